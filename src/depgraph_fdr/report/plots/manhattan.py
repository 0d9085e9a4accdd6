"""The Manhattan plot."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.findings.signals import GENOME_WIDE
from depgraph_fdr.procedures.methods import BH
from depgraph_fdr.report.drawing import BLUE, DARK_GREY, LIGHT_GREY, ORANGE, VERMILION, Picture
from depgraph_fdr.report.plots.genome_axis import XAxis, x_axis
from depgraph_fdr.report.plots.strength_axis import StrengthAxis, strength_axis
from depgraph_fdr.report.wording import locus_noun
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.sumstats.scales import PValues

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
    y_axis: StrengthAxis
    values: PValues

    def points(self, rows: Ints) -> tuple[Floats, Floats]:
        return self.x_axis.places(rows).x, self.y_axis.heights(self.values.strength(rows))


class _NameBox(NamedTuple):
    """In shares of the plot's width and height."""

    centre: float
    half_width: float
    bottom: float

    def overlaps(self, other: "_NameBox") -> bool:
        is_beside = abs(self.centre - other.centre) > self.half_width + other.half_width
        return not is_beside and abs(self.bottom - other.bottom) <= _NAME_HEIGHT


def manhattan(findings: Findings) -> Manhattan:
    study = findings.study
    hypotheses = study.hypotheses
    rejections = findings.rejections
    method = rejections.options.chosen
    plane = _Plane(
        x_axis(study.variants, hypotheses.tested),
        strength_axis(hypotheses, hypotheses.values, rejections.options.alpha),
        hypotheses.values,
    )
    is_weighted = hypotheses.weights is not None
    figure = Figure((10, 4.4), layout="constrained")
    axes = figure.subplots()
    plane.y_axis.draw(axes, "−log₁₀ (p / weight)" if is_weighted else "−log₁₀ p")
    plane.x_axis.draw(axes)

    size = 2.5 if hypotheses.m > _MANY_TESTS else 4.5
    rejected = rejections.rejected
    bh_only = rejections.vertices[~np.isin(rejections.vertices, rejected)]
    is_coloured = flags(len(hypotheses.p), np.append(rejected, bh_only))
    _draw_background(axes, plane, hypotheses.tested & ~is_coloured, size)
    label = f"Significant by {method.label} ({len(rejected):,})"
    axes.plot(*plane.points(rejected), "o", color=BLUE, ms=size + 0.5, mew=0, label=label)
    if method != BH:
        label = f"By BH alone ({len(bh_only):,})"
        axes.plot(*plane.points(bh_only), "D", color=ORANGE, ms=size, mew=0, label=label)
    loci = findings.groups.shown
    if loci is not None and len(loci.rows):
        _draw_rings(axes, plane, loci)
        _draw_names(axes, plane, loci)

    # 5e-8 is a threshold on p, so it has no place on an axis of p / weight.
    has_genome_wide_line = findings.genome_wide_count is not None and not is_weighted
    _draw_thresholds(axes, plane.y_axis, findings.thresholds, has_genome_wide_line)
    figure.legend(
        loc="outside upper center", ncols=4, markerscale=1.6, columnspacing=1.2, handletextpad=0.4
    )
    alt = (
        f"Manhattan plot of {hypotheses.tested_count:,} p-values. {len(rejected):,} {study.unit}s "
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
    axes: Axes, y_axis: StrengthAxis, thresholds: dict[str, float], with_genome_wide: bool
) -> None:
    def draw_line(name: str, p: float, colour: str, dashes: str) -> None:
        height = y_axis.height_of(-math.log10(p))
        axes.axhline(height, color=colour, ls=dashes, lw=0.8, label=f"{name}: {p:.2g}")

    for (name, p), dashes in zip(thresholds.items(), ("-", "--", ":"), strict=True):
        draw_line(name, p, "black", dashes)
    if with_genome_wide:
        draw_line("Genome-wide", GENOME_WIDE, VERMILION, "-.")
