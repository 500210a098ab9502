"""Meshes of polygons, circles and arcs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi
from numpy.testing import assert_allclose, assert_array_equal

import fembvp as fb
from fembvp import Arc, Circle


def box(left, right, bottom, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def about(x, y):
    return Arc(center=(x, y))


def through(x, y):
    return Arc(through=(x, y))


SQUARE, DISK = box(0, 1, 0, 1), Circle((0, 0), 1)
PLATE = [(0.25, 0), (1, 0), (1, 1), (0, 1), (0, 0.25), about(0, 0)]
HALF_DISK = [(-1, 0), (1, 0), through(0, 1)]
FILLETED = [(0, 0), (2, 0), (2, 0.8), about(1.8, 0.8), (1.8, 1), (0, 1)]
SLOT = [(0.6, 0.4), (1.4, 0.4), through(1.5, 0.5), (1.4, 0.6), (0.6, 0.6), through(0.5, 0.5)]
CUSPS = [(1, 0), (1, 1), (0, 1), about(0, 0)]
RING = [(0.25, 0), (0.5, 0), about(0, 0), (0.3, 0.4), (0.15, 0.2), about(0, 0)]
RING_AREA = 3 / 32 * np.arctan(4 / 3)
YIN = [(-1, 0), through(-0.5, -0.5), (0, 0), through(0.5, 0.5), (1, 0), through(0, -1)]
WEDGES = [(0, 0), (2, 0), (2, 1 / 3), (0, 1)], [(2, 0), (3, 0), (2, 1 / 3)]

# The outline, the holes, the regions, and the area of each region or else of the whole.
DRAWINGS = {
    "quarter plate": (PLATE, [], [], [1 - pi / 64]),
    "half disk": (HALF_DISK, [], [], [pi / 2]),
    "wide sector": ([(0, 0), (1, 0), through(-1, 0), (0, -1)], [], [], [3 * pi / 4]),
    "fillet and slot": (FILLETED, [SLOT], [], [1.8]),
    "cusps": (CUSPS, [], [], [1 - pi / 4]),
    "shared arc": (PLATE, [], [RING], [RING_AREA, 1 - pi / 64 - RING_AREA]),
    "yin and yang": (DISK, [], [YIN], [pi / 2, pi / 2]),
    "inscribed": (HALF_DISK, [], [Circle((0, 0.5), 0.5)], [pi / 4, pi / 4]),
    "cut off": (HALF_DISK, [], [Circle((0, 0), 0.5), DISK], [pi / 8, 3 * pi / 8]),
    "wedges": ([(0, 0), (3, 0), (0, 1)], [], WEDGES, [4 / 3, 1 / 6]),
}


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


@settings(max_examples=15)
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


@pytest.mark.parametrize("name", DRAWINGS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), digits=st.sampled_from([17, 6]))
def test_drawings_turned_scaled_moved_and_rounded(name, seed, digits):
    rng = np.random.default_rng(seed)
    turn, scale = np.exp(1j * rng.uniform(0, 2 * pi)), 10.0 ** rng.integers(-6, 5)
    offset = rng.choice([0, 3e4 + 5e4j])

    def move(thing):
        if isinstance(thing, list):
            return [move(entry) for entry in thing][:: rng.choice([-1, 1])]
        if isinstance(thing, Circle):
            return Circle(move(thing.center), scale * thing.radius)
        if isinstance(thing, Arc):
            return about(*move(thing.center)) if thing.center else through(*move(thing.through))
        z = turn * complex(*thing)
        z = scale * (complex(f"{z:.{digits}g}") + offset)
        return z.real, z.imag

    outline, holes, regions, areas = DRAWINGS[name]
    regions = dict(enumerate(map(move, regions)))
    mesh = fb.generate_mesh(move(outline), scale * rng.choice([0.2, 5]), map(move, holes), regions)
    assert len(mesh.cells) < 500
    mesh = fb.refine(mesh)
    found = [area(mesh, region) for region in mesh.regions or [None]]
    assert_allclose(found, np.multiply(areas, scale**2), 1e-9 if digits > 6 else 5e-5)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_shapes_with_arcs_overlap_alike_whichever_is_the_outline(seed):
    rng = np.random.default_rng(seed)

    def draw():
        """Corners on a circle, and arcs that turn by 2α over the chord d, with their caps' area."""
        z = np.exp(2j * pi * (np.arange(5) + rng.uniform(0, 0.5, 5)) / 5) + rng.uniform(-0.4, 0.4)
        d, alpha = np.roll(z, -1) - z, rng.uniform(0.05, 1, 5) * rng.choice([-0.5, 1], 5)
        middles = z + d / 2 - 0.5j * d * np.tan(alpha / 2)
        caps = (abs(d) / 2 / np.sin(alpha)) ** 2 * (alpha - np.sin(2 * alpha) / 2)
        sides = [
            [(a.real, a.imag), through(b.real, b.imag)] for a, b in zip(z, middles, strict=True)
        ]
        return [entry for side in sides for entry in side], sum((z.conj() * d).imag / 2 + caps)

    (first, first_area), (second, _) = draw(), draw()
    one = fb.generate_mesh(first, 0.4, regions={"both": second})
    other = fb.generate_mesh(second, 0.4, regions={"both": first})
    assert area(one) == pytest.approx(first_area, 1e-12)
    assert area(one, "both") == pytest.approx(area(other, "both"), 1e-12)


