"""However a clean study is disturbed, a run refuses, warns of it, or keeps every edge."""

import os
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.jobs.analysis import analyze

from helpers import ENVIRONMENT, LD, PANEL, SHARED, graph_edges, needs_shared, save

PAIRS = pl.read_csv(
    re.sub(rb"(?m)^ +| +$", b"", re.sub(rb" +", b" ", LD.read_bytes())),
    separator=" ",
    infer_schema=False,
)
USUAL = r"not in the graph source|with no row in"  # what the clean study is warned of too


def some(rng, rows):
    return pl.Series(rng.random(len(rows)) < rng.choice([0.02, 0.3, 1]))


def renamed(rng, rows):
    other = rng.choice([0, 1, 2])
    new = [
        pl.lit("."),
        pl.col("SNP").shuffle(int(rng.integers(99))),
        pl.format("chr{}:{}", "CHR", "POS"),
    ][other]
    return rows.with_columns(SNP=pl.when(some(rng, rows)).then(new).otherwise("SNP"))


def swapped(rng, rows):
    chosen = some(rng, rows)
    return rows.with_columns(
        A1=pl.when(chosen).then("A2").otherwise("A1"), A2=pl.when(chosen).then("A1").otherwise("A2")
    )


def other_strand(rng, rows):
    alleles = pl.col("A1", "A2")
    return rows.with_columns(
        pl.when(some(rng, rows))
        .then(alleles.replace(list("ACGT"), list("TGCA")))
        .otherwise(alleles)
    )


def relabelled(rng, rows):
    names = [["chr1", "chr2", "chr3"], ["2", "1", "3"], ["1", "2", "X"], ["0", "2", "3"]][
        rng.integers(4)
    ]
    return rows.with_columns(pl.col("CHR").replace(["1", "2", "3"], names))


def shuffled(rng, rows):
    return rows.sample(fraction=1, shuffle=True, seed=int(rng.integers(99)))


def pieces(rng, folder):
    """Of a --parallel run, of which one may be emptied or dropped."""
    count, fate = int(rng.integers(3, 30)), rng.choice(["whole", "emptied", "dropped", "left out"])
    parts, victim = list(PAIRS.iter_slices(len(PAIRS) // count + 1)), int(rng.integers(count))
    if fate == "left out":
        del parts[victim]
    for index, part in enumerate(parts):
        text = (
            ""
            if (fate, index) == ("emptied", victim)
            else part.write_csv(separator=" ", include_header=not index)
        )
        if (fate, index) != ("dropped", victim):
            save(folder, text, f"x.ld.{index + 1}")
    return {
        "ld": str(folder / "x.ld.*"),
        "ld_variants": f"{PANEL}.bim" if rng.random() < 0.5 else None,
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_ROUNDS", 60))))
def test_a_disturbed_study(seed, tmp_path, gwas):
    rng = np.random.default_rng(seed)
    # A third of the rows are in the graph, so that most losses would show.
    rows = gwas.with_row_index("row", 1).with_columns(
        P=pl.Series(np.where(rng.random(len(gwas)) < 0.3, 1e-9, 0.9))
    )
    source = pieces(rng, tmp_path) if seed % 2 else {"bfile": PANEL}
    clean = analyze(rows, method="bh", **({**source, "ld": LD} if seed % 2 else source))
    for disturb in (renamed, swapped, other_strand, relabelled, shuffled):
        rows = disturb(rng, rows) if rng.random() < 0.4 else rows
    try:
        result = analyze(rows, method="bh", **source)
    except DataError:
        return
    lost = graph_edges(clean) - {
        frozenset(rows["row"][at - 1] for at in edge) for edge in graph_edges(result)
    }
    unusual = [text for text in result.summary["warnings"] if not re.search(USUAL, text)]
    assert not lost or unusual or result.summary["m"] < clean.summary["m"]


@needs_shared
def test_the_inputs_that_the_first_release_got_wrong():
    done = subprocess.run(
        [sys.executable, SHARED / "faults" / "check.py"],
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
