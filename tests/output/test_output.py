"""Plots, solution files and reports."""

import meshio
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pypdf import PdfReader

import fembvp as fb
from fembvp.base.paths import decode_text, write_whole
from fembvp.report.blocks import Verbatim
from fembvp.report.document import write_document

CUBIC = fb.Problem(source=lambda x: -6 * x, boundary=fb.Dirichlet(lambda x: x**3))
LINE = fb.solve(CUBIC, fb.interval_mesh(0, 1, 2), 3)
NAMED = fb.triangle_mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], {"_a$b^$": [[0, 1]]}, {"50%": [0]})
SADDLE = fb.solve(fb.Problem(boundary=fb.Dirichlet(lambda x, y: x * y)), NAMED, 4)


def pages_of(path):
    return [page.extract_text() for page in PdfReader(path).pages]


def test_a_curve_is_drawn_at_its_true_degree():
    ax = pyplot.subplots()[1]
    assert fb.plot(LINE, ax) is ax
    x, y = ax.lines[0].get_data()
    assert len(x) > 50
    assert_allclose(y, x**3, 0, 1e-14)


def test_contours_are_drawn_at_their_true_degree():
    (filled,) = fb.plot(SADDLE).collections
    x, y = filled.get_paths()[5].vertices.T
    assert filled.levels[5] - 1e-3 < min(x * y) < max(x * y) < filled.levels[6] + 1e-3


def test_names_stay_text():
    ax = fb.plot(NAMED)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["50%", "_a$b^$"]


def test_plots_of_nothing_much():
    still = fb.Problem(boundary=fb.Dirichlet(0))
    table = fb.convergence(still, [LINE.mesh, fb.refine(LINE.mesh)], exact=0)
    for thing, label in [(table, "$h$"), (fb.solve(still, NAMED), "$x$"), (LINE.mesh, "$x$")]:
        ax = fb.plot(thing)
        ax.figure.draw_without_rendering()
        assert ax.get_xlabel() == label


def test_csv_keeps_every_digit(tmp_path):
    fb.write_solution(tmp_path / "new" / "u.CSV", SADDLE)
    rows = np.genfromtxt(tmp_path / "new" / "u.CSV", delimiter=",", names=True)
    assert (rows["u"] == SADDLE.values).all() and (rows["y"] == SADDLE.nodes[:, 1]).all()


def test_vtu_has_lagrange_cells_in_vtks_order(tmp_path):
    fb.write_solution(tmp_path / "u.vtu", SADDLE)
    found = meshio.read(tmp_path / "u.vtu")
    x, y, _ = found.points[found.cells[0].data[0]].T
    assert found.cells[0].type == "VTK_LAGRANGE_TRIANGLE"
    assert_allclose(4 * x, [0, 4, 0, 1, 2, 3, 3, 2, 1, 0, 0, 0, 1, 2, 1], 0, 1e-14)
    assert_allclose(4 * y, [0, 0, 4, 0, 0, 0, 1, 2, 3, 3, 2, 1, 1, 1, 2], 0, 1e-14)
    assert_allclose(found.point_data["u"], found.points[:, :2].prod(axis=1), 0, 1e-14)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "u.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), write_whole(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
    with pytest.raises(fb.ProblemError, match="Cannot write"):
        fb.write_solution(path / "below.csv", LINE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_however_it_was_saved(encoding, end):
    assert decode_text(f"Zoë{end}{end}5 €".encode(encoding), "notes") == "Zoë\n\n5 €"


def test_a_report_on_anything(tmp_path):
    table = fb.convergence(CUBIC, [fb.interval_mesh(0, 1, n) for n in (2, 4)], 2, lambda x: x**3)
    fb.write_report(tmp_path / "r.pdf", table, SADDLE, title="Costs in $ and $_%", author="Zoë")
    text = " ".join(" ".join(pages_of(tmp_path / "r.pdf")).split())
    for part in [
        "Costs in $ and $_%",
        "Zoë",
        "f = -6 * x",
        "u = x * y",
        "8.00 3.00",
        "right: 3",
    ]:
        assert part in text
    assert "Figure 4." in text


def test_long_notes_flow_over_pages(tmp_path):
    words = [f"office{i}_$" for i in range(600)]
    notes = " ".join(words) + "\n\n" + "y" * 500 + "\ne\u0301 漢"
    with pytest.warns(UserWarning, match=r"U\+6F22"):
        write_document(tmp_path / "r.pdf", "", "", [Verbatim(notes)])
    pages = pages_of(tmp_path / "r.pdf")
    assert [word for word in " ".join(pages).split() if word.endswith("_$")] == words
    assert "é" in pages[-1] and f"Page {len(pages)} of {len(pages)}" in pages[-1]
    assert sum(word.count("y") for word in " ".join(pages).split() if set(word) == {"y"}) >= 500


def test_one_stray_byte_spoils_nothing_else():
    with pytest.warns(UserWarning, match="Windows-1252.*'naïve'"):
        assert decode_text("café ".encode() + b"na\xefve", "notes") == "café naïve"


def test_the_tick_labels_of_a_small_mesh_do_not_overlap(root):
    ax = fb.plot(fb.read_mesh(root / "examples/pipe.msh"))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)  # each with itself
