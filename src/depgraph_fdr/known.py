"""Earlier findings, for --known: read a list of them, and place its entries in a study."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.dialect import positions
from depgraph_fdr.files.lists import ListFile, read_list
from depgraph_fdr.files.paths import extension
from depgraph_fdr.genome.chromosomes import FIRST_CONTIG, NO_SITE, base_pairs
from depgraph_fdr.genome.genes import GeneList, Genes
from depgraph_fdr.genome.regions import NUMBER_CELL, interval_columns, read_regions
from depgraph_fdr.genome.variant_files import read_variant_list
from depgraph_fdr.genome.variants import (
    Variants,
    cleaned_ids,
    spelled_ids,
    variant_table,
)
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.formats import CHROMOSOMES, IDS, POSITIONS

# Simplified names, the likeliest first. SNPS, CHR_ID and CHR_POS are the GWAS Catalog's.
_ID_NAMES = ("lead", "snps", *IDS, "leadsnp", "indexsnp")
_POSITION_NAMES = (*POSITIONS, "chrpos")
_SEVERAL = r"\s*;\s*|\s+x\s+"  # between the variants of one cell
_SITE_OR_REGION = r"^(?P<chr>[^:\s]+):(?P<start>\d{1,9})(?:-(?P<end>\d{1,9}))?$"
_WITH_THOUSANDS = r"^[^:\s]+:\d{1,3}(,\d{3})+(-[\d,]+)?$"
_CHROMOSOME_CELL = r"(?i)^(chr\S+|\d{1,2}[a-z]?|[xyzw]|xy|mt?)$"
_SAME_PLACE = 100  # base pairs; files place one indel a little differently


@dataclass(frozen=True)
class KnownList:
    """The distinct `entries` of the file `name`. A region has an end, and a variant is its own."""

    name: str
    entries: Variants


@dataclass(frozen=True)
class Known:
    """A list, placed in one study.

    Attributes:
        kb: A variant is known if an entry lies within this distance.
        places: The placed entries. They are searched as genes are.
        rows: The study's rows whose IDs are listed.
    """

    name: str
    kb: float
    entry_count: int
    placed_count: int
    places: Genes
    rows: Ints

    def nearest(self, variants: Variants, rows: Ints) -> pl.DataFrame:
        """`known_variant` and `known_kb` of these rows of the study; null with none in reach."""
        own = variants.take(rows)
        nearest = self.places.nearest(own).with_columns(id=own.ids)
        distance = pl.col("gene_distance").abs()
        is_near = distance <= base_pairs(self.kb)
        is_listed = pl.Series(np.isin(rows, self.rows))  # even if it has no position
        return nearest.select(
            known_variant=pl.when(is_near).then("gene").when(is_listed).then("id"),
            known_kb=pl.when(is_near).then(distance / 1000).when(is_listed).then(0),
        )

    def reaches(self, variants: Variants, rows: Ints) -> Bools:
        """Which of these rows of the study are known."""
        return self.nearest(variants, rows)["known_kb"].is_not_null().to_numpy()


def read_known(path: str, run: Run) -> KnownList:
    """Read IDs, sites or regions, from a bare list or from a table with such columns."""
    if extension(path) == ".bed":
        regions = read_regions(path, run)
        ids = pl.repeat(None, len(regions.starts), dtype=pl.String, eager=True)
        starts = regions.starts + 1  # BED counts from 0
        ends = np.maximum(regions.stops, starts)
        entries = Variants(ids, regions.chromosomes, starts, ends=ends, contigs=regions.contigs)
    elif extension(path) in (".bim", ".pvar"):
        entries = read_variant_list(path, run)
    else:
        listed = read_list(path, run, (*_ID_NAMES, *CHROMOSOMES))
        entries = _entries_of(_cells_of(listed, path), path)
    if not len(entries):
        raise DataError(f"--known {path} lists no variant. Check the step that wrote it.")
    return KnownList(path, entries)


def _cells_of(listed: ListFile, path: str) -> pl.DataFrame:
    """The columns id, chr, start and end, as text. Those that the list lacks are null."""
    cells = listed.cells
    if listed.header is not None and len(listed.header) > 1:
        if {"fdrstatus", "rejected"} <= set(listed.header):  # our own table lists every test
            cells = cells.filter(cells[:, listed.header.index("rejected")].is_in(["1", "true"]))
        columns = _columns_by_name(listed.header)
        if not columns:
            raise DataError(
                f"--known {path} has no column of IDs, nor both a chromosome and a position. "
                "Name them SNP, or CHR and POS."
            )
    else:
        whole_lines = listed.coarser_readings[0][:, 0] if listed.coarser_readings else None
        if whole_lines is not None and _is_mostly(whole_lines, _WITH_THOUSANDS):
            cells = whole_lines.str.replace_all(",", "").to_frame()
        columns = _columns_by_looks(cells)
        if not columns:  # every word is an entry, as PLINK reads a list
            cells = pl.concat(cells.get_columns()).to_frame()
            columns = {"id": 0}
    none = cells[:, 0].clear(len(cells))
    roles = ("id", "chr", "start", "end")
    return pl.DataFrame(
        {role: cells[:, columns[role]] if role in columns else none for role in roles}
    )


def _columns_by_name(header: list[str]) -> dict[str, int]:
    def first_of(names: tuple[str, ...]) -> int | None:
        return next((header.index(name) for name in names if name in header), None)

    ids, chromosomes, starts = map(first_of, (_ID_NAMES, CHROMOSOMES, _POSITION_NAMES))
    columns = {} if ids is None else {"id": ids}
    bounds = interval_columns(header)
    if chromosomes is not None and starts is not None:
        return columns | {"chr": chromosomes, "start": starts}
    if bounds is not None:
        return dict(zip(("chr", "start", "end"), bounds, strict=True))  # a region has no ID
    if ids is None and starts is not None and header[starts] == "chrpos":
        return {"id": starts}  # its cells are CHR:POS
    return columns


def _columns_by_looks(cells: pl.DataFrame) -> dict[str, int]:
    """With no header: a chromosome, then a position or two, and any column of rsIDs."""
    is_number = [_is_mostly(column, NUMBER_CELL) for column in cells]
    for index in range(cells.width - 1):
        if not (_is_mostly(cells[:, index], _CHROMOSOME_CELL) and is_number[index + 1]):
            continue
        columns = {"chr": index, "start": index + 1}
        if index + 2 < cells.width and is_number[index + 2]:
            starts, ends = (cells[:, index + step].cast(pl.Int64, strict=False) for step in (1, 2))
            if ends.count() and (ends >= starts).all():
                columns["end"] = index + 2
        with_ids = [at for at, column in enumerate(cells) if _is_mostly(column, r"^rs\d+$")]
        return columns | {"id": with_ids[0]} if with_ids and "end" not in columns else columns
    return {}


def _is_mostly(cells: pl.Series, pattern: str) -> bool:
    """A title, or a header with unknown names, may stand among the rows."""
    return 2 * int(cells.str.contains(pattern).sum()) > len(cells)


def _entries_of(cells: pl.DataFrame, path: str) -> Variants:
    """An entry for each variant or region that the cells name, with any site that its ID holds."""
    ids = pl.col("id").str.replace_all(r"(?i)[,\s]+(rs\d)", ";$1").str.replace(r" x;", ";")
    ids = ids.str.replace_all(r"(?i)\brs(\d+)\b", "rs$1")
    cells = cells.with_row_index("row", 1).with_columns(ids)
    cells = _one_variant_a_row(cells.unique(pl.exclude("row"), keep="first", maintain_order=True))
    cells = cells.with_columns(id=cleaned_ids(cells["id"]))

    in_id = pl.col("id").str.extract_groups(_SITE_OR_REGION).struct
    has_site = pl.col("start").is_not_null()
    cells = cells.with_columns(
        pl.when(has_site).then(role).otherwise(in_id.field(role)).alias(role)
        for role in ("chr", "start", "end")
    )
    # A title or a header that was not recognised is no entry.
    is_heading = (pl.col("row") == 1) & ~pl.col("start").str.contains(r"\d").fill_null(True)
    cells = cells.filter((pl.col("id").is_not_null() | has_site) & ~is_heading)
    cells = cells.unique(pl.exclude("row"), keep="first", maintain_order=True)

    def where(index: int) -> str:
        return f"{path}, row {cells['row'][index]} of the list"

    remedy = "Write a position in base pairs, or leave the cell empty."
    starts = positions(cells["start"], where, remedy)
    ends = positions(cells["end"], where, remedy)
    starts = np.where(ends > 0, np.maximum(starts, 1), starts)  # a region may be cut off at 0
    entries = variant_table(len(cells), cells["id"], cells["chr"], starts).with_sites_from_ids()
    return replace(entries, ends=np.maximum(ends, entries.positions))


def _one_variant_a_row(cells: pl.DataFrame) -> pl.DataFrame:
    """Split cells such as "rs1; rs2". IDs that can't be paired with the sites stand alone."""
    roles = ("id", "chr", "start")
    lists = cells.with_columns(pl.col(roles).str.replace_all(_SEVERAL, ";").str.split(";"))
    id_count, chromosome_count, site_count = (pl.col(role).list.len() for role in roles)
    has_sites = (chromosome_count == site_count).fill_null(False)
    is_paired = has_sites & (id_count == site_count).fill_null(False)
    nothing = pl.lit(None, pl.String)
    parts = [
        lists.filter(is_paired).explode(roles),
        lists.filter(~is_paired).with_columns(chr=nothing, start=nothing).explode("id"),
        lists.filter(has_sites & ~is_paired).with_columns(id=nothing).explode("chr", "start"),
    ]
    return pl.concat(parts).sort("row", maintain_order=True)


