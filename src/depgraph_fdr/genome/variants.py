"""The variants of a file: their IDs, sites and alleles, and what an ID may hold."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, is_among, prefix_sums, ranks, split_span
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import MAX_POSITION, MISSING
from depgraph_fdr.genome.alleles import (
    AlleleFetcher,
    CodedAlleles,
    coded,
    concatenated_alleles,
    fetched,
)
from depgraph_fdr.genome.chromosomes import (
    FIRST_CONTIG,
    FIRST_PLACEHOLDER,
    NO_SITE,
    UNPLACED,
    ContigNames,
    Genome,
    SpeciesEvidence,
    X,
    bare_name,
    base_pairs,
    codes_and_contigs,
    codes_in,
    codes_of,
    merged_contigs,
    name_of,
    observed,
    roman_value,
    sites_of,
)

NEEDS_SITES = "Name the columns with --chr-col and --pos-col."

_POSITIONAL_ID = (
    r"(?i)^(?:chr)?(?P<chr>\d{1,2}|X|Y|XY|MT?)[:_-](?P<pos>\d+)"
    r"(?:[:_-](?P<a1>[ACGT]+)[:_/>-](?P<a2>[ACGT]+))?(?:[:_].*)?$"
)
_ID_PAST_THE_AUTOSOMES = r"(?i)^(chr)?(2[3-9]|[3-9]\d|X)[:_-]\d"
_NO_ID = (*MISSING, *(word.upper() for word in MISSING), "NaN", "None")
_LONGEST_NO_ID = max(len(word) for word in _NO_ID)
# A member of a list of IDs. Bases alone are none: they are the alleles of 1:5:A:C,G.
_LIST_MEMBER = r"[^,; ]*[^,; ACGT][^,; ]*"
_IDS_AT_ONCE = 1 << 19  # parsed, each takes about a hundred bytes
_FIRST_LOOK = 1000  # IDs
_MOST_CONTRADICTIONS = 0.1  # of the IDs; a few may have been mapped to another chromosome since
_LONGEST_SHOWN_ID = 60
_TOO_LARGE = -1  # in place of a position that 32 bits can't hold
_ALL = slice(None)

# The block of a scaffold, an alternate contig or chromosome 0, as `graph.blocks` numbers it.
ANY_CHROMOSOME = -1

_ARM = re.compile(r"(?P<number>\d{1,2})[lr]")  # the fly's 2L and 2R are one chromosome
# A name must look like a chromosome's. In doubt it is a scaffold, which only adds edges.
_CHROMOSOME = re.compile(
    r"""
    \d{1,2}[a-z]{1,2}                   # wheat's 1A
    | [zw]                              # birds' sex chromosomes
    | [a-z][a-z0-9._-]{0,11}?(?<!\d)(0?[1-9]|[1-8]\d)[a-d]?   # A01, LG12, Gm01, SL4.0ch01
    | pt | pltd | mito | mtdna          # organelles
    """,
    re.VERBOSE,
)
CHROMOSOME_ACCESSION = re.compile(r"(nc_|cm)\d{6}(\.\d+)?")
_SCAFFOLD = re.compile(
    r"""
    \d{3}                               # a serial number or another accession, as in GL000192.1
    | ^un | [_.-]un | un$ | random
    | sca | contig | ctg | tig | node | utg | ptg | seq | part
    | alt | hap | fix | patch | cox | qbl | decoy | ^hs\d\dd
    """,
    re.VERBOSE,
)


class Spans(NamedTuple):
    """The first and the last site of each row. For a variant they are the same."""

    first: Ints
    last: Ints


@dataclass(frozen=True, eq=False)
class Variants:
    """The rows of a study, or the variants of a panel or an LD file.

    Files are read before the species is settled. Their sites can be compared after `with_genome`.

    Attributes:
        ids: Null where a variant has none.
        chromosomes: Codes, and UNPLACED where unknown.
        positions: 0 or less where unknown.
        fetch_alleles: None if the file has no alleles.
        ends: Of rows that are genes or regions. Their starts are the positions.
        contigs: The file's names for those of its chromosomes that are no numbers, X, Y or MT.
        left_out: By chromosome code, how many of the file's variants were not kept.
    """

    ids: pl.Series
    chromosomes: Ints
    positions: Ints
    fetch_alleles: AlleleFetcher | None = None
    ends: Ints | None = None
    contigs: ContigNames = field(default_factory=dict)
    left_out: Mapping[int, int] = field(default_factory=dict)
    _genome: Genome | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def genome(self) -> Genome:
        assert self._genome is not None, "the species is not settled yet"
        return self._genome

    @property
    def has_ids(self) -> bool:
        return self.ids.null_count() < len(self)

    @property
    def has_position(self) -> Bools:
        """Which have both a chromosome and a position."""
        return (self.chromosomes != UNPLACED) & (self.positions > 0)

    @property
    def last_positions(self) -> Ints:
        return self.positions if self.ends is None else self.ends

    @property
    def comparable_chromosomes(self) -> Ints:
        """Codes that agree between files, however each spells X."""
        return self.genome.comparable(self.chromosomes)

    def with_genome(self, genome: Genome) -> Self:
        return replace(self, _genome=genome)

    def take(self, rows: Ints) -> Self:
        """The variants of these rows."""
        fetch = self.fetch_alleles
        return replace(
            self,
            ids=self.ids.gather(rows),
            chromosomes=self.chromosomes[rows],
            positions=self.positions[rows],
            fetch_alleles=None if fetch is None else lambda wanted: fetch(rows[wanted]),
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
        given = fetched(self.fetch_alleles, rows).normalised()
        lacking = np.flatnonzero(given.lacks_first())
        ids = self.ids.gather(rows[lacking])
        if not _may_hold_sites(ids):
            return given

        parts = [given]
        for span in split_span(slice(0, len(lacking)), _IDS_AT_ONCE):
            in_ids = _parse_ids(ids[span])
            second = given.take(lacking[span]).text()["a2"].fill_null(in_ids["a2"])
            parts.append(coded(in_ids["a1"], second).normalised())
        places = np.arange(len(rows))
        places[lacking] = len(rows) + np.arange(len(lacking))
        return concatenated_alleles(parts).take(places)

    def sites(self, rows: Ints | slice = _ALL) -> Ints:
        """Sites that agree between files; NO_SITE where unplaced."""
        chromosomes = self.chromosomes[rows]
        positions = self.positions[rows]
        sites = sites_of(self.genome.comparable(chromosomes), positions)
        sites[(chromosomes == UNPLACED) | (positions <= 0)] = NO_SITE
        return sites

    def own_sites(self, rows: Ints | slice = _ALL) -> Ints:
        """Sites on the chromosomes as this file has them, where X and XY are two."""
        return sites_of(self.chromosomes[rows], self.positions[rows])

    def genome_order_keys(self, rows: Ints | slice = _ALL) -> Ints:
        """Like `own_sites`, but with the chromosomes renumbered to sort in their natural order."""
        return sites_of(self.genome.sort_keys(self.chromosomes[rows]), self.positions[rows])

    def spans(self, flank_kb: float = 0) -> Spans:
        """The sites that each row covers, and `flank_kb` on each side; NO_SITE where unplaced."""
        sites = self.sites()
        flank = base_pairs(flank_kb)
        if self.ends is None and not flank:
            return Spans(sites, sites)
        origins = sites - self.positions
        first = np.maximum(sites - flank, origins + 1)
        last = origins + np.minimum(self.last_positions.astype(np.int64) + flank, MAX_POSITION)
        unplaced = sites == NO_SITE
        first[unplaced] = NO_SITE
        last[unplaced] = NO_SITE
        return Spans(first, last)

    def in_genome_order(self, rows: Ints) -> Ints:
        """These rows, sorted. Ties go by ID, so that the order of the file does not matter."""
        keys = self.genome_order_keys(rows)
        if (keys[1:] > keys[:-1]).all():
            return rows
        frame = pl.DataFrame({"key": keys, "id": self.ids.gather(rows), "row": rows})
        # The shorter ID first puts rs9 before rs10.
        frame = frame.sort("key", pl.col("id").str.len_bytes(), "id", maintain_order=True)
        return frame["row"].to_numpy()

    def in_site_order(self, rows: Ints) -> Ints:
        """These rows sorted by `sites`, with ties in genome order."""
        rows = self.in_genome_order(rows)
        sites = self.sites(rows)
        return rows[np.argsort(sites, kind="stable")]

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
        rows = np.flatnonzero(~self.has_position)
        ids = self.ids.gather(rows)
        if not _may_hold_sites(ids):
            return self
        chromosomes, positions = _sites_in_ids(ids)
        own = self.chromosomes[rows]
        can_compare = _is_spelt_one_way(own) & _is_spelt_one_way(chromosomes)
        contradicts = can_compare & (own != chromosomes)
        if contradicts.sum() > _MOST_CONTRADICTIONS * can_compare.sum():
            return self

        too_large = rows[(positions == _TOO_LARGE) & ~contradicts]
        if strict and len(too_large):
            raise DataError(
                f"the position in the ID {self.describe(too_large[0])} is past the limit of "
                f"{MAX_POSITION:,}. Split that chromosome where there is no LD, or give the LD "
                "with --edges or --block-column."
            )
        chromosomes = np.where(contradicts, UNPLACED, chromosomes)
        return self.with_sites(rows, chromosomes, positions)

    def require_sites(self, needed_by: str) -> Self:
        """`with_sites_from_ids`, or an error that names the flag `needed_by` if none has one."""
        located = self.with_sites_from_ids(strict=True)
        if len(located) and not located.has_position.any():
            raise DataError(
                f"{needed_by} needs chromosomes and positions, and no row has both. {NEEDS_SITES}"
            )
        return located

    def species_evidence(self) -> list[SpeciesEvidence]:
        """What the chromosomes tell, and the sites in the IDs of unplaced variants."""
        unplaced = self.take(np.flatnonzero(~self.has_position))
        may_tell = unplaced.ids.str.contains(_ID_PAST_THE_AUTOSOMES).fill_null(False).to_numpy()
        by_ids = unplaced.take(np.flatnonzero(may_tell)).with_sites_from_ids()
        return [
            observed(self.chromosomes, self.positions, self.contigs),
            observed(by_ids.chromosomes, by_ids.positions, {}),
        ]

    def chromosome_name(self, code: int) -> str:
        """As the study spells it, where it has that chromosome."""
        if self._genome is not None and code in self._genome.contigs:
            return self._genome.contigs[code]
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


def variant_table(
    size: int,
    ids: pl.Series | None = None,
    chromosomes: pl.Series | None = None,
    positions: Ints | None = None,
) -> Variants:
    """`size` variants, from whichever columns a file has."""
    ids = pl.Series("id", dtype=pl.String).clear(size) if ids is None else cleaned_ids(ids)
    unknown = np.zeros(size, np.int32)
    codes: Ints = unknown
    contigs: ContigNames = {}
    if chromosomes is not None:
        codes, contigs = codes_and_contigs(chromosomes)
    if positions is None:
        positions = unknown
    return Variants(ids, codes, positions, contigs=contigs)


def concatenated(parts: Sequence[Variants]) -> Variants:
    """The variants of one or more files or chunks, end to end."""
    if len(parts) == 1:
        return parts[0]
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
        fetch_alleles=_joined_fetcher(parts),
        ends=ends,
        contigs=merged_contigs(part.contigs for part in parts),
        left_out=left_out,
    )


def _joined_fetcher(parts: Sequence[Variants]) -> AlleleFetcher | None:
    """The fetcher of these parts, end to end. It holds on to none of their IDs or sites."""
    fetchers = [part.fetch_alleles for part in parts]
    if not any(fetchers):
        return None
    starts = prefix_sums(np.array([len(part) for part in parts]))

    def fetch(rows: Ints) -> CodedAlleles:
        owners = starts.searchsorted(rows, "right") - 1
        by_owner = [
            fetched(fetcher, rows[owners == number] - starts[number])
            for number, fetcher in enumerate(fetchers)
        ]
        return concatenated_alleles(by_owner).take(ranks(owners))

    return fetch


def site_finder(known: Variants) -> Callable[[Variants], Variants]:
    """A function that gives unplaced variants the sites of the `known` ones with their IDs."""
    usable = known.has_position & known.ids.is_not_null().to_numpy()
    known = known.take(np.flatnonzero(usable))
    known_hashes = id_hashes(known.ids)
    order = np.argsort(known_hashes)
    sorted_hashes = known_hashes[order]

    def located(variants: Variants) -> Variants:
        hashes = id_hashes(variants.ids)
        rows = np.flatnonzero(~variants.has_position & is_among(hashes, sorted_hashes))
        found = order[sorted_hashes.searchsorted(hashes[rows])]
        is_same = (variants.ids.gather(rows) == known.ids.gather(found)).fill_null(False).to_numpy()
        rows = rows[is_same]
        found = found[is_same]
        return variants.with_sites(rows, known.chromosomes[found], known.positions[found])

    return located


# IDs. One may hold nothing, several IDs, or a site and alleles.


def cleaned_ids(cells: pl.Series) -> pl.Series:
    """The cells as text, and null where one only says that there is no ID."""
    ids = cells.cast(pl.String).alias("id")
    if not (ids.str.len_bytes() <= _LONGEST_NO_ID).any():
        return ids
    return ids.set(ids.is_in(_NO_ID).fill_null(False), None)


def is_list(ids: pl.Series) -> pl.Series:
    """Whether each ID is a list, such as "rs1,rs2"."""
    return ids.str.contains_any([",", ";"]).fill_null(False)


def lists_among(ids: pl.Series) -> Ints:
    """The indices of the lists in a chunk of IDs. Most have none, as one joined text soon shows."""
    joined = ids.str.join("").item()
    if "," not in joined and ";" not in joined:
        return np.empty(0, np.int64)
    return np.flatnonzero(is_list(ids))


def spelled_ids(ids: pl.Series) -> pl.DataFrame:
    """Each `id` with its `index`. A list such as "rs1,rs2" also gives each of its members."""
    whole = ids.to_frame("id").with_row_index("index").drop_nulls()
    lists = whole.filter(is_list(whole["id"]))
    members = lists.with_columns(pl.col("id").str.extract_all(_LIST_MEMBER)).explode("id")
    return pl.concat([whole, members.drop_nulls()])


def share_a_spelling(first: pl.Series, second: pl.Series) -> Bools:
    """For pairs of IDs, whether they are the same, or one is a list that has the other's."""
    is_same = (first == second).fill_null(False).to_numpy(writable=True)
    others = np.flatnonzero(~is_same)
    if len(others):
        shared = spelled_ids(first.gather(others)).join(
            spelled_ids(second.gather(others)), on=["index", "id"]
        )
        is_same[others[shared["index"].to_numpy()]] = True
    return is_same


