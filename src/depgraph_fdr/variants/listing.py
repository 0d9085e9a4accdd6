"""The variants of a file as it lists them, before the species is known."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.runtime.arrays import Bools, Ints, prefix_sums, split_span
from depgraph_fdr.variants.allele_codes import CodedAlleles, coded, concatenated_alleles
from depgraph_fdr.variants.allele_fetchers import (
    AlleleFetcher,
    fetched,
    fetcher_among,
    joined_fetcher,
)
from depgraph_fdr.variants.chromosomes import (
    FIRST_CONTIG,
    UNPLACED,
    ContigNames,
    X,
    codes_and_contigs,
    merged_contigs,
    name_of,
)
from depgraph_fdr.variants.ids import (
    IDS_AT_ONCE,
    cleaned_ids,
    may_hold_sites,
    parsed_ids,
    sites_in_ids,
)
from depgraph_fdr.variants.species import SpeciesEvidence, observed

NEEDS_SITES = "Name the columns with --chr-col and --pos-col."
_UNKNOWN_ALLELES = (".", "0", "NA")
_LONGEST_SHOWN_ID = 60
_MOST_CONTRADICTIONS = 0.1  # of the IDs; a few may have been mapped to another chromosome since
_ID_PAST_THE_AUTOSOMES = r"(?i)^(chr)?(2[3-9]|[3-9]\d|X)[:_-]\d"


@dataclass(frozen=True, eq=False)
class Listing:
    """One entry for each variant. Sites can't be compared yet: that takes `Variants`."""

    ids: pl.Series  # null where a variant has none
    chromosomes: Ints  # codes; 0 where unknown
    positions: Ints  # 0 or less where unknown
    fetch_alleles: AlleleFetcher | None = None
    ends: Ints | None = None  # of rows that are genes or regions; their starts are the positions
    contigs: ContigNames = field(default_factory=dict)
    # By chromosome code, how many of the file's variants were not kept when it was read.
    left_out: Mapping[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_ids(self) -> bool:
        return self.ids.null_count() < len(self)

    @property
    def placed(self) -> Bools:
        """Which have both a chromosome and a position."""
        return (self.chromosomes != UNPLACED) & (self.positions > 0)

    @property
    def last_positions(self) -> Ints:
        return self.positions if self.ends is None else self.ends

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            ids=self.ids.gather(rows),
            chromosomes=self.chromosomes[rows],
            positions=self.positions[rows],
            fetch_alleles=fetcher_among(self.fetch_alleles, rows),
            ends=None if self.ends is None else self.ends[rows],
        )

    def part(self, span: slice) -> Self:
        """The IDs and sites of consecutive variants, without a copy."""
        return replace(
            self,
            ids=self.ids[span],
            chromosomes=self.chromosomes[span],
            positions=self.positions[span],
            fetch_alleles=None,
            ends=None,
        )

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """The columns a1 and a2, in upper case: the file's, else those in the ID, else null."""
        return self.coded_alleles(rows).text()

    def coded_alleles(self, rows: Ints) -> CodedAlleles:
        """`alleles`, in a form that suits millions of rows."""
        given = _tidied(fetched(self.fetch_alleles, rows))
        lacking = np.flatnonzero(given.lacks_first())
        ids = self.ids.gather(rows[lacking])
        if not may_hold_sites(ids):
            return given

        parts = [given]
        for span in split_span(slice(0, len(lacking)), IDS_AT_ONCE):
            in_ids = parsed_ids(ids[span])
            second = given.take(lacking[span]).text()["a2"].fill_null(in_ids["a2"])
            parts.append(_tidied(coded(in_ids["a1"], second)))
        places = np.arange(len(rows))
        places[lacking] = len(rows) + np.arange(len(lacking))
        return concatenated_alleles(parts).take(places)

    def with_sites(self, rows: Ints, chromosomes: Ints, positions: Ints) -> Self:
        """A copy in which these rows have these sites, where both parts of one are known."""
        known = (chromosomes != UNPLACED) & (positions > 0)
        all_chromosomes = self.chromosomes.copy()
        all_positions = self.positions.copy()
        all_chromosomes[rows[known]] = chromosomes[known]
        all_positions[rows[known]] = positions[known]
        return replace(self, chromosomes=all_chromosomes, positions=all_positions)

    def with_sites_from_ids(self, *, strict: bool = False) -> Self:
        """A copy in which unplaced variants with IDs such as chr22:123:A:G have those sites.

        An ID that contradicts its row's chromosome is a mere name, as barley's 11_30285 is on
        chromosome 1. If many do, all are.

        Args:
            strict: A position too large to hold is an error. Else that variant stays unplaced.
        """
        rows = np.flatnonzero(~self.placed)
        ids = self.ids.gather(rows)
        if not may_hold_sites(ids):
            return self
        in_ids = sites_in_ids(ids)
        own = self.chromosomes[rows]
        can_compare = _is_spelt_one_way(own) & _is_spelt_one_way(in_ids.chromosomes)
        contradicts = can_compare & (own != in_ids.chromosomes)
        if contradicts.sum() > _MOST_CONTRADICTIONS * can_compare.sum():
            return self

        too_large = rows[in_ids.is_too_large & ~contradicts]
        if strict and len(too_large):
            raise DataError(
                f"the position in the ID {self.describe(too_large[0])} is past the limit of "
                f"{MAX_POSITION:,}. Split that chromosome where there is no LD, or join variants "
                "with --edges or --block-column."
            )
        chromosomes = np.where(contradicts, UNPLACED, in_ids.chromosomes)
        return self.with_sites(rows, chromosomes, in_ids.positions)

    def require_sites(self, needed_by: str) -> Self:
        """`with_sites_from_ids`, and an error that names the flag `needed_by` if none is placed."""
        located = self.with_sites_from_ids(strict=True)
        if len(located) and not located.placed.any():
            raise DataError(
                f"{needed_by} needs chromosomes and positions, and no row has both. {NEEDS_SITES}"
            )
        return located

    def species_evidence(self) -> list[SpeciesEvidence]:
        """What the chromosomes tell, and the sites in the IDs of unplaced variants."""
        evidence = [observed(self.chromosomes, self.positions, self.contigs)]
        unplaced = self.take(np.flatnonzero(~self.placed))
        telling = unplaced.ids.str.contains(_ID_PAST_THE_AUTOSOMES).arg_true().to_numpy()
        named = unplaced.take(telling.astype(np.int64)).with_sites_from_ids()
        evidence.append(observed(named.chromosomes, named.positions, {}))
        return evidence

    def chromosome_name(self, code: int) -> str:
        return name_of(int(code), self.contigs)

    def chromosome_names(self) -> pl.Series:
        """The name of each variant's chromosome; null where that is unknown."""
        codes = np.unique(self.chromosomes)
        names = [self.chromosome_name(code) if code else None for code in codes.tolist()]
        return pl.Series(names, dtype=pl.String).gather(codes.searchsorted(self.chromosomes))

    def describe(self, row: int) -> str:
        """For messages: the ID and the site, as far as they are known."""
        name = (self.ids[int(row)] or "")[:_LONGEST_SHOWN_ID]
        chromosome = self.chromosomes[row]
        position = self.positions[row]
        if chromosome == UNPLACED or position <= 0:
            return name or f"row {row + 1}"
        site = f"{self.chromosome_name(chromosome)}:{position}"
        return f"{name} ({site})" if name else site