# Placing a list in a study.


def place_known(listed: KnownList, variants: Variants, kb: float, run: Run) -> Known:
    """An entry whose ID the study has lies where the study says, and any other where the list does.

    Those others are left out if the IDs show that the list is on another build.
    """
    entries = listed.entries.with_genome(variants.genome)
    indices, rows = _rows_with_ids(entries.ids, variants.ids)
    in_study = variants.take(rows)

    is_contig_of_study = np.isin(entries.chromosomes, list(variants.genome.contigs))
    by_own_site = entries.has_position & ((entries.chromosomes < FIRST_CONTIG) | is_contig_of_study)
    by_own_site[indices[in_study.has_position]] = False
    if not _trusts_sites(listed.name, entries.take(indices), in_study, by_own_site, run):
        by_own_site[:] = False

    placed_count = len(np.union1d(indices, np.flatnonzero(by_own_site)))
    if not placed_count:
        raise _nothing_placed(listed.name, entries, variants)
    text = (
        f"--known: {placed_count:,} of the {len(entries):,} entries of {listed.name} were placed."
    )
    if placed_count < len(entries):
        text += " A signal that only the others would reach counts as not known."
    run.note(text)

    with_ids = replace(in_study, ids=entries.ids.gather(indices))
    parts = [with_ids.take(np.flatnonzero(with_ids.has_position))]
    parts.append(entries.take(np.flatnonzero(by_own_site)))
    places = GeneList(listed.name, pl.concat(map(_as_genes, parts)))
    return Known(listed.name, kb, len(entries), placed_count, Genes(places, variants.genome), rows)


