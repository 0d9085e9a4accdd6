"""The look that all figures share, and how one gets into a page."""

import base64
import io
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each, flags
from depgraph_fdr.fdr.methods import BH
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.levels import harmonic
from depgraph_fdr.loci import Loci
from depgraph_fdr.report.wording import locus_noun
from depgraph_fdr.results import Results
from depgraph_fdr.signals import GENOME_WIDE
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.pvalues import TINY, PValues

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


# Where each row goes along the x axis of a Manhattan plot.


_UNPLACED_SHARE = 1 / 15  # of the genome's length, for the strip of rows with no position
_GAP_SHARE = 0.1  # of the whole length, for all the gaps of a genome with many chromosomes
_MANY_CHROMOSOMES = 20
_MOST_LABELS = 50
_MARGIN = 0.01


class Places(NamedTuple):
    """For each row its x, and the number of its strip, counted from the left."""

    x: Floats
    strips: Ints


@dataclass(frozen=True)
class RowAxis:
    """For a study with no positions: the rows in the order of the file."""

    width: float

    def places(self, rows: Ints) -> Places:
        return Places(rows + 1.0, np.zeros(len(rows), np.int64))

    def draw(self, axes: Axes) -> None:
        _set_limits(axes, self.width)
        axes.set_xlabel("Row of the input (it has no positions)")
        axes.xaxis.set_major_formatter("{x:,.0f}")


@dataclass(frozen=True)
class GenomeAxis:
    """A strip for each chromosome in natural order, and a last one for any rows with no position.

    Attributes:
        placed: For each row, whether it is tested and has a position.
        codes, strip_of_code: The chromosomes' codes, sorted, and the strip of each.
        names, first_positions, lengths, starts: For each strip. `starts` are on the axis.
    """

    variants: Variants
    placed: Bools
    codes: Ints
    strip_of_code: Ints
    names: list[str]
    first_positions: Floats
    lengths: Floats
    starts: Floats

    @property
    def width(self) -> float:
        return float(self.starts[-1] + self.lengths[-1])

    def places(self, rows: Ints) -> Places:
        placed = self.placed[rows]
        code_indices = self.codes.searchsorted(self.variants.chromosomes[rows])
        own_strips = self.strip_of_code.take(code_indices, mode="clip")
        strips = np.where(placed, own_strips, len(self.names) - 1)

        by_position = self.variants.positions[rows] - self.first_positions[strips]
        by_row = rows / len(self.placed) * self.lengths[-1]
        return Places(self.starts[strips] + np.where(placed, by_position, by_row), strips)

    def draw(self, axes: Axes) -> None:
        _set_limits(axes, self.width)
        if len(self.names) == 1:
            self._label_positions(axes)
        else:
            self._label_chromosomes(axes)

    def _label_positions(self, axes: Axes) -> None:
        first = self.first_positions[0]
        last = first + self.width
        proposed = axes.xaxis.get_major_locator().tick_values(first, last)
        ticks = np.array([tick for tick in proposed if first <= tick <= last])
        axes.set_xticks(ticks - first, [f"{tick / BASES_PER_MB:.9g}" for tick in ticks])
        axes.set_xlabel(f"Position on chromosome {self.names[0][:30]} (Mb)")

    def _label_chromosomes(self, axes: Axes) -> None:
        centres = self.starts + self.lengths / 2
        labelled = [0]
        for strip in range(1, len(centres)):
            if centres[strip] - centres[labelled[-1]] > self.width / _MOST_LABELS:
                labelled.append(strip)
        axes.set_xticks(centres[labelled], [self.names[strip][:8] for strip in labelled])
        axes.set_xlabel("Chromosome")


XAxis = RowAxis | GenomeAxis