AnyListing = TypeVar("AnyListing", bound=Listing)


def listing_of(
    size: int,
    ids: pl.Series | None = None,
    chromosomes: pl.Series | None = None,
    positions: Ints | None = None,
) -> Listing:
    """A listing of `size` variants from whichever columns a file has."""
    if ids is None:
        ids = pl.repeat(None, size, dtype=pl.String, eager=True)
    unknown = np.zeros(size, np.int32)
    codes: Ints = unknown
    contigs: ContigNames = {}
    if chromosomes is not None:
        codes, contigs = codes_and_contigs(chromosomes)
    if positions is None:
        positions = unknown
    return Listing(cleaned_ids(ids), codes, positions, contigs=contigs)


def concatenated(parts: Sequence[AnyListing]) -> AnyListing:
    """One or more listings of one kind, end to end."""
    if len(parts) == 1:
        return parts[0]
    starts = prefix_sums(np.array([len(part) for part in parts]))
    ends = None
    if parts[0].ends is not None:
        ends = np.concatenate([part.last_positions for part in parts])
    left_out: Counter[int] = Counter()
    for part in parts:
        left_out.update(part.left_out)
    return replace(
        parts[0],
        ids=pl.concat([part.ids for part in parts], rechunk=False),
        chromosomes=np.concatenate([part.chromosomes for part in parts]),
        positions=np.concatenate([part.positions for part in parts]),
        fetch_alleles=joined_fetcher([part.fetch_alleles for part in parts], starts),
        ends=ends,
        contigs=merged_contigs(part.contigs for part in parts),
        left_out=left_out,
    )


def _tidied(alleles: CodedAlleles) -> CodedAlleles:
    """In upper case, and null where a cell only says that the allele is unknown."""
    tidy = pl.all().str.to_uppercase().replace(list(_UNKNOWN_ALLELES), None)
    return CodedAlleles(alleles.codes, alleles.irregular.select(tidy))


def _is_spelt_one_way(codes: Ints) -> Bools:
    """Where a chromosome is known, and is not X, Y, XY or MT, which also go by numbers."""
    return (codes != UNPLACED) & ((codes < X) | (codes >= FIRST_CONTIG))
