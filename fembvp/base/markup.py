"""Escaping, so that text stays text in LaTeX and in Markdown."""

import re
import unicodedata

LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "\N{EN DASH}": r"\textendash{}",
}
UNBROKEN = 24  # characters of a word, after which LaTeX may end the line

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa mu nu xi pi rho sigma tau phi chi psi "
    "omega Gamma Delta Theta Lambda Sigma Phi Psi Omega"
)


def plain_text(text: str) -> str:
    """Compose accents, expand tabs, end lines in \\n, and drop a terminal's control codes."""
    text = text.encode(errors="replace").decode()  # a lone surrogate cannot be written
    text = unicodedata.normalize("NFC", "\n".join(text.splitlines())).expandtabs(4)
    return re.sub(r"\x1b\[[\d;]*m|[\x00-\x09\x0b-\x1f\x7f-\x9f]", "", text)


def visible_text(text: str) -> str:
    """Also drop joiners and other marks that only steer how a browser shapes the letters."""
    text = plain_text(text)
    marks = [each for each in set(text) if unicodedata.category(each) == "Cf"]
    return text.translate(dict.fromkeys(map(ord, [*marks, "\ufe0e", "\ufe0f"])))


def escape_latex(text: str) -> str:
    r"""Return LaTeX that prints one line of text as it is typed.

    >>> print(escape_latex("50% of a_b --force"))
    50\% of a\_b -{}-force
    """
    text = re.sub(rf"(\S{{{UNBROKEN}}})(?=\S)", "\\1\0", text.replace("\n", " "))
    text = text.translate(str.maketrans(LATEX_ESCAPES))
    text = re.sub(r"([-,])(?=\1)", r"\1{}", text)  # a pair would become a dash or a quote
    text = re.sub(r"^(?= *[\[*])", "{}", text)  # after \\, these would be read as its options
    return text.replace("\0", r"\allowbreak{}")


def latex_symbol(name: str) -> str:
    r"""Return an unknown's name as mathematics, in the LaTeX that Matplotlib also reads.

    >>> print(*map(latex_symbol, ["T", "phi", "salt_2"]))
    T {\phi} \mathrm{salt\_2}
    """
    if name in GREEK.split():
        return rf"{{\{name}}}"
    escaped = name.replace("_", r"\_")
    return escaped if len(name) == 1 else rf"\mathrm{{{escaped}}}"


def latex_powers(text: str) -> str:
    r"""Set numbers such as 1.5e-07 as powers of ten.

    >>> print(latex_powers("about 1.5e-07"))
    about $1.5 \times 10^{-7}$
    """
    number = r"(?<![\w.])(-?\d+(?:\.\d+)?)e([-+]\d+)\b"
    return re.sub(number, lambda found: rf"${found[1]} \times 10^{{{int(found[2])}}}$", text)


def escape_markdown(text: str) -> str:
    r"""Return Markdown that shows text as it is typed, within a line or a table's cell.

    >>> print(escape_markdown("$5 for <b>*a*"))
    \$5 for \<b\>\*a\*
    """
    return re.sub(r"[\\`*_\[\]<>#|$&~^@{}]", r"\\\g<0>", text.replace("\n", " "))
