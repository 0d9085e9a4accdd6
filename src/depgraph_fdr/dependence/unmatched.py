"""Why rows were not found in a reference, and whether a list of pairs fits the study at all."""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from depgraph_fdr.arrays import Bools, Ints, flags, is_among
from depgraph_fdr.dependence.match import Match, VariantIndex, match_by_id
from depgraph_fdr.errors import DepgraphError, counted
from depgraph_fdr.files.paths import expand
from depgraph_fdr.genome.chromosomes import UNPLACED, codes_in
from depgraph_fdr.genome.variants import CHROMOSOME_ACCESSION, Variants
from depgraph_fdr.ld.reference import VARIANTS_SHOWN, Reference, refuse_unless_trusted
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run

_ENOUGH_TO_COMPARE = 100  # variants of one chromosome, on each side


def diagnosis(match: Match, rows: Ints, run: Run) -> str:
    """Examples of these unmatched rows and of the reference, and the likely cause."""
    variants = match.variants
    listed = match.listed
    ours = ", ".join(variants.describe(row) for row in rows[:VARIANTS_SHOWN].tolist())
    theirs = ", ".join(map(listed.describe, range(min(VARIANTS_SHOWN, len(listed)))))
    text = f"Unmatched rows: {ours}. The LD has: {theirs or 'no variants'}."
    text += allele_note(match, rows)

    mismatch = match.build_mismatch
    if match.mode == "position":
        # The IDs had no say in the match, but they may tell why it failed.
        by_id = match_by_id(variants, flags(len(variants), rows), VariantIndex(listed), run)
        mismatch = by_id.build_mismatch()
    if mismatch is not None:
        return f"{text} {mismatch} Lift one side over, or use --match id."
    if _has_accessions(listed) != _has_accessions(variants):
        return (
            f"{text} One side names its chromosomes by accessions, as RefSeq does, and the other "
            "does not. Name them alike, as with bcftools annotate --rename-chrs."
        )
    return (
        f"{text} Check that both sides have the same chromosomes, IDs and genome build, "
        "and see --id-col, --chr-col, --pos-col and --match."
    )


def _has_accessions(variants: Variants) -> bool:
    return any(CHROMOSOME_ACCESSION.fullmatch(name.lower()) for name in variants.contigs.values())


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
    used = np.flatnonzero(flags(len(match.listed), match.variant_of[match.found]))
    if not lists or not len(used):
        return ""
    chromosomes = codes_in(match.listed.comparable_chromosomes[used])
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


def check_overlap(
    match: Match,
    tested: Bools,
    reference: Reference,
    options: ReferenceOptions,
    run: Run,
) -> None:
    """Check the match to the variants that a list's pairs name.

    Rows that the list lacks may be isolated, and its variants untested; but not most of both.
    """
    is_absent = tested & ~match.found
    is_used = flags(len(match.listed), match.variant_of[tested & match.found])
    for rows, listed, place in _parts_to_compare(match, tested):
        absent = np.flatnonzero(is_absent & rows)
        used_count = is_used[listed].sum()
        if 2 * len(absent) > rows.sum() and 2 * used_count < listed.sum():
            text = (
                f"only {used_count:,} of the {listed.sum():,} variants{place} in {reference.name} "
                f"match a row, so edges would be lost. {diagnosis(match, absent, run)}"
            )
            refuse_unless_trusted(text, options, run)
            break

    absent_count = int(is_absent.sum())
    unused_count = int((~is_used).sum())
    if reference.is_ld and absent_count:
        run.warn(
            f"{counted(absent_count, 'tested variant')} with no row in {reference.name} were taken "
            "to have no partners: a pair list can't tell an isolated variant from an absent one. "
            "Give the panel's .bim or .pvar with --ld-variants to tell."
        )
    elif not reference.is_ld and unused_count:
        run.warn(
            f"{counted(unused_count, 'ID')} in {reference.name} match no tested row, and their "
            "edges were not used. Check their spelling if they should."
        )


def _parts_to_compare(match: Match, tested: Bools) -> Iterator[tuple[Bools, Bools, str]]:
    """The whole study, then each chromosome that is large enough on both sides.

    Each comes as its rows, the list's variants that they should match, and words for a message.
    """
    ours = match.variants.comparable_chromosomes
    theirs = match.listed.comparable_chromosomes
    shared_codes = sorted(set(codes_in(ours)) & set(codes_in(theirs)) - {UNPLACED})
    if not shared_codes:
        yield tested, np.ones(len(theirs), bool), ""
        return
    yield tested, np.isin(theirs, shared_codes), ""
    for code in shared_codes:
        rows = tested & (ours == code)
        listed = theirs == code
        if min(rows.sum(), listed.sum()) >= _ENOUGH_TO_COMPARE:
            yield rows, listed, f" on chromosome {match.variants.chromosome_name(code)}"
