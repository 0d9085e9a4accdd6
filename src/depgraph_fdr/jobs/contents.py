"""Read every other file of a run, and settle the genome from what they all say."""

from dataclasses import dataclass

from depgraph_fdr.hypotheses.filter_files import FilterContents
from depgraph_fdr.jobs.input_files import InputFiles
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.opening import GraphContents
from depgraph_fdr.sources.reference import Reference
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.gene_files import read_genes
from depgraph_fdr.variants.genes import Genes
from depgraph_fdr.variants.genome import settle_genome
from depgraph_fdr.variants.species import stated
from depgraph_fdr.variants.table import Variants


@dataclass(frozen=True)
class Contents:
    """What a run's files hold, all under one genome. `variants` are the study's rows."""

    variants: Variants
    reference: Reference | None
    graph: GraphContents
    filters: FilterContents
    genes: Genes | None


def read_contents(
    sumstats: Sumstats, files: InputFiles, request: Request, workers: Workers, messages: Messages
) -> Contents:
    # First every file has its say on the species. No chromosome is interpreted until then.
    gene_list = None
    if request.loci.genes:
        gene_list = read_genes(request.loci.genes, workers, messages)
    filters = files.filters.read(sumstats.listing.ids, workers, messages)
    graph = files.graph.read(workers, messages, sumstats.listing)

    evidence = [stated(request.graph.reference.chr_set, "--chr-set")]
    evidence += sumstats.listing.species_evidence()
    evidence += graph.species_evidence()
    evidence += filters.species_evidence()
    if gene_list is not None:
        evidence.append(gene_list.species_evidence())
    genome = settle_genome(evidence)
    if genome.autosomes is None:
        messages.note(
            "The chromosomes are not a human's, so every number was read as an autosome. "
            "See --chr-set."
        )

    reference = None if graph.reference is None else graph.reference.under(genome)
    genes = None if gene_list is None else Genes(gene_list, genome)
    return Contents(sumstats.variants_under(genome), reference, graph, filters, genes)
