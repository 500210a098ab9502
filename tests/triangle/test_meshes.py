"""Meshes from arrays, and finding points in them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

import fembvp as fb

POINTS = [[0, 0], [1, 0], [1, 1], [0, 1]]
CELLS = [[0, 1, 3], [1, 2, 3]]
PLANE = fb.Problem(boundary=fb.Dirichlet(lambda x, y: x + 2 * y))


def test_a_rectangle_is_cut_from_upper_left_to_lower_right():
    mesh = fb.rectangle_mesh((0, 2), (0, 1), (1, 1))
    assert sorted(mesh.points[np.intersect1d(*mesh.cells)].tolist()) == [[0, 1], [2, 0]]
    finer = fb.refine(mesh, 2)
    assert len(finer.cells) == 32
    assert (finer.points[finer.boundaries["top"], 1] == np.ones((4, 2))).all()


def test_an_untidy_mesh_gives_the_clean_result():
    problem = fb.Problem(source=lambda x, y: np.exp(3 * x) * y, boundary=fb.Robin(1, 0))
    clean = fb.solve(problem, fb.triangle_mesh(POINTS, CELLS), 3)
    untidy = fb.triangle_mesh([[7, 7], *POINTS], [[4, 2, 1], [3, 4, 2], [1, 2, 4]])
    assert_allclose(fb.solve(problem, untidy, 3)(*clean.nodes.T), clean.values, 1e-13)


def test_a_graded_mesh_with_a_hole():
    radii, angles = np.meshgrid(np.geomspace(1e-6, 1, 40), np.linspace(0, 2 * np.pi, 13)[:-1])
    points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
    cells = Delaunay(points).simplices
    centres = points[cells].mean(axis=1)
    kept = (np.hypot(*centres.T) > 1e-3) & ~(centres > 0).all(axis=1)
    u = fb.solve(PLANE, fb.triangle_mesh(points, cells[kept]), 2)
    weights = np.random.default_rng(0).dirichlet([0.2] * 3, (kept.sum(), 5))
    x, y = (weights @ points[cells[kept]]).T
    assert_allclose(u(x, y), x + 2 * y, 0, 1e-13)
    assert u(0.5, 1e-17) == pytest.approx(0.5)
    for point in [(0, 0), (0.3, 0.3), (0.5, 1e-6), (-5, 0)]:
        with pytest.raises(fb.ProblemError, match="outside"):
            u(*point)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([*POINTS, [2, 0]], [*CELLS, [0, 1, 4]]), r"\[0, 1, 4\].*zero area"),
        ((POINTS, [[1, 2, 4]]), r"cells\[0, 2\] = 4 is out of range"),
        ((POINTS, [[0, 1, -1]]), "out of range"),
        ((POINTS, [[0, 1, 2, 3]]), "rows of 3"),
        ((np.transpose(POINTS), CELLS), "a row"),
        ((POINTS, [*CELLS, [0, 1, 2]]), "overlap"),
        (([*POINTS, [0.5, 0.5]], [[0, 1, 3], [1, 2, 4], [2, 3, 4]]), r"\(0.5, 0.5\) hangs"),
        (([*POINTS, [0.1, 0.1], [0.3, 0.1], [0.1, 0.3]], [*CELLS, [4, 5, 6]]), "pieces.*overlap"),
        ((POINTS, CELLS, {"cut": [[0, 2]]}), "no side of any cell"),
        ((POINTS, CELLS, {"far": lambda x, y: x > 5}), "selects no edge"),
        ((POINTS, CELLS, None, {"none": []}), "selects no cell"),
    ],
)
def test_bad_meshes(arguments, message):
    with pytest.raises(fb.ProblemError, match=message):
        fb.triangle_mesh(*arguments)


def test_a_piece_that_nothing_holds():
    points = [*POINTS, [3, 0], [6, 0], [3, 3]]
    mesh = fb.triangle_mesh(points, [*CELLS, [4, 5, 6]], {"base": [[0, 1]]})
    with pytest.raises(fb.IllPosedError, match=r"\(4, 1\)"):
        fb.solve(fb.Problem(boundary={"base": fb.Dirichlet(0)}), mesh)
    assert fb.solve(fb.Problem(reaction=2, source=1), mesh)(4, 1) == pytest.approx(0.5)


@pytest.mark.parametrize("where", ["Left", lambda x, y: x > 5])
def test_a_wrong_boundary_lists_the_names(where):
    with pytest.raises(fb.ProblemError, match="'left', 'right', 'bottom', 'top'"):
        fb.solve(
            fb.Problem(boundary={where: fb.Dirichlet(0)}), fb.rectangle_mesh((0, 1), (0, 1), 2)
        )


def test_a_predicate_on_a_straight_side_sees_the_refined_edges():
    space = fb.function_space(fb.refine(fb.rectangle_mesh((0, 1), (0, 1), 1), 3))
    assert len(space.boundary_edges(lambda x, y: (y == 0) & (abs(x - 0.5) > 0.25))) == 4
