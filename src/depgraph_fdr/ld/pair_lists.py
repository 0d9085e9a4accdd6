"""--ld with lists of pairs: PLINK 1.9's .ld and PLINK 2's .vcor, read by column name.

A list is read in one pass, which keeps the wanted pairs and gathers what the checks need.
"""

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
    PairKeys,
    PairSpool,
    SpooledLd,
    pipe_read_again,
)
from depgraph_fdr.ld.fixed_width import parse_padded
from depgraph_fdr.ld.plink_log import (
    PlinkLog,
    Validator,
    first_log_beside,
    log_beside,
    logged_variant_count,
    remedy,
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
_PIECE = re.compile(
    r"(?P<stem>.*\.(?:ld|vcor[12]?)(?:\.bin)?\.)(?P<number>[1-9]\d*)(?P<ending>(?:\.gz|\.zst)?)",
    re.DOTALL,
)

_TAIL_BYTES = 4096  # enough for a block's last few lines
_LINES_COMPARED = 5  # if so many have one length, the file is padded
_PRINTED_DIGITS = 6

_MOSTLY_WITH_SITE = 0.9  # of a list of variants; in a list of IDs, only a few may hold their sites
_SAMPLED_PAIRS = 200_000  # show how far apart pairs lie, and spare a second pass over millions

_Locate = Callable[[Variants], Variants]  # gives variants the sites they lack, as far as known
_Lines = tuple[TextTable, Block]  # some lines of a list, and the piece that they are from


# Find the files. PLINK's --parallel writes one in pieces: x.ld.1, x.ld.2 and so on.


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


# Open a list, and go through its lines.


class _VariantColumns(NamedTuple):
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
class _PairColumns:
    """Where a list has its two variants and their correlation, and which correlation that is."""

    a: _VariantColumns
    b: _VariantColumns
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


@dataclass(frozen=True)
class PairFile:
    """An open list.

    Attributes:
        paths: Its pieces. After a run with --parallel there are several.
        table: The first piece, which alone has a header.
    """

    paths: list[str]
    table: TextTable
    columns: _PairColumns
    log: PlinkLog | None

    @property
    def is_plink2(self) -> bool:
        return self.table.header[0].startswith("#")

    def blocks(self, validator: Validator) -> Iterator[_Lines]:
        """All lines below the header, from each piece in turn."""
        run = validator.run
        yield from _watch_for_cut(self.table, self._blocks_of_first_piece(run), validator)
        for path in self.paths[1:]:
            table = _open_piece(path, self.table.layout.without_header(), run)
            for _, block in _watch_for_cut(table, table.blocks, validator):
                if not block.data:
                    validator.suspect(f"has an empty piece, {table.name}, as a killed job leaves")
                yield table, block

    def _blocks_of_first_piece(self, run: Run) -> Iterator[Block]:
        """A plain file is opened anew, so that its warnings reach this run. A pipe serves once."""
        if _is_plain_file(self.paths[0]):
            return _open_piece(self.paths[0], self.table.layout, run).blocks
        first_block = next(self.table.blocks, None)  # a table that is unread has at least one
        if first_block is None:
            raise pipe_read_again(self.table.name)
        return itertools.chain([first_block], self.table.blocks)


def has_pair_header(text: bytes) -> bool:
    """Whether the start of a file names a column of a list of pairs."""
    return _NAME_IN_HEADER.search(text) is not None


def open_pair_file(
    paths: list[str], stream: Stream, blocks: Iterator[Block], run: Run
) -> PairFile | None:
    """Open a list, or give None if it lacks the columns. `stream` and `blocks` are of paths[0]."""

    def is_header(cells: list[str]) -> bool:
        return _pair_columns(cells) is not None

    table = open_text_table(stream, blocks, run, is_header)
    columns = _pair_columns(table.header)
    if columns is None:
        return None
    if _is_plain_file(paths[0]):
        table.blocks = iter(())  # it is opened anew, and its first block takes megabytes
    # Pieces written with one --out share a log, which names the last of them.
    return PairFile(paths, table, columns, first_log_beside(paths))


def _pair_columns(header: list[str]) -> _PairColumns | None:
    """Find the columns. None if the header lacks the correlation, or can't name both variants."""
    names = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in header]
    statistic = _first_column(names, *_SQUARED_NAMES, *_SIGNED_NAMES)
    if statistic is None:
        return None
    has_d = "d" in names or "dp" in names  # PLINK 1.9 adds D or D' only to the r² of haplotypes
    columns = _PairColumns(
        a=_variant_columns(names, "a"),
        b=_variant_columns(names, "b"),
        statistic=statistic,
        is_signed=names[statistic] in _SIGNED_NAMES,
        is_phased=names[statistic].startswith("phased") or has_d,
        names_allele="maja" in names,
    )
    return columns if columns.has_ids or columns.has_sites else None


