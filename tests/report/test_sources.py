"""Reports as LaTeX and Markdown: compiled or rendered by another program, and read back."""

import html
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader

import fembvp as fb
from fembvp.base.tables import Column, Table, as_latex
from fembvp.report.blocks import Heading, Numbers, Paragraph, Verbatim
from fembvp.report.document import save_parts, write_document
from fembvp.report.markdown import markdown_source

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
LINE = fb.solve(fb.Problem(source=2, boundary=fb.Dirichlet(0)), fb.interval_mesh(0, 1, 2), 2)
MARKUP = r"""50% of $a_b^c$ & #1 {x} ~y \input{z} <b>|"q"| --force ,,a `c` it's !` [1] *2*"""


def compile_latex(path):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=60)
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log[-1000:]
    assert "Overfull" not in log and "too large" not in log
    return "".join(page.extract_text() for page in PdfReader(path.with_suffix(".pdf")).pages)


def squeezed(text):
    return "".join(text.split())


@needs_latex
def test_latex_prints_any_text_as_typed(tmp_path):
    latin = "".join(map(chr, [*range(0xA0, 0x180), *range(0x2010, 0x2027)]))
    notes = f"{MARKUP}\n[2] Łódź, Жук\n\n    α ≤ 漢\x07\n* {'W' * 300}\n{latin}"
    path = tmp_path / "new" / "my report.TEX"
    with pytest.warns(UserWarning, match=r"U\+6F22"):
        fb.write_report(path, LINE, title=MARKUP, author="Zoë & Co_\n[x]", notes=notes)
    assert "Łódź, Жук" in path.read_text(encoding="utf-8")
    text = squeezed(compile_latex(path.rename(path.with_suffix(".tex"))))
    assert text.count(squeezed(MARKUP)) == 2
    for part in ["Zoë&Co_[x]", "[2]Łódź,Жук", "α≤[U+6F22]", "f=2"]:
        assert part in text


@needs_latex
def test_no_table_is_larger_than_the_page(tmp_path):
    wide = Table([Column(f"k = {k}", -np.logspace(-120, 3, 3), ".6e") for k in range(9)])
    long = Table([Column("step", range(100), "d"), Column("name", ["[a] *b"] * 100)], ["50%"])
    wordy = Table([Column("WM " * 30, ["a_b " * 40]), Column("m" * 14, ["W" * 14])] * 2)
    blocks = [Numbers(f"t{i}", "A table.", table) for i, table in enumerate([wide, long, wordy])]
    listing = Verbatim("\\end{alltt} {%} " + "x" * 200, is_code=True)
    write_document(tmp_path / "r.tex", "", "", [*blocks, listing])
    text = squeezed(compile_latex(tmp_path / "r.tex"))
    assert "k=8" in text and "99[a]*b" in text and "\\end{alltt}{%}" in text

    alone = "\n".join([as_latex(wide), as_latex(wordy)])
    document = f"\\documentclass[12pt]{{article}}\\begin{{document}}\n{alone}\\end{{document}}"
    (tmp_path / "plain.tex").write_text(document)
    assert "k=8" in squeezed(compile_latex(tmp_path / "plain.tex"))


@given(st.text(st.sampled_from(list(MARKUP + "\n\n\n   -+=1.)(:é")), max_size=40))
def test_markdown_shows_any_text_as_typed(text):
    renderer = pytest.importorskip("markdown_it").MarkdownIt().enable(["table", "strikethrough"])
    page = renderer.render(markdown_source(text, text, [Verbatim(text)], "figures"))
    shown = html.unescape(re.sub(r"</?(p|h1|br /)>", "", page))
    assert squeezed(shown) == 3 * squeezed(text)


def test_markdown_has_formulas_and_its_figures_beside_it(tmp_path):
    fb.write_report(tmp_path / "a (1).md", LINE, notes="one\ntwo $5")
    text = (tmp_path / "a (1).md").read_text(encoding="utf-8")
    assert "$$\n-(c" in text and text.endswith("one  \ntwo \\$5\n") and "[@" not in text
    links = re.findall(r"!\[.*\]\((.*)\)", text)
    assert [(tmp_path / link).read_bytes()[1:4] for link in links] == [b"PNG"]


def test_markdown_keeps_joiners_and_drops_colour_codes():
    text = markdown_source("T", "", [Verbatim("\x1b[32mPASS\x1b[0m a\u200db")], "figures")
    assert text == "# T\n\nPASS a\u200db\n"


def test_our_numbers_become_powers_of_ten_and_a_users_do_not(tmp_path):
    table = Table([Column("3e-04", [1.5e-7], ".1e")])
    blocks = [Paragraph("It is -2e+09."), Numbers("t", "", table), Verbatim("4e-05")]
    text = markdown_source("", "", blocks, "figures")
    assert r"$-2 \times 10^{9}$" in text and r"| $1.5 \times 10^{-7}$ |" in text
    assert "| 3e-04 |" in text and "4e-05" in text

    for name in ("a.pdf", "b.pdf"):
        write_document(tmp_path / name, "", "", blocks)
    text = squeezed(PdfReader(tmp_path / "a.pdf").pages[0].extract_text())
    assert "−2×109." in text and "3e-041.5×10−74e-05" in text
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()
    assert b"CreationDate" not in (tmp_path / "a.pdf").read_bytes()


def test_an_appendix_is_lettered():
    blocks = [Heading("Body"), Heading("Errata", is_appendix=True), Paragraph("$a_1$ b_1", "1.")]
    expected = "# T\n\n## 1. Body\n\n## Appendix A. Errata\n\n1. $a_1$ b\\_1\n"
    assert markdown_source("T", "", blocks, "figures") == expected


@pytest.mark.parametrize("name", ["r.tex", "r.MD"])
def test_source_is_replaced_only_on_request(tmp_path, name):
    (path := tmp_path / name).write_text("mine")
    with pytest.raises(fb.ProblemError, match="overwrite=True"):
        fb.write_report(path, LINE)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
    fb.write_report(path, LINE, overwrite=True)
    assert "Finite element report" in path.read_text(encoding="utf-8")


def test_a_saved_table_is_updated_until_it_is_edited(tmp_path):
    def save(value, overwrite=False):
        save_parts(tmp_path, [Numbers("a", "", Table([Column("n", [value])]))], overwrite)
        return (tmp_path / "table_a.tex").read_text()

    save(111)
    edited = save(222).replace("222 ", "mine ")
    (tmp_path / "table_a.tex").write_text(edited)
    with pytest.warns(UserWarning, match="your edits"):
        assert "mine" in save(333)
    assert "333 " in save(333, overwrite=True)
