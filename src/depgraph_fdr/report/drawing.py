"""The look that all figures share, and how one gets into a page."""

import base64
import io
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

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

STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "depgraph-fdr",
    "text.parse_math": False,  # a $ in a name is text
    "text.usetex": False,
}
BASES_PER_MB = 1e6


@dataclass(frozen=True)
class Picture:
    """A PNG that a page holds in itself, and the text for a reader who can't see it."""

    uri: str
    alt: str

    @staticmethod
    def of(figure: Figure, alt: str, dpi: int = 150) -> "Picture":
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None})
        encoded = base64.b64encode(png.getvalue()).decode()
        return Picture(f"data:image/png;base64,{encoded}", alt)
