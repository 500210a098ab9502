"""Bodies of revolution: the first coordinate is a radius, and every integral gets a weight."""

from dataclasses import replace

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Mesh, coordinates, facet_points
from fembvp.space.space import FunctionSpace

ON_AXIS = 1e-12  # of the outer radius: round-off in the coordinates of a mesh


def with_symmetry(space: FunctionSpace, symmetry: str | None) -> FunctionSpace:
    """Return the space whose integrals are those over the real body."""
    if symmetry == space.symmetry:
        return space
    if symmetry == "spherical" and space.mesh.dimension > 1:
        raise ProblemError(
            'symmetry = "spherical" is for 1D only. In 2D use "cylindrical", whose coordinates '
            "are (r, z): a sphere is then half a disk."
        )
    radii = coordinates(space.mesh.points)[0]
    if symmetry and radii.min() < -ON_AXIS * radii.max():
        raise ProblemError(
            f'With symmetry = "{symmetry}" the first coordinate is a radius, but the mesh reaches '
            f"{radii.min():g}. Keep the domain at 0 and above."
        )
    return replace(space, symmetry=symmetry)


def weighted(space: FunctionSpace, place: Placement) -> Placement:
    """Multiply the volume factor by the circumference 2πr, or the sphere's area 4πr²."""
    if space.symmetry is None:
        return place
    radius = place.x[0]
    weight = 2 * np.pi * radius if space.symmetry == "cylindrical" else 4 * np.pi * radius**2
    return place._replace(volume=weight * place.volume)


def starts_on_axis(space: FunctionSpace) -> bool:
    """Say whether an interval is the radius of a solid rod or ball."""
    return space.symmetry is not None and space.mesh.points[0] == 0


def on_axis(mesh: Mesh, facets: Array) -> Array:
    """Say which facets lie at radius 0."""
    radii = coordinates(mesh.points)[0]
    ends = facet_points(mesh, facets)
    is_near = abs(radii[ends]) <= (ON_AXIS * radii.max() if mesh.dimension > 1 else 0)
    return np.all(is_near, axis=1)
