"""A report's pictures: their style, and their place on a page or in a file of their own."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import rc_context, style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from fembvp.base.paths import write_whole
from fembvp.report.blocks import Picture
from fembvp.report.text import SERIF

WIDTH = 467.28  # points, of a picture and of the text: A4 less its margins
UNDATED: dict[str, Any] = {"CreationDate": None}  # so that the same input gives the same file
STYLE = {
    "font.family": list(SERIF),
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "axes.titlesize": "medium",
    "axes.formatter.limits": (-3, 5),  # longer tick labels would not fit a picture's margins
    "axes.formatter.use_mathtext": True,  # a common factor is a power of ten, and not 1e-3
    "legend.fontsize": "small",
    "pdf.fonttype": 42,  # TrueType, so that text can be selected and searched
    "savefig.dpi": 200,
}


def report_style() -> AbstractContextManager[Any]:
    """Use the report's style, whatever the user's own Matplotlib settings are."""
    return style.context(["default", STYLE])


def draw_picture(picture: Picture, figure: Figure, x: float = 0, y: float = 0) -> None:
    """Draw the picture with its lower left corner x and y points from that of the figure."""
    width, height = 72 * figure.get_size_inches()
    if picture.margins:
        left, right, bottom, top = picture.margins
        figure.subplotpars.update(
            left=(x + left) / width,
            right=(x + WIDTH - right) / width,
            bottom=(y + bottom) / height,
            top=(y + picture.height - top) / height,
        )
        picture.draw(figure)
    else:
        picture.draw(figure)
        strip = x / width, y / height, WIDTH / width, picture.height / height
        engine = ConstrainedLayoutEngine(rect=strip, hspace=0.005)
        for _ in range(3):  # axes of a fixed aspect need more than one pass
            engine.execute(figure)
    for axes in figure.axes:  # the next picture on the page leaves them where they are
        axes.set_in_layout(False)


def save_picture(picture: Picture, paths: Sequence[Path]) -> None:
    """Save the picture in the format of each path."""
    # Matplotlib's usual Type 3 fonts serve for a few labels, and are far quicker to embed.
    with report_style(), rc_context({"pdf.fonttype": 3}):
        figure = Figure((WIDTH / 72, picture.height / 72))
        draw_picture(picture, figure)
        for path in paths:
            with write_whole(path) as file:
                figure.savefig(file, format=path.suffix[1:], metadata=UNDATED)