def test_an_arc_is_no_corner_and_holes_have_their_names():
    holes = {"sideways": Circle((0.7, 0.7), 0.1), 7: box(0.5, 0.6, 0.2, 0.3)}
    for outline in (PLATE, [PLATE[-1], *PLATE[:-1]]):
        mesh = fb.generate_mesh(outline, 0.2, holes, boundaries={"bore": [[4, 0]]})
        assert list(mesh.boundaries)[5:] == ["side4", "sideways", "7", "bore"]
        assert_array_equal(mesh.points[:5], PLATE[:5])
        assert_array_equal(mesh.boundaries["bore"], mesh.boundaries["side4"])
        assert [length(mesh, name) for name in ("side3", "7")] == pytest.approx([0.75, 0.4])
        assert least_angle(mesh) >= 20


def test_new_points_lie_on_the_arc():
    mesh = fb.generate_mesh(PLATE, 0.3)
    problem = fb.Problem(source=1, boundary={"side4": fb.Dirichlet(0), "side0": fb.Dirichlet(0)})
    for finer in (fb.refine(mesh, 2), fb.solve_adaptive(problem, mesh, tol=1e-8).space.mesh):
        on_arc = finer.points[finer.boundaries["side4"]]
        assert len(on_arc) > len(mesh.boundaries["side4"])
        assert_allclose(np.linalg.norm(on_arc, axis=2), 0.25, 1e-14)


@pytest.mark.parametrize("outline", [PLATE, CUSPS])
def test_arcs_keep_the_order_of_convergence(outline):
    exact = lambda x, y: np.exp(2 * x) * np.cos(2 * y)
    problem, mesh = fb.Problem(boundary=fb.Dirichlet(exact)), fb.generate_mesh(outline, 0.4)
    coarse, fine = (fb.errors(fb.solve(problem, m, 5), exact).l2 for m in (mesh, fb.refine(mesh)))
    assert np.log2(coarse / fine) > 5.8


@pytest.mark.parametrize(
    "outline, size, lowest, error",
    [
        (HALF_DISK, 0.3, 14.68197064, 1e-8),  # the square of the first zero of J₁
        (
            [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)],
            lambda x, y: 1e-6 + 0.6 * np.hypot(x, y),
            9.6397238440,  # Trefethen and Betcke
            1e-8,
        ),
    ],
)
def test_eigenvalues_of_shapes(outline, size, lowest, error):
    modes = fb.solve_eigen(
        fb.Problem(boundary=fb.Dirichlet(0)), fb.generate_mesh(outline, size), 1, degree=5
    )
    assert modes.eigenvalues[0] == pytest.approx(lowest, error)


