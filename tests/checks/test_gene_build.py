"""Genes on another build get a warning, and those on the study's own get none."""

import numpy as np
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.checks.gene_build import builds_named_in, position_clue

from helpers import linked_calls, said, save, write_bed

ONLY_ON_37 = "22\t51200000"  # NCBI36 and GRCh38 end earlier
ONLY_ON_38 = "17\t83000000"
ON_NONE = "22\t90000000"
ON_ALL = "22\t30000000"


def study_text(last_site=ON_ALL, header="", columns="CHR\tBP"):
    return f"{header}{columns}\tP\n1\t100\t1e-9\n{last_site}\t0.5\n"


def genes_text(last_site=ON_ALL, header="", source="s"):
    chromosome, position = last_site.split()
    return (
        f'{header}1\t{source}\tgene\t50\t150\t.\t+\t.\tgene_id "A";\n'
        f'{chromosome}\ts\tgene\t{position}\t{position}\t.\t+\t.\tgene_id "B";\n'
    )


def verdict(result):
    if "another genome build" in said(result):
        return "differ"
    return "unknown" if "build could not be checked" in said(result, "notes") else "agree"


@pytest.mark.parametrize(
    ("text", "builds"),
    [
        ("hg19_refGene", ["GRCh37"]),
        ("#!genome-build GRCh38.p14", ["GRCh38"]),
        ("the human genome (GRCh38), version 44, mapped to GRCh37 with backmap", ["GRCh37"]),
        ("build: hg19ToHg38", ["GRCh38"]),
        ("build hg38, lifted from hg19", ["GRCh38"]),
        ("builds hg19 and hg38", ["GRCh37", "GRCh38"]),
        ("##reference=human_g1k_v37.fasta", ["GRCh37"]),
        ("pos_b38", ["GRCh38"]),
        ("mm10_refGene", ["GRCm38"]),
        ("icd10-B37-both_sexes", []),
        ("ukb37", []),
        ("HG1900", []),
        ("gencode.v38", []),
    ],
)
def test_builds_named_in_a_header(text, builds):
    assert sorted(builds_named_in(text)) == builds


def test_a_few_stray_positions_rule_out_no_build():
    positions = np.full(20_000, 1000)
    positions[:2] = 51_200_000
    assert position_clue(np.full(20_000, 22), positions, "study") is None
    positions[:40] = 51_200_000
    assert position_clue(np.full(20_000, 22), positions, "study").builds == {"GRCh37"}


ENSEMBL_38 = genes_text(header="#!genome-build GRCh38.p14\n")
CONTIG_37 = "##reference=hg38.fa\n##contig=<ID=1,length=249250621>\n"
SAYS_37 = "##genome_build=GRCh37\n"
SAYS_38 = "##genome_build=GRCh38\n"


@pytest.mark.parametrize(
    ("study", "genes", "expected"),
    [
        (study_text(header=SAYS_37), ENSEMBL_38, "differ"),
        (study_text(header=SAYS_38), ENSEMBL_38, "agree"),
        (study_text(header=SAYS_38), genes_text(source="hg19_refGene"), "differ"),
        (study_text(header=CONTIG_37), ENSEMBL_38, "differ"),
        (study_text(header="##INFO=<build hg19>\n"), ENSEMBL_38, "unknown"),
        (study_text(header=SAYS_37 + SAYS_38), ENSEMBL_38, "unknown"),
        (study_text(ONLY_ON_37), ENSEMBL_38, "differ"),
        (study_text(ONLY_ON_37), genes_text(ONLY_ON_38), "differ"),
        (study_text(ONLY_ON_37), genes_text(ONLY_ON_37), "agree"),
        (study_text(header=SAYS_37), genes_text(ONLY_ON_38), "differ"),
        (study_text(ONLY_ON_38, SAYS_37), ENSEMBL_38, "agree"),
        (study_text(), ENSEMBL_38, "unknown"),
        (study_text(header=SAYS_37), genes_text(), "unknown"),
        # Other species, which pass for human where they have few chromosomes.
        (study_text(ON_NONE), genes_text(ON_NONE), "unknown"),
        (study_text(ONLY_ON_37), genes_text(ON_NONE), "unknown"),
        (study_text(ONLY_ON_37), genes_text(source="mm10"), "unknown"),
        (study_text(ON_NONE, "##build=mm39\n"), genes_text(ON_NONE, source="mm10"), "differ"),
        (study_text(ON_NONE), ENSEMBL_38, "differ"),
    ],
)
def test_the_evidence_is_weighed(study, genes, expected, tmp_path):
    genes = save(tmp_path, genes, "g.gtf")
    assert verdict(analyze(save(tmp_path, study, "s.tsv"), band=0, genes=genes)) == expected


def test_the_names_of_files_do_not_count(tmp_path):
    study, genes = save(tmp_path, study_text(), "s.hg19.tsv"), save(tmp_path, ENSEMBL_38, "g.gtf")
    assert verdict(analyze(study, band=0, genes=genes)) == "unknown"


def test_the_column_in_use_outweighs_the_header(tmp_path):
    study = save(tmp_path, study_text(header=SAYS_37, columns="CHR\tpos_hg38"), "s.tsv")
    genes = save(tmp_path, ENSEMBL_38, "g.gtf")
    assert verdict(analyze(study, band=0, genes=genes, pos_col="pos_hg38")) == "agree"


def test_the_catalogs_metadata_tell_the_build(tmp_path):
    save(tmp_path, "genome_assembly: GRCh37\n", "s.tsv-meta.yaml")
    study, genes = save(tmp_path, study_text(), "s.tsv"), save(tmp_path, ENSEMBL_38, "g.gtf")
    warning = said(analyze(study, band=0, genes=genes))
    assert "g.gtf says GRCh38, but the header of" in warning and "s.tsv says GRCh37" in warning


@pytest.mark.parametrize(
    ("header", "shift", "expected"),
    [
        ("", 0, "differ"),
        ("", 5000, "unknown"),  # matched by ID, from another build
        (SAYS_38, None, "differ"),  # its positions are the panel's
    ],
)
def test_a_panel_speaks_for_a_study_with_its_positions(header, shift, expected, tmp_path):
    calls = linked_calls(np.random.default_rng(0), 4, 200)
    panel = write_bed(tmp_path / "eur", calls, 1, range(100, 104))
    save(tmp_path, "genome_assembly: GRCh37\n", "eur.bim-meta.yaml")
    rows = ["SNP P", *(f"v{i} 1e-9" for i in range(4))]
    if shift is not None:
        rows = ["SNP CHR BP P", *(f"v{i} 1 {100 + i + shift} 1e-9" for i in range(4))]
    study = save(tmp_path, header + "\n".join(rows) + "\n", "s.tsv")
    result = analyze(study, bfile=panel, genes=save(tmp_path, ENSEMBL_38, "g.gtf"))
    assert verdict(result) == expected