def x_axis(variants: Variants, tested: Bools) -> XAxis:
    """With room for the `tested` rows."""
    placed = variants.has_position & tested
    if not placed.any():
        return RowAxis(len(variants))

    codes, firsts, lasts = _extents(variants.chromosomes[placed], variants.positions[placed])
    order = np.argsort(variants.genome.sort_keys(codes))
    names = [variants.chromosome_name(code) for code in codes[order].tolist()]
    first_positions = firsts[order]
    lengths = lasts[order] - first_positions + 1
    if (tested & ~placed).any():
        names.append("none")
        first_positions = np.append(first_positions, 0)
        lengths = np.append(lengths, lengths.sum() * _UNPLACED_SHARE)

    gap = lengths.sum() * _GAP_SHARE / max(len(names), _MANY_CHROMOSOMES)
    starts = np.cumsum(lengths + gap) - (lengths + gap)
    strip_of_code = np.argsort(order)
    return GenomeAxis(
        variants, placed, codes, strip_of_code, names, first_positions, lengths, starts
    )


def _extents(chromosomes: Ints, positions: Ints) -> tuple[Ints, Floats, Floats]:
    """Each chromosome's code, sorted, with its least and its greatest position."""
    run_starts = np.flatnonzero(first_of_each(chromosomes))
    codes, run_indices = np.unique(chromosomes[run_starts], return_inverse=True)
    firsts = np.full(len(codes), np.inf)
    lasts = np.zeros(len(codes))
    np.minimum.at(firsts, run_indices, np.minimum.reduceat(positions, run_starts))
    np.maximum.at(lasts, run_indices, np.maximum.reduceat(positions, run_starts))
    return codes, firsts, lasts


def _set_limits(axes: Axes, width: float) -> None:
    axes.set_xlim(-_MARGIN * width, (1 + _MARGIN) * width + 1)


# An axis of -log10 p.


_HEADROOM = 1.05
_LINEAR_TICKS = 6
_MOST_DECADES_LABELLED = 6
_DENSE_TICKS_UP_TO = 500  # times the knee; a longer axis has room only for the powers of ten


