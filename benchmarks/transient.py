"""solve_transient beside the method of lines, py-pde and scikit-fem.

1D: a slab that cools through Robin ends until t = 0.5, and Fisher's wave until t = 5. The error is
the largest at the end of the run. Central differences run under solve_ivp with an exact Jacobian,
for a ladder of grids and tolerances. For each program, the table has its quickest run with an error
of at most 1e-8, or else its most accurate. py-pde's time leaves out its compilation.

Year: a wall of four layers under hourly weather, with a snapshot each hour. The script is the
method of lines under LSODA, at its cheapest settings that reach 1e-4 of max |u| at both faces and
all hours. The error is the distance from a far finer run, or from the known last values.

Plate: the unit square cools through Robin sides, with 100,489 unknowns. The error is the largest at
the centre. Crank–Nicolson has the fewest steps that reach 1e-6, and no check.

Writes results/benchmark_transient_1d.md, _year.md and _plate.md. Pass one of those names to run
only that. release.py compares the slab and the plate with an earlier release.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from harness import Result, best_time, cap_memory, measure, run_comparisons, tabulate
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from square import SIDE, factor
from transient_problems import (
    INNER,
    LAYERS,
    OUTER,
    PLATE,
    PLATE_CENTRE,
    PLATE_TIMES,
    ROOM,
    THICKNESS,
    YEAR_END,
    wall,
    weather,
    weathered,
)

import fembvp as fb
from fembvp.base.tables import Table

GOAL = 1e-8
YEAR = 8760  # hours
CELLS, RTOL = 80, 1e-5  # of the wall by lines
COUNTS = 80, 175, 50, 225  # of the plate by Crank–Nicolson
FACES = [0, sum(THICKNESS.values())]
ROOTS = np.array(
    [brentq(lambda mu: mu * np.tan(mu) - 2, k * np.pi, (k + 0.499) * np.pi) for k in range(9)]
)

# A label for the settings, and a function that returns x and u at the end.
Runs = Iterator[tuple[str, Callable[[], tuple[Any, Any]]]]


def slab(x: Any, t: float) -> Any:
    weights = 4 * np.sin(ROOTS) / (2 * ROOTS + np.sin(2 * ROOTS)) * np.exp(-(ROOTS**2) * t)
    return np.cos(np.multiply.outer(x, ROOTS)) @ weights


def wave(x: Any, t: float) -> Any:
    return (1 + np.exp(x / np.sqrt(6) - 5 * t / 6)) ** -2


class Case(NamedTuple):
    problem: fb.Problem
    domain: tuple[float, float]
    initial: Any
    end: float
    exact: Any
    grids: tuple[int, ...]  # around the size at which central differences reach the goal


FISHER = fb.Problem(source=lambda x, u: u * (1 - u), boundary=fb.Dirichlet(wave))
CASES = {
    "slab": Case(fb.Problem(boundary=fb.Robin(2, 0)), (-1, 1), 1, 0.5, slab, (2000, 2500, 3500)),
    "Fisher": Case(FISHER, (-20, 30), lambda x: wave(x, 0), 5, wave, (22_000, 26_000, 32_000)),
}


def our_runs(case: Case, tolerances: tuple[float, ...]) -> Runs:
    x = np.linspace(*case.domain, 201)

    def run(tol: float) -> tuple[Any, Any]:
        result = fb.solve_transient(case.problem, case.domain, case.initial, [0, case.end], tol=tol)
        return x, result[-1](x)

    for tol in tolerances:
        yield f"tol = {tol:g}", partial(run, tol)


def differences(case: Case, cells: int, method: str, rtol: float) -> tuple[Any, Any]:
    x, h = np.linspace(*case.domain, cells + 1, retstep=True)
    is_slab = case.exact is slab
    x = x if is_slab else x[1:-1]
    bands = np.outer([1, -2, 1], np.ones(len(x))) / h**2  # above, on and below the diagonal
    if is_slab:  # a ghost point beyond each end
        bands[1, [0, -1]] -= 4 / h
        bands[0, 1] = bands[2, -2] = 2 / h**2
    laplacian = sparse.dia_array((bands, [1, 0, -1]), (len(x), len(x))).tocsc()

    def rate(t: float, u: Any) -> Any:
        result = laplacian @ u
        if not is_slab:
            result += u * (1 - u)
            result[[0, -1]] += wave(np.array(case.domain), t) / h**2
        return result

    def jacobian(t: float, u: Any) -> Any:
        growth = 0 * u if is_slab else 1 - 2 * u
        if method == "LSODA":
            return bands + np.outer([0, 1, 0], growth)
        return laplacian + sparse.diags_array(growth)

    options: dict[str, Any] = {"jac": laplacian if is_slab else jacobian}
    if method == "LSODA":
        options = {"jac": jacobian, "lband": 1, "uband": 1}
    start = np.ones(len(x)) if is_slab else case.initial(x)
    run = solve_ivp(
        rate, (0, case.end), start, method, [case.end], rtol=rtol, atol=rtol / 100, **options
    )
    return x, run.y[:, -1]


def difference_runs(case: Case, methods: dict[str, tuple[float, ...]]) -> Runs:
    for cells, method in product(case.grids, methods):
        for rtol in methods[method]:
            label = f"{cells:,} cells, {method}, rtol = {rtol:g}"
            yield label, partial(differences, case, cells, method, rtol)


def pde_runs(case: Case) -> Runs:
    """py-pde's right-hand side is compiled once, and then integrated by SciPy's banded LSODA."""
    import pde

    if case.exact is slab:
        formula, ends = "laplace(u)", {"type": "mixed", "value": 2, "const": 0}
    else:
        formula = "laplace(u) + u * (1 - u)"
        ends = {"value_expression": "(1 + exp(x / sqrt(6) - 5 * t / 6))**-2"}
    for cells in case.grids[1:]:
        grid = pde.CartesianGrid([case.domain], cells)
        x = grid.axes_coords[0]
        state = pde.ScalarField(grid, 1.0 if case.exact is slab else case.initial(x))
        rate = pde.PDE({"u": formula}, bc=ends).make_pde_rhs(state, backend="numba")

        def run(x: Any = x, state: Any = state, rate: Any = rate) -> tuple[Any, Any]:
            options = {"rtol": 1e-9, "atol": 1e-11, "lband": 1, "uband": 1, "t_eval": [case.end]}
            found = solve_ivp(
                lambda t, u: rate(u, t), (0, case.end), state.data, "LSODA", **options
            )
            return x, found.y[:, -1]

        yield f"{cells:,} cells, LSODA", run


def quickest(case: Case, runs: Runs) -> tuple[str, float, float]:
    """Return the settings, the seconds and the error."""
    errors = {}
    for label, run in runs:
        x, u = run()
        errors[label, run] = abs(u - case.exact(x, case.end)).max()
    enough = max(GOAL, min(errors.values()))
    timed = [(best_time(run, 0.3), label, e) for (label, run), e in errors.items() if e <= enough]
    seconds, label, error = min(timed)
    return label, seconds, error


def compare_1d() -> Table:
    cap_memory()
    rows = []
    for name, case in CASES.items():
        programs = {
            "fembvp": our_runs(case, (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)),
            "fembvp, as promised": our_runs(case, (GOAL,)),
            "differences, sparse": difference_runs(
                case, {"BDF": (1e-9,), "Radau": (1e-5, 1e-6, 2e-7)}
            ),
            "differences, banded": difference_runs(case, {"LSODA": (1e-8, 1e-9, 1e-10)}),
            "py-pde": pde_runs(case),
        }
        results = {program: quickest(case, runs) for program, runs in programs.items()}
        for program, (label, seconds, error) in results.items():
            rows.append((name, program, label, seconds, seconds / results["fembvp"][1], error))
    columns = {"case": "", "program": "", "settings": ""}
    return tabulate(rows, columns | {"seconds": ".3f", "ratio": ".1f", "error": ".0e"})


def faces_of_wall(hours: int, tol: float) -> Any:
    problem, times = weathered(hours)
    return fb.solve_transient(problem, wall(), ROOM, times, adapt=True, tol=tol)(FACES)


def judge_faces(found: Any, every: int = 1) -> float:
    """Compare u[time, face] at every so many hours with a far finer run, and with known values."""
    finer = faces_of_wall(every * (len(found) - 1), 1e-9)[::every]
    return max(abs(found - finer).max(), abs(found[YEAR // every] - YEAR_END).max()) / ROOM


def our_wall(years: int) -> Any:
    return partial(faces_of_wall, years * YEAR, 1e-6), judge_faces


def our_section() -> Any:
    """The wall in 2D, half a metre high and with a snapshot a day."""
    ends = np.cumsum([0, *THICKNESS.values()])
    strips = {
        name: [(left, 0), (right, 0), (right, 0.5), (left, 0.5)]
        for name, left, right in zip(THICKNESS, ends, ends[1:], strict=False)
    }
    outline = [(0, 0), (ends[-1], 0), (ends[-1], 0.5), (0, 0.5)]
    mesh = fb.generate_mesh(outline, 0.0135, regions=strips)
    problem, times = weathered(YEAR, "side3", "side1")
    print(f"The section has {len(fb.function_space(mesh, 3).nodes):,} unknowns.")
    return (
        lambda: fb.solve_transient(problem, mesh, ROOM, times[::24], degree=3)(FACES, [0.2, 0.2]),
        partial(judge_faces, every=24),
    )


def wall_by_lines(cells: int, rtol: float) -> Any:
    """Vertex-centred finite volumes, with each layer's cells in proportion to its time scale."""
    thickness, c, m = np.transpose(list(LAYERS.values()))
    depths = thickness * np.sqrt(m / c)
    counts = np.ceil(cells * depths / depths.sum()).astype(int)
    h, c, m = (each.repeat(counts) for each in (thickness / counts, c, m))
    capacities = np.convolve(m * h, [0.5, 0.5])
    diagonal = -np.convolve(c / h, [1, 1])
    diagonal[[0, -1]] -= INNER, OUTER
    matrix = (np.diag(diagonal) + np.diag(c / h, 1) + np.diag(c / h, -1)) / capacities[:, None]
    bands = np.array([np.append(0, matrix.diagonal(1)), matrix.diagonal(), 0 * diagonal])
    bands[2, :-1] = matrix.diagonal(-1)
    times, air = weather(YEAR)

    def rate(t: float, u: Any) -> Any:
        result = matrix @ u
        result[0] += INNER * ROOM / capacities[0]
        result[-1] += OUTER * np.interp(t, times, air) / capacities[-1]
        return result

    def solve() -> Any:
        options = {"rtol": rtol, "atol": rtol * ROOM, "lband": 1, "uband": 1}
        start, span = np.full(len(diagonal), ROOM), times[[0, -1]]
        run = solve_ivp(rate, span, start, "LSODA", times, jac=lambda *_: bands, **options)
        return run.y[[0, -1]].T

    return solve, judge_faces


