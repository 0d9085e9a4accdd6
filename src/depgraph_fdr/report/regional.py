"""Regional plots: one locus each, with the variants that belong to it and the genes below."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depgraph_fdr.arrays import Bools, Floats, Ints, join
from depgraph_fdr.errors import counted
from depgraph_fdr.files.dialect import MAX_POSITION
from depgraph_fdr.loci import Loci
from depgraph_fdr.report.plots import (
    BASES_PER_MB,
    BLUE,
    DARK_GREY,
    GREEN,
    LIGHT_GREY,
    ORANGE,
    SKY_BLUE,
    VERMILION,
    Picture,
)
from depgraph_fdr.report.wording import locus_noun
from depgraph_fdr.results import RegionalLd
from depgraph_fdr.signals import GENOME_WIDE, Signals
from depgraph_fdr.study.study import Study

# The genes under a regional plot.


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


_LEAST_FLANK = 250_000  # base pairs on each side of the locus's own variant
_MOST_SIGNAL_FLANK = 750_000  # a signal also takes weak variants from megabases away
_MARGIN = 20_000  # beyond the ends of its span
_MOST_GREY_POINTS = 6000
_LEFT_EDGE = 0.12  # of the figure's width


class _R2Bin(NamedTuple):
    least: float
    colour: str
    label: str


# From the top down. The colours also differ in lightness.
_R2_BINS = (
    _R2Bin(0.8, VERMILION, "r² ≥ 0.8"),
    _R2Bin(0.6, ORANGE, "≥ 0.6"),
    _R2Bin(0.4, GREEN, "≥ 0.4"),
    _R2Bin(0, SKY_BLUE, "< 0.4"),
)


class _Layer(NamedTuple):
    chosen: Bools
    colour: str
    label: str


def regional_plots(
    loci: Loci, regions: Sequence[RegionalLd], with_genome_wide: bool
) -> list[Picture]:
    """One for each of the `regions`, which are the strongest loci's, unless it has no position."""
    placed = loci.study.variants.take(loci.rows[: len(regions)]).has_position
    numbers = np.flatnonzero(placed).tolist()
    return [_regional_plot(loci, number, regions[number], with_genome_wide) for number in numbers]


def _regional_plot(loci: Loci, number: int, ld: RegionalLd, with_genome_wide: bool) -> Picture:
    locus = loci.table.row(number, named=True)
    most_flank = _MOST_SIGNAL_FLANK if isinstance(loci, Signals) else MAX_POSITION
    window = _window(locus["pos"], Window(locus["start"], locus["end"]), most_flank)
    figure, panels = _figure(with_genes=loci.genes is not None)
    axes = panels[0]
    coloured_count = _draw_variants(axes, loci, number, ld, window)
    if with_genome_wide:
        axes.axhline(-math.log10(GENOME_WIDE), color="#777", linestyle="-.", linewidth=0.7)
    axes.set(ylabel="−log₁₀ p", ylim=(0, None), xlim=window.in_mb)
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=6,
        columnspacing=0.8,
        handletextpad=0,
        borderpad=0,
    )

    if loci.genes is not None:
        own_site = int(loci.study.variants.sites(loci.rows[[number]])[0])
        site_of_position_0 = own_site - locus["pos"]
        genes = loci.genes.within(
            site_of_position_0 + int(window.first), site_of_position_0 + int(window.last)
        )
        draw_genes(panels[1], genes, window, own_gene=locus["gene"])
    panels[-1].set_xlabel(f"Position on chromosome {locus['chr'][:30]} (Mb)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)

    title = f"{number + 1}. {locus['lead'][:30]}"
    if locus.get("gene"):
        title += f" ({locus['gene'][:24]})"
    figure.suptitle(title, x=_LEFT_EDGE, ha="left", fontsize=10, fontweight="bold")
    others = counted(coloured_count, f"other {loci.study.unit}")
    alt = f"Regional plot of {locus_noun(loci)} {title}, with {others}."
    return Picture.of(figure, alt, dpi=120)


def _window(position: int, span: Window, most_flank: int) -> Window:
    """What is drawn of a locus whose own variant is at `position`."""
    left_flank = min(max(position - span.first + _MARGIN, _LEAST_FLANK), most_flank)
    right_flank = min(max(span.last - position + _MARGIN, _LEAST_FLANK), most_flank)
    return Window(max(position - left_flank, 1), min(position + right_flank, MAX_POSITION))


def _figure(with_genes: bool) -> tuple[Figure, list[Axes]]:
    """The variants' panel, and below it the genes' if there are any."""
    figure = Figure((5.6, 3.9 if with_genes else 3.1))
    heights = [3, 1.15] if with_genes else [1]
    grid = {"left": _LEFT_EDGE, "right": 0.97, "top": 0.84, "bottom": 0.15, "hspace": 0.06}
    panels = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=grid
    )
    return figure, list(panels[:, 0])


