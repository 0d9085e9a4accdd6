"""Stretches of the genome: CHR:START-END, or the rows of a BED-like file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from depgraph_fdr.errors import DataError, UsageError, quoted
from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.files.numbers import MAX_POSITION
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.runtime.arrays import Bools, Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.chromosomes import (
    ContigNames,
    code_of,
    codes_and_contigs,
    merged_contigs,
)
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.interval_files import interval_columns, is_interval, read_intervals
from depgraph_fdr.variants.sites import NO_SITE, sites_of
from depgraph_fdr.variants.species import SpeciesEvidence, observed
from depgraph_fdr.variants.table import Spans

_SHAPE = "Each row needs a chromosome, a start and a larger stop."
_REGION = re.compile(r"(?P<chr>.+):(?P<start>[0-9]{1,12})-(?P<end>[0-9]{1,12})")


@dataclass(frozen=True)
class Intervals:
    """Interval i holds the positions with starts[i] ≤ position < stops[i]. They may overlap."""

    chromosomes: Ints
    starts: Ints
    stops: Ints
    contigs: ContigNames = field(default_factory=dict)

    @staticmethod
    def concatenate(parts: "Sequence[Intervals]") -> "Intervals":
        return Intervals(
            np.concatenate([part.chromosomes for part in parts]),
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.stops for part in parts]),
            merged_contigs(part.contigs for part in parts),
        )

    def shifted(self, start_by: int, stop_by: int) -> "Intervals":
        return replace(self, starts=self.starts + start_by, stops=self.stops + stop_by)

    def species_evidence(self) -> SpeciesEvidence:
        return observed(self.chromosomes, self.starts, self.contigs)


@dataclass(frozen=True)
class Region:
    """One that a user typed. Both ends are included."""

    text: str
    chromosome: int
    start: int
    end: int

    @staticmethod
    def parse(text: str, flag: str) -> "Region":
        parts = _REGION.fullmatch(text.replace(",", "").strip())
        if not parts or int(parts["start"]) > int(parts["end"]) or not code_of(parts["chr"]):
            raise UsageError(
                f"{flag} must be CHR:START-END, such as 6:25000000-34000000, not {quoted(text)}."
            )
        start = min(int(parts["start"]), MAX_POSITION)
        end = min(int(parts["end"]), MAX_POSITION)
        return Region(text, code_of(parts["chr"]), start, end)

    @property
    def intervals(self) -> Intervals:
        chromosomes = np.array([self.chromosome])
        return Intervals(chromosomes, np.array([self.start]), np.array([self.end + 1]))


class Regions:
    """Intervals under a genome, ready to be searched by site."""

    def __init__(self, intervals: Intervals, genome: Genome) -> None:
        chromosomes = genome.comparable(intervals.chromosomes)
        starts = sites_of(chromosomes, intervals.starts)
        stops = sites_of(chromosomes, intervals.stops)
        order = np.argsort(starts)
        # With an empty interval before all sites, each site has one that starts no later.
        before_all = NO_SITE - 1
        self._starts = np.append(before_all, starts[order])
        self._farthest_stops = np.maximum.accumulate(np.append(before_all, stops[order]))

    def reach_from(self, sites: Ints) -> Ints:
        """For each site, the last stop of the intervals that start no later than it."""
        last_started = self._starts.searchsorted(sites, "right") - 1
        return self._farthest_stops[last_started]

    def touch(self, spans: Spans) -> Bools:
        """Whether each span shares a site with some interval."""
        return spans.first < self.reach_from(spans.last)


def read_regions(path: str, workers: Workers, messages: Messages) -> Intervals:
    """The intervals of a BED-like file, with the numbers as it has them."""

    def is_header(cells: list[str]) -> bool:
        return interval_columns(cells) is not None

    def warn_of_merge(where: str) -> None:
        # LDetect's AFR file lacks one boundary. One block in place of two only adds edges.
        messages.warn(
            f"{where}: a boundary is missing, so two blocks were merged. Fill it in to split them."
        )

    table = open_table(path, workers, messages, is_header, is_interval)
    if len(table.header) < 3:
        raise DataError(f"{table.name} is no table of intervals. {_SHAPE}")
    indices = interval_columns(table.header) or [0, 1, 2]

    def read(chunk: Chunk) -> Intervals:
        names, starts, stops = read_intervals(chunk, indices, _SHAPE, warn_of_merge)
        codes, contigs = codes_and_contigs(names)
        return Intervals(codes, starts, stops, contigs)

    intervals = Intervals.concatenate(list(table.scan(read)))
    if not len(intervals.starts):
        raise DataError(f"{table.name} has a header but no interval. Check the step that wrote it.")
    return intervals
