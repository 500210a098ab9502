"""A first mesh from the data alone: one that sees narrow features and has a point at each jump.

An error estimate that compares solutions is blind to whatever their quadrature points all miss.
So c, b, r and f are first sampled far more densely than any solve samples them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fembvp.adaptive.survey_breaks import NARROW, Sampler, bisect_rough, find_breaks, nearest
from fembvp.adaptive.survey_layers import grade_for_layers, grade_for_shocks
from fembvp.assembly.coefficients import sample_coefficients
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import sample
from fembvp.problem.equation import Problem

MAX_PASSES = 5  # new breaks move the bisection points, which may have hidden another break


class Survey(NamedTuple):
    """What the data ask of a mesh."""

    points: Array
    breaks: Array  # the jumps, kinks and singularities found, each placed to a few ulps
    singular: Array  # the points beside which the data stay rough however close one looks
    unresolved: float  # the relative error that no comparison of meshes can show


def survey(problem: Problem, mesh: Mesh, accuracy: float) -> Survey:
    """Add points to the mesh until polynomials match the data to this relative accuracy."""
    sampler = partial(_sample_data, problem, mesh)
    data = problem.diffusion, problem.convection, problem.reaction, problem.source
    varying = [field for field, each in enumerate(data) if callable(each)]
    found = Survey(mesh.points, np.empty(0), np.empty(0), 0.0)
    if varying:
        found = _resolve_data(sampler, varying, mesh.points, accuracy)

    kept = np.union1d(mesh.points, found.breaks)
    loads = [np.ravel(position)[0] for position in problem.point_loads or ()]
    points = grade_for_layers(found.points, sampler, kept, loads)
    if callable(problem.convection):
        points = grade_for_shocks(points, sampler)
    return found._replace(points=points)


def _resolve_data(sampler: Sampler, fields: list[int], given: Array, accuracy: float) -> Survey:
    """Bisect where the data are rough, and start again from the breaks that this closes in on."""
    kept = given
    for _ in range(MAX_PASSES):
        points, unresolved = bisect_rough(
            sampler, fields, kept, np.setdiff1d(kept, given), accuracy
        )
        breaks = find_breaks(points, kept)
        if not breaks.size:
            break
        kept = np.union1d(kept, breaks)
    # Points that crowd at a kept one show a singularity there. The solver grades the mesh for it.
    neighbours = nearest(kept, points)
    crowds = abs(points - neighbours) < 10 * NARROW * np.ptp(given)
    singular = np.unique(neighbours[crowds & (points != neighbours)])
    points = np.union1d(kept, points[~crowds])
    return Survey(points, np.setdiff1d(kept, given), singular, unresolved)


def _sample_data(problem: Problem, mesh: Mesh, x: Array) -> Array:
    """Return c, b, r and f at a 2D array of points, stacked."""
    cells = np.zeros(x.shape[1], dtype=int)  # only regions need them, and 1D has none

    def sample_at(points: Array) -> Array:
        c, b, r = sample_coefficients(problem, points[None], mesh, cells)
        f = sample(problem.source, "source", points[None], mesh, cells)
        values = np.empty((4, *x.shape))
        values[0], values[1], values[2], values[3] = c, sum(b), r, f
        return values

    try:
        return sample_at(x)
    except ProblemError:  # perhaps only because one sample hit a singularity exactly
        return sample_at(np.nextafter(x, np.inf))
