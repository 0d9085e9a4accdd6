"""Regional plots: one locus each, with the lead's neighbours and the genes below."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depgraph_fdr.errors import counted
from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.regional_ld import REGIONAL_PLOTS, RegionalLd
from depgraph_fdr.hypotheses.core import Status
from depgraph_fdr.report.drawing import GENOME_WIDE, GREYS, REJECTED, Picture
from depgraph_fdr.runtime.arrays import Bools, Ints, join

_LEAST_FLANK = 250_000
_MOST_POINTS = 6000
_GENE_ROWS = 5
# From the top down: the least r², its colour and its name. The colours also differ in lightness.
_R2_BINS = (
    (0.8, "#D55E00", "r² ≥ 0.8"),
    (0.6, "#E69F00", "≥ 0.6"),
    (0.4, "#009E73", "≥ 0.4"),
    (0, "#56B4E9", "< 0.4"),
)


def regional_plots(loci: Loci, regions: Sequence[RegionalLd]) -> list[Picture]:
    placed = loci.study.variants.take(loci.rows[:REGIONAL_PLOTS]).placed
    return [
        _regional_plot(loci, locus, regions[locus]) for locus in np.flatnonzero(placed).tolist()
    ]


def _regional_plot(loci: Loci, locus: int, ld: RegionalLd) -> Picture:
    study, lead, facts = loci.study, loci.rows[locus], loci.table.row(locus, named=True)
    chromosomes, positions = study.variants.chromosomes, study.variants.positions
    low = max(min(facts["start"] - 20_000, facts["pos"] - _LEAST_FLANK), 1)
    high = min(max(facts["end"] + 20_000, facts["pos"] + _LEAST_FLANK), MAX_POSITION)
    rows = np.flatnonzero(
        (chromosomes == chromosomes[lead])
        & (study.variants.last_positions >= low)
        & (positions <= high)
    )
    rows = rows[study.hypotheses.status[rows] == Status.TESTED]
    strength = study.hypotheses.own_values.strength(rows)
    top = (
        1.05 * strength[np.isfinite(strength)].max(initial=8)
        if np.isinf(strength).any()
        else math.inf
    )
    x, y = positions[rows] / 1e6, np.minimum(strength, top)

    figure = Figure((5.6, 3.9 if loci.genes else 3.1))
    grid = {"left": 0.12, "right": 0.97, "top": 0.84, "bottom": 0.15, "hspace": 0.06}
    heights = [3, 1.15] if loci.genes else [1]
    panels = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=grid
    )[:, 0]
    axes, joined = panels[0], np.isin(rows, ld.rows) & (rows != lead)
    others = np.flatnonzero(~joined)
    others = others[np.argsort(-y[others], kind="stable")[:_MOST_POINTS]]
    axes.plot(x[others], y[others], "o", color=GREYS[1], ms=2.5, mew=0)
    for chosen, colour, name in reversed(_coloured(ld, rows, joined)):
        axes.plot(x[chosen], y[chosen], "o", color=colour, ms=3.8, mew=0, label=name)
    axes.plot(x[rows == lead], y[rows == lead], "D", color="black", ms=5.5, mew=0, label="Lead")
    if study.unit == "variant":
        axes.axhline(-math.log10(GENOME_WIDE), color="#777", linestyle="-.", linewidth=0.7)
    if study.variants.ends is not None:
        axes.hlines(y, x, study.variants.ends[rows] / 1e6, GREYS[0], zorder=1)
    axes.set(ylabel="−log₁₀ p", ylim=(0, None), xlim=(low / 1e6, high / 1e6))
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=6,
        columnspacing=0.8,
        handletextpad=0,
        borderpad=0,
    )
    title = f"{locus + 1}. {facts['lead'][:30]}" + (
        f" ({facts['gene'][:24]})" if facts.get("gene") else ""
    )
    figure.suptitle(title, x=0.12, ha="left", fontsize=10, fontweight="bold")
    panels[-1].set_xlabel(f"Position on chromosome {facts['chr'][:30]} (Mb)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    if loci.genes:
        origin = int(study.variants.take(lead[None]).sites()[0]) - facts["pos"]
        _draw_genes(
            panels[1], loci.genes.within(origin + low, origin + high), low, high, facts["gene"]
        )
    return Picture.of(
        figure,
        f"Regional plot of locus {title}: {counted(int(joined.sum()), 'neighbour')}.",
        dpi=120,
    )


def _coloured(ld: RegionalLd, rows: Ints, joined: Bools) -> list[tuple[Bools, str, str]]:
    r2, groups = np.full(len(rows), np.nan), []
    if ld.r2 is not None:
        found, at = join(ld.rows, rows)
        r2[at] = ld.r2[found]
    for least, colour, name in _R2_BINS:
        groups.append((joined & (r2 >= least), colour, name))
        joined = joined & ~groups[-1][0]
    return [
        *(groups if ld.r2 is not None else []),
        *([(joined, REJECTED, "Joined to the lead")] if joined.any() else []),
    ]


def _draw_genes(axes: Axes, genes: pl.DataFrame, low: int, high: int, own: str | None) -> None:
    """Each gene takes the first row with room for it and its name, the lead's own gene first."""
    letter, left_out = (high - low) / 85, 0
    occupied: list[list[tuple[float, float]]] = [[] for _ in range(_GENE_ROWS)]
    for name, start, end in sorted(
        genes.select("name", "start", "end").rows(), key=lambda gene: gene[0] != own
    ):
        start, end, half = max(start, low), min(end, high), letter * (len(name[:20]) + 1) / 2
        centre = min(max((start + end) / 2, low + half), high - half)
        left, right = min(start, centre - half), max(end, centre + half)
        row = next(
            (
                at
                for at, spans in enumerate(occupied)
                if all(right < a or b < left for a, b in spans)
            ),
            None,
        )
        if row is None:
            left_out += 1
            continue
        occupied[row].append((left, right))
        colour = "black" if name == own else REJECTED
        axes.plot(
            [start / 1e6, max(end, start + letter / 4) / 1e6],
            [row + 0.8] * 2,
            color=colour,
            solid_capstyle="butt",
        )
        axes.text(
            centre / 1e6,
            row + 0.68,
            name[:20],
            ha="center",
            va="bottom",
            fontsize=6,
            style="italic",
        )
    axes.set(
        ylim=(_GENE_ROWS + 0.1, -0.2),
        yticks=[],
        ylabel=f"Genes\n({left_out} more)" if left_out else "Genes",
    )
    axes.spines["left"].set_visible(False)
