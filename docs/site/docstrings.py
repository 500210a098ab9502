"""The reference's entries, drawn from the library's signatures and docstrings."""

import inspect
import re
from typing import Any

import fembvp

ROW_NAME = re.compile(r"^\| `(\w+)` \|", re.MULTILINE)
DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def add_docstrings(reference: str) -> str:
    """End each section with an entry for each name in its table, and link the names to them."""
    sections = []
    for section in re.split(r"^(?=## )", reference, flags=re.MULTILINE):
        names = [name for name in ROW_NAME.findall(section) if name in fembvp.__all__]
        for name in names:
            section = section.replace(f"| `{name}` |", f"| {{py:obj}}`{name}` |")
        sections.append(section + "".join(entry(name) for name in names))
    return "".join(sections)


def entry(name: str) -> str:
    """Return the directive that shows a public name's call, docstring and example."""
    thing = getattr(fembvp, name)
    text = DOCTEST.sub(r"```pycon\n\g<0>\n```", inspect.getdoc(thing) or "")
    if not inspect.isclass(thing):
        heading = f"{{py:function}} {name}{_parameters(thing)}"
    elif issubclass(thing, Exception):
        heading = f"{{py:exception}} {name}"
    else:
        heading = f"{{py:class}} {name}{_parameters(thing)}"
    return f"\n````{heading}\n\n{text}\n````\n\n"


def _parameters(function: Any) -> str:
    """Return them without their annotations, which spell out unions of a dozen types."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
