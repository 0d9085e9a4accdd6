"""Genes under the run's genome, and the one that a variant or an interval is named after."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints
from depgraph_fdr.errors import counted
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


# What a file shows of its genome build: by its header, its name and its positions.


# The human autosomes' lengths in base pairs.
AUTOSOME_LENGTHS = {
    "NCBI36": (
        247249719, 242951149, 199501827, 191273063, 180857866, 170899992, 158821424, 146274826,
        140273252, 135374737, 134452384, 132349534, 114142980, 106368585, 100338915, 88827254,
        78774742, 76117153, 63811651, 62435964, 46944323, 49691432,
    ),
    "GRCh37": (
        249250621, 243199373, 198022430, 191154276, 180915260, 171115067, 159138663, 146364022,
        141213431, 135534747, 135006516, 133851895, 115169878, 107349540, 102531392, 90354753,
        81195210, 78077248, 59128983, 63025520, 48129895, 51304566,
    ),
    "GRCh38": (
        248956422, 242193529, 198295559, 190214555, 181538259, 170805979, 159345973, 145138636,
        138394717, 133797422, 135086622, 133275309, 114364328, 107043718, 101991189, 90338345,
        83257441, 80373285, 58617616, 64444167, 46709983, 50818468,
    ),
}  # fmt: skip

# b37 counts only in lower case: B37 is a diagnosis, and so may name a trait.
_SPELLINGS = {
    "NCBI36": r"hg18|(ncbi|grch|build)[ _-]?36|(?<![a-z0-9])(?-i:b36)",
    "GRCh37": r"hg19|(ncbi|grch|build|lift)[ _-]?37|(?<![a-z0-9])(?-i:b37)|hs37d5|g1k_v37",
    "GRCh38": r"hg38|(ncbi|grch|build)[ _-]?38|(?<![a-z0-9])(?-i:b38)|hs38dh|assembly38",
    "T2T-CHM13": r"chm13",
    "NCBIM37": r"(?<![a-z])mm9|ncbim37",
    "GRCm38": r"(?<![a-z])mm10|grcm38",
    "GRCm39": r"(?<![a-z])mm39|grcm39",
}
# As in hg19ToHg38, "mapped to GRCh37" and "lifted over from hg19".
_BEFORE_TARGET = r"(?:(?<![a-z])to|(?-i:To))[ _.-]?"
_BEFORE_ORIGIN = r"from[ _.-]?"
# Between two builds, some 0.2% of a genome's positions lie past an end. Far fewer are slips.
_STRAY_SHARE = 2e-4


class Clue(NamedTuple):
    """The builds that some evidence allows, and a clause that says what the evidence is."""

    builds: frozenset[str]
    reason: str


def builds_named_in(text: str) -> frozenset[str]:
    """The builds that a text names. If it tells of a liftover, only the one that this led to."""
    targets = _builds_after(_BEFORE_TARGET, text)
    named = _builds_after("", text)
    if targets:
        return targets
    if re.search("(?i)lift|mapped|convert", text):
        return named - _builds_after(_BEFORE_ORIGIN, text)
    return named


def header_clue(header: str, file: str) -> Clue | None:
    """A header may name a build, or give its chromosomes' lengths, which is surer."""
    numbers = {int(number) for number in re.findall(r"\b\d{8,9}\b", header)}
    by_length = [build for build, lengths in AUTOSOME_LENGTHS.items() if numbers & set(lengths)]
    return _clue(frozenset(by_length) or builds_named_in(header), f"the header of {file}")


def name_clue(path: str) -> Clue | None:
    """Only the file's own name counts, since a folder may hold files of any build."""
    return _clue(builds_named_in(os.path.basename(path)), f"the name of {path}")


def position_clue(chromosomes: Ints, positions: Ints, file: str) -> Clue | None:
    """The human builds that can hold these positions, if some can't. There may be none left."""
    counts = {}
    is_autosome = (chromosomes >= 1) & (chromosomes <= HUMAN_AUTOSOMES)
    farthest_safe = _by_chromosome(np.min(list(AUTOSOME_LENGTHS.values()), axis=0), chromosomes)
    telling = np.flatnonzero(is_autosome & (positions > farthest_safe))
    for build, lengths in AUTOSOME_LENGTHS.items():
        ends = _by_chromosome(np.array(lengths), chromosomes[telling])
        count = int(np.count_nonzero(positions[telling] > ends))
        if count > _STRAY_SHARE * len(positions):
            counts[build] = count
    if not counts:
        return None
    listed = " and ".join(f"{counted(count, 'row')} on {build}" for build, count in counts.items())
    reason = f"{file} has positions past a chromosome's end ({listed})"
    return Clue(frozenset(AUTOSOME_LENGTHS.keys() - counts.keys()), reason)


def any_of(clues: Iterable[Clue | None]) -> Clue | None:
    """Of clues that weigh the same, any may be the true one."""
    found = [clue for clue in clues if clue is not None]
    if not found:
        return None
    builds = frozenset().union(*(clue.builds for clue in found))
    first_reasons = {clue.builds: clue.reason for clue in reversed(found)}
    return Clue(builds, " and ".join(first_reasons.values()))


class BuildEvidence(NamedTuple):
    """All that is known of the build of one set of positions.

    Attributes:
        named: What a header or a name says, if any does.
        by_positions: Which of the builds with known lengths are left, if any is ruled out.
    """

    named: Clue | None
    by_positions: Clue | None

    @property
    def verdict(self) -> Clue | None:
        """Positions outweigh a name, since a file may have been lifted over and not renamed."""
        if self.named is None or self.by_positions is None:
            return self.named or self.by_positions
        fitting = self.by_positions.builds
        ruled_out = AUTOSOME_LENGTHS.keys() - fitting
        if self.named.builds - ruled_out:
            return Clue(self.named.builds - ruled_out, self.named.reason)
        return self.by_positions if fitting else self.named


def are_different_builds(first: BuildEvidence, second: BuildEvidence) -> bool | None:
    """None if the evidence can't tell."""
    first_verdict, second_verdict = first.verdict, second.verdict
    if first_verdict is None or second_verdict is None:
        return None
    if first_verdict.builds & second_verdict.builds:
        return False
    if first.named and second.named:
        return True
    if not first.named and not second.named:
        # Positions that fit no human build are those of another species.
        return True if first_verdict.builds and second_verdict.builds else None
    # Positions can speak only against a build whose lengths we know.
    named = first_verdict if first.named else second_verdict
    return True if named.builds <= AUTOSOME_LENGTHS.keys() else None


def _builds_after(prefix: str, text: str) -> frozenset[str]:
    return frozenset(
        build
        for build, spelling in _SPELLINGS.items()
        if re.search(rf"(?i){prefix}(?:{spelling})(?!\d)", text)
    )


def _clue(builds: frozenset[str], where: str) -> Clue | None:
    if not builds:
        return None
    return Clue(builds, f"{where} says {' or '.join(sorted(builds))}")


def _by_chromosome(lengths: Ints, chromosomes: Ints) -> Ints:
    """For each code its autosome's length; for any other code, some length."""
    return lengths.astype(np.int32).take(chromosomes - 1, mode="clip")
