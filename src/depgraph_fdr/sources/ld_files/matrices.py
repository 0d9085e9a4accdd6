"""--ld with matrices of r or r². They are read whole, and only their edges are kept."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Deadline
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.alleles import multiallelic_pairs
from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.settings import check_alleles, check_run, warn_of_phase
from depgraph_fdr.sources.ld_files.columns import ROUNDING
from depgraph_fdr.sources.ld_files.matrix_files import (
    CHECK_THE_LIST,
    LARGEST_CORRELATION,
    MatrixFile,
    Row,
)
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.reference import Demand, Links, Reference
from depgraph_fdr.variants.chromosomes import UNPLACED, codes_in
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import concatenated
from depgraph_fdr.variants.table import Variants

_DIAGONAL_TOLERANCE = 0.01  # around 1, or around the 0 that some programs write there
_SINGLE_PRECISION = 1e-7  # by this share, a stored r² may lie below the true one


class _LargeCells(NamedTuple):
    """What one pass over a matrix finds, before it is known whether it holds r or r².

    Attributes:
        pairs: The cells that may be edges, with their absolute values in place of r².
        undefined_count: The variants whose own cell is NaN.
    """

    pairs: Pairs
    has_negative_value: bool
    undefined_count: int


class MatrixLinks(Links):
    """`edges` has those of each matrix, as indices into the catalog."""

    def __init__(
        self,
        name: str,
        catalog: Variants,
        edges: list[Pairs],
        options: ReferenceOptions,
        messages: Messages,
    ) -> None:
        self.name = name
        self.catalog = catalog
        self._edges = edges
        self._options = options
        self._messages = messages

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        for edges in self._edges:
            yield edges.among(members)
        variants = self.catalog.take(members)
        yield multiallelic_pairs(variants, self.name, self._options, self._messages)


class Matrices(Reference):
    """Their links are all at hand, so every demand gets the same."""

    def __init__(self, links: MatrixLinks, threshold: float) -> None:
        self.name = links.name
        self.description = f"variants with r² ≥ {threshold:g} in {self.name}"
        self.threshold = threshold
        self.catalog = links.catalog
        self._links = links

    def load(self, demand: Demand) -> Links:
        return self._links


def read_matrices(
    files: list[MatrixFile],
    genome: Genome,
    options: ReferenceOptions,
    workers: Workers,
    messages: Messages,
) -> Matrices:
    """Their variants, end to end, are the catalog."""
    for file in files:
        _check_how_it_was_made(file, options, messages)
    edges = []
    first_variant = 0
    for file in files:
        own = _edges_of(file, genome, options.min_r2, workers.deadline, messages)
        edges.append(Pairs(own.first + first_variant, own.second + first_variant, own.r2))
        first_variant += len(file.variants)
    if _may_share_a_chromosome(files):
        messages.warn(
            "Variants in different matrices were taken to be independent, though they may share "
            "a chromosome. Check that the regions are far apart."
        )

    name = files[0].path if len(files) == 1 else f"{len(files)} LD matrices"
    catalog = Variants.under(genome, concatenated([file.variants for file in files]))
    return Matrices(MatrixLinks(name, catalog, edges, options, messages), options.min_r2)


def _check_how_it_was_made(file: MatrixFile, options: ReferenceOptions, messages: Messages) -> None:
    audit = Audit(file.path, file.log, ".vcor" in file.path, options, messages)
    check_run(audit)
    is_phased_by_log = file.log is not None and file.log.statistic.endswith("-phased")
    if is_phased_by_log or ".phased." in file.path:
        warn_of_phase(audit)
    if file.variants.fetch_alleles is None:
        check_alleles(audit, columns_show_several=False)


def _may_share_a_chromosome(files: list[MatrixFile]) -> bool:
    codes = [code for file in files for code in codes_in(file.variants.chromosomes)]
    return len(codes) > len(set(codes)) or (UNPLACED in codes and len(files) > 1)


def _edges_of(
    file: MatrixFile, genome: Genome, threshold: float, deadline: Deadline, messages: Messages
) -> Pairs:
    """The pairs whose r² reaches the threshold or is undefined, as indices into its variants."""
    cells = _large_cells(file, genome, threshold, deadline)
    if cells.undefined_count:
        messages.warn(
            f"r² is undefined for {cells.undefined_count:,} variants of {file.path}. Each was "
            "joined to all on its chromosome, which costs power. Leave variants that don't vary "
            "out of the matrix."
        )
    holds_r = cells.has_negative_value or _is_said_to_hold_r(file)
    if holds_r is None:
        messages.note(
            f"{file.path} has no negative value and was read as r². "
            "If it holds r, that only adds edges."
        )

    # A rounded value is taken at the most that it may have been.
    if holds_r:
        r2 = (cells.pairs.values + ROUNDING) ** 2
    else:
        r2 = cells.pairs.values * (1 + _SINGLE_PRECISION)
    r2 = np.minimum(r2, 1)
    return Pairs(cells.pairs.first, cells.pairs.second, r2).where(passes(r2, threshold))


def _large_cells(
    file: MatrixFile, genome: Genome, threshold: float, deadline: Deadline
) -> _LargeCells:
    """Since r² ≤ |r|, a cell below the threshold is no edge, whichever of the two it is."""
    chromosomes = file.variants.chromosomes
    parts = []
    has_negative_value = False
    undefined_count = 0
    for index, row in enumerate(_checked_rows(file)):
        deadline.check()
        has_negative_value |= bool((row.values < 0).any())
        undefined_count += int(np.isnan(row.values[index]))

        # Both halves of a square are read, since either may have been written as zeros.
        sizes = np.abs(row.values)
        others = np.flatnonzero(passes(sizes + ROUNDING, threshold)).astype(np.int32)
        is_elsewhere = genome.differ(chromosomes[others], chromosomes[index : index + 1])
        others = others[(others != index) & ~is_elsewhere]
        parts.append(Pairs(np.minimum(others, index), np.maximum(others, index), sizes[others]))
    return _LargeCells(Pairs.concatenate(parts), has_negative_value, undefined_count)


def _checked_rows(file: MatrixFile) -> Iterator[Row]:
    """One for each variant, each as long as a square or a lower triangle has it."""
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
                f"variants. {CHECK_THE_LIST}"
            )
        _check_range(row, index)
        yield row
        row_count += 1
    if row_count < size:
        raise DataError(
            f"{file.path} is truncated: it has {row_count:,} rows for {size:,} variants. "
            f"{CHECK_THE_LIST}"
        )


def _check_range(row: Row, index: int) -> None:
    """NaN passes, since it fails every comparison."""
    diagonal = row.values[index]
    is_odd_diagonal = min(abs(diagonal - 1), abs(diagonal)) > _DIAGONAL_TOLERANCE
    if is_odd_diagonal or (np.abs(row.values) > LARGEST_CORRELATION).any():
        raise DataError(
            f"{row.place}: a value is out of range for r or r². Give correlations, not covariances."
        )


def _is_said_to_hold_r(file: MatrixFile) -> bool | None:
    """By its name, since PLINK 2 writes r to .vcor1 and r² to .vcor2, or its log. Else None."""
    ending = re.search(r"\.vcor([12])\b", os.path.basename(file.path))
    if ending is not None:
        return ending[1] == "1"
    if file.log is not None:
        return not file.log.statistic.startswith("r2")
    return None
