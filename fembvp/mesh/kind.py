"""A kind of cell: its shape functions, its quadrature, and its map onto a mesh.

``interval/`` and ``triangle/`` each fill in a CellKind, and each mesh carries its own. So assembly
and measuring are written once.

Arrays put the axis first and the cell last, as in x[axis, point, cell]: NumPy then runs its inner
loops over the long axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fembvp.base.arrays import Array

if TYPE_CHECKING:
    from fembvp.mesh.mesh import Cells, Mesh


class Placement(NamedTuple):
    """Reference points ξ mapped into cells. On straight cells the last two have one 'point'."""

    x: Array  # [axis, point, cell]
    volume: Array  # det(dx/dξ) as [point, cell]
    inverse: Array  # dξ_i/dx_j as [i, j, point, cell]


@dataclass(frozen=True, eq=False)
class CellKind:
    """The reference cell, and the operations that differ between dimensions.

    Side s of a cell begins at its corner s: it is that point in 1D, and the edge to the next
    corner in 2D.
    """

    dimension: int
    max_degree: int
    corners: Array  # [axis, corner]
    children: Array  # the cell halved along each edge: weights[corner, child's corner, child]
    normals: Array  # [side, axis], outward, each as long as its side
    # order -> ξ[axis, point], weights
    quadrature: Callable[[int], tuple[Array, Array]]
    # order -> points as mixtures[side's corner, point], weights
    side_quadrature: Callable[[int], tuple[Array, Array]]
    # degree -> ξ[axis, node]
    nodes: Callable[[int], Array]
    # steps -> equally spaced points, as whole counts[corner, point]
    lattice: Callable[[int], Array]
    # degree -> node numbers as [side, node along it]
    side_nodes: Callable[[int], Array]
    # degree, ξ -> N[node, …], ∇N[axis, node, …]
    shapes: Callable[[int, Array], tuple[Array, Array]]
    # mesh, cells, ξ[axis, point, cell or 1] -> the points in those cells
    place: Callable[["Mesh", "Cells", Array], Placement]
    # mesh, x[axis, point] -> each point's cell, its ξ there, and whether it is inside
    locate: Callable[["Mesh", Array], tuple[Array, Array, Array]]
    # mesh, degree -> nodes, connectivity
    number: Callable[["Mesh", int], tuple[Array, Array]]
    # mesh -> the mesh with every edge halved
    halve: Callable[["Mesh"], "Mesh"]
    max_cells: int
