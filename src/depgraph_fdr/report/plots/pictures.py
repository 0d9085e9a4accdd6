"""All the figures that one run has."""

import warnings
from dataclasses import dataclass

from matplotlib import rc_context

from depgraph_fdr.findings.results import Findings
from depgraph_fdr.report.drawing import STYLE, Picture
from depgraph_fdr.report.plots.graphs import component_sizes, dependency_matrices
from depgraph_fdr.report.plots.manhattan import Manhattan, manhattan
from depgraph_fdr.report.plots.qq import qq_plot
from depgraph_fdr.report.plots.regional import regional_plots


@dataclass(frozen=True)
class Pictures:
    """Each is None, or empty, where there is nothing to draw."""

    manhattan: Manhattan | None
    qq: Picture | None
    regions: list[Picture]
    matrices: Picture | None
    component_sizes: Picture | None


def draw_pictures(findings: Findings) -> Pictures:
    hypotheses = findings.study.hypotheses
    rejections = findings.rejections
    groups = findings.groups
    genome = qq = matrices = sizes = None
    regions = []
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a contig may be named in any script
        if hypotheses.tested_count:
            genome = manhattan(findings)
        if hypotheses.tested_count and not hypotheses.lacks_rows:
            qq = qq_plot(hypotheses, rejections.options.alpha)
        if groups.shown is not None:
            with_genome_wide = findings.genome_wide_count is not None
            regions = regional_plots(groups.shown, groups.regions, with_genome_wide)
        # Whole chromosomes would be solid squares.
        if rejections.graph.edge_count and not findings.has_chromosomes_as_blocks:
            matrices = dependency_matrices(findings)
            sizes = component_sizes(rejections.component_sizes, findings.study.unit)
    return Pictures(genome, qq, regions, matrices, sizes)
