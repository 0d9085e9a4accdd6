"""Check that the genes are on the study's genome build. On another, the wrong ones are named.

A file shows its build by positions past the end of a chromosome, and may declare it in a header or
in the name of a column. Its own name does not count, since that may outlive a liftover.
"""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from depgraph_fdr.arrays import Ints, distinct, is_among
from depgraph_fdr.dependence.dependence import Dependence
from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.genome.chromosomes import HUMAN_AUTOSOMES, UNPLACED, codes_in
from depgraph_fdr.genome.genes import Genes
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.read import Sumstats

# The human autosomes' lengths in base pairs.
_AUTOSOME_LENGTHS = {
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

_HEADER_BYTES = 1 << 16
# Of a header's lines, those that may tell the build of the file's own positions. A command line
# or the description of a field may name any other.
_LINE_ABOUT_BUILD = re.compile(
    r"^#(?!#(?:INFO|FORMAT|FILTER|\w*command))[^\t\n]*(?:reference|assembly|build|contig)[^\t\n]*$",
    re.MULTILINE | re.IGNORECASE,
)
_FILES_OF_VARIANTS = (".bim", ".pvar", ".vcf", ".bcf", ".ld", ".vcor", ".graph")
_CATALOG_METADATA = "-meta.yaml"
_ASSEMBLY_IN_METADATA = re.compile(r"^genome_assembly:.*", re.MULTILINE)


class _Clue(NamedTuple):
    """The builds that some evidence allows, and a clause that says what the evidence is."""

    builds: frozenset[str]
    reason: str


class _Evidence(NamedTuple):
    """All that is known of the build of one set of positions.

    Attributes:
        declared: What a header or a column's name says, if any does.
        by_positions: Which of the builds with known lengths are left, if any is ruled out.
    """

    declared: _Clue | None
    by_positions: _Clue | None

    @property
    def conclusion(self) -> _Clue | None:
        """The weightier clue. Positions outweigh a header, which a liftover may leave as it was."""
        if self.declared is None or self.by_positions is None:
            return self.declared or self.by_positions
        fitting = self.by_positions.builds
        is_ruled_out = self.declared.builds <= _AUTOSOME_LENGTHS.keys() - fitting
        return self.by_positions if is_ruled_out and fitting else self.declared


def check_gene_build(
    genes: Genes,
    study: Study,
    dependence: Dependence | None,
    graph_paths: list[str],
    run: Run,
) -> None:
    """Warn if the evidence puts the two on different builds, and note it if there is too little."""
    of_genes = _evidence_of_genes(genes, study.variants.genome.is_human)
    of_study = _evidence_of_study(study, dependence, graph_paths)
    are_different = _are_different_builds(of_genes, of_study)
    if are_different is None:
        run.note(
            f"Whether {genes.name} is on the study's genome build could not be checked: "
            "the files' headers and positions don't tell."
        )
    elif are_different:
        reasons = [each.conclusion.reason for each in (of_genes, of_study) if each.conclusion]
        run.warn(
            f"The genes seem to be on another genome build than the study: {reasons[0]}, but "
            f"{reasons[1]}. Loci may be named after the wrong genes. "
            "Give --genes a file on the study's build."
        )


def _are_different_builds(first: _Evidence, second: _Evidence) -> bool | None:
    """Whether the two are on different builds, or None if the evidence can't tell."""
    first_conclusion, second_conclusion = first.conclusion, second.conclusion
    if first_conclusion is None or second_conclusion is None:
        return None
    if first_conclusion.builds & second_conclusion.builds:
        return False
    if first.declared and second.declared:
        return True
    if not first.declared and not second.declared:
        # Positions that fit no human build are those of another species.
        return True if first_conclusion.builds and second_conclusion.builds else None
    # Positions can speak only against a build whose lengths we know.
    declared = first_conclusion if first.declared else second_conclusion
    return True if declared.builds <= _AUTOSOME_LENGTHS.keys() else None


def _evidence_of_genes(genes: Genes, is_human: bool) -> _Evidence:
    declared = _header_clue({genes.name: genes.header})
    if not is_human:
        return _Evidence(declared, None)
    chromosomes, ends = genes.table["chr"].to_numpy(), genes.table["end"].to_numpy()
    return _Evidence(declared, position_clue(chromosomes, ends, genes.name))


def _evidence_of_study(
    study: Study, dependence: Dependence | None, graph_paths: list[str]
) -> _Evidence:
    """What the study's files show, and a panel's too if the two have the same positions."""
    variants = study.variants
    sumstats = study.sumstats
    reference = None if dependence is None else dependence.reference
    if reference is not None and not _share_positions(variants, reference.variants):
        reference = None

    paths = []
    if reference is not None:
        paths += [path for path in graph_paths if extension(path) in _FILES_OF_VARIANTS]
    has_positions_of_panel = reference is not None and not sumstats.variants.has_position.any()
    if not has_positions_of_panel:
        paths += sumstats.paths
    headers = {path: _header_of(path) for path in paths}
    declared = _column_clue(sumstats) or _header_clue(headers)
    if not variants.genome.is_human:
        return _Evidence(declared, None)

    by_positions = position_clue(variants.chromosomes, variants.positions, sumstats.table.name)
    if by_positions is None and reference is not None:
        listed = reference.variants
        by_positions = position_clue(listed.chromosomes, listed.positions, reference.name)
    return _Evidence(declared, by_positions)


def _column_clue(sumstats: Sumstats) -> _Clue | None:
    """The build in the name of the column of positions. A file may have one for each build."""
    if sumstats.columns.position is None:
        return None
    column = sumstats.table.header[sumstats.columns.position].strip()
    builds = frozenset({"GRCh38"}) if column == "hm_pos" else builds_named_in(column)
    if not builds:
        return None
    return _Clue(builds, f"the study's column {column} means {' or '.join(sorted(builds))}")


def _header_clue(headers: Mapping[str, str]) -> _Clue | None:
    """The build that these files' headers declare, if they declare just one."""
    files_by_build: dict[str, str] = {}
    for file, header in headers.items():
        # The lengths of chromosomes are surer than the name of a build.
        numbers = {int(number) for number in re.findall(r"\b\d{8,9}\b", header)}
        by_length = [
            build for build, lengths in _AUTOSOME_LENGTHS.items() if numbers & set(lengths)
        ]
        for build in by_length or builds_named_in(header):
            files_by_build.setdefault(build, file)
    if len(files_by_build) != 1:
        return None
    build, file = files_by_build.popitem()
    return _Clue(frozenset({build}), f"the header of {file} says {build}")


def builds_named_in(text: str) -> frozenset[str]:
    """The builds that a text names. If it tells of a liftover, only the one that this led to."""
    targets = _builds_after(_BEFORE_TARGET, text)
    named = _builds_after("", text)
    if targets:
        return targets
    if re.search("(?i)lift|mapped|convert", text):
        return named - _builds_after(_BEFORE_ORIGIN, text)
    return named


def _builds_after(prefix: str, text: str) -> frozenset[str]:
    return frozenset(
        build
        for build, spelling in _SPELLINGS.items()
        if re.search(rf"(?i){prefix}(?:{spelling})(?!\d)", text)
    )


def position_clue(chromosomes: Ints, positions: Ints, file: str) -> _Clue | None:
    """The human builds that can hold these positions, if some can't. There may be none left."""
    counts = {}
    is_autosome = (chromosomes >= 1) & (chromosomes <= HUMAN_AUTOSOMES)
    farthest_safe = _by_chromosome(np.min(list(_AUTOSOME_LENGTHS.values()), axis=0), chromosomes)
    telling = np.flatnonzero(is_autosome & (positions > farthest_safe))
    for build, lengths in _AUTOSOME_LENGTHS.items():
        ends = _by_chromosome(np.array(lengths), chromosomes[telling])
        count = int(np.count_nonzero(positions[telling] > ends))
        if count > _STRAY_SHARE * len(positions):
            counts[build] = count
    if not counts:
        return None
    listed = " and ".join(f"{counted(count, 'row')} on {build}" for build, count in counts.items())
    reason = f"{file} has positions past a chromosome's end ({listed})"
    return _Clue(frozenset(_AUTOSOME_LENGTHS.keys() - counts.keys()), reason)


def _by_chromosome(lengths: Ints, chromosomes: Ints) -> Ints:
    """For each code its autosome's length; for any other code, some length."""
    return lengths.astype(np.int32).take(chromosomes - 1, mode="clip")


def _header_of(path: str) -> str:
    """The lines that may tell a file's build, also from the GWAS Catalog's metadata beside it."""
    lines = _LINE_ABOUT_BUILD.findall(_first_text(path))
    lines += _ASSEMBLY_IN_METADATA.findall(_first_text(path + _CATALOG_METADATA))
    return "\n".join(lines)


def _first_text(path: str) -> str:
    """The start of a file; nothing for a pipe, which has been read already."""
    if not os.path.isfile(path):
        return ""
    try:
        return Stream(path).read(_HEADER_BYTES).decode(errors="replace")
    except DataError:
        return ""


def _share_positions(study: Variants, listed: Variants) -> bool:
    """Whether most of the sparser one's sites are the other's too, on one chromosome of both."""
    shared_chromosomes = np.intersect1d(_chromosomes_in(study), _chromosomes_in(listed))
    if not len(shared_chromosomes):
        return False
    chromosome = shared_chromosomes[-1]  # as a rule the smallest
    sparser, denser = sorted(
        (_positions_on(chromosome, study), _positions_on(chromosome, listed)), key=len
    )
    return bool(2 * np.count_nonzero(is_among(sparser, denser)) > len(sparser))


def _chromosomes_in(variants: Variants) -> list[int]:
    return [code for code in codes_in(variants.comparable_chromosomes) if code != UNPLACED]


def _positions_on(chromosome: int, variants: Variants) -> Ints:
    return distinct(variants.positions[variants.comparable_chromosomes == chromosome])
