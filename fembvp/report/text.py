"""Measuring text and breaking it into lines, with the fonts that come with Matplotlib."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import NamedTuple

from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from fembvp.base.exceptions import warn

SERIF = ("STIXGeneral", "DejaVu Sans")  # the second stands in for what the first lacks
MONO = ("DejaVu Sans Mono", "DejaVu Sans", "STIXGeneral")


class Font(NamedTuple):
    """A size in points, and the families to try in turn."""

    size: float
    weight: str = "normal"
    families: tuple[str, ...] = SERIF


class Run(NamedTuple):
    """A stretch of plain text, or one formula."""

    text: str
    is_math: bool = False


@cache
def properties(font: Font) -> FontProperties:
    """Return the font as Matplotlib wants it."""
    return FontProperties(
        family=list(font.families), weight=font.weight, size=font.size, math_fontfamily="stix"
    )


def markup(run: Run) -> str:
    """Return the string for Matplotlib, whose own primes come out too small to read."""
    return "$" + run.text.replace("''", "″").replace("'", "′") + "$" if run.is_math else run.text


@lru_cache(maxsize=20_000)
def measure(run: Run, font: Font) -> tuple[float, float, float]:
    """Return the width, height and depth in points. Spaces at the ends count."""
    size = text_to_path.get_text_width_height_descent
    if run.is_math:
        return size(markup(run), properties(font), True)
    width, height, depth = size(f"|{run.text}|", properties(font), False)
    return width - size("||", properties(font), False)[0], height, depth


def width_of(runs: list[Run], font: Font) -> float:
    """Return the width of runs set side by side."""
    return sum(measure(run, font)[0] for run in runs)


def wrap(text: str, font: Font, width: float, has_math: bool = False) -> list[list[Run]]:
    """Break one paragraph at its spaces; a word longer than a line is broken anywhere."""
    pattern = r"(?:\$[^$]*\$|[^ ])+ *" if has_math else r"[^ ]+ *| +"
    lines: list[list[Run]] = [[]]
    used, words = 0.0, re.findall(pattern, text)[::-1]
    while words:
        word = words.pop()
        parts = word.split("$") if has_math else [word]
        runs = [Run(part, i % 2 == 1) for i, part in enumerate(parts) if part]
        if len(word) > 200 or (length := width_of(runs, font)) > width:
            if len(parts) == 1 and len(word) > 8:
                words += [word[i : i + 8] for i in range(0, len(word), 8)][::-1]
                continue
            length = width_of(runs, font)
        if used and used + length > width:
            lines.append([])
            used = 0
        used += length
        for run in runs:  # neighbouring words become one run, which reads back as one string
            if lines[-1] and not (run.is_math or lines[-1][-1].is_math):
                run = Run(lines[-1].pop().text + run.text)
            lines[-1].append(run)
    return lines


def printable(text: str, font: Font) -> str:
    """Compose accents, drop invisible characters, and mark those that no font has."""
    text = unicodedata.normalize("NFC", "\n".join(text.splitlines())).expandtabs(4)
    changes: dict[int, str] = {}
    for character in set(text) - {"\n"}:
        category = unicodedata.category(character)
        if category in ("Cc", "Cf") or character in "\ufe0e\ufe0f":
            changes[ord(character)] = ""
        elif not any(ord(character) in _glyphs(name, font.weight) for name in font.families):
            changes[ord(character)] = " " if category == "Zs" else "\ufffd"
    if missing := sorted(code for code, change in changes.items() if change == "\ufffd"):
        listed = ", ".join(f"{chr(code)} (U+{code:04X})" for code in missing[:8])
        warn(
            f"The report's font lacks {len(missing)} character(s), printed as a question mark: "
            f"{listed.encode(errors='replace').decode()}. Replace them, or spell them out.",
            UserWarning,
        )
    return text.translate(changes)


@cache
def _glyphs(family: str, weight: str) -> frozenset[int]:
    return frozenset(get_font(findfont(properties(Font(10, weight, (family,))))).get_charmap())
