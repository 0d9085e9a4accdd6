"""Tags: the variants that are left when near-copies are thinned out. No p-value enters.

The variants of a chromosome are taken in genome order, and each looks back over `TAG_WINDOW`:

- A perfect copy (r² = 1) of any variant there is no tag.
- A near-copy of a tag there is no tag.
- Every other variant is a tag.
"""

import numpy as np

from depgraph_fdr.runtime.arrays import Bools, Ints, flags, ranks
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.variants.chromosomes import codes_in

TAG_WINDOW = 200  # tested variants; near-copies lie close together, and a genome has millions


def tags_among(reference: Reference, members: Ints, threshold: float, workers: Workers) -> Bools:
    """For each member, whether it is a tag.

    Args:
        members: The tested variants, as sorted indices into the reference's catalog.
        threshold: The r² from which two variants are near-copies.
    """
    chromosomes = reference.catalog.chromosomes[members]
    is_tag = np.empty(len(members), bool)
    share_done = 0.0
    for code in codes_in(chromosomes):
        on_chromosome = np.flatnonzero(chromosomes == code)
        share = len(on_chromosome) / len(members)
        with workers.progress.part(share_done, share):
            is_tag[on_chromosome] = _tags_of_chromosome(
                reference, members[on_chromosome], threshold
            )
        share_done += share
    return is_tag


def _tags_of_chromosome(reference: Reference, members: Ints, threshold: float) -> Bools:
    near_copies = Pairs.concatenate(reference.near_copies(members, threshold, TAG_WINDOW))
    places = ranks(reference.catalog.positions[members])
    is_tag_by_place = _thinned(len(members), near_copies.renamed(places).oriented())
    return is_tag_by_place[places]


def _thinned(size: int, near_copies: Pairs) -> Bools:
    """Which of `size` variants in genome order are tags. Each pair has its earlier one first."""
    perfect_copies = near_copies.second[near_copies.values == 1]
    may_be_tag = ~flags(size, perfect_copies)

    # Only a tag can displace a later variant.
    pairs = Pairs(near_copies.first, near_copies.second)
    pairs = pairs.where(may_be_tag[pairs.first])

    # A variant with no earlier partner is surely a tag, so its partners are not. Near-copies
    # come in cliques, so this settles nearly all.
    has_earlier_partner = flags(size, pairs.second)
    first_is_sure = ~has_earlier_partner[pairs.first]
    may_be_tag[pairs.second[first_is_sure]] = False

    undecided = pairs.where(may_be_tag[pairs.first] & may_be_tag[pairs.second])
    return may_be_tag & ~flags(size, _displaced_one_by_one(undecided))


def _displaced_one_by_one(pairs: Pairs) -> Ints:
    """Going along the genome, each variant that still stands displaces its later partners."""
    in_order = pairs.where(np.argsort(pairs.first, kind="stable"))
    displaced: set[int] = set()
    for earlier, later in zip(in_order.first.tolist(), in_order.second.tolist(), strict=True):
        if earlier not in displaced:
            displaced.add(later)
    return np.fromiter(displaced, np.int64, len(displaced))
