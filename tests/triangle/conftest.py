import numpy as np
import pytest

import fembvp as fb


@pytest.fixture(scope="session")
def shuffled_square():
    """Make a distorted mesh of the unit square, with its points, cells and corners in any order."""

    def make(side, seed=0):
        rng, mesh = np.random.default_rng(seed), fb.rectangle_mesh((0, 1), (0, 1), side)
        inside = (mesh.points > 0) & (mesh.points < 1)
        points = mesh.points + inside * rng.uniform(-0.2, 0.2, inside.shape) / side
        order = rng.permutation(len(points))
        cells = rng.permuted(rng.permutation(order.argsort()[mesh.cells]), axis=1)
        sides = {name: order.argsort()[edges] for name, edges in mesh.boundaries.items()}
        return fb.triangle_mesh(points[order], cells, sides)

    return make
