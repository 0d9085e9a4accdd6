"""Look-alikes of published panels run as they are, or once their message's commands are pasted."""

import json
import re
import shlex
import shutil
import subprocess
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from depgraph_fdr import DepgraphError, analyze
from depgraph_fdr.dependence.inputs import ReferenceFiles
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.options import ReferenceOptions
from depgraph_fdr.panel.locate import downloads_among
from depgraph_fdr.runtime import Run

from helpers import DATA, PLINK2, cli, linked_calls, needs, plink, save, write_bed
from internals import edges_of

pytestmark = needs("plink2", "zstd", "unzip", "tar")

FOLDER = "-it's a [new] $panel"  # every command must quote it, and take it for no flag
FLAGS = ["bfile", "pfile", "vcf", "ld", "graph"]
CHROMOSOMES = ["1", "2", "X"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """One panel in each format: whole as `all`, and by chromosome."""
    folder = tmp_path_factory.mktemp("source")
    calls = linked_calls(np.random.default_rng(0), 12, 60)
    fam = [f"s{number} s{number} 0 0 2 -9" for number in range(60)]
    positions = 5_000_000 + np.arange(12)
    whole = write_bed(folder / "all", calls, np.repeat(CHROMOSOMES, 4), positions, fam=fam)
    save(folder, "SNP P\n" + "".join(f"v{number} 1e-9\n" for number in range(12)), "gwas.txt")

    plink(whole, "--bfile", whole, "--make-pgen", "vzs", "--export", "bgen-1.2", program=PLINK2)
    for name in CHROMOSOMES:
        one = ["--bfile", whole, "--chr", name]
        plink(folder / name, *one, "--make-bed", "--export", "vcf", "bgz", program=PLINK2)
        plink(folder / name, *one, "--make-pgen", program=PLINK2)
    return folder


@pytest.fixture
def copy(source, tmp_path, monkeypatch):
    """Copies a file of the source into FOLDER, which lies in the working directory."""
    monkeypatch.chdir(tmp_path)

    def copy_file(name, new_name, compressed=False):
        target = Path(FOLDER, new_name).absolute()
        target.parent.mkdir(parents=True, exist_ok=True)
        if compressed:
            subprocess.run(["zstd", "-q", source / name, "-o", target], check=True)
        else:
            shutil.copy(source / name, target)

    return copy_file


def bfile(copy, name, prefix):
    for ending in (".bed", ".bim", ".fam"):
        copy(name + ending, prefix + ending)


def magma(copy):
    bfile(copy, "all", "g1000_eur")
    Path(FOLDER, "genes.bed").write_text("chr1\t1\t2\n")


def ldsc(copy):
    for name in CHROMOSOMES:
        bfile(copy, name, f"1000G_EUR_Phase3_plink/1000G.EUR.QC.{name}")


def ieu(copy):
    bfile(copy, "all", "AFR")
    bfile(copy, "1", "EUR")


def three_names(copy):
    copy("all.pgen", "all_hg38.pgen")
    copy("all.pvar.zst", "all_hg38_rs.pvar.zst")
    copy("all.psam", "hg38_corrected.psam")


def pgen_zst(copy):
    copy("all.pgen", "all_hg38.pgen.zst", compressed=True)
    copy("all.pvar.zst", "all_hg38_rs.pvar.zst")
    copy("all.psam", "hg38_corrected.psam")


def pgen_zst_by_chromosome(copy):
    for name in CHROMOSOMES:
        copy(f"{name}.pgen", f"chr{name}_hg38.pgen.zst", compressed=True)
        copy(f"{name}.pvar", f"chr{name}_hg38_rs.pvar.zst", compressed=True)
    copy("all.psam", "hg38_corrected.psam")


def high_coverage(copy):
    for name in CHROMOSOMES:
        version = ".v2" if name == "X" else ""
        copy(f"{name}.vcf.gz", f"1kGP_high_coverage.chr{name}.filtered.panel{version}.vcf.gz")


def bgen(copy):
    copy("all.bgen", "ukb_imp_v3.bgen")
    copy("all.sample", "ukb1234_imp_s487.sample")


def archived(lay_out, name):
    def lay_out_archive(copy):
        lay_out(copy)
        contents = Path(FOLDER).rename("contents")
        Path(FOLDER).mkdir()
        is_zip = name.endswith(".zip")
        path = Path(FOLDER, name)
        with zipfile.ZipFile(path, "w") if is_zip else tarfile.open(path, "w:gz") as archive:
            add = archive.write if is_zip else archive.add
            for file in sorted(contents.rglob("*.*")):
                add(file, file.relative_to(contents))

    return lay_out_archive


# How each is laid out, what is typed after the folder, and the flag that reads it as it is.
LOOK_ALIKES = {
    "a folder": (magma, "", "bfile"),
    "a folder in a folder": (ldsc, "", "bfile"),
    "LDSC's prefix": (ldsc, "1000G_EUR_Phase3_plink/1000G.EUR.QC.", "bfile"),
    "LDSC's prefix without its dot": (ldsc, "1000G_EUR_Phase3_plink/1000G.EUR.QC", "bfile"),
    "a folder of ancestries": (ieu, "", None),
    "three names, by the prefix": (three_names, "all_hg38", "pfile"),
    "three names, by the .pgen": (three_names, "all_hg38.pgen", "pfile"),
    "three names, by the .pvar": (three_names, "all_hg38_rs.pvar.zst", "pfile"),
    "a .pgen.zst": (pgen_zst, "all_hg38.pgen.zst", None),
    "a .pgen.zst, by the prefix": (pgen_zst, "all_hg38", None),
    "a .pgen.zst for each chromosome": (pgen_zst_by_chromosome, "chr{chr}_hg38", None),
    "a folder of VCFs": (high_coverage, "", "vcf"),
    "the prefix of VCFs": (high_coverage, "1kGP_high_coverage.chr", "vcf"),
    "BGEN": (bgen, "ukb_imp_v3.bgen", None),
}


def follow(message):
    """Paste a message's commands into a shell. Returns the first flags that it offers, if any."""
    lines = re.findall(r"^  (.*)$", message, re.MULTILINE)
    offers = [line for line in lines if line.startswith("--")]
    commands = [line for line in lines if line not in offers]
    subprocess.run(["sh", "-ec", "\n".join(commands)], check=True, capture_output=True)
    return shlex.split(offers[0]) if offers else None


def summary_of(source, *flags):
    cli("run", source / "gwas.txt", *flags, "--summary", "summary.json")
    return json.loads(Path("summary.json").read_text())


def edge_count(source, *flags):
    return summary_of(source, *flags)["graph"]["edges"]


@pytest.fixture(scope="module")
def all_edges(source):
    edges = edges_of(bfile=source / "all")
    assert len(edges) > 10
    return edges


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_a_look_alike_runs_or_says_how_to(name, copy, source, all_edges):
    lay_out, typed, right_flag = LOOK_ALIKES[name]
    lay_out(copy)
    given = f"{FOLDER}/{typed}"

    # Each wrong flag gets the same commands and the same flag, so they are followed once.
    advice = set()
    for flag in [each for each in FLAGS if each != right_flag]:
        done = cli("run", source / "gwas.txt", f"--{flag}={given}", code=None)
        assert done.returncode in (1, 2)
        advice.add(done.stderr.partition("\n")[2])
    assert len(advice) == 1
    assert edge_count(source, *follow(advice.pop())) == len(all_edges)

    if right_flag is not None:
        assert edges_of(**{right_flag: given}) == all_edges


def located(**options):
    run = Run()
    values = {name: (f"{FOLDER}/{value}",) for name, value in options.items()}
    paths = ReferenceFiles(ReferenceOptions(**values), run).paths
    return [Path(path).name for path in paths], run


def test_what_was_taken_is_noted_and_is_no_warning(copy):
    three_names(copy)
    names, run = located(pfile="")
    assert names == ["all_hg38.pgen", "all_hg38_rs.pvar.zst", "hg38_corrected.psam"]
    assert "is read as --pfile" in run.notes[0]
    assert "hg38_corrected.psam, from the same folder" in run.notes[1]
    assert not run.warnings


def test_a_borrowed_list_must_fit_the_genotypes(copy):
    three_names(copy)
    copy("1.pvar", "all_hg38_rs.pvar.zst")
    with pytest.raises(DataError, match="not of this fileset"):
        edges_of(pfile=f"{FOLDER}/all_hg38")


def test_a_doubtful_list_is_left_to_the_user(copy, all_edges):
    three_names(copy)
    copy("all.psam", "hg38_orig.psam")
    with pytest.raises(DataError, match="the right one of") as refusal:
        located(pfile="all_hg38")
    follow("\n".join(str(refusal.value).splitlines()[:2]))
    assert edges_of(pfile=f"{FOLDER}/all_hg38") == all_edges

    copy("all.bed", "ukb_cal.bed")
    copy("all.bim", "ukb_snp.bim")
    copy("all.fam", "ukb_s488.fam")
    with pytest.raises(DataError, match="If this is its list") as refusal:
        located(bfile="ukb_cal")
    follow(str(refusal.value))
    assert edges_of(bfile=f"{FOLDER}/ukb_cal") == all_edges


@pytest.mark.parametrize(
    ("lay_out", "typed", "program"),
    [(pgen_zst, "all_hg38.pgen.zst", "zstd"), (bgen, "ukb*.bgen", "plink2")],
)
def test_after_the_command_the_same_flags_run(lay_out, typed, program, copy, all_edges):
    lay_out(copy)
    given = str(next(Path(FOLDER).glob(typed)))
    with pytest.raises(DataError, match=f"  {program} ") as refusal:
        edges_of(pfile=given)
    follow(str(refusal.value))
    assert edges_of(pfile=given) == all_edges


def test_a_pattern_tells_of_the_chromosome_that_it_misses(copy, source, all_edges):
    high_coverage(copy)
    names, run = located(vcf="1kGP_high_coverage.chr{chr}.filtered.panel.vcf.gz")
    assert len(names) == 2
    assert "chrX.filtered.panel.v2.vcf.gz, which may belong" in run.warnings[0]
    summary = summary_of(source, *follow(run.warnings[0]))
    assert summary["graph"]["edges"] == len(all_edges)
    assert "left out" not in " ".join(summary["warnings"])


def test_a_missing_chromosome_is_no_prefix_of_others(copy):
    bfile(copy, "1", "chr21")
    bfile(copy, "2", "chr22")
    bfile(copy, "all", "panel2")
    for missing in ("chr2", "panel"):
        with pytest.raises(DataError, match=rf"{missing}\.bed"):
            located(bfile=missing)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("c1.EUR c2.EUR c1.AFR c2.AFR", [["c{chr}.AFR"], ["c{chr}.EUR"]]),
        ("chr1.EUR chr2.EUR chrX.AFR", [["chr{chr}.EUR"], ["chrX.AFR"]]),
        ("chr1.EUR chr2.AFR", [["chr1.EUR"], ["chr2.AFR"]]),
        (
            "chr1.phase3_v5 chr2.phase3_v5 chrY.phase3_v2",
            [["chr{chr}.phase3_v5", "chrY.phase3_v2"]],
        ),
        ("ukb22418_c1_b0_v2 ukb22418_c2_b0_v2", [["ukb22418_c{chr}_b0_v2"]]),
        ("dm.2L dm.2R dm.X all", [["dm.{chr}"], ["all"]]),
        ("chrI chrIV", [["chr{chr}"]]),
    ],
)
def test_which_names_are_one_panel(names, expected):
    downloads = downloads_among([f"{name}.bed" for name in names.split()])
    assert [download.values for download in downloads] == expected


