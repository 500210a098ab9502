"""Teaching pdflatex the characters of a document, so that its source keeps them as typed.

pdflatex knows most Latin letters. Greek letters and common symbols become its mathematics. Any
other character, a Cyrillic one say, is set in the PDF report's font on a page of characters.pdf,
which the document includes.
"""

import re
import unicodedata
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from fembvp.base.paths import write_whole
from fembvp.report.pictures import report_style
from fembvp.report.text import Font, Run, has_glyph, measure, properties, warn_of_missing

# What LaTeX's utf8 input prints in the T1 and TS1 encodings: Latin-1, most of Latin Extended-A,
# Romanian's commas below, and common punctuation.
KNOWN = re.compile("[\0-~\xa0-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-žȘ-ț–—‘’‚“”„†‡•…‰‹›€™]")
SYMBOLS = dict(
    pair.split(":")
    for pair in r"""
    α:\alpha β:\beta γ:\gamma δ:\delta ε:\varepsilon ζ:\zeta η:\eta θ:\theta ι:\iota κ:\kappa
    λ:\lambda μ:\mu ν:\nu ξ:\xi π:\pi ρ:\rho σ:\sigma τ:\tau υ:\upsilon φ:\varphi χ:\chi ψ:\psi
    ω:\omega Γ:\Gamma Δ:\Delta Θ:\Theta Λ:\Lambda Ξ:\Xi Π:\Pi Σ:\Sigma Φ:\Phi Ψ:\Psi Ω:\Omega
    −:- ≤:\leq ≥:\geq ≠:\neq ≈:\approx ∞:\infty ∂:\partial ∇:\nabla ∫:\int ∑:\sum √:\surd ∈:\in
    ∝:\propto ←:\leftarrow →:\rightarrow ⇒:\Rightarrow ′:{}' ″:{}'' ‖:\|
    """.split()  # noqa: SIM905
)
FONT = Font(10)
DEPTH, HEIGHT = 0.25, 1.2  # of a character's page, in ems: below the baseline, and in all


def declare_characters(source: str, folder: str) -> list[str]:
    """Return the lines of a preamble that define each character which pdflatex does not know."""
    borrowed = _borrowed(source)
    lines, missing = [], []
    for character in _unknown(source):
        code = f"{ord(character):04X}"
        if character in SYMBOLS:
            meaning = rf"\ensuremath{{{SYMBOLS[character]}}}"
        elif character.isspace():
            meaning = r"\ "
        elif character in borrowed:
            meaning = rf"\borrowed{{{borrowed.index(character) + 1}}}"
        else:
            meaning = rf"[U+{code}]\allowbreak"
            missing.append(character)
        lines.append(rf"  \DeclareUnicodeCharacter{{{code}}}{{{meaning}}}")
    warn_of_missing(missing, "their codes by pdflatex")
    if borrowed:
        image = rf"\includegraphics[page=#1,height={HEIGHT}em]{{{folder}/characters.pdf}}"
        lines.insert(0, rf"  \newcommand{{\borrowed}}[1]{{\raisebox{{-{DEPTH}em}}{{{image}}}}}")
    if not lines:
        return []
    return [r"\ifdefined\DeclareUnicodeCharacter % characters that pdflatex lacks", *lines, r"\fi"]


def save_characters(source: str, folder: Path) -> None:
    """Write characters.pdf, if the source needs it."""
    if not (borrowed := _borrowed(source)):
        return
    with report_style(), write_whole(folder / "characters.pdf") as file, PdfPages(file) as pdf:
        for character in borrowed:
            width = max(measure(Run(character), FONT)[0], 1)
            page = Figure((width / 72, HEIGHT * FONT.size / 72), frameon=False)
            page.text(0, DEPTH / HEIGHT, character, fontproperties=properties(FONT))
            pdf.savefig(page)


def _unknown(source: str) -> list[str]:
    return [character for character in sorted(set(source)) if not KNOWN.match(character)]


def _borrowed(source: str) -> list[str]:
    """Return the characters for characters.pdf, in the order of its pages."""
    return [
        character
        for character in _unknown(source)
        if character not in SYMBOLS
        and not unicodedata.category(character).startswith("Z")
        and has_glyph(character, FONT)
    ]
