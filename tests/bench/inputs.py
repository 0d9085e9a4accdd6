"""The benchmark's inputs. Each is made once, and kept in the work folder."""

import gzip
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

from helpers import PLINK2, REAL, ROOT, linked_calls, plink, read_table, write_bed, write_table
from workloads import write_workload

HERE = Path(__file__).parent


class Inputs:
    def __init__(self, folder):
        self.folder = folder

    def _made(self, name, make):
        """`make` gets the path to write. A marker tells a whole input from an interrupted one."""
        path, marker = self.folder / name, self.folder / f"{name}.done"
        if not marker.exists():
            print(f"making {path}", file=sys.stderr)
            make(path)
            marker.touch()
        return path

    def workload(self, name):
        return self._made(f"{name}.tsv", lambda path: write_workload(name, path))

    def genome(self):
        return self._made("genome", partial(_run_script, "make_genome.py"))

    def downloads(self):
        """The genome's folder, with catalog.tsv and the panel `wide` added. They take 6 GB."""
        genome = self.genome()
        self._made("downloads", lambda _: _run_script("make_catalog_study.py", genome, "--wide"))
        return genome

    def biobank(self):
        """40 traits of 1.1 million variants each."""
        options = ["mixed", "--traits", "40", "--segments", "54"]
        return self._made("biobank", lambda path: _run_script("make_phenome.py", path, *options))

    def cis_study(self, genes):
        def make(path):
            _run_script("make_qtl_study.py", path, "--genes", str(genes))

        return self._made(f"cis-{genes}", make)

    def second_study(self):
        """The moderate trait without every fifth variant, so that some signals need proxies."""

        def make(path):
            rows = self._scan("moderate").filter(pl.int_range(pl.len()) % 5 > 0)
            rows.sink_csv(path, separator="\t")

        return self._made("second.tsv", make)

    def gzipped(self):
        def make(path):
            source = self.genome() / "polygenic.tsv"
            with open(source, "rb") as plain, gzip.open(path, "wb", compresslevel=6) as packed:
                shutil.copyfileobj(plain, packed)

        return self._made("polygenic.tsv.gz", make)

    def chromosome_22(self):
        def make(prefix):
            plink(prefix, *self._panel_22(), "--r2", "--ld-window", 999999)
            self._scan("polygenic").filter(CHR="22").sink_csv(f"{prefix}.tsv", separator="\t")

        return self._made("chr22", make)

    def copies(self, rows):
        """The moderate trait, cut or repeated further along to this many rows, with a panel."""

        def make(prefix):
            trait, bed = self._scan("moderate").collect(), self.genome() / "panel.bed"
            width = (bed.stat().st_size - 3) // len(trait)
            with (
                open(f"{prefix}.tsv", "wb") as table,
                open(f"{prefix}.bim", "wb") as bim,
                open(f"{prefix}.bed", "wb") as out,
            ):
                out.write(b"\x6c\x1b\x01")
                for copy, start in enumerate(range(0, rows, len(trait))):
                    part = trait.head(rows - start).with_columns(
                        pl.col("BP").cast(int) + copy * 150_000_000, SNP=pl.col("SNP") + f"_{copy}"
                    )
                    part.write_csv(table, separator="\t", include_header=not copy)
                    part.select("CHR", "SNP", pl.lit(0), "BP", "A1", "A2").write_csv(
                        bim, separator="\t", include_header=False
                    )
                    out.write(np.memmap(bed, mode="r", offset=3)[: len(part) * width])
            Path(f"{prefix}.fam").write_bytes((self.genome() / "panel.fam").read_bytes())

        return self._made(f"rows-{rows}", make)

    def large_panel(self):
        """20,000 variants, a quarter significant, in 5,000 samples with 2% of calls missing."""

        def make(prefix):
            rng = np.random.default_rng(1)
            calls = np.concatenate(
                [linked_calls(rng, 1000, 5000, 0.97, 0.02).astype(np.int8) for _ in range(20)]
            )
            write_bed(prefix, calls, 1, np.arange(1, 20_001) * 400)
            p = rng.random(20_000) * np.where(np.arange(20_000) // 1000 % 4, 1, 0.01)
            write_table(f"{prefix}.tsv", {"SNP": [f"v{i}" for i in range(20_000)], "P": p})

        return self._made("large-panel", make)

    def crowded(self):
        """A million rows, with 50,000 significant ones side by side and 20,000 scattered."""

        def make(path):
            rng = np.random.default_rng(1)
            p = rng.random(10**6)
            p[500_000:550_000] = rng.random(50_000) ** 3 * 2e-3
            p[rng.choice(500_000, 20_000, replace=False)] = rng.random(20_000) ** 3 * 2e-3
            row = np.arange(10**6)
            write_table(
                path,
                {
                    "CHR": 1,
                    "BP": row + 1,
                    "BLOCK": np.where(row // 50_000 == 10, -1, row // 10),
                    "P": p,
                },
            )

        return self._made("crowded.tsv", make)

    def all_rejected(self):
        """The arguments for the case of that name among the tests of the bounds."""

        def make(prefix):
            lines = (ROOT / "tests" / "indbh" / "bounds_cases.jsonl").read_text().splitlines()
            [case] = [
                case for case in map(json.loads, lines) if case["name"] == "all-rejected-by-indbh2"
            ]
            levels = np.array(case["levels"])
            write_table(
                f"{prefix}.tsv", {"SNP": np.arange(len(levels)), "P": levels * 0.1 / len(levels)}
            )
            write_table(
                f"{prefix}.edges", dict(zip("ab", np.transpose(case["edges"]), strict=True))
            )

        prefix = self._made("all-rejected", make)
        return [f"{prefix}.tsv", "--edges", f"{prefix}.edges", "--n-tests", 404]

    def locus(self):
        """The top hits of one locus of 60,000 variants in 8 Mb, and three small ones."""

        def make(path):
            rng = np.random.default_rng(1)

            def one(chromosome, centre, size, kb, peak):
                sites = np.unique(centre + rng.integers(-kb * 500, kb * 500, size))
                z = peak * rng.random(len(sites)) ** 0.7 * np.exp(-abs(sites - centre) / (kb * 700))
                p = 2 * special.ndtr(-abs(z + rng.standard_normal(len(sites))))
                return pl.DataFrame(
                    {"CHR": chromosome, "BP": sites, "P": [f"{each:.4e}" for each in p]}
                )

            loci = [one(6, 32_000_000, 60_000, 8000, 6)]
            loci += [
                one(
                    int(rng.integers(7, 23)),
                    int(rng.integers(1e6, 1e8)),
                    60,
                    100,
                    rng.uniform(4, 8),
                )
                for _ in range(3)
            ]
            write_table(path, pl.concat(loci))

        return self._made("locus.tsv", make)

    def regions(self):
        """Each chromosome of the public BOLT-LMM results, which is 1 Mb, alone."""
        folder = self._made(
            "regions",
            partial(_by_chromosome, read_table(REAL / "bolt_22x1mb" / "bolt.sumstats.txt.gz")),
        )
        return [(chromosome, folder / f"chr{chromosome}.tsv") for chromosome in range(1, 23)]

    def split(self):
        return self._made(
            "split", lambda folder: _by_chromosome(self._scan("moderate").collect(), folder)
        )

    def genes(self):
        """With a median length of 25 kb. BH rejects about 2,000, which lie in runs."""

        def make(path):
            rng = np.random.default_rng(1)
            sites = self._scan("moderate").select("CHR", START=pl.col("BP").cast(int)).collect()
            genes = sites[np.sort(rng.choice(len(sites), 18_000, replace=False))]
            p = rng.random(18_000) * np.where(np.arange(18_000) // 10 % 19 < 2, 1e-4, 1)
            lengths = rng.lognormal(np.log(25_000), 1.3, 18_000).clip(0, 2e6).astype(int)
            write_table(
                path, genes.with_row_index("GENE").with_columns(STOP=pl.col("START") + lengths, P=p)
            )

        return self._made("genes.tsv", make)

    def vcf(self):
        def make(prefix):
            plink(prefix, *self._panel_22(), "--export", "vcf", "bgz", program=PLINK2)

        return f"{self._made('panel22', make)}.vcf.gz"

    def _panel_22(self):
        return ["--bfile", self.genome() / "panel", "--chr", 22]

    def _scan(self, trait):
        return pl.scan_csv(self.genome() / f"{trait}.tsv", separator="\t", infer_schema=False)


def _run_script(name, *arguments):
    subprocess.run([sys.executable, HERE / name, *arguments], check=True)


def _by_chromosome(table, folder):
    folder.mkdir(exist_ok=True)
    for (chromosome,), part in table.group_by("CHR"):
        write_table(folder / f"chr{chromosome}.tsv", part)
