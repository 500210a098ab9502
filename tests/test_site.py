"""The pages from which Sphinx builds the manual. ``make docs`` checks the built links."""

import re

import pytest
from docstrings import add_docstrings
from formulas import set_equations
from gallery import write_gallery
from pages import DOCS, README, navigation, with_site_links

import fembvp as fb

ROD = '''"""A rod: how warm is it?

    −u'' = 2
"""

import fembvp as fb

u = fb.solve(fb.Problem(source=2, boundary=fb.Dirichlet(0)), fb.interval_mesh(0, 1, elements=2))
print(round(u(0.5), 9))
'''


def test_links_lead_to_the_pages_of_the_site():
    assert "(course.md#checking-your-own-modules)" in with_site_links(README)
    tutorial = with_site_links(DOCS / "tutorial.md")
    assert "(gallery/index.md)" in tutorial
    assert 'src="../../docs/tutorial_day.png"' in tutorial
    assert "`result[k](x)`" in with_site_links(DOCS / "coming_from.md")  # code, not a link


def test_a_page_that_the_readme_leaves_out_is_in_the_navigation():
    table = "## Documentation\n| learning | [A](a.md) | one |\n| | [B](b.md), [C](c.md) | two |"
    found = navigation(table, ["a.md", "b.md", "c.md", "new.md"])
    assert ":caption: Learning\na.md\nb.md\nc.md\n```" in found
    assert ":caption: More\nnew.md\n```" in found


def test_the_reference_has_an_entry_for_every_public_name():
    page = add_docstrings((DOCS / "reference.md").read_text("utf-8"))
    assert sorted(re.findall(r"^````\{py:\w+\} (\w+)", page, re.MULTILINE)) == fb.__all__


def test_a_name_in_the_reference_brings_its_call_and_example():
    page = add_docstrings("## Meshes\n\n| `refine` | a finer mesh |\n\n## Limits\n")
    assert page.index("{py:function} refine(mesh, times=1)") < page.index("## Limits")
    assert "```pycon\n>>> " in page


def test_equations_become_mathematics_and_code_does_not():
    page = set_equations("Heat:\n\n    ∂T/∂t = x² T_air on each face,    T' < 0\n\nMore.")
    for part in [
        "<mfrac><mrow><mi>∂</mi><mi>T</mi></mrow><mrow><mi>∂</mi><mi>t</mi></mrow></mfrac>",
        "<msup><mi>x</mi><mrow><mn>2</mn></mrow></msup>",
        "<msub><mi>T</mi><mi>air</mi></msub>",
        "<mtext>face</mtext>",
        "<mo>&lt;</mo><mn>0</mn></math></div>\n\nMore.",
    ]:
        assert part in page
    code = "Run:\n\n    make docs\n\n```python\nif a:\n\n    b = 1\n```\n"
    assert set_equations(code) == code


def test_an_example_that_saves_no_picture_gets_one(tmp_path):
    (tmp_path / "rod.py").write_text(ROD, "utf-8")
    write_gallery(tmp_path, tmp_path / "gallery")
    page = (tmp_path / "gallery/rod.md").read_text("utf-8")
    assert page.startswith("# A rod\n\nHow warm is it?\n\n![A rod](rod/rod.png)")
    assert (
        "<mo>=</mo><mn>2</mn></math>" in page
        and "```python\nimport fembvp" in page
        and "\n0.25\n" in page
    )
    assert (tmp_path / "gallery/rod/rod.png").read_bytes().startswith(b"\x89PNG")


def test_an_example_with_nothing_to_show_stops_the_build(tmp_path):
    (tmp_path / "empty.py").write_text("answer = 42")
    with pytest.raises(SystemExit, match=r"empty\.py saves no picture"):
        write_gallery(tmp_path, tmp_path / "gallery")
