"""--graph: graphs that `depgraph-fdr graph` has stored, as one reference."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Ints, prefix_sums, ranks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.checks.gaps import bare_chromosomes
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.reference import (
    Demand,
    Links,
    OpenedReference,
    Reference,
    refuse_unless_trusted,
)
from depgraph_fdr.sources.spooled_pairs import PairKeys
from depgraph_fdr.sources.stored.file_format import GraphFile
from depgraph_fdr.sources.stored.links import EdgeReader, StoredLinks
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import concatenated
from depgraph_fdr.variants.species import stated
from depgraph_fdr.variants.table import Variants


def open_stored_graphs(
    paths: Sequence[str], options: ReferenceOptions, workers: Workers, messages: Messages
) -> OpenedReference:
    files = [GraphFile(path) for path in paths]
    listing = concatenated([file.listing() for file in files])
    evidence = [stated(file.metadata.get("chr_set"), file.path) for file in files]
    evidence += listing.species_evidence()

    def under(genome: Genome) -> Reference:
        return StoredGraphs(files, Variants.under(genome, listing), options, workers, messages)

    return OpenedReference(evidence, under)


class StoredGraphs(Reference):
    """The graphs' own threshold and window hold, unless the options are stricter.

    `catalog` has the variants of the files, end to end.
    """

    def __init__(
        self,
        files: list[GraphFile],
        catalog: Variants,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        _check_fit_together(files)
        for file in files:
            _check_holds_enough(file, options)
            for warning in file.warnings:
                messages.warn(warning)

        self._files = files
        self._options = options
        self._messages = messages
        self._least_r2 = max(file.metadata["r2"] for file in files)
        self.name = files[0].path if len(files) == 1 else f"{len(files)} stored graphs"
        self.catalog = catalog
        self.threshold = self._least_r2 if options.r2 is None else options.r2
        self.complete = files[0].metadata["lists_isolated"]
        self.from_genotypes = all(file.metadata["from_genotypes"] for file in files)
        self.founder_count = min(file.metadata.get("founders") or 0 for file in files) or None

        # As with LD files themselves, every pair of a graph that was built from them counts.
        narrowed_kb = options.ld_window_kb if self.from_genotypes else None
        self.window_kb = _common_window(files) if narrowed_kb is None else narrowed_kb
        within = "" if self.window_kb in (None, math.inf) else f" within {self.window_kb:g} kb"
        self.description = f"variants with r² ≥ {self.threshold:g}{within} in {self.name}"

        starts = prefix_sums(np.array([file.metadata["variants"] for file in files]))
        self._reader = EdgeReader(files, starts, catalog.positions, narrowed_kb, workers)

    def load(self, demand: Demand) -> Links:
        if not self.complete:
            self._check_has_chromosomes(demand.tested())
        return StoredLinks(self, self._reader, self._expected(demand), self._messages)

    def near_copies(self, members: Ints, threshold: float, apart: int) -> Iterator[Pairs]:
        if threshold < self._least_r2:
            raise DataError(
                f"{self.name} has only pairs with r² ≥ {self._least_r2:g}. "
                "Give --lead-tag-r2 at least that."
            )
        places = ranks(self.catalog.genome_order_keys(members))
        for pairs in self._reader.passing(members, threshold):
            is_near = np.abs(places[pairs.first] - places[pairs.second]) <= apart
            yield pairs.where(is_near & ~np.isnan(pairs.values))

    def unknown_ld_kb(self, options: ReferenceOptions) -> float:
        """Where the files' windows differ, the widest holds, so that none loses an edge."""
        usual_kb = super().unknown_ld_kb(options)
        if options.ld_window_kb is not None:
            return usual_kb
        return max([usual_kb, *(file.window_kb or 0 for file in self._files)])

    def _expected(self, demand: Demand) -> Ints:
        """The variants that the run is likely to ask about."""
        if demand.members is not None:
            return demand.members
        keys = PairKeys(by_id=True, by_site=True)
        may_be_wanted = keys.selector(demand.wanted, self.complete)
        return np.flatnonzero(may_be_wanted(self.catalog))

    def _check_has_chromosomes(self, tested: Variants | None) -> None:
        fault = None if tested is None else bare_chromosomes(self.catalog, tested)
        if fault:
            text = f"{self.name} {fault}. Edges would be lost. Give the graphs of all chromosomes."
            refuse_unless_trusted(text, self._options, self._messages)


def _common_window(files: list[GraphFile]) -> float | None:
    windows = {file.window_kb for file in files}
    return windows.pop() if len(windows) == 1 else None


def _check_holds_enough(file: GraphFile, options: ReferenceOptions) -> None:
    """The options must not ask for pairs that were not stored."""
    stored_r2 = file.metadata["r2"]
    if options.r2 is not None and options.r2 < stored_r2:
        raise DataError(
            f"{file.path} has only pairs with r² ≥ {stored_r2:g}, but --r2 is {options.r2:g}. "
            f"Edges would be lost. Build it again with depgraph-fdr graph --r2 {options.r2:g}."
        )
    asked_kb = options.ld_window_kb
    if asked_kb is not None and file.window_kb is not None and asked_kb > file.window_kb:
        raise DataError(
            f"{file.path} has only pairs within {file.window_kb:g} kb, but --ld-window-kb is "
            f"{asked_kb:g}. Edges would be lost. "
            f"Build it again with depgraph-fdr graph --ld-window-kb {asked_kb:g}."
        )


def _check_fit_together(files: list[GraphFile]) -> None:
    path_by_chromosome: dict[str, str] = {}
    for file in files:
        if file.metadata["lists_isolated"] != files[0].metadata["lists_isolated"]:
            raise DataError(
                f"only one of {files[0].path} and {file.path} lists its isolated variants. "
                "Build both from panels, or with --ld-variants."
            )
        for chromosome in file.metadata["chromosomes"]:
            first_path = path_by_chromosome.setdefault(chromosome, file.path)
            if first_path != file.path and chromosome != "unplaced":
                raise DataError(
                    f"{first_path} and {file.path} both hold chromosome {chromosome}, so LD "
                    "between them would be lost. Give one graph for each chromosome."
                )
