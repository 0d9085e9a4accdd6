"""A reference panel: LD is computed from its genotypes, for just the variants asked about."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from depgraph_fdr.arrays import Ints, distinct, first_of_each, flags, join, prefix_sums, split_span
from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.genome.chromosomes import (
    UNPLACED,
    Genome,
    SpeciesEvidence,
    codes_in,
    name_of,
    window,
)
from depgraph_fdr.genome.matching import SHARE_OF_READING_LISTS
from depgraph_fdr.genome.variants import Variants, concatenated
from depgraph_fdr.graph.graph import Graph
from depgraph_fdr.ld.reference import (
    Correlations,
    Joined,
    LoadedLd,
    OpenedReference,
    Pairs,
    Query,
    Reference,
    beyond_chance,
    check_noise,
)
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.panel.genotypes import (
    AlleleTally,
    Calls,
    CountedAlleles,
    Fileset,
    Genotypes,
    HeldCalls,
    PanelVariants,
    held_if_few,
)
from depgraph_fdr.panel.locate import FilesetPaths
from depgraph_fdr.panel.plink import PlinkFileset
from depgraph_fdr.panel.prefilter import Prefilter
from depgraph_fdr.panel.r2 import correlated, near_copies
from depgraph_fdr.panel.samples import SampleChoice, Samples, sample_choice
from depgraph_fdr.panel.sweep import (
    PanelCorrelations,
    allele_graph,
    join_groups,
    sweep,
    sweep_around,
)
from depgraph_fdr.panel.vcf import VcfFileset
from depgraph_fdr.runtime import Run

# A line of a .bim has about 30 bytes. A list that is not much longer than the study is kept whole,
# since prefiltering it would cost time and save little memory.
_WHOLE_UP_TO_BYTES_PER_ROW = 45
_COMPRESSION_RATIO = 5  # of a variant list, roughly
_SITES_AT_ONCE = 1 << 18  # so that they stay in the cache
_FEW_FOUNDERS = 50  # with fewer, hardly any r² is beyond chance
_NARROW_KB = 10  # a window under this was probably meant in Mb
_NEAR_COPY_TILES = 3  # at once; their band is narrow, so larger tiles waste less at their ends

# The look past the window takes as many variants as have this many calls, within these limits.
_CALLS_LOOKED_AT = 6_000_000
_LEAST_LOOKED_AT = 500
_MOST_LOOKED_AT = 3000
_FEW_COPIES = 10  # with fewer of its rarer allele, even a variant's r² = 1 may be chance
# A simulated human genome that lost 2% of its edges had the same rejections as with all of them.
# Mice that lost 48% and maize that lost 31% had too many.
_LOST_SHARE_TO_WARN = 0.1
_LEAST_LOST_IN_A_SAMPLE = 3  # fewer say little of the share in the whole


def open_panel(
    paths: Sequence[FilesetPaths | str],
    options: ReferenceOptions,
    study: Variants | None,
    run: Run,
) -> OpenedReference:
    """Each of `paths` is a PLINK fileset or a VCF. With a `study`, only its variants are needed."""
    choice = sample_choice(options, run)
    return _open_filesets(paths, choice, options, study, run)


def _open_filesets(
    paths: Sequence[FilesetPaths | str],
    choice: SampleChoice,
    options: ReferenceOptions,
    study: Variants | None,
    run: Run,
) -> OpenedReference:
    list_paths = [each.variants for each in paths if not isinstance(each, str)]
    prefilter = None
    if study is not None and _is_worth_prefiltering(list_paths, study):
        prefilter = Prefilter(study, options.chr_set, run)

    filesets: list[Fileset] = []
    share_of_each = SHARE_OF_READING_LISTS / len(paths)
    for number, each in enumerate(paths):
        with run.progress.part(number * share_of_each, share_of_each):
            if isinstance(each, str):
                filesets.append(VcfFileset(each, choice, run))
            else:
                filesets.append(PlinkFileset(each, prefilter, choice, run))
    evidence = _species_evidence(filesets)

    def build(genome: Genome, run: Run) -> Reference:
        if prefilter is None or prefilter.suits(genome):
            return Panel(filesets, genome, options, run)
        # A header has stated fewer autosomes than a human's, so X may have been missed by number.
        with_autosomes = replace(options, chr_set=genome.autosomes)
        return _open_filesets(paths, choice, with_autosomes, study, run).with_genome(genome, run)

    return OpenedReference(evidence, build, list_paths)


def _species_evidence(filesets: list[Fileset]) -> list[SpeciesEvidence]:
    """What the headers state, and what the chromosomes of all filesets show together."""
    tables = [fileset.variants for fileset in filesets]
    for fileset in filesets:
        if isinstance(fileset, PlinkFileset) and len(fileset.left_out_past_autosomes):
            tables.append(fileset.left_out_past_autosomes)
    stated = [fileset.stated for fileset in filesets]
    return stated + concatenated(tables).species_evidence()


def _is_worth_prefiltering(list_paths: list[str], study: Variants) -> bool:
    """Genes and regions need every variant inside them, which is a large part of any panel."""
    if study.ends is not None:
        return False
    text_bytes = 0
    for path in list_paths:
        ratio = _COMPRESSION_RATIO if path.endswith((".zst", ".gz")) else 1
        text_bytes += ratio * os.path.getsize(path)
    return text_bytes > _WHOLE_UP_TO_BYTES_PER_ROW * len(study)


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
        run: Run,
    ) -> None:
        joined = _join_filesets(filesets, genome, run)
        self.name = joined.name
        self.variants = joined.variants
        self.threshold = options.min_r2
        self.window_kb = options.window_kb

        smallest = min(filesets, key=lambda fileset: fileset.founder_count)
        self.samples = smallest.samples
        self.founder_count = smallest.founder_count
        self.filesets_agree = all(
            fileset.samples.columns.equals(self.samples.columns) for fileset in filesets
        )
        self.description = self._describe()

        self._filesets = filesets
        self._joined = joined
        self._check_settings(run)

    def load_ld(self, query: Query, run: Run) -> LoadedLd:
        members = np.arange(len(self.variants)) if query.members is None else query.members
        genotypes = self._genotypes(run)
        genotypes.check(members)
        return _PanelLd(self, genotypes, members, run)

    def near_copies(self, members: Ints, threshold: float, apart: int, run: Run) -> Iterator[Pairs]:
        genotypes = self._genotypes(run)
        alleles = genotypes.counted_alleles(members)
        # The alleles of one variant share its place in genome order.
        places = np.cumsum(first_of_each(alleles.owners))
        stops_by_count = places.searchsorted(places + apart, "right")
        stops = np.minimum(stops_by_count, alleles.window_stops(self.window_kb))
        compare = partial(near_copies, threshold=threshold)
        for found in sweep(genotypes, alleles, stops, compare, run, tiles_at_once=_NEAR_COPY_TILES):
            yield found.pairs.renamed(alleles.owners)

    def signed_pairs_around(self, centres: Ints, threshold: float, run: Run) -> Pairs:
        """Each index into `centres` with the variants in its window whose r² reaches `threshold`.

        The r² has the sign of r between the two second alleles. A pair for which that is not
        defined, as with a multiallelic variant, is left out.
        """
        genotypes = self._genotypes(run)
        alleles = genotypes.counted_alleles(self._variants_around(centres, run))
        central = np.flatnonzero(flags(len(self.variants), centres)[alleles.variants])
        pairs = sweep_around(genotypes, alleles, central, threshold, self.window_kb, run)

        signs = genotypes.signs(alleles)
        signed = replace(pairs, r2=pairs.values * signs[pairs.first] * signs[pairs.second])
        signed = signed.where(~np.isnan(signed.values)).renamed(alleles.variants)
        indices, numbers = join(centres, signed.first)
        return Pairs(indices, signed.second[numbers], signed.values[numbers])

    def allele_tally(self, variants: Ints, samples: Ints | None, run: Run) -> AlleleTally:
        """Count the alleles of some variants.

        Args:
            variants: Indices into `self.variants`, in any order.
            samples: Sorted indices into the founders that r² is taken from. None for all.
        """
        return self._genotypes(run).allele_tally(variants, samples)

    def calls(self, members: Ints, run: Run) -> Ints:
        """(members, founders) The dosages of each one's first counted allele; negative if missing.

        The members lie on one chromosome, in genome order.
        """
        genotypes = self._genotypes(run)
        alleles = genotypes.counted_alleles(members)
        first_alleles = np.flatnonzero(first_of_each(alleles.owners))
        return genotypes.dosages(alleles.take(first_alleles))

    def _variants_around(self, centres: Ints, run: Run) -> Ints:
        """Those within the window of any of the `centres`."""
        centre_sites = np.sort(self.variants.own_sites(centres))

        def those_in(span: slice) -> Ints:
            first, last = window(centre_sites, self.variants.own_sites(span), self.window_kb)
            return span.start + np.flatnonzero(first < last)

        spans = split_span(slice(0, len(self.variants)), _SITES_AT_ONCE)
        return np.concatenate([np.empty(0, np.int64), *run.map(those_in, spans)])

    def _genotypes(self, run: Run) -> Genotypes:
        return Genotypes(self._filesets, self._joined, run)

    def _describe(self) -> str:
        within = f"within {self.window_kb:g} kb"
        if self.window_kb == math.inf:
            within = "on one chromosome"
        source = f"{self.name} ({self.samples.description})"
        return f"variants with r² ≥ {self.threshold:g} {within} in {source}"

    def _check_settings(self, run: Run) -> None:
        if self.window_kb < _NARROW_KB:
            run.warn(
                f"--ld-window-kb {self.window_kb:g} is so narrow that most LD is left out. "
                "1 Mb is 1000."
            )
        if self.founder_count < _FEW_FOUNDERS:
            run.warn(
                f"{self.name} has only {self.founder_count} founders, so r² is noisy, and LD past "
                "the window can't be told from chance. Use a larger panel."
            )
        check_noise(self.name, self.founder_count, self.threshold, run)


def _join_filesets(filesets: Sequence[Fileset], genome: Genome, run: Run) -> PanelVariants:
    """The variants of all filesets as one table, without those that can't be matched."""
    name = filesets[0].path if len(filesets) == 1 else f"{len(filesets)} panels"
    tables = [fileset.variants for fileset in filesets]
    starts = prefix_sums(np.array([len(table) for table in tables]))
    whole = concatenated(tables).with_genome(genome).with_sites_from_ids()
    whole = replace(whole, chromosomes=genome.with_one_x(whole.chromosomes))
    _check_no_shared_chromosome(filesets, np.split(whole.chromosomes, starts[1:-1]), genome)

    usable = _with_known_window(whole, is_one_file=len(filesets) == 1)
    if usable is None:
        return PanelVariants(name, whole, starts, None)
    if len(usable) < len(whole):
        run.warn(
            f"{counted(len(whole) - len(usable), 'variant')} in {name} without a chromosome or "
            "position can't be matched. Give them one, if you need them."
        )
    return PanelVariants(name, whole.take(usable), starts, usable)