@pytest.mark.parametrize(
    ("lay_out", "name", "flag"),
    [(magma, "eur.zip", "bfile"), (three_names, "eur.tar.gz", "pfile"), (ldsc, "eur.tgz", "bfile")],
)
def test_an_archive_runs_once_it_is_unpacked_as_told(lay_out, name, flag, copy, source, all_edges):
    archived(lay_out, name)(copy)
    givens = [(each, f"{FOLDER}/{name}") for each in FLAGS] + [(flag, FOLDER)]
    messages = {
        cli("run", source / "gwas.txt", f"--{f}={path}", code=1).stderr for f, path in givens
    }
    assert len(messages) == 1
    follow(messages.pop())
    assert edges_of(**{flag: f"{FOLDER}/eur"}) == all_edges


@pytest.mark.parametrize("flag", FLAGS)
def test_an_npz_is_told_which_sources_are_read(flag, source, tmp_path):
    np.savez(tmp_path / "chr1_1_3000001.npz", data=np.eye(3))
    for given in (tmp_path, tmp_path / "chr1_1_3000001.npz", tmp_path / "chr1_1_3000001"):
        with pytest.raises(DataError, match=r"NumPy arrays.*--bfile.*--ld.*--graph.*--edges"):
            analyze(source / "gwas.txt", **{flag: given})


