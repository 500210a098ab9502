"""Time a solver and take its peak memory, each contender in a fresh process (Linux)."""

import gc
import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

# A contender builds its mesh, then returns two functions: one solves, the other judges the result.
Contender = Callable[..., tuple[Callable[[], Any], Callable[[Any], float]]]


class Result(NamedTuple):
    seconds: float  # the best of the repeats
    peak_bytes: int  # during the first solve, above what the mesh and the imports hold
    figure: float  # what the judge says: an error, or a value to compare
    settings: tuple[Any, ...]


def measure(contender: Contender, *case: Any, settings: list[tuple[Any, ...]]) -> Result:
    """Run the contender with each of its settings, and keep the fastest."""
    results = []
    for choice in settings:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            results.append(Result(*pool.submit(_run, contender, *case, *choice).result(), choice))
    return min(results)


def best_time(run: Callable[[], Any], budget: float) -> float:
    """Return the shortest time of three runs or more, repeating for about ``budget`` seconds."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def _run(contender: Contender, *arguments: Any) -> tuple[float, int, float]:
    solve, judge = contender(*arguments)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = _memory("VmRSS")
    result = solve()
    peak = _memory("VmHWM") - before
    figure = judge(result)
    del result
    return best_time(solve, 1.5), peak, figure


def _memory(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])
