"""Replication: the FDR among the replicated signals in simulations, and counts in real studies."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from helpers import REAL, cli, write_table
from validation.scores import estimates, score_of

REPLICATES = 250
CHROMOSOMES = 22
PER_CHROMOSOME = 4
CORRELATION = 0.5  # of the noise within a chromosome, as among related traits
TRUE_Z = 3.5
TOP_HITS_P = 0.01
# Of all signals, the shares with an effect in the discovered direction, and in the opposite one.
SETTINGS = {"no effect": (0, 0), "30% true, 10% opposite": (0.3, 0.1)}
WHOLE, TOP_HITS, FOUND_ONLY = "All rows", "Top hits", "Top hits, absent signals dropped"

# Each has its description, the second study's, their files, the number of tests, and more flags.
REAL_STUDIES = (
    ("BMI, GIANT 2015", "UK Biobank", "bmi_giant", "ukb", 2_550_000, []),
    (
        "Three lipids, GLGC 2010",
        "Metabochip",
        "lipids_glgc",
        "metabochip",
        2_600_000,
        ["--trait-col", "TRAIT"],
    ),
    ("BMI, Biobank Japan", "UK Biobank", "bmi_japan", "ukb", 6_000_000, []),
)


def replication_estimates():
    rng = np.random.default_rng(0)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for setting, shares in SETTINGS.items():
            replicates = [_one_replicate(rng, *shares, Path(folder)) for _ in range(REPLICATES)]
            rows += estimates(setting, replicates)
    return pl.DataFrame(rows)


def _one_replicate(rng, true_share, opposite_share, folder):
    size = CHROMOSOMES * PER_CHROMOSOME
    chromosomes = np.repeat(np.arange(1, CHROMOSOMES + 1), PER_CHROMOSOME)
    shares = [true_share, opposite_share, 1 - true_share - opposite_share]
    agreement = rng.choice([1, -1, 0], size, p=shares)
    shared_noise = rng.normal(size=CHROMOSOMES)[chromosomes - 1]
    noise = CORRELATION**0.5 * shared_noise + (1 - CORRELATION) ** 0.5 * rng.normal(size=size)
    directions = rng.choice([1, -1], size)
    z = TRUE_Z * agreement * directions + noise

    is_swapped = rng.random(size) < 0.5
    variants = pl.DataFrame({"variant": [f"v{at}" for at in range(size)], "chr": chromosomes})
    findings = variants.with_columns(
        effect_allele=pl.lit("A"), other_allele=pl.lit("G"), beta=directions
    )
    second = variants.with_columns(
        effect_allele=np.where(is_swapped, "G", "A"),
        other_allele=np.where(is_swapped, "A", "G"),
        beta=np.where(is_swapped, -z, z),
        p=2 * ndtr(-np.abs(z)),
    )
    is_listed = second["p"].to_numpy() < TOP_HITS_P
    top_hits = second.filter(is_listed)

    # The last is what the manual forbids: it chooses the signals by the second study's results.
    among_found = np.zeros(size, bool)
    among_found[is_listed] = _replicated(findings.filter(is_listed), top_hits, folder)
    replicated = {
        WHOLE: _replicated(findings, second, folder),
        TOP_HITS: _replicated(findings, top_hits, folder),
        FOUND_ONLY: among_found,
    }
    return {name: score_of(each, agreement > 0) for name, each in replicated.items()}


def _replicated(findings, second, folder):
    paths = [
        write_table(folder / "first.tsv", findings),
        write_table(folder / "second.tsv", second),
    ]
    printed = cli("replicate", *paths, "--threads", 1, "-q", text=False).stdout
    table = pl.read_csv(printed, separator="\t", infer_schema=False)
    return (table["status"] == "replicated").to_numpy()


def real_counts():
    """A row for each pair of real studies. There are none without the public data."""
    rows = []
    if (REAL / "replication").is_dir():
        with tempfile.TemporaryDirectory() as folder:
            rows = [_real_row(Path(folder), *study) for study in REAL_STUDIES]
    else:
        print("skipping real replication: the public data in ../shared are absent", file=sys.stderr)
    names = ["discovery", "tests", "second", "genome_wide", "gained", "sign_tested"]
    return pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row")


def _real_row(folder, discovery, second, stem, second_stem, n_tests, flags):
    findings, summary = folder / "findings.tsv", folder / "summary.json"
    first = [REAL / "replication" / f"{stem}.tsv.gz", "--n-tests", n_tests]
    if flags:
        cli("traits", *first, *flags, "--n-traits", 3, "-o", findings)
    else:
        cli("run", *first, "--findings", findings)
    second_path = REAL / "replication" / f"{stem}.{second_stem}.tsv.gz"
    cli("replicate", findings, second_path, *flags, "--same-strand", "--summary", summary)

    counts = json.loads(summary.read_text())
    shares = ["{replicated} of {count}".format(**counts[key]) for key in ("genome_wide", "gained")]
    sign_tested = "yes" if counts["signals"]["sign_tested"] else "no"
    return discovery, f"{n_tests:,}", second, *shares, sign_tested
