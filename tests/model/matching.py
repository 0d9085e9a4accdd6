"""Which variants of the reference a row may be. Variants go by their index."""

from typing import NamedTuple

from model.cases import Unspecified
from model.genotypes import listed_pairs

FAR_KB = 1000  # between a row's site and its ID's
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


class Match(NamedTuple):
    candidates: frozenset
    is_doubtful: bool = False  # its ID is far away, and the reference lacks its site


def other_strand(alleles):
    return tuple(allele.translate(_COMPLEMENT) for allele in alleles)


def matches(case, rows):
    """The `Match` of each of these rows, for a source of LD."""
    known = known_variants(case.reference)
    by_id = {row: _by_id(case, row, known) for row in rows}
    named = [row for row in rows if by_id[row]]
    moved = [row for row in named if not _is_near(case, row, by_id[row], kb=0)]
    if 2 * len(moved) > len(named):
        raise Unspecified("most IDs disagree with their sites")

    result = {}
    for row in rows:
        by_site = _by_site(case, row, known)
        if by_id[row] & by_site:
            result[row] = Match(by_id[row])
            continue
        is_far = bool(by_id[row]) and not _is_near(case, row, by_id[row], FAR_KB)
        is_doubtful = is_far and not by_site and case.option("match") == "auto"
        result[row] = Match(by_id[row] | by_site, is_doubtful)
    return result


def known_variants(reference):
    """A pair list alone knows only the variants that are in a pair."""
    if reference.lists_variants:
        return set(range(len(reference.variants)))
    return {variant for pair in listed_pairs(reference) for variant in pair}


def _is_near(case, row, variants, kb):
    sites = [case.reference.variants[variant].site for variant in variants]
    return any(case.span(row).is_within(kb, site) for site in sites)


def _by_id(case, row, known):
    if case.option("match") == "position":
        return frozenset()
    variants = case.reference.variants
    return frozenset(index for index in known if variants[index].id == case.rows[row].id)


def _by_site(case, row, known):
    """Those at the row's site with its alleles; failing that, with them on the other strand."""
    if case.option("match") == "id" or not case.has_sites:
        return frozenset()
    variants = case.reference.variants
    at_site = frozenset(index for index in known if variants[index].site == case.span(row))
    if not case.has_alleles or not case.reference.lists_variants:
        return at_site

    def having(alleles):
        return frozenset(index for index in at_site if _agree(alleles, variants[index].alleles))

    alleles = case.rows[row].alleles
    return having(alleles) or having(other_strand(alleles))


def _agree(ours, theirs):
    ref, *alts = theirs
    return any(set(ours) == {ref, alt} for alt in alts)
