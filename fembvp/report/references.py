"""The numbering of sections, figures and tables, and the references to them in our prose."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from fembvp.base.markup import latex_powers
from fembvp.report.blocks import Block, Heading, Numbers, Picture

MAX_ROWS = 36  # of a table on one page; the rest continue under the same number


def number_blocks(blocks: Sequence[Block]) -> tuple[list[str], dict[str, str]]:
    """Return the label of each block, and the labels of the pictures and tables by name.

    >>> number_blocks([Heading("Method"), Heading("Errata", is_appendix=True)])
    (['1', 'Appendix A'], {})
    """
    counts: Counter[str] = Counter()
    labels, by_name = [], {}
    for block in blocks:
        label = ""
        if isinstance(block, Heading) and block.is_appendix:
            label = f"Appendix {chr(ord('A') + counts['appendix'])}"
            counts["appendix"] += 1
        elif isinstance(block, Heading):
            counts["section"] += 1
            label = str(counts["section"])
        elif isinstance(block, Picture | Numbers):
            word = "Figure" if isinstance(block, Picture) else "Table"
            counts[word] += 1
            label = by_name[block.name] = f"{word}\N{NO-BREAK SPACE}{counts[word]}"
        labels.append(label)
    return labels, by_name


def set_prose(text: str, labels: Mapping[str, str], escape: Callable[[str], str] = str) -> str:
    r"""Escape the words but not the mathematics, set powers of ten, and fill in each [@name].

    >>> print(set_prose("see [@l2] for $h$ = 1e-05", {"l2": "Table 1"}))
    see Table 1 for $h$ = $1 \times 10^{-5}$
    """
    pieces = re.split(r"(\$[^$]*\$|\[@\w+\])", text)
    pieces[::2] = (latex_powers(escape(words)) for words in pieces[::2])
    return re.sub(r"\[@(\w+)\]", lambda found: labels[found[1]], "".join(pieces))
