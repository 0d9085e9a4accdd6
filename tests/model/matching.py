"""Which variants of the reference a row may be, by the slow matcher. Variants go by index."""

from typing import NamedTuple

from dependence.slow_matcher import COMPLEMENT, Line, slow_match
from model.genotypes import listed_pairs

UNKNOWN_ALLELES = ("0", "0")


class Match(NamedTuple):
    candidates: frozenset
    is_doubtful: bool  # its ID is far away, and the reference lacks its site


def other_strand(alleles):
    return tuple(allele.translate(COMPLEMENT) for allele in alleles)


def matches(case, rows):
    """The `Match` of each of these rows, for a source of LD."""
    known = sorted(known_variants(case.reference))
    panel = [_variant_line(case.reference, index) for index in known]
    study = [_row_line(case, row) for row in case.rows]
    tested = [row in rows for row in range(len(study))]
    outcome = slow_match(study, tested, panel, case.option("match"))

    result = {}
    for row in rows:
        candidates = frozenset(known[line] for line in outcome.candidates[row])
        result[row] = Match(candidates, row in outcome.doubtful)
    return result


def known_variants(reference):
    """A pair list alone knows only the variants that are in a pair."""
    if reference.lists_variants:
        return set(range(len(reference.variants)))
    return {variant for pair in listed_pairs(reference) for variant in pair}


def _variant_line(reference, index):
    variant = reference.variants[index]
    ref, *alts = variant.alleles
    alleles = (ref, ",".join(alts)) if reference.lists_variants else UNKNOWN_ALLELES
    return Line(variant.id, variant.chromosome, variant.position, *alleles)


def _row_line(case, row):
    site = (row.chromosome, row.position) if case.has_sites else ("0", 0)
    alleles = row.alleles if case.has_alleles else UNKNOWN_ALLELES
    return Line(row.id or ".", *site, *alleles)
