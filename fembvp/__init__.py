"""Finite elements for m ∂u/∂t − ∇·(c ∇u) + b·∇u + r u = f, on intervals and on triangles.

>>> import fembvp as fb
>>> problem = fb.Problem(source=2, boundary=fb.Dirichlet(0))
>>> u = fb.solve(problem, fb.interval_mesh(0, 1, elements=4), degree=2)
>>> print(round(u(0.5), 12))
0.25

The names below are the public ones. The folders follow the flow of a computation: problem, mesh,
space, assembly, linear, solvers, adaptive, measures, plots, files, report.
"""

from fembvp.adaptive.solve_adaptive import solve_adaptive
from fembvp.adaptive.solve_eigen import solve_eigen
from fembvp.adaptive.solve_transient import solve_transient
from fembvp.assembly.matrices import assemble_matrix, assemble_system, assemble_vector
from fembvp.base.exceptions import (
    AccuracyWarning,
    ConvergenceError,
    IllPosedError,
    ProblemError,
    ToleranceError,
)
from fembvp.files.export import write_solution
from fembvp.files.reader import read_mesh
from fembvp.measures.integrals import flux, integrate, mean
from fembvp.measures.norms import errors
from fembvp.measures.places import crossings, extremes
from fembvp.measures.study import convergence
from fembvp.mesh.generate.generate import generate_mesh
from fembvp.mesh.generate.shapes import Arc, Circle
from fembvp.mesh.interval.mesh import interval_mesh
from fembvp.mesh.mesh import refine
from fembvp.mesh.selection import on_line
from fembvp.mesh.triangle.mesh import rectangle_mesh, triangle_mesh
from fembvp.plots.animation import animate
from fembvp.plots.plot import plot
from fembvp.problem.conditions import Dirichlet, Neumann, Periodic, Robin, Slope
from fembvp.problem.equation import Problem, System
from fembvp.report.summary import write_report
from fembvp.solvers.solve import solve
from fembvp.space.space import function_space

__version__ = "0.3.0"

__all__ = [
    "AccuracyWarning",
    "Arc",
    "Circle",
    "ConvergenceError",
    "Dirichlet",
    "IllPosedError",
    "Neumann",
    "Periodic",
    "Problem",
    "ProblemError",
    "Robin",
    "Slope",
    "System",
    "ToleranceError",
    "animate",
    "assemble_matrix",
    "assemble_system",
    "assemble_vector",
    "convergence",
    "crossings",
    "errors",
    "extremes",
    "flux",
    "function_space",
    "generate_mesh",
    "integrate",
    "interval_mesh",
    "mean",
    "on_line",
    "plot",
    "read_mesh",
    "rectangle_mesh",
    "refine",
    "solve",
    "solve_adaptive",
    "solve_eigen",
    "solve_transient",
    "triangle_mesh",
    "write_report",
    "write_solution",
]
