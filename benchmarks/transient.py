"""solve_transient beside the method of lines, py-pde and scikit-fem.

1D: a slab that cools through Robin ends until t = 0.5, and Fisher's wave until t = 5. The error is
the largest at the end of the run. Central differences run under solve_ivp with an exact Jacobian,
for a ladder of grids and tolerances. For each program, the table has its quickest run with an error
of at most 1e-8, or else its most accurate. py-pde's time leaves out its compilation.

2D: u_t = Δu on the unit square from sin πx sin πy until t = 0.1, with 100,489 unknowns.

Writes results/benchmark_transient_1d.md and _2d.md. Pass 1d or 2d to run only that.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from harness import best_time, cap_memory, measure, run_comparisons, tabulate
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from square import SIDE, factor, scikit_fem_assembler

import fembvp as fb
from fembvp.base.tables import Table

GOAL = 1e-8
END_2D = 0.1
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


def hump(x: Any, y: Any, t: float = 0) -> Any:
    return np.sin(np.pi * x) * np.sin(np.pi * y) * np.exp(-2 * np.pi**2 * t)


def ours() -> Any:
    mesh, problem = fb.rectangle_mesh((0, 1), (0, 1), SIDE), fb.Problem(boundary=fb.Dirichlet(0))
    return (
        lambda: fb.solve_transient(problem, mesh, hump, [0, END_2D], degree=2)[-1],
        lambda u: abs(u.values - hump(*u.nodes.T, END_2D)).max(),
    )


def scikit_fem(steps: int) -> Any:
    """Crank–Nicolson by hand, factored once. It has no error control."""
    assemble = scikit_fem_assembler()

    def solve() -> Any:
        m, k, x = assemble()
        half_step = END_2D / steps / 2
        factors, forward = factor(m + half_step * k), m - half_step * k
        u = hump(*x)
        for _ in range(steps):
            u = factors.solve(forward @ u)
        return x, u

    return solve, lambda result: abs(result[1] - hump(*result[0], END_2D)).max()


def compare_2d() -> Table:
    results = {
        "fembvp, tol = 1e-6": measure(ours, settings=[()]),
        "scikit-fem, 300 steps": measure(scikit_fem, settings=[(300,)]),  # the fewest for 1e-6
    }
    own = next(iter(results.values())).seconds
    rows = [(name, r.seconds, r.seconds / own, r.figure) for name, r in results.items()]
    return tabulate(rows, {"program": "", "seconds": ".2f", "ratio": ".1f", "error": ".0e"})


if __name__ == "__main__":
    run_comparisons("transient", {"1d": compare_1d, "2d": compare_2d})
