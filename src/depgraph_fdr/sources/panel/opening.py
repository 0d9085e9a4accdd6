"""Open the filesets of a panel."""

import os
from collections.abc import Sequence
from dataclasses import replace

from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.catalog_sieve import StudySieve
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.sources.panel.locating import FilesetPaths
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.panel.plink_files import PlinkFileset
from depgraph_fdr.sources.panel.samples import SampleChoice, sample_choice
from depgraph_fdr.sources.panel.vcf.fileset import VcfFileset
from depgraph_fdr.sources.reference import OpenedReference, Reference
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, concatenated
from depgraph_fdr.variants.site_matching import SHARE_OF_READING_LISTS
from depgraph_fdr.variants.species import SpeciesEvidence

# A line of a .bim has about 30 bytes. A list that is not much longer than the study is kept whole,
# since sieving it would cost time and save little memory.
_WHOLE_UP_TO_BYTES_PER_ROW = 45
_COMPRESSION_RATIO = 5  # of a variant list, roughly


def open_panel(
    paths: Sequence[FilesetPaths | str],
    options: ReferenceOptions,
    study: Listing | None,
    workers: Workers,
    messages: Messages,
) -> OpenedReference:
    """Each of `paths` is a PLINK fileset or a VCF. With a `study`, only its variants are needed."""
    choice = sample_choice(options, workers, messages)
    return _opened(paths, choice, options, study, workers, messages)


def _opened(
    paths: Sequence[FilesetPaths | str],
    choice: SampleChoice,
    options: ReferenceOptions,
    study: Listing | None,
    workers: Workers,
    messages: Messages,
) -> OpenedReference:
    list_paths = [each.variants for each in paths if not isinstance(each, str)]
    sieve = None
    if study is not None and _is_worth_sieving(list_paths, study):
        sieve = StudySieve(study, options.chr_set, workers)

    filesets: list[Fileset] = []
    share_of_each = SHARE_OF_READING_LISTS / len(paths)
    for number, each in enumerate(paths):
        with workers.progress.part(number * share_of_each, share_of_each):
            if isinstance(each, str):
                filesets.append(VcfFileset(each, choice, workers, messages))
            else:
                filesets.append(PlinkFileset(each, sieve, choice, workers, messages))
    evidence = _species_evidence(filesets)

    def under(genome: Genome) -> Reference:
        if sieve is None or sieve.suits(genome):
            return Panel(filesets, genome, options, workers, messages)
        # A header has stated fewer autosomes than a human's, so X may have been missed by number.
        with_autosomes = replace(options, chr_set=genome.autosomes)
        return _opened(paths, choice, with_autosomes, study, workers, messages).under(genome)

    return OpenedReference(evidence, under, list_paths)


def _species_evidence(filesets: list[Fileset]) -> list[SpeciesEvidence]:
    """What the headers state, and what the chromosomes of all filesets show together."""
    listings = [fileset.variants for fileset in filesets]
    for fileset in filesets:
        if isinstance(fileset, PlinkFileset) and len(fileset.left_out_past_autosomes):
            listings.append(fileset.left_out_past_autosomes)
    stated = [fileset.stated for fileset in filesets]
    return stated + concatenated(listings).species_evidence()


def _is_worth_sieving(list_paths: list[str], study: Listing) -> bool:
    """Genes and regions need every variant inside them, which is a large part of any panel."""
    if study.ends is not None:
        return False
    text_bytes = 0
    for path in list_paths:
        ratio = _COMPRESSION_RATIO if path.endswith((".zst", ".gz")) else 1
        text_bytes += ratio * os.path.getsize(path)
    return text_bytes > _WHOLE_UP_TO_BYTES_PER_ROW * len(study)