def _variant_columns(names: list[str], side: str) -> _VariantColumns:
    return _VariantColumns(
        chromosome=_first_column(names, f"chr{side}", f"chrom{side}"),
        position=_first_column(names, f"bp{side}", f"pos{side}"),
        id=_first_column(names, f"snp{side}", f"id{side}"),
    )


def _first_column(names: list[str], *wanted: str) -> int | None:
    for name in wanted:
        if name in names:
            return names.index(name)
    return None


def _is_plain_file(path: str) -> bool:
    return path != "-" and file_identity(path) is not None


def _open_piece(path: str, layout: Layout, run: Run) -> TextTable:
    stream = Stream(path)
    return TextTable(stream, text_blocks(stream, run), layout, run)


def _watch_for_cut(
    table: TextTable, blocks: Iterator[Block], validator: Validator
) -> Iterator[_Lines]:
    """The blocks of one piece, whose last line must not break off."""
    previous_tail = b""
    for block in blocks:
        tail = block.data[-_TAIL_BYTES:]
        if not block.ended and _breaks_off(previous_tail + tail, table.layout):
            last_line = block.first_line + count_newlines(block.data) - 1
            validator.suspect(f"seems truncated: line {last_line} breaks off")
        previous_tail = tail
        yield table, block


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


# The lists as a reference.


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
            self._validator_of(file, run).check_logged_settings()
        logs = [file.log for file in files if file.log is not None]
        if len(logs) == len(files):
            self.window_kb = min(log.window_kb for log in logs)
            self.founder_count = min(log.founder_count or 0 for log in logs) or None

    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        tested = query.tested()
        known = self._variants_with_sites(tested)
        locate: _Locate = _unchanged
        if known is not None and not self._keys.by_site:
            locate = site_finder(known)
        is_wanted = self._keys.selector(query.wanted, self.complete)
        validators = [self._validator_of(file, run) for file in self._files]

        spool = PairSpool()
        seen_by_file = []
        for file, validator in zip(self._files, validators, strict=True):
            read_block = partial(self._read_block, file.columns, locate, is_wanted)
            parts = []
            for seen, edges in run.map(read_block, file.blocks(validator)):
                parts.append(seen)
                spool.append(edges)
            seen_by_file.append(merged_statistics(parts))

        for file, validator, seen in zip(self._files, validators, seen_by_file, strict=True):
            check_limits(validator, seen, known)
            if file.columns.is_phased:
                validator.warn_of_phase()
            if self.variants.fetch_alleles is None:
                shows_several = file.columns.names_allele and not file.columns.is_signed
                validator.check_alleles(columns_show_several=shows_several)
        seen = seen_by_file[0] if len(self._files) == 1 else merged_statistics(seen_by_file)
        self._check_all_files(seen, tested, validators[0])

        variants = self.variants if self.complete else seen.variants
        return _PairListLd(self, variants, self._keys, spool, locate, validators[0])

    def _validator_of(self, file: PairFile, run: Run) -> Validator:
        return Validator(file.table.name, file.log, file.is_plink2, self._options, run)

    def _variants_with_sites(self, tested: Variants | None) -> Variants | None:
        """Variants that the LD should have been computed for, from whichever side has sites."""
        if not self.complete:
            return tested
        if tested is None or self.variants.has_position.sum() > _MOSTLY_WITH_SITE * len(
            self.variants
        ):
            return self.variants
        return tested

    def _read_block(
        self,
        columns: _PairColumns,
        locate: _Locate,
        may_be_wanted: Callable[[Variants], Bools],
        lines: _Lines,
    ) -> tuple[PairStatistics, Pairs]:
        """Return what the lines show, and their wanted edges as keys. Threads call this at once."""
        parsed = _parse_padded(columns, *lines) or _parse_any(columns, *lines)
        batch, keys = self._keys.tidied(parsed, self.variants.genome)
        on_one_chromosome = _on_one_chromosome(batch)
        if not self._keys.by_site:
            # These sites serve the matching and the checks. They come too late to drop a pair.
            batch = replace(batch, variants=locate(batch.variants.with_sites_from_ids()))

        is_wanted = may_be_wanted(batch.variants)
        kept = np.flatnonzero(is_wanted[batch.first] & is_wanted[batch.second] & on_one_chromosome)
        kept = kept[passes(batch.r2[kept], self.threshold)]
        edges = Pairs(keys[batch.first[kept]], keys[batch.second[kept]], batch.r2[kept])
        return statistics_of(batch, keys, on_one_chromosome), edges

    def _check_all_files(
        self, seen: PairStatistics, tested: Variants | None, validator: Validator
    ) -> None:
        """Together they must cover all listed and tested variants. `validator` is the first's."""
        logs = [file.log for file in self._files]
        if len(self._files) > 1:
            validator = replace(validator, name=self.name, log=None)

        if self.complete:
            check_same_variants(self.variants, self._keys.of(self.variants), seen, self.name)
            check_log_against_list(validator, logs, seen, self.variants, tested)
        elif tested is not None:
            check_log_against_study(validator, logs, seen, tested)
        if tested is not None:
            computed_count = logged_variant_count(logs)
            check_coverage(validator, seen, tested, computed_count, has_list=self.complete)


