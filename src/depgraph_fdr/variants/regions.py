"""Stretches of the genome: CHR:START-END, or the rows of a BED-like file."""

import re
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.chromosomes import code_of, codes_of, comparable, observe_species
from depgraph_fdr.variants.interval_files import interval_columns, is_interval, read_intervals

_SHAPE = "Each row needs a chromosome, a start and a larger stop."


@dataclass(frozen=True)
class Region:
    """Both ends are included."""

    text: str
    chromosome: int
    start: int
    end: int

    @staticmethod
    def parse(text: str, flag: str) -> "Region":
        parts = re.fullmatch(r"(.+):([0-9]{1,12})-([0-9]{1,12})", text.replace(",", "").strip())
        if not parts or int(parts[2]) > int(parts[3]) or not code_of(parts[1]):
            raise UsageError(
                f"{flag} must be CHR:START-END, such as 6:25000000-34000000, not {quoted(text)}."
            )
        return Region(
            text,
            code_of(parts[1]),
            *(min(int(bound), MAX_POSITION) for bound in parts.groups()[1:]),
        )

    @property
    def row(self) -> Ints:
        return np.array([[self.chromosome, self.start, self.end + 1]])


class Regions:
    """Rows of a chromosome, a start and a stop. Each holds start ≤ position < stop, and they may overlap."""

    def __init__(self, rows: Ints) -> None:
        origins = comparable(rows[:, 0]).astype(np.int64) << 32
        order = np.argsort(starts := origins + rows[:, 1])
        self._starts = np.append(-2, starts[order])
        self._stops = np.maximum.accumulate(np.append(-2, (origins + rows[:, 2])[order]))

    def reach_from(self, sites: Ints) -> Ints:
        """The last stop of those that start no later than each site."""
        return self._stops[self._starts.searchsorted(sites, "right") - 1]

    def touch(self, first: Ints, last: Ints) -> Bools:
        return first < self.reach_from(last)


def read_regions(path: str, workers: Workers, messages: Messages) -> Ints:
    table = open_table(
        path, workers, messages, lambda cells: bool(interval_columns(cells)), is_interval
    )
    if len(table.header) < 3:
        raise DataError(f"{table.name} is no table of intervals. {_SHAPE}")
    indices = interval_columns(table.header) or [0, 1, 2]

    def merged(
        where: str,
    ) -> None:  # LDetect's AFR file lacks one boundary. One block for two only adds edges
        messages.warn(
            f"{where}: a boundary is missing, so two blocks were merged. Fill it in to split them."
        )

    def read(chunk: Chunk) -> Ints:
        names, starts, stops = read_intervals(chunk, indices, _SHAPE, merged)
        return np.column_stack([codes_of(names), starts, stops])

    rows = np.concatenate(list(table.scan(read)))
    if not len(rows):
        raise DataError(f"{table.name} has a header but no interval. Check the step that wrote it.")
    observe_species(rows[:, 0], rows[:, 1])
    return rows
