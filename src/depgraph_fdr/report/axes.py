"""The axes of genome-wide plots: where a row goes along the genome, and how high a p-value."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from depgraph_fdr.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.signals import GENOME_WIDE
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.pvalues import PValues

BASES_PER_MB = 1e6

# Along the genome

_UNPLACED_SHARE = 1 / 15  # of the genome's length, for the strip of rows with no position
_GAP_SHARE = 0.1  # of the whole length, for all the gaps of a genome with many chromosomes
_MANY_CHROMOSOMES = 20
_MOST_LABELS = 45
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

    def extents(self, strips: Ints) -> tuple[Floats, Floats]:
        """Where these strips begin and end."""
        return self.starts[strips], self.starts[strips] + self.lengths[strips]

    def draw(self, axes: Axes) -> None:
        _set_limits(axes, self.width)
        if len(self.names) == 1:
            self._label_positions(axes)
        else:
            self._label_chromosomes(axes)

    def shade(self, axes: Axes) -> None:
        """Give every second strip a grey ground."""
        for start, end in zip(*self.extents(np.arange(1, len(self.names), 2)), strict=True):
            axes.axvspan(start, end, color="#f4f4f4", linewidth=0, zorder=0)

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
        axes.tick_params("x", length=0)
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


# Up the p-values

_HEADROOM = 1.12  # for the name of the strongest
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

    smallest_float = np.min(values.p, where=study.tested & (values.p > 0), initial=1)
    tiny_rows = values.tiny  # their p is too small for a float
    tiny_neglog10_p = values.neglog10_p(tiny_rows[study.tested[tiny_rows]])
    is_zero = np.isinf(tiny_neglog10_p)
    strongest = max(-math.log10(smallest_float), tiny_neglog10_p[~is_zero].max(initial=0))
    top = float(max(strongest, bonferroni, -math.log10(GENOME_WIDE)))

    # The axis bends at a round number, once the thresholds would sink into its lowest quarter.
    # The margin of 10 leaves something above the knee where m is small.
    knee = math.inf
    if top > 4 * bonferroni + 10:
        knee = 10 * math.ceil((bonferroni + 1) / 10)
    return PValueAxis(top, knee, has_zeros=bool(is_zero.any()))
