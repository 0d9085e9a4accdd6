"""`make testdata`: the simulated studies of the README and the tutorial, in testdata/demo.

The genome has 22 chromosomes, a tenth as long as ours, made of independent blocks of LD. Every
trait, gene and variant is made up. Most variants are null, so that lambda is near 1.
"""

import gzip
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr

from helpers import DATA, write_bed

FOLDER = DATA / "demo"
# By chance lambda has a spread of 0.03. With these seeds it is under 1.05 for every trait.
GENOME_SEED, STUDY_SEED = 1, 9
# It lets a run check that the genes and the study are on one build.
TITLE = "## Simulated data, nominally on genome build GRCh38"

CHROMOSOME_LENGTHS = np.linspace(23_000_000, 4_500_000, 22).astype(int)
MEAN_SPACING = 24_000
# The people whose LD and frequencies the studies have, and the others who form the panel.
POPULATION, PANEL = 2000, 200
ALLELES = ["AG", "GA", "CT", "TC"] * 3 + ["AC", "CA", "GT", "TG", "AT", "CG"]

# Each trait's causal variants. The last trait has none, as in most studies of many traits.
CAUSAL_COUNTS = {"height": 36, "ldl": 16, "bmi": 10, "sleep": 0}
STUDY_SIZE, TYPICAL_Z = 50_000, 5.6
# The second study of height is smaller, and lacks some variants. So is the one behind known.txt.
SECOND_SIZE, SECOND_TYPED_SHARE, EARLIER_SIZE = 25_000, 0.9, 35_000
CIS_SIZE, CIS_GENES, CIS_SHARE_WITH_QTL, CIS_REACH = 400, 80, 0.4, 500_000


@dataclass(frozen=True)
class Genome:
    """`blocks` hold the population's standardized genotypes, variants by people."""

    variants: pl.DataFrame
    blocks: list[np.ndarray]
    panel_calls: np.ndarray

    def expected_z(self, effects):
        """What each variant gets through LD, from the z-scores of the causal variants."""
        ends = np.cumsum([len(block) for block in self.blocks])
        parts = zip(self.blocks, np.split(effects, ends[:-1]), strict=True)
        return np.concatenate([block @ (own @ block) for block, own in parts])

    def noise(self, rng):
        return np.concatenate([block @ rng.standard_normal(POPULATION) for block in self.blocks])


def block_of_genotypes(rng, length):
    """Everyone copies two of a few ancestral haplotypes, with switches and mutations."""
    haplotype_count = 2 * (POPULATION + PANEL)
    ancestor_count = rng.integers(4, 8)
    shares = rng.dirichlet(np.full(ancestor_count, 4.0))
    copied = rng.choice(ancestor_count, haplotype_count, p=shares)
    rows = []
    for _ in range(length):
        switches = rng.random(haplotype_count) < 0.04
        copied = np.where(switches, rng.choice(ancestor_count, haplotype_count, p=shares), copied)
        carriers = rng.permutation(ancestor_count) < rng.integers(1, ancestor_count)
        rows.append(carriers[copied] ^ (rng.random(haplotype_count) < 0.015))
    haplotypes = np.array(rows, np.int8)
    return haplotypes[:, ::2] + haplotypes[:, 1::2]


def standardized(genotypes):
    centred = genotypes - genotypes.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)


def simulate_genome(rng):
    blocks, chromosomes, positions = [], [], []
    for chromosome, length in enumerate(CHROMOSOME_LENGTHS, start=1):
        count = 0
        while count < length // MEAN_SPACING:
            blocks.append(block_of_genotypes(rng, rng.integers(4, 14)))
            count += len(blocks[-1])
        chromosomes += [chromosome] * count
        positions += list(1_000_000 + np.cumsum(rng.integers(200, 2 * MEAN_SPACING, count)))

    genotypes = np.concatenate(blocks)
    alleles = rng.choice(ALLELES, len(genotypes))
    variants = pl.DataFrame(
        {
            "CHR": chromosomes,
            "POS": positions,
            "SNP": [f"rs{10_001 + index}" for index in range(len(genotypes))],
            "EA": [pair[0] for pair in alleles],
            "OA": [pair[1] for pair in alleles],
            "EAF": (genotypes[:, :POPULATION].mean(axis=1) / 2).round(2),
        }
    )
    population = [standardized(block[:, :POPULATION]) for block in blocks]
    return Genome(variants, population, genotypes[:, POPULATION:])


