"""Genes on another build get a warning, and those on the study's own get none."""

import numpy as np
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.genome.genes import builds_named_in, position_clue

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
        ("glist-hg19", ["GRCh37"]),
        ("NCBI37.3.gene.loc", ["GRCh37"]),
        ("Homo_sapiens.GRCh38.110.gtf.gz", ["GRCh38"]),
        ("gencode.v44lift37.annotation.gtf", ["GRCh37"]),
        ("the human genome (GRCh38), version 44, mapped to GRCh37 with backmap", ["GRCh37"]),
        ("height.hg19ToHg38.tsv", ["GRCh38"]),
        ("height_hg38_lifted_from_hg19.tsv", ["GRCh38"]),
        ("height_hg19_hg38.tsv", ["GRCh37", "GRCh38"]),
        ("GCST1_buildGRCh37.tsv", ["GRCh37"]),
        ("eur.b38.bim", ["GRCh38"]),
        ("mm10.refGene.gtf", ["GRCm38"]),
        ("icd10-B37-both_sexes.tsv", []),
        ("ukb37.tsv", []),
        ("HG1900.vcf", []),
        ("gencode.v38.gtf", []),
    ],
)
def test_builds_in_names(text, builds):
    assert sorted(builds_named_in(text)) == builds


def test_a_few_stray_positions_rule_out_no_build():
    positions = np.full(20_000, 1000)
    positions[:2] = 51_200_000
    assert position_clue(np.full(20_000, 22), positions, "study") is None
    positions[:40] = 51_200_000
    assert position_clue(np.full(20_000, 22), positions, "study").builds == {"GRCh37"}


ENSEMBL_38 = genes_text(header="#!genome-build GRCh38.p14\n")
CONTIG_37 = "##reference=hg38.fa\n##contig=<ID=1,length=249250621>\n"


@pytest.mark.parametrize(
    ("study_name", "study", "genes_name", "genes", "expected"),
    [
        ("s.hg19.tsv", study_text(), "hg38.gtf", genes_text(), "differ"),
        ("s.hg19.tsv", study_text(), "GRCh37.gtf", genes_text(), "agree"),
        ("s.b37.tsv", study_text(), "g.gtf", ENSEMBL_38, "differ"),
        ("s.b38.tsv", study_text(), "hg19.gtf", ENSEMBL_38, "agree"),
        ("s.b38.tsv", study_text(), "g.gtf", genes_text(source="hg19_refGene"), "differ"),
        ("s.tsv", study_text(header="##genome_build=GRCh37\n"), "g.gtf", ENSEMBL_38, "differ"),
        ("s.tsv", study_text(header=CONTIG_37), "g.gtf", ENSEMBL_38, "differ"),
        ("s.tsv", study_text(header="##INFO=<build hg19>\n"), "g.gtf", ENSEMBL_38, "unknown"),
        ("s.tsv", study_text(ONLY_ON_37), "g.gtf", ENSEMBL_38, "differ"),
        ("s.tsv", study_text(ONLY_ON_37), "g.gtf", genes_text(ONLY_ON_38), "differ"),
        ("s.tsv", study_text(ONLY_ON_37), "g.gtf", genes_text(ONLY_ON_37), "agree"),
        ("s.hg19.tsv", study_text(), "g.gtf", genes_text(ONLY_ON_38), "differ"),
        ("s.hg19.tsv", study_text(ONLY_ON_38), "g.gtf", ENSEMBL_38, "agree"),
        ("s_buildGRCh37.h.tsv", study_text(), "g.gtf", ENSEMBL_38, "unknown"),
        ("s.tsv", study_text(), "g.gtf", ENSEMBL_38, "unknown"),
        ("s.hg19.tsv", study_text(), "g.gtf", genes_text(), "unknown"),
        # Other species, which pass for human where they have few chromosomes.
        ("s.tsv", study_text(ON_NONE), "g.gtf", genes_text(ON_NONE), "unknown"),
        ("s.tsv", study_text(ONLY_ON_37), "g.gtf", genes_text(ON_NONE), "unknown"),
        ("s.tsv", study_text(ONLY_ON_37), "mm10.gtf", genes_text(), "unknown"),
        ("s.mm39.tsv", study_text(ON_NONE), "mm10.gtf", genes_text(ON_NONE), "differ"),
        ("s.tsv", study_text(ON_NONE), "g.gtf", ENSEMBL_38, "differ"),
    ],
)
def test_the_evidence_is_weighed(study_name, study, genes_name, genes, expected, tmp_path):
    genes = save(tmp_path, genes, genes_name)
    assert verdict(analyze(save(tmp_path, study, study_name), band=0, genes=genes)) == expected


def test_the_column_in_use_outweighs_the_name_of_the_file(tmp_path):
    study = save(tmp_path, study_text(columns="CHR\tpos_hg38"), "s.hg19.tsv")
    genes = save(tmp_path, ENSEMBL_38, "g.gtf")
    assert verdict(analyze(study, band=0, genes=genes, pos_col="pos_hg38")) == "agree"


def test_the_catalogs_metadata_tell_the_build(tmp_path):
    save(tmp_path, "genome_assembly: GRCh37\n", "s.tsv-meta.yaml")
    study, genes = save(tmp_path, study_text(), "s.tsv"), save(tmp_path, ENSEMBL_38, "g.gtf")
    warning = said(analyze(study, band=0, genes=genes))
    assert "g.gtf says GRCh38, but the header of" in warning and "s.tsv says GRCh37" in warning


@pytest.mark.parametrize(
    ("study_name", "shift", "expected"),
    [
        ("s.tsv", 0, "differ"),
        ("s.tsv", 5000, "unknown"),  # matched by ID, from another build
        ("s.hg38.tsv", None, "differ"),  # its positions are the panel's
    ],
)
def test_a_panel_speaks_for_a_study_with_its_positions(study_name, shift, expected, tmp_path):
    calls = linked_calls(np.random.default_rng(0), 4, 200)
    panel = write_bed(tmp_path / "eur.hg19", calls, 1, range(100, 104))
    rows = ["SNP P", *(f"v{i} 1e-9" for i in range(4))]
    if shift is not None:
        rows = ["SNP CHR BP P", *(f"v{i} 1 {100 + i + shift} 1e-9" for i in range(4))]
    study = save(tmp_path, "\n".join(rows) + "\n", study_name)
    result = analyze(study, bfile=panel, genes=save(tmp_path, ENSEMBL_38, "g.gtf"))
    assert verdict(result) == expected
