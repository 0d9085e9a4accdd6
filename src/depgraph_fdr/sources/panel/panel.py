"""A reference panel: LD is computed from its genotypes, for just the variants asked about."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.arrays import Ints, first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs
from depgraph_fdr.sources.panel.catalog_joining import join_filesets
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.sources.panel.genotypes import AlleleTally, Genotypes
from depgraph_fdr.sources.panel.links import PanelLinks
from depgraph_fdr.sources.panel.near_copies import near_copies
from depgraph_fdr.sources.panel.samples import Samples
from depgraph_fdr.sources.panel.sweep import sweep
from depgraph_fdr.sources.reference import Demand, Links, Reference
from depgraph_fdr.sources.windows import check_noise
from depgraph_fdr.variants.genome import Genome

_FEW_FOUNDERS = 50  # with fewer, hardly any r² is beyond chance
_NARROW_KB = 10  # a window under this was probably meant in Mb
_NEAR_COPY_TILES = 3  # at once; their band is narrow, so larger tiles waste less at their ends


class Panel(Reference):
    """One or more filesets, each with chromosomes of its own.

    Attributes:
        samples: Those of the fileset that has the fewest.
        filesets_agree: All the filesets have those very samples.
    """

    from_genotypes = True
    has_correlations = True
    samples: Samples
    founder_count: int
    window_kb: float

    def __init__(
        self,
        filesets: Sequence[Fileset],
        genome: Genome,
        options: ReferenceOptions,
        workers: Workers,
        messages: Messages,
    ) -> None:
        joined = join_filesets(filesets, genome, messages)
        self.name = joined.name
        self.catalog = joined.variants
        self.threshold = options.min_r2
        self.window_kb = options.window_kb

        smallest = min(filesets, key=lambda fileset: fileset.founder_count)
        self.samples = smallest.samples
        self.founder_count = smallest.founder_count
        self.filesets_agree = all(
            fileset.samples.columns.equals(self.samples.columns) for fileset in filesets
        )
        self.description = self._described()

        self._genotypes = Genotypes(filesets, joined, workers)
        self._workers = workers
        self._messages = messages
        self._check_settings()

    def load(self, demand: Demand) -> Links:
        members = np.arange(len(self.catalog)) if demand.members is None else demand.members
        self._genotypes.check(members)
        return PanelLinks(self, self._genotypes, members, self._workers, self._messages)

    def near_copies(self, members: Ints, threshold: float, apart: int) -> Iterator[Pairs]:
        entries = self._genotypes.entries(members)
        # The entries of one variant share its place in genome order.
        places = np.cumsum(first_of_each(entries.owners))
        stops_by_count = places.searchsorted(places + apart, "right")
        stops = np.minimum(stops_by_count, entries.window_stops(self.window_kb))
        compare = partial(near_copies, threshold=threshold)
        for found in sweep(
            self._genotypes, entries, stops, compare, self._workers, tiles_at_once=_NEAR_COPY_TILES
        ):
            yield found.pairs.renamed(entries.owners)

    def allele_tally(self, variants: Ints, samples: Ints | None = None) -> AlleleTally:
        """Count the alleles of some variants.

        Args:
            variants: Indices into the catalog, in any order.
            samples: Sorted indices into the founders that r² is taken from. By default, all.
        """
        return self._genotypes.allele_tally(variants, samples)

    def calls(self, members: Ints) -> Ints:
        """(members, founders) The dosages of each one's first entry, negative where missing.

        The members lie on one chromosome, in genome order.
        """
        entries = self._genotypes.entries(members)
        first_entries = np.flatnonzero(first_of_each(entries.owners))
        return self._genotypes.dosages(entries.take(first_entries))

    def _described(self) -> str:
        within = f"within {self.window_kb:g} kb"
        if self.window_kb == math.inf:
            within = "on one chromosome"
        source = f"{self.name} ({self.samples.description})"
        return f"variants with r² ≥ {self.threshold:g} {within} in {source}"

    def _check_settings(self) -> None:
        if self.window_kb < _NARROW_KB:
            self._messages.warn(
                f"--ld-window-kb {self.window_kb:g} is so narrow that most LD is left out. "
                "1 Mb is 1000."
            )
        if self.founder_count < _FEW_FOUNDERS:
            self._messages.warn(
                f"{self.name} has only {self.founder_count} founders, so r² is noisy, and LD past "
                "the window can't be told from chance. Use a larger panel."
            )
        check_noise(self.name, self.founder_count, self.threshold, self._messages)
