"""VCF and BCF panels, --keep, and files given to the wrong flag."""

import gzip
import itertools
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import (
    DATA,
    ENVIRONMENT,
    GWAS,
    HEIGHT,
    HEIGHT_PANEL,
    PANEL,
    PLINK2,
    RUN,
    SHARED,
    cli,
    cli_json,
    cli_process,
    export_vcf,
    graph_edges,
    linked_calls,
    needs,
    needs_shared,
    outcome,
    plink,
    said,
    save,
    write_vcf,
)
from internals import edges_of

pytestmark = needs("plink1.9", "plink2", "bcftools")
SAMPLES = [f"s{i}" for i in range(90)]


def bcftools(*arguments):
    subprocess.run(["bcftools", *map(str, arguments)], check=True, capture_output=True)


@pytest.mark.parametrize(
    "form",
    [
        "vcf",
        pytest.param("vcf.gz", marks=pytest.mark.slow),
        pytest.param("bcf", marks=pytest.mark.slow),
        "vcf.gz indexed",
        "bcf indexed",
    ],
)
def test_a_vcf_gives_the_edges_of_its_pgen(form, tmp_path):
    rng, records = np.random.default_rng(0), []
    copies = linked_calls(rng, 900, 180, 0.93)
    for index, alleles in enumerate(copies):
        chromosome, several = ["1", "chr2", "X"][index // 300], index % 7 == 0
        calls = [
            f"{a}{'/|'[index % 2]}{b}"
            for a, b in (alleles if several else alleles // 2).reshape(-1, 2)
        ]
        calls = [
            call[0] if at % 2 and (chromosome == "X" or index % 50 == 0) else call
            for at, call in enumerate(calls)
        ]
        calls = ["./." if rng.random() < 0.02 else call for call in calls]
        records.append(
            (
                chromosome,
                5_000_000 + index // 2 * 9,
                f"v{index}",
                "A" * (1 + index % 30),
                "C,T" if several else "C",
                calls,
            )
        )
    path, kind = write_vcf(tmp_path / "in.vcf", records, SAMPLES), form.split()[0]
    sexes = save(
        tmp_path,
        "#IID SEX\n" + "".join(f"{name} {2 - at % 2}\n" for at, name in enumerate(SAMPLES)),
    )
    plink(tmp_path / "p", "--vcf", path, "--update-sex", sexes, "--make-pgen", program=PLINK2)
    bcftools(
        "view",
        path,
        "-O",
        {"vcf": "v", "vcf.gz": "z", "bcf": "b"}[kind],
        "-o",
        path := tmp_path / f"p.{kind}",
    )
    if "indexed" in form:
        bcftools("index", path)
    chosen = (np.arange(900) % 450 > 220) & (rng.random(900) < 0.7)
    rows = pl.DataFrame(
        {"SNP": [record[2] for record in records], "P": np.where(chosen, 1e-9, 0.9)}
    )
    expected = graph_edges(analyze(rows, pfile=tmp_path / "p", method="bh"))
    assert graph_edges(analyze(rows, vcf=path, method="bh")) == expected and len(expected) > 500


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vcf")
    for chromosome in "123":
        export_vcf(folder / f"chr{chromosome}", chromosome)
    return str(folder / "chr{chr}.vcf.gz")


@pytest.mark.slow
def test_every_command_takes_a_vcf(exported, tmp_path, clean):
    assert outcome(analyze(GWAS, vcf=exported)) == outcome(clean)
    assert analyze(GWAS, vcf=exported, lead_tag_r2=0.5).leads.equals(
        analyze(GWAS, bfile=PANEL, lead_tag_r2=0.5).leads
    )
    cli("graph", exported, "-o", tmp_path / "x.graph")
    assert outcome(analyze(GWAS, graph=tmp_path / "x.graph")) == outcome(clean)
    simulate = ["simulate", "real-ld", "--replicates", 3, "--r2", 0.2, "--threads", 1]
    assert cli(*simulate, "--vcf", exported).stdout == cli(*simulate, "--bfile", PANEL).stdout
    assert (
        "cyvcf2" not in cli_process(*RUN, env=ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    )


@pytest.mark.parametrize("form", ["{0}\n", "{0} {0}\n", "0\t{0}\r\n", "{0},EUR\n"])
def test_keep_gives_what_plinks_keep_does(form, exported, tmp_path):
    names = [line.split()[1] for line in PANEL.with_suffix(".fam").read_text().splitlines()][::2]
    plink(
        tmp_path / "half",
        "--bfile",
        PANEL,
        "--keep",
        save(tmp_path, "".join(f"{n} {n}\n" for n in names)),
        "--make-bed",
    )
    keep, expected = (
        save(tmp_path, "".join(map(form.format, [*names, "absent"]))),
        analyze(GWAS, bfile=tmp_path / "half"),
    )
    for source in ({"bfile": PANEL}, {"vcf": exported}):
        result = analyze(GWAS, keep=keep, **source)
        assert outcome(result) == outcome(expected) and "150 of the 151" in said(result)


def test_a_stored_graph_records_keep_and_no_sample_is_an_error(tmp_path):
    keep = save(tmp_path, "#IID\n" + "".join(f"s{i}\n" for i in range(99)), "keep.txt")
    cli("graph", "--bfile", PANEL, "--keep", keep, "-o", tmp_path / "x.graph")
    assert cli_json("info", tmp_path / "x.graph")["keep"] == {"file": "keep.txt", "samples": 99}
    with pytest.raises(DataError, match="has no sample"):
        analyze(GWAS, bfile=PANEL, keep=save(tmp_path, "nobody\n"))


def test_damaged_files_and_dosages(exported, tmp_path):
    data = Path(exported.format(chr=1)).read_bytes()
    text = gzip.decompress(data)
    for damaged in (
        data[:-28],
        data[: len(data) // 2],
        text[:-99],
        gzip.compress(text)[:-999],
        text[:-99] + b"\n",
        b"SNP\tP\n",
    ):
        with pytest.raises(DataError, match=r"truncated|damaged"):
            edges_of(vcf=save(tmp_path, damaged))
    plink(tmp_path / "d", "--dummy", 99, 9, "dosage-freq=0.5", "--make-pgen", program=PLINK2)
    assert "dosages" in said(
        analyze(pl.DataFrame({"SNP": ["snp1", "snp2"], "P": 0.001}), pfile=tmp_path / "d")
    )


def test_a_file_for_another_flag_names_that_flag(exported, tmp_path):
    plink(tmp_path / "p", "--bfile", PANEL, "--make-pgen", program=PLINK2)
    files = {
        "vcf": [exported],
        "pfile": [tmp_path / "p.pgen", tmp_path / "p"],
        "bfile": [f"{PANEL}.bed", PANEL],
    }
    for right, paths in (files | {"graph": [DATA / "format-1.graph"]}).items():
        for path, wrong in itertools.product(
            paths, {"ld", "bfile", "pfile", "vcf", "graph", "blocks"} - {right}
        ):
            with pytest.raises(UsageError, match=f"is for --{right},"):
                analyze(GWAS, **{wrong: path})


@needs_shared
def test_height_from_a_vcf_and_public_files(tmp_path):
    plink(tmp_path / "h", "--bfile", HEIGHT_PANEL, "--export", "vcf", "bgz", program=PLINK2)
    assert outcome(analyze(HEIGHT, vcf=tmp_path / "h.vcf.gz")) == outcome(
        analyze(HEIGHT, bfile=HEIGHT_PANEL)
    )
    keep = save(
        tmp_path,
        "".join(HEIGHT_PANEL.with_suffix(".fam").read_text().splitlines(keepends=True)[::2]),
    )
    plink(tmp_path / "half", "--bfile", HEIGHT_PANEL, "--keep", keep, "--make-bed")
    assert outcome(analyze(HEIGHT, vcf=tmp_path / "h.vcf.gz", keep=keep)) == outcome(
        analyze(HEIGHT, bfile=tmp_path / "half")
    )
    for path in (SHARED / "data" / "ld" / "vcf").iterdir():
        plink(
            tmp_path / "p",
            "--bcf" if path.suffix == ".bcf" else "--vcf",
            path,
            "--make-pgen",
            program=PLINK2,
        )
        assert edges_of(vcf=path) == edges_of(pfile=tmp_path / "p")
