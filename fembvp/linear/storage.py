"""Which kind of matrix suits a mesh."""

from typing import Any

from fembvp.linear.banded import BandMatrix
from fembvp.linear.sparse import SparseMatrix
from fembvp.mesh.mesh import Mesh


def storage_for(mesh: Mesh) -> Any:
    """Return the matrix type: nodes numbered from left to right make a band."""
    return BandMatrix if mesh.dimension == 1 else SparseMatrix
