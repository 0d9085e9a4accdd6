"""A VCF or BCF gives what the same panel does in PLINK's formats."""

import gzip
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import (
    GWAS,
    HEIGHT,
    HEIGHT_PANEL,
    PANEL,
    PLINK2,
    SHARED,
    cli,
    cli_json,
    export_vcf,
    graph_edges,
    linked_calls,
    needs,
    needs_shared,
    outcome,
    plink,
    said,
    save,
    slow,
    write_vcf,
)
from internals import edges_of

pytestmark = needs("plink1.9", "plink2", "bcftools")

SAMPLES = [f"s{number}" for number in range(90)]
VARIANT_COUNT = 900


def varied_records(rng):
    """With several alleles, long alleles, shared sites, either phase, haploid and missing calls."""
    records = []
    for index, numbers in enumerate(linked_calls(rng, VARIANT_COUNT, 2 * len(SAMPLES), 0.93)):
        chromosome = ["1", "chr2", "X"][index // 300]
        alt = "C,T"
        if index % 7:
            alt = "C"
            numbers = numbers // 2
        mark = "/|"[index % 2]
        calls = [f"{first}{mark}{second}" for first, second in numbers.reshape(-1, 2)]
        if chromosome == "X" or index % 50 == 0:
            calls[1::2] = [call[0] for call in calls[1::2]]
        calls = ["./." if rng.random() < 0.02 else call for call in calls]
        position = 5_000_000 + index // 2 * 9
        records.append((chromosome, position, f"v{index}", "A" * (1 + index % 30), alt, calls))
    return records


@pytest.mark.parametrize("output_type", [slow("v"), "z", "b"])
def test_a_vcf_gives_the_edges_of_its_pgen(output_type, tmp_path):
    rng = np.random.default_rng(0)
    text = write_vcf(tmp_path / "in.vcf", varied_records(rng), SAMPLES)
    sexes = [f"{name} {2 - number % 2}\n" for number, name in enumerate(SAMPLES)]
    sex_file = save(tmp_path, "#IID SEX\n" + "".join(sexes))
    pfile = tmp_path / "p"
    plink(pfile, "--vcf", text, "--update-sex", sex_file, "--make-pgen", program=PLINK2)
    vcf = tmp_path / "converted"
    subprocess.run(["bcftools", "view", text, "-O", output_type, "-o", vcf], check=True)

    indices = np.arange(VARIANT_COUNT)
    is_strong = (indices % 450 > 220) & (rng.random(VARIANT_COUNT) < 0.7)
    ids = [f"v{index}" for index in indices]
    rows = pl.DataFrame({"SNP": ids, "P": np.where(is_strong, 1e-9, 0.9)})
    expected = graph_edges(analyze(rows, pfile=pfile, method="bh"))
    assert len(expected) > 500
    assert graph_edges(analyze(rows, vcf=vcf, method="bh")) == expected


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vcf")
    for chromosome in "123":
        export_vcf(folder / f"chr{chromosome}", chromosome)
    return str(folder / "chr{chr}.vcf.gz")


@pytest.mark.slow
def test_every_command_takes_a_vcf(exported, tmp_path, clean):
    assert outcome(analyze(GWAS, vcf=exported)) == outcome(clean)
    expected_leads = analyze(GWAS, bfile=PANEL, lead_tag_r2=0.5).leads
    assert analyze(GWAS, vcf=exported, lead_tag_r2=0.5).leads.equals(expected_leads)

    cli("graph", exported, "-o", tmp_path / "x.graph")
    assert outcome(analyze(GWAS, graph=tmp_path / "x.graph")) == outcome(clean)

    simulate = ["simulate", "real-ld", "--replicates", 3, "--r2", 0.2, "--threads", 1]
    assert cli(*simulate, "--vcf", exported).stdout == cli(*simulate, "--bfile", PANEL).stdout


def every_other_sample(bfile, folder):
    """The list of them as a .fam, and the panel that PLINK makes of them."""
    lines = bfile.with_suffix(".fam").read_text().splitlines(keepends=True)
    keep = save(folder, "".join(lines[::2]), "keep.fam")
    return keep, plink(folder / "half", "--bfile", bfile, "--keep", keep, "--make-bed")


@pytest.mark.parametrize("form", ["{0}\n", "{0} {0}\n", "0\t{0}\r\n", "{0},EUR\n"])
def test_keep_gives_what_plinks_keep_does(form, exported, tmp_path):
    fam, half = every_other_sample(PANEL, tmp_path)
    names = [line.split()[1] for line in fam.read_text().splitlines()]
    keep = save(tmp_path, "".join(map(form.format, [*names, "absent"])))
    expected = outcome(analyze(GWAS, bfile=half))
    for source in ({"bfile": PANEL}, {"vcf": exported}):
        result = analyze(GWAS, keep=keep, **source)
        assert outcome(result) == expected
        assert "150 of the 151" in said(result)


def test_a_stored_graph_records_keep_and_no_sample_is_an_error(tmp_path):
    keep = save(tmp_path, "#IID\n" + "".join(f"s{number}\n" for number in range(99)), "keep.txt")
    cli("graph", "--bfile", PANEL, "--keep", keep, "-o", tmp_path / "x.graph")
    assert cli_json("info", tmp_path / "x.graph")["keep"] == {"file": "keep.txt", "samples": 99}
    with pytest.raises(DataError, match="has no sample"):
        analyze(GWAS, bfile=PANEL, keep=save(tmp_path, "nobody\n"))


def test_a_file_that_was_cut_short_is_refused(exported, tmp_path):
    data = Path(exported.format(chr=1)).read_bytes()
    text = gzip.decompress(data)
    without_last_block = data[:-28]
    for cut in (
        without_last_block,
        data[: len(data) // 2],
        text[:-99],
        text[:-99] + b"\n",
        gzip.compress(text)[:-999],
    ):
        with pytest.raises(DataError, match=r"truncated|damaged"):
            edges_of(vcf=save(tmp_path, cut))


def test_dosages_get_a_warning(tmp_path):
    outputs = ["--make-pgen", "--export", "vcf", "vcf-dosage=DS"]
    prefix = plink(tmp_path / "d", "--dummy", 99, 9, "dosage-freq=0.5", *outputs, program=PLINK2)
    rows = pl.DataFrame({"SNP": ["snp1", "snp2"], "P": 0.001})
    assert "dosages" in said(analyze(rows, pfile=prefix))
    assert "dosages" in said(analyze(rows, vcf=f"{prefix}.vcf"))


@needs_shared
@pytest.mark.slow
def test_height_from_a_vcf(tmp_path):
    plink(tmp_path / "h", "--bfile", HEIGHT_PANEL, "--export", "vcf", "bgz", program=PLINK2)
    vcf = tmp_path / "h.vcf.gz"
    assert outcome(analyze(HEIGHT, vcf=vcf)) == outcome(analyze(HEIGHT, bfile=HEIGHT_PANEL))
    keep, half = every_other_sample(HEIGHT_PANEL, tmp_path)
    assert outcome(analyze(HEIGHT, vcf=vcf, keep=keep)) == outcome(analyze(HEIGHT, bfile=half))


@needs_shared
@pytest.mark.slow
def test_public_files_give_the_edges_of_their_pgen(tmp_path):
    for path in (SHARED / "data" / "ld" / "vcf").iterdir():
        flag = "--bcf" if path.suffix == ".bcf" else "--vcf"
        pfile = plink(tmp_path / "p", flag, path, "--make-pgen", program=PLINK2)
        assert edges_of(vcf=path) == edges_of(pfile=pfile)
