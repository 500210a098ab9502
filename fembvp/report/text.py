"""Measuring text and breaking it into lines, with the fonts that come with Matplotlib."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from fembvp.base.exceptions import warn
from fembvp.base.markup import visible_text

SERIF = ("STIXGeneral", "DejaVu Sans")  # the second stands in for what the first lacks
LONGEST_WORD = 200  # characters: more fit no line, and are slow to measure
SCRIPT, RAISED = 0.72, 0.38  # an exponent's size and its height, in the font's size
WORD_PIECE = 8  # characters between the breaks in a word longer than a line


class Font(NamedTuple):
    """A size in points, and the families to try in turn."""

    size: float
    weight: str = "normal"
    families: tuple[str, ...] = SERIF


class Run(NamedTuple):
    """A stretch of plain text, or one formula. Plain text may end in a raised exponent."""

    text: str
    is_math: bool = False
    exponent: str = ""


def formula_run(latex: str) -> Run:
    """Return a formula. A power of ten becomes text, which is a hundred times quicker to set."""
    if power := re.fullmatch(r"([-\d.]+) \\times 10\^\{(-?\d+)\}", latex):
        mantissa, exponent = (part.replace("-", "\N{MINUS SIGN}") for part in power.groups())
        return Run(f"{mantissa} × 10", exponent=exponent)
    return Run(latex, is_math=True)


@cache
def properties(font: Font) -> FontProperties:
    """Return the font as Matplotlib wants it."""
    return FontProperties(
        family=list(font.families), weight=font.weight, size=font.size, math_fontfamily="stix"
    )


def _markup(run: Run) -> str:
    """Return the string for Matplotlib, whose own primes come out too small to read."""
    if not run.is_math:
        return run.text
    return "$" + run.text.replace("''", "″").replace("'", "′") + "$"


@lru_cache(maxsize=20_000)
def measure(run: Run, font: Font) -> tuple[float, float, float]:
    """Return the width, height and depth in points. Spaces at the ends count."""
    size = text_to_path.get_text_width_height_descent
    if run.is_math:
        return size(_markup(run), properties(font), True)
    width, height, depth = size(f"|{run.text}|", properties(font), False)
    width += measure(Run(run.exponent), Font(SCRIPT * font.size))[0] if run.exponent else 0
    return width - _width_of_bars(font), height, depth


class Written(Artist):
    """A run from x on the baseline y. Matplotlib's own Text would measure it again, slowly."""

    def __init__(self, x: float, y: float, run: Run, font: Font) -> None:
        super().__init__()
        self.place, self.run, self.font = (x, y), run, font

    def draw(self, renderer: Any) -> None:
        (x, y), run, font = self.place, self.run, self.font
        renderer.draw_text(renderer.new_gc(), x, y, _markup(run), properties(font), 0, run.is_math)
        if run.exponent:
            x, y = x + measure(Run(run.text), font)[0], y + RAISED * font.size
            Written(x, y, Run(run.exponent), Font(SCRIPT * font.size)).draw(renderer)


@cache
def _width_of_bars(font: Font) -> float:
    return text_to_path.get_text_width_height_descent("||", properties(font), False)[0]


def width_of(runs: list[Run], font: Font) -> float:
    """Return the width of runs set side by side."""
    return sum(measure(run, font)[0] for run in runs)


def wrap(text: str, font: Font, width: float, has_math: bool = False) -> list[list[Run]]:
    """Break one paragraph at its spaces; a word longer than a line is broken anywhere."""
    lines: list[list[Run]] = [[]]
    used = 0.0
    for runs in _words(text, font, width, has_math):
        length = width_of(runs, font)
        if used and used + length > width:
            lines.append([])
            used = 0
        used += length
        line = lines[-1]
        for run in runs:  # neighbouring words become one run, which reads back as one string
            if line and not (run.is_math or line[-1].is_math or line[-1].exponent):
                run = run._replace(text=line.pop().text + run.text)
            line.append(run)
    return lines


def _words(text: str, font: Font, width: float, has_math: bool) -> Iterator[list[Run]]:
    """Yield the pieces between which a line may end, each with the spaces after it."""
    pattern = r"(?:\$[^$]*\$| = |[^ ])+ *" if has_math else r"[^ ]+ *| +"
    for word in re.findall(pattern, text):
        parts = word.split("$") if has_math else [word]
        runs = [formula_run(part) if i % 2 else Run(part) for i, part in enumerate(parts) if part]
        if len(parts) == 1 and (len(word) > LONGEST_WORD or width_of(runs, font) > width):
            for start in range(0, len(word), WORD_PIECE):
                yield [Run(word[start : start + WORD_PIECE])]
        else:
            yield runs


def printable(text: str, font: Font) -> str:
    """Return the visible text, with a mark for each character that the fonts lack."""
    text = visible_text(text)
    missing = [each for each in sorted(set(text) - {"\n"}) if not has_glyph(each, font)]
    spaces = [each for each in missing if each.isspace()]
    letters = [each for each in missing if not each.isspace()]
    warn_of_missing(letters, "a question mark")
    changes = dict.fromkeys(spaces, " ") | dict.fromkeys(letters, "\N{REPLACEMENT CHARACTER}")
    return text.translate(str.maketrans(changes))


def has_glyph(character: str, font: Font) -> bool:
    """Say whether one of the font's families can draw the character."""
    return any(ord(character) in _glyphs(family, font.weight) for family in font.families)


def warn_of_missing(characters: list[str], stand_in: str) -> None:
    """Name the first few characters that cannot be printed, if there are any."""
    if characters:
        listed = ", ".join(f"{each} (U+{ord(each):04X})" for each in characters[:8])
        warn(
            f"The report's font lacks {len(characters)} character(s), printed as {stand_in}: "
            f"{listed}. Replace them, or spell them out.",
            UserWarning,
        )


@cache
def _glyphs(family: str, weight: str) -> frozenset[int]:
    return frozenset(get_font(findfont(properties(Font(10, weight, (family,))))).get_charmap())
