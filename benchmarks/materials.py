"""solve_transient on real materials and data, beside the script that a user would write instead.

The script is the method of lines: vertex-centred finite volumes on an even grid, under LSODA with a
banded Jacobian. Both programs must reach the target over the whole interval at the last time, and
both pay for a check: the script's is a second run, with half the cells and four times the rtol. It
has the cheapest settings that reach the target. Ours runs at tol = the target.

Errors are relative to max |u|. Ours is at the reference points, and the script's is its largest
distance from our result. The ratio is our time over the script's.

Writes results/benchmark_materials.md. Pass the names of cases to run only those, --target for one
target, and --search to find the script's settings again.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import best_time, cap_memory, tabulate
from material_problems import CASES, Case
from scipy.integrate import solve_ivp

import fembvp as fb
from fembvp.base.tables import Table, as_text, save_table

TARGETS = (1e-4, 1e-6)
REPEAT_FOR = 3.0  # seconds
GIVE_UP = 20.0  # seconds, for one run of the script in a search
GRIDS = [cells * 2**power for power in range(12) for cells in (10, 14)]
RTOLS = (100, 30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01)  # times the target

Settings = tuple[int, float]  # cells and rtol

# From --search. None: no grid reaches the target within GIVE_UP.
SETTINGS: dict[tuple[str, float], Settings | None] = {
    ("capacity", 1e-4): (80, 3e-4),
    ("capacity", 1e-6): (896, 1e-6),
    ("ice", 1e-4): (112, 3e-6),
    ("ice", 1e-6): (1280, 3e-8),
    ("weather", 1e-4): (28, 1e-3),
    ("weather", 1e-6): (320, 3e-6),
    ("porous", 1e-4): None,
    ("porous", 1e-6): None,
    ("particle", 1e-4): (112, 3e-3),
    ("particle", 1e-6): (1280, 1e-5),
    ("soil", 1e-4): None,
    ("soil", 1e-6): None,
}


def as_function(datum: Any) -> Callable[..., Any]:
    return datum if callable(datum) else lambda *_: datum


def inflow(condition: Any, x: float, u: float, t: float) -> float:
    """In these cases a Neumann flux may take u, and a Robin flux t."""
    if isinstance(condition, fb.Neumann):
        return as_function(condition.flux)(x, u)
    if isinstance(condition, fb.Robin):
        return as_function(condition.flux)(x, t) - condition.coefficient * u
    return 0.0


def lines(case: Case, cells: int, rtol: float, seconds: float = np.inf) -> Callable[[Any], Any]:
    """Return u at the last time. Raise TimeoutError after so many seconds."""
    problem, deadline = case.problem, time.perf_counter() + seconds
    c, m, f = map(as_function, (problem.diffusion, problem.mass, problem.source))
    sides = problem.boundary or {}
    if not isinstance(sides, dict):  # a ball's surface
        sides = {"right": sides}
    left, right = sides.get("left"), sides.get("right")

    x, h = np.linspace(*case.domain, cells + 1, retstep=True)
    faces = np.concatenate([x[:1], x[:-1] + h / 2, x[-1:]])
    power = 2 if problem.symmetry == "spherical" else 0
    areas, volumes = faces**power, np.diff(faces ** (power + 1)) / (power + 1)
    start = as_function(case.initial)(x) + np.zeros(cells + 1)
    is_held = isinstance(left, fb.Dirichlet)
    if is_held:
        start[0] = left.value
    flux = np.empty(cells + 2)  # c ∂u/∂x at the faces

    def rate(t: float, u: Any) -> Any:
        if time.perf_counter() > deadline:
            raise TimeoutError
        flux[1:-1] = c(faces[1:-1], (u[:-1] + u[1:]) / 2) * (u[1:] - u[:-1]) / h
        flux[0], flux[-1] = -inflow(left, x[0], u[0], t), inflow(right, x[-1], u[-1], t)
        flow = areas * flux
        result = ((flow[1:] - flow[:-1]) / volumes + f(x, u)) / m(x, u)
        if is_held:
            result[0] = 0
        return result

    options = {"rtol": rtol, "atol": rtol * case.size / 100, "lband": 1, "uband": 1}
    run = solve_ivp(rate, (case.times[0], case.times[-1]), start, "LSODA", case.times, **options)
    return partial(np.interp, xp=x, fp=run.y[:, -1] if run.success else np.inf + x)


def checked_lines(case: Case, cells: int, rtol: float) -> Callable[[Any], Any]:
    lines(case, cells // 2, 4 * rtol)
    return lines(case, cells, rtol)


def distance(case: Case, first: Callable[[Any], Any], second: Callable[[Any], Any]) -> float:
    x = np.linspace(*case.domain, 10_007)
    return float(abs(first(x) - second(x)).max() / case.size)


def search(case: Case, target: float) -> Settings | None:
    """Find the coarsest grid that reaches the target, and then its quickest rtol that does.

    The grid is judged with tight steps, so that errors in space and time cannot cancel.
    """
    reference = ours(case, target)

    def reaches(cells: int, rtol: float) -> bool:
        return distance(case, lines(case, cells, rtol, GIVE_UP), reference) <= target

    rtols = [float(f"{share * target:.0e}") for share in RTOLS]
    try:
        cells = next(cells for cells in GRIDS if reaches(cells, rtols[-1]))
    except (StopIteration, TimeoutError):
        return None
    timed = []
    for rtol in rtols:
        start = time.perf_counter()
        try:
            if reaches(cells, rtol):
                timed.append((time.perf_counter() - start, rtol))
        except TimeoutError:
            continue
        if len(timed) == 2:  # tighter ones only take longer
            break
    return cells, min(timed)[1]


def timed_run(case: Case, solve: Callable[[], Any]) -> tuple[float, Any, str]:
    """Return the seconds, u at the last time if there is one, and the name of any exception."""
    start = time.perf_counter()
    try:
        u = solve()
    except (fb.ToleranceError, fb.ConvergenceError) as error:
        seconds, best = time.perf_counter() - start, getattr(error, "solution", None)
        has_ended = best is not None and len(best) == len(case.times)
        return seconds, best[-1] if has_ended else lambda x: np.nan * x, type(error).__name__
    return best_time(solve, REPEAT_FOR, [time.perf_counter() - start]), u, ""


def ours(case: Case, tol: float) -> Any:
    return fb.solve_transient(case.problem, case.domain, case.initial, case.times, tol=tol)[-1]


def compare(names: list[str], targets: list[float]) -> Table:
    rows, notes = [], []
    for target in targets:
        ratios = []
        for name in names:
            case, settings = CASES[name], SETTINGS[name, target]
            seconds, u, raised = timed_run(case, partial(ours, case, target))
            script = ("not reached", np.nan, np.nan)
            if settings:
                its_seconds, its_u, _ = timed_run(case, partial(checked_lines, case, *settings))
                label = "{:,} cells, rtol = {:g}".format(*settings)
                script = (label, its_seconds, distance(case, its_u, u))
            ratio = np.nan if raised else seconds / script[1]
            rows.append((name, target, seconds, case.error(u), *script, ratio, raised))
            if settings:
                ratios.append(np.inf if raised else ratio)
        if ratios:
            notes.append(f"Median ratio at {target:.0e}: {np.median(ratios):.2f}")
    notes.append("A median is over the cases that the script solves. One that raises is infinite.")
    columns = {"case": "", "target": ".0e", "seconds": ".3f", "error": ".0e", "script": ""}
    columns |= {"its seconds": ".3f", "its error": ".0e"}
    columns |= {"ratio": ".2f", "raised": ""}
    return tabulate(rows, columns, notes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default, all")
    parser.add_argument("--target", type=float, choices=TARGETS, help="by default, both")
    parser.add_argument("--search", action="store_true", help="print new rows for SETTINGS")
    arguments = parser.parse_args()
    names = arguments.cases or list(CASES)
    targets = [arguments.target] if arguments.target else list(TARGETS)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")
    cap_memory()
    if arguments.search:
        for name in names:
            for target in targets:
                print(f'("{name}", {target:.0e}): {search(CASES[name], target)},', flush=True)
        return
    table = compare(names, targets)
    print(as_text(table))
    save_table("results/benchmark_materials.md", table)


if __name__ == "__main__":
    main()
