"""The look that all figures share, and how one gets into a file or a page.

    with journal_style():
        figure = new_figure(height_mm=90)
        figure.subplots().plot(x, y, "o", rasterized=True)
    write_figure(figure, path, outputs)

matplotlib is slow to import, so this module is imported only to draw.
"""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depgraph_fdr.arrays import Floats
from depgraph_fdr.files.paths import Outputs, extension
from depgraph_fdr.options import FigureOptions

# Okabe and Ito's colours, which colour-blind readers can tell apart.
ORANGE = "#E69F00"
GREEN = "#009E73"
SKY_BLUE = "#56B4E9"
BLUE = "#0072B2"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
PALETTE = (ORANGE, GREEN, SKY_BLUE, BLUE, VERMILION, PURPLE, "#000000")
DARK_GREY = "#9a9a9a"
LIGHT_GREY = "#c6c6c6"

WIDTH_MM = 180  # two columns of a journal
_MM_PER_INCH = 25.4
_PRINT_DPI = 400  # of a PNG, and of the rasterised points in a PDF or an SVG
_SCREEN_DPI = 200
_STYLE: dict[Any, Any] = {
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "font.size": 7,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType: journals refuse the default, Type 3
    "svg.fonttype": "none",  # text, not outlines
    "svg.hashsalt": "depgraph-fdr",
    "text.parse_math": False,  # a $ in a name is text
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Picture(NamedTuple):
    """A figure, and the text for a reader who can't see it."""

    figure: Figure
    alt: str

    def as_uri(self, dpi: int = _SCREEN_DPI) -> str:
        """A PNG that a page can hold in itself."""
        png = image_bytes(self.figure, "png", dpi)
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"


@contextmanager
def journal_style() -> Iterator[None]:
    """Figures are drawn within this. A user's matplotlibrc has no say, and is not changed."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph")  # a contig may be named in any script
        yield


def new_figure(height_mm: float) -> Figure:
    return Figure((WIDTH_MM / _MM_PER_INCH, height_mm / _MM_PER_INCH), layout="constrained")


def draw_threshold(
    axes: Axes,
    heights: Floats | float,
    label: str,
    is_own: bool,
    extents: tuple[Floats, Floats] | None = None,
) -> None:
    """The run's own is solid, and 5e-8 is dashed. With `extents`, each height spans one of them."""
    starts, ends = extents or axes.get_xlim()
    gaps = np.full(np.size(heights), np.nan)
    x = np.column_stack([starts, ends, gaps]).ravel()
    y = np.column_stack([heights, heights, gaps]).ravel()
    dashes, colour = ("-", "black") if is_own else ("--", VERMILION)
    axes.plot(x, y, dashes, color=colour, linewidth=0.7, zorder=3, label=label)


def write_figures(pictures: dict[str, Picture], options: FigureOptions, outputs: Outputs) -> None:
    """Write these, by their names, into the folder of --plots if there is one."""
    for name, picture in pictures.items():
        path = options.plot_path(name)
        if path is not None:
            write_figure(picture.figure, path, outputs)


def write_figure(figure: Figure, path: str, outputs: Outputs) -> None:
    """Write it as PDF, SVG or PNG, by the path's ending."""
    content = image_bytes(figure, extension(path).lstrip("."))
    with outputs.open(path) as file:
        file.write(content)


def image_bytes(figure: Figure, file_format: str, dpi: int = _PRINT_DPI) -> bytes:
    """They hold no date, so the same input gives the same bytes."""
    content = io.BytesIO()
    with journal_style():
        figure.savefig(content, format=file_format, dpi=dpi, metadata=_UNDATED.get(file_format))
    return content.getvalue()
