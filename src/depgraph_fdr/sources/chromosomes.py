"""The graph of a run that names no source: whole chromosomes as blocks."""

import numpy as np

from depgraph_fdr.errors import UsageError, counted
from depgraph_fdr.graph.blocks import joined_by_block
from depgraph_fdr.graph.core import Graph
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.source import PositionalSource
from depgraph_fdr.variants.chromosome_blocks import ANY_CHROMOSOME, chromosome_blocks
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in
from depgraph_fdr.variants.table import Variants


class WholeChromosomes(PositionalSource):
    """A row that may lie on any chromosome is joined to all."""

    def __init__(self, variants: Variants, testable: Bools, messages: Messages) -> None:
        variants = variants.with_sites_from_ids()
        if len(variants) and (variants.chromosomes == UNPLACED).all():
            raise UsageError(
                "this run needs a graph, and no row has a chromosome to make one from. Name that "
                "column with --chr-col, give a source such as --bfile or --edges, or choose a "
                "method that needs none, such as --method by."
            )
        super().__init__(variants, "all tests that share a chromosome", splits_by_chromosome=False)
        self._blocks = chromosome_blocks(variants)
        _say_what_it_costs(self._blocks[testable], messages)

    def order(self, rows: Ints) -> Ints:
        rows = super().order(rows)
        return rows[np.argsort(self._blocks[rows], kind="stable")]

    def graph(self, rows: Ints) -> Graph:
        return joined_by_block(self._blocks[rows])


def _say_what_it_costs(blocks: Ints, messages: Messages) -> None:
    chromosomes = [block for block in codes_in(blocks) if block != ANY_CHROMOSOME]
    if len(chromosomes) > 1:
        messages.note(
            "No LD was given, so whole chromosomes are the blocks. The guarantee holds. A panel "
            "(--bfile) would reject more, and would tell signals apart by LD as well as distance."
        )
    else:
        messages.note(
            "No LD was given, and no two tests are known to lie on different chromosomes. So the "
            "rule is Bonferroni's. To reject more, give a panel with --bfile, or --band-kb."
        )
    on_scaffolds = int(np.count_nonzero(blocks == ANY_CHROMOSOME))
    if not on_scaffolds:
        return
    text = (
        f"Unplaced scaffolds and unknown chromosomes hold {counted(on_scaffolds, 'test')}. "
        "Each may lie on any chromosome, so it was joined to all, and must pass Bonferroni's rule."
    )
    if 2 * on_scaffolds > len(blocks):
        text += (
            " That is most of the tests, and costs most of the power. If the scaffolds are "
            "independent of each other, give their column to --block-column."
        )
    messages.note(text)
