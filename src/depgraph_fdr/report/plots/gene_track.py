"""The genes under a regional plot."""

from typing import NamedTuple

import polars as pl
from matplotlib.axes import Axes

from depgraph_fdr.report.drawing import BASES_PER_MB, BLUE

_LANES = 5
_LETTERS_ACROSS = 85  # of a gene's name, in the width of the plot
_LONGEST_NAME = 20


class Window(NamedTuple):
    """A stretch of one chromosome, in base pairs."""

    first: float
    last: float

    @property
    def in_mb(self) -> tuple[float, float]:
        return self.first / BASES_PER_MB, self.last / BASES_PER_MB

    def overlaps(self, other: "Window") -> bool:
        return self.first <= other.last and other.first <= self.last


def draw_genes(axes: Axes, genes: pl.DataFrame, window: Window, own_gene: str | None) -> None:
    """Each gene takes the first lane with room for it and its name, the locus's own gene first."""
    letter_width = (window.last - window.first) / _LETTERS_ACROSS
    lanes: list[list[Window]] = [[] for _ in range(_LANES)]
    left_out = 0
    own_first = sorted(genes.select("name", "start", "end").rows(), key=lambda g: g[0] != own_gene)
    for name, start, end in own_first:
        body = Window(max(start, window.first), min(end, window.last))
        label = name[:_LONGEST_NAME]
        half_label = letter_width * (len(label) + 1) / 2
        centre = (body.first + body.last) / 2
        centre = min(max(centre, window.first + half_label), window.last - half_label)
        needed = Window(min(body.first, centre - half_label), max(body.last, centre + half_label))
        lane = _free_lane(lanes, needed)
        if lane is None:
            left_out += 1
            continue
        lanes[lane].append(needed)

        visible = Window(body.first, max(body.last, body.first + letter_width / 4))
        colour = "black" if name == own_gene else BLUE
        axes.plot(visible.in_mb, [lane + 0.8] * 2, color=colour, solid_capstyle="butt")
        x = centre / BASES_PER_MB
        axes.text(x, lane + 0.68, label, ha="center", va="bottom", size=6, style="italic")

    title = f"Genes\n({left_out} more)" if left_out else "Genes"
    axes.set(ylim=(_LANES + 0.1, -0.2), yticks=[], ylabel=title)
    axes.spines["left"].set_visible(False)


def _free_lane(lanes: list[list[Window]], needed: Window) -> int | None:
    for number, taken in enumerate(lanes):
        if not any(needed.overlaps(other) for other in taken):
            return number
    return None
