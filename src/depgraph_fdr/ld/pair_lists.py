"""The lines of PLINK 1.9's .ld and PLINK 2's .vcor, read by column name."""

import glob
import itertools
import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints
from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.dialect import BLANKS, Layout, decimals, positions
from depgraph_fdr.files.paths import expand, extension
from depgraph_fdr.files.streams import Block, Stream, count_newlines, file_identity, text_blocks
from depgraph_fdr.files.tables import Chunk, TextTable, open_text_table
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.variants import Variants, concatenated, site_finder, variant_table
from depgraph_fdr.ld.completeness import (
    PairStatistics,
    check_coverage,
    check_limits,
    check_log_against_list,
    check_log_against_study,
    check_same_variants,
    merged_statistics,
    statistics_of,
)
from depgraph_fdr.ld.edge_lists import (
    Batch,
    KeyedPairs,
    PairKeys,
    PairSpool,
    SpooledLd,
    pipe_read_again,
)
from depgraph_fdr.ld.fixed_width import parse_padded
from depgraph_fdr.ld.plink_log import (
    Audit,
    PlinkLog,
    check_alleles,
    check_logged_settings,
    first_log_beside,
    log_beside,
    logged_variant_count,
    remedy,
    warn_of_phase,
)
from depgraph_fdr.ld.reference import (
    Joined,
    LoadedLd,
    Pairs,
    Query,
    Reference,
    check_crowding,
    passes,
    window_pairs,
)
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run

ROUNDING = 5e-7  # of the six digits that PLINK prints, and of single precision

_SQUARED_NAMES = ("r2", "unphasedr2", "phasedr2")
_SIGNED_NAMES = ("r", "unphasedr", "phasedr")
_LARGEST_CORRELATION = 1 + 1e-4  # PLINK's own arithmetic may pass 1 by a hair
_REWRITE = "Write the file again with PLINK."
# SNP_A is a column, but Affymetrix has IDs such as SNP_A-1780270.
_NAME_IN_HEADER = re.compile(rb"(?i)\b(snp|id|bp|pos)[_ .]?a(?![-\w:.])")


class VariantColumns(NamedTuple):
    """The columns that name one of a pair's two variants, as far as the file has them."""

    chromosome: int | None
    position: int | None
    id: int | None

    @property
    def has_site(self) -> bool:
        return self.chromosome is not None and self.position is not None

    @property
    def first_of_three(self) -> int | None:
        """The chromosome's column, if the other two follow it as PLINK 1.9 has them."""
        first = self.chromosome
        if first is None or (self.position, self.id) != (first + 1, first + 2):
            return None
        return first


@dataclass(frozen=True)
class PairColumns:
    """Where a list has its two variants and their correlation, and which correlation that is."""

    a: VariantColumns
    b: VariantColumns
    statistic: int
    is_signed: bool  # r, not r²
    is_phased: bool  # of haplotypes, not of genotypes
    names_allele: bool  # PLINK 2 does for r, and for r² if some variant has several

    @property
    def has_ids(self) -> bool:
        return self.a.id is not None and self.b.id is not None

    @property
    def has_sites(self) -> bool:
        return self.a.has_site and self.b.has_site


def has_pair_header(text: bytes) -> bool:
    """Whether the start of a file names a column of a list of pairs."""
    return _NAME_IN_HEADER.search(text) is not None


def pair_columns(header: list[str]) -> PairColumns | None:
    """None if the header lacks the correlation, or has no way to name both variants."""
    names = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in header]
    statistic = _first_column(names, *_SQUARED_NAMES, *_SIGNED_NAMES)
    if statistic is None:
        return None
    has_d = "d" in names or "dp" in names  # PLINK 1.9 adds D or D' only to the r² of haplotypes
    columns = PairColumns(
        a=_variant_columns(names, "a"),
        b=_variant_columns(names, "b"),
        statistic=statistic,
        is_signed=names[statistic] in _SIGNED_NAMES,
        is_phased=names[statistic].startswith("phased") or has_d,
        names_allele="maja" in names,
    )
    return columns if columns.has_ids or columns.has_sites else None


