"""Pictures of the graph among BH's rejections."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from depgraph_fdr.findings.results import Findings
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.report.drawing import BASES_PER_MB, BLUE, Picture
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.variants.table import Variants

_MOST_REGIONS = 3
_COMPONENTS_TRIED = 50  # more than the regions, since one region may hold several
_PIXELS = 400
_LEAST_SHOWN = 60  # vertices; a small component is shown with its surroundings
_LEAST_BARS = 6  # there is room for so many, so that a single bar is not as wide as the page
_MOST_LEVEL_LABELS = 10  # more are slanted


def dependency_matrices(findings: Findings) -> Picture:
    """Who is joined to whom, in the regions with the most edges."""
    regions = _busiest_regions(findings)
    figure = Figure((3.35 * len(regions), 3.6), layout="constrained")
    panels = figure.subplots(1, len(regions), squeeze=False)[0]
    shades = LinearSegmentedColormap.from_list("joined", ["white", BLUE])
    names = []
    for region, axes in zip(regions, panels, strict=True):
        far_edge = len(region) + 0.5
        density = _density(findings.rejections.graph, region)
        axes.imshow(density, cmap=shades, vmin=0, vmax=1, extent=(0.5, far_edge, far_edge, 0.5))

        rows = findings.rejections.vertices[region.start : region.stop]
        name = _region_name(findings.study.variants, rows)
        names.append(name)
        axes.set_title(name)
        axes.set_xlabel(f"{len(region):,} of BH's rejections, in order")
        axes.set_ylabel(f"The same {findings.study.unit}s")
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


def _busiest_regions(findings: Findings) -> list[range]:
    """Ranges of vertices, around the components with the most edges."""
    graph = findings.rejections.graph
    degree_sums = np.bincount(graph.components, graph.degrees)
    busiest = np.argsort(-degree_sums, kind="stable")[:_COMPONENTS_TRIED]
    regions: list[range] = []
    for component in busiest.tolist():
        if not degree_sums[component] or len(regions) == _MOST_REGIONS:
            break
        members = np.flatnonzero(graph.components == component)
        own = range(members[0], members[-1] + 1)
        if not any(own.start in region for region in regions):
            regions.append(_with_surroundings(findings, own))
    return regions


def _with_surroundings(findings: Findings, region: range) -> range:
    """As far as they are on the chromosome of its first vertex."""
    rows = findings.rejections.vertices
    chromosomes = findings.study.variants.chromosomes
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
    if not part.placed.all() or (part.chromosomes != chromosome).any():
        return f"Rows {rows.min() + 1:,}–{rows.max() + 1:,}"
    first = part.positions.min() / BASES_PER_MB
    last = part.positions.max() / BASES_PER_MB
    return f"Chromosome {part.chromosome_name(chromosome)[:12]}, {first:.2f}–{last:.2f} Mb"
