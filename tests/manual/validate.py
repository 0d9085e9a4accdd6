# ruff: noqa: E501
"""Remake docs/validation.md by simulation: `make validate`.

Every number and verdict on the page is computed here.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from bench import make_genome
from helpers import ROOT, cli, write_bed
from manual.validate_extensions import NULL_DRAWS, REPLICATES, extension_estimates
from manual.validate_loci import locus_estimates

DOCS = ROOT / "docs"
LABELS = {
    "bh": "BH",
    "by": "BY",
    "indbh1": "IndBH",
    "indbh3": "IndBH(3)",
    "su": "SU",
    "bygraph": "BYgraph",
    "ebh": "e-BH",
    "leads": "Leads",
}
ADAPTED = pl.col("method").is_in(["indbh1", "indbh3", "su"])
EXCEEDS = pl.col("fdr") > pl.col("alpha") + 3 * pl.col("fdr_se")
NULL_METHODS = ["--methods", "bh,by,indbh1,indbh3,su", "--replicates", "4000"]


def simulate(*arguments):
    print("simulate", *arguments, file=sys.stderr)
    return pl.read_csv(
        cli("simulate", *arguments).stdout.encode(),
        separator="\t",
        null_values="NA",
        infer_schema_length=None,
    )


def simulated_panel(prefix):
    """Three ordinary segments of the benchmark's genome, as three chromosomes."""
    positions, dosages, _ = zip(*(make_genome.segment(seed) for seed in (1, 2, 3)), strict=True)
    calls = np.concatenate(dosages)[:, : make_genome.PANEL].astype(np.int8)
    return write_bed(
        prefix, calls, np.repeat([1, 2, 3], list(map(len, positions))), np.concatenate(positions)
    )


def table(estimates, keys, measure):
    cells = [
        f"{value:.3f} ± {error:.3f}"
        for value, error in estimates.select(measure, f"{measure}_se").rows()
    ]
    wide = estimates.with_columns(pl.col("method").replace(LABELS), cell=pl.Series(cells)).pivot(
        "method", index=keys, values="cell"
    )
    rows = [wide.columns, ["---"] * wide.width, *wide.rows()]
    return "\n".join(
        "| "
        + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row)
        + " |"
        for row in rows
    )


def exceeding(estimates):
    return f"{len(estimates.filter(EXCEEDS))} of {len(estimates)}"


def span(estimates, measure, **conditions):
    values = estimates.filter(**conditions)[measure]
    return f"{values.min():.2f} to {values.max():.2f}"