def compare_year() -> Table:
    results = {
        "fembvp, a year": measure(our_wall, 1, settings=[()]),
        "LSODA, a year": measure(wall_by_lines, settings=[(CELLS, RTOL)]),
        "fembvp, ten years": measure(our_wall, 10, settings=[()]),
        "fembvp, a year of the section": measure(our_section, settings=[()]),
    }
    return beside_the_first(results)


def our_plate() -> Any:
    mesh = fb.rectangle_mesh((0, 1), (0, 1), SIDE)
    return (
        lambda: fb.solve_transient(PLATE, mesh, 1, PLATE_TIMES, degree=2),
        lambda history: abs(np.array([u(0.5, 0.5) for u in history[1:]]) - PLATE_CENTRE).max(),
    )


def scikit_fem(counts: tuple[int, ...]) -> Any:
    """Crank–Nicolson by hand, with so many steps to each time. Each length is factored once.

    Two half steps of Euler's backward method come first, or the rough start would ring.
    """
    import skfem
    from skfem.models.poisson import laplace, mass

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, SIDE + 1)] * 2)
    mesh.boundary_facets()  # its topology, which belongs to the mesh

    def solve() -> Any:
        basis = skfem.Basis(mesh, skfem.ElementTriP2())
        m, k = mass.assemble(basis), laplace.assemble(basis) + 5 * mass.assemble(basis.boundary())
        centre, u, found = abs(basis.doflocs - 0.5).sum(axis=0).argmin(), np.ones(basis.N), []
        factored = cache(lambda half: factor(m + half * k))
        for gap, count in zip(np.diff(PLATE_TIMES), counts, strict=True):
            half = round(gap / count / 2, 14)
            factors, forward = factored(half), m - half * k
            if not found:
                u, count = factors.solve(m @ factors.solve(m @ u)), count - 1
            for _ in range(count):
                u = factors.solve(forward @ u)
            found.append(u[centre])
        return np.array(found)

    return solve, lambda found: abs(found - PLATE_CENTRE).max()


def compare_plate() -> Table:
    results = {
        "fembvp, tol = 1e-6": measure(our_plate, settings=[()]),
        "scikit-fem, Crank–Nicolson": measure(scikit_fem, settings=[(COUNTS,)]),
    }
    return beside_the_first(results)


def beside_the_first(results: dict[str, Result]) -> Table:
    own = next(iter(results.values())).seconds
    rows = [
        (name, each.seconds, each.seconds / own, each.peak_bytes / 1e6, each.figure)
        for name, each in results.items()
    ]
    columns = {"program": "", "seconds": ".2f", "ratio": ".1f", "MB": ".0f", "error": ".0e"}
    return tabulate(rows, columns)


if __name__ == "__main__":
    run_comparisons("transient", {"1d": compare_1d, "year": compare_year, "plate": compare_plate})
