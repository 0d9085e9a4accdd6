"""Check that the genes are on the study's genome build. On another, the wrong ones are named."""

import os
import re

import numpy as np

from depgraph_fdr.arrays import Ints, distinct, is_among
from depgraph_fdr.dependence.dependence import Dependence
from depgraph_fdr.errors import DataError
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.streams import Stream
from depgraph_fdr.genome.chromosomes import UNPLACED, codes_in
from depgraph_fdr.genome.genes import (
    BuildEvidence,
    Clue,
    Genes,
    any_of,
    are_different_builds,
    builds_named_in,
    header_clue,
    name_clue,
    position_clue,
)
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.cells import Sumstats

_HEADER_BYTES = 1 << 16
# Of a header's lines, those that may tell the build of the file's own positions. A command line
# or the description of a field may name any other.
_LINE_ABOUT_BUILD = re.compile(
    r"^#(?!#(?:INFO|FORMAT|FILTER|\w*command))[^\t\n]*(?:reference|assembly|build|contig)[^\t\n]*$",
    re.MULTILINE | re.IGNORECASE,
)
_FILES_OF_VARIANTS = (".bim", ".pvar", ".vcf", ".bcf", ".ld", ".vcor", ".graph")
# The GWAS Catalog lifts what it harmonises to GRCh38, but may keep the submitted build in the name.
_HARMONISED_NAME = re.compile(r"\.h\.tsv(\.gz)?$")
_CATALOG_METADATA = "-meta.yaml"
_ASSEMBLY_IN_METADATA = re.compile(r"^genome_assembly:.*", re.MULTILINE)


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
    are_different = are_different_builds(of_genes, of_study)
    if are_different is None:
        run.note(
            f"Whether {genes.name} is on the study's genome build could not be checked: "
            "the files' headers, names and positions don't tell."
        )
    elif are_different:
        reasons = [each.verdict.reason for each in (of_genes, of_study) if each.verdict]
        run.warn(
            f"The genes seem to be on another genome build than the study: {reasons[0]}, but "
            f"{reasons[1]}. Loci may be named after the wrong genes. "
            "Give --genes a file on the study's build."
        )


def _evidence_of_genes(genes: Genes, is_human: bool) -> BuildEvidence:
    named = _narrowed(header_clue(genes.header, genes.name), name_clue(genes.name))
    if not is_human:
        return BuildEvidence(named, None)
    chromosomes, ends = genes.table["chr"].to_numpy(), genes.table["end"].to_numpy()
    return BuildEvidence(named, position_clue(chromosomes, ends, genes.name))


def _evidence_of_study(
    study: Study, dependence: Dependence | None, graph_paths: list[str]
) -> BuildEvidence:
    """A panel speaks for the study if the two have the same positions."""
    variants = study.variants
    sumstats = study.sumstats
    reference = None if dependence is None else dependence.reference
    if reference is not None and not _share_positions(variants, reference.catalog):
        reference = None

    paths = []
    if reference is not None:
        paths += [path for path in graph_paths if extension(path) in _FILES_OF_VARIANTS]
    has_positions_of_panel = reference is not None and not sumstats.listing.placed.any()
    if not has_positions_of_panel:
        paths += sumstats.paths
    by_headers = any_of(header_clue(_header_of(path), path) for path in paths)
    by_names = any_of(name_clue(path) for path in paths if not _HARMONISED_NAME.search(path))
    named = _column_clue(sumstats) or _narrowed(by_headers, by_names)
    if not variants.genome.is_human:
        return BuildEvidence(named, None)

    by_positions = position_clue(variants.chromosomes, variants.positions, sumstats.table.name)
    if by_positions is None and reference is not None:
        catalog = reference.catalog
        by_positions = position_clue(catalog.chromosomes, catalog.positions, reference.name)
    return BuildEvidence(named, by_positions)


def _narrowed(by_header: Clue | None, by_name: Clue | None) -> Clue | None:
    """A header outweighs a name, which may only choose among the header's builds."""
    if by_header is None:
        return by_name
    if by_name is not None and by_name.builds < by_header.builds:
        return by_name
    return by_header


def _column_clue(sumstats: Sumstats) -> Clue | None:
    """A file may have positions on two builds, so the column in use outweighs all else."""
    if sumstats.columns.position is None:
        return None
    column = sumstats.table.header[sumstats.columns.position].strip()
    builds = frozenset({"GRCh38"}) if column == "hm_pos" else builds_named_in(column)
    if not builds:
        return None
    return Clue(builds, f"the study's column {column} means {' or '.join(sorted(builds))}")


def _header_of(path: str) -> str:
    """The lines that may tell a file's build, also from the GWAS Catalog's metadata beside it."""
    lines = _LINE_ABOUT_BUILD.findall(_first_text(path))
    lines += _ASSEMBLY_IN_METADATA.findall(_first_text(path + _CATALOG_METADATA))
    return "\n".join(lines)


def _first_text(path: str) -> str:
    """Nothing for a pipe, which has been read already."""
    if not os.path.isfile(path):
        return ""
    try:
        return Stream(path).read(_HEADER_BYTES).decode(errors="replace")
    except DataError:
        return ""


def _share_positions(study: Variants, catalog: Variants) -> bool:
    """Whether most of the sparser one's sites are the other's too, on one chromosome of both."""
    shared_chromosomes = np.intersect1d(_chromosomes_in(study), _chromosomes_in(catalog))
    if not len(shared_chromosomes):
        return False
    chromosome = shared_chromosomes[-1]  # as a rule the smallest
    sparser, denser = sorted(
        (_positions_on(chromosome, study), _positions_on(chromosome, catalog)), key=len
    )
    return bool(2 * np.count_nonzero(is_among(sparser, denser)) > len(sparser))


def _chromosomes_in(variants: Variants) -> list[int]:
    return [code for code in codes_in(variants.comparable_chromosomes) if code != UNPLACED]


def _positions_on(chromosome: int, variants: Variants) -> Ints:
    return distinct(variants.positions[variants.comparable_chromosomes == chromosome])