def test_a_circle_may_touch_one_of_nearly_its_size():
    mesh = fb.generate_mesh(DISK, 0.3, regions={"core": Circle((0.06, 0.08), 0.9)})
    assert len(mesh.cells) < 1500
    assert area(fb.refine(mesh), "rest") == pytest.approx(0.19 * pi, 1e-12)


@settings(max_examples=4)
@given(st.floats(0.3, 1), st.floats(0, 1), st.floats(-6, -2), st.floats(0.2, 2))
def test_a_local_size(x0, y0, exponent, slope):
    size = lambda x, y: np.minimum(10**exponent + slope * np.hypot(x - x0, y - y0), 0.2)
    mesh = fb.generate_mesh(PLATE, size)
    corners = mesh.points[mesh.cells]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    ratios = longest / size(*corners.mean(axis=1).T)
    assert ratios.max() <= 1.3 and np.median(ratios) > 0.3
    assert least_angle(mesh) >= 20
    assert area(mesh) == pytest.approx(1 - pi / 64, 1e-12)


def test_a_small_spot_of_fine_cells_is_found():
    mesh = fb.generate_mesh(
        SQUARE, lambda x, y: np.where(np.hypot(x - 0.37, y - 0.6) < 0.008, 0.002, 1)
    )
    assert np.hypot(*(mesh.points - (0.37, 0.6)).T).min() < 0.002


def test_the_size_is_asked_only_inside_the_domain():
    size = lambda x, y: 0.01 + 0.5 * math.sqrt(math.hypot(x, y) - 0.25)
    assert area(fb.generate_mesh(PLATE, size)) == pytest.approx(1 - pi / 64, 1e-12)


@pytest.mark.parametrize("height", [0.333333, 0.333334])
def test_a_rounded_corner_moves_onto_the_outline(height):
    regions = {"a": [(0, 0), (2, 0), (2, height), (0, 1)], "b": [(2, 0), (3, 0), (2, 0.3333333)]}
    mesh = fb.generate_mesh([(0, 0), (3, 0), (0, 1)], 0.2, regions=regions)
    assert list(mesh.regions) == ["a", "b"] and len(mesh.cells) < 150
    assert area(mesh) == pytest.approx(1.5, 1e-14)


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("types", [("f4", "f8"), ("f8", "f4")])
def test_single_precision(offset, types):
    outline, region = np.add([box(0.1, 1.1, 0.1, 0.7), box(0.1, 0.6, 0.1, 0.7)], offset)
    mesh = fb.generate_mesh(outline.astype(types[0]), 0.2, regions={"a": region.astype(types[1])})
    assert len(mesh.cells) < 80
    assert [area(mesh, name) for name in mesh.regions] == pytest.approx([0.3, 0.3], 2e-4)


def test_a_rounded_last_corner_closes_the_outline():
    mesh = fb.generate_mesh([*SQUARE, (1e-7, 1e-6)], 0.5)
    assert_array_equal(mesh.points, fb.generate_mesh(SQUARE, 0.5).points)


@pytest.mark.parametrize("thickness", [1e-4, 1e-5, 5e-6, 1e-6, 1e-7])
def test_thin_layers_survive(thickness):
    mesh = fb.generate_mesh(SQUARE, 0.5, regions={"film": box(0, 100 * thickness, 0, thickness)})
    assert area(mesh, "film") == pytest.approx(100 * thickness**2, rel=1e-9, abs=0)


def test_a_fillet_within_the_rounding_is_a_corner():
    near = 1 - 1e-6
    mesh = fb.generate_mesh([(0, 0), (1, 0), (1, near), about(near, near), (near, 1), (0, 1)], 0.5)
    assert len(mesh.cells) < 20 and area(mesh) == pytest.approx(1, 1e-6)


