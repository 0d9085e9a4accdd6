"""The genes of a file as it lists them, before the species is known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.variants.chromosomes import code_of, codes_of
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.species import HUMAN_AUTOSOMES, SpeciesEvidence, observed

GENE_COLUMNS = pl.Schema(
    {
        "name": pl.String(),  # null if the file gives none
        "ids": pl.List(pl.String()),  # whatever else the file calls the gene
        "sequence": pl.String(),  # its chromosome, as the file spells it
        "start": pl.Int64(),  # from 1
        "end": pl.Int64(),  # included
        "biotype": pl.String(),
    }
)
GENE_SHAPE = "Each row needs a chromosome, a start and an end that is no smaller."
GENE_FORMATS = "BED, GTF, GFF3, PLINK's glist or MAGMA's gene.loc"

_ACCESSION = re.compile(r"[A-Z]{2}_?\d{6,9}\.\d+")
# RefSeq began with the human chromosomes. Those of other species have arbitrary numbers.
_HUMAN_ACCESSIONS = {
    **{f"NC_{number:06d}": str(number) for number in range(1, HUMAN_AUTOSOMES + 1)},
    "NC_000023": "X",
    "NC_000024": "Y",
    "NC_012920": "MT",
}


@dataclass(frozen=True)
class GeneList:
    """What a file of genes holds.

    Attributes:
        name: The file, for messages.
        table: A row for each gene, with GENE_COLUMNS.
        header: The text above the genes, which may name their build.
        chromosomes_by_accession: The chromosome that a sequence is, where the file says so.
    """

    name: str
    table: pl.DataFrame
    header: str = ""
    chromosomes_by_accession: Mapping[str, str] = field(default_factory=dict)

    def species_evidence(self) -> SpeciesEvidence:
        names = self.table["sequence"].replace(dict(self.chromosomes_by_accession))
        return observed(codes_of(names), self.table["start"].to_numpy(), {})

    def chromosomes_under(self, genome: Genome) -> Ints:
        """For each gene, a code that agrees with those of the run's other files."""
        sequences = self.table["sequence"]
        names = {each: self._chromosome_of(each, genome) for each in sequences.unique()}
        return genome.comparable(codes_of(sequences.replace(names)))

    def unexplained_accession(self, genome: Genome) -> str | None:
        """The first sequence, if all are accessions that no chromosome is known for."""
        sequences = self.table["sequence"].unique().sort()
        for sequence in sequences:
            if not _ACCESSION.fullmatch(self._chromosome_of(sequence, genome)):
                return None
        return str(sequences[0])

    def _chromosome_of(self, sequence: str, genome: Genome) -> str:
        if code_of(sequence) in genome.contigs:
            return sequence  # the study calls it so too
        if sequence in self.chromosomes_by_accession:
            return self.chromosomes_by_accession[sequence]
        if genome.is_human:
            without_version = sequence.partition(".")[0]
            return _HUMAN_ACCESSIONS.get(without_version, sequence)
        return sequence


def each_gene_once(table: pl.DataFrame) -> pl.DataFrame:
    """A table with GENE_COLUMNS may repeat a gene, as for each of its transcripts."""
    genes = table.explode("ids").group_by("name", "sequence", "start", "end", "biotype")
    return genes.agg(pl.col("ids").drop_nulls().unique()).select(GENE_COLUMNS.names())
