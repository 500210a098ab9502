"""Coupled equations, beside solve_bvp, central differences under solve_ivp, and scikit-fem.

steady, time: each program has its quickest run with an error of at most 1e-6. That is the largest
at 201 points, each unknown against its own size, from a much finer solution that is checked against
the reference values. fembvp gets no guess, and its time includes its own check of the error.
solve_bvp gets exact Jacobians, a guess, the best of several first meshes, and for the ions a ladder
of easier problems. The differences get the grid on which their own error is 0.8e-6, the best of
SciPy's methods with a banded or sparse Jacobian, and the loosest tolerance that will do.

line, triangles: −Δu + 5u − 2v = f, −Δv/2 + 3v − 4u = g on a given mesh, with a known solution.

Writes results/benchmark_systems_steady.md, _time.md, _line.md and _triangles.md. Pass one of those
names to run only that.
"""

import time
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from harness import best_time, cap_memory, measure, run_comparisons, tabulate
from system_peers import LADDERS, Curves, collocate, differences
from system_problems import IN_TIME, STEADY, Case, error_of

import fembvp as fb
from fembvp.base.tables import Table

GOAL = 1e-6
TRIAL_CELLS = 500  # on which the differences' error, which falls as h², is first measured
SPACE_SHARE = 0.8  # of the goal, for the grid; the time steps get the rest
MESHES_2D = [(1, 353), (2, 176)]  # degree, and cells along a side: about 250,000 unknowns
COLUMNS = {"case": "", "tol": "", "seconds": ".4f", "error": ".0e", "peer settings": ""}
COLUMNS |= {"peer seconds": ".4f", "peer error": ".0e", "peer / fembvp": ".2f"}


class Run(NamedTuple):
    seconds: float
    error: float
    settings: str


NO_RUN = Run(np.inf, np.nan, "none")


def tolerances_from(first: float) -> list[float]:
    return [first * step * 10.0**-power for power in range(7) for step in (1, 0.3)]


def judge_by(case: Case, reference: Any) -> Callable[[Curves | None], float]:
    if error_of(case, reference) > GOAL / 10:
        raise SystemExit(f"The fine solution misses the reference values {case.values}.")
    x = np.linspace(*case.domain, 101)
    x = np.append(x, x[0] + np.ptp(x) * np.geomspace(1e-5, 0.1, 100))  # layers lie at the left
    exact = {name: u(x) for name, u in reference.items()}

    def judge(curves: Curves | None) -> float:
        if curves is None:
            return np.inf
        return max(abs(u(x) - exact[k]).max() / abs(exact[k]).max() for k, u in curves.items())

    return judge


def loosest(
    solve: Callable[[float], Any], judge: Any, label: str, tolerances: Iterable[float], best: Run
) -> Run:
    """Return the run at the first tolerance that reaches the goal, unless ``best`` is quicker."""
    for tol in tolerances:
        start = time.perf_counter()
        result = solve(tol)
        seconds = time.perf_counter() - start
        if seconds > 1.5 * best.seconds:
            break
        if (error := judge(result)) <= GOAL:
            if seconds < 1:
                seconds = best_time(partial(solve, tol), 0.05, [seconds])
            return min(best, Run(seconds, error, f"{label}{tol:.0e}"))
    return best


def side_by_side(runs: dict[str, tuple[Run, Run]]) -> Table:
    rows = [
        (name, own.settings, *own[:2], peer.settings, *peer[:2], peer.seconds / own.seconds)
        for name, (own, peer) in runs.items()
    ]
    return tabulate(rows, COLUMNS, [f"Median ratio {np.median([row[-1] for row in rows]):.2f}."])


def compare_steady() -> Table:
    runs = {}
    for name, case in STEADY.items():
        solve = partial(fb.solve_adaptive, case.problem, case.domain)
        judge, peer = judge_by(case, solve(1e-10)), NO_RUN
        for ladder, nodes in product(LADDERS[name], (5, 10, 20, 40, 80, 160)):
            label = f"{len(ladder)} problems, " * (len(ladder) > 1) + f"{nodes} nodes, tol = "
            peer = loosest(
                partial(collocate, ladder, nodes), judge, label, tolerances_from(0.1), peer
            )
        runs[name] = loosest(solve, judge, "", tolerances_from(1e-2), NO_RUN), peer
    return side_by_side(runs)


def runs_in_time(name: str, case: Case) -> tuple[Run, Run]:
    def solve(tol: float) -> Any:
        return fb.solve_transient(case.problem, case.domain, case.initial, [0, case.end], tol=tol)[
            -1
        ]

    judge, peer = judge_by(case, solve(GOAL / 10)), NO_RUN
    methods = ["DOP853"] if name == "wave" else ["LSODA", "Radau", "BDF"]  # a wave is not stiff
    trial_error = judge(differences(name, TRIAL_CELLS, methods[0], 1e-10)())
    cells = 10 * int(np.ceil(TRIAL_CELLS / 10 * np.sqrt(trial_error / (SPACE_SHARE * GOAL))))
    for method in methods:
        integrate = partial(differences, name, cells, method)
        label = f"{cells:,} cells, {method}, rtol = "
        tolerances = tolerances_from(1e-5 if name == "wave" else 1e-4)
        peer = loosest(integrate, lambda curves: judge(curves()), label, tolerances, peer)
    return loosest(solve, judge, "", tolerances_from(1e-2), NO_RUN), peer