class _PairListLd(SpooledLd):
    """The listed pairs, and those that a list can't have. `validator` is the first file's."""

    def __init__(
        self,
        reference: Reference,
        variants: Variants,
        keys: PairKeys,
        spool: PairSpool,
        locate: _Locate,
        validator: Validator,
    ) -> None:
        super().__init__(variants, keys, spool, validator.run.deadline)
        self._reference = reference
        self._locate = locate
        self._validator = validator

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        yield from super().pairs(members)
        variants = self.variants.take(members)
        validator = self._validator
        yield multiallelic_pairs(variants, self._reference.name, validator.options, validator.run)

    def check_window(self, members: Ints, joined: Joined) -> None:
        validator = self._validator
        without_window = replace(validator.options, ld_window_kb=math.inf)
        stride = max(len(self._spool) // _SAMPLED_PAIRS, 1)
        check_crowding(
            [Pairs.concatenate(self._spooled_pairs(members, stride))],
            self._locate(self.variants.take(members)),
            validator.run,
            name=self._reference.name,
            founders=self._reference.founder_count,
            window_kb=self._reference.window_kb,
            remedy=remedy(without_window, validator.log, is_plink2=validator.is_plink2),
        )


def multiallelic_pairs(variants: Variants, name: str, options: ReferenceOptions, run: Run) -> Pairs:
    """Pair each variant that has several ALT alleles with all in its window.

    PLINK correlates one allele of each variant, so its files lack the LD of any further ones.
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
        f"several, such as {variants.describe(multiallelic[0])}. Each was taken to be in LD "
        "with its whole window, which costs power. --pfile would tell."
    )
    return window_pairs(variants.spans(), multiallelic, options.window_kb)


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


def _unchanged(variants: Variants) -> Variants:
    return variants


# Parse a block of lines.


def _parse_padded(columns: _PairColumns, table: TextTable, block: Block) -> Batch | None:
    """Parse the quick way. None for anything unusual, faults too: `_parse_any` names their line."""
    a, b = columns.a.first_of_three, columns.b.first_of_three
    if a is None or b is None or table.layout.separator != BLANKS:
        return None
    batch = parse_padded(block.data, len(table.header), a, b, columns.statistic)
    if batch is None or len(_out_of_range(batch.r2, columns.is_signed)):
        return None
    return replace(batch, r2=_as_r2(batch.r2, columns.is_signed))


def _parse_any(columns: _PairColumns, table: TextTable, block: Block) -> Batch:
    """Parse lines of any layout, into r² also where the file has r."""
    chunk = table.chunk(block)
    cells = chunk.cells([*columns.a, *columns.b, columns.statistic], decimal=columns.statistic)
    sides = [_variants_in(chunk, cells, side) for side in (columns.a, columns.b)]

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
    return Batch(concatenated(sides), rows, rows + chunk.height, _as_r2(values, columns.is_signed))


def _variants_in(chunk: Chunk, cells: dict[int, pl.Series], columns: _VariantColumns) -> Variants:
    """One of the two variants of each line."""
    ids = None if columns.id is None else cells[columns.id]
    chromosomes = None if columns.chromosome is None else cells[columns.chromosome]
    base_pairs = None
    if columns.position is not None:
        base_pairs = positions(cells[columns.position], chunk.where, _REWRITE)
    return variant_table(chunk.height, ids, chromosomes, base_pairs)


def _out_of_range(values: Floats, is_signed: bool) -> Ints:
    smallest = -_LARGEST_CORRELATION if is_signed else 0
    return np.flatnonzero((values > _LARGEST_CORRELATION) | (values < smallest))


def _as_r2(values: Floats, is_signed: bool) -> Floats:
    """A rounded r is taken at the most that it may have been."""
    if is_signed:
        values = (np.abs(values) + ROUNDING) ** 2
    return np.minimum(values, 1)
