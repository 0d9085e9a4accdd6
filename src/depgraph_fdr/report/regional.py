"""Regional plots: one locus each, with the variants that belong to it and the genes below."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from depgraph_fdr.arrays import Bools, Floats, Ints, join
from depgraph_fdr.files.dialect import MAX_POSITION
from depgraph_fdr.loci import Loci
from depgraph_fdr.report.axes import BASES_PER_MB
from depgraph_fdr.report.figures import (
    BLUE,
    DARK_GREY,
    GREEN,
    LIGHT_GREY,
    ORANGE,
    SKY_BLUE,
    VERMILION,
    Picture,
    draw_threshold,
    new_figure,
)
from depgraph_fdr.report.wording import typeset
from depgraph_fdr.results import RegionalLd, Results
from depgraph_fdr.signals import GENOME_WIDE, Signals
from depgraph_fdr.study.study import Study

_LEAST_FLANK = 250_000  # base pairs on each side of the locus's own variant
_MOST_SIGNAL_FLANK = 750_000  # a signal also takes weak variants from megabases away
_MARGIN = 20_000  # beyond the ends of its span
_MOST_GREY_POINTS = 20_000
# Each has its least r², from the top down.
_R2_BINS = (
    (0.8, VERMILION, "r² ≥ 0.8"),
    (0.6, ORANGE, "≥ 0.6"),
    (0.4, GREEN, "≥ 0.4"),
    (0, SKY_BLUE, "< 0.4"),
)
_LANES = 5  # of genes
_LETTERS_ACROSS = 115  # of a gene's name, in the width of the plot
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


class _Layer(NamedTuple):
    chosen: Bools
    colour: str
    label: str


def regional_plots(results: Results) -> dict[int, Picture]:
    """Of the strongest loci that have a position, by their numbers from 1."""
    loci = results.groups.shown
    if loci is None:
        return {}
    regions = results.groups.regions
    is_placed = loci.study.variants.take(loci.rows[: len(regions)]).has_position
    with_genome_wide = results.genome_wide_count is not None
    return {
        index + 1: _regional_plot(loci, index, regions[index], with_genome_wide)
        for index in np.flatnonzero(is_placed).tolist()
    }


def _regional_plot(loci: Loci, index: int, ld: RegionalLd, with_genome_wide: bool) -> Picture:
    locus = loci.table.row(index, named=True)
    most_flank = _MOST_SIGNAL_FLANK if isinstance(loci, Signals) else MAX_POSITION
    window = _window(locus["pos"], Window(locus["start"], locus["end"]), most_flank)
    title = f"{loci.noun.capitalize()} {index + 1}: {locus['lead'][:30]}"
    if locus.get("gene"):
        title += f" ({locus['gene'][:24]})"

    # Fixed margins line the plots up, and halve the time to draw them.
    heights_mm = [50] if loci.genes is None else [50, 21]
    top_mm, bottom_mm = 12, 11
    height_mm = top_mm + sum(heights_mm) + bottom_mm
    figure = new_figure(height_mm)
    figure.set_layout_engine(None)
    grid = figure.add_gridspec(len(heights_mm), height_ratios=heights_mm, hspace=0.06)
    grid.update(left=0.08, right=0.97, top=1 - top_mm / height_mm, bottom=bottom_mm / height_mm)
    panels = grid.subplots(sharex=True, squeeze=False)[:, 0]

    axes = panels[0]
    axes.set(ylabel="−log₁₀ p", xlim=window.in_mb)
    axes.set_title(title, loc="left", pad=17)
    _draw_variants(axes, loci, index, ld, window)
    # With weights, each variant has a threshold of its own.
    if isinstance(loci, Signals) and loci.study.weights is None:
        draw_threshold(axes, -math.log10(loci.thresholds[index]), "Threshold", is_own=True)
    if with_genome_wide:
        draw_threshold(axes, -math.log10(GENOME_WIDE), typeset(GENOME_WIDE), is_own=False)
    axes.set_ylim(bottom=0)
    axes.legend(loc=(0, 1.01), ncols=9, columnspacing=1, handletextpad=0.3, handlelength=1.5)

    if loci.genes is not None:
        own_site = int(loci.study.variants.sites(loci.rows[[index]])[0])
        site_of_position_0 = own_site - locus["pos"]
        genes = loci.genes.within(
            site_of_position_0 + int(window.first), site_of_position_0 + int(window.last)
        )
        _draw_genes(panels[1], genes, window, own_gene=locus["gene"])
    panels[-1].set_xlabel(f"Position on chromosome {locus['chr'][:30]} (Mb)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    return Picture(figure, f"Regional plot. {title}.")


def _window(position: int, span: Window, most_flank: int) -> Window:
    """What is drawn of a locus whose own variant is at `position`."""
    left_flank = min(max(position - span.first + _MARGIN, _LEAST_FLANK), most_flank)
    right_flank = min(max(span.last - position + _MARGIN, _LEAST_FLANK), most_flank)
    return Window(max(position - left_flank, 1), min(position + right_flank, MAX_POSITION))


def _draw_variants(axes: Axes, loci: Loci, index: int, ld: RegionalLd, window: Window) -> None:
    """Those that belong to the locus are coloured, and other loci are marked."""
    study = loci.study
    own_row = loci.rows[index]
    rows = _tested_rows_in(study, study.variants.chromosomes[own_row], window)
    x = study.variants.positions[rows] / BASES_PER_MB
    y = _finite_neglog10_p(study, rows)
    is_own = rows == own_row
    is_member = np.isin(rows, ld.rows) & ~is_own
    is_other_locus = np.isin(rows, loci.rows) & ~is_own

    label = f"This {loci.noun}"
    axes.plot(x[is_own], y[is_own], "D", color="black", ms=5, mew=0, zorder=5, label=label)
    if is_other_locus.any():
        points = x[is_other_locus], y[is_other_locus]
        label = f"Other {loci.noun}"
        axes.plot(*points, "D", mfc="white", mec="black", ms=4, mew=0.6, zorder=4, label=label)
    grey = np.flatnonzero(~is_member)
    grey = grey[np.argsort(-y[grey], kind="stable")[:_MOST_GREY_POINTS]]
    axes.plot(x[grey], y[grey], "o", color=LIGHT_GREY, ms=2.2, mew=0, zorder=1, rasterized=True)
    for depth, (chosen, colour, label) in enumerate(_layers(ld, rows, is_member)):
        style = {"ms": 3.4, "mew": 0, "zorder": 2 - depth / 10, "rasterized": True}
        axes.plot(x[chosen], y[chosen], "o", color=colour, label=label)[0].set(**style)
    if study.variants.ends is not None:
        ends = study.variants.ends[rows] / BASES_PER_MB
        axes.hlines(y, x, ends, DARK_GREY, linewidth=0.7, zorder=0)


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


def _layers(ld: RegionalLd, rows: Ints, is_member: Bools) -> list[_Layer]:
    """The members among `rows` by their r², the highest first and the unknown last."""
    layers = []
    remaining = is_member
    if ld.r2 is not None:
        r2 = np.full(len(rows), np.nan)
        ld_indices, row_indices = join(ld.rows, rows)
        r2[row_indices] = ld.r2[ld_indices]
        for least, colour, label in _R2_BINS:
            in_bin = remaining & (r2 >= least)
            layers.append(_Layer(in_bin, colour, label))
            remaining = remaining & ~in_bin
    if remaining.any():
        label = "Counted with it" if ld.r2 is None else "No r²"
        layers.append(_Layer(remaining, BLUE, label))
    return layers


def _draw_genes(axes: Axes, genes: pl.DataFrame, window: Window, own_gene: str | None) -> None:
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
        is_free = [not any(map(needed.overlaps, taken)) for taken in lanes]
        if not any(is_free):
            left_out += 1
            continue
        lane = is_free.index(True)
        lanes[lane].append(needed)

        visible = Window(body.first, max(body.last, body.first + letter_width / 4))
        colour = "black" if name == own_gene else BLUE
        axes.plot(visible.in_mb, [lane + 0.8] * 2, color=colour, lw=1.5, solid_capstyle="butt")
        x = centre / BASES_PER_MB
        axes.text(x, lane + 0.68, label, ha="center", va="bottom", size=5.5, style="italic")

    title = f"Genes\n({left_out} more)" if left_out else "Genes"
    axes.set(ylim=(_LANES + 0.1, -0.2), yticks=[], ylabel=title)
    axes.spines["left"].set_visible(False)
