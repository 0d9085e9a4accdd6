"""Simulate a GWAS whose causal variants are known, and score reported loci against them.

    python -m validation.signal_study make OUT_DIR TRAIT [--seed 1] [--inflation 1.0]
    python -m validation.signal_study score OUT_DIR LOCI.tsv

Run it with `tests` on PYTHONPATH. It needs msprime.

`make` writes the rows with p < 0.01 (study.tsv), the number of all tests (m.txt, for --n-tests)
and a panel of 500 people who are not in the study (panel.bed, .bim and .fam).

The CAUSES column lists the causal variants that give a row at least half as much of its expected z
as the largest contributor does. It is NA where that expectation is under 0.5: the row is null.

`score` reads the column `lead`, and takes the loci from the strongest down. One is new if it can
claim a cause that no stronger one has claimed, and otherwise a repeat, unless it is null.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import log_ndtr

from bench import make_genome
from helpers import write_bed

STUDY_SAMPLES = 1500
PANEL_SAMPLES = 500
CHROMOSOMES = 22
SEGMENTS_PER_CHROMOSOME = 54  # about the length of a human genome in all
DISTINCT_SEGMENTS = 10  # msprime is slow, so a genome repeats a few segments with new effects

LEAST_WRITTEN_Z = 2.5759  # p = 0.01
LEAST_TRUE_Z = 0.5  # a row whose expected |z| is smaller counts as null


@dataclass(frozen=True)
class Trait:
    causes_per_segment: float
    effect_spread: float  # the standard deviation of the causal variants' z
    typed_share: float = 1


TRAITS = {
    "null": Trait(0, 1),
    "moderate": Trait(1.5, 2.2),
    "polygenic": Trait(6, 3.2),
    "large": Trait(1.5, 8),
    "sparse": Trait(15, 3.2, typed_share=0.15),
}


@dataclass(frozen=True)
class Segment:
    """A stretch of genome. Both matrices are variants by samples."""

    positions: np.ndarray
    study: np.ndarray  # rows of mean 0 and length 1, so that their products are correlations
    panel: np.ndarray  # dosages


@dataclass(frozen=True)
class Study:
    rows: pl.DataFrame  # CHR, SNP, BP, LOG10P and CAUSES, for the rows with p < 0.01
    panel: np.ndarray  # the dosages of those rows' variants
    m: int


@dataclass(frozen=True)
class Score:
    new: int
    repeats: int
    null: int

    @property
    def reported(self):
        return self.new + self.repeats + self.null


def simulate_segments(seed, count=DISTINCT_SEGMENTS):
    segments = []
    for number in range(count):
        positions, dosages, _ = make_genome.segment(seed * 1000 + number)
        study = standardized(dosages[:, :STUDY_SAMPLES])
        segments.append(Segment(positions, study, dosages[:, STUDY_SAMPLES:]))
    return segments


def standardized(dosages):
    centred = dosages - dosages.mean(axis=1, keepdims=True, dtype=np.float32)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.maximum(lengths, 1e-9)


def simulate_study(
    segments, trait, rng, inflation=1.0, segments_per_chromosome=SEGMENTS_PER_CHROMOSOME
):
    """Lay the segments end to end, over and over. `inflation` is the variance of the noise."""
    tables = []
    panels = []
    m = 0
    for number in range(CHROMOSOMES * segments_per_chromosome):
        segment = segments[number % len(segments)]
        is_typed = rng.random(len(segment.positions)) < trait.typed_share
        is_tested = is_typed & segment.panel.any(axis=1)
        m += int(is_tested.sum())

        causal, contributions = draw_effects(segment, trait, rng)
        noise = segment.study @ rng.standard_normal(STUDY_SAMPLES, dtype=np.float32)
        z = contributions.sum(axis=1) + inflation**0.5 * noise
        written = np.flatnonzero(is_tested & (abs(z) > LEAST_WRITTEN_Z))

        # Shuffling the samples leaves no LD between two copies of one segment.
        panels.append(segment.panel[written][:, rng.permutation(PANEL_SAMPLES)])
        chromosome, place = divmod(number, segments_per_chromosome)
        names = [f"c{number}.{variant}" for variant in causal]
        causes = [causes_of(row, names) for row in contributions[written]]
        columns = {
            "CHR": np.full(len(written), chromosome + 1),
            "BP": segment.positions[written] + place * make_genome.LENGTH,
            "LOG10P": neglog10_p(z[written]),
            "CAUSES": pl.Series(causes, dtype=pl.String),
        }
        tables.append(pl.DataFrame(columns))

    ids = pl.format("rs{}", pl.int_range(1, pl.len() + 1)).alias("SNP")
    rows = pl.concat(tables).select("CHR", ids, "BP", "LOG10P", "CAUSES")
    return Study(rows, np.concatenate(panels), m)


def draw_effects(segment, trait, rng):
    """The causal variants, and what each adds to every variant's z (variants by causes)."""
    cause_count = rng.poisson(trait.causes_per_segment)
    causal = rng.choice(len(segment.positions), cause_count, replace=False)
    effects = rng.laplace(0, trait.effect_spread / 2**0.5, cause_count)
    correlations = segment.study @ segment.study[causal].T
    return causal, correlations * effects