def may_be_named(
    ids: pl.Series, has_hash: Callable[[Ints], Bools], *, has_lists: bool = True
) -> Bools:
    """Which IDs have a hash that passes this test, as a whole or in a member of their list."""
    passes = has_hash(id_hashes(ids))
    if ids.has_nulls():  # they all have one hash, which may pass
        passes &= ids.is_not_null().to_numpy()
    if has_lists and len(lists := lists_among(ids)):
        members = spelled_ids(ids.gather(lists))
        passes[lists[members["index"].to_numpy()[has_hash(id_hashes(members["id"]))]]] = True
    return passes


def id_hashes(ids: pl.Series) -> Ints:
    """Equal for equal IDs within one run, and by rare chance for others."""
    return ids.hash().to_numpy().view(np.int64)


def sort_apart(ids: pl.Series, others: pl.Series) -> bool:
    """Whether `ids` can name none of the `others`, since one list sorts wholly before the other.

    IDs such as 1_752566_A_G and rs3094315 do. It spares looking up millions in vain.
    """
    if ids.null_count() == len(ids) or others.null_count() == len(others):
        return True
    # Most lists that overlap show it at once.
    for size in (_FIRST_LOOK, len(ids) + len(others)):
        ours = ids.head(size).drop_nulls()
        theirs = others.head(size).drop_nulls()
        if len(ours) and len(theirs) and _ranges_overlap(ours, theirs):
            return False
    return not (_has_list(ids) or _has_list(others))  # a list's members may sort anywhere


