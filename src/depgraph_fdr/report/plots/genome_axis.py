"""Where each row goes along the x axis of a Manhattan plot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from depgraph_fdr.report.drawing import BASES_PER_MB
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.variants.table import Variants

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
    placed = variants.placed & tested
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