def parse_pairs(table: TextTable, columns: PairColumns, block: Block) -> Batch:
    """The lines in one of the table's blocks, with r² also where the file has r."""
    if table.layout.separator == BLANKS:
        batch = _parse_padded(block.data, columns, len(table.header))
        if batch is not None:
            return batch
    return _parse_any(table, columns, block)


def _variant_columns(names: list[str], side: str) -> VariantColumns:
    return VariantColumns(
        chromosome=_first_column(names, f"chr{side}", f"chrom{side}"),
        position=_first_column(names, f"bp{side}", f"pos{side}"),
        id=_first_column(names, f"snp{side}", f"id{side}"),
    )


def _first_column(names: list[str], *wanted: str) -> int | None:
    for name in wanted:
        if name in names:
            return names.index(name)
    return None


def _parse_any(table: TextTable, columns: PairColumns, block: Block) -> Batch:
    chunk = table.chunk(block)
    cells = chunk.cells([*columns.a, *columns.b, columns.statistic], decimal=columns.statistic)
    variants = concatenated([_listing(chunk, cells, columns.a), _listing(chunk, cells, columns.b)])

    name = table.header[columns.statistic].strip()
    values = decimals(cells[columns.statistic], chunk.where, name, _REWRITE)
    faulty_rows = _out_of_range(values, columns.is_signed)
    if len(faulty_rows):
        row = int(faulty_rows[0])
        raise DataError(
            f"{chunk.where(row)}: {name} is {quoted(cells[columns.statistic][row])}, which is out "
            "of range. The file is damaged, or from a PLINK 2 older than 2025 with a bug in "
            "phased r². Write it again: plink --bfile PANEL --r2 --ld-window 999999 --out NEW"
        )
    rows = np.arange(chunk.height)
    return Batch(variants, rows, rows + chunk.height, _as_r2(values, columns.is_signed))


def _listing(chunk: Chunk, cells: dict[int, pl.Series], columns: VariantColumns) -> Variants:
    """One of the two variants of each line."""
    ids = None if columns.id is None else cells[columns.id]
    chromosomes = None if columns.chromosome is None else cells[columns.chromosome]
    base_pairs = None
    if columns.position is not None:
        base_pairs = positions(cells[columns.position], chunk.where, _REWRITE)
    return variant_table(chunk.height, ids, chromosomes, base_pairs)


def _parse_padded(data: bytes, columns: PairColumns, width: int) -> Batch | None:
    """None for anything unusual, faults too: the general parser can say on which line they are."""
    a, b = columns.a.first_of_three, columns.b.first_of_three
    if a is None or b is None:
        return None
    batch = parse_padded(data, width, a, b, columns.statistic)
    if batch is None or len(_out_of_range(batch.r2, columns.is_signed)):
        return None
    return replace(batch, r2=_as_r2(batch.r2, columns.is_signed))


def _out_of_range(values: Floats, is_signed: bool) -> Ints:
    smallest = -_LARGEST_CORRELATION if is_signed else 0
    return np.flatnonzero((values > _LARGEST_CORRELATION) | (values < smallest))


def _as_r2(values: Floats, is_signed: bool) -> Floats:
    """A rounded r is taken at the most that it may have been."""
    if is_signed:
        values = (np.abs(values) + ROUNDING) ** 2
    return np.minimum(values, 1)


# Open one of PLINK's lists of pairs, and go through its pieces, watching for cuts.


_TAIL_BYTES = 4096  # enough for a block's last few lines
_LINES_COMPARED = 5  # if so many have one length, the file is padded
_PRINTED_DIGITS = 6


class TableBlock(NamedTuple):
    """Some lines of a list, and the piece that they are from."""

    table: TextTable
    block: Block


