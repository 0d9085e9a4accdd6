"""Does a list of pairs that names no isolated variants belong to this study at all?"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Bools, Ints, flags
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.matching.matcher import Match
from depgraph_fdr.sources.reference import Reference, refuse_unless_trusted
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in

_ENOUGH_TO_JUDGE = 100  # variants of one chromosome, on each side


class _Part(NamedTuple):
    """Some rows, and the list's variants that they should match."""

    rows: Bools
    listed: Bools
    place: str  # for a message


def check_overlap(
    match: Match,
    tested: Bools,
    reference: Reference,
    diagnosis: Callable[[Ints], str],
    options: ReferenceOptions,
    messages: Messages,
) -> None:
    """Rows that the list lacks may be isolated, and its variants untested; but not most of both.

    Args:
        match: Of the rows to the variants that the list's pairs name.
        diagnosis: Says why some rows may not have been found.
    """
    is_absent = tested & ~match.found
    is_used = flags(len(match.catalog), match.twins[tested & match.found])
    for rows, listed, place in _parts_to_judge(match, tested):
        absent = np.flatnonzero(is_absent & rows)
        used_count = is_used[listed].sum()
        if 2 * len(absent) > rows.sum() and 2 * used_count < listed.sum():
            text = (
                f"only {used_count:,} of the {listed.sum():,} variants{place} in {reference.name} "
                f"match a row, so edges would be lost. {diagnosis(absent)}"
            )
            refuse_unless_trusted(text, options, messages)
            break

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


def _parts_to_judge(match: Match, tested: Bools) -> Iterator[_Part]:
    """The whole study, then each chromosome that is large enough on both sides."""
    ours = match.variants.comparable_chromosomes
    theirs = match.catalog.comparable_chromosomes
    shared_codes = sorted(set(codes_in(ours)) & set(codes_in(theirs)) - {UNPLACED})
    if not shared_codes:
        yield _Part(tested, np.ones(len(theirs), bool), "")
        return
    yield _Part(tested, np.isin(theirs, shared_codes), "")
    for code in shared_codes:
        rows = tested & (ours == code)
        listed = theirs == code
        if min(rows.sum(), listed.sum()) >= _ENOUGH_TO_JUDGE:
            yield _Part(rows, listed, f" on chromosome {match.variants.chromosome_name(code)}")
