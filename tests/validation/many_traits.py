"""The FDR of study-wide signals, that within traits, and that of eGenes, with correlated traits.

Each replicate is a long table, run through `analyze_traits` with a panel.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from depgraph_fdr import analyze_traits

from helpers import write_bed
from validation import signal_study
from validation.signal_study import CHROMOSOMES, LEAST_TRUE_Z, PANEL_SAMPLES, STUDY_SAMPLES

ALPHA = 0.05
TRAITS = 20
GENES_PER_CHROMOSOME = 4
NOISE_CORRELATION = 0.8  # between any two traits, and so between neighbouring genes
NULL_REPLICATES = 200
REPLICATES = 50

_DISTINCT_SEGMENTS = 4
_THINNING = 25
_EFFECT_SPREAD = 4.0
_WRITTEN_P = 0.01  # a biobank comes as top hits; with the same variants, that changes no signal

# For each trait, the mean number of causal variants on a chromosome that it is tested on.
BIOBANKS = {
    "global null": np.zeros(TRAITS),
    "few effects": np.full(TRAITS, 0.01),
    "rich and null traits": np.resize([1, 0, 0, 0.05, 0], TRAITS),
}
CIS_STUDIES = {
    "cis, global null": np.zeros(GENES_PER_CHROMOSOME),
    "cis, half with effects": np.resize([1.5, 0], GENES_PER_CHROMOSOME),
}


def simulate_genome(prefix):
    """Write a panel. Returns each chromosome's variants, and their genotypes in the study."""
    rng = np.random.default_rng(0)
    segments = signal_study.simulate_segments(1, _DISTINCT_SEGMENTS)
    chromosomes, calls = [], []
    for number in range(CHROMOSOMES):
        segment = segments[number % len(segments)]
        typed = np.flatnonzero(segment.panel.any(axis=1))[::_THINNING]
        variants = pl.DataFrame({"CHR": number + 1, "BP": segment.positions[typed]})
        variants = variants.with_columns(SNP=pl.format("c{}v{}", "CHR", pl.int_range(pl.len())))
        chromosomes.append((variants, segment.study[typed]))
        calls.append(segment.panel[typed][:, rng.permutation(PANEL_SAMPLES)].astype(np.int8))
    listed = pl.concat(variants for variants, _ in chromosomes)
    write_bed(prefix, np.concatenate(calls), listed["CHR"].to_numpy(), listed["BP"], listed["SNP"])
    return chromosomes


def simulate_rows(chromosomes, rates, is_cis, rng):
    tables = []
    for number, (variants, genotypes) in enumerate(chromosomes):
        shared = NOISE_CORRELATION**0.5 * rng.standard_normal((STUDY_SAMPLES, 1))
        own = (1 - NOISE_CORRELATION) ** 0.5 * rng.standard_normal((STUDY_SAMPLES, len(rates)))
        noise = genotypes @ (shared + own).astype(np.float32)
        for trait, rate in enumerate(rates):
            causal = rng.choice(len(genotypes), rng.poisson(rate), replace=False)
            effects = rng.laplace(0, _EFFECT_SPREAD / 2**0.5, len(causal))
            expected = genotypes @ genotypes[causal].T @ effects
            z = (expected + noise[:, trait]).astype(float)
            name = f"g{number}.{trait}" if is_cis else f"t{trait}"
            is_null = abs(expected) < LEAST_TRUE_Z
            rows = variants.with_columns(P=2 * ndtr(-abs(z)), trait=pl.lit(name))
            tables.append(rows.with_columns(z=z, expected=expected, is_null=is_null))
    return pl.concat(tables)


def null_shares(rows, panel, is_cis):
    """Of the study's signals, of each trait's on average, and of the eGenes."""
    tested = rows.drop("z", "expected", "is_null")
    options = {}
    if not is_cis:
        tested = tested.filter(pl.col("P") < _WRITTEN_P)
        options = {"n_tests": len(rows) // TRAITS, "n_traits": TRAITS}
    result = analyze_traits(tested, trait_col="trait", bfile=panel, alpha=ALPHA, **options)

    signals = rows.join(result.findings, left_on=["trait", "SNP"], right_on=["trait", "variant"])
    by_trait = signals.group_by("trait").agg(pl.col("is_null").mean())
    shares = {
        "Whole study": signals["is_null"].mean() or 0.0,
        "Within a trait": by_trait["is_null"].sum() / result.summary["traits"],
    }
    if is_cis:
        null_genes = rows.group_by("trait").agg(pl.col("is_null").all())
        egenes = result.by_trait.filter(egene=1).join(null_genes, "trait")
        shares["eGenes"] = egenes["is_null"].mean() or 0.0
    return shares


def study_estimates():
    """For each setting and count, the mean null share and its standard error."""
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        panel = Path(folder) / "panel"
        chromosomes = simulate_genome(panel)
        for setting, rates in (BIOBANKS | CIS_STUDIES).items():
            print("many traits:", setting, file=sys.stderr)
            rng = np.random.default_rng(0)
            is_cis = setting in CIS_STUDIES
            for _ in range(REPLICATES if rates.any() else NULL_REPLICATES):
                rows = simulate_rows(chromosomes, rates, is_cis, rng)
                shares = null_shares(rows, panel, is_cis)
                samples += [(setting, method, share) for method, share in shares.items()]
    return means_and_errors(samples)


def means_and_errors(samples):
    """Each sample has a table's row, its column, and a share."""
    frame = pl.DataFrame(samples, schema=["setting", "method", "null"], orient="row")
    groups = frame.group_by("setting", "method", maintain_order=True)
    return groups.agg(pl.col("null").mean(), null_se=pl.col("null").std() / pl.len().sqrt())
