"""What to tell a user whose rows were not found."""

import re
import shlex
from contextlib import suppress

import numpy as np

from depgraph_fdr.errors import DepgraphError
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.runtime.arrays import Ints, flags, is_among
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.matching.by_id import match_by_id
from depgraph_fdr.sources.matching.matcher import Match, build_mismatch
from depgraph_fdr.sources.reference import VARIANTS_SHOWN, Reference
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in
from depgraph_fdr.variants.site_matching import SiteIndex


def diagnosis(match: Match, rows: Ints, mode: str, workers: Workers) -> str:
    """Examples of these unmatched rows and of the reference, and the likely cause."""
    variants = match.variants
    catalog = match.catalog
    ours = ", ".join(variants.describe(row) for row in rows[:VARIANTS_SHOWN].tolist())
    theirs = ", ".join(map(catalog.describe, range(min(VARIANTS_SHOWN, len(catalog)))))
    text = f"Unmatched rows: {ours}. The LD has: {theirs or 'no variants'}."
    text += allele_note(match, rows)

    mismatch = match.build_mismatch
    if mode == "position":
        # The IDs had no say in the match, but they may tell why it failed.
        by_id = match_by_id(variants, flags(len(variants), rows), SiteIndex(catalog), workers)
        mismatch = build_mismatch(variants, catalog, by_id)
    if mismatch is not None:
        return f"{text} {mismatch} Lift one side over, or use --match id."
    return (
        f"{text} Check that both sides have the same chromosomes, IDs and genome build, "
        "and see --id-col, --chr-col, --pos-col and --match."
    )


def allele_note(match: Match, rows: Ints) -> str:
    """How many of these unmatched rows differ only in their alleles, if any do."""
    differing = rows[is_among(rows, match.other_alleles)]
    if not len(differing):
        return ""
    return (
        f" For {len(differing):,} of them the site is there and only the alleles differ, on either "
        f"strand, as for {match.variants.describe(differing[0])}."
    )


def sparse_panel_advice(
    match: Match, unmatched: Ints, reference: Reference, lists: list[str]
) -> str:
    """The way out for a study that has most of the reference's variants, and many more.

    Args:
        lists: The reference's .bim or .pvar files. With none, there is no advice.
    """
    used = np.flatnonzero(flags(len(match.catalog), match.twins[match.found]))
    if not lists or not len(used):
        return ""
    chromosomes = codes_in(match.catalog.comparable_chromosomes[used])
    listed_count = reference.variant_count_on(chromosomes)
    # A reference that lacks whole chromosomes is incomplete, which --extract would only hide.
    is_covered = np.isin(match.variants.comparable_chromosomes[unmatched], [UNPLACED, *chromosomes])
    if 2 * len(used) <= listed_count or 2 * is_covered.sum() <= len(unmatched):
        return ""
    flags_to_add = " ".join(f"--extract {shlex.quote(each)}" for each in _as_one_pattern(lists))
    return (
        f"\nBut {len(used):,} of the {listed_count:,} variants that {reference.name} has on these "
        "chromosomes did match, so it may only be sparser than the study, as a HapMap3 panel is. "
        f"To test just the variants that it has, add {flags_to_add}"
    )


def _as_one_pattern(paths: list[str]) -> list[str]:
    """One path with {chr} if that stands for exactly these files; else the paths themselves."""
    if len(paths) == 1:
        return paths
    first = paths[0]
    for number in re.finditer(r"\d+", first):
        pattern = first[: number.start()] + "{chr}" + first[number.end() :]
        with suppress(DepgraphError):
            if set(expand([pattern])) == set(paths):
                return [pattern]
    return paths