def main():
    nulls = pl.concat(
        simulate(preset, *NULL_METHODS) for preset in ("adversarial", "negative-gaussian")
    )
    power = pl.concat(
        simulate(preset, "--replicates", 100, "--figure", DOCS / "images" / f"{preset}.png")
        for preset in ("block-scattered", "band-clustered")
    )
    with tempfile.TemporaryDirectory() as folder:
        panel = simulated_panel(Path(folder) / "panel")
        real = simulate("real-ld", "--bfile", panel, "--replicates", 400, "--causal", 4)
        loci = locus_estimates(panel)
        extensions, both_signs = extension_estimates(panel)
    adversarial, negative = nulls.partition_by("setting", maintain_order=True)
    null, causal = real.partition_by("signal", maintain_order=True)
    below_by = power.pivot("method", index=["setting", "signal", "m"], values="tp_ratio")
    page = f"""# Validation by simulation

`make validate` writes this page. Each cell is a mean ± its standard error, with seed 0. An FDR is said to
exceed alpha when it lies more than three standard errors above it. [Simulation](simulation.md) defines the settings.

## Does the FDR hold?

All hypotheses are null, blocks have 3 members, alpha is 0.5, and there are 4,000 replicates.
Under the adversarial distribution BH exceeds alpha at {exceeding(adversarial.filter(method="bh"))} sizes, and with negatively
correlated Gaussians at {exceeding(negative.filter(method="bh"))}. The graph-adapted procedures exceed it in {exceeding(nulls.filter(ADAPTED))} cells.

{table(nulls, ["setting", "m"], "fdr")}

## What does it cost?

True positives as a share of BH's, at alpha 0.1, with 100 replicates.

- IndBH(3) keeps {span(power, "tp_ratio", method="indbh3", m=100)} of them at m = 100, {span(power, "tp_ratio", method="indbh3", m=2500)} at 2,500, and {span(power, "tp_ratio", method="indbh3", m=50_000)} at 50,000.
- BY keeps {span(power, "tp_ratio", method="by", m=100)} at m = 100, and {span(power, "tp_ratio", method="by", m=50_000)} at 50,000.
- IndBH(3) finds fewer than BY in {len(below_by.filter(pl.col("indbh3") < pl.col("by")))} of {len(below_by)} rows, and IndBH in {len(below_by.filter(pl.col("indbh1") < pl.col("by")))}. At m = 100 one block or band
  covers all or most of the hypotheses, and the graph-adapted procedures come down to Bonferroni.
- With these positive correlations BH exceeds alpha in {exceeding(power.filter(method="bh"))} rows, and the graph-adapted procedures in {exceeding(power.filter(ADAPTED))} cells.

{table(power.filter(pl.col("method") != "bh"), ["setting", "signal", "m"], "tp_ratio")}

![FDR, true-positive ratio and rejection ratio for blocks with scattered signals](images/block-scattered.png)

![The same for a band with clustered signals](images/band-clustered.png)

## Which r² cut-off?

Z-scores have the correlation of a panel simulated with msprime: {real["m"][0]:,} variants on three chromosomes and 503 samples.
Alpha is 0.05, and there are 400 replicates. No cut-off gives a true dependency graph, so nothing here is guaranteed.
The graph-adapted procedures exceed alpha in {exceeding(real.filter(ADAPTED))} cells, and BH in {exceeding(real.filter(method="bh", r2=0.2))} settings.
At the default of 0.2, IndBH(3) has an FDR of {null.filter(method="indbh3", r2=0.2)["fdr"][0]:.3f} under the global null and {causal.filter(method="indbh3", r2=0.2)["fdr"][0]:.3f} with signals.

The FDR under the global null:

{table(null, ["r2"], "fdr")}

The FDR with 4 causal variants, each with an expected |z| of 5. A variant is null unless it has r² ≥ 0.05 with a
causal one within 1000 kb:

{table(causal, ["r2"], "fdr")}

The share of the non-null variants that are found:

{table(causal, ["r2"], "power")}

## Loci

A locus is false if its lead is null. The real LD is that of the panel above at r² 0.2, with tags at r² 0.9. The
adversarial setting is the one above with m = 27. In the last, each of 20 signals (z = 4.5) has 50 identical copies,
beside 4,000 independent nulls. In those two, a tag is the first of its block. There are 1,000 replicates, and 4,000 in
the adversarial setting.

The FDR of loci:

{table(loci, ["setting"], "fdr")}

The share of the signals that some locus's lead tags:

{table(loci.filter(~pl.col("setting").str.contains("null")), ["setting"], "power")}

## One-sided tests, weights and regions

These use the panel above at r² 0.2, with 4 causal variants, alpha 0.05 and {REPLICATES} replicates.

- **One-sided:** a signal's expected direction is its true one, and a null's is random. So correlations have both signs.
- **Weights** are 10 or 1. Good ones give 10 to 80% of the signals and 10% of the nulls; useless ones to 10% of each.
- **Regions** have 40 kb, and share half with the next. Their p-value ranks the sum of z² among {NULL_DRAWS:,} null draws.

The FDR exceeds alpha in {exceeding(extensions.filter(pl.col("method") != "bh").with_columns(alpha=0.05))} cells of IndBH(3) and the leads:

{table(extensions, ["setting"], "fdr")}

The share of the non-null rows that are found. Leads find one row for each locus, so they are left out:

{table(extensions.filter(pl.col("method") != "leads"), ["setting"], "power")}

In one more setting the theorem holds exactly. There are 27 Gaussian nulls, with a correlation of −0.22 within blocks of
three and 0.1 between them. The graph has only the negative ones. The FDR, in 4,000 replicates:

{table(both_signs, ["setting"], "fdr")}
"""
    (DOCS / "validation.md").write_text(page)


if __name__ == "__main__":
    main()