def causal_effects(rng, genome, causal):
    """The z-score that each variant has on its own account: 0 but for the `causal` ones."""
    effects = np.zeros(len(genome.variants))
    signs = rng.choice([-1, 1], len(causal))
    effects[causal] = signs * rng.gamma(10, TYPICAL_Z / 10, len(causal))
    return effects


def association_tests(rng, genome, effects, size):
    """Summary statistics of a trait with variance 1, in so many people."""
    z = genome.expected_z(effects) + genome.noise(rng)
    frequencies = genome.variants["EAF"].to_numpy()
    se = 1 / np.sqrt(2 * frequencies * (1 - frequencies) * size)
    return genome.variants.with_columns(BETA=z * se, SE=se, P=2 * ndtr(-np.abs(z)))


def as_another_study_has_them(rng, tests):
    """Without some variants, and with the other allele's effect at half of the rest."""
    swapped = pl.Series(rng.random(len(tests)) < 0.5)
    tests = tests.with_columns(
        EA=pl.when(swapped).then("OA").otherwise("EA"),
        OA=pl.when(swapped).then("EA").otherwise("OA"),
        EAF=pl.when(swapped).then(1 - pl.col("EAF")).otherwise("EAF"),
        BETA=pl.when(swapped).then(-pl.col("BETA")).otherwise("BETA"),
    )
    return tests.filter(rng.random(len(tests)) < SECOND_TYPED_SHARE)


def simulate_genes(rng):
    genes = []
    for chromosome, length in enumerate(CHROMOSOME_LENGTHS, start=1):
        for start in range(1_000_000, length + 1_000_000, 300_000):
            start += rng.integers(150_000)
            end = start + rng.integers(10_000, 140_000)
            genes.append((chromosome, int(start), int(end), f"SIM{len(genes) + 1}"))
    return pl.DataFrame(genes, schema=["chr", "start", "end", "name"], orient="row")


def cis_study(rng, genome, genes):
    """A row for each of some genes and each variant near its start."""
    tables = []
    for chromosome, start, _, name in genes[:: len(genes) // CIS_GENES][:CIS_GENES].rows():
        is_near = (pl.col("CHR") == chromosome) & ((pl.col("POS") - start).abs() <= CIS_REACH)
        near = genome.variants.select(is_near).to_series().arg_true().to_numpy()
        causal = rng.choice(near, int(rng.random() < CIS_SHARE_WITH_QTL))
        tests = association_tests(rng, genome, causal_effects(rng, genome, causal), CIS_SIZE)
        tables.append(tests[near].select(pl.lit(name).alias("GENE"), pl.all()))
    return pl.concat(tables)


def write_tests(name, tests):
    rounded = tests.with_columns(pl.col("EAF", "BETA", "SE", "P").round_sig_figs(3))
    lines = [TITLE, "\t".join(rounded.columns)]
    for row in rounded.rows():
        lines.append("\t".join(f"{cell:g}" if type(cell) is float else str(cell) for cell in row))
    text = "\n".join(lines) + "\n"
    (FOLDER / f"{name}.tsv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def main():
    (FOLDER / "gwas").mkdir(parents=True, exist_ok=True)
    genome = simulate_genome(np.random.default_rng(GENOME_SEED))
    variants = genome.variants
    sites = variants["CHR"].to_numpy(), variants["POS"], variants["SNP"]
    write_bed(FOLDER / "panel", genome.panel_calls, *sites, alleles=variants["EA", "OA"].rows())

    rng = np.random.default_rng(STUDY_SEED)
    effects = {}
    for trait, count in CAUSAL_COUNTS.items():
        causal = rng.choice(len(variants), count, replace=False)
        effects[trait] = causal_effects(rng, genome, causal)
        write_tests(f"gwas/{trait}", association_tests(rng, genome, effects[trait], STUDY_SIZE))

    def another_study_of_height(size):
        return association_tests(rng, genome, effects["height"] * (size / STUDY_SIZE) ** 0.5, size)

    second = another_study_of_height(SECOND_SIZE)
    write_tests("second_study", as_another_study_has_them(rng, second))
    known = another_study_of_height(EARLIER_SIZE).filter(pl.col("P") < 5e-8)
    (FOLDER / "known.txt").write_text("".join(f"{name}\n" for name in known["SNP"]))

    genes = simulate_genes(rng)
    gene_lines = genes.write_csv(separator="\t", include_header=False)
    (FOLDER / "genes.bed").write_text(f"{TITLE}\n{gene_lines}")
    write_tests("cis", cis_study(rng, genome, genes))


if __name__ == "__main__":
    main()
