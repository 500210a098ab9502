"""Meshes of polygons and circles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import pi
from numpy.testing import assert_allclose, assert_array_equal

import fembvp as fb
from fembvp import Circle


def box(left, right, bottom, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


SQUARE, DISK = box(0, 1, 0, 1), Circle((0, 0), 1)


def angles(corners):
    """The angles of polygons[…, corner, axis] in degrees, each taken on its smaller side."""
    z = np.asarray(corners) @ [1, 1j]
    return np.degrees(abs(np.angle((np.roll(z, 1, -1) - z) / (np.roll(z, -1, -1) - z))))


def least_angle(mesh):
    return angles(mesh.points[mesh.cells]).min()


def area(mesh, region=None):
    weight = 1 if region is None else {name: float(name == region) for name in mesh.regions}
    return fb.assemble_vector(fb.function_space(mesh), weight, quadrature=6).sum()


def length(mesh, name):
    return np.linalg.norm(np.diff(mesh.points[mesh.boundaries[name]], axis=1), axis=2).sum()


@given(st.integers(0, 10**6), st.integers(4, 20), st.sampled_from([0.15, 0.4, 5]))
def test_random_polygons(seed, count, size):
    rng = np.random.default_rng(seed)
    turns = (np.arange(count) + rng.uniform(0, 0.95, count)) / count * rng.choice([-1, 1])
    z = rng.uniform(0.1, 1, count) * np.exp(2j * pi * turns)
    corners = np.column_stack([z.real, z.imag])
    mesh = fb.generate_mesh(corners, size)

    assert area(mesh) == pytest.approx(abs((z.conj() * np.roll(z, 1)).imag.sum()) / 2, 1e-12)
    sharpest = angles(corners).min()
    assert least_angle(mesh) >= (20 if sharpest >= 20 else sharpest / 2)
    assert mesh.size <= 1.3 * size
    assert_array_equal(mesh.points[:count], corners)
    assert list(mesh.boundaries) == ["outer", *(f"side{i}" for i in range(count))]
    sides = abs(np.roll(z, -1) - z)
    assert_allclose([length(mesh, f"side{i}") for i in range(count)], sides, 1e-12)
    assert all(i in mesh.boundaries[f"side{i}"] for i in range(count))
    assert length(mesh, "outer") == pytest.approx(sides.sum(), 1e-12)


@pytest.mark.parametrize("scale, offset", [(1, (0, 0)), (1e-9, (0, 0)), (100, (5e5, 5.4e6))])
def test_units_and_offsets_do_not_matter(scale, offset):
    def make(scale, offset):
        move = lambda points: np.multiply(points, scale) + offset
        hole, region = Circle(move((0.5, 0.5)), 0.1 * scale), move(box(0, 0.25, 0, 1))
        return fb.generate_mesh(move(SQUARE), 0.125 * scale, [hole], {"strip": region})

    plain, moved = make(1, (0, 0)), make(scale, offset)
    assert_allclose((moved.points - offset) / scale, plain.points, 0, 1e-9)
    assert_array_equal(np.sort(moved.cells), np.sort(plain.cells))


@pytest.mark.parametrize(
    "hole, taken",
    [
        (Circle((0.5, 0.30001), 0.3), pi * 0.09),
        (Circle((0.5, 0.3), 1e-8), 0),
        ([(0.5, 1e-7), (0.7, 0.5), (0.3, 0.5)], 0.2 * (0.5 - 1e-7)),
    ],
)
def test_narrow_gaps_and_small_holes_are_graded(hole, taken):
    mesh = fb.generate_mesh(SQUARE, 0.2, [hole])
    assert least_angle(mesh) >= 20 and len(mesh.cells) < 1500
    assert area(mesh) == pytest.approx(1 - taken, 1e-12)


@pytest.mark.parametrize(
    "outline, regions, areas",
    [
        (SQUARE, {"a": box(0, 0.3, 0, 1), "b": box(0.3, 1, 0, 0.5)}, [0.3, 0.35, 0.35]),
        (SQUARE, {"a": box(-1, 0.6, -1, 2), "b": box(0.4, 2, -1, 2)}, [0.4, 0.6]),
        (SQUARE, {"a": Circle((0, 0), 0.7)}, [0.49 * pi / 4, 1 - 0.49 * pi / 4]),
        (SQUARE, {"inscribed": Circle((0.5, 0.5), 0.5)}, [pi / 4, 1 - pi / 4]),
        (DISK, {"core": Circle((0, 0), 0.5), "shell": DISK}, [pi / 4, 3 * pi / 4]),
        (DISK, {"shell": DISK, "core": Circle((0, 0), 0.5)}, [3 * pi / 4, pi / 4]),
        (DISK, {"a": Circle((0.5, 0), 0.5), "b": Circle((-0.5, 0), 0.5)}, [pi / 4, pi / 4, pi / 2]),
        (DISK, {"lens": Circle((1, 0), 1)}, [2 * pi / 3 - 0.75**0.5, pi / 3 + 0.75**0.5]),
        (box(-1, 2, -1, 1), {"spike": [(0, 0), (1, 0), (1, 0.05)]}, [0.025, 5.975]),
    ],
)
def test_regions(outline, regions, areas):
    mesh = fb.refine(fb.generate_mesh(outline, 0.3, regions=regions))
    assert list(mesh.regions) == [*regions, "rest"][: len(areas)]
    assert_allclose([area(mesh, name) for name in mesh.regions], areas, 1e-12)


def test_refining_keeps_the_circles():
    mesh = fb.refine(fb.generate_mesh(DISK, 1, [Circle((0.2, 0), 0.3)]), 2)
    space = fb.function_space(mesh, 4)
    for name, centre, radius in [("outer", 0, 1), ("hole0", 0.2, 0.3)]:
        nodes = space.nodes[space.boundary_nodes(name)] @ [1, 1j]
        assert_allclose(abs(nodes - centre), radius, 0, 2e-15)


@pytest.mark.parametrize("degree", [1, 3, 6])
def test_curved_cells_keep_the_order_of_convergence(degree):
    exact = lambda x, y: np.exp(2 * x) * np.cos(2 * y)
    problem, mesh = fb.Problem(boundary=fb.Dirichlet(exact)), fb.generate_mesh(DISK, 0.4)
    coarse, fine = (fb.solve(problem, each, degree) for each in (mesh, fb.refine(mesh)))
    ratio = fb.errors(coarse, exact).l2 / fb.errors(fine, exact).l2
    assert np.log2(ratio) > degree + 0.8
    assert fine(np.cos(1), np.sin(1)) == pytest.approx(
        exact(np.cos(1), np.sin(1)), abs=8.0**-degree
    )
    with pytest.raises(fb.ProblemError, match="outside"):
        fine(1.000001 * np.cos(1), 1.000001 * np.sin(1))


def test_the_users_own_boundaries():
    own = {"low": lambda x, y: y == 0, "sides": [[1, 2], [0, 3]], "seam": lambda x, y: x == 0.5}
    mesh = fb.generate_mesh([*SQUARE, (0, 0)], 0.2, (), {"left": box(0, 0.5, 0, 1)}, own)
    assert_allclose([length(mesh, name) for name in own], [1, 2, 1])


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([(0, 0), (1, 1), (1, 0), (0, 1)], 0.1), r"outline crosses.*\(0.5, 0.5\)"),
        (([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)], 0.1), r"touches itself.*\(1, 0\)"),
        (([(0, 0), (1, 0), (2, 0)], 0.1), "itself"),
        (([(0, 0), (1, 0), (0, 0)], 0.1), "itself"),
        (([(1, 1)] * 3, 0.1), "too small"),
        (([(0, 0), (1, 0)], 0.1), "three or more"),
        (([(0, 0), (1, 0), (np.nan, 1)], 0.1), "finite"),
        ((SQUARE, 0), "size = 0"),
        ((SQUARE, 1e-4), "size = 0.0001.*too large"),
        ((SQUARE, 1e-300), "too large"),
        ((box(0, 1, 0, 1e-8), 0.1), r"gap at \(x, y\).*too large"),
        ((SQUARE, 0.1, [Circle((3, 0), 1)]), r"holes\[0\].*\(4, 0\).*outside"),
        ((SQUARE, 0.1, [Circle((0, 0), 9)]), r"holes\[0\].*outside"),
        ((SQUARE, 0.1, [Circle((0.5, 0.2), 0.2)]), r"holes\[0\] crosses.*outline.*\(0.5, 0\)"),
        ((DISK, 0.1, [Circle((0, 0), 0.5), Circle((0, 0), 0.2)]), r"holes\[1\].*inside holes\[0\]"),
        ((DISK, 0.1, [Circle((0, 0), 0.5)] * 2), r"holes\[1\] crosses or touches holes\[0\]"),
        ((DISK, 0.1, Circle((0, 0), 0.5)), "list of shapes"),
        ((DISK, 0.1, box(0, 0.1, 0, 0.1)), r"holes\[0\].*not a shape"),
        ((DISK, 0.5, (), {"far": Circle((5, 0), 1)}), r"regions\['far'\].*outside"),
        ((DISK, 0.5, (), {"a": SQUARE, "b": SQUARE}), r"regions\['a'\].*hidden"),
        ((DISK, 0.5, (), {"rest": SQUARE}), "'rest'"),
        ((DISK, 0.5, (), None, {"outer": lambda x, y: x > 0}), "'outer'"),
    ],
)
def test_bad_shapes(arguments, message):
    with pytest.raises(fb.ProblemError, match=message):
        fb.generate_mesh(*arguments)


@pytest.mark.parametrize("arguments", [((0, 0), 0), ((0, 0, 0), 1), (0, 1), ((0, 0), "1")])
def test_bad_circles(arguments):
    with pytest.raises(fb.ProblemError, match=r"center|radius"):
        Circle(*arguments)


def test_colour_bars_have_round_ticks_and_no_label_is_cut_off():
    problem = fb.Problem(boundary=fb.Dirichlet(lambda x, y: 88 + 620 * x))
    mesh = fb.generate_mesh(Circle((0, 0), 0.1), 0.05, regions={"insulation": SQUARE})
    for thing in (mesh, fb.solve(problem, mesh, 2)):
        ax = fb.plot(thing)
        ax.figure.draw_without_rendering()
        drawn, page = ax.get_tightbbox(), ax.figure.bbox
        assert page.contains(*drawn.min) and page.contains(*drawn.max)
    assert (ax.child_axes[0].get_yticks() % 20 == 0).all()
