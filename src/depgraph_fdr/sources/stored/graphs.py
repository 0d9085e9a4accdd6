"""--graph: graphs that `depgraph-fdr graph` has stored."""

from collections.abc import Iterator, Sequence

import numpy as np

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Ints, ranks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.ld_files.checks.gaps import bare_chromosomes
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.reference import (
    Demand,
    Joined,
    Links,
    OpenedReference,
    Reference,
    refuse_unless_trusted,
)
from depgraph_fdr.sources.stored.file_format import GraphFile
from depgraph_fdr.sources.windows import Distances
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, concatenated, listing_of
from depgraph_fdr.variants.species import stated
from depgraph_fdr.variants.table import Variants


def open_stored_graphs(
    paths: Sequence[str], options: ReferenceOptions, workers: Workers, messages: Messages
) -> OpenedReference:
    files = [GraphFile(path) for path in paths]
    lists = [file.listing() for file in files]
    evidence = [stated(file.metadata.get("chr_set"), file.path) for file in files]
    evidence += concatenated(lists).species_evidence()
    return OpenedReference(
        evidence, lambda genome: StoredGraphs(files, lists, genome, options, workers, messages)
    )


class StoredGraphs(Reference, Links):
    def __init__(
        self,
        files: list[GraphFile],
        lists: list[Listing],
        genome: Genome,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        self._files, paths = files, [file.path for file in files]
        self._options = options
        self._workers, self._messages = workers, messages
        self.name = paths[0] if len(paths) == 1 else f"{len(paths)} stored graphs"
        # With no --r2 the graphs' own threshold holds, as their own window does.
        self.threshold = (
            max(file.metadata["r2"] for file in self._files) if options.r2 is None else options.r2
        )
        self._check_files()
        self._starts = np.cumsum([0, *map(len, lists)])
        self.catalog = Variants.under(genome, concatenated(lists))
        self.founder_count = min(file.metadata.get("founders") or 0 for file in self._files) or None
        self._distances = Distances(listing_of(0), None)
        self.complete = self._files[0].metadata["lists_isolated"]
        windows = {file.window_kb for file in self._files}
        self.from_genotypes = all(file.metadata["from_genotypes"] for file in self._files)
        self._narrowed = options.ld_window_kb if self.from_genotypes else None
        self.window_kb = (
            self._narrowed
            if self._narrowed is not None
            else windows.pop()
            if len(windows) == 1
            else None
        )
        within = "" if self.window_kb in (None, np.inf) else f" within {self.window_kb:g} kb"
        self.description = f"variants with r² ≥ {self.threshold:g}{within} in {self.name}"

    def load(self, demand: Demand) -> Links:
        tested = None if self.complete else demand.tested()
        if tested is not None and (fault := bare_chromosomes(self.catalog, tested)):
            text = f"{self.name} {fault}. Edges would be lost. Give the graphs of all chromosomes."
            refuse_unless_trusted(text, self._options, self._messages)
        return self

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        undefined, self._distances = 0, Distances(self.catalog.take(members), self.founder_count)
        for pairs in self._passing(members, self.threshold):
            undefined += int(np.isnan(pairs.values).sum())
            yield self._distances.add(pairs)
        if undefined:
            self._messages.warn(
                f"r² is undefined for {counted(undefined, 'pair')} in {self.name}, as a variant does not vary in the "
                "panel or has several alleles. They were joined, which costs power. A larger panel would tell."
            )

    def check_window(self, members: Ints, joined: Joined) -> None:
        self._distances.check(
            self.name, self.window_kb, "Build it again with --ld-window-kb inf.", self._messages
        )

    def near_copies(self, members: Ints, threshold: float, apart: int) -> Iterator[Pairs]:
        if threshold < (least := max(file.metadata["r2"] for file in self._files)):
            raise DataError(
                f"{self.name} has only pairs with r² ≥ {least:g}. Give --lead-tag-r2 at least that."
            )
        rank = ranks(self.catalog.take(members).genome_order_keys())
        for pairs in self._passing(members, threshold):
            yield pairs.where(
                (np.abs(rank[pairs.first] - rank[pairs.second]) <= apart) & ~np.isnan(pairs.values)
            )

    def _passing(self, members: Ints, threshold: float) -> Iterator[Pairs]:
        positions = self.catalog.positions[members].clip(0)
        cuts = members.searchsorted(self._starts)
        for number, file in enumerate(self._files):
            own = members[cuts[number] : cuts[number + 1]] - self._starts[number]
            for stored in file.edges(own):
                self._workers.deadline.check()
                pairs = stored.among(own)
                first, second = pairs.first + cuts[number], pairs.second + cuts[number]
                keep = passes(pairs.values, threshold)
                if self._narrowed is not None:
                    keep &= (
                        np.abs(positions[first] - positions[second]) <= self._narrowed * 1000 + 1e-6
                    )
                yield Pairs(first, second, pairs.r2).where(keep)
            self._workers.progress.advance((number + 1) / len(self._files))

    def _check_files(self) -> None:
        home: dict[str, str] = {}
        asked = self._options.ld_window_kb
        for file in self._files:
            if self.threshold < file.metadata["r2"]:
                raise DataError(
                    f"{file.path} has only pairs with r² ≥ {file.metadata['r2']:g}, but --r2 is {self.threshold:g}. "
                    f"Edges would be lost. Build it again with depgraph-fdr graph --r2 {self.threshold:g}."
                )
            if asked is not None and file.window_kb is not None and asked > file.window_kb:
                raise DataError(
                    f"{file.path} has only pairs within {file.window_kb:g} kb, but --ld-window-kb is {asked:g}. Edges "
                    f"would be lost. Build it again with depgraph-fdr graph --ld-window-kb {asked:g}."
                )
            if file.metadata["lists_isolated"] != self._files[0].metadata["lists_isolated"]:
                raise DataError(
                    f"only one of {self._files[0].path} and {file.path} lists its isolated variants. "
                    "Build both from panels, or with --ld-variants."
                )
            for chromosome in file.metadata["chromosomes"]:
                if home.setdefault(chromosome, file.path) != file.path and chromosome != "unplaced":
                    raise DataError(
                        f"{home[chromosome]} and {file.path} both hold chromosome {chromosome}, so LD between them "
                        "would be lost. Give one graph for each chromosome."
                    )
            for warning in file.warnings:
                self._messages.warn(warning)
