"""Pictures of the dependency graph among BH's rejections, for the report."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.report.axes import BASES_PER_MB
from depgraph_fdr.report.figures import BLUE, Picture, new_figure
from depgraph_fdr.results import Results

_MOST_REGIONS = 3
_COMPONENTS_TRIED = 50  # more than the regions, since one region may hold several
_PIXELS = 400
_LEAST_SHOWN = 60  # vertices; a small component is shown with its surroundings
_LEAST_BARS = 6  # there is room for so many, so that a single bar is not as wide as the page
_MOST_LEVEL_LABELS = 10  # more are slanted


def dependency_matrices(results: Results) -> Picture:
    """Which rows depend on each other, in the regions with the most edges."""
    regions = _busiest_regions(results)
    figure = new_figure(height_mm=62)
    panels = figure.subplots(1, len(regions), squeeze=False)[0]
    shades = LinearSegmentedColormap.from_list("dependent", ["white", BLUE])
    names = []
    for region, axes in zip(regions, panels, strict=True):
        far_edge = len(region) + 0.5
        density = _density(results.rejections.graph, region)
        axes.imshow(density, cmap=shades, vmin=0, vmax=1, extent=(0.5, far_edge, far_edge, 0.5))

        rows = results.rejections.vertices[region.start : region.stop]
        name = _region_name(results.study.variants, rows)
        names.append(name)
        axes.set_title(name, size=7)
        axes.set_xlabel(f"{len(region):,} of BH's rejections, in order")
        axes.set_ylabel(f"The same {results.study.unit}s")
        axes.spines[:].set_visible(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))
    return Picture(figure, f"Dependency matrices of the busiest regions: {'; '.join(names)}.")


def component_sizes(sizes: Ints, unit: str) -> Picture:
    """A bar for the sizes up to each power of two."""
    counts = np.bincount(np.ceil(np.log2(sizes)).astype(np.int64))
    names = [_sizes_up_to(2**power) for power in range(len(counts))]
    figure = new_figure(height_mm=45)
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
    return Picture(figure, alt)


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

    A pixel is the share of its column's stretch that neighbours the first vertex of its line's.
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