def _rows_with_ids(listed_ids: pl.Series, study_ids: pl.Series) -> tuple[Ints, Ints]:
    """Every pair of an entry's index and a row that has its ID."""
    wanted = listed_ids.to_frame("id").with_row_index("entry").drop_nulls()
    if wanted.is_empty():
        study_ids = study_ids.clear()
    found = spelled_ids(study_ids).filter(pl.col("id").is_in(wanted["id"].implode()))
    pairs = wanted.join(found, on="id").select("entry", "index").sort("entry", "index")
    indices, rows = pairs.cast(pl.Int64).to_numpy().T
    return indices, rows


def _trusts_sites(
    name: str, entries: Variants, in_study: Variants, by_own_site: Bools, run: Run
) -> bool:
    """Whether the list's own sites may be used. Entry i has the ID of row i of `in_study`."""
    theirs, ours = entries.sites(), in_study.sites()
    compared = np.flatnonzero((theirs != NO_SITE) & (ours != NO_SITE))
    moved = compared[np.abs(theirs - ours)[compared] > _SAME_PLACE]
    at_stake = int(by_own_site.sum())
    if at_stake and not len(compared):
        run.note(
            f"--known: no ID ties the sites of {name} to the study's, so its genome build could "
            "not be checked. On another build, known signals would look new."
        )
    if 2 * len(moved) <= len(compared):
        return True

    facts = (
        f"--known: {name} seems to be on another genome build. Of {len(compared):,} entries that "
        f"the study has too, {len(moved):,} lie elsewhere, such as {entries.describe(moved[0])}. "
        "They were placed as the study has them."
    )
    if at_stake:
        run.warn(
            f"{facts} But {at_stake:,} that the study lacks were left out, so known signals may "
            "look new. Lift the list over to the study's build."
        )
    else:
        run.note(facts)
    return False


def _as_genes(placed: Variants) -> pl.DataFrame:
    """With GENE_COLUMNS. An entry with no ID is named by its site, or by its bounds."""
    frame = pl.DataFrame(
        {
            "name": placed.ids,
            "ids": pl.Series(dtype=pl.List(pl.String)).clear(len(placed)),
            "sequence": placed.chromosome_names(),
            "start": placed.positions.astype(np.int64),
            "end": placed.last_positions.astype(np.int64),
            "biotype": placed.ids.clear(len(placed)),
        }
    )
    site = pl.when(pl.col("start") == pl.col("end")).then(pl.format("{}:{}", "sequence", "start"))
    return frame.with_columns(name=pl.coalesce("name", site))


def _nothing_placed(name: str, entries: Variants, variants: Variants) -> DataError:
    ours = f"rows such as {variants.describe(0)}" if len(variants) else "no rows"
    return DataError(
        f"no entry of --known {name} could be placed. It has entries such as "
        f"{quoted(entries.describe(0))}, and the summary statistics have {ours}. "
        "Give IDs of the study's kind, or chromosomes and positions on its genome build."
    )
