"""How many signals, leads and loci at p < 5e-8 are null or repeat a stronger one.

Each replicate is a small study of `signal_study.py`, run through `analyze`.
"""

import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import msprime
import numpy as np
import polars as pl

from depgraph_fdr import analyze

from bench import make_genome
from validation import signal_study
from validation.signal_study import PANEL_SAMPLES, STUDY_SAMPLES, TRAITS, Segment

ALPHA = 0.05
REPLICATES = 40
SPARSE_REPLICATES = 200  # with few findings or none, one replicate's null share says little
INFLATION = 1.1

GENOME_WIDE_LOG10P = -np.log10(5e-8)
GENOME_WIDE_SPACING = 500_000

# A study has 22 chromosomes of 5 Mb, at a quarter of the benchmark's density.
DISTINCT_SEGMENTS = 4
SEGMENTS_PER_CHROMOSOME = 2
THINNING = 4

# The study's population has been small since it left the other, much as Europeans' was.
SPLIT_GENERATIONS = 2000
STUDY_POPULATION = 5000
OTHER_POPULATION = 15_000
LEAST_FREQUENCY = 0.01


@dataclass(frozen=True)
class Setting:
    name: str
    segments: list[Segment]
    trait: str
    replicates: int = REPLICATES
    inflation: float = 1.0  # the true variance of a null z
    correction: float | None = None  # what `analyze` is told of it


def thinned(segment):
    kept = slice(None, None, THINNING)
    return Segment(segment.positions[kept], segment.study[kept].copy(), segment.panel[kept])


def segment_of_two_populations(seed):
    """One segment twice: with a panel of the study's population, and with one of another."""
    demography = msprime.Demography()
    demography.add_population(name="study", initial_size=STUDY_POPULATION)
    demography.add_population(name="other", initial_size=OTHER_POPULATION)
    demography.add_population(name="ancestral", initial_size=OTHER_POPULATION)
    demography.add_population_split(
        SPLIT_GENERATIONS, derived=["study", "other"], ancestral="ancestral"
    )
    trees = msprime.sim_ancestry(
        {"study": STUDY_SAMPLES + PANEL_SAMPLES, "other": PANEL_SAMPLES},
        demography=demography,
        sequence_length=make_genome.LENGTH,
        recombination_rate=1e-8,
        random_seed=seed,
    )
    trees = msprime.sim_mutations(
        trees, rate=1.4e-8 / THINNING, model=msprime.BinaryMutationModel(), random_seed=seed
    )
    haplotypes = trees.genotype_matrix().astype(np.uint8)
    dosages = haplotypes[:, ::2] + haplotypes[:, 1::2]
    study, own, other = np.split(dosages, [STUDY_SAMPLES, STUDY_SAMPLES + PANEL_SAMPLES], axis=1)

    # Both panels must know each variant, so that they differ in their LD alone.
    kept = is_common(study) & is_common(own) & is_common(other)
    positions = trees.sites_position[kept].astype(np.int64) + 1
    with_own_panel = Segment(positions, signal_study.standardized(study[kept]), own[kept])
    return with_own_panel, replace(with_own_panel, panel=other[kept])


def is_common(dosages):
    frequencies = dosages.mean(axis=1) / 2
    return np.minimum(frequencies, 1 - frequencies) > LEAST_FREQUENCY


def settings():
    ordinary = [thinned(each) for each in signal_study.simulate_segments(1, DISTINCT_SEGMENTS)]
    pairs = [segment_of_two_populations(seed) for seed in range(1, DISTINCT_SEGMENTS + 1)]
    own_panel = [own for own, _ in pairs]
    other_panel = [other for _, other in pairs]
    inflated = Setting(f"polygenic, λ {INFLATION}", ordinary, "polygenic", inflation=INFLATION)
    return [
        Setting("global null", ordinary, "null", SPARSE_REPLICATES),
        Setting("moderate", ordinary, "moderate", SPARSE_REPLICATES),
        Setting("polygenic", ordinary, "polygenic"),
        Setting("large effects", ordinary, "large"),
        Setting("two populations, the study's panel", own_panel, "polygenic"),
        Setting("two populations, the other's panel", other_panel, "polygenic"),
        inflated,
        replace(inflated, name=f"{inflated.name}, corrected", correction=INFLATION),
    ]


def genome_wide_loci(rows):
    """The IDs at p < 5e-8, from the strongest down, that lie well apart from those before."""
    significant = rows.filter(pl.col("LOG10P") > GENOME_WIDE_LOG10P)
    strongest_first = significant.sort("LOG10P", descending=True, maintain_order=True)
    taken_positions = defaultdict(list)
    ids = []
    for chromosome, position, name in strongest_first.select("CHR", "BP", "SNP").rows():
        taken = taken_positions[chromosome]
        if all(abs(position - other) > GENOME_WIDE_SPACING for other in taken):
            taken.append(position)
            ids.append(name)
    return ids


def reported_ids(study, folder, correction):
    """What each way of counting reports for this study."""
    signal_study.write_study(study, folder)
    options = {"alpha": ALPHA, "n_tests": study.m}
    if correction is not None:
        options["inflation"] = correction
    with_panel = analyze(folder / "study.tsv", bfile=folder / "panel", **options)
    without_panel = analyze(folder / "study.tsv", **options)

    reported = {
        "Variants": study.rows["SNP"].filter(with_panel.rejected),
        "Leads": with_panel.leads["lead"],
        "Signals, panel": with_panel.signals["lead"],
        "Signals, no panel": without_panel.signals["lead"],
    }
    # This count is taken from the file as it is, so a correction would not reach it.
    if correction is None:
        reported["p < 5e-8"] = genome_wide_loci(study.rows)
    return reported


def measured(setting, folder):
    """A row for each replicate and method."""
    print("signals:", setting.name, file=sys.stderr)
    rng = np.random.default_rng(0)
    for _ in range(setting.replicates):
        study = signal_study.simulate_study(
            setting.segments, TRAITS[setting.trait], rng, setting.inflation, SEGMENTS_PER_CHROMOSOME
        )
        for method, ids in reported_ids(study, folder, setting.correction).items():
            score = signal_study.score(study.rows, ids)
            divisor = max(score.reported, 1)
            yield {
                "setting": setting.name,
                "method": method,
                "null": score.null / divisor,
                "repeats": score.repeats / divisor,
                "causes": score.new,
            }


def signal_estimates():
    """For each setting and method, three means and their standard errors (`null_se` and so on).

    `null` and `repeats` are shares of what is reported, so the mean of `null` is the FDR. `causes`
    is the number of causal variants reached. For variants, only `null` means anything.
    """
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        for setting in settings():
            samples.extend(measured(setting, Path(folder)))

    measures = pl.col("null", "repeats", "causes")
    errors = (measures.std() / pl.len().sqrt()).name.suffix("_se")
    groups = pl.DataFrame(samples).group_by("setting", "method", maintain_order=True)
    return groups.agg(measures.mean(), errors)
