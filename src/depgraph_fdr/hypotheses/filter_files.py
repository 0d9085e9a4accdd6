"""The filters as they were given: their expressions, and the files that they name."""

import os
import re
from dataclasses import dataclass

import polars as pl

from depgraph_fdr.files.outputs import extension
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.hypotheses.conditions import Condition
from depgraph_fdr.hypotheses.variant_lists import ListFiles, VariantList, read_list_files
from depgraph_fdr.options.study import FilterOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.regions import Intervals, Region, read_regions
from depgraph_fdr.variants.species import SpeciesEvidence

_PATH = re.compile(r"[^:]*[./][^:]*")  # a region has a colon


@dataclass(frozen=True)
class FilterContents:
    """The filters, with what their files hold."""

    options: FilterOptions
    conditions: list[Condition]
    lists: list[VariantList]
    regions: Intervals | None

    def species_evidence(self) -> list[SpeciesEvidence]:
        evidence = [each for listed in self.lists for each in listed.species_evidence]
        if self.regions is not None:
            evidence.append(self.regions.species_evidence())
        return evidence


class FilterFiles:
    """A malformed filter, or a pattern that finds no file, fails here, before anything is read."""

    def __init__(self, options: FilterOptions, messages: Messages) -> None:
        self.options = options
        self.conditions = [Condition.parse(text) for text in options.filter]
        self._region_paths = [text for text in options.exclude_region if _is_path(text)]
        self._typed_regions = [
            Region.parse(text, "--exclude-region")
            for text in options.exclude_region
            if not _is_path(text)
        ]
        self._lists = [
            ListFiles(flag, given, expand([given], messages=messages))
            for flag, values in (("--extract", options.extract), ("--exclude", options.exclude))
            for given in values
        ]

    @property
    def paths(self) -> list[str]:
        return [path for files in self._lists for path in files.paths] + self._region_paths

    def read(self, study_ids: pl.Series, workers: Workers, messages: Messages) -> FilterContents:
        lists = [read_list_files(files, study_ids, workers, messages) for files in self._lists]
        parts = [region.intervals for region in self._typed_regions]
        parts += [_read_region_file(path, workers, messages) for path in self._region_paths]
        regions = Intervals.concatenate(parts) if parts else None
        return FilterContents(self.options, self.conditions, lists, regions)


def _is_path(text: str) -> bool:
    return os.path.exists(text) or bool(_PATH.fullmatch(text))


def _read_region_file(path: str, workers: Workers, messages: Messages) -> Intervals:
    """BED counts from 0. In any other file of regions both ends are included."""
    start_by = 1 if extension(path) == ".bed" else 0
    return read_regions(path, workers, messages).shifted(start_by, stop_by=1)
