"""Nonlinear problems, beside solve_bvp in 1D, and NGSolve and scikit-fem on triangles.

1D: solve_adaptive gets no help. solve_bvp gets exact Jacobians, starts from a straight line, and
in the hard cases is led down a ladder of parameters at a loose tolerance; it gets the quickest of
three ladders. Its 100,000 nodes cap its memory. Both ask for tol = 1e-8.

2D: Bratu's −Δu = eᵘ on the unit square, with 251,001 unknowns, from u = 0 to a correction of 1e-10.

Writes results/benchmark_nonlinear_1d.md and _2d.md. Pass 1d or 2d to run only that.
"""

from functools import partial
from typing import Any

import numpy as np
from harness import best_time, measure, run_comparisons, tabulate
from nonlinear_problems import PARAMETERS, Case, nonlinear_problem
from scipy.integrate import solve_bvp

import fembvp as fb
from fembvp.base.tables import Table

TOL, LADDER_TOL = 1e-8, 1e-3
MIDDLE = 0.0781010226976  # u(½, ½) in 2D
MESHES_2D = [(1, 500), (2, 250)]  # degree, and cells along a side


def scipy_step(case: Case, x: Any, y: Any, tol: float) -> Any:
    names = case.force.__code__.co_varnames[1 : case.force.__code__.co_argcount]

    def slopes(x: Any, y: Any) -> Any:
        state = {"u": y[0], "du": y[1]}
        return np.array([y[1], case.force(x, *(state[name] for name in names)) / case.epsilon])

    def jacobian(x: Any, y: Any) -> Any:
        by_u, by_du = case.slopes(x, *y)
        return np.array([[0 * x, 0 * x + 1], [by_u / case.epsilon, by_du / case.epsilon]])

    return solve_bvp(
        slopes,
        lambda left, right: np.array([left[0], right[0]]) - case.ends,
        x,
        y,
        fun_jac=jacobian,
        bc_jac=lambda left, right: ([[1, 0], [0, 0]], [[0, 0], [1, 0]]),
        tol=tol,
        max_nodes=100_000,
    )


def scipy_ladder(cases: list[Case]) -> Any:
    """Solve each case from the last one's solution. Return None if one fails."""
    x, (left, right) = np.linspace(0, 1, 11), cases[0].ends
    y = np.array([left + (right - left) * x, np.full(len(x), right - left)])
    for case in cases:
        with np.errstate(all="ignore"):
            result = scipy_step(case, x, y, TOL if case is cases[-1] else LADDER_TOL)
        if not result.success:
            return None
        x, y = result.x, result.y
    return result


def scipy_best(name: str, hard: bool) -> tuple[float, float]:
    """Return the seconds and the error; the time is infinite if it gives up."""
    moderate, last = PARAMETERS[name]
    ladders = (
        [np.geomspace(moderate, last, rungs) for rungs in (4, 7, 10)] if hard else [[moderate]]
    )
    runs = [(np.inf, np.nan)]
    for ladder in ladders:
        cases = [nonlinear_problem(name, parameter) for parameter in ladder]
        if result := scipy_ladder(cases):
            error = cases[-1].error(lambda x, result=result: result.sol(x)[0])
            runs.append((best_time(partial(scipy_ladder, cases), 0.2), error))
    return min(runs)


def compare_1d() -> Table:
    rows, notes = [], []
    for hard in (False, True):
        for name, parameters in PARAMETERS.items():
            case = nonlinear_problem(name, parameters[hard])
            run = partial(fb.solve_adaptive, case.problem, (0, 1), TOL)
            own, peer = best_time(run, 0.3), scipy_best(name, hard)
            rows.append((name, parameters[hard], own, case.error(run()), *peer, peer[0] / own))
        ratios = [row[-1] for row in rows[-len(PARAMETERS) :] if row[-1] < np.inf]
        notes.append(
            f"{'Hard' if hard else 'Moderate'}: median ratio {np.median(ratios):.1f}, on the "
            f"{len(ratios)} that both solve."
        )
    columns = {"case": "", "parameter": "g", "seconds": ".4f", "error": ".0e"}
    columns |= {"peer seconds": ".4f", "peer error": ".0e", "ratio": ".1f"}
    return tabulate(rows, columns, notes)


