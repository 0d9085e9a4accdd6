"""The nominal files of QTL programs give `traits` the same study as a plain long table."""

import subprocess

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from depgraph_fdr import analyze_traits

from helpers import DATA, PLINK2, needs, plink

PANEL = DATA / "demo" / "panel"
COMPARED = ["trait", "chr", "pos", "p", "threshold", "beta", "ld_start", "ld_end"]


@pytest.fixture(scope="module")
def cis():
    table = pl.read_csv(DATA / "demo" / "cis.tsv.gz", separator="\t", comment_prefix="##")
    return table.with_columns(
        SITE=pl.format("chr{}_{}_{}_{}", "CHR", "POS", "OA", "EA"),
        MAF=pl.min_horizontal("EAF", 1 - pl.col("EAF")),
        DISTANCE=(pl.col("POS") - pl.col("POS").median().over("GENE")).cast(pl.Int32),
    )


@pytest.fixture(scope="module")
def expected(cis):
    plain = cis.drop("SITE", "MAF", "DISTANCE")
    return analyze_traits(plain, trait_col="GENE", bfile=PANEL)


def check(result, expected):
    assert result.summary["warnings"] == []
    assert result.summary["egenes"] == expected.summary["egenes"] > 0
    ours = result.findings.with_columns(pl.col("chr").str.strip_prefix("chr")).select(COMPARED)
    assert_frame_equal(ours, expected.findings.select(COMPARED))


def tensorqtl_files(cis, folder, ids):
    for (chromosome,), rows in cis.group_by("CHR"):
        rows.select(
            phenotype_id="GENE",
            variant_id=ids,
            start_distance="DISTANCE",
            af=pl.col("EAF").cast(pl.Float32),
            ma_samples=(350 * pl.col("MAF")).cast(pl.Int32),
            ma_count=(400 * pl.col("MAF")).cast(pl.Int32),
            pval_nominal="P",
            slope=pl.col("BETA").cast(pl.Float32),
            slope_se=pl.col("SE").cast(pl.Float32),
        ).write_parquet(folder / f"study.cis_qtl_pairs.chr{chromosome}.parquet")
    return str(folder / "study.cis_qtl_pairs.chr{chr}.parquet")


@pytest.mark.parametrize("ids", [pl.col("SNP"), pl.col("SITE") + "_b38"], ids=["rs", "sites"])
def test_tensorqtl(ids, cis, expected, tmp_path):
    pattern = tensorqtl_files(cis, tmp_path, ids)
    result = analyze_traits(pattern, trait_col="phenotype_id", bfile=PANEL)
    check(result, expected)
    assert result.findings["se"].null_count() == 0


def test_tensorqtl_with_no_panel_takes_positions_from_the_ids(cis, tmp_path):
    pattern = tensorqtl_files(cis, tmp_path, pl.col("SITE") + "_b38")
    plain = analyze_traits(cis.drop("SITE", "MAF", "DISTANCE"), trait_col="GENE")
    check(analyze_traits(pattern, trait_col="phenotype_id"), plain)


def test_matrix_eqtl(cis, expected, tmp_path):
    statistics = {"t-stat": pl.col("BETA") / pl.col("SE"), "p-value": "P"}
    fdr = (pl.col("P") * pl.len() / pl.col("P").rank()).clip(0, 1)
    table = cis.sort("P").select("SNP", gene="GENE", beta="BETA", **statistics, FDR=fdr)
    table.write_csv(tmp_path / "cis.txt", separator="\t")
    check(analyze_traits(tmp_path / "cis.txt", trait_col="gene", bfile=PANEL), expected)


def test_the_eqtl_catalogue(cis, expected, tmp_path):
    cis.select(
        molecular_trait_id="GENE",
        chromosome="CHR",
        position="POS",
        ref="OA",
        alt="EA",
        variant="SITE",
        ma_samples=(350 * pl.col("MAF")).cast(pl.Int32),
        maf="MAF",
        pvalue="P",
        beta="BETA",
        se="SE",
        type=pl.lit("SNP"),
        ac=(400 * pl.col("EAF")).cast(pl.Int32),
        an=400,
        r2=0.99,
        molecular_trait_object_id="GENE",
        gene_id="GENE",
        median_tpm=3.5,
        rsid="SNP",
    ).write_csv(tmp_path / "all.tsv", separator="\t")
    result = analyze_traits(tmp_path / "all.tsv", trait_col="molecular_trait_id", bfile=PANEL)
    check(result, expected)
    assert result.findings["effect_allele"].equals(expected.findings["effect_allele"])


@needs("QTLtools", "plink2", "bgzip", "tabix")
def test_what_qtltools_writes(tmp_path):
    """Two genes that follow a variant each, and one that follows none."""
    chromosome_1 = ["--bfile", PANEL, "--chr", 1, "--export"]
    plink(tmp_path / "g", *chromosome_1, "vcf-4.2", "bgz", "id-paste=iid", program=PLINK2)
    plink(tmp_path / "g", *chromosome_1, "Av", program=PLINK2)
    dosages = pl.read_csv(tmp_path / "g.traw", separator="\t")
    samples = [line.split()[1] for line in PANEL.with_suffix(".fam").read_text().splitlines()]

    rng = np.random.default_rng(0)
    lines = ["\t".join(["#chr", "start", "end", "pid", "gid", "strand", *samples])]
    for gene, row, effect in (("first", 50, 2), ("null", 150, 0), ("second", 250, 2)):
        values = effect * np.array(dosages.row(row)[6:]) + rng.normal(size=len(samples))
        position = dosages["POS"][row]
        lines.append("\t".join(map(str, [1, position - 1, position, gene, gene, "+", *values])))
    (tmp_path / "p.bed").write_text("\n".join(lines) + "\n")
    nominal = "QTLtools cis --vcf g.vcf.gz --bed p.bed.gz --nominal 1 --std-err"
    script = (
        "bgzip p.bed; tabix p.bed.gz; tabix g.vcf.gz; "
        f"{nominal} --chunk 0 1 --out header; {nominal} --out rows; cat header rows > nominal.txt"
    )
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True, capture_output=True)

    result = analyze_traits(tmp_path / "nominal.txt", trait_col="phe_id", bfile=PANEL)
    assert result.summary["warnings"] == []
    assert result.by_trait.filter(egene=1)["trait"].to_list() == ["first", "second"]
    positions = dict(dosages.select("SNP", "POS").rows())
    assert [positions[name] for name in result.findings["variant"]] == list(result.findings["pos"])
    assert result.findings.select("beta", "se").null_count().row(0) == (0, 0)