def test_a_crack_stays_open():
    lips = [(1, 0.5 - 1e-7), (0.5, 0.5), (1, 0.5 + 1e-7)]
    mesh = fb.generate_mesh([*SQUARE[:2], *lips, *SQUARE[2:]], 0.2)
    assert length(mesh, "outer") == pytest.approx(5 - 2e-7, 1e-12)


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


@settings(max_examples=5)
@given(st.floats(0.1, 0.9), st.floats(0.2, 0.8), st.integers(0, 6), st.booleans())
def test_a_slit_is_named_and_a_thin_wedge_does_instead(mouth, tip, first, is_reversed):
    def outline(gap):
        corners = [(0, 0), (mouth - gap, 0), (tip, 0.5), (mouth + gap, 0), (1, 0), (1, 1), (0, 1)]
        return (corners[first:] + corners[:first])[:: -1 if is_reversed else 1]

    with pytest.raises(fb.ProblemError, match=r"outline has a slit.*, 0.5\).*thin wedge"):
        fb.generate_mesh(outline(0), 0.5)
    assert len(fb.generate_mesh(outline(1e-3), 0.5).cells) > 0


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([*SQUARE, (0, 0), through(0.3, 0.2), (0.5, 0.5), through(0.3, 0.2)], 1), "slit"),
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
        (([(0, 0), (1, 0), about(0, 0), (0, 1.001)], 1), r"ends 1 and 1.001 from.*through="),
        (([(-1, 0), (1, 0), about(0, 0)], 1), r"half circle.*through="),
        (([(-1, 0), (1, 0), about(0, 1e-7)], 1), "half circle"),
        (([(0, 0), (1, 0), through(0.5, 0.5), (0, 1)], 1), "on a line"),
        (([(0, 0), through(1, 1), (0, 0)], 1), "use Circle"),
        (([(0, 0), through(1, 1)], 1), "two are enough"),
        (([(0, 0), (1, 0), about(0, 0), about(0, 0), (0, 1)], 1), r"outline\[3\].*no corner"),
        (([about(0, 0)], 1), "no corner"),
        (([(0, 0), through(1, 1), (2, 0), through(1, 1)], 1), "itself"),
        (([*SQUARE[:3], through(0.5, -0.1), (0, 1)], 1), "crosses or touches itself"),
        ((PLATE, 1, {"pin": Circle((0.1, 0.1), 0.05)}), r"holes\['pin'\].*outside"),
        ((PLATE, 1, {"side0": Circle((0.5, 0.5), 0.1)}), "holes has the name 'side0'"),
        ((SQUARE, lambda x, y: x - 0.5), r"size is -0.4.* at \(x, y\).*positive"),
        ((SQUARE, lambda x, y: np.hypot(x, y) / 3), "floor"),
        ((SQUARE, lambda x, y: np.nan), "size is nan"),
        ((SQUARE, lambda x, y: 1e-4), "size makes the mesh too large"),
        ((SQUARE, lambda x, y: 1e-8 + y / 3), "too large"),
        ((SQUARE, lambda x, y: np.where(np.hypot(x, y) < 0.05, 1e-6, 1)), "too large"),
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


@pytest.mark.parametrize("arguments", [{}, {"center": (0, 0), "through": (1, 1)}, {"center": 1}])
def test_bad_arcs(arguments):
    with pytest.raises(fb.ProblemError, match="center"):
        Arc(**arguments)


def test_colour_bars_have_round_ticks_and_no_label_is_cut_off():
    problem = fb.Problem(boundary=fb.Dirichlet(lambda x, y: 88 + 620 * x))
    mesh = fb.generate_mesh(Circle((0, 0), 0.1), 0.05, regions={"insulation": SQUARE})
    for thing in (mesh, fb.solve(problem, mesh, 2)):
        ax = fb.plot(thing)
        ax.figure.draw_without_rendering()
        drawn, page = ax.get_tightbbox(), ax.figure.bbox
        assert page.contains(*drawn.min) and page.contains(*drawn.max)
    assert (ax.child_axes[0].get_yticks() % 20 == 0).all()
