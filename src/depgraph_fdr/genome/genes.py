"""Genes under the run's genome, and the one that a variant or an interval is named after."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints
from depgraph_fdr.genome.chromosomes import (
    HUMAN_AUTOSOMES,
    Genome,
    SpeciesEvidence,
    chromosomes_of,
    code_of,
    codes_of,
    observed,
    sites_of,
)
from depgraph_fdr.genome.variants import Variants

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

_ACCESSION = re.compile(r"[A-Z]{2}_?\d{6,9}\.\d+")
# RefSeq began with the human chromosomes. Those of other species have arbitrary numbers.
_HUMAN_ACCESSIONS = {
    **{f"NC_{number:06d}": str(number) for number in range(1, HUMAN_AUTOSOMES + 1)},
    "NC_000023": "X",
    "NC_000024": "Y",
    "NC_012920": "MT",
}
_NO_GENE = -1
_NOWHERE = 1 << 32  # farther than any two positions on a chromosome
_CODING_BIOTYPE = r"(?i)^protein[ _-]?coding( gene)?$"
_ENSEMBL_VERSION = r"^(ENS[A-Z]*G\d+)\.\d+$"
# A gene test may go by more than its gene: PCSK9(ENSG00000169174).M1.0.01, ENSG00000169174.11.
_FIRST_WORD = re.compile(r"[^.(:]*")


@dataclass(frozen=True)
class GeneList:
    """The genes of a file as it lists them, before the species is settled.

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


class Genes:
    """The genes of --genes.

    Attributes:
        name: The file, for messages.
        header: The text above the genes in it.
        table: name, ids, chr, start, end and biotype. `chr` is a code that agrees between files.
        unexplained_accession: One of the file's sequences, if all are accessions of which the
            chromosome is not known.
    """

    def __init__(self, genes: GeneList, genome: Genome) -> None:
        self.name = genes.name
        self.header = genes.header
        self.unexplained_accession = genes.unexplained_accession(genome)
        site = pl.format("{}:{}-{}", "sequence", "start", "end")
        table = genes.table.with_columns(
            name=pl.coalesce("name", site), chr=genes.chromosomes_under(genome)
        )
        self.table = table.drop("sequence").sort("chr", "start", "end", "name")
        self._all = _SortedGenes(self.table)

    def nearest(self, variants: Variants) -> pl.DataFrame:
        """`gene` and `gene_distance` of each row; null where its chromosome has no gene."""
        return self._all.nearest(variants)

    def coding_column(self, variants: Variants) -> pl.DataFrame:
        """`coding_gene`, the nearest that codes for a protein. No column without biotypes."""
        biotypes = self.table["biotype"]
        if biotypes.is_null().all():
            return pl.DataFrame()
        coding = _SortedGenes(self.table.filter(biotypes.str.contains(_CODING_BIOTYPE)))
        return coding.nearest(variants).select(coding_gene="gene")

    def within(self, first: int, last: int) -> pl.DataFrame:
        """The genes that touch this range of sites."""
        return self.table.filter((self._all.starts <= last) & (self._all.ends >= first))


class _SortedGenes:
    """Genes in the order of their first sites, ready to be searched."""

    def __init__(self, table: pl.DataFrame) -> None:
        self._table = table
        chromosomes = table["chr"].to_numpy()
        self.starts = sites_of(chromosomes, table["start"].to_numpy())
        self.ends = sites_of(chromosomes, table["end"].to_numpy())
        self._farthest_ends = np.maximum.accumulate(self.ends)

    def nearest(self, variants: Variants) -> pl.DataFrame:
        if self._table.is_empty():
            nothing = pl.DataFrame(schema={"gene": pl.String, "gene_distance": pl.Int64})
            return nothing.clear(len(variants))
        spans = variants.spans()
        genes = self._nearest_to(spans.first, spans.last)
        if variants.ends is not None:
            for row in np.flatnonzero(genes != _NO_GENE).tolist():
                own = self._own_gene(variants.ids[row], spans.first[row], spans.last[row])
                if own is not None:
                    genes[row] = own

        distances = self._distances(genes, spans.first, spans.last)
        names = self._table["name"].gather(genes)
        found = pl.DataFrame({"gene": names, "gene_distance": distances})
        has_gene = pl.Series(genes != _NO_GENE)
        return found.select(pl.when(has_gene).then(pl.all()).name.keep())

    def _nearest_to(self, firsts: Ints, lasts: Ints) -> Ints:
        """The nearest gene to each span, or _NO_GENE. Of those that touch it, the last to end."""
        started = self.starts.searchsorted(lasts, "right")
        farthest_end = self._farthest_ends[np.maximum(started - 1, 0)]
        before = self._farthest_ends.searchsorted(farthest_end)
        after = np.minimum(started, len(self.starts) - 1)

        to_before = self._distances(before, firsts, lasts)
        to_after = self._distances(after, firsts, lasts)
        genes = np.where(to_before <= to_after, before, after)
        genes[np.minimum(to_before, to_after) == _NOWHERE] = _NO_GENE
        return genes

    def _distances(self, genes: Ints, firsts: Ints, lasts: Ints) -> Ints:
        """From each gene to its span of sites: 0 if they touch, _NOWHERE on two chromosomes."""
        gaps = np.maximum(self.starts[genes] - lasts, firsts - self.ends[genes])
        same_chromosome = chromosomes_of(self.starts[genes]) == chromosomes_of(firsts)
        return np.where(same_chromosome, np.maximum(gaps, 0), _NOWHERE)

    def _own_gene(self, row_id: str | None, first: int, last: int) -> int | None:
        """The gene that a row with these first and last sites is, by its ID or else its span."""
        named = self._named(row_id or "")
        distances = self._distances(named, np.array([first]), np.array([last]))
        # A bare number may be a region's own, so it counts only for a gene that the row touches.
        limit = 1 if (row_id or "").isdecimal() else _NOWHERE
        if (distances < limit).any():
            return int(named[distances.argmin()])

        nearby = np.arange(
            self._farthest_ends.searchsorted(first), self.starts.searchsorted(last, "right")
        )
        shared = np.minimum(self.ends[nearby], last) - np.maximum(self.starts[nearby], first) + 1
        if not (shared > 0).any():
            return None
        # As a share of both together, so that a long gene does not outweigh one that fits.
        together = np.maximum(self.ends[nearby], last) - np.minimum(self.starts[nearby], first) + 1
        return int(nearby[(shared / together).argmax()])

    def _named(self, row_id: str) -> Ints:
        """The genes that have this ID, or else its first word."""
        first_word = _FIRST_WORD.findall(row_id)[0]
        genes = self._genes_by_id.get(row_id) or self._genes_by_id.get(first_word, [])
        return np.array(genes, np.int64)

    @cached_property
    def _genes_by_id(self) -> dict[str, list[int]]:
        ids = self._table.select(id=pl.concat_list("name", "ids")).with_row_index("gene")
        ids = ids.explode("id").drop_nulls()
        ids = ids.with_columns(pl.col("id").str.replace(_ENSEMBL_VERSION, "$1"))
        return dict(ids.group_by("id").agg("gene").iter_rows())
