"""PLINK correlates one allele of each variant, so its files lack the LD of any further ones."""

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
    """Each variant that has several ALT alleles, paired with all in its window.

    The pairs are indices into `variants`, which are some of those of the LD file `name`.
    """
    no_pairs = Pairs.concatenate([])
    if all(extension(path) == ".bim" for path in options.ld_variants):
        return no_pairs  # a .bim has two alleles at most
    alts = variants.alleles(np.arange(len(variants)))["a2"]
    multiallelic = np.flatnonzero(alts.str.contains(",").fill_null(False))
    if not len(multiallelic):
        return no_pairs
    messages.warn(
        f"{name} has the LD of only one allele of {counted(len(multiallelic), 'variant')} with "
        f"several, such as {variants.describe(multiallelic[0])}. Each was joined to its whole "
        "window, which costs power. --pfile would tell."
    )
    return window_pairs(variants.spans(), multiallelic, options.window_kb)
