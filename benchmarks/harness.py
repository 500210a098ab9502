"""Time a solver and take its peak memory, each contender in a fresh process (Linux)."""

import gc
import multiprocessing
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zipfile import ZipFile

from fembvp.base.tables import Column, Table, as_text, save_table

MEMORY_CAP = 8 * 2**30  # bytes of address space; a contender that wants more gets a MemoryError
REPEAT_FOR = 1.5  # seconds
LONG_ENOUGH = 10.0  # seconds; runs this long vary little, so they need not be made three times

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
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), cap_memory) as pool:
            seconds, peak, figure = pool.submit(_run, contender, *case, *choice).result()
        results.append(Result(seconds, peak, figure, choice))
    return min(results)


@contextmanager
def release(commit: str) -> Iterator[None]:
    """Within this, ``measure`` runs the library as it was at a commit of this repository."""
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(
        ["git", "archive", "--format=zip", commit, "fembvp"], cwd=root
    )
    with TemporaryDirectory() as folder:
        ZipFile(BytesIO(archive)).extractall(folder)
        sys.path.insert(0, folder)
        try:
            yield
        finally:
            sys.path.remove(folder)


def cap_memory() -> None:
    """Limit this process, so that a solver that runs away does not take the machine with it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft == resource.RLIM_INFINITY or soft > MEMORY_CAP:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, hard))


def best_time(run: Callable[[], Any], budget: float, earlier: Sequence[float] = ()) -> float:
    """Return the shortest time, repeating for ``budget`` seconds, and three times unless slow."""
    times = list(earlier)
    while sum(times) < budget or (len(times) < 3 and sum(times) < LONG_ENOUGH):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def tabulate(rows: Sequence[Any], columns: dict[str, str], notes: Sequence[str] = ()) -> Table:
    """Make a table of the rows; ``columns`` has each column's title and format."""
    values = zip(*rows, strict=True)
    return Table(list(map(Column, columns, values, columns.values())), list(notes))


def run_comparisons(benchmark: str, comparisons: dict[str, Callable[[], Table]]) -> None:
    """Print and save the comparisons that the command line names; by default, all."""
    for name, compare in comparisons.items():
        if name in (sys.argv[1:] or [name]):
            table = compare()
            print(as_text(table), flush=True)
            save_table(f"results/benchmark_{benchmark}_{name}.md", table)


def _run(contender: Contender, *arguments: Any) -> tuple[float, int, float]:
    solve, judge = contender(*arguments)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = _memory("VmRSS")
    start = time.perf_counter()
    result = solve()
    first_time = time.perf_counter() - start
    peak = _memory("VmHWM") - before
    figure = judge(result)
    del result
    return best_time(solve, REPEAT_FOR, [first_time]), peak, figure


def _memory(field: str) -> int:
    kilobytes = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return 1024 * int(kilobytes)
