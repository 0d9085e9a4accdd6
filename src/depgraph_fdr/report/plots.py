"""The figures of one trait, for --plots and the report: Manhattan, QQ and the strongest loci."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each, flags
from depgraph_fdr.checks.assumptions import FEWEST_TESTS_FOR_LAMBDA
from depgraph_fdr.loci import Leads, Loci
from depgraph_fdr.report.axes import GenomeAxis, PValueAxis, XAxis, p_value_axis, x_axis
from depgraph_fdr.report.figures import (
    BLUE,
    DARK_GREY,
    LIGHT_GREY,
    ORANGE,
    SKY_BLUE,
    VERMILION,
    Picture,
    draw_threshold,
    journal_style,
    new_figure,
)
from depgraph_fdr.report.labels import label_points
from depgraph_fdr.report.regional import regional_plots
from depgraph_fdr.report.wording import typeset
from depgraph_fdr.results import Results
from depgraph_fdr.signals import GENOME_WIDE, Signals
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.pvalues import TINY, PValues

# A Manhattan plot draws one point in each cell of this grid, which is finer than a dot.
_GRID_COLUMNS = 1500
_GRID_ROWS = 500
_ROWS_AT_ONCE = 1 << 20
_MANY_TESTS = 2000  # above this, the dots are small
_MANY_LOCI = 300  # and so are the marks of the loci
_MOST_VECTOR_MARKS = 2000  # more would swell an SVG
_MOST_NAMED = 20
_LONGEST_NAME = 18
_NARROWEST_STRIP = 1 / 300  # of the axis; a narrower chromosome has no room for its threshold
# A QQ plot draws so many of the smallest p-values, and as many more spread along the axis.
_QQ_POINTS = 3000


@dataclass(frozen=True)
class Plots:
    """Each is None, or empty, where there is nothing to draw. `loci` are by their number."""

    manhattan: Picture | None
    qq: Picture | None
    loci: dict[int, Picture]

    def by_name(self) -> dict[str, Picture]:
        """As --plots names their files."""
        loci = {f"locus_{number}": picture for number, picture in self.loci.items()}
        pictures = {"manhattan": self.manhattan, "qq": self.qq, **loci}
        return {name: picture for name, picture in pictures.items() if picture is not None}


def draw_plots(results: Results) -> Plots:
    study = results.study
    if not study.tested_count:
        return Plots(None, None, {})
    with journal_style():
        qq = None if study.lacks_rows else _qq_plot(study, results.rejections.options.alpha)
        return Plots(_manhattan_plot(results), qq, regional_plots(results))


# The Manhattan plot


@dataclass(frozen=True)
class _Plane:
    """Where each row is drawn."""

    x_axis: XAxis
    y_axis: PValueAxis
    values: PValues

    def points(self, rows: Ints) -> tuple[Floats, Floats]:
        return self.x_axis.places(rows).x, self.y_axis.heights(self.values.neglog10_p(rows))

    def thinned(self, is_drawn: Bools) -> Ints:
        """One of these rows for each cell of the grid that has any."""
        row_in_cell = np.full((_GRID_COLUMNS + 1, _GRID_ROWS + 1), -1)
        for start in range(0, len(is_drawn), _ROWS_AT_ONCE):
            rows = start + np.flatnonzero(is_drawn[start : start + _ROWS_AT_ONCE])
            x, y = self.points(rows)
            across = (x * (_GRID_COLUMNS / self.x_axis.width)).astype(np.int64)
            up = (y * (_GRID_ROWS / self.y_axis.limit)).astype(np.int64)
            row_in_cell[across, up] = rows
        return row_in_cell[row_in_cell >= 0]


class _Marks(NamedTuple):
    """One kind of locus. Kinds differ in shape or in lightness, so they need no colour."""

    label: str
    rows: Ints
    shape: str
    fill: str


def _manhattan_plot(results: Results) -> Picture:
    study = results.study
    loci = results.groups.shown
    plane = _Plane(
        x_axis(study.variants, study.tested),
        p_value_axis(study, study.values, results.rejections.options.alpha),
        study.values,
    )
    figure = new_figure(height_mm=85)
    axes = figure.subplots()
    label = "−log₁₀ p" if study.weights is None else "−log₁₀ (p / weight)"
    plane.y_axis.draw(axes, label)
    plane.x_axis.draw(axes)
    if plane.y_axis.has_zeros:
        axes.set_title("p = 0 is drawn as high as the strongest other p", loc="right", size=6)

    _draw_rows(axes, plane, results)
    if loci is not None:
        _draw_loci(axes, plane, loci)
        _draw_own_threshold(axes, plane, loci)
    # 5e-8 is a threshold on p, so it has no place on an axis of p / weight.
    if results.genome_wide_count is not None and study.weights is None:
        height = plane.y_axis.height_of(-math.log10(GENOME_WIDE))
        draw_threshold(axes, height, f"p = {typeset(GENOME_WIDE)}", is_own=False)
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1.5, handletextpad=0.5)

    alt = f"Manhattan plot of {study.tested_count:,} p-values"
    if loci is not None:
        _name_strongest(axes, plane, loci)
        alt += f", with {len(loci.rows):,} of them marked as {loci.noun}s"
    return Picture(figure, f"{alt}.")


def _draw_rows(axes: Axes, plane: _Plane, results: Results) -> None:
    """The chromosomes take turns in two greys, and the significant rows are blue."""
    study = results.study
    size = 1.8 if study.m > _MANY_TESTS else 3

    def draw(rows: Ints, colour: str, label: str | None = None) -> None:
        points = plane.points(rows)
        axes.plot(*points, "o", color=colour, ms=size, mew=0, label=label, rasterized=True)

    significant = results.rejections.rejected
    if not results.rejections.options.chosen.counts_rows:
        significant = significant[:0]
    is_significant = flags(len(study.p), significant)
    others = plane.thinned(study.tested & ~is_significant)
    is_dark = plane.x_axis.places(others).strips % 2 == 0
    draw(others[is_dark], DARK_GREY)
    draw(others[~is_dark], LIGHT_GREY)
    if len(significant):
        label = f"Significant {study.unit} ({len(significant):,})"
        draw(plane.thinned(is_significant), SKY_BLUE, label)


def _draw_loci(axes: Axes, plane: _Plane, loci: Loci) -> None:
    size = 2.8 if len(loci.rows) > _MANY_LOCI else 4.5
    kinds = [_Marks(loci.noun.capitalize(), loci.rows, "o", "white")]
    if isinstance(loci, Signals):
        kinds = _kinds_of_signals(loci)
    for label, rows, shape, fill in kinds:
        if not len(rows):
            continue
        axes.plot(
            *plane.points(rows),
            shape,
            ms=size,
            mfc=fill,
            mec="black",
            mew=size / 8,
            zorder=4,
            label=f"{label} ({len(rows):,})",
            rasterized=len(loci.rows) > _MOST_VECTOR_MARKS,
        )


def _kinds_of_signals(signals: Signals) -> list[_Marks]:
    """Gained signals are triangles, and new ones are black."""
    rows = signals.rows
    passes = signals.is_genome_wide
    is_new = np.zeros(len(rows), bool) if signals.is_new is None else signals.is_new
    passing = f"p < {typeset(GENOME_WIDE)}"
    other = "Other signal" if is_new.any() else "Signal"
    return [
        _Marks(f"{other}, {passing}", rows[passes & ~is_new], "o", "white"),
        _Marks(f"{other}, gained", rows[~passes & ~is_new], "^", ORANGE),
        _Marks(f"New signal, {passing}", rows[passes & is_new], "o", "black"),
        _Marks("New signal, gained", rows[~passes & is_new], "^", "black"),
        _Marks("Lost", signals.lost, "X", VERMILION),
    ]


def _draw_own_threshold(axes: Axes, plane: _Plane, loci: Loci) -> None:
    """Leads have one threshold. Signals have one for each chromosome, which differ a little."""
    if isinstance(loci, Leads) and len(loci.rows):
        height = plane.y_axis.height_of(-math.log10(loci.threshold))
        draw_threshold(axes, height, f"Leads' threshold, {typeset(loci.threshold)}", is_own=True)
    genome = plane.x_axis
    if not isinstance(loci, Signals) or not isinstance(genome, GenomeAxis):
        return

    placed = np.flatnonzero(genome.placed)
    rows = placed[first_of_each(loci.study.variants.chromosomes[placed])]
    strips, firsts = np.unique(genome.places(rows).strips, return_index=True)
    is_wide = genome.lengths[strips] >= _NARROWEST_STRIP * genome.width
    if not is_wide.any():
        return
    thresholds = loci.thresholds_at(rows[firsts[is_wide]])
    heights = plane.y_axis.heights(-np.log10(thresholds))
    least, most = typeset(thresholds.min()), typeset(thresholds.max())
    label = f"Signals' threshold, {least}" + ("" if most == least else f" to {most}")
    draw_threshold(axes, heights, label, is_own=True, extents=genome.extents(strips[is_wide]))


def _name_strongest(axes: Axes, plane: _Plane, loci: Loci) -> None:
    """By the nearest gene, or else by the variant."""
    rows = loci.rows[:_MOST_NAMED]
    names = loci.study.names(rows)
    if loci.genes is not None:
        names = loci.genes.nearest(loci.study.variants.take(rows))["gene"].fill_null(names)
    texts = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    label_points(axes, texts, *plane.points(rows), italic=loci.genes is not None)


# The QQ plot


def _qq_plot(study: Study, alpha: float) -> Picture:
    """Of the p-values that were tested, before any weights."""
    count = study.tested_count
    smallest = np.arange(min(count, _QQ_POINTS))
    spread = np.geomspace(1, count, _QQ_POINTS).astype(np.int64) - 1
    ranks = np.union1d(smallest, spread)
    expected = -np.log10((ranks + 0.5) / count)
    y_axis = p_value_axis(study, study.own_values, alpha)
    observed = y_axis.heights(_neglog10_p_at(study, ranks))

    figure = new_figure(height_mm=85)
    axes = figure.subplots()
    diagonal = [0, expected[0]]
    axes.plot(diagonal, diagonal, color="grey", linewidth=0.7, label="No association")
    label = "Observed"
    inflation = study.inflation
    if inflation.applied != 1:
        label += f", with each χ² divided by {inflation.applied:.4g}"
    elif count >= FEWEST_TESTS_FOR_LAMBDA and inflation.lambda_gc and study.directions is None:
        label += f", λ = {inflation.lambda_gc:.3f}"
    axes.plot(expected, observed, "o", color=BLUE, ms=2.2, mew=0, label=label, rasterized=True)
    y_axis.draw(axes, "Observed −log₁₀ p")
    axes.set(xlabel="Expected −log₁₀ p", xlim=(0, None))
    figure.legend(loc="outside upper center", ncols=2)
    return Picture(figure, f"QQ plot of {count:,} p-values.")


def _neglog10_p_at(study: Study, ranks: Ints) -> Floats:
    """At these ranks, which count from 0 for the smallest p-value."""
    values = study.own_values
    ordered = np.sort(values.p[study.tested])
    neglog10_p: Floats = -np.log10(np.maximum(ordered[ranks], TINY))

    # The first ranks are those of the p-values that are too small for a float.
    tiny_rows = values.tiny[study.tested[values.tiny]]
    tiny_neglog10_p = np.sort(values.neglog10_p(tiny_rows))[::-1]
    is_tiny = ranks < len(tiny_rows)
    neglog10_p[is_tiny] = tiny_neglog10_p[ranks[is_tiny]]
    return neglog10_p
