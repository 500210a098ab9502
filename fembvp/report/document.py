"""Writing a report's files, without ever replacing its author's work."""

import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fembvp.base.exceptions import ProblemError, warn
from fembvp.base.paths import check_path, write_whole
from fembvp.base.tables import as_latex, save_table
from fembvp.report.blocks import Block, Numbers, Picture
from fembvp.report.characters import save_characters
from fembvp.report.latex import latex_source
from fembvp.report.markdown import markdown_source
from fembvp.report.pages import write_pdf
from fembvp.report.pictures import save_picture


def check_output(
    path: Any, overwrite: bool, name: str = "path", permission: str = "overwrite=True"
) -> Path:
    """Return the path of a report, unless it is source that someone may have edited."""
    path = check_path(path, [".pdf", ".tex", ".md"], name)
    if path.suffix.lower() != ".pdf" and os.path.exists(path) and not overwrite:
        raise ProblemError(
            f"{name} = '{path}' exists, and may hold your own writing. Choose another name, "
            f"or give {permission} to replace it."
        )
    return path


def figure_folder(path: Path) -> Path:
    """Return the folder beside a source file for its figures, with a name that is safe in LaTeX.

    >>> figure_folder(Path("week 3.tex")).name
    'week-20-3_figures'
    """
    stem = re.sub(r"[^A-Za-z0-9_-]", lambda found: f"-{ord(found[0]):x}-", path.stem)
    return path.with_name(f"{stem}_figures")


def write_document(path: Path, title: str, author: str, blocks: Sequence[Block]) -> str:
    """Write the report in the format of the path's suffix, and say what was written."""
    suffix = path.suffix.lower()
    if suffix == ".pdf":
        return f"{path} ({write_pdf(path, title, author, blocks)} pages)"

    folder = figure_folder(path)
    if suffix == ".tex":
        source, picture_suffix = latex_source(title, author, blocks, folder.name), ".pdf"
        save_characters(source, folder)
    else:
        source, picture_suffix = markdown_source(title, author, blocks, folder.name), ".png"
    for block in blocks:
        if isinstance(block, Picture):
            save_picture(block, [folder / f"{block.name}{picture_suffix}"])
    with write_whole(path) as file:
        file.write(source.encode())
    return f"{path}, with its figures in {folder}{os.sep}"


def save_parts(folder: Path, blocks: Sequence[Block], overwrite: bool = False) -> None:
    """Save each picture as PDF and PNG, and each table as CSV and LaTeX."""
    for block in blocks:
        if isinstance(block, Picture):
            save_picture(block, [folder / f"figure_{block.name}.{end}" for end in ("pdf", "png")])
        elif isinstance(block, Numbers):
            save_table(folder / f"table_{block.name}.csv", block.table)
            _save_unless_edited(
                folder / f"table_{block.name}.tex", as_latex(block.table), overwrite
            )


def _save_unless_edited(path: Path, latex: str, overwrite: bool) -> None:
    """Write LaTeX over a checksum, by which the next run knows whether it has been edited."""

    def with_checksum(lines: list[bytes]) -> list[bytes]:
        return [*lines, b"%% checksum %08x" % zlib.crc32(b"".join(lines))]

    if path.is_file() and not overwrite:
        old = path.read_bytes().splitlines()
        if old != with_checksum(old[:-1]):
            warn(f"'{path}' may hold your edits, so it is not updated. --force replaces it.")
            return
    with write_whole(path) as file:
        file.write(b"\n".join(with_checksum(latex.encode().splitlines())) + b"\n")
