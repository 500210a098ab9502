"""solve_adaptive on the corner of an L, beside NGSolve's usual adaptive loop.

NGSolve solves, recovers the flux in H(div), marks the cells whose estimate is above a share of the
largest, and bisects. It is told beforehand how many rounds bring the true error within tol, so its
time holds no check. It gets the best of three orders, two shares, and one or two threads.
Writes results/benchmark_corner.md.
"""

from itertools import product
from typing import Any

import numpy as np
from corner_problem import L_SHAPE, LARGEST, corner, samples
from harness import measure, tabulate
from triangles import ngsolve_mesh

import fembvp as fb
from fembvp.base.tables import as_text, save_table

MOST_ROUNDS = 200


def ours(tol: float) -> Any:
    problem, x = fb.Problem(boundary=fb.Dirichlet(corner)), samples()
    return (
        lambda: fb.solve_adaptive(problem, L_SHAPE, tol),
        lambda u: abs(u(*x) - corner(*x)).max() / LARGEST,
    )


def ngsolve(tol: float, order: int, share: float, threads: int) -> Any:
    import ngsolve as ng

    ng.SetNumThreads(threads)
    ng.ngsglobals.msg_level = 0
    angle = ng.atan2(-ng.x - ng.y, ng.y - ng.x) + 3 * np.pi / 4
    exact = (ng.x**2 + ng.y**2) ** (1 / 3) * ng.sin(2 * angle / 3)

    def error(solution: Any) -> float:
        """Sample each cell on a lattice: searching for points fails in the smallest cells."""
        lattice = [(i / 12, j / 12) for i in range(13) for j in range(13 - i)]
        rule = ng.IntegrationRule(lattice, [0] * len(lattice))
        points = solution.space.mesh.MapToAllElements(rule, ng.VOL)
        return abs((solution - exact)(points)).max() / LARGEST

    def adapt(is_done: Any) -> tuple[Any, int]:
        mesh = ngsolve_mesh(L_SHAPE)
        with ng.TaskManager():
            for rounds in range(MOST_ROUNDS):
                space = ng.H1(mesh, order=order, dirichlet="all")
                u, v = space.TnT()
                form = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble()
                solution = ng.GridFunction(space)
                solution.Set(exact, ng.BND, dual=True)
                inverse = form.mat.Inverse(space.FreeDofs(), "sparsecholesky")
                solution.vec.data -= inverse @ form.mat * solution.vec
                if is_done(solution, rounds):
                    break
                flux = ng.GridFunction(ng.HDiv(mesh, order=order - 1))
                flux.Set(ng.grad(solution))
                misfit = ng.grad(solution) - flux
                estimates = ng.Integrate(misfit * misfit, mesh, element_wise=True).NumPy()
                mesh.ngmesh.Elements2D().NumPy()["refine"] = estimates > share * estimates.max()
                mesh.Refine()
        return solution, rounds

    _, needed = adapt(lambda solution, rounds: error(solution) <= tol)
    return lambda: adapt(lambda solution, rounds: rounds == needed)[0], error


def main() -> None:
    rows = []
    for tol in (1e-4, 1e-6, 1e-8):
        own = measure(ours, tol, settings=[()])
        peer = measure(ngsolve, tol, settings=list(product((4, 5, 6), (0.25, 0.05), (1, 2))))
        figures = own.seconds, own.figure, peer.seconds, peer.figure, peer.seconds / own.seconds
        rows.append((tol, *figures, str(peer.settings)))
    columns = {"tol": ".0e", "seconds": ".3f", "error": ".0e", "peer seconds": ".3f"}
    columns |= {"peer error": ".0e", "ratio": ".1f", "order, share, threads": ""}
    table = tabulate(rows, columns)
    print(as_text(table))
    save_table("results/benchmark_corner.md", table)


if __name__ == "__main__":
    main()
