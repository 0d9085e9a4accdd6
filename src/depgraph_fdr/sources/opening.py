"""From the options to the files that they name, and on to what those hold."""

import os
from dataclasses import dataclass

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.patterns import expand
from depgraph_fdr.options.graph import GraphOptions, ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.edge_lists import open_edge_lists
from depgraph_fdr.sources.ld_files.detection import open_ld_files
from depgraph_fdr.sources.ld_files.pieces import ld_file_groups
from depgraph_fdr.sources.panel.downloads.resolving import locate, refuse_downloads
from depgraph_fdr.sources.panel.locating import FilesetPaths, fileset_paths
from depgraph_fdr.sources.panel.opening import open_panel
from depgraph_fdr.sources.reference import OpenedReference, Reference
from depgraph_fdr.variants.genome import settle_genome
from depgraph_fdr.variants.listing import Listing
from depgraph_fdr.variants.regions import Intervals, Region, read_regions
from depgraph_fdr.variants.species import SpeciesEvidence, stated


class ReferenceFiles:
    """The files of a reference. Patterns are expanded here, and what is missing fails early."""

    def __init__(self, options: ReferenceOptions, messages: Messages | None = None) -> None:
        messages = messages or Messages()
        refuse_downloads("ld", options.ld)
        refuse_downloads("edges", options.edges)
        self.options = options
        self._ld_groups = ld_file_groups(options, messages)
        self._ld_variants = expand(options.ld_variants, messages=messages)
        self._graphs = locate("graph", options.graph, messages)
        self._edges = expand(options.edges, messages=messages)
        self.paths = locate("vcf", options.vcf, messages)
        self._panels: list[FilesetPaths | str] = list(self.paths)
        genotype_paths = locate("bfile", options.bfile, messages)
        genotype_paths += locate("pfile", options.pfile, messages)
        for genotypes in genotype_paths:
            fileset = fileset_paths(genotypes, messages)
            self._panels.append(fileset)
            self.paths += fileset
        for group in self._ld_groups:
            self.paths += group
        self.paths += [*self._ld_variants, *self._graphs, *self._edges]
        if options.keep:
            self.paths.append(options.keep)
        _check_present(self.paths)

    def open(
        self, workers: Workers, messages: Messages, study: Listing | None = None
    ) -> OpenedReference | None:
        """With a `study`, a panel may leave out the variants that none of its rows could be."""
        options = self.options
        if self._panels:
            return open_panel(self._panels, options, study, workers, messages)
        if self._ld_groups:
            return open_ld_files(self._ld_groups, self._ld_variants, options, workers, messages)
        if self._graphs:
            # Imported here, since pyarrow is slow to import.
            from depgraph_fdr.sources.stored.graphs import open_stored_graphs

            return open_stored_graphs(self._graphs, options, workers, messages)
        if self._edges:
            return open_edge_lists(self._edges, workers, messages)
        return None

    def open_alone(self, workers: Workers, messages: Messages) -> Reference:
        """The reference under its own genome, for a job that reads no other file."""
        opened = self.open(workers, messages)
        assert opened is not None
        genome = settle_genome([stated(self.options.chr_set, "--chr-set"), *opened.evidence])
        return opened.under(genome)


@dataclass(frozen=True)
class GraphContents:
    """What the files of all graph sources hold, before the genome is settled."""

    options: GraphOptions
    reference: OpenedReference | None
    blocks: Intervals | None
    block_paths: list[str]
    clique_regions: list[Region]

    @property
    def variant_lists(self) -> list[str]:
        """The files that list the reference's variants, as --extract would take them."""
        if self.reference is not None and self.reference.variant_lists:
            return list(self.reference.variant_lists)
        return list(self.options.reference.ld_variants)

    def species_evidence(self) -> list[SpeciesEvidence]:
        evidence = []
        if self.reference is not None:
            evidence += self.reference.evidence
        if self.blocks is not None:
            evidence.append(self.blocks.species_evidence())
        return evidence


class GraphFiles:
    """The files of all graph sources."""

    def __init__(self, options: GraphOptions, messages: Messages) -> None:
        self._options = options
        self._regions = [Region.parse(text, "--clique-region") for text in options.clique_region]
        refuse_downloads("blocks", options.blocks)
        self._reference = ReferenceFiles(options.reference, messages)
        self._block_paths = expand(options.blocks, messages=messages)
        _check_present(self._block_paths)
        self.paths = [*self._block_paths, *self._reference.paths]

    def read(
        self, workers: Workers, messages: Messages, study: Listing | None = None
    ) -> GraphContents:
        reference = self._reference.open(workers, messages, study)
        blocks = None
        if self._block_paths:
            parts = [read_regions(path, workers, messages) for path in self._block_paths]
            blocks = Intervals.concatenate(parts)
        return GraphContents(self._options, reference, blocks, self._block_paths, self._regions)


def _check_present(paths: list[str]) -> None:
    for path in paths:
        if path != "-" and not os.path.exists(path):
            raise DataError(f"cannot read {path}: No such file or directory. Check the path.")
