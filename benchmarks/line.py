"""−((1 + x) u')' + u = f with u = sin 3x, beside scikit-fem and NGSolve.

Timed from mesh in hand to solution, all with degree + 1 Gauss points. The error is the largest at
the mesh points. Writes results/benchmark_line.md and .png.
"""

from typing import Any

import numpy as np
from harness import measure

import fembvp as fb
from fembvp.base.tables import Column, Table, as_text, save_table

DEGREES = (1, 2, 4)
SIZES = (10**3, 10**4, 10**5, 10**6, 10**7)
PEER_LIMIT = 10**6


def source(x: Any, lib: Any = np) -> Any:
    return (10 + 9 * x) * lib.sin(3 * x) - 3 * lib.cos(3 * x)


def error(values: Any) -> float:
    return abs(values - np.sin(3 * np.linspace(0, 1, len(values)))).max()


def ours(degree: int, unknowns: int) -> Any:
    mesh = fb.interval_mesh(0, 1, elements=unknowns // degree)
    ends = {"left": fb.Dirichlet(0), "right": fb.Dirichlet(np.sin(3))}
    problem = fb.Problem(diffusion=lambda x: 1 + x, reaction=1, source=source, boundary=ends)
    return lambda: fb.solve(problem, mesh, degree), lambda u: error(u.values[::degree])


def scikit_fem(degree: int, unknowns: int, ordering: str) -> Any:
    import skfem

    mesh = skfem.MeshLine(np.linspace(0, 1, unknowns // degree + 1))
    element = {1: skfem.ElementLineP1, 2: skfem.ElementLineP2}.get(degree)
    form = skfem.BilinearForm(lambda u, v, w: (1 + w.x[0]) * u.grad[0] * v.grad[0] + u * v)
    load = skfem.LinearForm(lambda v, w: w.f * v)

    def solve() -> Any:
        basis = skfem.Basis(
            mesh, element() if element else skfem.ElementLinePp(degree), intorder=2 * degree + 1
        )
        vector = load.assemble(basis, f=source(np.asarray(basis.global_coordinates())[0]))
        u, ends = basis.zeros(), basis.nodal_dofs[0, [0, -1]]
        u[ends[1]] = np.sin(3)
        system = skfem.condense(form.assemble(basis), vector, x=u, D=ends)
        solver = skfem.solver_direct_scipy(permc_spec=ordering)
        return skfem.solve(*system, solver=solver)[basis.nodal_dofs[0]]

    return solve, error


def ngsolve(degree: int, unknowns: int, threads: int, condense: bool) -> Any:
    import ngsolve as ng
    from ngsolve.meshes import Make1DMesh

    mesh = Make1DMesh(unknowns // degree)
    dx = ng.dx(intrules={ng.SEGM: ng.IntegrationRule(ng.SEGM, 2 * degree + 1)})
    ng.SetNumThreads(threads)

    def solve() -> Any:
        with ng.TaskManager():
            space = ng.H1(mesh, order=degree, dirichlet="left|right")
            u, v = space.TnT()
            terms = ((1 + ng.x) * ng.grad(u) * ng.grad(v) + u * v).Compile()
            form = ng.BilinearForm(terms * dx, symmetric=True, condense=condense).Assemble()
            load = ng.LinearForm((source(ng.x, ng) * v).Compile() * dx).Assemble()
            solution = ng.GridFunction(space)
            solution.vec[mesh.nv - 1] = np.sin(3)
            solve_ngsolve(
                form, load, solution, form.mat.Inverse(space.FreeDofs(condense), "sparsecholesky")
            )
        return solution

    return solve, lambda u: error(u.vec.FV().NumPy()[: mesh.nv])


def solve_ngsolve(form: Any, load: Any, solution: Any, inverse: Any) -> None:
    """Solve with an inverse of the matrix, recovering the interior unknowns if condensed."""
    if form.condense:
        load.vec.data += form.harmonic_extension_trans * load.vec
    residual = (load.vec - form.mat * solution.vec).Evaluate()
    solution.vec.data += inverse * residual
    if form.condense:
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load.vec


def draw(rows: list[tuple[Any, ...]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    styles = {"fembvp": "o-", "scikit-fem": "s--", "NGSolve": "^:"}
    grid = figure.subplots(2, len(DEGREES), sharex=True, sharey="row")
    for degree, (top, bottom) in zip(DEGREES, grid.T, strict=True):
        for (name, style), colour in zip(styles.items(), ["#0072B2", "#D55E00", "k"], strict=True):
            own = [row for row in rows if (row[0], row[2]) == (degree, name)]
            for axes, index in [(top, 3), (bottom, 6)]:
                axes.loglog(
                    [r[1] for r in own], [r[index] for r in own], style, c=colour, label=name
                )
                axes.grid(alpha=0.3)
        top.set_title(f"degree {degree}")
        bottom.set_xlabel("unknowns")
    grid[0, 0].set_ylabel("seconds")
    grid[1, 0].set_ylabel("largest error at mesh points")
    grid[0, 0].legend()
    figure.savefig("results/benchmark_line.png", dpi=110)


def main() -> None:
    rows = []
    for degree in DEGREES:
        peers: list[tuple[str, Any, list[Any]]] = [
            ("scikit-fem", scikit_fem, [("COLAMD",), ("MMD_AT_PLUS_A",)]),
            ("NGSolve", ngsolve, [(t, c) for t in (2, 1) for c in {False, degree > 1}]),
        ]
        for unknowns in SIZES:
            results = {"fembvp": measure(ours, degree, unknowns, settings=[()])}
            for name, contender, settings in peers if unknowns <= PEER_LIMIT else []:
                results[name] = measure(contender, degree, unknowns, settings=settings)
            for name, (seconds, peak, worst, chosen) in results.items():
                ratio = seconds / results["fembvp"].seconds
                rows.append((degree, unknowns, name, seconds, ratio, peak / unknowns, worst))
                print(*rows[-1], chosen, flush=True)
    titles = ["degree", "unknowns", "program", "seconds", "ratio", "bytes/unknown", "error"]
    forms = ["d", ",d", "", ".3g", ".1f", ".0f", ".1e"]
    table = Table(list(map(Column, titles, zip(*rows, strict=True), forms)))
    print(as_text(table))
    save_table("results/benchmark_line.md", table)
    draw(rows)


if __name__ == "__main__":
    main()
