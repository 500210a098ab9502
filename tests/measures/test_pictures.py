"""What ``plot`` draws with ``at``, ``label``, ``levels`` and ``arrows``."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fembvp as fb

SQUARE, LINE = fb.rectangle_mesh((0, 1), (0, 1), 2), fb.interval_mesh(0, 1, 2)
TIMES = [0, 1, 3]


def ramp(mesh, **terms):
    """u = x + 2y, where the terms allow it."""
    return fb.solve(fb.Problem(boundary=fb.Dirichlet(lambda x, y: x + 2 * y), **terms), mesh)


def warming(mesh):
    """u = t + x."""
    exact = (lambda x, t: t + x) if mesh.dimension == 1 else (lambda x, y, t: t + x)
    start = (lambda x: x) if mesh.dimension == 1 else (lambda x, y: x)
    return fb.solve_transient(
        fb.Problem(source=1, boundary=fb.Dirichlet(exact)), mesh, start, TIMES
    )


def axes():
    return Figure().subplots()


RAMP, ROD, PLATE = ramp(SQUARE), warming(LINE), warming(SQUARE)


@pytest.mark.parametrize(
    ("history", "at", "x"),
    [
        (ROD, 0, [0]),
        (ROD, (0.2, 0.7), [0.2, 0.7]),
        (PLATE, (0.2, 0.7), [0.2]),
        (PLATE, [(0.2, 0.7), (1, 0)], [0.2, 1]),
    ],
)
def test_a_curve_against_time_for_each_point(history, at, x):
    ax = fb.plot(history, axes(), at=at)
    assert_allclose([line.get_ydata() for line in ax.lines], np.add.outer(x, TIMES), atol=1e-9)
    assert len(ax.get_legend().get_texts()) == len(x)


def test_a_label_stays_text():
    curve = fb.plot(ROD, axes(), label=r"$\nonsense_$ (K)")
    curve.figure.draw_without_rendering()  # as mathematics, it would fail here
    assert fb.plot(RAMP, axes(), label="T (K)").child_axes[0].get_ylabel() == "T (K)"


def test_isolines():
    lines = fb.plot(RAMP, axes(), levels=[2, 0.5, 99]).collections[1]
    for level, path in zip([0.5, 2], lines.get_paths(), strict=False):
        assert_allclose(path.vertices @ [1, 2], level)


@pytest.mark.parametrize(
    ("terms", "flow"),
    [
        ({"diffusion": 3}, (-3, -6)),
        ({"diffusion": [[2, 1], [1, 5]]}, (-4, -11)),
        ({"diffusion": lambda x, y, du: du[1], "extra_flux": (1, 0)}, (-3, -4)),
    ],
)
def test_arrows_show_the_flow(terms, flow):
    arrows = fb.plot(ramp(SQUARE, **terms), axes(), arrows=True).collections[-1]
    assert_allclose(np.column_stack([arrows.U, arrows.V]) - flow, 0, atol=1e-9)


def test_arrows_of_a_system_whose_diffusion_takes_the_other_unknown():
    slope = fb.Dirichlet(lambda x, y: x)
    joule = fb.System(
        V=fb.Problem(lambda x, y, T: T / 100, boundary=slope),
        T=fb.Problem(boundary=fb.Dirichlet(300)),
    )
    result = fb.solve(joule, SQUARE, 2)
    current, heat = panels = Figure().subplots(2)
    fb.plot(result, panels, arrows=True, label=["V (V)", "T (K)"])
    assert_allclose(current.collections[-1].U, -3)
    assert len(heat.collections) == 1  # nothing flows
    with pytest.raises(fb.ProblemError, match="needs T too"):
        fb.plot(result["V"], axes(), arrows=True)


def test_regions_are_outlined():
    halves = {"sand": lambda x, y: x < 0.5, "clay": lambda x, y: x > 0.5}
    mesh = fb.triangle_mesh(SQUARE.points, SQUARE.cells, regions=halves)
    x, y = fb.plot(ramp(mesh), axes()).lines[0].get_data()
    assert set(x[~np.isnan(x)]) == {0.5} and np.nanmax(y) - np.nanmin(y) == 1

    wall = fb.plot(fb.interval_mesh(layers={"a": 1, "b": 2, "c": 4}, elements=2), axes())
    assert {line[0, 0] for each in wall.collections for line in each.get_segments()} == {1, 3}


def test_the_numbers_on_the_colour_bar_of_a_flat_domain_stand_apart():
    ax = fb.plot(ramp(fb.rectangle_mesh((0, 40), (0, 1), 2)))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.child_axes[0].get_yticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)  # each with itself


def test_one_panel_of_a_history_has_a_length_scale():
    panels = fb.plot(PLATE, axes()).child_axes[:3]
    assert [panel.get_xlabel() for panel in panels if len(panel.get_xticks())] == ["$x$"]


@pytest.mark.parametrize(
    ("thing", "options", "message"),
    [
        (RAMP, {"at": (0, 0)}, "at = .* solve_transient"),
        (ROD, {"at": []}, "give a point"),
        (ROD, {"at": [(0, 1)]}, "give a point"),
        (ROD, {"at": "left"}, "at must be real numbers"),
        (ROD, {"at": 2}, "x = 2 is outside the mesh"),
        (PLATE, {"at": 0.5}, "give a point"),
        (PLATE, {"at": [0, 0.5, 1]}, "give a point"),
        (PLATE, {"levels": [1]}, "one 2D solution"),
        (ROD[0], {"arrows": True}, "one 2D solution"),
        (RAMP, {"arrows": 20}, "arrows = 20: give True or False"),
        (RAMP, {"levels": 10}, "levels = 10: list the values"),
        (RAMP, {"levels": [np.nan]}, "levels must be finite"),
        (RAMP, {"label": 5}, "label = 5: give text"),
        (RAMP, {"label": ["a", "b"]}, "give text"),
        (SQUARE, {"label": "T"}, "leave it out"),
    ],
)
def test_bad_options(thing, options, message):
    with pytest.raises(fb.ProblemError, match=message):
        fb.plot(thing, axes(), **options)
