"""Tags: the variants that are left when near-copies are thinned out. No p-value enters."""

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, flags, ranks
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.variants.chromosomes import codes_in

TAG_WINDOW = 200  # tested variants


def tags_among(
    reference: Reference,
    members: Ints,
    threshold: float,
    workers: Workers,
) -> Bools:
    """Which of these sorted variants are tags.

    A perfect copy of a variant in the window before it is none. Each other, in genome order, is a tag unless it is
    a near-copy of a tag there.
    """
    chromosomes = reference.catalog.chromosomes[members]

    is_tag, done = np.empty(len(members), bool), 0
    for code in codes_in(chromosomes):
        own = np.flatnonzero(chromosomes == code)
        with workers.progress.part(done / len(members), len(own) / len(members)):
            pairs = Pairs.concatenate(reference.near_copies(members[own], threshold, TAG_WINDOW))
        rank = ranks(reference.catalog.positions[members[own]])
        first, second = rank[pairs.first], rank[pairs.second]
        is_tag[own] = _thinned(
            len(own), np.minimum(first, second), np.maximum(first, second), pairs.values == 1
        )[rank]
        done += len(own)
    return is_tag


def _thinned(size: int, earlier: Ints, later: Ints, perfect: Bools) -> Bools:
    """Near-copies come in cliques, so the first of each settles nearly all. The rest are taken one by one."""
    apart = earlier < later  # not two alleles of one variant
    is_tag = ~flags(size, later[perfect & apart])
    earlier, later = earlier[pending := apart & is_tag[earlier]], later[pending]
    is_tag[later[~flags(size, later)[earlier]]] = False
    pending = is_tag[earlier] & is_tag[later]
    earlier, later = earlier[pending], later[pending]
    order = np.argsort(earlier, kind="stable")
    verdicts = is_tag.data
    for first, second in zip(earlier[order].tolist(), later[order].tolist(), strict=True):
        if verdicts[first]:
            verdicts[second] = False
    return is_tag