def _has_list(ids: pl.Series) -> bool:
    return any(len(lists_among(chunk)) for chunk in ids.get_chunks())


def _ranges_overlap(first: pl.Series, second: pl.Series) -> bool:
    return str(first.min()) <= str(second.max()) and str(second.min()) <= str(first.max())


def _may_hold_sites(ids: pl.Series) -> bool:
    """A quick test that spares parsing IDs such as rs123."""
    return bool(ids.str.contains(r"[:_-]\d").any())


def _parse_ids(ids: pl.Series) -> pl.DataFrame:
    """The text columns chr, pos, a1 and a2 of IDs such as chr22:123:A:G; null for other IDs."""
    return ids.str.extract_groups(_POSITIONAL_ID).struct.unnest()


def _sites_in_ids(ids: pl.Series) -> tuple[Ints, Ints]:
    """The chromosome and position in each ID, or 0 for none. A position may be _TOO_LARGE."""
    chromosomes = np.zeros(len(ids), np.int32)
    positions = np.zeros(len(ids), np.int32)
    for span in split_span(slice(0, len(ids)), _IDS_AT_ONCE):
        parts = _parse_ids(ids[span])
        numbers = parts["pos"].fill_null("0").cast(pl.Int32, strict=False)
        chromosomes[span] = codes_of(parts["chr"])
        positions[span] = numbers.fill_null(_TOO_LARGE).to_numpy()
    return chromosomes, positions