def _check_no_shared_chromosome(
    filesets: Sequence[Fileset], chromosomes_by_fileset: list[Ints], genome: Genome
) -> None:
    path_by_code: dict[int, str] = {}
    for fileset, chromosomes in zip(filesets, chromosomes_by_fileset, strict=True):
        for code in codes_in(chromosomes):
            first_path = path_by_code.setdefault(code, fileset.path)
            if first_path != fileset.path and code != UNPLACED:
                raise DataError(
                    f"{first_path} and {fileset.path} both hold chromosome "
                    f"{name_of(code, genome.contigs)}, so LD between them would be lost. "
                    "Merge them with PLINK, or give only one."
                )


def _with_known_window(whole: Variants, *, is_one_file: bool) -> Ints | None:
    """The variants whose neighbours can be found, or None for all.

    That takes a position, unless the chromosome or the panel has no map and all are compared.
    """
    has_position = whole.has_position
    if has_position.all():
        return None
    has_map = np.isin(whole.chromosomes, whole.chromosomes[has_position])
    is_mapless = ~has_map & (whole.positions <= 0) & (whole.chromosomes != UNPLACED)
    usable = has_position | is_mapless
    if is_one_file and not usable.any():
        return None
    return np.flatnonzero(usable)


class _PanelLd(LoadedLd):
    """The LD of `panel`, whose `queried` variants are read here, once, unless too many."""

    def __init__(
        self,
        panel: Reference,
        genotypes: Genotypes,
        queried: Ints,
        run: Run,
    ) -> None:
        assert panel.window_kb is not None
        self.variants = panel.variants
        self._panel = panel
        self._window_kb = panel.window_kb
        self._compare = partial(correlated, threshold=panel.threshold)
        self._genotypes = genotypes
        self._run = run
        self._queried_calls = held_if_few(genotypes, queried, run)

    def graph(self, size: int, vertices: Ints, variants: Ints) -> Graph:
        calls = self._calls_of(variants)
        alleles = calls.counted_alleles(variants)
        graph, constant = allele_graph(
            calls,
            alleles,
            size,
            vertices[alleles.owners],
            self._panel.threshold,
            self._window_kb,
            self._run,
        )
        self._warn_of_constant(alleles.variants[constant])
        return graph

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        calls = self._calls_of(members)
        alleles = calls.counted_alleles(members)
        for pairs in self._allele_pairs(calls, alleles):
            r2 = np.abs(pairs.values) if with_r2 else None
            yield replace(pairs, r2=r2).renamed(alleles.owners)

    def signed_pairs(self, members: Ints) -> Iterator[Pairs]:
        calls = self._calls_of(members)
        alleles = calls.counted_alleles(members)
        signs = self._genotypes.signs(alleles)
        for pairs in self._allele_pairs(calls, alleles):
            signed_r2 = pairs.values * signs[pairs.first] * signs[pairs.second]
            yield replace(pairs, r2=signed_r2).renamed(alleles.owners)

    def correlations(self, members: Ints) -> Correlations:
        sample_counts = self._genotypes.founder_counts(members)
        return PanelCorrelations(self._calls_of(members), members, sample_counts)

    def joined_groups(self, members: Ints, starts: Ints, stops: Ints) -> Pairs:
        calls = self._calls_of(members)
        alleles = calls.counted_alleles(members)
        codes = np.array(codes_in(self.variants.chromosomes[members]), np.int64)
        has_x_and_xy = len(distinct(self.variants.genome.comparable(codes))) < len(codes)
        if has_x_and_xy or (np.diff(alleles.owners) < 0).any():
            # Then a group's alleles need not be consecutive.
            return super().joined_groups(members, starts, stops)

        starts = alleles.owners.searchsorted(starts)
        stops = alleles.owners.searchsorted(stops)
        found = join_groups(
            calls, alleles, starts, stops, self._panel.threshold, self._window_kb, self._run
        )
        self._warn_of_constant(alleles.variants[found.constant])
        return found.pairs

    def check_window(self, members: Ints, joined: Joined) -> None:
        """Compare a sample of the members across whole chromosomes.

        It is a warning if the window loses much, and a note if it loses anything.
        """
        sample = self._sample_of(members)
        calls = self._calls_of(members[sample])
        alleles = calls.counted_alleles(members[sample])
        window_stops = alleles.window_stops(self._window_kb)
        chromosome_stops = alleles.window_stops(math.inf)
        if np.array_equal(window_stops, chromosome_stops):
            return

        by_tile = sweep(calls, alleles, chromosome_stops, self._compare, self._run)
        edges = Pairs.concatenate(found.pairs for found in by_tile)
        edges = edges.where(~np.isnan(edges.values))
        far = edges.where(edges.second >= window_stops[edges.first])
        # Another source of the graph may have them.
        far_members = far.renamed(sample[alleles.owners])
        lost = far.where(~joined(far_members.first, far_members.second))
        if not len(lost.first):
            return

        is_sample = len(sample) < len(members)
        among = "a sample of BH's rejections" if is_sample else "BH's rejections"
        finding = (
            f"Among {among}, the window of {self._window_kb:g} kb loses {len(lost.first):,} of "
            f"{len(edges.first):,} edges ({len(lost.first) / len(edges.first):.2%})."
        )
        credible_count = self._count_credible(alleles, lost)
        is_large_share = credible_count >= _LOST_SHARE_TO_WARN * len(edges.first)
        is_telling = not is_sample or credible_count >= _LEAST_LOST_IN_A_SAMPLE
        if is_large_share and is_telling:
            self._run.warn(
                f"{finding} LD goes on past it, which voids the guarantee. Give --ld-window-kb inf."
            )
        else:
            self._run.note(
                f"{finding} They may be chance, or too few to matter; --ld-window-kb inf would "
                "keep them."
            )

    def _calls_of(self, variants: Ints) -> Calls:
        queried = self._queried_calls
        if isinstance(queried, HeldCalls) and queried.has(variants):
            return queried
        return held_if_few(self._genotypes, distinct(variants), self._run)

    def _allele_pairs(self, calls: Calls, alleles: CountedAlleles) -> Iterator[Pairs]:
        """The edges among the alleles, with signed r²."""
        window_stops = alleles.window_stops(self._window_kb)
        constant = [np.empty(0, np.int64)]
        for found in sweep(calls, alleles, window_stops, self._compare, self._run):
            constant.append(found.constant)
            yield found.pairs
        self._warn_of_constant(alleles.variants[np.concatenate(constant)])

    def _sample_of(self, members: Ints) -> Ints:
        """Sorted indices into the members, the same in every run."""
        affordable = _CALLS_LOOKED_AT // self._genotypes.most_founders
        size = min(max(affordable, _LEAST_LOOKED_AT), _MOST_LOOKED_AT, len(members))
        return np.sort(np.random.default_rng(0).choice(len(members), size, replace=False))

    def _count_credible(self, alleles: CountedAlleles, pairs: Pairs) -> int:
        """How many of these pairs of alleles are too strong to be chance."""
        pairs = pairs.where(beyond_chance(np.abs(pairs.values), self._panel.founder_count))
        involved = distinct(np.append(pairs.first, pairs.second))
        own, other = self._genotypes.copies(alleles.take(involved))
        is_common = np.zeros(len(alleles), bool)
        is_common[involved] = np.minimum(own, other) >= _FEW_COPIES
        return int(np.count_nonzero(is_common[pairs.first] & is_common[pairs.second]))

    def _warn_of_constant(self, variants: Ints) -> None:
        variants = distinct(variants)
        if len(variants):
            self._run.warn(
                f"r² is undefined for {counted(len(variants), 'variant')} with no variation in "
                f"{self._panel.name}, such as {self.variants.describe(variants[0])}. Each was "
                "taken to be in LD with its whole window. That costs power, and can widen the "
                "start, end and n_variants of signals and leads. Use a panel in which such "
                "variants vary, or list them in a file for --exclude."
            )
