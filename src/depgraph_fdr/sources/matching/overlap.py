"""Does a list of pairs that names no isolated variants belong to this study at all?"""

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Bools, flags
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.matching.matcher import Matcher
from depgraph_fdr.sources.reference import Reference, refuse_unless_trusted
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in
from depgraph_fdr.variants.table import Variants

_ENOUGH_TO_JUDGE = 100  # variants of one chromosome, on each side


def check_overlap(
    variants: Variants,
    tested: Bools,
    reference: Reference,
    catalog: Variants,
    matcher: Matcher,
    options: ReferenceOptions,
    messages: Messages,
) -> None:
    """Rows that the list lacks may be isolated, and its variants untested; but not most of both.

    `catalog` has the variants that the list's pairs name, which `matcher` has matched the rows to.
    """
    is_absent = tested & (matcher.twin < 0)
    is_used = flags(len(catalog), matcher.twin[tested & ~is_absent])
    ours = variants.comparable_chromosomes
    theirs = catalog.comparable_chromosomes
    shared_codes = sorted(set(codes_in(ours)) & set(codes_in(theirs)) - {UNPLACED})

    def fault(rows: Bools, listed: Bools, place: str) -> str | None:
        absent = np.flatnonzero(is_absent & rows)
        used_count = is_used[listed].sum()
        if 2 * len(absent) <= rows.sum() or 2 * used_count >= listed.sum():
            return None
        return (
            f"only {used_count:,} of the {listed.sum():,} variants{place} in {reference.name} "
            f"match a row, so edges would be lost. {matcher.diagnosis(absent)}"
        )

    on_shared = np.isin(theirs, shared_codes) if shared_codes else np.ones(len(catalog), bool)
    text = fault(tested, on_shared, "")
    for code in shared_codes:
        rows = tested & (ours == code)
        listed = theirs == code
        if text is None and min(rows.sum(), listed.sum()) >= _ENOUGH_TO_JUDGE:
            text = fault(rows, listed, f" on chromosome {variants.chromosome_name(code)}")
    if text is not None:
        refuse_unless_trusted(text, options, messages)

    absent_count = int(is_absent.sum())
    unused_count = int((~is_used).sum())
    if reference.is_ld and absent_count:
        messages.warn(
            f"{counted(absent_count, 'tested variant')} with no row in {reference.name} were taken "
            "to have no partners: a pair list can't tell an isolated variant from an absent one. "
            "Give the panel's .bim or .pvar with --ld-variants to settle it."
        )
    elif not reference.is_ld and unused_count:
        messages.warn(
            f"{counted(unused_count, 'ID')} in {reference.name} match no tested row, and their "
            "edges were not used. Check their spelling if they should."
        )
