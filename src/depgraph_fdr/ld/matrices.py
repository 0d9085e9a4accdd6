"""--ld with matrices of r or r²: square or triangular, as text or binary.

They are read whole, and only their edges are kept.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import is_blank, is_comment
from depgraph_fdr.files.streams import Block, Stream, text_blocks
from depgraph_fdr.genome.chromosomes import UNPLACED, Genome, codes_in
from depgraph_fdr.genome.variant_files import read_variant_list
from depgraph_fdr.genome.variants import Variants, concatenated, variant_table
from depgraph_fdr.ld.pair_lists import ROUNDING, multiallelic_pairs
from depgraph_fdr.ld.plink_log import (
    PlinkLog,
    Validator,
    log_beside,
)
from depgraph_fdr.ld.reference import LoadedLd, Pairs, Query, Reference, passes
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.runtime import Run

_LARGEST_CORRELATION = 1.001  # other programs than PLINK write matrices too, and round more
_DIAGONAL_TOLERANCE = 0.01  # around 1, or around the 0 that some programs write there
_SINGLE_PRECISION = 1e-7  # by this share, a stored r² may lie below the true one
_CHECK_THE_LIST = (
    "Check that the file is whole, and give --ld-variants all that it was computed for. "
    "After triangle --parallel, PLINK 2's .vars lists only the variants of the first piece."
)

_LINES_SEARCHED = 20  # for the first row, below a title and the variants' names
_FLOAT_BYTES = (4, 8)
_BYTES_AT_ONCE = 1 << 16
_SEPARATOR_BESIDES_COMMAS = re.compile(r"[;\t]|\d \d")


class _Row(NamedTuple):
    place: str  # in the file, for a message
    values: Floats


class _Line(NamedTuple):
    place: str
    cells: list[str]


@dataclass(frozen=True)
class MatrixFile:
    """An open matrix. Its `rows` can be read once, and should be one for each of its `variants`."""

    path: str
    variants: Variants
    rows: Iterator[_Row]
    log: PlinkLog | None


# Open a matrix, and find its variants.


def is_binary_matrix(path: str) -> bool:
    """Only its name tells, since it has no header."""
    return re.search(r"\.bin(\.\d+)?$", path) is not None


def open_binary_matrix(paths: list[str], own_list: Variants | None, run: Run) -> MatrixFile:
    """Open the matrix whose pieces are `paths`. `own_list` is its file of --ld-variants, if any."""
    variants = _listed_variants(paths[0], own_list, run)
    return MatrixFile(paths[0], variants, _binary_rows(paths, len(variants)), log_beside(paths[0]))


def open_text_matrix(
    paths: list[str],
    name: str,
    blocks: Iterator[Block],
    own_list: Variants | None,
    run: Run,
) -> MatrixFile | None:
    """Like `open_binary_matrix`, but None if the text is no matrix.

    The first piece is open already: `name` is its name for messages, and `blocks` are its text.
    """
    lines = itertools.chain(_lines(name, blocks), _lines_of_files(paths[1:], run))
    above: list[str] = []
    for line in itertools.islice(lines, _LINES_SEARCHED):
        if _numbers(line.cells) is not None or _has_row_name(line.cells, above):
            break
        above = line.cells
    else:
        return None

    names = _column_names(line.cells, above)
    if names is not None:
        variants = variant_table(len(names), pl.Series(names)).with_sites_from_ids()
    elif _has_large_numbers(line.cells):
        return None  # perhaps the positions in a list that has lost its header
    else:
        variants = _listed_variants(paths[0], own_list, run)
    rows = _text_rows(itertools.chain([line], lines), names)
    return MatrixFile(paths[0], variants, rows, log_beside(paths[0]))


def _listed_variants(path: str, own_list: Variants | None, run: Run) -> Variants:
    """Take the variants of --ld-variants, or else of the .vars that PLINK 2 writes."""
    if own_list is not None:
        return own_list
    vars_path = re.sub(r"(\.\d+)?(\.zst|\.gz)?$", "", path) + ".vars"
    if os.path.exists(vars_path):
        return read_variant_list(vars_path, run)
    raise DataError(
        f"{path} is a matrix that does not name its variants. Give them in its order with "
        "--ld-variants: a .bim, a .pvar or one ID a line, and one such file for each matrix."
    )


def _lines(name: str, blocks: Iterable[Block]) -> Iterator[_Line]:
    for block in blocks:
        for number, text in enumerate(block.data.decode().split("\n"), block.first_line):
            if not (is_blank(text) or is_comment(text)):
                yield _Line(f"{name}, line {number}", _cells(text))


def _lines_of_files(paths: list[str], run: Run) -> Iterator[_Line]:
    for path in paths:
        yield from _lines(path, text_blocks(Stream(path), run))


def _cells(text: str) -> list[str]:
    has_decimal_commas = "," in text and _SEPARATOR_BESIDES_COMMAS.search(text)
    if has_decimal_commas:
        text = text.replace(",", ".")
    return re.sub(r'[,;"|]', " ", text).split()


def _numbers(cells: list[str]) -> Floats | None:
    """None if some cell is no number."""
    if "NA" in cells:
        cells = ["nan" if cell == "NA" else cell for cell in cells]
    try:
        return np.array(cells, np.float64)
    except ValueError:
        return None


def _has_row_name(cells: list[str], above: list[str]) -> bool:
    """Whether a first row begins with the first column's name, which may follow a corner cell."""
    return len(cells) > 1 and cells[0] in above[:2] and _numbers(cells[1:]) is not None


