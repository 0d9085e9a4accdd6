"""PLINK correlates one allele of each variant, so its files lack the LD of a variant with more than two."""

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.files.outputs import extension
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.pairs import Pairs, window_pairs
from depgraph_fdr.variants.table import Variants


def multiallelic_pairs(
    variants: Variants, name: str, options: ReferenceOptions, messages: Messages
) -> Pairs:
    """Each such variant with all in its window."""
    centres = np.empty(0, np.int64)
    if any(
        extension(path) != ".bim" for path in options.ld_variants
    ):  # which has two alleles at most
        centres = np.flatnonzero(
            variants.alleles(np.arange(len(variants)))["a2"].str.contains(",").fill_null(False)
        )
    if not len(centres):
        return Pairs.concatenate([])
    messages.warn(
        f"{name} has the LD of only one allele of {counted(len(centres), 'variant')} with several, such as "
        f"{variants.describe(centres[0])}. Each was joined to its whole window, which costs power. --pfile would tell."
    )
    return window_pairs(variants.spans(), centres, options.window_kb)
