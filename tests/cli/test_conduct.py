"""The command as a shell, a pipeline and a scheduler meet it."""

import gzip
import io
import json
import logging
import os
import pty
import resource
import shlex
import signal
import subprocess
import sys
import time

import pytest

from depgraph_fdr import __version__
from depgraph_fdr.cli import console
from depgraph_fdr.cli.commands import run

from helpers import (
    COMMAND,
    ENVIRONMENT,
    GWAS,
    LD,
    PANEL,
    RUN,
    cli,
    cli_process,
    read_table,
    save,
    slow,
)

# Runs the command, and prints the sizes of polars' and the other thread pools where it would exit.
POOL_SIZES = """
import os, runpy

def report(code, exit=os._exit):
    import polars, threadpoolctl
    others = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    print(polars.thread_pool_size(), *others, flush=True)
    exit(code)

os._exit = report
runpy.run_module("depgraph_fdr", run_name="__main__")
"""


def shell(line, folder):
    variables = {"RUN": shlex.join(COMMAND), "GWAS": str(GWAS), "PANEL": str(PANEL), "LD": str(LD)}
    script = 'set -o pipefail; tool() { eval "$RUN" \'"$@"\'; }; ' + line
    return subprocess.run(
        ["bash", "-c", script],
        cwd=folder,
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
    )


def has_content(path):
    try:
        return path.stat().st_size > 0
    except FileNotFoundError:  # the probe of whether the folder is writable
        return False


def start(*arguments, **settings):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **settings
    )


@pytest.mark.slow
def test_same_input_same_bytes(tmp_path):
    for name, threads in (("a", 1), ("b", 3)):
        cli_process(
            *RUN,
            "-o",
            tmp_path / f"{name}.tsv.gz",
            "--threads",
            threads,
            env=ENVIRONMENT | {"LC_ALL": "C"},
        )
    assert (tmp_path / "a.tsv.gz").read_bytes() == (tmp_path / "b.tsv.gz").read_bytes()


def test_no_rejections_no_edges_and_no_rows_are_results(tmp_path):
    assert (
        cli(
            *RUN, "--alpha", 1e-30, "--only-rejected", "--loci", tmp_path / "loci.tsv"
        ).stdout.count("\n")
        == 1
    )
    done = cli("run", GWAS, "--band", 0, "-o", os.devnull, "--summary", "-")
    assert json.loads(done.stdout)["graph"]["edges"] == 0
    for source in (["--bfile", PANEL], ["--ld", LD], ["--band", 1]):
        assert (
            cli(
                "run", "-", *source, "--report", tmp_path / "r.html", input="SNP\tP\n"
            ).stdout.count("\n")
            == 1
        )


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["run", "absent.tsv", "--band", 1], 1, "cannot read absent.tsv"),
        (["run", GWAS, "--bfile", "absent"], 1, "absent.bed"),
        (["run", GWAS, "--ld", "absent{chr}.ld"], 1, "no file matches"),
        ([*RUN, "--ld", LD], 2, "one source of LD"),
        ([*RUN, "--alpha", 5], 2, "--alpha"),
        ([*RUN, "--r2", "nan"], 2, "--r2"),
        ([*RUN, "--compare", "holm"], 2, "unknown method"),
        ([*RUN, "--clique-region", "6"], 2, "CHR:START-END"),
        ([*RUN, "--summary", "out.tsv"], 2, "two outputs"),
        (
            ["run", "absent.tsv", "--band", 1, "--summary", "no/such.json"],
            1,
            "cannot write no/such.json",
        ),
        (["run", GWAS, "--band", 1, "--loci", GWAS], 2, "overwrite an input"),
        ([*RUN, "--loci", f"{PANEL}.bim"], 2, "overwrite an input"),
        ([*RUN, "--time-limit", 1e-9], 3, "time limit"),
    ],
)
def test_failures_give_one_message_and_no_output(arguments, code, message, tmp_path):
    done = cli(*arguments, "-o", "out.tsv", code=code, cwd=tmp_path)
    assert message in done.stderr and done.stderr.count("Error") == 1
    assert not done.stdout and not list(tmp_path.iterdir())


def test_pipes(tmp_path, clean):
    head = shell(
        'zcat "$GWAS" | tool run - --bfile "$PANEL" --quiet --summary s.json | head -n 2', tmp_path
    )
    assert (head.stdout.count("\n"), head.stderr, head.returncode) == (2, "", 0)
    assert json.loads((tmp_path / "s.json").read_text())["m"] == clean.summary["m"]
    fifo = 'mkfifo in; cat "$GWAS" > in & tool run in --ld <(gzip < "$LD")'
    fifo += ' --ld-variants <(cat "$PANEL.bim") -o >(cat) --only-rejected'
    assert shell(fifo, tmp_path).stdout.count("\n") == clean.rejected.sum() + 1


@pytest.mark.parametrize("unbuffered", ["1", slow("")])
@pytest.mark.parametrize("arguments", [["--help"], RUN], ids=["help", "run"])
def test_a_reader_that_has_left_is_no_failure(arguments, unbuffered):
    read_end, write_end = os.pipe()
    os.close(read_end)
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        stdout=write_end,
        stderr=subprocess.PIPE,
        env=ENVIRONMENT | {"PYTHONUNBUFFERED": unbuffered},
    )
    os.close(write_end)
    assert done.returncode == 0
    assert b"Error" not in done.stderr


