"""What becomes of the rows that a graph source lacks."""

import math

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.source import Source
from depgraph_fdr.variants.chromosomes import UNPLACED
from depgraph_fdr.variants.table import Variants

_CHROMOSOMES_RATED = 50  # each costs a pass over all rows, and scaffolds may be thousands
_CHROMOSOMES_NAMED = 3


def rows_to_connect(
    variants: Variants,
    testable: Bools,
    unmatched: Ints,
    source: Source,
    policy: str,
    window_kb: float,
    messages: Messages,
) -> Ints:
    """Those of the `unmatched` rows that are tested all the same, joined to their whole window.

    `policy` is that of --unmatched, and `source` is the one that lacks the most of them.
    """
    total = int(testable.sum())
    lacking = f"{len(unmatched):,} of {total:,} rows with a p-value are not in the graph source"
    if 2 * len(unmatched) > total:
        raise DataError(
            f"fewer than half of the rows matched: {lacking}. {source.mismatch(unmatched)}"
        )
    if policy == "error":
        raise DataError(
            f"{lacking}. {source.mismatch(unmatched)} Or give --unmatched drop or connect."
        )
    lacking += _lowest_match_rates(variants, testable, unmatched)
    if policy == "drop":
        messages.warn(
            f"{lacking}.{source.remark(unmatched)} They are marked not_in_ld and left out of m. "
            "To test them, use a source that has them, or --unmatched connect."
        )
        return unmatched[:0]

    connected = unmatched[variants.placed[unmatched]]
    unplaced_count = len(unmatched) - len(connected)
    text = f"{lacking}. Of those, {len(connected):,} were joined to all variants"
    text += f" within {window_kb:g} kb"
    if unplaced_count:
        text += f", and {unplaced_count:,} that have no position are marked not_in_ld"
    messages.warn(text + ". A source that has them would cost less power.")
    return connected


def _lowest_match_rates(variants: Variants, testable: Bools, unmatched: Ints) -> str:
    """Some words in brackets, or none if the rows have no chromosomes."""
    codes, counts = np.unique(variants.chromosomes[unmatched], return_counts=True)
    rates = []
    for code, count in zip(codes[:_CHROMOSOMES_RATED].tolist(), counts.tolist(), strict=False):
        if code != UNPLACED:
            total = np.count_nonzero(testable & (variants.chromosomes == code))
            rates.append((1 - count / total, code))
    words = []
    for rate, code in sorted(rates)[:_CHROMOSOMES_NAMED]:
        percent = math.floor(rate * 1000) / 10  # down, so that only all is 100%
        words.append(f"{variants.chromosome_name(code)}: {percent:g}%")
    if not words:
        return ""
    return f" (lowest match rates by chromosome: {', '.join(words)})"
