"""Pair variants with those of another list, and align their alleles."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, split_span
from depgraph_fdr.dependence.match import VariantIndex, match_variants
from depgraph_fdr.genome.alleles import alleles_agree, coded, orientation
from depgraph_fdr.genome.chromosomes import NO_SITE
from depgraph_fdr.genome.matching import ROWS_AT_ONCE
from depgraph_fdr.genome.variants import Variants, share_a_spelling
from depgraph_fdr.panel.prefilter import Prefilter
from depgraph_fdr.runtime import Run

_INSERTED = re.compile(r"I\d*|INS|<INS.*|\+")
_DELETED = re.compile(r"D\d*|DEL|<DEL.*")
_BASES = re.compile(r"[ACGT]+|-")


class Alignment(NamedTuple):
    """Each array has a value for each pair of variants."""

    signs: Floats  # 1 where both have the same first allele, -1 where not, and NaN if in doubt
    on_other_strand: Bools
    fits: Bools  # the alleles may be those of one variant, even if their order is in doubt


@dataclass(frozen=True)
class Pairing:
    """What the IDs and sites of some variants point to in another list.

    Attributes:
        pairs: Each variant's `index` with each `row` of the list that it may be. They have the
            `sign`, `on_other_strand` and `fits` of `Alignment`, and a `score`, which is largest
            for the likeliest rows.
        builds_differ: Most shared IDs are at other positions, so only the IDs were used.
    """

    pairs: pl.DataFrame
    builds_differ: bool


def possible_rows(wanted: Variants, listed: Variants, run: Run) -> Ints:
    """The sorted rows of a long list that have an ID or a site of the `wanted`, and a few more."""
    prefilter = Prefilter(wanted, wanted.genome.autosomes, run)

    def possible_in(span: slice) -> Ints:
        return span.start + np.flatnonzero(prefilter.passes(listed.part(span)))

    spans = split_span(slice(0, len(listed)), ROWS_AT_ONCE)
    return np.concatenate([np.empty(0, np.int64), *run.map(possible_in, spans)])


def pair_up(
    wanted: Variants,
    wanted_alleles: pl.DataFrame,
    listed: Variants,
    listed_alleles: pl.DataFrame,
    *,
    same_strand: bool,
    run: Run,
) -> Pairing:
    """Match as `run` does. Both frames of alleles have a1 and a2, in the order to be aligned."""
    unheard = run.for_trait()  # its messages are about LD and edges
    every = np.ones(len(wanted), bool)
    match = match_variants(wanted, every, VariantIndex(listed), "auto", unheard)
    indices, rows = match.candidates(np.arange(len(wanted)))
    # An ID on another chromosome is a mere name, as snp1 is, and no other build explains it.
    elsewhere = wanted.genome.differ(wanted.chromosomes[indices], listed.chromosomes[rows])
    indices, rows = indices[~elsewhere], rows[~elsewhere]

    alignment = align(wanted_alleles[indices], listed_alleles[rows], same_strand=same_strand)
    has_id = share_a_spelling(wanted.ids.gather(indices), listed.ids.gather(rows))
    sites = wanted.sites(indices)
    has_site = (sites == listed.sites(rows)) & (sites != NO_SITE)
    pairs = pl.DataFrame(
        {
            "index": indices,
            "row": rows,
            "sign": pl.Series(alignment.signs, nan_to_null=True),
            "on_other_strand": alignment.on_other_strand,
            "fits": alignment.fits,
            "score": 3 * alignment.fits + has_id + has_site,  # the alleles outweigh both others
        }
    )
    return Pairing(pairs, match.build_mismatch is not None)


def align(ours: pl.DataFrame, theirs: pl.DataFrame, *, same_strand: bool) -> Alignment:
    """Compare row i of `ours` with row i of `theirs`. A/T and C/G need `same_strand`."""
    as_spelt = _signs(ours, theirs, same_strand=True)
    on_either_strand = _signs(ours, theirs, same_strand=False)
    on_other_strand = np.isnan(as_spelt) & ~np.isnan(on_either_strand)
    signs = on_either_strand
    if same_strand:
        signs = np.where(np.isnan(as_spelt), on_either_strand, as_spelt)

    in_doubt = np.flatnonzero(np.isnan(signs))
    alleles = zip(ours[in_doubt].iter_rows(), theirs[in_doubt].iter_rows(), strict=True)
    signs[in_doubt] = [_sign_of_indels(_indel(*own), _indel(*other)) for own, other in alleles]

    agree = alleles_agree(coded(ours["a1"], ours["a2"]), coded(theirs["a1"], theirs["a2"]))
    return Alignment(signs, on_other_strand, agree | ~np.isnan(signs))


def _signs(ours: pl.DataFrame, theirs: pl.DataFrame, *, same_strand: bool) -> Floats:
    """Either side may lack its second allele."""
    forward = -orientation(ours, theirs, same_strand=same_strand)
    backward = -orientation(theirs, ours, same_strand=same_strand)
    return np.where(theirs["a2"].is_null().to_numpy(), backward, forward)


class _Indel(NamedTuple):
    sign: int  # 1 if the first allele is the longer, else -1
    bases: str | None  # those that only the longer has; None for codes such as I and D


def _indel(first: str | None, second: str | None) -> _Indel | None:
    """Read the alleles as a plain insertion or deletion, however they are spelt, if they are."""
    if first is None or second is None:
        return None
    if not (_BASES.fullmatch(first) and _BASES.fullmatch(second)):
        difference = _length_of_code(first) - _length_of_code(second)
        return _Indel(int(np.sign(difference)), None) if difference else None

    first, second = first.strip("-"), second.strip("-")
    shorter, longer = sorted((first, second), key=len)
    differences = (at for at, base in enumerate(shorter) if base != longer[at])
    start = next(differences, len(shorter))
    if shorter == longer or not longer.endswith(shorter[start:]):
        return None
    bases = longer[start : start + len(longer) - len(shorter)]
    return _Indel(1 if first == longer else -1, bases)


def _length_of_code(allele: str) -> int:
    """1 for an insertion, -1 for a deletion, and 0 for what stands beside them, such as R."""
    return bool(_INSERTED.fullmatch(allele)) - bool(_DELETED.fullmatch(allele))


def _sign_of_indels(ours: _Indel | None, theirs: _Indel | None) -> float:
    if ours is None or theirs is None:
        return np.nan
    if ours.bases and theirs.bases:
        # In a repeat, the same bases may be cut out from another starting point.
        is_same = len(ours.bases) == len(theirs.bases) and ours.bases in 2 * theirs.bases
        if not is_same:
            return np.nan
    return ours.sign * theirs.sign
