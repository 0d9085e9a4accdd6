"""Pictures of the graph among BH's rejections."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from depgraph_fdr.findings.results import Findings
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.report.drawing import REJECTED, Picture
from depgraph_fdr.runtime.arrays import Floats, Ints

_REGIONS = 3
_PIXELS = 400
_LEAST_SHOWN = 60  # variants; a small component is shown with its surroundings


def dependency_matrices(findings: Findings) -> Picture:
    graph = findings.rejections.graph
    spans: list[tuple[int, int]] = []
    edges = np.bincount(graph.components, graph.degrees)
    for label in np.argsort(-edges, kind="stable")[:50].tolist():
        members = np.flatnonzero(graph.components == label)
        if (
            edges[label]
            and len(spans) < _REGIONS
            and not any(start <= members[0] < stop for start, stop in spans)
        ):
            spans.append(_widened(findings, int(members[0]), int(members[-1]) + 1))
    figure = Figure((3.35 * len(spans), 3.6), layout="constrained")
    shades = LinearSegmentedColormap.from_list("joined", ["white", REJECTED])
    names = []
    for (start, stop), axes in zip(
        spans, figure.subplots(1, len(spans), squeeze=False)[0], strict=True
    ):
        size = stop - start
        axes.imshow(
            _density(graph, start, stop),
            cmap=shades,
            vmin=0,
            vmax=1,
            extent=(0.5, size + 0.5, size + 0.5, 0.5),
        )
        names.append(_region_name(findings, findings.rejections.vertices[start:stop]))
        axes.set(
            title=names[-1],
            xlabel=f"{size:,} of BH's rejections, in order",
            ylabel=f"The same {findings.study.unit}s",
        )
        axes.spines[:].set_visible(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))
    return Picture.of(figure, f"Dependency matrices of the busiest regions: {'; '.join(names)}.")


def component_sizes(findings: Findings) -> Picture:
    sizes = findings.rejections.component_sizes
    counts = np.bincount(np.ceil(np.log2(sizes)).astype(np.int64))
    names = [
        f"{2**power}" if power < 2 else f"{2 ** (power - 1) + 1:,}–{2**power:,}"
        for power in range(len(counts))
    ]
    figure = Figure((10, 2.4), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.bar(names, counts, color=REJECTED), [f"{count:,}" for count in counts])
    axes.set(
        xlabel=f"{findings.study.unit.capitalize()}s in the component",
        ylabel="Components",
        xlim=(-0.6, max(len(counts), 6) - 0.4),
    )
    axes.tick_params("x", labelrotation=25 if len(counts) > 10 else 0)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.margins(y=0.15)
    alt = f"Bar chart of the sizes of {len(sizes):,} components. The largest has {sizes.max():,} {findings.study.unit}s."
    return Picture.of(figure, alt)


def _widened(findings: Findings, start: int, stop: int) -> tuple[int, int]:
    margin = max(_LEAST_SHOWN - (stop - start), 0) // 2
    around = np.arange(max(start - margin, 0), min(stop + margin, findings.rejections.graph.size))
    chromosomes = findings.study.variants.chromosomes[findings.rejections.vertices[around]]
    alike = around[chromosomes == chromosomes[start - around[0]]]
    return int(alike[0]), max(int(alike[-1]) + 1, stop)


def _density(graph: Graph, start: int, stop: int) -> Floats:
    """For evenly spaced vertices, the share of each stretch of the others that they are joined to."""
    cuts = np.unique(np.linspace(start, stop, _PIXELS + 1).astype(np.int64))
    rows = []
    for vertex in cuts[:-1].tolist():
        starts, stops = graph.runs(vertex)
        before = np.clip(cuts[:, None] - starts, 0, stops - starts).sum(axis=1)
        rows.append(np.diff(before) / np.diff(cuts))
    return np.array(rows)


def _region_name(findings: Findings, rows: Ints) -> str:
    part = findings.study.variants.take(rows)
    if part.placed.all() and part.chromosomes.min() == part.chromosomes.max():
        low, high = part.positions.min() / 1e6, part.positions.max() / 1e6
        return (
            f"Chromosome {part.chromosome_name(part.chromosomes[0])[:12]}, {low:.2f}–{high:.2f} Mb"
        )
    return f"Rows {rows.min() + 1:,}–{rows.max() + 1:,}"