@dataclass(frozen=True)
class PairFile:
    """An open list.

    Attributes:
        paths: Its pieces. After a run with --parallel there are several.
        table: The first piece, which alone has a header.
    """

    paths: list[str]
    table: TextTable
    columns: PairColumns
    log: PlinkLog | None

    @property
    def is_plink2(self) -> bool:
        return self.table.header[0].startswith("#")

    def blocks(self, audit: Audit, run: Run) -> Iterator[TableBlock]:
        """All lines below the header, from each piece in turn."""
        yield from _watched(self.table, self._blocks_of_first_piece(run), audit)
        for path in self.paths[1:]:
            table = _table(path, self.table.layout.without_header(), run)
            for lines in _watched(table, table.blocks, audit):
                if not lines.block.data:
                    audit.suspect(f"has an empty piece, {table.name}, as a killed job leaves")
                yield lines

    def _blocks_of_first_piece(self, run: Run) -> Iterator[Block]:
        """A plain file is opened anew, so that its warnings reach this run. A pipe serves once."""
        if self.paths[0] != "-" and file_identity(self.paths[0]) is not None:
            return _table(self.paths[0], self.table.layout, run).blocks
        first_block = next(self.table.blocks, None)  # a table that is unread has at least one
        if first_block is None:
            raise pipe_read_again(self.table.name)
        return itertools.chain([first_block], self.table.blocks)


def open_pair_file(
    paths: list[str], stream: Stream, blocks: Iterator[Block], run: Run
) -> PairFile | None:
    """None if it lacks the columns. `stream` is the first of `paths`, and `blocks` are its text."""

    def is_header(cells: list[str]) -> bool:
        return pair_columns(cells) is not None

    table = open_text_table(stream, blocks, run, is_header)
    columns = pair_columns(table.header)
    if columns is None:
        return None
    # Pieces written with one --out share a log, which names the last of them.
    return PairFile(paths, table, columns, first_log_beside(paths))


def _table(path: str, layout: Layout, run: Run) -> TextTable:
    stream = Stream(path)
    return TextTable(stream, text_blocks(stream, run), layout, run)


def _watched(table: TextTable, blocks: Iterator[Block], audit: Audit) -> Iterator[TableBlock]:
    """The blocks of one piece, whose last line must not break off."""
    previous_tail = b""
    for block in blocks:
        tail = block.data[-_TAIL_BYTES:]
        if not block.ended and _breaks_off(previous_tail + tail, table.layout):
            last_line = block.first_line + count_newlines(block.data) - 1
            audit.suspect(f"seems truncated: line {last_line} breaks off")
        previous_tail = tail
        yield TableBlock(table, block)


def _breaks_off(tail: bytes, layout: Layout) -> bool:
    """For the end of a file that lacked its last newline.

    PLINK ends every line. An editor may drop that newline, but leaves the line as full as the rest.
    """
    *earlier_lines, last_line = tail.removesuffix(b"\n").split(b"\n")
    lengths = {len(line) for line in earlier_lines[-_LINES_COMPARED:]}
    if layout.separator == BLANKS and len(lengths) == 1:
        return len(last_line.rstrip()) < len(earlier_lines[-1].rstrip())

    if last_line.rstrip().endswith((b"\t1", b" 1", b",1")):
        return False  # an r² of exactly 1 has no more digits
    last_cell = re.split(rb"[\s,;]", last_line.strip())[-1]
    significant_digits = re.sub(rb"\D", b"", last_cell).lstrip(b"0")
    return len(significant_digits) < _PRINTED_DIGITS


# PLINK correlates one allele of each variant, so its files lack the LD of any further ones.


