"""−∇·((1 + x) ∇u) = y sin 3x on the unit square, u = 0 around it, beside scikit-fem and NGSolve.

Timed from mesh in hand to solution, at a relative residual of 1e-10 or by a direct solver. All
three get the same points and cells. There is no closed form, so ∫u is compared.
Writes results/benchmark_triangles.md.
"""

from pathlib import Path
from typing import Any

import numpy as np
from harness import measure
from line import solve_ngsolve

import fembvp as fb
from fembvp.base.tables import Column, Table, as_text, save_table

CASES = [(1, 1024), (2, 512), (4, 128)]  # degree, and cells along a side


def load_mesh(kind: str, side: int) -> Any:
    """Return a structured mesh, or Gmsh's own with about as many points (kept under results/)."""
    if kind == "structured":
        return fb.rectangle_mesh((0, 1), (0, 1), elements=(side, side))
    path = Path(f"results/square_{side}.npz")
    if not path.exists():
        import gmsh

        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1.075 / side)
        gmsh.model.mesh.generate(2)
        tags, points, _ = gmsh.model.mesh.getNodes()
        cells = gmsh.model.mesh.getElementsByType(2)[1].reshape(-1, 3).astype(int) - 1
        gmsh.finalize()
        path.parent.mkdir(exist_ok=True)
        np.savez(path, points=points.reshape(-1, 3)[tags.argsort(), :2], cells=cells)
    return fb.triangle_mesh(**np.load(path))


def ours(kind: str, side: int, degree: int) -> Any:
    mesh = load_mesh(kind, side)
    problem = fb.Problem(
        diffusion=lambda x, y: 1 + x,
        source=lambda x, y: y * np.sin(3 * x),
        boundary=fb.Dirichlet(0),
    )
    return lambda: fb.solve(problem, mesh, degree), fb.integrate


def scikit_fem(kind: str, side: int, degree: int, method: str) -> Any:
    import pyamg
    import skfem
    from scipy.sparse.linalg import splu
    from skfem.helpers import dot, grad

    given = load_mesh(kind, side)
    mesh = skfem.MeshTri(given.points.T.copy(), given.cells.T.copy())
    mesh.boundary_facets()  # its topology, which belongs to the mesh
    element = getattr(skfem, f"ElementTriP{degree}")()
    form = skfem.BilinearForm(lambda u, v, w: w.c * dot(grad(u), grad(v)), nthreads=2)
    load = skfem.LinearForm(lambda v, w: w.f * v)

    def solve() -> Any:
        basis = skfem.Basis(mesh, element, intorder=2 * degree + 1)
        x, y = np.asarray(basis.global_coordinates())
        system = form.assemble(basis, c=1 + x), load.assemble(basis, f=y * np.sin(3 * x))
        matrix, vector, u, free = skfem.condense(*system, D=basis.get_dofs())
        if method == "superlu":
            options = {"SymmetricMode": True}
            u[free] = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options=options).solve(vector)
        elif method == "classical":
            levels = pyamg.ruge_stuben_solver(matrix, ("classical", {"theta": 0.25, "norm": "min"}))
            u[free] = levels.solve(vector, tol=1e-10, accel="cg", maxiter=300)
        else:
            levels = pyamg.smoothed_aggregation_solver(matrix)
            u[free] = levels.solve(vector, tol=1e-10, accel="cg", maxiter=300)
        return basis, u

    return solve, lambda result: load.assemble(result[0], f=1.0) @ result[1]


def ngsolve(kind: str, side: int, degree: int, method: str) -> Any:
    import ngsolve as ng
    from netgen import meshing

    given, built = load_mesh(kind, side), meshing.Mesh(dim=2)
    built.AddPoints(np.column_stack([given.points, np.zeros(len(given.points))]).copy(order="C"))
    for dimension, rows in [(2, given.cells), (1, fb.function_space(given).boundary_edges())]:
        region = built.AddRegion("all", dim=dimension)
        built.AddElements(dimension, region, np.ascontiguousarray(rows, np.int32), base=0)
    mesh = ng.Mesh(built)
    dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 2 * degree + 1)})

    def solve() -> Any:
        with ng.TaskManager():
            space = ng.H1(mesh, order=degree, dirichlet="all")
            (u, v), condense = space.TnT(), degree > 2
            terms = ((1 + ng.x) * ng.grad(u) * ng.grad(v)).Compile()
            form = ng.BilinearForm(terms * dx, symmetric=True, condense=condense)
            if method != "sparsecholesky":
                preconditioner = ng.Preconditioner(form, method)
            form.Assemble()
            load = ng.LinearForm((ng.y * ng.sin(3 * ng.x) * v).Compile() * dx).Assemble()
            if method == "sparsecholesky":
                inverse = form.mat.Inverse(space.FreeDofs(condense), method)
            else:
                inverse = ng.CGSolver(form.mat, preconditioner.mat, tol=1e-10, maxiter=500)
            solution = ng.GridFunction(space)
            solve_ngsolve(form, load, solution, inverse)
        return solution

    return solve, lambda u: ng.Integrate(u, mesh, order=degree)


def main() -> None:
    rows = []
    for kind in ("structured", "unstructured"):
        for degree, side in CASES:
            unknowns = len(fb.function_space(load_mesh(kind, side), degree).nodes)
            contenders = {
                "fembvp": (ours, [()]),
                "scikit-fem": (
                    scikit_fem,
                    [("classical",), ("aggregation",)] if degree < 4 else [("superlu",)],
                ),
                "NGSolve": (ngsolve, [("sparsecholesky",), ("h1amg" if degree == 1 else "bddc",)]),
            }
            results = {
                " ".join([name, *choice]): measure(contender, kind, side, degree, settings=[choice])
                for name, (contender, settings) in contenders.items()
                for choice in settings
            }
            for label, (seconds, peak, integral, _) in results.items():
                ratio = seconds / results["fembvp"].seconds
                rows.append((kind, degree, unknowns, label, seconds, ratio, peak / 1e9, integral))
                print(*rows[-1], flush=True)
    titles = ["mesh", "degree", "unknowns", "program", "seconds", "ratio", "GB", "integral of u"]
    forms = ["", "d", ",d", "", ".2f", ".1f", ".2f", ".12f"]
    table = Table(list(map(Column, titles, zip(*rows, strict=True), forms)))
    print(as_text(table))
    save_table("results/benchmark_triangles.md", table)


if __name__ == "__main__":
    main()
