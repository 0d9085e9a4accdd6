"""Simulated studies, with sound and unsound ways to choose among their rows.

`python -m study.choices [REPLICATES [BED...]]` prints how often the check refuses each. A
PLINK .bed adds studies with that panel's LD.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from depgraph_fdr.errors import UsageError
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.variants import variant_table
from depgraph_fdr.study.circularity import CircularityCheck

TRAITS = ("null", "sparse", "polygenic", "after genomic control", "saturated", "replication")
MEDIAN_Z = 0.6745


@dataclass(frozen=True)
class SimulatedStudy:
    """`other_z` is of an independent study of the same `effects`. `clusters` are rows in LD."""

    z: np.ndarray
    other_z: np.ndarray
    effects: np.ndarray
    unrelated: np.ndarray
    clusters: np.ndarray

    @property
    def meta_z(self):
        return (self.z + self.other_z) / np.sqrt(2)


def p_of(z):
    return 2 * ndtr(-np.abs(z))


class ClusteredLD:
    """In each stretch of `length` rows, three interleaved clusters with an r² of 0.9."""

    def __init__(self, rng, size, length):
        self.size = size
        self.clusters = np.arange(size)
        if length > 1:
            self.clusters = np.arange(size) // length * 3 + rng.integers(3, size=size)
        self._signs = rng.choice([-1, 1], size)

    def noise(self, rng):
        shared = rng.normal(size=self.clusters.max() + 1)[self.clusters]
        return self._signs * (0.975 * shared + 0.222 * rng.normal(size=self.size))

    def sparse_effects(self, rng):
        count = self.clusters.max() + 1
        effects = (rng.random(count) < 0.1) * rng.normal(0, 4, count)
        return self._signs * effects[self.clusters]


class PanelLD:
    """That of a PLINK .bed, of which up to 500 samples are used."""

    def __init__(self, path):
        self.size = len(path.with_suffix(".bim").read_text().splitlines())
        packed = np.fromfile(path, np.uint8)[3:].reshape(self.size, -1)[:, :125][:, :-1]
        codes = np.concatenate([packed >> shift & 3 for shift in (0, 2, 4, 6)], axis=1)
        calls = np.array([2, 1, 1, 0], np.float32)[codes]
        calls = calls[calls.std(axis=1) > 0]
        calls -= calls.mean(axis=1, keepdims=True)
        self._calls = calls / np.linalg.norm(calls, axis=1, keepdims=True)
        self.size = len(calls)
        self.clusters = np.unique(np.sign(calls[:, :12]), axis=0, return_inverse=True)[1]

    def noise(self, rng):
        return (self._calls @ rng.normal(size=self._calls.shape[1]).astype(np.float32)).astype(
            float
        )

    def sparse_effects(self, rng):
        causal = self._calls[rng.integers(self.size, size=3)]
        return (self._calls @ (rng.normal(0, 6, 3) @ causal).astype(np.float32)).astype(float)


def simulate(rng, ld, trait):
    effects = {
        "null": lambda: np.zeros(ld.size),
        "sparse": lambda: ld.sparse_effects(rng),
        "polygenic": lambda: ld.noise(rng),
        "after genomic control": lambda: 0.7 * ld.noise(rng),
        "saturated": lambda: 4 * ld.noise(rng),
        "replication": lambda: 2.5 * np.sign(ld.noise(rng)),
    }[trait]()
    z = effects + ld.noise(rng)
    if trait == "after genomic control":
        z /= max(np.median(np.abs(z)) / MEDIAN_Z, 1)
    return SimulatedStudy(z, effects + ld.noise(rng), effects, ld.noise(rng), ld.clusters)


def check_of(study):
    size = len(study.z)
    listing = variant_table(size, None, pl.repeat("1", size, eager=True), np.arange(1, size + 1))
    return CircularityCheck(np.ones(size, bool), p_of(study.z), listing.with_genome(Genome()))


def _filter(passes, values=None):
    return lambda check: check.check_filter("", passes, values)


def _weights(weights):
    return lambda check: check.check_weights("", weights)


def _labels(labels):
    return lambda check: check.check_labels("", pl.Series(labels).cast(pl.String))


def _directions(expected, study):
    def choice(check):
        if check.agree_too_well(np.sign(expected * study.z)):
            raise UsageError("refused")

    return choice


def sound_choices(study):
    """The true effects are the most that any annotation could know."""
    other_p = p_of(study.other_z)
    sizes = np.abs(study.effects)
    return {
        "filter, unrelated": _filter(study.unrelated > 1, study.unrelated),
        "filter, true effect": _filter(sizes > 1.5, sizes),
        "filter, other study's p < 0.05": _filter(other_p < 0.05, other_p),
        "filter, other study's p < 5e-8": _filter(other_p < 5e-8, other_p),
        "weights, true effect": _weights(1 + sizes),
        "weights, other study's p": _weights(study.other_z**2),
        "direction, true sign": _directions(study.effects, study),
        "direction, other study's": _directions(study.other_z, study),
        "blocks, clusters in LD": _labels(study.clusters),
    }


def unsound_choices(study):
    p = p_of(study.z)
    meta_p = p_of(study.meta_z)
    return {
        "filter, own t > 2": _filter(study.z > 2, study.z),
        "filter, flag of own p < 0.05": _filter(p < 0.05),
        "filter, flag of own p < 0.3": _filter(p < 0.3),
        "filter, meta-analysis with this study": _filter(meta_p < 0.05, meta_p),
        "weights, own r²": _weights(study.z**2),
        "weights, own odds ratio": _weights(np.exp(study.z / 10)),
        "direction, own sign": _directions(study.z, study),
        "direction, meta-analysis with this study": _directions(study.meta_z, study),
        "blocks, tenths of own p": _labels((p * 10).astype(int)),
    }


def refused(choices, check):
    """The names of those that the check refuses."""
    names = []
    for name, choice in choices.items():
        try:
            choice(check)
        except UsageError:
            names.append(name)
    return names


def main(replicates, panels):
    rng = np.random.default_rng(2)
    designs = {}
    for size, length in ((100, 1), (300, 1), (3000, 1), (300, 60), (3000, 60), (30_000, 60)):
        designs[f"{size}/{length}"] = ClusteredLD(rng, size, length)
    designs |= {path.stem[-9:]: PanelLD(path) for path in panels}

    counts = Counter()
    for design, ld in designs.items():
        for trait in TRAITS * replicates:
            study = simulate(rng, ld, trait)
            for name in refused(sound_choices(study) | unsound_choices(study), check_of(study)):
                counts[design, trait, name] += 1

    sound = sound_choices(study)
    trials = len(designs) * len(TRAITS) * replicates * len(sound)
    print(
        f"Refused, of {trials} sound choices:", {k: n for k, n in counts.items() if k[2] in sound}
    )
    print("Percent of unsound choices refused, by rows/length of LD:", *designs)
    for trait in TRAITS:
        print(trait)
        for name in unsound_choices(study):
            shares = (100 * counts[design, trait, name] // replicates for design in designs)
            print(f"  {name:42}", *(f"{share:4}" for share in shares))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20, [Path(each) for each in sys.argv[2:]])
