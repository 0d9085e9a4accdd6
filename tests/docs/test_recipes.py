"""Every recipe, run as it is written, on simulated files of the names and layouts that it uses."""

import gzip
import re
import subprocess

import numpy as np
import polars as pl
import pytest

from helpers import (
    ENVIRONMENT,
    PANEL,
    ROOT,
    export_vcf,
    needs_plink,
    plink,
    read_table,
    save,
    write_table,
)

RECIPES = re.findall(
    r"## (.+)\n(?:(?!## ).*\n)*?```sh\n((?:.*\n)*?)```", (ROOT / "docs" / "recipes.md").read_text()
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, gwas):
    folder, rng = tmp_path_factory.mktemp("recipes"), np.random.default_rng(0)
    rows = gwas.with_columns(
        pl.col("P", "BETA").cast(float, strict=False),
        pl.col("POS").cast(int),
        INFO=rng.uniform(0.4, 1, len(gwas)),
    )
    write_table(folder / "gwas.tsv", rows.with_columns(AF1=rng.random(len(rows))))
    write_table(
        folder / "replication.tsv", rows.with_columns(DISCOVERY_BETA=rng.normal(size=len(rows)))
    )
    write_table(folder / "weights.tsv", rows.select("SNP", WEIGHT=rng.choice([1, 3], len(rows))))
    save(folder, "\n".join(rows["SNP"][::2]), "eqtl_variants.txt")
    save(folder, "".join(f"s{index}\n" for index in range(200)), "eur.txt")
    plink(folder / "panel", "--bfile", PANEL, "--make-bed")
    for chromosome in "123":
        own = rows.filter(CHR=chromosome).select(
            CHROM="CHR",
            GENPOS="POS",
            ID="SNP",
            ALLELE0="A2",
            ALLELE1="A1",
            A1FREQ=0.3,
            TEST=pl.lit("ADD"),
            LOG10P=-pl.col("P").log10(),
        )
        own.write_csv(
            folder / f"step2_chr{chromosome}_height.regenie", separator=" ", null_value="NA"
        )
        export_vcf(folder / f"1000G.chr{chromosome}", chromosome)
    write_table(folder / "milk.mlma", rows.with_columns("2" + pl.col("CHR")))
    plink(folder / "cattle", "--bfile", PANEL, "--make-bed")
    save(folder, re.sub(r"(?m)^(?=\d)", "2", (folder / "cattle.bim").read_text()), "cattle.bim")
    pairs = [
        f"{gene} 1 1 1 + 9 0 {name} {c} {pos} {pos} {p} 0.1 0.1 0.1 0\n"
        for gene in "AB"
        for c, name, pos, p in rows.drop_nulls()["CHR", "SNP", "POS", "P"].rows()
    ]
    save(folder, gzip.compress("".join(pairs).encode()), "nominal.txt.gz")
    genes = rows.drop_nulls()[::10].select(
        GENE="SNP", CHR="CHR", START="POS", STOP=pl.col("POS") + 20_000, NSNPS=5, P="P"
    )
    write_table(folder / "height.genes.out", genes)
    write_table(
        folder / "height.gene.fastbat",
        genes.select(
            Gene="GENE", Chr="CHR", Start="START", End="STOP", SNP_start="GENE", Pvalue="P"
        ),
    )
    return folder


@needs_plink
@pytest.mark.parametrize(("title", "commands"), RECIPES, ids=[title for title, _ in RECIPES])
@pytest.mark.slow
def test_a_recipe(title, commands, folder):
    done = subprocess.run(
        ["bash", "-euc", commands], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for name in re.findall(r"\S+\.fdr\.tsv", commands):
        assert (read_table(folder / name)["rejected"] == "1").any()
    for name in re.findall(r"\S+\.findings\.tsv", commands):
        assert len(read_table(folder / name)) > 0


def test_every_recipe_was_found():
    assert len(RECIPES) == (ROOT / "docs" / "recipes.md").read_text().count("```sh")