def _column_names(first_row: list[str], above: list[str]) -> list[str] | None:
    """The variants' names, if the line above the first row has one for each of its numbers."""
    width = len(first_row)
    if _has_row_name(first_row, above):
        width -= 1
    if width > 1 and len(above) in (width, len(first_row)):
        return above[-width:]
    return None


def _has_large_numbers(cells: list[str]) -> bool:
    """Whether several are no correlation. One alone is a fault, and is refused with its line."""
    numbers = _numbers(cells)
    if numbers is None:
        return False
    return int(np.count_nonzero(np.abs(numbers) > _LARGEST_CORRELATION)) > 1


def _text_rows(lines: Iterator[_Line], names: list[str] | None) -> Iterator[_Row]:
    for index, (place, cells) in enumerate(lines):
        if names is not None and len(cells) == len(names) + 1:
            row_name, *cells = cells
            if index >= len(names) or row_name != names[index]:
                raise DataError(
                    f"{place}: the rows are not in the order of the columns. Sort both alike."
                )
        values = _numbers(cells)
        if values is None:
            raise DataError(f"{place}: a cell of the matrix is no number. Write the file again.")
        yield _Row(place, values)


def _binary_rows(paths: list[str], size: int) -> Iterator[_Row]:
    is_square, float_bytes = _binary_shape(paths, size)
    stretches = _bytes_of(paths)
    unread = b""
    for index in range(size):
        value_count = size if is_square else index + 1
        length = value_count * float_bytes
        while len(unread) < length:
            unread += next(stretches)
        values = np.frombuffer(unread[:length], f"<f{float_bytes}")
        yield _Row(f"{paths[0]}, row {index + 1}", values.astype(np.float64))
        unread = unread[length:]