def test_downloads_that_hold_no_panel(copy):
    Path(FOLDER, "empty").mkdir(parents=True)
    Path(FOLDER, "page.zip").write_text("<html>Not found</html>")
    for given, message in [
        ("empty", "a folder with nothing that --bfile reads"),
        ("page", "is damaged, or holds nothing that --bfile reads"),
    ]:
        with pytest.raises(DepgraphError, match=message):
            located(bfile=given)


@pytest.mark.parametrize("wrong", [*FLAGS, "edges", "blocks"])
def test_a_file_for_another_flag_names_that_flag(wrong, copy, source):
    magma(copy)
    three_names(copy)
    copy("1.vcf.gz", "one.txt")
    givens = {
        "vcf": [f"{FOLDER}/one.txt"],
        "pfile": [f"{FOLDER}/all_hg38.pgen", f"{FOLDER}/hg38_corrected.psam"],
        "bfile": [f"{FOLDER}/g1000_eur{ending}" for ending in ("", ".bed", ".bim")],
        "graph": [DATA / "format-1.graph"],
    }
    givens.pop(wrong, None)
    for right, paths in givens.items():
        for path in paths:
            with pytest.raises(UsageError, match=f"is for --{right}, not for --{wrong}"):
                analyze(source / "gwas.txt", **{wrong: path})


def test_graph_takes_a_bare_folder_and_run_a_folder_of_graphs(copy, source, all_edges):
    ldsc(copy)
    Path("stored").mkdir()
    cli("graph", f"./{FOLDER}", "-o", "stored/chr{chr}.graph")
    assert edge_count(source, "--graph", "stored") == len(all_edges)