def _draw_variants(axes: Axes, loci: Loci, number: int, ld: RegionalLd, window: Window) -> int:
    """Returns how many were coloured as part of the locus, besides its own."""
    study = loci.study
    own_row = loci.rows[number]
    rows = _tested_rows_in(study, study.variants.chromosomes[own_row], window)
    x = study.variants.positions[rows] / BASES_PER_MB
    y = _finite_neglog10_p(study, rows)
    is_own = rows == own_row
    is_companion = np.isin(rows, ld.rows) & ~is_own

    grey = np.flatnonzero(~is_companion)
    grey = grey[np.argsort(-y[grey], kind="stable")[:_MOST_GREY_POINTS]]
    axes.plot(x[grey], y[grey], "o", color=LIGHT_GREY, ms=2.5, mew=0)
    for chosen, colour, label in reversed(_layers(ld, rows, is_companion)):
        axes.plot(x[chosen], y[chosen], "o", color=colour, ms=3.8, mew=0, label=label)
    label = locus_noun(loci).capitalize()
    axes.plot(x[is_own], y[is_own], "D", color="black", ms=5.5, mew=0, label=label)
    if study.variants.ends is not None:
        axes.hlines(y, x, study.variants.ends[rows] / BASES_PER_MB, DARK_GREY, zorder=1)
    return int(is_companion.sum())


def _tested_rows_in(study: Study, chromosome: int, window: Window) -> Ints:
    variants = study.variants
    rows = np.flatnonzero(variants.chromosomes == chromosome)
    reaches_window = variants.last_positions[rows] >= window.first
    reaches_window &= variants.positions[rows] <= window.last
    return rows[reaches_window & study.tested[rows]]


def _finite_neglog10_p(study: Study, rows: Ints) -> Floats:
    """A p-value of 0 is drawn a little above all the others."""
    neglog10_p = study.own_values.neglog10_p(rows)
    is_zero = np.isinf(neglog10_p)
    neglog10_p[is_zero] = 1.05 * neglog10_p[~is_zero].max(initial=-math.log10(GENOME_WIDE))
    return neglog10_p


def _layers(ld: RegionalLd, rows: Ints, is_companion: Bools) -> list[_Layer]:
    """The companions among `rows` by their r², the highest first and the unknown last."""
    layers = []
    remaining = is_companion
    if ld.r2 is not None:
        r2 = np.full(len(rows), np.nan)
        ld_indices, row_indices = join(ld.rows, rows)
        r2[row_indices] = ld.r2[ld_indices]
        for least, colour, label in _R2_BINS:
            in_bin = remaining & (r2 >= least)
            layers.append(_Layer(in_bin, colour, label))
            remaining = remaining & ~in_bin
    if remaining.any():
        label = "Part of it" if ld.r2 is None else "No r²"
        layers.append(_Layer(remaining, BLUE, label))
    return layers
