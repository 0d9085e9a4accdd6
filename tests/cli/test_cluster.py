"""Limits, signals, and files that change or vanish: what a run meets on a shared machine."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import (
    COMMAND,
    DATA,
    GENES,
    GWAS,
    LD,
    PANEL,
    RUN,
    cli,
    cli_process,
    read_table,
    slow,
    write_bed,
    write_table,
    write_vcf,
)

TRAITS = ["traits", GWAS, "--bfile", PANEL]


def redirected(redirection, arguments, folder):
    line = ["bash", "-c", f'"$@" {redirection}', "-", *COMMAND, *map(str, arguments)]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True)


def limited(kind, most):
    return lambda: resource.setrlimit(kind, (most, most))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def waiting_to_write_its_summary(arguments, folder, output="out.tsv", **settings):
    """A process that has begun `output`, and goes on once the pipe "summary" is read."""
    os.mkfifo(folder / "summary")
    line = [*COMMAND, *map(str, arguments), "-o", output, "--summary", "summary"]
    process = subprocess.Popen(line, cwd=folder, stderr=subprocess.PIPE, text=True, **settings)
    while not any(map(has_content, folder.rglob(".out.tsv.*"))):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    return process


def has_content(path):
    try:
        return path.stat().st_size > 0
    except FileNotFoundError:  # the probe of whether the folder is writable
        return False


# Pipes and closed streams


@pytest.mark.parametrize(
    ("arguments", "flag"),
    [(RUN, "--signals"), slow(RUN, "--summary"), slow(RUN, "--report"), slow(TRAITS, "--regions")],
)
def test_the_files_are_written_though_the_reader_of_another_output_has_left(
    arguments, flag, tmp_path
):
    (tmp_path / "out.tsv").write_text("old")
    read_end, write_end = os.pipe()
    os.close(read_end)
    line = [*COMMAND, *map(str, arguments), "-o", "out.tsv", flag, "-"]
    done = subprocess.run(line, cwd=tmp_path, stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert done.returncode == 0
    assert len(read_table(tmp_path / "out.tsv")) > 1


@pytest.mark.parametrize(
    "redirection", ["<&- >&- 2>&-", "2>/dev/full", slow(">&-"), slow("2>&-"), slow(">/dev/full")]
)
def test_a_run_into_files_needs_no_standard_stream(redirection, tmp_path):
    done = redirected(redirection, [*RUN, "-o", "out.tsv"], tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out.tsv").read_text() == cli(*RUN).stdout


@pytest.mark.parametrize(
    ("redirection", "arguments", "code", "message"),
    [
        (">&-", RUN, 1, "cannot write to stdout"),
        slow("<&-", ["run", "-"], 1, "cannot read standard input"),
        ("2>/dev/full", ["run", "--no-such-flag"], 2, ""),
    ],
)
def test_a_closed_stream_hides_no_failure(redirection, arguments, code, message, tmp_path):
    done = redirected(redirection, arguments, tmp_path)
    assert done.returncode == code
    assert message in done.stderr


# Signals


@pytest.mark.parametrize(
    "number", [signal.SIGUSR1, slow(signal.SIGUSR2), slow(signal.SIGXCPU), slow(signal.SIGQUIT)]
)
def test_a_schedulers_signal_leaves_no_file(number, tmp_path):
    process = waiting_to_write_its_summary(RUN, tmp_path)
    process.send_signal(number)
    assert process.wait() == 128 + number
    assert "Traceback" not in process.stderr.read()
    assert names_in(tmp_path) == ["summary"]


@pytest.mark.slow
def test_a_signal_that_the_job_script_ignores_stays_ignored(tmp_path):
    def ignore():
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)

    process = waiting_to_write_its_summary(RUN, tmp_path, preexec_fn=ignore)
    process.send_signal(signal.SIGUSR1)
    (tmp_path / "summary").read_text()
    assert process.wait() == 0


# Outputs that can't be finished


@pytest.mark.parametrize("lacking_bytes", [5, slow(100_000)])
def test_a_graph_that_does_not_fit_leaves_no_file(lacking_bytes, tmp_path):
    arguments = [*RUN, "-o", os.devnull, "--graph-out", "g.graphml"]
    cli(*arguments, cwd=tmp_path)
    size = (tmp_path / "g.graphml").stat().st_size
    (tmp_path / "g.graphml").unlink()
    limit = limited(resource.RLIMIT_FSIZE, size - lacking_bytes)
    done = cli_process(*arguments, code=1, cwd=tmp_path, preexec_fn=limit)
    assert "cannot write g.graphml" in done.stderr
    assert not names_in(tmp_path)


@pytest.mark.parametrize("doomed", ["second", "third"])
def test_no_output_appears_if_the_folder_of_one_is_removed(doomed, tmp_path):
    for folder in ("first", "second", "third"):
        (tmp_path / folder).mkdir()

    def remove_folder(stage, _):
        if stage == "report":  # the tables are written by now
            shutil.rmtree(tmp_path / doomed, ignore_errors=True)

    with pytest.raises(DataError, match=f"cannot write .*{doomed}"):
        analyze(
            GWAS,
            band=1,
            output=tmp_path / "first" / "out.tsv",
            leads=tmp_path / "second" / "leads.tsv",
            report=tmp_path / "third" / "report.html",
            progress=remove_folder,
        )
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


# Inputs that change


@pytest.fixture
def inputs(tmp_path, gwas, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for ending in ("bed", "bim", "fam", "ld", "log"):
        shutil.copy(f"{PANEL}.{ending}", tmp_path)
    shutil.copy(GWAS, tmp_path)
    gwas.write_parquet("gwas.parquet")
    os.mkdir("folder")
    gwas.write_parquet("folder/part0.parquet")


def overwrite(path):
    """Other bytes in a file of the same size."""
    with open(path, "r+b") as file:
        file.seek(100)
        file.write(bytes(1000))
    os.utime(path, (0, 0))  # a file system's clock may be coarse


@pytest.mark.parametrize("stage", ["match", "graph", "write"])
@pytest.mark.parametrize(
    ("sumstats", "options", "changed"),
    [
        ("gwas.parquet", {"bfile": "panel"}, "gwas.parquet"),
        ("folder", {"bfile": "panel"}, "folder/part0.parquet"),
        ("gwas.tsv.gz", {"bfile": "panel"}, "gwas.tsv.gz"),
        ("gwas.tsv.gz", {"bfile": "panel"}, "panel.bed"),
        ("gwas.tsv.gz", {"bfile": "panel"}, "panel.fam"),
        ("gwas.tsv.gz", {"ld": "panel.ld"}, "panel.ld"),
    ],
)
def test_an_input_that_is_overwritten_stops_the_run(sumstats, options, changed, stage, inputs):
    def change(current, _):
        if current == stage:
            overwrite(changed)

    with pytest.raises(DataError, match=f"{changed} changed while it was being read"):
        analyze(sumstats, output="out.tsv", progress=change, **options)
    assert not os.path.exists("out.tsv")


@pytest.mark.parametrize(
    "command", [["explain", "--variant", "1:1"], ["bounds"], ["traits", "-o", "out.tsv"]], ids=str
)
def test_every_command_watches_its_inputs(command, inputs, gwas, monkeypatch):
    from depgraph_fdr.runtime import Progress

    def change(_, stage):
        if stage == "graph":
            overwrite("panel.bed")

    monkeypatch.setattr(Progress, "begin", change)
    arguments = [gwas["SNP"][0] if word == "1:1" else word for word in command]
    done = cli(*arguments, "gwas.tsv.gz", "--bfile", "panel", code=1)
    assert "panel.bed changed while it was being read" in done.stderr


def test_the_table_of_a_result_is_not_made_from_a_changed_folder(inputs):
    result = analyze("folder", method="bh")
    overwrite("folder/part0.parquet")
    with pytest.raises(DataError, match="changed while it was being read"):
        result.table  # noqa: B018


# More files than may be open


def write_contigs(folder, flag, count):
    """A file for each contig, whose two variants are in LD. Returns the arguments to read them."""
    calls = np.tile(np.random.default_rng(0).integers(3, size=200), (2, 1))
    for number in range(count):
        contig, ids = f"contig{number}", [f"a{number}", f"b{number}"]
        prefix = folder / contig
        write_bed(prefix, calls, contig, [100, 200], ids)
        pair = f"{contig} 100 {ids[0]} {contig} 200 {ids[1]} 1\n"
        if flag == "--ld":
            prefix.with_suffix(".ld").write_text(f"CHR_A BP_A SNP_A CHR_B BP_B SNP_B R2\n{pair}")
        elif flag == "matrix":
            prefix.with_suffix(".ld").write_text("1 0.9\n0.9 1\n")
        elif flag == "--edges":
            prefix.with_suffix(".txt").write_text(f"first second\n{ids[0]} {ids[1]}\n")
        elif flag == "--vcf":
            genotypes = [("0/0", "0/1", "1/1")[call] for call in calls[0]]
            sites = zip((100, 200), ids, strict=True)
            records = [(contig, *site, "G", "A", genotypes) for site in sites]
            write_vcf(prefix.with_suffix(".vcf"), records, [f"s{each}" for each in range(200)])
    if flag == "--graph":
        cli("graph", "--bfile", folder / "contig{chr}", "-o", folder / "{chr}.graph")
    return {
        "--bfile": ["--bfile", "contig{chr}"],
        "--vcf": ["--vcf", "*.vcf"],
        "--ld": ["--ld", "*.ld", "--ld-variants", "*.bim"],
        "matrix": ["--ld", "*.ld", "--ld-variants", "*.bim"],
        "--edges": ["--edges", "*.txt"],
        "--graph": ["--graph", "*.graph"],
    }[flag]


@pytest.mark.parametrize(
    "flag", ["--bfile", "--ld", slow("--vcf"), slow("matrix"), slow("--edges"), slow("--graph")]
)
def test_a_reference_may_have_more_files_than_may_be_open(flag, tmp_path):
    count = 80
    source = write_contigs(tmp_path, flag, count)
    ids = [f"{letter}{number}" for number in range(count) for letter in "ab"]
    write_table(tmp_path / "study.tsv", {"SNP": ids, "P": 1e-12})
    limit = limited(resource.RLIMIT_NOFILE, 64)
    arguments = ["run", "study.tsv", *source, "--n-tests", 10**6, "-o", "out.tsv"]
    cli_process(*arguments, cwd=tmp_path, preexec_fn=limit)
    assert read_table(tmp_path / "out.tsv")["ld_degree"].to_list() == ["1"] * len(ids)


# Stated limits


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bounds", "--band", 10, "--n-tests", 10**11], "at most 100,000,000"),
        (["bounds", "--block-size", 10, "--n-tests", 10**11], "at most 100,000,000"),
        ([*RUN, "--alpha-grid", ",".join(map(str, np.linspace(0.01, 0.1, 10_000)))], "at most 500"),
    ],
    ids=["band", "blocks", "levels"],
)
def test_what_could_never_finish_is_refused(arguments, message):
    assert message in cli(*arguments, code=2).stderr


def test_threads_are_capped(tmp_path):
    arguments = ["run", GWAS, "--ld", LD, "--threads", 100_000, "--summary", "s.json"]
    cli_process(*arguments, cwd=tmp_path)
    threads = json.loads((tmp_path / "s.json").read_text())["threads"]
    assert threads <= max(64, os.cpu_count())


# Users' types and text


@pytest.mark.parametrize("name", ["out.tsv", "out.parquet"])
def test_parquet_files_with_lists_may_differ_in_their_types(name, tmp_path, gwas):
    study = gwas.with_columns(genes=pl.lit(["a", "b"]), raw=pl.lit(b"\xff"))
    study[:2000].cast({"POS": pl.Int64}).write_parquet(tmp_path / "1.parquet")
    study[2000:].cast({"POS": pl.Int32}).write_parquet(tmp_path / "2.parquet")
    outputs = {"output": tmp_path / name, "findings": tmp_path / "findings.tsv"}
    result = analyze(tmp_path / "?.parquet", bfile=PANEL, signals=tmp_path / "s.csv", **outputs)
    assert result.table["POS"].to_list() == gwas["POS"].to_list()
    assert set(result.table["genes"]) == {"['a', 'b']"}


def test_a_header_stays_text_and_signs_stay_as_they_are(tmp_path, gwas):
    study = gwas.with_columns(pl.lit("-1+1").alias("=1+1"), Direction=pl.lit("+-?+0"))
    paths = {"signals": tmp_path / "s.csv", "leads": tmp_path / "l.tsv"}
    result = analyze(study, bfile=PANEL, output=tmp_path / "out.csv", **paths)
    for table in (pl.read_csv(paths["signals"]), read_table(paths["leads"])):
        assert set(table["'=1+1"]) == {"'-1+1"}
        assert set(table["Direction"]) == {"+-?+0"}
    assert any("out.csv has cells that begin with =" in each for each in result.summary["warnings"])


def test_thousands_of_rows_on_one_variant_cost_no_square(tmp_path, gwas):
    copies = pl.concat([gwas.drop_nulls()[:1].with_columns(P=pl.lit("1e-20"))] * 8000)
    study = write_table(tmp_path / "study.tsv", pl.concat([gwas, copies]))
    arguments = ["--bfile", PANEL, "-o", os.devnull, "--findings", "f.tsv", "--summary", "-"]
    summary = json.loads(cli_process("run", study, *arguments, cwd=tmp_path).stdout)
    assert summary["graph"]["edges"] > 8000 * 7999 / 2
    assert summary["peak_memory_mb"] < 600


# Names and numbers as users give them


@pytest.mark.parametrize(("flag", "name"), [("--report", "m.pdf"), ("--signals", "s.bed")])
def test_a_released_output_is_written_under_a_misleading_name_with_a_warning(flag, name, tmp_path):
    done = cli("run", GWAS, "--method", "bh", flag, name, cwd=tmp_path)
    assert f"but {name} names another format" in done.stderr
    assert names_in(tmp_path) == [name]


@pytest.mark.parametrize(
    "arguments",
    [
        [*RUN, "--findings", "f.bed"],
        [*RUN, "--regions", "r.parquet"],
        [*RUN, "--part", "p.tsv"],
        [*TRAITS, "--report", "r.pdf"],
        [*TRAITS, "--by-trait", "t.json.gz"],
        ["replicate", GWAS, GWAS, "--summary", "s.tsv"],
    ],
    ids=lambda arguments: arguments[-1],
)
def test_a_new_output_refuses_a_misleading_name(arguments, tmp_path):
    assert "names another format" in cli(*arguments, code=2, cwd=tmp_path).stderr


def test_options_have_their_other_names_and_counts_an_exponent(tmp_path):
    study = DATA / "demo" / "gwas" / "height.tsv.gz"
    usual = ["--min-maf", 0.1, "--alpha", 0.01, "--n-tests", 4_500_000_000, "--output", "a.tsv"]
    cli("run", study, *usual, cwd=tmp_path)
    cli(
        "run",
        study,
        "--maf",
        0.1,
        "--fdr",
        0.01,
        "--n-tests",
        "4.5e9",
        "--out",
        "b.tsv",
        cwd=tmp_path,
    )
    assert (tmp_path / "a.tsv").read_text() == (tmp_path / "b.tsv").read_text()
    assert "not a valid integer" in cli("run", study, "--n-tests", "4.5e0", code=2).stderr


def test_a_signals_file_serves_as_a_list(tmp_path):
    cli(*RUN, "--genes", GENES, "--signals", "all.tsv", cwd=tmp_path)
    listed = read_table(tmp_path / "all.tsv")[:2].with_columns(pl.Series("SNP", ["gone", "gone"]))
    listed[0, "SNP"] = listed[0, "lead"]
    write_table(tmp_path / "two.tsv", listed)
    done = cli("run", GWAS, "--extract", "two.tsv", "--n-tests", 1, cwd=tmp_path)
    text = " ".join(done.stderr.split())
    assert "1 of the 2 IDs in two.tsv match a row. Not found: 'gone'." in text
    assert "λ =" not in text


def test_genes_have_an_effect_with_loci(tmp_path):
    assert "no effect" not in cli(*RUN, "--genes", GENES, "--loci", tmp_path / "l.tsv").stderr