def compare_in_time() -> Table:
    cap_memory()
    return side_by_side({name: runs_in_time(name, case) for name, case in IN_TIME.items()})


def hump(x: Any, y: Any = 0.5) -> Any:
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def loads(dimension: int) -> tuple[float, float]:
    """Return f and g as multiples of the hump, for u = hump and v = 2 hump."""
    return dimension * np.pi**2 + 1, dimension * np.pi**2 + 2


def ours(dimension: int, side: int, degree: int) -> Any:
    (f, g), held = loads(dimension), fb.Dirichlet(0)
    if dimension == 1:
        mesh = fb.interval_mesh(0, 1, side)
        sources = lambda x, v: 2 * v + f * hump(x), lambda x, u: 4 * u + g * hump(x)
    else:
        mesh = fb.rectangle_mesh((0, 1), (0, 1), side)
        sources = lambda x, y, v: 2 * v + f * hump(x, y), lambda x, y, u: 4 * u + g * hump(x, y)
    pair = fb.System(
        u=fb.Problem(1, reaction=5, source=sources[0], boundary=held),
        v=fb.Problem(0.5, reaction=3, source=sources[1], boundary=held),
    )

    def judge(result: Any) -> float:
        exact = hump(*result["u"].nodes.reshape(-1, dimension).T)
        return max(abs(result["u"].values - exact).max(), abs(result["v"].values / 2 - exact).max())

    return lambda: fb.solve(pair, mesh, degree), judge


def compare_line() -> Table:
    rows = []
    for unknowns in (10**4, 10**5, 10**6):
        seconds, peak, error, _ = measure(ours, 1, unknowns // 8, 4, settings=[()])
        rows.append((unknowns, seconds, 1e6 * seconds / unknowns, peak / unknowns, error))
    columns = {"unknowns": ",d", "seconds": ".3f", "µs each": ".2f", "bytes each": ".0f"}
    return tabulate(rows, columns | {"error": ".0e"}, ["Elements of degree 4."])


def scikit_fem(side: int, degree: int) -> Any:
    """Two scalar matrices make all four blocks. Multigrid on the diagonal ones beats SuperLU."""
    import pyamg
    import skfem
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, bicgstab
    from skfem.models.poisson import laplace, mass

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, side + 1)] * 2)
    mesh.boundary_facets()  # its topology, which belongs to the mesh

    def solve() -> Any:
        basis = skfem.Basis(mesh, getattr(skfem, f"ElementTriP{degree}")())
        free = basis.complement_dofs(basis.get_dofs())
        k, m = (form.assemble(basis)[free][:, free] for form in (laplace, mass))
        load = skfem.LinearForm(lambda v, w: hump(*w.x) * v).assemble(basis)[free]
        matrix = sparse.bmat([[k + 5 * m, -2 * m], [-4 * m, k / 2 + 3 * m]], "csr")
        right = np.outer(loads(2), load).ravel()
        strength = "classical", {"theta": 0.25, "norm": "min"}
        cycle = pyamg.ruge_stuben_solver(k + 5 * m, strength).aspreconditioner()

        def precondition(residual: Any) -> Any:
            of_u, of_v = residual.reshape(2, -1)
            return np.concatenate([cycle @ of_u, 2 * (cycle @ of_v)])

        inverse = LinearOperator(matrix.shape, precondition, dtype=float)
        return basis.doflocs[:, free], bicgstab(matrix, right, rtol=1e-9, M=inverse)[0]

    return solve, lambda found: abs(found[1].reshape(2, -1) / [[1], [2]] - hump(*found[0])).max()


def compare_triangles() -> Table:
    rows = []
    for degree, side in MESHES_2D:
        own = measure(ours, 2, side, degree, settings=[()])
        peer = measure(scikit_fem, side, degree, settings=[()])
        for name, run in {"fembvp": own, "scikit-fem": peer}.items():
            ratio = run.seconds / own.seconds
            rows.append((degree, name, run.seconds, ratio, run.peak_bytes / 1e6, run.figure))
    columns = {"degree": "d", "program": "", "seconds": ".2f", "ratio": ".1f", "MB": ".0f"}
    return tabulate(rows, columns | {"error": ".0e"})


if __name__ == "__main__":
    comparisons = {"steady": compare_steady, "time": compare_in_time}
    run_comparisons("systems", comparisons | {"line": compare_line, "triangles": compare_triangles})