def _is_spelt_one_way(codes: Ints) -> Bools:
    """Where a chromosome is known, and is not X, Y, XY or MT, which also go by numbers."""
    return (codes != UNPLACED) & ((codes < X) | (codes >= FIRST_CONTIG))


# Whole chromosomes as blocks


def chromosome_blocks(variants: Variants) -> Ints:
    """For each variant, a number that its chromosome shares with no other, or ANY_CHROMOSOME.

    X and XY are one block.
    """
    codes = variants.comparable_chromosomes
    present = codes_in(codes)
    blocks = [_block_of(code, variants) for code in present]
    if blocks == present:
        return codes
    return np.array(blocks, np.int32)[np.searchsorted(present, codes)]


def _block_of(code: int, variants: Variants) -> int:
    if code == UNPLACED:
        return ANY_CHROMOSOME
    if code < X:
        autosomes = variants.genome.autosomes
        first_scaffold = FIRST_PLACEHOLDER if autosomes is None else autosomes + 1
        return code if code < first_scaffold else ANY_CHROMOSOME
    if code < FIRST_CONTIG:
        return code
    name = bare_name(variants.chromosome_name(code))
    arm = _ARM.fullmatch(name)
    if arm:
        return int(arm["number"])
    if CHROMOSOME_ACCESSION.fullmatch(name):
        return code
    if _SCAFFOLD.search(name):
        return ANY_CHROMOSOME
    if roman_value(name) or _CHROMOSOME.fullmatch(name):
        return code
    return ANY_CHROMOSOME
