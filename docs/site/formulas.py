"""Equations as MathML, which a browser sets by itself, with no script or font from the network.

An equation is an indented paragraph with " = " in its first line, typed as it reads in plain text.
Single letters are variables and longer words are text. T_air has a subscript, x² an exponent and
∂u/∂t is a fraction. A comma and two spaces or more part two equations on a line.
"""

import html
import re
import unicodedata

# Code is matched too, so that nothing inside it is taken for an equation.
CODE_OR_EQUATION = re.compile(r"(?s:```.*?```)|(?<=\n\n)( {4}\S.* = .*(?:\n {4}.*)*)")
EXPONENTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ⁿᵘˣ"
FUNCTIONS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "erf"}
TOKEN = re.compile(
    rf"""(?P<gap>\ *)
    (?: (?P<over>[∂d]\w?)/(?P<under>[∂d]\w)
      | (?P<number>\d+(?:\.\d+)?(?:e-?\d+)?)
      | (?P<word>[A-Za-z]{{2,}})
      | (?P<sign>\S) )
    (?:_(?P<low>[A-Za-z0-9]+))?
    (?P<high>[{EXPONENTS}]+)?""",
    re.VERBOSE,
)


def set_equations(page: str) -> str:
    """Return the Markdown with its equations in HTML."""
    return CODE_OR_EQUATION.sub(lambda found: _lines(found[1]) if found[1] else found[0], page)


def _lines(paragraph: str) -> str:
    """The equations of a line are set one by one, so that a narrow window can wrap them."""
    rows = []
    for line in paragraph.splitlines():
        parts = [mathml(part) for part in re.split("(?<=,) {2,}", line.strip())]
        row = "".join(f'<math displaystyle="true">{part}</math>' for part in parts)
        rows.append(f'<div class="equation">{row}</div>')
    return "\n".join(rows)


def mathml(text: str) -> str:
    """Return the elements of one formula."""
    elements, previous = [], ""
    for token in TOKEN.finditer(text):
        element = _base(token)
        is_spaced = element.startswith("<mo>") or previous.startswith("<mo>")  # as operators are
        if token["gap"] and not is_spaced:
            is_prose = "<mtext>" in element + previous
            elements.append(f'<mspace width="{0.3 if is_prose else 0.17}em"></mspace>')
        previous = element
        if token["low"]:
            element = f"<msub>{element}<mi>{token['low']}</mi></msub>"
        if token["high"]:
            high = unicodedata.normalize("NFKC", token["high"])
            element = f"<msup>{element}<mrow>{mathml(high)}</mrow></msup>"
        elements.append(element)
    return "".join(elements)


def _base(token: re.Match[str]) -> str:
    if token["over"]:
        over, under = ("".join(f"<mi>{each}</mi>" for each in token[k]) for k in ("over", "under"))
        return f"<mfrac><mrow>{over}</mrow><mrow>{under}</mrow></mfrac>"
    if token["number"]:
        return f"<mn>{token['number']}</mn>"
    if word := token["word"]:
        if len(word) == 2 and word[0] == "d":  # a differential
            return f"<mi>d</mi><mi>{word[1]}</mi>"
        return f"<mi>{word}</mi>" if word in FUNCTIONS else f"<mtext>{word}</mtext>"
    if token["sign"] == "'":  # the glyph of a prime is raised already
        return '<mo lspace="0.1em" rspace="0">′</mo>'
    sign = html.escape(token["sign"].replace("Σ", "∑"))
    is_negation = sign == "−" and not token.string.startswith(" ", token.end())
    if sign in "()[]/." or is_negation:
        return f'<mo stretchy="false" lspace="0" rspace="0">{sign}</mo>'
    if sign in "∇Δ":
        return f'<mi mathvariant="normal">{sign}</mi>'
    return f"<mi>{sign}</mi>" if sign.isalpha() else f"<mo>{sign}</mo>"
