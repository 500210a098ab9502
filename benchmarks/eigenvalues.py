"""solve_eigen beside pyslise in 1D, and scikit-fem on triangles.

1D: the first 20 and 100 eigenvalues of −u'' + r u = λ u with u = 0 at the ends, at a tolerance of
1e-10. The error is the largest against the published values, relative to max(|λ|, 1).

2D: the first six of the unit square, with 100,489 unknowns of degree 2.

Writes results/benchmark_eigenvalues_1d.md and _2d.md. Pass 1d or 2d to run only that.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from harness import best_time, measure, run_comparisons, tabulate
from scipy.sparse.linalg import LinearOperator, eigsh
from square import SIDE, factor, scikit_fem_assembler

import fembvp as fb

TOL = 1e-10
SQUARE = np.pi**2 * np.array([2, 5, 5, 8, 10, 10])

# r(x, the module that has its functions), the domain, and some eigenvalues by their numbers.
CASES = {
    "Paine": (
        lambda x, lib: lib.exp(x),
        (0, np.pi),
        {0: 4.896669379968, 9: 107.1166761383, 99: 10007.04831000},
    ),
    "Mathieu": (
        lambda x, lib: 2 * lib.cos(2 * x),
        (0, np.pi),
        {0: -0.1102488169921, 9: 100.0050506752},
    ),
    "Coffey–Evans": (
        lambda x, lib: 400 * lib.sin(2 * x) ** 2 - 40 * lib.cos(2 * x),
        (-np.pi / 2, np.pi / 2),
        {0: 0, 1: 77.91619567714, 2: 151.4627783465, 3: 151.4632236577, 4: 151.4636689884},
    ),
}


def ours_1d(potential: Any, domain: Any, count: int) -> dict[int, float]:
    problem = fb.Problem(reaction=lambda x: potential(x, np), boundary=fb.Dirichlet(0))
    return dict(enumerate(fb.solve_eigen(problem, domain, count, tol=TOL).eigenvalues))


def pyslise(potential: Any, domain: Any, count: int) -> dict[int, float]:
    from pyslise import Pyslise

    solver = Pyslise(lambda x: potential(x, math), *domain, TOL)
    return dict(solver.eigenvaluesByIndex(0, count, (0, 1)))


def compare_1d() -> Any:
    rows = []
    for name, (potential, domain, known) in CASES.items():
        for count in (20, 100):
            row: list[Any] = [name, count]
            for solver in (ours_1d, pyslise):
                run = partial(solver, potential, domain, count)
                found = run()
                errors = [abs(found[k] - known[k]) / max(known[k], 1) for k in known if k in found]
                row += [1000 * best_time(run, 0.5), max(errors)]
            rows.append((*row, len(found), row[4] / row[2]))
    columns = {"case": "", "count": "d", "ms": ".1f", "error": ".0e", "peer ms": ".1f"}
    return tabulate(rows, columns | {"peer error": ".0e", "peer found": "d", "ratio": ".2f"})


def error_2d(eigenvalues: Any) -> float:
    return abs(np.sort(eigenvalues) / SQUARE - 1).max()


def ours() -> Any:
    mesh, problem = fb.rectangle_mesh((0, 1), (0, 1), SIDE), fb.Problem(boundary=fb.Dirichlet(0))
    return lambda: fb.solve_eigen(problem, mesh, len(SQUARE), degree=2).eigenvalues, error_2d


def scikit_fem() -> Any:
    """ARPACK in shift-invert mode, with SuperLU's best ordering. Nothing checks the count."""
    assemble = scikit_fem_assembler()

    def solve() -> Any:
        m, k, _ = assemble()
        inverse = LinearOperator(k.shape, factor(k).solve, dtype=float)
        return eigsh(k, len(SQUARE), m, sigma=0, OPinv=inverse, tol=TOL)[0]

    return solve, error_2d


def compare_2d() -> Any:
    own, peer = (measure(contender, settings=[()]) for contender in (ours, scikit_fem))
    results = {"fembvp": own, "scikit-fem": peer}
    rows = [(name, r.seconds, r.seconds / own.seconds, r.figure) for name, r in results.items()]
    return tabulate(rows, {"program": "", "seconds": ".2f", "ratio": ".1f", "error": ".0e"})


if __name__ == "__main__":
    run_comparisons("eigenvalues", {"1d": compare_1d, "2d": compare_2d})