@dataclass(frozen=True)
class PValueAxis:
    """Linear up to a knee and logarithmic above, so that one p of 1e-1600 flattens nothing.

    Attributes:
        top: The largest -log10 p that is drawn. Anything stronger is drawn there.
        knee: It is infinite where the whole axis is linear.
        has_zeros: Whether some p-value is exactly 0.
    """

    top: float
    knee: float
    has_zeros: bool

    @property
    def limit(self) -> float:
        """The height at which the axis ends."""
        return _HEADROOM * self.height_of(self.top)

    def heights(self, neglog10_p: Floats) -> Floats:
        """The logarithmic part is as tall as the linear one."""
        neglog10_p = np.minimum(neglog10_p, self.top)
        if self.knee >= self.top:
            return neglog10_p
        log_above_knee = np.log(np.maximum(neglog10_p, self.knee) / self.knee)
        share_of_upper_part = log_above_knee / math.log(self.top / self.knee)
        return np.minimum(neglog10_p, self.knee) + self.knee * share_of_upper_part

    def height_of(self, neglog10_p: float) -> float:
        return float(self.heights(np.array(neglog10_p)))

    def draw(self, axes: Axes, label: str) -> None:
        """Make this the y axis."""
        axes.set_ylim(0, self.limit)
        if self.knee < self.top:
            ticks = np.append(np.linspace(0, self.knee, _LINEAR_TICKS), self._upper_ticks())
            axes.set_yticks(self.heights(ticks), [f"{tick:g}" for tick in ticks])
            axes.axhspan(self.knee, self.limit, color="#f4f4f4", zorder=0)
            label += f" (log scale above {self.knee:g})"
        axes.set_ylabel(label)

    def _upper_ticks(self) -> list[float]:
        multiples = (2, 5, 10) if self.top < _DENSE_TICKS_UP_TO * self.knee else (10,)
        decades = math.log10(self.top)
        stride = max(1, int(decades) // _MOST_DECADES_LABELLED)
        powers = range(1, math.ceil(decades), stride)
        ticks = [multiple * 10.0**power for power in powers for multiple in multiples]
        return [tick for tick in ticks if self.knee < tick <= self.top]


def p_value_axis(study: Study, values: PValues, alpha: float) -> PValueAxis:
    """With room for these `values` of the tested rows, and for every threshold at `alpha`."""
    bonferroni = -math.log10(alpha / study.m)
    # No method is stricter than Benjamini and Yekutieli's with a single rejection.
    strictest = bonferroni + math.log10(harmonic(study.m))

    smallest_float = np.min(values.p, where=study.tested & (values.p > 0), initial=1)
    tiny_rows = values.tiny  # their p is too small for a float
    tiny_neglog10_p = values.neglog10_p(tiny_rows[study.tested[tiny_rows]])
    is_zero = np.isinf(tiny_neglog10_p)
    strongest = max(-math.log10(smallest_float), tiny_neglog10_p[~is_zero].max(initial=0))
    top = float(max(strongest, strictest, -math.log10(GENOME_WIDE)))

    # The axis bends at a round number, once the thresholds would sink into its lowest quarter.
    # The margin of 10 leaves something above the knee where m is small.
    knee = math.inf
    if top > 4 * bonferroni + 10:
        knee = 10 * math.ceil((bonferroni + 1) / 10)
    return PValueAxis(top, knee, has_zeros=bool(is_zero.any()))


# The Manhattan plot.


# Points that are not rejected are thinned to one in each cell of a grid, about a pixel wide.
_GRID_COLUMNS = 1500
_GRID_ROWS = 300
_ROWS_AT_ONCE = 1 << 20
_MANY_TESTS = 2000  # above this, the dots are small
_MANY_LOCI = 500  # and so are the rings
_MOST_NAMED = 20
_LONGEST_NAME = 18
# As shares of the plot's width and height.
_HALF_LETTER_WIDTH = 0.0042
_NAME_HEIGHT = 0.045
_NAME_LIFT = 0.02


@dataclass(frozen=True)
class Manhattan:
    """`has_zeros` says that p-values of exactly 0 were drawn at the top."""

    picture: Picture
    has_zeros: bool
    has_genome_wide_line: bool


@dataclass(frozen=True)
class _Plane:
    """Where each row is drawn."""

    x_axis: XAxis
    y_axis: PValueAxis
    values: PValues

    def points(self, rows: Ints) -> tuple[Floats, Floats]:
        return self.x_axis.places(rows).x, self.y_axis.heights(self.values.neglog10_p(rows))


class _NameBox(NamedTuple):
    """In shares of the plot's width and height."""

    centre: float
    half_width: float
    bottom: float

    def overlaps(self, other: "_NameBox") -> bool:
        is_beside = abs(self.centre - other.centre) > self.half_width + other.half_width
        return not is_beside and abs(self.bottom - other.bottom) <= _NAME_HEIGHT


def manhattan(results: Results) -> Manhattan:
    study = results.study
    rejections = results.rejections
    method = rejections.options.chosen
    plane = _Plane(
        x_axis(study.variants, study.tested),
        p_value_axis(study, study.values, rejections.options.alpha),
        study.values,
    )
    is_weighted = study.weights is not None
    figure = Figure((10, 4.4), layout="constrained")
    axes = figure.subplots()
    plane.y_axis.draw(axes, "−log₁₀ (p / weight)" if is_weighted else "−log₁₀ p")
    plane.x_axis.draw(axes)

    size = 2.5 if study.m > _MANY_TESTS else 4.5
    rejected = rejections.rejected
    bh_only = rejections.vertices[~np.isin(rejections.vertices, rejected)]
    is_coloured = flags(len(study.p), np.append(rejected, bh_only))
    _draw_background(axes, plane, study.tested & ~is_coloured, size)
    label = f"Significant by {method.label} ({len(rejected):,})"
    axes.plot(*plane.points(rejected), "o", color=BLUE, ms=size + 0.5, mew=0, label=label)
    if method != BH:
        label = f"By BH alone ({len(bh_only):,})"
        axes.plot(*plane.points(bh_only), "D", color=ORANGE, ms=size, mew=0, label=label)
    loci = results.groups.shown
    if loci is not None and len(loci.rows):
        _draw_rings(axes, plane, loci)
        _draw_names(axes, plane, loci)

    # 5e-8 is a threshold on p, so it has no place on an axis of p / weight.
    has_genome_wide_line = results.genome_wide_count is not None and not is_weighted
    _draw_thresholds(axes, plane.y_axis, results.thresholds, has_genome_wide_line)
    figure.legend(
        loc="outside upper center", ncols=4, markerscale=1.6, columnspacing=1.2, handletextpad=0.4
    )
    alt = (
        f"Manhattan plot of {study.tested_count:,} p-values. {len(rejected):,} {study.unit}s "
        f"are significant by {method.label}, and {len(bh_only):,} by BH alone."
    )
    return Manhattan(Picture.of(figure, alt), plane.y_axis.has_zeros, has_genome_wide_line)


def _draw_background(axes: Axes, plane: _Plane, is_background: Bools, size: float) -> None:
    """The chromosomes take turns in two greys."""
    rows = _one_in_each_cell(plane, is_background)
    is_dark = plane.x_axis.places(rows).strips % 2 == 0
    dark = plane.points(rows[is_dark])
    light = plane.points(rows[~is_dark])
    axes.plot(*dark, "o", color=DARK_GREY, ms=size, mew=0, label="Not significant")
    axes.plot(*light, "o", color=LIGHT_GREY, ms=size, mew=0)


def _one_in_each_cell(plane: _Plane, is_candidate: Bools) -> Ints:
    row_in_cell = np.full((_GRID_COLUMNS + 1, _GRID_ROWS + 1), -1)
    for start in range(0, len(is_candidate), _ROWS_AT_ONCE):
        rows = start + np.flatnonzero(is_candidate[start : start + _ROWS_AT_ONCE])
        x, y = plane.points(rows)
        across = (x * (_GRID_COLUMNS / plane.x_axis.width)).astype(np.int64)
        up = (y * (_GRID_ROWS / plane.y_axis.limit)).astype(np.int64)
        row_in_cell[across, up] = rows
    return row_in_cell[row_in_cell >= 0]


def _draw_rings(axes: Axes, plane: _Plane, loci: Loci) -> None:
    size = 3.5 if len(loci.rows) >= _MANY_LOCI else 6.5
    label = f"{locus_noun(loci).capitalize()} ({len(loci.rows):,})"
    points = plane.points(loci.rows)
    axes.plot(*points, "o", ms=size, mfc="none", mec="black", mew=size / 9, label=label)


def _draw_names(axes: Axes, plane: _Plane, loci: Loci) -> None:
    """For each of the strongest loci that there is room for: its gene, or else its variant."""
    strongest = loci.table.head(_MOST_NAMED)
    names = strongest["lead"]
    if loci.genes is not None:
        names = strongest["gene"].fill_null(names)
    top = plane.y_axis.limit * (1 + 2 * _NAME_LIFT)
    axes.set_ylim(0, top)

    width = plane.x_axis.width
    points = plane.points(loci.rows[:_MOST_NAMED])
    taken: list[_NameBox] = []
    for name, x, y in zip(names.str.head(_LONGEST_NAME), *points, strict=True):
        half_width = _HALF_LETTER_WIDTH * (len(name) + 1)
        centre = min(max(x / width, half_width), 1 - half_width)
        box = _NameBox(centre, half_width, y / top + _NAME_LIFT)
        if any(box.overlaps(other) for other in taken):
            continue
        taken.append(box)
        axes.text(centre * width, box.bottom * top, name, ha="center", size=7.5, style="italic")


def _draw_thresholds(
    axes: Axes, y_axis: PValueAxis, thresholds: dict[str, float], with_genome_wide: bool
) -> None:
    def draw_line(name: str, p: float, colour: str, dashes: str) -> None:
        height = y_axis.height_of(-math.log10(p))
        axes.axhline(height, color=colour, ls=dashes, lw=0.8, label=f"{name}: {p:.2g}")

    for (name, p), dashes in zip(thresholds.items(), ("-", "--", ":"), strict=True):
        draw_line(name, p, "black", dashes)
    if with_genome_wide:
        draw_line("Genome-wide", GENOME_WIDE, VERMILION, "-.")


# The QQ plot.


# So many of the smallest p-values are all drawn, and as many more are spread along the axis.
_POINTS = 3000


def qq_plot(study: Study, alpha: float) -> Picture:
    """Of the p-values that were tested, before any weights."""
    count = study.tested_count
    ranks = _ranks_drawn(count)
    expected = -np.log10((ranks + 0.5) / count)
    y_axis = p_value_axis(study, study.own_values, alpha)
    observed = y_axis.heights(_neglog10_p_at(study, ranks))

    figure = Figure((5, 3.9), layout="constrained")
    axes = figure.subplots()
    diagonal = [0, expected[0]]
    axes.plot(diagonal, diagonal, color="grey", linewidth=1, label="No association")
    axes.plot(expected, observed, "o", color=BLUE, ms=2.5, mew=0, label="Observed")
    y_axis.draw(axes, "Observed −log₁₀ p")
    axes.set(xlabel="Expected −log₁₀ p", xlim=(0, None))
    axes.legend(loc="upper left", markerscale=2)
    return Picture.of(figure, f"QQ plot of {count:,} p-values.")


def _ranks_drawn(count: int) -> Ints:
    """Sorted, and from 0 for the smallest p-value."""
    smallest = np.arange(min(count, _POINTS))
    spread = np.geomspace(1, count, _POINTS).astype(np.int64) - 1
    return np.union1d(smallest, spread)


def _neglog10_p_at(study: Study, ranks: Ints) -> Floats:
    values = study.own_values
    ordered = np.sort(values.p[study.tested])
    neglog10_p: Floats = -np.log10(np.maximum(ordered[ranks], TINY))

    # The first ranks are those of the p-values that are too small for a float.
    tiny_rows = values.tiny[study.tested[values.tiny]]
    tiny_neglog10_p = np.sort(values.neglog10_p(tiny_rows))[::-1]
    is_tiny = ranks < len(tiny_rows)
    neglog10_p[is_tiny] = tiny_neglog10_p[ranks[is_tiny]]
    return neglog10_p


# Pictures of the graph among BH's rejections.


_MOST_REGIONS = 3
_COMPONENTS_TRIED = 50  # more than the regions, since one region may hold several
_PIXELS = 400
_LEAST_SHOWN = 60  # vertices; a small component is shown with its surroundings
_LEAST_BARS = 6  # there is room for so many, so that a single bar is not as wide as the page
_MOST_LEVEL_LABELS = 10  # more are slanted


def dependency_matrices(results: Results) -> Picture:
    """Who is joined to whom, in the regions with the most edges."""
    regions = _busiest_regions(results)
    figure = Figure((3.35 * len(regions), 3.6), layout="constrained")
    panels = figure.subplots(1, len(regions), squeeze=False)[0]
    shades = LinearSegmentedColormap.from_list("joined", ["white", BLUE])
    names = []
    for region, axes in zip(regions, panels, strict=True):
        far_edge = len(region) + 0.5
        density = _density(results.rejections.graph, region)
        axes.imshow(density, cmap=shades, vmin=0, vmax=1, extent=(0.5, far_edge, far_edge, 0.5))

        rows = results.rejections.vertices[region.start : region.stop]
        name = _region_name(results.study.variants, rows)
        names.append(name)
        axes.set_title(name)
        axes.set_xlabel(f"{len(region):,} of BH's rejections, in order")
        axes.set_ylabel(f"The same {results.study.unit}s")
        axes.spines[:].set_visible(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))
    return Picture.of(figure, f"Dependency matrices of the busiest regions: {'; '.join(names)}.")


