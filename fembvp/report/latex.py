"""A report as LaTeX, for pdflatex and the packages of a basic TeX installation."""

import re
import textwrap
from collections.abc import Sequence

from fembvp.base.markup import escape_latex, visible_text
from fembvp.base.tables import Table, as_latex
from fembvp.report.blocks import Block, Formula, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.report.characters import declare_characters
from fembvp.report.references import MAX_ROWS, set_prose

PREAMBLE = r"""% Run pdflatex twice, so that the references to figures and tables are filled in.
\documentclass[11pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern,amsmath,amssymb,graphicx,alltt,float}
\usepackage[margin=23mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5\baselineskip}
\renewcommand{\arraystretch}{1.15}\setlength{\arraycolsep}{3pt}
\sloppy"""
TEXT_WIDTH = 42.0  # in ems, with the margins above
CODE_WIDTH = 90  # characters of a listing that fit on a line
SOURCE_WIDTH = 100  # characters on a line of the source


def latex_source(title: str, author: str, blocks: Sequence[Block], figures: str) -> str:
    """Return the document. Its pictures are PDF files in the folder ``figures``."""
    references = {}
    for block in blocks:
        if isinstance(block, Picture):
            references[block.name] = rf"Figure~\ref{{fig:{block.name}}}"
        elif isinstance(block, Numbers):
            references[block.name] = rf"Table~\ref{{tab:{block.name}}}"

    def prose(text: str) -> str:
        return _fold(set_prose(text, references, _words))

    pieces = [
        rf"\title{{{_typed(title)}}}",
        rf"\author{{\parbox{{0.9\textwidth}}{{\centering {_typed(author)}}}}}",
        "\\date{}\n\n\\begin{document}\n\\maketitle",
    ]
    for block in blocks:
        match block:
            case Heading(text, is_appendix):
                if is_appendix and r"\appendix" not in pieces:
                    pieces.append(r"\appendix")
                prefix = "Appendix: " if is_appendix else ""
                pieces.append(rf"\section{{{prefix}{escape_latex(text)}}}")
            case Paragraph(text, ""):
                pieces.append(prose(text))
            case Paragraph(text, item):
                pieces.append(_environment("enumerate", rf"\item[{item}] {prose(text)}"))
            case Verbatim(text, True):
                pieces.append(_listing(text))
            case Verbatim(text, False):
                pieces.append(_environment("flushleft", _typed(text)))
            case Formula(text, matrices):
                display = f"\\[\n  {text}\n\\]"
                pieces[-1] += f"\n{{\\footnotesize{display}}}" if matrices else f"\n{display}"
            case Picture(name, caption, _, _):
                image = rf"\includegraphics[width=\linewidth]{{{figures}/{name}.pdf}}"
                label = rf"\caption{{{prose(caption)}}}\label{{fig:{name}}}"
                pieces.append(_float("figure", image, label))
            case Numbers(name, caption, table):
                first, *others = [as_latex(part, TEXT_WIDTH).rstrip() for part in _pages_of(table)]
                label = rf"\caption{{{prose(caption)}}}\label{{tab:{name}}}\smallskip"
                pieces += [_float("table", label, first), *(_float("table", t) for t in others)]
    body = "\n\n".join([*pieces, r"\end{document}"])
    body = body.replace("\\end{enumerate}\n\n\\begin{enumerate}\n", "")  # items form one list
    return "\n".join([PREAMBLE, *declare_characters(body, figures), "", body, ""])


def _words(text: str) -> str:
    """Escape our own prose, which has typographic apostrophes."""
    return escape_latex(text).replace(r"\textquotesingle{}", "'")


def _typed(text: str) -> str:
    """Keep a user's paragraphs, line breaks and indentation."""
    paragraphs = []
    for paragraph in re.split(r"\n\s*\n", visible_text(text).rstrip()):
        lines = [_typed_line(line) for line in paragraph.splitlines() if line.strip()]
        paragraphs.append("\\\\\n".join(lines))
    return "\n\n".join(paragraphs)


def _typed_line(line: str) -> str:
    spaces = min(len(line) - len(line.lstrip(" ")), CODE_WIDTH // 2)
    indent = rf"\hspace*{{{spaces / 2:g}em}}" if spaces else ""
    return indent + _fold(escape_latex(line.strip()))


def _listing(code: str) -> str:
    """Set code in alltt, where only the backslash and the braces have a meaning."""
    escapes = {"\\": r"\textbackslash{}", "{": r"\{", "}": r"\}"}
    escapes |= {"'": r"\textquotesingle{}", "`": r"\textasciigrave{}"}
    lines = []
    for line in visible_text(code).splitlines():
        lines += textwrap.wrap(line, CODE_WIDTH, subsequent_indent=" " * 8) or [""]
    text = "\n".join(lines).translate(str.maketrans(escapes))
    return "{\\footnotesize\n" + _environment("alltt", text) + "\n}"


def _fold(latex: str) -> str:
    """Break a long line of source at its spaces; TeX reads a line of limited length."""
    folded = textwrap.fill(latex, SOURCE_WIDTH, break_long_words=False, break_on_hyphens=False)
    return folded.replace(r"\allowbreak{}", "\\allowbreak%\n")


def _pages_of(table: Table) -> list[Table]:
    """Cut a table into parts that each fit on a page. The notes go below the last."""
    parts = []
    for start in range(0, len(table.columns[0].values), MAX_ROWS):
        rows = slice(start, start + MAX_ROWS)
        parts.append(Table([each._replace(values=each.values[rows]) for each in table.columns]))
    return [*parts[:-1], parts[-1]._replace(notes=table.notes)]


def _float(kind: str, *lines: str) -> str:
    return _environment(kind, "\n".join([r"\centering", *lines]), "[H]")


def _environment(name: str, body: str, options: str = "") -> str:
    return f"\\begin{{{name}}}{options}\n{body}\n\\end{{{name}}}"
