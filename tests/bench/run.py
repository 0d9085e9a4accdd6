"""The benchmark: `make bench`. Prints Markdown tables, and fails on a wrong answer, never on a slow one."""

import argparse
import json
import sys
from pathlib import Path

from depgraph_fdr import analyze

from helpers import COMMAND, HEIGHT, HEIGHT_PANEL, PLINK2, REAL, SHARED
from inputs import HERE, Inputs
from measure import in_turn
from workloads import METHODS, WORKLOADS

# The limit on the ratio and on memory in MB, and the counts with msprime 1.4 and numpy 2.4.
GENOMES = {
    "moderate": (1.5, 1024, (7134, 3075, 5775, 6823)),
    "polygenic": (2, 1280, (105218, 51142, 86643, 99652)),
    "extreme": (6, 2048, (960051, 423921, 737922, 880124)),
}
MHC = {"medium": (2413, 1569, 2292, 2397), "hard": (3634, 3282, 3618, 3630)}
MHC_LIMIT = 80 / 4 / 4.8  # a quarter of the 80 s that a plain build took, when the floor took 4.8 s


class Bench:
    def __init__(self, folder, rounds):
        self.inputs, self.rounds = Inputs(folder), rounds
        self.table, self.summary = folder / "out.tsv", folder / "out.json"

    def ours(self, *arguments, compare="bh,indbh1,indbh2"):
        return [
            *COMMAND,
            "run",
            *arguments,
            *(["--compare", compare] if compare else []),
            "-o",
            self.table,
            "--time-limit",
            600,
            "--summary",
            self.summary,
            "--quiet",
        ]

    def floor(self, trait="moderate"):
        genome = self.inputs.genome()
        return [
            sys.executable,
            HERE / "io_floor.py",
            genome / f"{trait}.tsv",
            genome / "panel.bim",
            self.table,
        ]

    def row(
        self,
        name,
        command,
        baseline=None,
        limit=None,
        memory=None,
        expected=None,
        rounds=None,
        seconds=None,
    ):
        """`baseline` is a name and a command. The goals are `limit` on the ratio, `memory` and `seconds`."""
        *others, ours = in_turn(
            [baseline[1], command] if baseline else [command], rounds or self.rounds, self.table
        )
        summary = json.loads(self.summary.read_text())
        counts = tuple(summary["rejections"].get(method) for method in METHODS)
        if expected and counts != tuple(expected):
            raise SystemExit(f"{name}: wrong answer {counts}, expected {expected}")
        ratio = ours.ratio(others[0]) if baseline else None
        missed = (
            (limit and ratio > limit)
            or (memory and ours.megabytes > memory)
            or (seconds and ours.median > seconds)
        )
        goals = [
            limit and f"{limit:.3g}x",
            memory and f"{memory / 1024:g} GB",
            seconds and f"{seconds} s",
        ]
        goal = ", ".join(filter(None, goals))
        against = f"{baseline[0]}, {others[0].median:.1f} s | {ratio:.2f}x" if baseline else " | "
        verdict = goal and f"{goal}: {'MISSED' if missed else 'met'}"
        print(
            f"| {name} | {counts[0]:,} | {summary['rejections'][summary['method']]:,} | {ours.median:.1f} s | "
            f"{ours.megabytes:,.0f} MB | {against} | {verdict} |",
            flush=True,
        )

    def paper(self):
        for name in ("block-200k", "block-1m", "band-scattered-200k"):
            common = [self.inputs.workload(name), "--alpha", 0.1]
            graph = ["--block-size", 100] if name.startswith("block") else ["--band", 49]
            baseline = ("`--method bh`", self.ours(*common, "--method", "bh", compare="bh,by"))
            self.row(name, self.ours(*common, *graph), baseline, 2, None, WORKLOADS[name][2])

    def genome(self):
        folder = self.inputs.genome()
        for trait, goals in GENOMES.items():
            command = self.ours(folder / f"{trait}.tsv", "--bfile", folder / "panel")
            self.row(
                f"7.7 million variants, {trait}", command, ("I/O floor", self.floor(trait)), *goals
            )

    def ld(self):
        prefix = self.inputs.chromosome_22()
        expected = analyze(
            f"{prefix}.tsv", bfile=self.inputs.genome() / "panel", compare=METHODS
        ).summary["rejections"]
        name = (
            f"its chromosome 22, from {Path(f'{prefix}.ld').stat().st_size / 1e6:.0f} MB of `.ld`"
        )
        baseline = ("mawk", ["mawk", "$7>=0.2{n++}END{print n}", f"{prefix}.ld"])
        self.row(
            name,
            self.ours(f"{prefix}.tsv", "--ld", f"{prefix}.ld"),
            baseline,
            1.2,
            1024,
            [expected[m] for m in METHODS],
        )

    def mhc(self):
        if not SHARED.is_dir():
            print("| the MHC: skipped, since ../shared is absent |")
            return
        for name, expected in MHC.items():
            command = self.ours(
                SHARED / f"cases/mhc-{name}.tsv.gz",
                "--edges",
                SHARED / f"cases/mhc-{name}.edges.gz",
            )
            self.row(
                f"the MHC, {name}",
                command,
                ("I/O floor", self.floor()),
                MHC_LIMIT if name == "hard" else None,
                None,
                expected,
            )
        self.row(
            "height, k = 1 to 8",
            self.ours(
                HEIGHT,
                "--bfile",
                HEIGHT_PANEL,
                compare="bh," + ",".join(f"indbh{k}" for k in range(1, 9)),
            ),
        )

    def cliffs(self):
        self.row(
            "404 that IndBH(2) rejects",
            self.ours(*self.inputs.all_rejected(), "--alpha", 0.1),
            seconds=1,
        )
        locus = [self.inputs.locus(), "--n-tests", 8_000_000, "--band-kb", 1000]
        by_bh = ("`--method bh`", self.ours(*locus[:3], "--method", "bh", compare="bh"))
        self.row(
            "a dense locus, `--band-kb 1000`",
            self.ours(*locus),
            by_bh,
            5,
            None,
            (11534, 2510, 7547, 9425),
        )
        pruned = self.ours(*locus, "--method", "su-pruned", compare="bh")
        self.row(
            "the same, `su-pruned`", pruned, ("IndBH(3)", self.ours(*locus, compare="bh")), 1.5
        )
        by_bh = ("`--method bh`", self.ours(self.inputs.crowded(), "--method", "bh", compare="bh"))
        for width in (5000, 30_000):
            self.row(
                f"50,000 side by side, `--band {width}`",
                self.ours(self.inputs.crowded(), "--band", width),
                by_bh,
                10,
            )
        if SHARED.is_dir():
            panels = REAL / "bolt_22x1mb" / "by_chr" / "1000G.subset.{chr}"
            for flags in (["--method", "su"], ["--method", "indbh-inf"], ["--upper-bound"]):
                commands = [
                    self.ours(path, "--bfile", str(panels).format(chr=c), *flags)
                    for c, path in self.inputs.regions()
                ]
                slowest = max(
                    zip(in_turn(commands, 1, self.table), commands, strict=True),
                    key=lambda each: each[0].median,
                )
                self.row(
                    f"the slowest of 22 regions, `{' '.join(flags)}`",
                    slowest[1],
                    rounds=1,
                    seconds=5,
                )
            mhc = [SHARED / "cases/mhc-open.tsv.gz", "--edges", SHARED / "cases/mhc-open.edges.gz"]
            self.row("the MHC at r² 0.1", self.ours(*mhc, compare=None), rounds=1, seconds=30)

    def options(self):
        folder = self.inputs.genome()
        polygenic, moderate = (
            [folder / f"{trait}.tsv", "--bfile", folder / "panel"]
            for trait in ("polygenic", "moderate")
        )
        plain = ("the plain run", self.ours(*polygenic))
        self.row("polygenic, `--q-values`", self.ours(*polygenic, "--q-values"), plain, 2)
        self.row("polygenic, `su`", self.ours(*polygenic, "--method", "su"), plain, 2)
        self.row("moderate, `su`", self.ours(*moderate, "--method", "su"), rounds=1)
        self.row(
            "18,000 genes",
            self.ours(self.inputs.genes(), *polygenic[1:]),
            ("polygenic", plain[1]),
            3,
        )
        split = self.ours(self.inputs.split() / "chr{chr}.tsv", *moderate[1:])
        self.row(
            "moderate, in 22 files",
            split,
            ("one file", self.ours(*moderate)),
            1.2,
            None,
            GENOMES["moderate"][2],
        )
        thinning = [
            PLINK2,
            *moderate[1:],
            "--indep-pairwise",
            200,
            20,
            0.9,
            "--memory",
            4000,
            "--out",
            self.table,
        ]
        tags = self.ours(*moderate, "--lead-tag-r2", 0.9)
        self.row(
            "moderate, `--lead-tag-r2 0.9`", tags, ("`plink2 --indep-pairwise`", thinning), 1, 2048
        )
        vcf = self.inputs.vcf()
        command = self.ours(f"{self.inputs.chromosome_22()}.tsv", "--vcf", vcf)
        self.row(
            "its chromosome 22, from a VCF",
            command,
            ("`bcftools view -H`", ["bcftools", "view", "-H", vcf]),
            1.5,
        )

    def growth(self):
        commands = {
            rows: self.ours(f"{(prefix := self.inputs.copies(rows))}.tsv", "--bfile", prefix)
            for rows in (6 * 10**6, 6 * 10**7)
        }
        self.row(
            "60 million variants",
            commands[6 * 10**7],
            ("6 million", commands[6 * 10**6]),
            None,
            8192,
            rounds=1,
        )
        panel = self.inputs.large_panel()
        self.row("5,000 samples, 2% missing", self.ours(f"{panel}.tsv", "--bfile", panel), rounds=1)
        for name, graph in {
            "block": ["--block-column", "BLOCK"],
            "band": ["--band", 1000],
            "clique region": ["--band", 5, "--clique-region", "1:500001-550000"],
        }.items():
            self.row(
                f"a {name} with 50,000 rejections",
                self.ours(self.inputs.crowded(), *graph),
                rounds=1,
            )


def main():
    parts = ["paper", "genome", "ld", "mhc", "cliffs", "options", "growth"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        default=parts[:-1],
        help=f"of {', '.join(parts)}; growth needs 20 GB of disk",
    )
    parser.add_argument("--folder", type=Path, default=Path(".bench"))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.folder, arguments.rounds)
    print(
        "| Work | BH | Rejected | Time | Memory | Baseline | Ratio | Goal |\n|---|--:|--:|--:|--:|---|--:|---|"
    )
    for part in arguments.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
