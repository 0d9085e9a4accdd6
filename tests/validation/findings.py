"""How often the findings' intervals miss, and how many gained, unknown and new signals are null."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import norm

from depgraph_fdr import analyze
from depgraph_fdr.signals import GENOME_WIDE

from validation.many_traits import means_and_errors, simulate_genome, simulate_rows

REPLICATES = 200
# The mean number of causal variants on a chromosome.
SETTINGS = {"few effects": 0.3, "polygenic": 3}
_USUAL_Z = 1.96


def shares_in(rows, known, panel):
    """Each is a share of its own kind of signal, and 0 if there are none. Effects are in z."""
    tested = rows.select("SNP", "CHR", "BP", "P", BETA="z", SE=1.0)
    findings = analyze(tested, bfile=panel, known=known).findings
    signals = findings.join(rows, left_on="variant", right_on="SNP")
    is_null, expected = pl.col("is_null"), pl.col("expected")
    shares = signals.select(
        is_null.mean().alias("Null: signals"),
        is_null.filter(genome_wide=0).mean().alias("Null: gained"),
        is_null.filter(pl.col("known_variant").is_null()).mean().alias("Null: not known"),
        is_null.filter(new=1).mean().alias("Null: new"),
        (expected * pl.col("beta") <= 0).mean().alias("Wrong sign"),
        (~expected.is_between("beta_low", "beta_high")).mean().alias("Our interval misses"),
        ((expected - pl.col("beta")).abs() > _USUAL_Z).mean().alias("The usual 95% one misses"),
    )
    return shares.fill_null(0.0).row(0, named=True)


def findings_estimates():
    """The known list is what an earlier study of the same size found at 5e-8."""
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        panel, known = Path(folder) / "panel", Path(folder) / "known.txt"
        chromosomes = simulate_genome(panel)
        for setting, rate in SETTINGS.items():
            print("findings:", setting, file=sys.stderr)
            rng = np.random.default_rng(0)
            for _ in range(REPLICATES):
                rows = simulate_rows(chromosomes, [rate], False, rng)
                noise = simulate_rows(chromosomes, [0], False, rng)["z"]
                earlier_z = (rows["expected"] + noise).abs()
                found = rows["SNP"].filter(earlier_z > norm.isf(GENOME_WIDE / 2))
                # A list can't be empty, so it also has one variant that no result chose.
                known.write_text("\n".join([rows["SNP"][0], *found]))
                shares = shares_in(rows, known, panel)
                samples += [(measure, setting, share) for measure, share in shares.items()]
    return means_and_errors(samples)
