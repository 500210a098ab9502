"""−∇·((1 + x) ∇u) + b·∇u = y sin 3x on the unit square, beside scikit-fem and NGSolve.

u = 0 around the square. Timed from mesh in hand to solution, at a relative residual of 1e-10 or by
a direct solver. All three get the same points and cells. There is no closed form, so ∫u is
compared. A run of everything writes results/benchmark_triangles.md, and a run of less writes
results/benchmark_triangles_part.md.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import measure, tabulate
from line import solve_ngsolve

import fembvp as fb
from fembvp.base.tables import as_text, save_table

TOLERANCE = 1e-10


class Case(NamedTuple):
    kind: str
    side: int  # cells along a side
    degree: int
    convection: tuple[int, int] | None
    # Each peer's fastest method. The others that were tried: smoothed aggregation for scikit-fem;
    # for NGSolve h1amg at degree 1, and sparsecholesky above.
    scikit_fem: str
    ngsolve: str


CASES = {
    "structured-1": Case("structured", 1024, 1, None, "classical", "sparsecholesky"),
    "structured-2": Case("structured", 512, 2, None, "classical", "bddc"),
    "structured-4": Case("structured", 128, 4, None, "superlu", "bddc"),
    "unstructured-1": Case("unstructured", 1024, 1, None, "classical", "sparsecholesky"),
    "unstructured-2": Case("unstructured", 512, 2, None, "classical", "bddc"),
    "unstructured-4": Case("unstructured", 128, 4, None, "superlu", "bddc"),
    "convection": Case("structured", 1024, 1, (30, 10), "classical", "sparsecholesky"),
    "strong-convection": Case("structured", 1024, 1, (600, 200), "classical", ""),
}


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


def ours(case: Case) -> Any:
    import pyamg  # noqa: F401  (loaded before the clock starts, as for scikit-fem)

    mesh = load_mesh(case.kind, case.side)
    problem = fb.Problem(
        diffusion=lambda x, y: 1 + x,
        convection=case.convection or 0,
        source=lambda x, y: y * np.sin(3 * x),
        boundary=fb.Dirichlet(0),
    )
    return lambda: fb.solve(problem, mesh, case.degree), fb.integrate


def scikit_fem(case: Case) -> Any:
    import pyamg
    import skfem
    from scipy.sparse.linalg import splu
    from skfem.helpers import dot, grad

    given = load_mesh(case.kind, case.side)
    mesh = skfem.MeshTri(given.points.T.copy(), given.cells.T.copy())
    mesh.boundary_facets()  # its topology, which belongs to the mesh
    element = getattr(skfem, f"ElementTriP{case.degree}")()

    def terms(u: Any, v: Any, w: Any) -> Any:
        diffusion = w.c * dot(grad(u), grad(v))
        if not case.convection:
            return diffusion
        bx, by = case.convection
        return diffusion + (bx * u.grad[0] + by * u.grad[1]) * v

    form = skfem.BilinearForm(terms, nthreads=2)
    load = skfem.LinearForm(lambda v, w: w.f * v)

    def solve() -> Any:
        basis = skfem.Basis(mesh, element, intorder=2 * case.degree + 1)
        x, y = np.asarray(basis.global_coordinates())
        system = form.assemble(basis, c=1 + x), load.assemble(basis, f=y * np.sin(3 * x))
        matrix, vector, u, free = skfem.condense(*system, D=basis.get_dofs())
        if case.scikit_fem == "superlu":
            options = {"SymmetricMode": True}
            u[free] = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options=options).solve(vector)
        else:
            levels = pyamg.ruge_stuben_solver(matrix, ("classical", {"theta": 0.25, "norm": "min"}))
            krylov = "bicgstab" if case.convection else "cg"
            u[free] = levels.solve(vector, tol=TOLERANCE, accel=krylov, maxiter=300)
        return basis, u

    return solve, lambda result: load.assemble(result[0], f=1.0) @ result[1]


def ngsolve(case: Case) -> Any:
    import ngsolve as ng

    mesh = ngsolve_mesh(load_mesh(case.kind, case.side))
    dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 2 * case.degree + 1)})

    def solve() -> Any:
        with ng.TaskManager():
            space = ng.H1(mesh, order=case.degree, dirichlet="all")
            u, v = space.TnT()
            terms = (1 + ng.x) * ng.grad(u) * ng.grad(v)
            form = ng.BilinearForm(terms.Compile() * dx, symmetric=True, condense=case.degree > 2)
            if case.ngsolve == "bddc":
                preconditioner = ng.Preconditioner(form, "bddc")
            form.Assemble()
            load = ng.LinearForm((ng.y * ng.sin(3 * ng.x) * v).Compile() * dx).Assemble()
            if case.ngsolve == "bddc":
                inverse = ng.CGSolver(form.mat, preconditioner.mat, tol=TOLERANCE, maxiter=500)
            else:
                inverse = form.mat.Inverse(space.FreeDofs(form.condense), case.ngsolve)
            if case.convection:  # the diffusion's factors precondition GMRES
                terms += ng.CF(case.convection) * ng.grad(u) * v
                form = ng.BilinearForm(terms.Compile() * dx).Assemble()
                inverse = ng.GMRESSolver(form.mat, inverse, tol=TOLERANCE, maxiter=100)
            solution = ng.GridFunction(space)
            solve_ngsolve(form, load, solution, inverse)
        return solution

    return solve, lambda u: ng.Integrate(u, mesh, order=case.degree)


def ngsolve_mesh(given: Any) -> Any:
    """Copy one of our meshes, with its whole boundary named "all"."""
    import ngsolve as ng
    from netgen import meshing

    built = meshing.Mesh(dim=2)
    built.AddPoints(np.column_stack([given.points, np.zeros(len(given.points))]).copy(order="C"))
    for dimension, rows in [(2, given.cells), (1, fb.function_space(given).boundary_edges())]:
        region = built.AddRegion("all", dim=dimension)
        built.AddElements(dimension, region, np.ascontiguousarray(rows, np.int32), base=0)
    return ng.Mesh(built)


def run_case(name: str, case: Case, with_peers: bool) -> list[tuple[Any, ...]]:
    """Return a row of the table for each program."""
    contenders = {"fembvp": ours}
    if with_peers:
        contenders[f"scikit-fem {case.scikit_fem}"] = scikit_fem
    if with_peers and case.ngsolve:
        contenders[f"NGSolve {case.ngsolve}"] = ngsolve
    unknowns = len(fb.function_space(load_mesh(case.kind, case.side), case.degree).nodes)
    results, rows = {}, []
    for label, contender in contenders.items():
        seconds, peak, integral, _ = results[label] = measure(contender, case, settings=[()])
        ratio = seconds / results["fembvp"].seconds
        rows.append((name, unknowns, label, seconds, ratio, peak / 1e9, integral))
        print(f"{name}, {label}: {seconds:.2f} s", flush=True)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--quarter", action="store_true", help="use a quarter of the unknowns")
    parser.add_argument("--no-peers", action="store_true", help="time fembvp alone")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case is named {min(unknown)!r}: choose from {', '.join(CASES)}")

    rows = []
    for name in options.cases or CASES:
        case = CASES[name]
        if options.quarter:
            case = case._replace(side=case.side // 2)
        rows += run_case(name, case, not options.no_peers)
    columns = {"case": "", "unknowns": ",d", "program": "", "seconds": ".2f", "ratio": ".1f"}
    table = tabulate(rows, columns | {"GB": ".2f", "integral of u": ".12f"})
    print(as_text(table))
    is_part = options.cases or options.quarter or options.no_peers
    save_table(f"results/benchmark_triangles{'_part' if is_part else ''}.md", table)


if __name__ == "__main__":
    main()
