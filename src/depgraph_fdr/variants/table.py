"""The variants of a file: of summary statistics, of a panel, or of an LD file."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.chunks import Chunk, Table
from depgraph_fdr.files.numbers import MAX_POSITION, MISSING
from depgraph_fdr.runtime.arrays import Bools, Ints, is_among
from depgraph_fdr.variants.chromosomes import codes_of, comparable, name_of, observe_species

# Alleles are seldom needed, so they are fetched for given rows: two text columns, "a1" and "a2".
Alleles = Callable[[Ints], pl.DataFrame]

_POSITIONAL_ID = (
    r"(?i)^(?:chr)?(?P<chr>\d{1,2}|X|Y|XY|MT?)[:_-](?P<pos>\d+)"
    r"(?:[:_-](?P<a1>[ACGT]+)[:_/>-](?P<a2>[ACGT]+))?(?:[:_].*)?$"
)
_NO_ID = sorted({spelled for word in MISSING for spelled in (word, word.upper())} | {"NaN", "None"})


@dataclass(frozen=True, eq=False)
class Variants:
    ids: pl.Series  # null where a variant has none
    chromosomes: Ints  # codes; 0 where unknown
    positions: Ints  # 0 or less where unknown
    fetch_alleles: Alleles | None = None
    ends: Ints | None = None  # of rows that are genes or regions; their starts are the positions

    @staticmethod
    def of(
        size: int,
        ids: pl.Series | None = None,
        chromosomes: Ints | None = None,
        positions: Ints | None = None,
    ) -> "Variants":
        if ids is None:
            ids = pl.repeat(None, size, dtype=pl.String, eager=True)
        elif (ids := ids.cast(pl.String)).str.len_bytes().le(4).any():
            ids = ids.set(ids.is_in(_NO_ID).fill_null(False), None)
        unknown = np.zeros(size, np.int32)
        return Variants(
            ids.alias("id"),
            unknown if chromosomes is None else chromosomes,
            unknown if positions is None else positions,
        )

    @staticmethod
    def concatenate(parts: "list[Variants]") -> "Variants":
        if len(parts) <= 1:
            return parts[0] if parts else Variants.of(0)
        # The closure must not keep the parts' arrays alive.
        fetchers, starts = (
            [part.fetch_alleles for part in parts],
            np.cumsum([0] + [len(part) for part in parts]),
        )

        def fetch(rows: Ints) -> pl.DataFrame:
            owner = starts.searchsorted(rows, "right") - 1
            frames = [
                _alleles(fetcher, rows[owner == at] - starts[at])
                for at, fetcher in enumerate(fetchers)
            ]
            return pl.concat(frames)[np.argsort(np.argsort(owner, kind="stable"))]

        return Variants(
            pl.concat([part.ids for part in parts], rechunk=False),
            np.concatenate([part.chromosomes for part in parts]),
            np.concatenate([part.positions for part in parts]),
            fetch if any(fetchers) else None,
            None
            if parts[0].ends is None
            else np.concatenate([part.last_positions for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Ints) -> "Variants":
        fetcher = self.fetch_alleles
        fetch = None if fetcher is None else lambda some: fetcher(rows[some])
        ends = None if self.ends is None else self.ends[rows]
        return Variants(
            self.ids.gather(rows), self.chromosomes[rows], self.positions[rows], fetch, ends
        )

    def part(self, span: slice) -> "Variants":
        return Variants(self.ids[span], self.chromosomes[span], self.positions[span])

    @property
    def has_ids(self) -> bool:
        return self.ids.null_count() < len(self)

    @property
    def placed(self) -> Bools:
        return (self.chromosomes > 0) & (self.positions > 0)

    def loci(self, rows: Ints | slice = slice(None)) -> Ints:
        """Chromosome and position as one sortable number."""
        return _key(self.chromosomes[rows], self.positions[rows])

    def sites(self) -> Ints:
        """Like `loci`, but comparable between files, and -1 where unplaced."""
        sites = _key(comparable(self.chromosomes), self.positions)
        sites[~self.placed] = -1
        return sites

    @property
    def last_positions(self) -> Ints:
        return self.positions if self.ends is None else self.ends

    def spans(self, flank_kb: float = 0) -> tuple[Ints, Ints]:
        """The first and the last site of each, widened; -1 where unplaced."""
        first, flank = self.sites(), base_pairs(flank_kb)
        if self.ends is None and not flank:
            return first, first
        origin = first - self.positions
        last = origin + np.minimum(self.last_positions.astype(np.int64) + flank, MAX_POSITION)
        return np.where(first < 0, -1, np.maximum(first - flank, origin + 1)), np.where(
            first < 0, -1, last
        )

    def alleles(self, rows: Ints) -> pl.DataFrame:
        """In upper case; from a positional ID where the file has no alleles; else null."""
        given = _alleles(self.fetch_alleles, rows).select(
            pl.all().str.to_uppercase().replace([".", "0", "NA"], None)
        )
        if not given["a1"].null_count():
            return given
        named = _parsed_ids(self.ids.gather(rows))
        return given.select(
            pl.col(name).fill_null(named[name].str.to_uppercase()) for name in ("a1", "a2")
        )

    def with_sites_from_ids(self, *, strict: bool = False) -> "Variants":
        """Place the unplaced variants that have IDs such as chr22:123:A:G."""
        rows = np.flatnonzero(~self.placed)
        if not len(rows) or not self.ids.gather(rows).str.contains(r"[:_-]\d").any():
            return self
        named = _parsed_ids(self.ids.gather(rows))
        positions = named["pos"].cast(pl.Int32, strict=False)
        if strict and len(large := (positions.is_null() & named["pos"].is_not_null()).arg_true()):
            raise DataError(
                f"the position in the ID {self.describe(rows[large[0]])} is past the limit of {MAX_POSITION:,}. "
                "Split that chromosome where there is no LD, or join variants with --edges or --block-column."
            )
        placed = self.with_sites(rows, codes_of(named["chr"]), positions.fill_null(0).to_numpy())
        observe_species(placed.chromosomes, placed.positions)
        return placed

    def with_sites(self, rows: Ints, chromosomes: Ints, positions: Ints) -> "Variants":
        known = (chromosomes > 0) & (positions > 0)
        filled = replace(self, chromosomes=self.chromosomes.copy(), positions=self.positions.copy())
        filled.chromosomes[rows[known]], filled.positions[rows[known]] = (
            chromosomes[known],
            positions[known],
        )
        return filled

    def in_genome_order(self, rows: Ints) -> Ints:
        """Ties go by ID, so that the order of the file does not matter."""
        loci = self.loci(rows)
        if (loci[1:] > loci[:-1]).all():
            return rows
        frame = pl.DataFrame({"locus": loci, "id": self.ids.gather(rows), "row": rows})
        return frame.sort("locus", pl.col("id").str.len_bytes(), "id", maintain_order=True)[
            "row"
        ].to_numpy()

    def in_site_order(self, rows: Ints) -> Ints:
        rows = self.in_genome_order(rows)
        return rows[np.argsort(self.take(rows).sites(), kind="stable")]

    def describe(self, row: int) -> str:
        """For messages: the ID and the position, as far as they are known."""
        name, placed = self.ids[int(row)], self.chromosomes[row] > 0 and self.positions[row] > 0
        site = f"{name_of(int(self.chromosomes[row]))}:{self.positions[row]}" if placed else ""
        return f"{name[:60]} ({site})" if name and site else (name or site or f"row {row + 1}")[:60]


def window(loci: Ints, centres: Ints, kb: float) -> tuple[Ints, Ints]:
    """Which of the sorted loci lie at most kb from each centre, on its chromosome."""
    return loci.searchsorted(centres - base_pairs(kb)), loci.searchsorted(
        centres + base_pairs(kb), "right"
    )


def base_pairs(kb: float) -> int:
    return MAX_POSITION if kb * 1000 >= MAX_POSITION else int(kb * 1000 + 1e-6)


def site_finder(known: Variants) -> Callable[[Variants], Variants]:
    """Gives unplaced variants the sites of the known ones with their IDs."""
    known = known.take(np.flatnonzero(known.placed & known.ids.is_not_null().to_numpy()))
    order = np.argsort(hashes := id_hashes(known.ids))
    hashes = hashes[order]

    def located(variants: Variants) -> Variants:
        own = id_hashes(variants.ids)
        rows = np.flatnonzero(~variants.placed & is_among(own, hashes))
        found = order[hashes.searchsorted(own[rows])]
        return variants.with_sites(rows, known.chromosomes[found], known.positions[found])

    return located


def id_hashes(ids: pl.Series) -> Ints:
    return ids.hash().to_numpy().view(np.int64)


def alleles_in(table: Table, first: int, second: int) -> Alleles:
    """Fetch alleles by reading two columns of a table again."""

    def read(chunk: Chunk, rows: Ints) -> pl.DataFrame:
        if not len(rows):
            return _alleles(None, rows)
        a1, a2 = (column.gather(rows).cast(pl.String) for column in chunk.columns([first, second]))
        return pl.DataFrame({"a1": a1, "a2": a2})

    return lambda rows: table.gather(rows, read)


def _alleles(fetcher: Alleles | None, rows: Ints) -> pl.DataFrame:
    if fetcher and len(rows):
        return fetcher(rows)
    return pl.DataFrame(schema={"a1": pl.String, "a2": pl.String}).clear(len(rows))


def _parsed_ids(ids: pl.Series) -> pl.DataFrame:
    return ids.str.extract_groups(_POSITIONAL_ID).struct.unnest()


def _key(chromosomes: Ints, positions: Ints) -> Ints:
    # Positions take 31 bits of the 32, so no window reaches the next chromosome.
    keys = chromosomes.astype(np.int64)
    keys <<= 32
    keys |= np.maximum(positions, 0)
    return keys


def spelled_ids(ids: pl.Series) -> pl.DataFrame:
    """Each ID with its index; a list such as "rs1,rs2" also gives each of its members."""
    frame = ids.to_frame("id").with_row_index("index").drop_nulls()
    lists = frame.filter(pl.col("id").str.contains_any([",", ";"]))
    members = lists.with_columns(pl.col("id").str.extract_all(r"[^,; ]*[^,; ACGT][^,; ]*")).explode(
        "id"
    )
    return pl.concat([frame, members.drop_nulls()])


def placed_variants(variants: Variants, flag: str) -> Variants:
    variants = variants.with_sites_from_ids(strict=True)
    if len(variants) and not variants.placed.any():
        raise DataError(
            f"{flag} needs chromosomes and positions, and no row has both. {NEEDS_SITES}"
        )
    return variants


NEEDS_SITES = "Name the columns with --chr-col and --pos-col."
