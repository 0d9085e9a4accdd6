import contextlib
import io
import json
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.cli.console import Process
from depgraph_fdr.cli.main import run_command

ROOT = Path(__file__).parents[1]
DATA = ROOT / "testdata"
GWAS, PANEL, LD = DATA / "gwas.tsv.gz", DATA / "panel", DATA / "panel.ld"
GENES = DATA / "genes.bed"
SHARED = ROOT.parent / "shared"
REAL = SHARED / "data" / "real"
HEIGHT = REAL / "height_chr22" / "ukb_height_chr22.fastGWA.gz"
HEIGHT_PANEL = REAL / "height_chr22" / "1000G_eur_chr22"
PLINK = shutil.which("plink1.9") or shutil.which("plink")
PLINK2 = shutil.which("plink2")
COMMAND = [sys.executable, "-m", "depgraph_fdr"]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the public data in ../shared are absent"
)


def needs(*programs):
    """In CI nothing is skipped: a missing program fails the test."""
    absent = [name for name in programs if not shutil.which(name, path=ENVIRONMENT["PATH"])]
    return pytest.mark.skipif(
        bool(absent) and not os.environ.get("CI"),
        reason=f"not installed: {absent}",
        programs=programs,
    )


needs_plink = needs("plink1.9", "plink2")


def slow(*values):
    """A case of a parametrized test that the quick suite leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow)


def cli(*arguments, code=0, cwd=None, input=None, text=True):
    """Run the command in this process, and check its exit code unless `code` is None.

    Only what goes through sys.stdout and sys.stderr is captured, and stdin is a regular file.
    """
    command = ["depgraph-fdr", *map(str, arguments)]
    stdout = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    stderr = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with (
        _file_holding(input or b"") as stdin,
        mock.patch.multiple(sys, argv=command, stdin=stdin, stdout=stdout, stderr=stderr),
        contextlib.chdir(cwd or "."),
        mock.patch.object(logging.getLogger("depgraph_fdr"), "handlers", []),
    ):
        returncode = run_command(Process())
    printed = [stdout.buffer.getvalue(), stderr.buffer.getvalue()]
    if text:
        printed = [content.decode(errors="replace") for content in printed]
    return _checked(subprocess.CompletedProcess(command, returncode, *printed), code)


def cli_process(*arguments, code=0, **settings):
    """The same in a process of its own, for signals, pipes, the locale, threads and start-up.

    It costs about a second. `settings` are those of `subprocess.run`.
    """
    settings = {"text": True, "env": ENVIRONMENT, **settings}
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **settings)
    return _checked(done, code)


def _checked(done, code):
    assert code is None or done.returncode == code, done.stderr
    assert "Traceback" not in str(done.stderr)
    return done


@contextlib.contextmanager
def _file_holding(content):
    with tempfile.TemporaryFile("w+", encoding="utf-8") as file:
        file.buffer.write(content.encode() if isinstance(content, str) else content)
        file.seek(0)
        yield file


def cli_json(*arguments):
    return json.loads(cli(*arguments, "--json").stdout)


def plink(out, *arguments, program=None):
    subprocess.run(
        [program or PLINK, *map(str, arguments), "--out", str(out)], check=True, capture_output=True
    )
    return Path(out)


def export_vcf(out, chromosome):
    """One chromosome of the test panel, with bare IIDs as its samples."""
    plink(
        out,
        "--bfile",
        PANEL,
        "--chr",
        chromosome,
        "--export",
        "vcf",
        "bgz",
        "id-paste=iid",
        program=PLINK2,
    )


def read_table(path):
    return pl.read_csv(path, separator="\t", infer_schema=False, quote_char=None, glob=False)


def write_table(path, table):
    pl.DataFrame(table).write_csv(path, separator="\t", null_value="NA")
    return path


def annotated(folder, sumstats, **options):
    """The table that a run writes, as text."""
    analyze(sumstats, output=folder / "annotated.tsv", **options)
    return read_table(folder / "annotated.tsv")


def write_bed(prefix, calls, chromosomes, positions, ids=None, fam=None, alleles=None):
    """`calls` are variants by samples: copies of the first of the `alleles` (A and G), or -9."""
    codes = np.where(calls < 0, 1, np.array([3, 2, 0], np.uint8)[np.maximum(calls, 0)])
    codes = np.pad(codes, ((0, 0), (0, -calls.shape[1] % 4)))
    packed = codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())

    ids = [f"v{index}" for index in range(len(calls))] if ids is None else ids
    alleles = alleles or ["AG"] * len(calls)
    rows = zip(np.broadcast_to(chromosomes, len(calls)), ids, positions, alleles, strict=True)
    lines = [f"{c}\t{name}\t0\t{bp}\t{a1}\t{a2}\n" for c, name, bp, (a1, a2) in rows]
    Path(f"{prefix}.bim").write_text("".join(lines))

    fam = fam or [f"s{index} s{index} 0 0 0 -9" for index in range(calls.shape[1])]
    Path(f"{prefix}.fam").write_text("\n".join(fam) + "\n")
    return prefix


def write_vcf(path, records, samples):
    """Each record has a chromosome, a position, an ID, REF, ALT and its calls."""
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines += [f"##contig=<ID={name}>" for name in dict.fromkeys(record[0] for record in records)]
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines.append("\t".join([*columns, *samples]))
    for *site, calls in records:
        lines.append("\t".join([*map(str, site), ".", ".", ".", "GT", *calls]))
    return save(path.parent, "\n".join(lines) + "\n", path.name)


def linked_calls(rng, variants, samples, stay=0.9, missing=0.0):
    """Each variant mostly copies the one before it."""
    copies = rng.random((variants, 2 * samples)) < 0.4
    for index in range(1, variants):
        copies[index] = np.where(rng.random(2 * samples) < stay, copies[index - 1], copies[index])
    calls = copies[:, ::2].astype(np.int8) + copies[:, 1::2]
    return np.where(rng.random(calls.shape) < missing, -9, calls)


def listed_edges(path, threshold=0.0):
    """The same from PLINK's own list, read the obvious way."""
    header, *rows = (line.split() for line in Path(path).read_text().splitlines())
    a, b, r2 = map(header.index, ("SNP_A", "SNP_B", "R2"))
    return {frozenset((row[a], row[b])) for row in rows if float(row[r2]) >= threshold}


def degrees(folder, rows, **options):
    """With p this small, every tested row is in the graph."""
    table = pl.DataFrame(rows)
    table = table if "P" in table else table.with_columns(P=pl.lit(1e-9))
    result = annotated(folder, write_table(folder / "in.tsv", table), **options)
    return result["ld_degree"].cast(int, strict=False).to_list()


def save(folder, content, name="in.txt"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def summary_of(folder, content, **options):
    return analyze(save(folder, content), method="bh", **options).summary


RUN = ["run", GWAS, "--bfile", PANEL]


def outcome(result):
    return result.rejected.tolist(), result.summary["m"], result.summary["graph"]


def said(result, kind="warnings"):
    return " ".join(result.summary[kind])


def graph_edges(result):
    """Among BH's rejections, as pairs of row numbers."""
    rows = result.graph.vs["row"]
    return {frozenset((rows[a], rows[b])) for a, b in result.graph.get_edgelist()}
