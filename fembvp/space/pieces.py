"""Parts of cells, for integrating and sampling more finely than the mesh."""

from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.kind import CellKind


class Pieces(NamedTuple):
    """Each piece is a simplex inside one cell."""

    cells: Array
    corners: Array | None = None  # ξ[axis, corner, piece]; None if they are the whole cells


def take(pieces: Pieces, chosen: Array | slice) -> Pieces:
    """Keep some of the pieces."""
    corners = None if pieces.corners is None else pieces.corners[..., chosen]
    return Pieces(pieces.cells[chosen], corners)


def split(kind: CellKind, pieces: Pieces) -> Pieces:
    """Halve the pieces' edges. The children of a piece stay next to each other."""
    corners = pieces.corners
    if corners is None:
        corners = kind.corners[..., None].repeat(len(pieces.cells), axis=2)
    children = np.einsum("acp,cdk->adpk", corners, kind.children)
    cells = pieces.cells.repeat(kind.children.shape[2])
    return Pieces(cells, children.reshape(*corners.shape[:2], -1))


def shrink(kind: CellKind, corners: Array, points: Array) -> Array:
    """Carry points ξ[axis, point] of the whole cell into pieces, as ξ[axis, point, piece]."""
    affine = np.vstack([kind.corners, np.ones(kind.dimension + 1)])
    weights = np.linalg.solve(affine, np.vstack([points, np.ones(points.shape[1])]))
    return weights.T @ corners