def ours(side: int, degree: int) -> Any:
    mesh = fb.rectangle_mesh((0, 1), (0, 1), side)
    problem = fb.Problem(source=lambda x, y, u: np.exp(u), boundary=fb.Dirichlet(0))
    return lambda: fb.solve(problem, mesh, degree), lambda u: abs(u(0.5, 0.5) - MIDDLE)


def scikit_fem(side: int, degree: int) -> Any:
    """Newton's loop by hand. The Laplacian and its multigrid levels are built only once."""
    import pyamg
    import skfem
    from scipy.sparse.linalg import cg
    from skfem.models.poisson import laplace

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, side + 1)] * 2)
    mesh.boundary_facets()  # its topology, which belongs to the mesh
    element = getattr(skfem, f"ElementTriP{degree}")()
    mass = skfem.BilinearForm(lambda u, v, w: w.f * u * v, nthreads=2)
    load = skfem.LinearForm(lambda v, w: w.f * v)

    def solve() -> Any:
        basis = skfem.Basis(mesh, element, intorder=2 * degree + 1)
        free, u = basis.complement_dofs(basis.get_dofs()), basis.zeros()
        stiffness = laplace.assemble(basis)[free][:, free]
        levels = pyamg.ruge_stuben_solver(stiffness, ("classical", {"theta": 0.25, "norm": "min"}))
        while True:
            f = np.exp(basis.interpolate(u))
            jacobian = stiffness - mass.assemble(basis, f=f)[free][:, free]
            residual = load.assemble(basis, f=f)[free] - stiffness @ u[free]
            step = cg(jacobian, residual, rtol=1e-5, M=levels.aspreconditioner())[0]
            u[free] += step
            if abs(step).max() < 1e-10:
                return basis, u

    centre = np.array([[0.5], [0.5]])
    return solve, lambda result: abs((result[0].probes(centre) @ result[1])[0] - MIDDLE)


def ngsolve(side: int, degree: int) -> Any:
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    mesh = MakeStructured2DMesh(quads=False, nx=side, ny=side)
    dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 2 * degree + 1)})

    def solve() -> Any:
        with ng.TaskManager():
            space = ng.H1(mesh, order=degree, dirichlet=".*")
            u, v = space.TnT()
            form = ng.BilinearForm(space, symmetric=True)
            form += (ng.grad(u) * ng.grad(v) - ng.exp(u) * v).Compile() * dx
            solution = ng.GridFunction(space)
            # Its maxerr bounds the correction just taken, so 1e-5 leaves an error near 1e-10.
            ng.solvers.Newton(form, solution, maxerr=1e-5, inverse="sparsecholesky", printing=False)
        return solution

    return solve, lambda u: abs(u(mesh(0.5, 0.5)) - MIDDLE)


def compare_2d() -> Table:
    rows = []
    for degree, side in MESHES_2D:
        contenders = {"fembvp": ours, "scikit-fem": scikit_fem, "NGSolve": ngsolve}
        results = {
            name: measure(contender, side, degree, settings=[()])
            for name, contender in contenders.items()
        }
        for name, result in results.items():
            ratio = result.seconds / results["fembvp"].seconds
            rows.append((degree, name, result.seconds, ratio, result.figure))
    columns = {"degree": "d", "program": "", "seconds": ".2f", "ratio": ".1f", "error": ".0e"}
    return tabulate(rows, columns)


if __name__ == "__main__":
    run_comparisons("nonlinear", {"1d": compare_1d, "2d": compare_2d})