def component_sizes(sizes: Ints, unit: str) -> Picture:
    """A bar for the sizes up to each power of two."""
    counts = np.bincount(np.ceil(np.log2(sizes)).astype(np.int64))
    names = [_sizes_up_to(2**power) for power in range(len(counts))]
    figure = Figure((10, 2.4), layout="constrained")
    axes = figure.subplots()
    bars = axes.bar(names, counts, color=BLUE)
    axes.bar_label(bars, [f"{count:,}" for count in counts])
    axes.set_xlabel(f"{unit.capitalize()}s in the component")
    axes.set_ylabel("Components")
    axes.set_xlim(-0.6, max(len(counts), _LEAST_BARS) - 0.4)
    if len(counts) > _MOST_LEVEL_LABELS:
        axes.tick_params("x", labelrotation=25)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.margins(y=0.15)
    alt = f"The sizes of {len(sizes):,} components. The largest has {sizes.max():,} {unit}s."
    return Picture.of(figure, alt)


def _sizes_up_to(largest: int) -> str:
    smallest = largest // 2 + 1
    if smallest == largest:
        return str(largest)
    return f"{smallest:,}–{largest:,}"


def _busiest_regions(results: Results) -> list[range]:
    """Ranges of vertices, around the components with the most edges."""
    graph = results.rejections.graph
    degree_sums = np.bincount(graph.components, graph.degrees)
    busiest = np.argsort(-degree_sums, kind="stable")[:_COMPONENTS_TRIED]
    regions: list[range] = []
    for component in busiest.tolist():
        if not degree_sums[component] or len(regions) == _MOST_REGIONS:
            break
        members = np.flatnonzero(graph.components == component)
        own = range(members[0], members[-1] + 1)
        if not any(own.start in region for region in regions):
            regions.append(_with_surroundings(results, own))
    return regions


