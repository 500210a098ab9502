"""The style of a report's pictures, and a picture as a file of its own."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from fembvp.base.paths import write_whole
from fembvp.report.blocks import Picture
from fembvp.report.boxes import WIDTH
from fembvp.report.text import SERIF

STYLE = {
    "font.family": list(SERIF),
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "pdf.fonttype": 42,  # TrueType, so that text can be selected and searched
    "savefig.dpi": 200,
}


def report_style() -> AbstractContextManager[Any]:
    """Use the report's style, whatever the user's own Matplotlib settings are."""
    return style.context(["default", STYLE])


def save_picture(picture: Picture, paths: Sequence[Path]) -> None:
    """Draw the picture as wide as a page's text, and save it in the format of each path."""
    with report_style():
        figure = Figure((WIDTH / 72, picture.height / 72), layout="constrained")
        picture.draw(figure)
        for path in paths:
            with write_whole(path) as file:
                figure.savefig(file, format=path.suffix[1:])
            figure.set_layout_engine("none")  # the layout is slow, and the same for each format