def test_a_notice_that_nobody_reads_does_not_end_the_run(monkeypatch):
    read_end, write_end = os.pipe()
    os.close(read_end)
    logger = logging.getLogger("depgraph_fdr")
    monkeypatch.setattr(logger, "handlers", [])
    with io.TextIOWrapper(io.FileIO(write_end, "w"), write_through=True) as closed_pipe:
        monkeypatch.setattr(sys, "stderr", closed_pipe)
        with console.progress_bar(quiet=False):
            logger.warning("This region is hard.")
        with pytest.raises(BrokenPipeError):
            console.say("So the pipe was closed.")


def test_unbuffered_stdout_that_fills_up_is_an_error(tmp_path):
    # The table has 2 kB, so the limit cuts its last write short.
    save(tmp_path, "P\n" + "0.5\n" * 60)
    done = shell("ulimit -f 1; PYTHONUNBUFFERED=1 tool run in.txt --method bh > out", tmp_path)
    assert done.returncode == 1
    assert "cannot write to stdout" in done.stderr


@pytest.mark.parametrize("colour", [True, slow(False)])
def test_a_terminal_gets_progress_and_colour_unless_told_not_to(colour, tmp_path):
    ours, theirs = pty.openpty()
    environment = ENVIRONMENT | {"TERM": "xterm", "NO_COLOR": "" if colour else "1"}
    process = subprocess.Popen(
        [*COMMAND, *map(str, RUN), "-o", tmp_path / "o.tsv"], stderr=theirs, env=environment
    )
    os.close(theirs)
    seen = b""
    with pytest.raises(OSError):
        while True:
            seen += os.read(ours, 4096) or os.read(-1, 1)
    assert process.wait() == 0 and b"Running the procedures" in seen
    assert (b"\x1b[33m" in seen) == colour


def test_help_version_and_completion_import_nothing_heavy():
    assert cli("--version").stdout == f"depgraph-fdr {__version__}\n"
    for command in ([], ["run"], ["explain"], ["graph"], ["info"], ["bounds"], ["simulate"]):
        done = cli_process(*command, "--help", env=ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert (
            "Example" in done.stdout and "numpy" not in done.stderr and "polars" not in done.stderr
        )
    words = {
        "_DEPGRAPH_FDR_COMPLETE": "bash_complete",
        "COMP_WORDS": "depgraph-fdr run --bf",
        "COMP_CWORD": "2",
    }
    assert "--bfile" in cli_process(env=ENVIRONMENT | words).stdout


@pytest.mark.parametrize(
    ("number", "code"), [slow(signal.SIGINT, 130), (signal.SIGTERM, 143), slow(signal.SIGKILL, -9)]
)
def test_a_signal_while_writing_leaves_the_old_output(number, code, tmp_path):
    (tmp_path / "out.tsv").write_text("old")
    os.mkfifo(
        tmp_path / "blocked"
    )  # no one reads it, so the run waits here with its table unfinished
    process = start(*RUN, "-o", "out.tsv", "--summary", "blocked", cwd=tmp_path)
    while not any(map(has_content, tmp_path.glob(".out.tsv.*"))):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(number)
    assert process.wait() == code and "Traceback" not in process.stderr.read()
    assert (tmp_path / "out.tsv").read_text() == "old"
    assert number == signal.SIGKILL or not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", ["out.tsv", slow("out.tsv.gz"), slow("out.parquet")])
def test_a_full_disk_leaves_nothing(name, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    assert (
        f"cannot write {name}"
        in cli_process(*RUN, "-o", name, code=1, cwd=tmp_path, preexec_fn=limit).stderr
    )
    assert (
        "No space left"
        in cli(*RUN, "-o", name, "--summary", "/dev/full", code=1, cwd=tmp_path).stderr
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_two_jobs_share_a_folder_and_tmpdir_is_used_and_left_clean(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    large = gzip.compress(b"P\tnote\n" + (b"0.7\t" + b"x" * 1000 + b"\n") * 60_000, 1)
    settings = {
        "stdin": subprocess.PIPE,
        "cwd": tmp_path,
        "env": ENVIRONMENT | {"TMPDIR": str(scratch)},
    }
    jobs = [start("run", "-", "--method", "bh", "-o", "out.tsv", **settings) for _ in range(2)]
    for job in jobs:
        job.stdin.buffer.write(large * 2)
        job.stdin.flush()
    if sys.platform == "linux":
        folder = f"/proc/{jobs[0].pid}/fd"
        while not any(
            os.path.realpath(f"{folder}/{name}").startswith(str(scratch))
            for name in os.listdir(folder)
        ):
            assert jobs[0].poll() is None
            time.sleep(0.05)
    for job in jobs:
        job.communicate()
        assert job.returncode == 0
    assert len(read_table(tmp_path / "out.tsv")) == 120_000
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["out.tsv", "scratch"]


def test_threads_default_to_what_the_scheduler_granted(monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    command = ["run", GWAS, "--band", 1, "-o", os.devnull, "--summary", tmp_path / "s.json"]
    printed = subprocess.check_output([sys.executable, "-c", POOL_SIZES, *map(str, command)])
    assert printed.split() == [b"1", b"1"]
    assert json.loads((tmp_path / "s.json").read_text())["threads"] == 1


def test_the_short_help_fits_one_screen_and_the_long_one_has_every_option():
    short, whole = cli("run", "-h").stdout, cli("run", "--help").stdout
    assert len(short.splitlines()) <= 24
    assert "--findings" in short
    assert all(flag in whole for option in run.params[1:] for flag in option.opts)