def multiallelic_pairs(variants: Variants, name: str, options: ReferenceOptions, run: Run) -> Pairs:
    """Each variant that has several ALT alleles, paired with all in its window.

    The pairs are indices into `variants`, which are some of those of the LD file `name`.
    """
    no_pairs = Pairs.concatenate([])
    if all(extension(path) == ".bim" for path in options.ld_variants):
        return no_pairs  # a .bim has two alleles at most
    alts = variants.alleles(np.arange(len(variants)))["a2"]
    multiallelic = np.flatnonzero(alts.str.contains(",").fill_null(False))
    if not len(multiallelic):
        return no_pairs
    run.warn(
        f"{name} has the LD of only one allele of {counted(len(multiallelic), 'variant')} with "
        f"several, such as {variants.describe(multiallelic[0])}. Each was joined to its whole "
        "window, which costs power. --pfile would tell."
    )
    return window_pairs(variants.spans(), multiallelic, options.window_kb)


# --ld with PLINK's lists of pairs.
#
# A list is read in one pass, which keeps the wanted pairs and gathers what the checks need.


_MOSTLY_PLACED = 0.9  # of a list of variants; in a list of IDs, only a few may hold their sites
_SAMPLED_PAIRS = 200_000  # show how far apart pairs lie, and spare a second pass over millions

Locate = Callable[[Variants], Variants]  # gives unplaced variants their sites, as far as known


class PairLists(Reference):
    """`listed` are the variants of --ld-variants. Without them, only those in a pair are known."""

    def __init__(
        self,
        files: list[PairFile],
        listed: Variants | None,
        genome: Genome,
        options: ReferenceOptions,
        run: Run,
    ) -> None:
        self.name = files[0].table.name if len(files) == 1 else f"{len(files)} LD files"
        self.description = f"variants with r² ≥ {options.min_r2:g} in {self.name}"
        self.threshold = options.min_r2
        self.complete = listed is not None
        self.variants = variant_table(0).with_genome(genome) if listed is None else listed
        self._files = files
        self._keys = _shared_keys(files, listed, self.name)
        self._options = options

        for file in files:
            check_logged_settings(self._audit_of(file, run))
        logs = [file.log for file in files if file.log is not None]
        if len(logs) == len(files):
            self.window_kb = min(log.window_kb for log in logs)
            self.founder_count = min(log.founder_count or 0 for log in logs) or None

    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        tested = query.tested()
        known = self._variants_with_sites(tested)
        locate: Locate = _unchanged
        if known is not None and not self._keys.by_site:
            locate = site_finder(known)
        is_wanted = self._keys.selector(query.wanted, self.complete)
        sieve = _Sieve(self.variants.genome, self._keys, locate, is_wanted, self.threshold)

        spool = PairSpool()
        seen_by_file = [self._read(file, sieve, spool, run) for file in self._files]
        for file, seen in zip(self._files, seen_by_file, strict=True):
            self._check_file(file, seen, known, run)
        seen = seen_by_file[0] if len(self._files) == 1 else merged_statistics(seen_by_file)
        self._check_all_files(seen, tested, run)

        catalog = self.variants if self.complete else seen.variants
        listed_pairs = SpooledLd(catalog, self._keys, spool, run.deadline)
        sample = SpooledLd(catalog, self._keys, _thinned(spool), run.deadline)
        return _PairListLd(self, listed_pairs, sample, locate, self._audit_of(self._files[0], run))

    def _audit_of(self, file: PairFile, run: Run) -> Audit:
        return Audit(file.table.name, file.log, file.is_plink2, self._options, run)

    def _variants_with_sites(self, tested: Variants | None) -> Variants | None:
        """Variants that the LD should have been computed for, from whichever side has sites."""
        if not self.complete:
            return tested
        if tested is None or self.variants.has_position.sum() > _MOSTLY_PLACED * len(self.variants):
            return self.variants
        return tested

    def _read(self, file: PairFile, sieve: "_Sieve", spool: PairSpool, run: Run) -> PairStatistics:
        """Add the file's wanted edges to the spool, and return what all of its lines show."""
        blocks = file.blocks(self._audit_of(file, run), run)
        parts = []
        for seen, edges in run.map(partial(sieve.sift, file.columns), blocks):
            parts.append(seen)
            spool.append(edges)
        return merged_statistics(parts)

    def _check_file(
        self, file: PairFile, seen: PairStatistics, known: Variants | None, run: Run
    ) -> None:
        audit = self._audit_of(file, run)
        columns = file.columns
        check_limits(audit, seen, known)
        if columns.is_phased:
            warn_of_phase(audit)
        if self.variants.fetch_alleles is None:
            shows_several = columns.names_allele and not columns.is_signed
            check_alleles(audit, columns_show_several=shows_several)

    def _check_all_files(self, seen: PairStatistics, tested: Variants | None, run: Run) -> None:
        """Together they must cover the listed variants and the tested ones."""
        logs = [file.log for file in self._files]
        audit = self._audit_of(self._files[0], run)
        if len(self._files) > 1:
            audit = replace(audit, name=self.name, log=None)

        if self.complete:
            check_same_variants(self.variants, self._keys.of(self.variants), seen, self.name)
            check_log_against_list(audit, logs, seen, self.variants, tested)
        elif tested is not None:
            check_log_against_study(audit, logs, seen, tested)
        if tested is not None:
            check_coverage(audit, seen, tested, logged_variant_count(logs), has_list=self.complete)


