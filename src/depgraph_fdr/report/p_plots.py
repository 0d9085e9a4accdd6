"""The Manhattan plot and the QQ plot."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.levels import harmonic
from depgraph_fdr.report.drawing import BH_ONLY, GENOME_WIDE, GREYS, REJECTED, Picture
from depgraph_fdr.runtime.arrays import Floats, Ints, first_of_each, flags
from depgraph_fdr.sumstats.scales import PValues

_CELLS = (1500, 300)  # points that are not rejected are thinned to one in each cell of this grid
_ROWS_AT_ONCE = 1 << 20
_LABELLED = 20


class _Strengths:
    """An axis of -log10 p, linear up to a knee and logarithmic above, so that 1e-1600 flattens nothing."""

    def __init__(self, study: Study, values: PValues, alpha: float) -> None:
        self._values = values
        tiny = self._values.tiny[study.hypotheses.status[self._values.tiny] == 0]
        self._bonferroni = -math.log10(alpha / study.hypotheses.m)
        highest_line = max(
            self._bonferroni + math.log10(harmonic(study.hypotheses.m)), -math.log10(GENOME_WIDE)
        )
        known = self._values.strength(tiny)
        smallest = np.min(
            values.p, where=(values.p > 0) & (study.hypotheses.status == 0), initial=1
        )
        self.top = max(
            float(known[np.isfinite(known)].max(initial=0)), -math.log10(smallest), highest_line
        )
        self.has_zeros = bool(np.isinf(known).any())
        self.knee = (
            10 * math.ceil((self._bonferroni + 1) / 10)
            if self.top > 4 * self._bonferroni + 10
            else math.inf
        )

    def of(self, rows: Ints) -> Floats:
        return self.height(np.minimum(self._values.strength(rows), self.top))

    def height(self, strength: Floats) -> Floats:
        if self.knee >= self.top:
            return strength
        above = np.log(np.maximum(strength, self.knee) / self.knee) / math.log(self.top / self.knee)
        return np.minimum(strength, self.knee) + self.knee * above

    def label(self, axes: Axes, text: str) -> None:
        axes.set_ylim(0, 1.05 * float(self.height(np.array(self.top))))
        if self.knee < self.top:
            steps = (2, 5, 10) if self.top < 500 * self.knee else (10,)
            powers = range(
                1, math.ceil(math.log10(self.top)), max(1, int(math.log10(self.top)) // 6)
            )
            upper = [
                step * 10.0**power
                for power in powers
                for step in steps
                if self.knee < step * 10.0**power <= self.top
            ]
            ticks = np.array([*np.linspace(0, self.knee, 6), *upper])
            axes.set_yticks(self.height(ticks), [f"{tick:g}" for tick in ticks])
            axes.axhspan(self.knee, axes.get_ylim()[1], color="#f4f4f4", zorder=0)
            text += f" (log scale above {self.knee:g})"
        axes.set_ylabel(text)


class _Genome:
    """Where each row goes along the x axis."""

    def __init__(self, study: Study) -> None:
        self._variants = variants = study.variants
        self.placed = variants.placed & (study.hypotheses.status == 0)
        self.by_position = bool(self.placed.any())
        self.width = float(len(variants))
        if not self.by_position:
            return
        codes, positions = variants.chromosomes[self.placed], variants.positions[self.placed]
        runs = np.flatnonzero(first_of_each(codes))
        self.codes, run_code = np.unique(codes[runs], return_inverse=True)
        self._lows, highs = np.full(len(self.codes), np.inf), np.zeros(len(self.codes))
        np.minimum.at(self._lows, run_code, np.minimum.reduceat(positions, runs))
        np.maximum.at(highs, run_code, np.maximum.reduceat(positions, runs))
        self._lengths = highs - self._lows + 1
        if (
            self.placed.sum() < study.hypotheses.tested_count
        ):  # a strip at the end takes the unplaced
            self.codes = np.append(self.codes, np.iinfo(np.int32).max)
            self._lows, self._lengths = (
                np.append(self._lows, 0),
                np.append(self._lengths, self._lengths.sum() / 15),
            )
        gap = self._lengths.sum() * 0.1 / max(len(self.codes), 20)
        self._starts = np.cumsum(self._lengths + gap) - self._lengths - gap
        self.width = float(self._starts[-1] + self._lengths[-1])

    def locate(self, rows: Ints) -> tuple[Floats, Ints]:
        """The x of each row, and the number of its chromosome."""
        if not self.by_position:
            return rows + 1.0, np.zeros(len(rows), np.int64)
        placed = self.placed[rows]
        part = np.where(
            placed, self.codes.searchsorted(self._variants.chromosomes[rows]), len(self.codes) - 1
        )
        spread = rows / len(self.placed) * self._lengths[-1]
        return self._starts[part] + np.where(
            placed, self._variants.positions[rows] - self._lows[part], spread
        ), part

    def label(self, axes: Axes) -> None:
        axes.set_xlim(-0.01 * self.width, 1.01 * self.width + 1)
        if not self.by_position:
            axes.set_xlabel("Row of the input (it has no positions)")
            axes.xaxis.set_major_formatter("{x:,.0f}")
        elif len(self.codes) == 1:
            low = self._lows[0]
            ticks = axes.xaxis.get_major_locator().tick_values(low, low + self.width)
            ticks = [tick for tick in ticks if low <= tick <= low + self.width]
            axes.set_xticks([tick - low for tick in ticks], [f"{tick / 1e6:.9g}" for tick in ticks])
            axes.set_xlabel(
                f"Position on chromosome {self._variants.chromosome_name(int(self.codes[0]))[:30]} (Mb)"
            )
        else:
            centres, shown = self._starts + self._lengths / 2, [0]
            for index in range(1, len(centres)):
                if centres[index] - centres[shown[-1]] > self.width / 50:
                    shown.append(index)
            names = [
                "none"
                if code == np.iinfo(np.int32).max
                else self._variants.chromosome_name(code)[:8]
                for code in self.codes[shown].tolist()
            ]
            axes.set_xticks(centres[shown], names)
            axes.set_xlabel("Chromosome")


def manhattan(findings: Findings) -> tuple[Picture, bool]:
    """Also returns whether some p-values of exactly 0 were drawn at the top."""
    study, label = findings.study, findings.rejections.options.chosen.label
    genome, strengths = (
        _Genome(study),
        _Strengths(study, study.hypotheses.values, findings.rejections.options.alpha),
    )
    figure = Figure((10, 4.4), layout="constrained")
    axes = figure.subplots()
    strengths.label(axes, "−log₁₀ p" if study.hypotheses.weights is None else "−log₁₀ (p / weight)")
    genome.label(axes)
    x, y, part = _thinned(
        study,
        genome,
        strengths,
        axes.get_ylim()[1],
        np.append(findings.rejections.vertices, findings.rejections.rejected),
    )
    size = 2.5 if study.hypotheses.m > 2000 else 4.5
    dots: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0, "markersize": size}
    for shade, grey in enumerate(GREYS):
        axes.plot(
            x[part % 2 == shade],
            y[part % 2 == shade],
            marker="o",
            color=grey,
            label="" if shade else "Not rejected",
            **dots,
        )
    bh_only = findings.rejections.vertices[
        ~np.isin(findings.rejections.vertices, findings.rejections.rejected)
    ]
    layers = [
        (findings.rejections.rejected, REJECTED, "o", 0.5, f"Rejected by {label}"),
        (bh_only, BH_ONLY, "D", 0, "By BH alone"),
    ]
    for rows, colour, marker, extra, name in layers[
        : 1 if findings.rejections.options.chosen.name == "bh" else 2
    ]:
        look: dict[str, Any] = dots | {
            "markersize": size + extra,
            "label": f"{name} ({len(rows):,})",
        }
        axes.plot(genome.locate(rows)[0], strengths.of(rows), marker=marker, color=colour, **look)
    if findings.groups.leads and len(findings.groups.leads.rows):
        _mark_leads(axes, findings.groups.leads, genome, strengths)
    for (name, value), dashes in zip(
        thresholds(findings).items(), ("-", "--", ":", "-."), strict=False
    ):
        height = float(strengths.height(np.array(-math.log10(value))))
        colour = "#D55E00" if value == GENOME_WIDE else "black"
        axes.axhline(
            height, color=colour, linestyle=dashes, linewidth=0.8, label=f"{name}: {value:.2g}"
        )
    figure.legend(
        loc="outside upper center", ncols=4, markerscale=1.6, columnspacing=1.2, handletextpad=0.4
    )
    alt = (
        f"Manhattan plot of {study.hypotheses.tested_count:,} p-values. {len(findings.rejections.rejected):,} {study.unit}s are rejected by "
        f"{label}, and {len(bh_only):,} by BH alone."
    )
    return Picture.of(figure, alt), strengths.has_zeros


def _mark_leads(axes: Axes, loci: Loci, genome: _Genome, strengths: _Strengths) -> None:
    """A ring around each lead, and a name for each of the strongest that there is room for."""
    x, y = genome.locate(loci.rows)[0], strengths.of(loci.rows)
    size = 5.5 if len(x) < 500 else 3.5
    axes.plot(x, y, "o", ms=size, mfc="none", mec="black", mew=size / 8, label=f"Lead ({len(x):,})")
    top = axes.get_ylim()[1] * 1.04
    axes.set_ylim(0, top)
    strongest = loci.table.head(_LABELLED)
    names = strongest["gene"].fill_null(strongest["lead"]) if loci.genes else strongest["lead"]
    boxes: list[tuple[float, float, float]] = []
    for name, across, up in zip(names.str.head(18), x / genome.width, y / top, strict=False):
        half = 0.0042 * (len(name) + 1)
        centre = min(max(across, half), 1 - half)
        if all(abs(centre - a) > half + wide or abs(up - b) > 0.045 for a, b, wide in boxes):
            boxes.append((centre, up, half))
            axes.text(
                centre * genome.width,
                (up + 0.02) * top,
                name,
                ha="center",
                fontsize=7.5,
                style="italic",
            )


def thresholds(findings: Findings) -> dict[str, float]:
    study = findings.study
    step = findings.rejections.options.alpha / study.hypotheses.m
    return {
        "BH": step * max(len(findings.rejections.vertices), 1),
        "BY": step * max(findings.by_count, 1) / harmonic(study.hypotheses.m),
        "Bonferroni": step,
        **({"Genome-wide": GENOME_WIDE} if study.unit == "variant" else {}),
    }


def _thinned(
    study: Study, genome: _Genome, strengths: _Strengths, top: float, apart: Ints
) -> tuple[Floats, Floats, Ints]:
    plain = (study.hypotheses.status == 0) & ~flags(len(study.hypotheses.p), apart)
    kept = np.full((_CELLS[0] + 1) * (_CELLS[1] + 1), -1)
    for start in range(0, len(plain), _ROWS_AT_ONCE):
        rows = start + np.flatnonzero(plain[start : start + _ROWS_AT_ONCE])
        column = (genome.locate(rows)[0] * (_CELLS[0] / genome.width)).astype(np.int64)
        kept[
            column * (_CELLS[1] + 1) + (strengths.of(rows) * (_CELLS[1] / top)).astype(np.int64)
        ] = rows
    rows = kept[kept >= 0]
    x, part = genome.locate(rows)
    return x, strengths.of(rows), part


def qq_plot(study: Study, alpha: float) -> tuple[Picture, float | None]:
    """Also returns the genomic inflation factor: the median chi-squared over its value under the null."""
    ordered = np.sort((values := study.hypotheses.own_values).p[study.hypotheses.status == 0])
    count = len(ordered)
    median = float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    inflation = (
        (NormalDist().inv_cdf(median / 2) / NormalDist().inv_cdf(0.25)) ** 2
        if median > 1e-300
        else None
    )
    ranks = np.unique(
        np.append(np.arange(min(count, 3000)), np.geomspace(1, count, 3000).astype(np.int64) - 1)
    )
    strengths = _Strengths(study, values, alpha)
    observed = -np.log10(np.maximum(ordered[ranks], 1e-300))
    tiny = values.tiny[study.hypotheses.status[values.tiny] == 0]
    strongest = -np.sort(-values.strength(tiny))
    observed[ranks < len(tiny)] = strongest[ranks[ranks < len(tiny)]]
    expected = -np.log10((ranks + 0.5) / count)
    figure = Figure((5, 3.9), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, expected[0]], [0, expected[0]], color="grey", linewidth=1, label="No association")
    axes.plot(
        expected,
        strengths.height(np.minimum(observed, strengths.top)),
        "o",
        color=REJECTED,
        ms=2.5,
        mew=0,
        label="Observed",
    )
    strengths.label(axes, "Observed −log₁₀ p")
    factor = "not defined" if inflation is None else f"{inflation:.3f}"
    axes.set(
        xlabel="Expected −log₁₀ p", title=f"Genomic inflation factor: {factor}", xlim=(0, None)
    )
    axes.legend(loc="upper left", markerscale=2)
    return Picture.of(
        figure, f"QQ plot of {count:,} p-values. The genomic inflation factor is {factor}."
    ), inflation