def _binary_shape(paths: list[str], size: int) -> tuple[bool, int]:
    """Tell by the files' size whether the matrix is square, and how many bytes a value has."""
    byte_count = sum(map(os.path.getsize, paths))
    for is_square, value_count in ((True, size**2), (False, size * (size + 1) // 2)):
        for float_bytes in _FLOAT_BYTES:
            if value_count * float_bytes == byte_count:
                return is_square, float_bytes
    raise DataError(
        f"{paths[0]} has {byte_count:,} bytes, which fits no matrix of {size:,} variants. "
        f"{_CHECK_THE_LIST}"
    )


def _bytes_of(paths: list[str]) -> Iterator[bytes]:
    for path in paths:
        with open(path, "rb") as file:
            yield from iter(partial(file.read, _BYTES_AT_ONCE), b"")


# The matrices as a reference.


def read_matrices(
    files: list[MatrixFile], options: ReferenceOptions, run: Run
) -> Callable[[Genome, Run], Reference]:
    """Read the matrices, and return what makes them a reference under a genome.

    It has their variants, end to end.
    """
    for file in files:
        _check_how_it_was_made(file, options, run)
    edges = []
    first_variant = 0
    for file in files:
        own = _edges_of(file, options.min_r2, run)
        edges.append(Pairs(own.first + first_variant, own.second + first_variant, own.r2))
        first_variant += len(file.variants)
    if _may_share_a_chromosome(files):
        run.warn(
            "Variants in different matrices were taken to be independent, though they may share "
            "a chromosome. Check that the regions are far apart."
        )

    name = files[0].path if len(files) == 1 else f"{len(files)} LD matrices"
    variants = concatenated([file.variants for file in files])

    def under(genome: Genome, run: Run) -> Reference:
        chromosomes = variants.chromosomes
        on_one_chromosome = []
        for pairs in edges:
            crosses = genome.differ(chromosomes[pairs.first], chromosomes[pairs.second])
            on_one_chromosome.append(pairs.where(~crosses) if crosses.any() else pairs)
        return _Matrices(name, variants.with_genome(genome), on_one_chromosome, options)

    return under


@dataclass(eq=False)
class _Matrices(Reference):
    """All their edges are at hand. `edges` has each matrix's, as indices into the variants."""

    name: str
    variants: Variants
    edges: list[Pairs]
    options: ReferenceOptions

    def __post_init__(self) -> None:
        self.threshold = self.options.min_r2
        self.description = f"variants with r² ≥ {self.threshold:g} in {self.name}"

    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        return _MatrixLd(self, run)


class _MatrixLd(LoadedLd):
    def __init__(self, matrices: _Matrices, run: Run) -> None:
        self.variants = matrices.variants
        self._matrices = matrices
        self._run = run

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        matrices = self._matrices
        for edges in matrices.edges:
            yield edges.among(members)
        variants = self.variants.take(members)
        yield multiallelic_pairs(variants, matrices.name, matrices.options, self._run)


def _check_how_it_was_made(file: MatrixFile, options: ReferenceOptions, run: Run) -> None:
    validator = Validator(file.path, file.log, ".vcor" in file.path, options, run)
    validator.check_run()
    is_phased_by_log = file.log is not None and file.log.statistic.endswith("-phased")
    if is_phased_by_log or ".phased." in file.path:
        validator.warn_of_phase()
    if file.variants.fetch_alleles is None:
        validator.check_alleles(columns_show_several=False)


def _may_share_a_chromosome(files: list[MatrixFile]) -> bool:
    codes = [code for file in files for code in codes_in(file.variants.chromosomes)]
    return len(codes) > len(set(codes)) or (UNPLACED in codes and len(files) > 1)


def _edges_of(file: MatrixFile, threshold: float, run: Run) -> Pairs:
    """The pairs whose r² reaches the threshold or is undefined, as indices into its variants."""
    # Whether it holds r or r² is known only at its end. Since r² ≤ |r|, a cell below the threshold
    # is no edge either way.
    parts = []
    has_negative_value = False
    undefined_count = 0
    for index, row in enumerate(_checked_rows(file)):
        run.deadline.check()
        has_negative_value |= bool((row.values < 0).any())
        undefined_count += int(np.isnan(row.values[index]))

        # Both halves of a square are read, since either may have been written as zeros.
        sizes = np.abs(row.values)
        others = np.flatnonzero(passes(sizes + ROUNDING, threshold)).astype(np.int32)
        others = others[others != index]
        parts.append(Pairs(np.minimum(others, index), np.maximum(others, index), sizes[others]))
    cells = Pairs.concatenate(parts)
    parts.clear()

    if undefined_count:
        run.warn(
            f"r² is undefined for {undefined_count:,} variants of {file.path}. Each was "
            "taken to be in LD with its whole chromosome, which costs power. Leave variants that "
            "don't vary out of the matrix."
        )
    holds_r = has_negative_value or _is_said_to_hold_r(file)
    if holds_r is None:
        run.note(
            f"{file.path} has no negative value and was read as r². "
            "If it holds r, that only adds edges."
        )

    # A rounded value is taken at the most that it may have been.
    r2 = (cells.values + ROUNDING) ** 2 if holds_r else cells.values * (1 + _SINGLE_PRECISION)
    r2 = np.minimum(r2, 1)
    return Pairs(cells.first, cells.second, r2).where(passes(r2, threshold))


def _checked_rows(file: MatrixFile) -> Iterator[_Row]:
    """Yield one row for each variant, as long as a square or a lower triangle has it."""
    size = len(file.variants)
    is_square = False
    row_count = 0
    for index, row in enumerate(file.rows):
        if index == 0:
            is_square = len(row.values) > 1
        expected_length = size if is_square else index + 1
        if index >= size or len(row.values) != expected_length:
            raise DataError(
                f"{row.place}: {len(row.values):,} values don't fit a matrix of {size:,} "
                f"variants. {_CHECK_THE_LIST}"
            )
        _check_range(row, index)
        yield row
        row_count += 1
    if row_count < size:
        raise DataError(
            f"{file.path} is truncated: it has {row_count:,} rows for {size:,} variants. "
            f"{_CHECK_THE_LIST}"
        )


def _check_range(row: _Row, index: int) -> None:
    """NaN passes, since it fails every comparison."""
    diagonal = row.values[index]
    is_odd_diagonal = min(abs(diagonal - 1), abs(diagonal)) > _DIAGONAL_TOLERANCE
    if is_odd_diagonal or (np.abs(row.values) > _LARGEST_CORRELATION).any():
        raise DataError(
            f"{row.place}: a value is out of range for r or r². Give correlations, not covariances."
        )


def _is_said_to_hold_r(file: MatrixFile) -> bool | None:
    """Tell by its log, or its name: PLINK 2 writes r to .vcor1 and r² to .vcor2. Else None."""
    ending = re.search(r"\.vcor([12])\b", os.path.basename(file.path))
    if ending is not None:
        return ending[1] == "1"
    if file.log is not None:
        return not file.log.statistic.startswith("r2")
    return None