@dataclass(frozen=True)
class _Sieve:
    """Turns a block of lines into what is kept of it. Several threads use it at once."""

    genome: Genome
    keys: PairKeys
    locate: Locate
    is_wanted: Callable[[Variants], Bools]
    threshold: float

    def sift(self, columns: PairColumns, lines: TableBlock) -> tuple[PairStatistics, KeyedPairs]:
        """What the lines show, and the edges among them that are wanted."""
        parsed = parse_pairs(lines.table, columns, lines.block)
        batch, keys = self.keys.tidied(parsed.under(self.genome))
        on_one_chromosome = _on_one_chromosome(batch)
        if not self.keys.by_site:
            # These sites serve the matching and the checks. They come too late to drop a pair.
            batch = replace(batch, variants=self.locate(batch.variants.with_sites_from_ids()))

        is_wanted = self.is_wanted(batch.variants)
        kept = np.flatnonzero(is_wanted[batch.first] & is_wanted[batch.second] & on_one_chromosome)
        kept = kept[passes(batch.r2[kept], self.threshold)]
        edges = KeyedPairs(keys[batch.first[kept]], keys[batch.second[kept]], batch.r2[kept])
        return statistics_of(batch, keys, on_one_chromosome), edges


class _PairListLd(LoadedLd):
    """The listed pairs, and those that a list can't have.

    `sample` has enough of the listed pairs to judge their window, and `audit` is the first file's.
    """

    def __init__(
        self,
        reference: Reference,
        listed_pairs: LoadedLd,
        sample: LoadedLd,
        locate: Locate,
        audit: Audit,
    ) -> None:
        self.variants = listed_pairs.variants
        self._reference = reference
        self._listed_pairs = listed_pairs
        self._sample = sample
        self._locate = locate
        self._audit = audit

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        yield from self._listed_pairs.pairs(members, with_r2=with_r2)
        variants = self.variants.take(members)
        audit = self._audit
        yield multiallelic_pairs(variants, self._reference.name, audit.options, audit.run)

    def check_window(self, members: Ints, joined: Joined) -> None:
        audit = self._audit
        without_window = replace(audit.options, ld_window_kb=math.inf)
        check_crowding(
            self._sample.pairs(members, with_r2=True),
            self._locate(self.variants.take(members)),
            audit.run,
            name=self._reference.name,
            founders=self._reference.founder_count,
            window_kb=self._reference.window_kb,
            remedy=remedy(without_window, audit.log, is_plink2=audit.is_plink2),
        )


