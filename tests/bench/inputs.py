"""The benchmark's inputs. Each is made once, and kept in the work folder."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

from helpers import linked_calls, plink, write_bed, write_table
from workloads import write_workload

HERE = Path(__file__).parent


class Inputs:
    def __init__(self, folder):
        self.folder = folder

    def _made(self, name, make):
        """`make` gets the path to write. The marker tells a whole input from an interrupted one."""
        path, marker = self.folder / name, self.folder / f"{name}.done"
        if not marker.exists():
            print(f"making {path}", file=sys.stderr)
            make(path)
            marker.touch()
        return path

    def workload(self, name):
        return self._made(f"{name}.tsv", lambda path: write_workload(name, path))

    def genome(self):
        return self._made(
            "genome", lambda path: subprocess.run([sys.executable, HERE / "make_genome.py", path], check=True)
        )

    def chromosome_22(self):
        def make(prefix):
            plink(prefix, "--bfile", self.genome() / "panel", "--chr", 22, "--r2", "--ld-window", 999999)
            self._scan("polygenic").filter(CHR="22").sink_csv(f"{prefix}.tsv", separator="\t")

        return self._made("chr22", make)

    def copies(self, rows):
        """The moderate trait, cut or repeated to this many rows, with a panel. Copies lie further along."""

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
        """20,000 variants, 5,000 samples, 2% of calls missing; a quarter of the variants are significant."""

        def make(prefix):
            rng = np.random.default_rng(1)
            calls = np.concatenate([linked_calls(rng, 1000, 5000, 0.97, 0.02).astype(np.int8) for _ in range(20)])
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
            write_table(path, {"CHR": 1, "BP": row + 1, "BLOCK": np.where(row // 50_000 == 10, -1, row // 10), "P": p})

        return self._made("crowded.tsv", make)

    def _scan(self, trait):
        return pl.scan_csv(self.genome() / f"{trait}.tsv", separator="\t", infer_schema=False)
