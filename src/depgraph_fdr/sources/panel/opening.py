"""Open the filesets of a panel."""

from collections.abc import Sequence

from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.filesets import Fileset
from depgraph_fdr.sources.panel.locating import FilesetPaths
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.sources.panel.plink_files import PlinkFileset
from depgraph_fdr.sources.panel.samples import sample_choice
from depgraph_fdr.sources.panel.vcf_files import VcfFileset
from depgraph_fdr.sources.reference import OpenedReference, Reference
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import Listing, concatenated


def open_panel(
    paths: Sequence[FilesetPaths | str],
    options: ReferenceOptions,
    study: Listing | None,
    workers: Workers,
    messages: Messages,
) -> OpenedReference:
    """Each of `paths` is a PLINK fileset or a VCF. With a `study`, only its variants are needed."""
    choice = sample_choice(options, workers, messages)
    filesets: list[Fileset] = []
    for each in paths:
        if isinstance(each, str):
            filesets.append(VcfFileset(each, choice, workers, messages))
        else:
            filesets.append(PlinkFileset(each, choice, workers, messages))
    evidence = [fileset.stated for fileset in filesets]
    evidence += concatenated([fileset.variants for fileset in filesets]).species_evidence()

    def under(genome: Genome) -> Reference:
        return Panel(filesets, genome, options, workers, messages)

    return OpenedReference(evidence, under)