def _shared_keys(files: list[PairFile], listed: Variants | None, name: str) -> PairKeys:
    """Variants are known by whatever all the files have."""
    by_id = all(file.columns.has_ids for file in files)
    by_site = all(file.columns.has_sites for file in files)
    if listed is not None:
        by_id = by_id and listed.has_ids
        # In a list of bare IDs only some may hold a site, so sites can't be relied on.
        is_list_of_ids = listed.fetch_alleles is None and not listed.ids.has_nulls()
        by_site = by_site and bool(listed.has_position.any()) and not (by_id and is_list_of_ids)
    if not (by_id or by_site):
        raise DataError(
            f"{name} and --ld-variants share neither IDs nor positions. "
            "Give the panel's .bim or .pvar."
        )
    return PairKeys(by_id, by_site)


def _on_one_chromosome(batch: Batch) -> Bools:
    """For each pair, whether its variants may lie on the same one."""
    chromosomes = batch.variants.chromosomes
    if not len(chromosomes) or chromosomes.min() == chromosomes.max():
        return np.ones(len(batch.r2), bool)
    return ~batch.variants.genome.differ(chromosomes[batch.first], chromosomes[batch.second])


def _thinned(spool: PairSpool) -> PairSpool:
    """All its pairs if they are few, and else an evenly spaced sample."""
    stride = len(spool) // _SAMPLED_PAIRS
    if stride <= 1:
        return spool
    sample = PairSpool()
    for first, second, r2 in spool:
        sample.append(KeyedPairs(first[::stride], second[::stride], r2[::stride]))
    return sample


def _unchanged(variants: Variants) -> Variants:
    return variants


# Gather the pieces of a PLINK run with --parallel: x.ld.1, x.ld.2 and so on.


_PIECE = re.compile(
    r"(?P<stem>.*\.(?:ld|vcor[12]?)(?:\.bin)?\.)(?P<number>[1-9]\d*)(?P<ending>(?:\.gz|\.zst)?)",
    re.DOTALL,
)


def ld_file_groups(options: ReferenceOptions, run: Run | None) -> list[list[str]]:
    """Each file of --ld, with its later pieces. Naming any piece of a run brings in the others."""
    groups_by_first_piece: dict[str, list[str]] = {}
    for path in expand(options.ld, run=run):
        pieces = _pieces_with(path, options)
        groups_by_first_piece.setdefault(pieces[0], pieces)
    return list(groups_by_first_piece.values())


def _pieces_with(path: str, options: ReferenceOptions) -> list[str]:
    """All pieces of this file's run, in order; or the file alone."""
    name = _PIECE.fullmatch(path)
    if name is None or not os.path.isfile(path):
        return [path]
    stem, ending = name["stem"], name["ending"]
    pieces = _numbered_files(stem, ending)
    logs = [log_beside(piece) for piece in pieces.values()]
    logged_count = max((log.piece_count for log in logs if log), default=1)
    if logged_count == 1 and _is_whole_file(int(name["number"]), pieces):
        return [path]

    first_missing = next(number for number in itertools.count(1) if number not in pieces)
    if first_missing <= max(logged_count, *pieces):
        raise DataError(
            f"{path} is a piece of a --parallel run, and {stem}{first_missing}{ending} is missing. "
            "Edges would be lost. Write that piece too. "
            f"{remedy(options, first_log_beside(pieces.values()))}"
        )
    return [pieces[number] for number in sorted(pieces)]


def _numbered_files(stem: str, ending: str) -> dict[int, str]:
    files = {}
    for path in glob.glob(glob.escape(stem) + "*"):
        name = _PIECE.fullmatch(path)
        if name is not None and name["ending"] == ending:
            files[int(name["number"])] = path
    return files


def _is_whole_file(number: int, files: dict[int, str]) -> bool:
    """Whole files may be numbered too, as by chromosome. Of pieces, only the first has a header."""
    with_header = {each for each, path in files.items() if has_pair_header(Stream(path).head)}
    return with_header == set(files) or (number != 1 and number in with_header)
