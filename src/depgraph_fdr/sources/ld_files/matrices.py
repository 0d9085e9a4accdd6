"""--ld with square or triangular matrices of r or r², as text or binary."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.layout import is_blank, is_comment
from depgraph_fdr.files.text import Block
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Floats, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.alleles import multiallelic_pairs
from depgraph_fdr.sources.ld_files.checks.limits import Audit
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.reference import Demand, Links, Reference
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, concatenated
from depgraph_fdr.variants.table import Variants

_ROUNDING = 5e-7  # of six digits, and of single precision
_CHECK_LIST = (
    "Check that the file is whole, and give --ld-variants all that it was computed for. "
    "After triangle --parallel, PLINK 2's .vars lists only the variants of the first piece."
)

Rows = Iterator[tuple[str, Floats]]  # each with its place in the file


@dataclass(frozen=True)
class Matrix:
    path: str
    variants: Listing
    rows: Rows


def cells_of(line: str) -> list[str]:
    if "," in line and re.search(r"[;\t]|\d \d", line):  # decimal commas
        line = line.replace(",", ".")
    return re.sub(r'[,;"|]', " ", line).split()


def numbers_of(cells: list[str]) -> Floats | None:
    try:
        return np.array(
            ["nan" if cell == "NA" else cell for cell in cells] if "NA" in cells else cells,
            np.float64,
        )
    except ValueError:
        return None


def text_lines(name: str, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
    for block in blocks:
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if not (is_blank(line) or is_comment(line)):
                yield f"{name}, line {number}", cells_of(line)


def text_rows(lines: Iterator[tuple[str, list[str]]], labels: list[str] | None) -> Rows:
    for index, (place, cells) in enumerate(lines):
        labelled = labels is not None and len(cells) == len(labels) + 1
        if labels is not None and labelled and [cells[0]] != labels[index : index + 1]:
            raise DataError(
                f"{place}: the rows are not in the order of the columns. Sort both alike."
            )
        if (values := numbers_of(cells[labelled:])) is None:
            raise DataError(f"{place}: a cell of the matrix is no number. Write the file again.")
        yield place, values


def binary_rows(paths: list[str], size: int) -> Rows:
    """The number of bytes tells the shape and the precision."""
    total = sum(map(os.path.getsize, paths))
    shapes = {
        count * width: (square, width)
        for square, count in ((False, size * (size + 1) // 2), (True, size**2))
        for width in (4, 8)
    }
    if total not in shapes:
        raise DataError(
            f"{paths[0]} has {total:,} bytes, which fits no matrix of {size:,} variants. {_CHECK_LIST}"
        )
    square, width = shapes[total]
    pieces = (piece for path in paths for piece in _bytes_of(path))
    pending = b""
    for index in range(size):
        length = (size if square else index + 1) * width
        while len(pending) < length:
            pending += next(pieces)
        yield (
            f"{paths[0]}, row {index + 1}",
            np.frombuffer(pending[:length], f"<f{width}").astype(np.float64),
        )
        pending = pending[length:]


def _bytes_of(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from iter(lambda: file.read(1 << 16), b"")


class Matrices(Reference, Links):
    def __init__(
        self,
        matrices: list[Matrix],
        genome: Genome,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self.name = matrices[0].path if len(matrices) == 1 else f"{len(matrices)} LD matrices"
        self.description = f"variants with r² ≥ {options.min_r2:g} in {self.name}"
        self.threshold = options.min_r2
        self.catalog = Variants.under(
            genome, concatenated([matrix.variants for matrix in matrices])
        )
        self._options, self._workers, self._messages = options, workers, messages
        for matrix in matrices:
            log = PlinkLog.beside(matrix.path)
            audit = Audit(matrix.path, log, ".vcor" in matrix.path, options, messages)
            audit.check_run()
            phased = ".phased." in matrix.path or (
                log is not None and log.statistic.endswith("-phased")
            )
            audit.check_statistic(
                phased, False, knows_alleles=matrix.variants.fetch_alleles is not None
            )
        starts = np.cumsum([0] + [len(matrix.variants) for matrix in matrices])
        self._pairs = [
            _read(matrix, genome, int(start), options.min_r2, workers, messages)
            for matrix, start in zip(matrices, starts, strict=False)
        ]
        homes = [
            code for matrix in matrices for code in np.unique(matrix.variants.chromosomes).tolist()
        ]
        if len(homes) > len(set(homes)) or (0 in homes and len(matrices) > 1):
            messages.warn(
                "Variants in different matrices were taken to be independent, though they may share a chromosome. "
                "Check that the regions are far apart."
            )

    def load(self, demand: Demand) -> Links:
        return self

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        yield from (pairs.among(members) for pairs in self._pairs)
        yield multiallelic_pairs(
            self.catalog.take(members), self.name, self._options, self._messages
        )


def _read(
    matrix: Matrix,
    genome: Genome,
    start: int,
    threshold: float,
    workers: Workers,
    messages: Messages,
) -> Pairs:
    size, chromosomes = len(matrix.variants), matrix.variants.chromosomes
    firsts, seconds, sizes = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    square, negative, undefined, count = False, False, 0, 0
    for index, (place, values) in enumerate(matrix.rows):
        workers.deadline.check()
        square = len(values) > 1 if index == 0 else square
        if index >= size or len(values) != (size if square else index + 1):
            raise DataError(
                f"{place}: {len(values):,} values don't fit a matrix of {size:,} variants. {_CHECK_LIST}"
            )
        if (np.abs(values) > 1.001).any() or abs(values[index] - 1) > 0.01 < abs(values[index]):
            raise DataError(
                f"{place}: a value is out of range for r or r². Give correlations, not covariances."
            )
        negative |= bool((values < 0).any())
        undefined += bool(np.isnan(values[index]))
        # Both halves are read, since either may have been written as zeros.
        others = np.flatnonzero(passes(np.abs(values) + _ROUNDING, threshold)).astype(np.int32)
        others = others[
            (others != index) & ~genome.differ(chromosomes[others], chromosomes[index : index + 1])
        ]
        firsts.append(np.minimum(others, index))
        seconds.append(np.maximum(others, index))
        sizes.append(np.abs(values[others]))
        count += 1
    if count < size:
        raise DataError(
            f"{matrix.path} is truncated: it has {count:,} rows for {size:,} variants. {_CHECK_LIST}"
        )
    if undefined:
        messages.warn(
            f"r² is undefined for {undefined:,} variants of {matrix.path}. Each was joined to all on its chromosome, "
            "which costs power. Leave variants that don't vary out of the matrix."
        )
    signed = negative or _named_signed(matrix.path)
    if signed is None:
        messages.note(
            f"{matrix.path} has no negative value and was read as r². If it holds r, that only adds edges."
        )
    first, second, r2 = np.concatenate(firsts), np.concatenate(seconds), np.concatenate(sizes)
    r2 = np.minimum((r2 + _ROUNDING) ** 2 if signed else r2 * (1 + 1e-7), 1)
    keep = passes(r2, threshold)
    return Pairs(first[keep] + start, second[keep] + start, r2[keep])


def _named_signed(path: str) -> bool | None:
    if kind := re.search(r"\.vcor([12])\b", os.path.basename(path)):
        return kind[1] == "1"
    log = PlinkLog.beside(path)
    return None if log is None else not log.statistic.startswith("r2")
