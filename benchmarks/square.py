"""The unit square with 100,489 unknowns of degree 2, for runs in time and eigenvalues."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

SIDE = 158  # cells along a side


def scikit_fem_assembler() -> Callable[[], tuple[Any, Any, Any]]:
    """Build the mesh. The result assembles M and K at the inner nodes, and gives their x and y."""
    import skfem
    from skfem.models.poisson import laplace, mass

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, SIDE + 1)] * 2)
    mesh.boundary_facets()  # its topology, which belongs to the mesh

    def assemble() -> tuple[Any, Any, Any]:
        basis = skfem.Basis(mesh, skfem.ElementTriP2())
        free = basis.complement_dofs(basis.get_dofs())
        m, k = (form.assemble(basis)[free][:, free] for form in (mass, laplace))
        return m, k, basis.doflocs[:, free]

    return assemble


def factor(matrix: Any) -> Any:
    """Return SuperLU's factors, with its best ordering for a symmetric matrix."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