def neglog10_p(z):
    log_p = log_ndtr(-abs(z)) + np.log(2)
    return -log_p / np.log(10)


def causes_of(contributions, names):
    """A row's main causes, the largest first, or None if it is null."""
    if abs(contributions.sum()) < LEAST_TRUE_Z:
        return None
    sizes = abs(contributions)
    largest_first = np.argsort(-sizes)
    main_causes = largest_first[sizes[largest_first] >= sizes.max() / 2]
    return ",".join(names[cause] for cause in main_causes)


def write_study(study, folder):
    folder.mkdir(parents=True, exist_ok=True)
    study.rows.write_csv(folder / "study.tsv", separator="\t", null_value="NA")
    (folder / "m.txt").write_text(f"{study.m}\n")
    rows = study.rows
    write_bed(folder / "panel", study.panel, rows["CHR"].to_numpy(), rows["BP"], rows["SNP"])


def score(rows, ids):
    """How many of the variants with these IDs are new, repeats and null."""
    reported = rows.filter(pl.col("SNP").is_in(list(ids)))
    strongest_first = reported.sort("LOG10P", descending=True, maintain_order=True)
    claimed = set()
    for causes in strongest_first["CAUSES"].drop_nulls():
        unclaimed = [cause for cause in causes.split(",") if cause not in claimed]
        if unclaimed:
            claimed.add(unclaimed[0])
    null = reported["CAUSES"].null_count()
    return Score(new=len(claimed), repeats=reported.height - null - len(claimed), null=null)


def make(arguments):
    study = simulate_study(
        simulate_segments(arguments.seed),
        TRAITS[arguments.trait],
        np.random.default_rng(arguments.seed),
        arguments.inflation,
        arguments.segments,
    )
    write_study(study, arguments.folder)


def print_score(arguments):
    rows = pl.read_csv(
        arguments.folder / "study.tsv",
        separator="\t",
        null_values="NA",
        schema_overrides={"CAUSES": pl.String},
    )
    loci = pl.read_csv(arguments.loci, separator="\t", infer_schema=False)
    print(score(rows, loci["lead"]))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    jobs = parser.add_subparsers(required=True)

    making = jobs.add_parser("make")
    making.add_argument("folder", type=Path)
    making.add_argument("trait", choices=TRAITS)
    making.add_argument("--seed", type=int, default=1)
    making.add_argument("--inflation", type=float, default=1.0, help="the variance of the noise")
    making.add_argument(
        "--segments", type=int, default=SEGMENTS_PER_CHROMOSOME, help="on each chromosome"
    )
    making.set_defaults(job=make)

    scoring = jobs.add_parser("score")
    scoring.add_argument("folder", type=Path)
    scoring.add_argument("loci", type=Path, help="what --signals or --leads wrote")
    scoring.set_defaults(job=print_score)

    arguments = parser.parse_args()
    arguments.job(arguments)


if __name__ == "__main__":
    main()
