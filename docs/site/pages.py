"""Write the site's pages to build/pages, from which ``make docs`` has Sphinx build it.

The README is the front page, and its table of pages is the navigation. The pages of docs/ are
taken as they are, but for their links and equations. The reference gains the docstrings, and each
example a page.
"""

import os
import re
import shutil
from pathlib import Path

from docstrings import add_docstrings
from formulas import set_equations
from gallery import write_gallery

ROOT = Path(__file__).resolve().parents[2]
PAGES = ROOT / "build" / "pages"
README, DOCS, EXAMPLES = ROOT / "README.md", ROOT / "docs", ROOT / "examples"

# Code is matched too, so that nothing inside it is taken for a link.
CODE_OR_LINK = re.compile(r'```.*?```|`[^`]*`|(\]\(|<img src=")([^)"#:\s]+)(?=[)"#])', re.DOTALL)


def place_on_site(path: Path) -> Path:
    """Return the page that stands for a file of the project, or the file if it has none."""
    if path == README:
        return PAGES / "index.md"
    if path == EXAMPLES:
        return PAGES / "gallery" / "index.md"
    if path.parent == EXAMPLES and path.suffix == ".py":
        return PAGES / "gallery" / f"{path.stem}.md"
    if path.parent == DOCS and path.suffix == ".md":
        return PAGES / path.name
    return path


def with_site_links(page: Path) -> str:
    """Return the text of a page, with its links and pictures as seen from build/pages."""

    def redirect(match: re.Match[str]) -> str:
        opening, target = match.groups()
        if target is None:
            return match[0]
        place = place_on_site((page.parent / target).resolve())
        return opening + Path(os.path.relpath(place, PAGES)).as_posix()

    return CODE_OR_LINK.sub(redirect, page.read_text("utf-8"))


def navigation(front_page: str, pages: list[str]) -> str:
    """Group the pages as the front page's table does. Those that it leaves out come last."""
    table = front_page.partition("## Documentation")[2]
    groups: dict[str, list[str]] = {}
    caption = ""
    for first_cell, second_cell in re.findall(r"^\|(.*?)\|(.*?)\|", table, re.MULTILINE):
        caption = first_cell.strip().capitalize() or caption
        groups.setdefault(caption, []).extend(re.findall(r"\]\((.*?\.md)\)", second_cell))
    listed = {page for group in groups.values() for page in group}
    groups["More"] = [page for page in pages if page not in listed]
    return "".join(_toctree(caption, group) for caption, group in groups.items() if group)


def _toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def main() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    PAGES.mkdir(parents=True)
    texts = {page.name: with_site_links(page) for page in sorted(DOCS.glob("*.md"))}
    texts["reference.md"] = add_docstrings(texts["reference.md"])
    front_page = with_site_links(README)
    texts["index.md"] = front_page + navigation(front_page, list(texts))
    for name, text in texts.items():
        (PAGES / name).write_text(set_equations(text), "utf-8")
    write_gallery(EXAMPLES, PAGES / "gallery")


if __name__ == "__main__":
    main()