def _with_surroundings(results: Results, region: range) -> range:
    """As far as they are on the chromosome of its first vertex."""
    rows = results.rejections.vertices
    chromosomes = results.study.variants.chromosomes
    margin = max(_LEAST_SHOWN - len(region), 0) // 2
    around = np.arange(max(region.start - margin, 0), min(region.stop + margin, len(rows)))
    on_chromosome = around[chromosomes[rows[around]] == chromosomes[rows[region.start]]]
    return range(on_chromosome[0], max(on_chromosome[-1] + 1, region.stop))


def _density(graph: Graph, region: range) -> Floats:
    """A square of pixels. The region is cut into stretches, and each has a line of them.

    A pixel is the share of its column's stretch that the first vertex of its line's is joined to.
    """
    cuts = np.unique(np.linspace(region.start, region.stop, _PIXELS + 1).astype(np.int64))
    lines = []
    for vertex in cuts[:-1].tolist():
        run_starts, run_stops = graph.runs(vertex)
        before_cut_by_run = np.clip(cuts[:, None] - run_starts, 0, run_stops - run_starts)
        neighbours_before_cut = before_cut_by_run.sum(axis=1)
        lines.append(np.diff(neighbours_before_cut) / np.diff(cuts))
    return np.array(lines)


def _region_name(variants: Variants, rows: Ints) -> str:
    part = variants.take(rows)
    chromosome = part.chromosomes[0]
    if not part.has_position.all() or (part.chromosomes != chromosome).any():
        return f"Rows {rows.min() + 1:,}–{rows.max() + 1:,}"
    first = part.positions.min() / BASES_PER_MB
    last = part.positions.max() / BASES_PER_MB
    return f"Chromosome {part.chromosome_name(chromosome)[:12]}, {first:.2f}–{last:.2f} Mb"
