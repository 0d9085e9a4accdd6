"""Does a list cover all that is tested? A tested variant with no pair passes for independent."""

import numpy as np

from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.gaps import (
    LEAST_EXPECTED_IN_GAP,
    bare_chromosomes,
    bare_ends,
    gaps,
)
from depgraph_fdr.sources.ld_files.checks.pair_statistics import PairStatistics
from depgraph_fdr.variants.sites import chromosomes_of
from depgraph_fdr.variants.table import Variants

# Where a list ends by itself, fewer variants lie past its last A. Where it was cut, the partners
# of that A do.
_LEAST_PAST_THE_LAST_A = 3


def check_coverage(
    audit: Audit,
    seen: PairStatistics,
    tested: Variants,
    computed_count: int | None,
    *,
    has_list: bool,
) -> None:
    """Refuse a stretch without pairs, or warn of it if the LD may be meant for one region only.

    Args:
        audit: That of all the files together.
        seen: What they hold.
        tested: The study's tested variants.
        computed_count: The number of variants that PLINK looked at, if the logs tell.
        has_list: Whether --ld-variants says which those were.
    """
    was_computed_for_all = computed_count is not None and computed_count >= len(tested)
    if was_computed_for_all and not seen.line_count:
        return  # PLINK looked at them all and found nothing
    _warn_of_unplaced(audit, seen, tested)

    fault = bare_chromosomes(seen.variants, tested)
    if fault is not None:
        audit.suspect(fault)

    for end in bare_ends(seen.variants, tested):
        if has_list or was_computed_for_all or _ends_abruptly(seen, end.chromosome):
            audit.suspect(f"seems truncated: it {end.fault}")
        else:
            _warn_of_region(audit, end.fault)

    # Once pairs also run backward, it means nothing which of the two is A.
    beginning_pairs = seen.variants
    if not seen.backward_count:
        beginning_pairs = seen.variants.take(np.flatnonzero(seen.is_a))
    for gap in gaps(beginning_pairs, tested):
        if has_list or gap.is_inside_chromosome:
            audit.suspect(gap.fault)
        else:
            _warn_of_region(audit, gap.fault)


def _warn_of_unplaced(audit: Audit, seen: PairStatistics, tested: Variants) -> None:
    unplaced = tested.take(np.flatnonzero(~tested.placed))
    if not len(unplaced) or not seen.variants.placed.any():
        return
    count = int(np.count_nonzero(~seen.has_pair(unplaced)))
    if count >= LEAST_EXPECTED_IN_GAP:
        audit.messages.warn(
            f"{count:,} tested variants with no pair in {audit.name} have no position, so it was "
            "not checked for gaps among them. Give the panel's .bim or .pvar with --ld-variants."
        )


def _ends_abruptly(seen: PairStatistics, chromosome: int) -> bool:
    is_a = seen.is_a[chromosomes_of(seen.variants.sites()) == chromosome]
    last_a = int(np.flatnonzero(is_a).max(initial=-1))
    return len(is_a) - 1 - last_a >= _LEAST_PAST_THE_LAST_A


def _warn_of_region(audit: Audit, fault: str) -> None:
    audit.warn(f"{fault}. Check that it is whole, and give --ld-variants.")
