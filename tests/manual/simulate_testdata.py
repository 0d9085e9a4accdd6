"""`make testdata`: a small simulated GWAS, its panel, and LD written by PLINK 1.9."""

import gzip
import re
import subprocess
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from helpers import PLINK, write_bed

FOLDER = Path(__file__).parents[2] / "testdata"
CHROMOSOMES, VARIANTS, STUDY, PANEL = (1, 2, 3), 1500, 3000, 300
TRAITS = {"gwas": (24, 5.5), "gwas2": (9, 5.0)}  # causal variants, and their typical z


def haplotypes(rng, count):
    """Blocks in which all copy one of a few ancestral haplotypes, with switches and mutations."""
    blocks = []
    while sum(map(len, blocks)) < VARIANTS:
        length, ancestors = rng.integers(4, 45), rng.integers(3, 8)
        alleles = rng.random((length, ancestors)) < 0.4
        shares = rng.dirichlet(np.full(ancestors, 2.0))
        copied, rows = rng.choice(ancestors, count, p=shares), []
        for row in alleles:
            copied = np.where(
                rng.random(count) < 0.015, rng.choice(ancestors, count, p=shares), copied
            )
            rows.append(row[copied] ^ (rng.random(count) < 0.012))
        blocks.append(np.array(rows))
    return np.concatenate(blocks)[:VARIANTS]


def write_genes(path):
    """Made-up genes along the simulated chromosomes, as BED."""
    rng, lines = np.random.default_rng(8), []
    for chromosome in CHROMOSOMES:
        for start in 1_000_000 + np.cumsum(rng.integers(20_000, 210_000, 80)):
            stop = start + rng.integers(3_000, 120_000)
            lines.append(f"chr{chromosome}\t{start}\t{stop}\tSIM{len(lines) + 1}\n")
    path.write_text("".join(lines))


def main():
    write_genes(FOLDER / "genes.bed")
    rng = np.random.default_rng(7)
    copies = np.concatenate([haplotypes(rng, 2 * (STUDY + PANEL)) for _ in CHROMOSOMES]).astype(
        np.int8
    )
    dosage = copies[:, ::2] + copies[:, 1::2]
    chromosome = np.repeat(CHROMOSOMES, VARIANTS)
    position = np.concatenate(
        [1_000_000 + np.cumsum(rng.integers(500, 12_000, VARIANTS)) for _ in CHROMOSOMES]
    )
    ids = np.array([f"rs{1000 + index}" for index in range(len(dosage))])
    in_panel = rng.random(len(dosage)) > 0.003
    calls = dosage[in_panel, STUDY:]
    calls[rng.random(calls.shape) < 0.002] = -9
    write_bed(FOLDER / "panel", calls, chromosome[in_panel], position[in_panel], ids[in_panel])

    unit = dosage[:, :STUDY] - dosage[:, :STUDY].mean(axis=1, keepdims=True)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    for name, (causal, size) in TRAITS.items():
        effects = rng.choice([-1, 1], causal) * rng.gamma(8, size / 8, causal)
        z = unit @ (
            effects @ unit[rng.choice(len(unit), causal, replace=False)]
            + rng.standard_normal(STUDY)
        )
        p = [f"{value:.4g}" if rng.random() > 0.001 else "NA" for value in 2 * ndtr(-np.abs(z))]
        rows = zip(chromosome, ids, position, z / STUDY**0.5, p, strict=True)
        text = "".join(
            f"{c}\t{i}\t{bp}\tA\tG\t{beta:.4f}\t{value}\n" for c, i, bp, beta, value in rows
        )
        (FOLDER / f"{name}.tsv.gz").write_bytes(
            gzip.compress(f"CHR\tSNP\tPOS\tA1\tA2\tBETA\tP\n{text}".encode(), mtime=0)
        )

    command = [PLINK, "--bfile", "panel", "--r2", "--ld-window", "999999", "--out", "panel"]
    subprocess.run(command, cwd=FOLDER, check=True, capture_output=True)
    (FOLDER / "panel.nosex").unlink(missing_ok=True)
    log = FOLDER / "panel.log"
    log.write_text(re.sub(r"(Hostname|Working directory): .*\n", "", log.read_text()))


if __name__ == "__main__":
    main()
