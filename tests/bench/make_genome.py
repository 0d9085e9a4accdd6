"""Simulate a dense human-like GWAS: a 503-sample reference panel and three traits.

    make_genome.py OUT_DIR [--segments 1200] [--seed 1]

Needs numpy, scipy, polars and msprime. 1200 segments of 2.5 Mb give about 7.7 million
variants on 22 chromosomes (a 1 GB .bed); 55 give a quick twentieth of that.
Writes panel.{bed,bim,fam}, moderate.tsv, polygenic.tsv and extreme.tsv (polygenic
with every z-score times 1.5: a load test whose null p-values are not valid). One
segment in each genome has three times the variants, a tenth of the recombination
and strong signals. The TRUE_Z column is each variant's expected z-score.
"""

import argparse
from pathlib import Path

import msprime
import numpy as np
import polars as pl
from scipy.special import ndtr

LENGTH, STUDY, PANEL, DISTINCT = 2_500_000, 2000, 503, 24
TRAITS = {"moderate": (1.5, 2.2), "polygenic": (6.0, 3.2)}  # causal per segment, sd of z


def segment(seed, mhc=False):
    """Return positions and a variants-by-samples dosage matrix with MAF over 1%."""
    rng = np.random.default_rng(seed)
    spots = np.sort(rng.choice(np.arange(4000, LENGTH - 4000, 4000), 45, replace=False))
    cuts = np.concatenate([[0], np.column_stack([spots, spots + 2000]).ravel(), [LENGTH]])
    rate = np.full(len(cuts) - 1, 2.5e-9)
    rate[1::2] = rng.exponential(2.2e-7, len(spots))
    rates = msprime.RateMap(position=cuts, rate=rate * (0.1 if mhc else 1))
    trees = msprime.sim_ancestry(
        STUDY, population_size=10_000, recombination_rate=rates, random_seed=seed
    )
    trees = msprime.sim_mutations(
        trees,
        rate=1.4e-8 * (3 if mhc else 1),
        model=msprime.BinaryMutationModel(),
        random_seed=seed,
    )
    positions, rows = [], []
    for variant in trees.variants(copy=False):
        if 0.01 < variant.genotypes.mean() < 0.99:
            positions.append(int(variant.site.position) + 1)
            rows.append((variant.genotypes[::2] + variant.genotypes[1::2]).astype(np.uint8))
    dosage = np.array(rows)
    unit = dosage.astype(np.float32)
    unit -= unit.mean(1, keepdims=True)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    return np.array(positions), dosage, unit


def pack(dosage):
    """Encode dosages as PLINK .bed rows."""
    codes = np.pad(np.array([3, 2, 0], np.uint8)[dosage], ((0, 0), (0, -dosage.shape[1] % 4)))
    return (
        codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    ).tobytes()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--segments", type=int, default=1200)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(args.seed)
    pool = [segment(args.seed * 1000 + i) for i in range(min(DISTINCT, args.segments))]
    chromosome = np.arange(args.segments) * 22 // args.segments + 1
    parts = []
    with open(args.out / "panel.bed", "wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for i, chrom in enumerate(chromosome):
            mhc = i == args.segments // 4
            positions, dosage, unit = (
                segment(args.seed * 1000 + 999, True) if mhc else pool[i % len(pool)]
            )
            bed.write(pack(dosage[:, rng.choice(STUDY, PANEL, replace=False)]))
            offset = (i - np.searchsorted(chromosome, chrom)) * LENGTH
            part = {"CHR": np.full(len(positions), chrom), "BP": positions + offset}
            for trait, (causal, spread) in TRAITS.items():
                chosen = rng.choice(
                    len(positions), 12 if mhc else rng.poisson(causal), replace=False
                )
                effect = rng.laplace(0, (3 if mhc else 1) * spread / 2**0.5, len(chosen))
                mean = unit @ (effect.astype(np.float32) @ unit[chosen])
                z = mean + unit @ rng.standard_normal(STUDY, dtype=np.float32)
                part[trait] = 2 * ndtr(-np.abs(z.astype(float)))
                part[trait + "_mean"] = mean
            part["extreme"] = 2 * ndtr(-1.5 * np.abs(z.astype(float)))
            part["extreme_mean"] = 1.5 * mean
            parts.append(pl.DataFrame(part))
    table = pl.concat(parts).with_columns(
        SNP=pl.format("rs{}", pl.int_range(1, pl.len() + 1)), A1=pl.lit("A"), A2=pl.lit("G")
    )
    table.select("CHR", "SNP", pl.lit(0), "BP", "A1", "A2").write_csv(
        args.out / "panel.bim", separator="\t", include_header=False
    )
    (args.out / "panel.fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(PANEL)))
    for trait in (*TRAITS, "extreme"):
        table.select("CHR", "SNP", "BP", "A1", "A2", TRUE_Z=trait + "_mean", P=trait).write_csv(
            args.out / f"{trait}.tsv", separator="\t", float_scientific=True, float_precision=4
        )
    print(f"{table.height} variants in {args.out}")


if __name__ == "__main__":
    main()
