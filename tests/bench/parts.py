"""The rows of the benchmark, in parts that can be run alone."""

import sys
from dataclasses import replace
from pathlib import Path

from depgraph_fdr import analyze

from helpers import COMMAND, HEIGHT, HEIGHT_PANEL, PLINK2, REAL, SHARED
from inputs import HERE, Inputs
from measure import in_turn
from rows import Baseline, Row
from workloads import METHODS, WORKLOADS

# The rejections of `METHODS`, with msprime 1.4 and numpy 2.4. Release 0.2.0 gives the same.
COUNTS = {
    "moderate": (7134, 3075, 5775, 6823),
    "polygenic": (105218, 51142, 86643, 99652),
    "extreme": (960051, 423921, 737922, 880124),
    "polygenic, no source": (105218, 24191, None, 92591),
    "catalog on panel": (97792, 48122, None, 92680),
    "polygenic on wide": (105218, 51179, None, 99659),
    "catalog on wide": (97792, 48161, None, 92680),
    "mhc-medium": (2413, 1569, 2292, 2397),
    "mhc-hard": (3634, 3282, 3618, 3630),
    "locus": (11534, 2510, 7547, 9425),
}
MHC_RATIO = 80 / 4 / 4.8  # a quarter of the 80 s that a plain build took, when the floor took 4.8 s


class Parts:
    """Each public method is a part, and yields its rows."""

    def __init__(self, folder):
        self.inputs = Inputs(folder)
        self.table = folder / "out.tsv"
        self.summary = folder / "out.json"

    def paper(self):
        for name in ("block-200k", "block-1m", "band-scattered-200k"):
            study = [self.inputs.workload(name), "--alpha", 0.1]
            graph = ["--block-size", 100] if name.startswith("block") else ["--band", 49]
            command = self._run(*study, *graph)
            plain_bh = self._plain_bh(*study, compare="bh,by")
            yield Row(name, command, plain_bh, most_ratio=2, counts=WORKLOADS[name][2])

    def genome(self):
        goals = {"moderate": (1.5, 1), "polygenic": (2, 1.25), "extreme": (6, 2)}
        for trait, (ratio, gigabytes) in goals.items():
            yield Row(
                f"7.7 million variants, {trait}",
                self._run(*self._on_panel(trait)),
                self._floor(trait),
                most_ratio=ratio,
                most_gigabytes=gigabytes,
                counts=COUNTS[trait],
                shows_stages=True,
            )
        yield Row(
            "polygenic, with no panel",
            self._run(self.inputs.genome() / "polygenic.tsv", compare=None),
            self._floor("polygenic"),
            most_ratio=1.5,
            counts=COUNTS["polygenic, no source"],
            shows_stages=True,
        )

    def downloads(self):
        """A GWAS Catalog file, whose IDs the panel lacks, and a panel with 68 million variants."""
        folder = self.inputs.downloads()
        goals = {
            ("catalog", "panel"): (2.5, 1.25),
            ("polygenic", "wide"): (2, 2),
            ("catalog", "wide"): (2.5, 2),
        }
        for (study, panel), (ratio, gigabytes) in goals.items():
            yield Row(
                f"`{study}.tsv` on `{panel}`",
                self._run(folder / f"{study}.tsv", "--bfile", folder / panel, compare=None),
                self._floor(study, panel),
                most_ratio=ratio,
                most_gigabytes=gigabytes,
                counts=COUNTS[f"{study} on {panel}"],
                shows_stages=True,
            )
        yield Row(
            "polygenic, gzipped",
            self._run(self.inputs.gzipped(), "--bfile", folder / "panel"),
            Baseline("plain text", self._run(*self._on_panel("polygenic"))),
            counts=COUNTS["polygenic"],
        )

    def ld(self):
        prefix = self.inputs.chromosome_22()
        study, ld = f"{prefix}.tsv", Path(f"{prefix}.ld")
        from_panel = analyze(study, bfile=self.inputs.genome() / "panel", compare=METHODS)
        yield Row(
            f"its chromosome 22, from {ld.stat().st_size / 1e6:.0f} MB of `.ld`",
            self._run(study, "--ld", ld),
            Baseline("mawk", ["mawk", "$7>=0.2{n++}END{print n}", ld]),
            most_ratio=1.2,
            most_gigabytes=1,
            counts=[from_panel.summary["rejections"][method] for method in METHODS],
        )

    def mhc(self):
        if not _has_shared("the MHC and height"):
            return
        for name, ratio in {"medium": None, "hard": MHC_RATIO}.items():
            yield Row(
                f"the MHC, {name}",
                self._run(*_mhc(name)),
                self._floor("moderate"),
                most_ratio=ratio,
                counts=COUNTS[f"mhc-{name}"],
            )
        iterates = ",".join(f"indbh{k}" for k in range(1, 9))
        command = self._run(HEIGHT, "--bfile", HEIGHT_PANEL, compare=f"bh,{iterates}")
        yield Row("height, k = 1 to 8", command)

    def cliffs(self):
        """Inputs on which a plain algorithm takes very long."""
        command = self._run(*self.inputs.all_rejected(), "--alpha", 0.1)
        yield Row("404 that IndBH(2) rejects", command, most_seconds=1)

        top_hits = [self.inputs.locus(), "--n-tests", 8_000_000]
        locus = [*top_hits, "--band-kb", 1000]
        yield Row(
            "a dense locus, `--band-kb 1000`",
            self._run(*locus),
            self._plain_bh(*top_hits),
            most_ratio=5,
            counts=COUNTS["locus"],
        )
        yield Row(
            "the same, `su-pruned`",
            self._run(*locus, "--method", "su-pruned", compare="bh"),
            Baseline("IndBH(3)", self._run(*locus, compare="bh")),
            most_ratio=1.5,
        )

        crowded = self.inputs.crowded()
        for width in (5000, 30_000):
            name = f"50,000 side by side, `--band {width}`"
            command = self._run(crowded, "--band", width)
            yield Row(name, command, self._plain_bh(crowded), most_ratio=10)

        if not _has_shared("22 regions and the MHC at r² 0.1"):
            return
        for flags in (["--method", "su"], ["--method", "indbh-inf"], ["--upper-bound"]):
            name = f"the slowest of 22 regions, `{' '.join(flags)}`"
            yield Row(name, self._slowest_region(flags), most_seconds=5, rounds=1)
        command = self._run(*_mhc("open"), compare=None)
        yield Row("the MHC at r² 0.1", command, most_seconds=30, rounds=1)

    def options(self):
        panel = ["--bfile", self.inputs.genome() / "panel"]
        polygenic = self._on_panel("polygenic")
        moderate = self._on_panel("moderate")
        plain = Baseline("polygenic", self._run(*polygenic))
        su = self._run(*polygenic, "--method", "su")

        yield Row("polygenic, `--q-values`", self._run(*polygenic, "--q-values"), plain, 2)
        yield from self._for_a_paper(polygenic, plain)
        yield Row("polygenic, `su`", su, plain, most_ratio=2)
        yield Row(
            "polygenic, `su`, with no panel",
            self._run(polygenic[0], "--method", "su"),
            Baseline("on the panel", su),
            most_ratio=1,
            rounds=1,
        )
        yield Row("moderate, `su`", self._run(*moderate, "--method", "su"), rounds=1)
        yield Row("18,000 genes", self._run(self.inputs.genes(), *panel), plain, most_ratio=3)
        yield Row(
            "moderate, in 22 files",
            self._run(self.inputs.split() / "chr{chr}.tsv", *panel),
            Baseline("one file", self._run(*moderate)),
            most_ratio=1.2,
            counts=COUNTS["moderate"],
        )

        pruning = [PLINK2, *panel, "--indep-pairwise", 200, 20, 0.9, "--memory", 4000]
        yield Row(
            "moderate, `--lead-tag-r2 0.9`",
            self._run(*moderate, "--lead-tag-r2", 0.9),
            Baseline("`plink2 --indep-pairwise`", [*pruning, "--out", self.table]),
            most_ratio=1,
            most_gigabytes=2,
        )

        vcf = self.inputs.vcf()
        yield Row(
            "its chromosome 22, from a VCF",
            self._run(f"{self.inputs.chromosome_22()}.tsv", "--vcf", vcf),
            Baseline("`bcftools view -H`", ["bcftools", "view", "-H", vcf]),
            most_ratio=1.5,
        )

    def _for_a_paper(self, polygenic, plain):
        """The findings of one run are the next one's known list, and are then looked up."""
        findings = self.table.with_name("findings.tsv")
        analyze(polygenic[0], bfile=polygenic[2], findings=findings)
        outputs = ["--findings", self.table.with_name("new.tsv"), "--known", findings]
        outputs += ["--regions", self.table.with_name("loci.bed")]
        name = "polygenic, `--findings`, `--regions` and `--known`"
        yield Row(name, self._run(*polygenic, *outputs), plain, most_ratio=1.1, rounds=5)

        second = [self.inputs.second_study(), *polygenic[1:]]
        command = [*COMMAND, "replicate", findings, *second, "--quiet"]
        command += ["-o", self.table, "--summary", self.summary]
        yield Row("its signals, replicated", command, Baseline("`run`", self._run(*second)), 1)

    def growth(self):
        small = self.inputs.copies(6_000_000)
        large = self.inputs.copies(60_000_000)
        yield Row(
            "60 million variants",
            self._run(f"{large}.tsv", "--bfile", large),
            Baseline("6 million", self._run(f"{small}.tsv", "--bfile", small)),
            most_gigabytes=8,
            rounds=1,
        )

        panel = self.inputs.large_panel()
        yield Row(
            "5,000 samples, 2% missing", self._run(f"{panel}.tsv", "--bfile", panel), rounds=1
        )

        graphs = {
            "block": ["--block-column", "BLOCK"],
            "band": ["--band", 1000],
            "clique region": ["--band", 5, "--clique-region", "1:500001-550000"],
        }
        for name, graph in graphs.items():
            command = self._run(self.inputs.crowded(), *graph)
            yield Row(f"a {name} with 50,000 rejections", command, rounds=1)

    def traits(self):
        biobank = self.inputs.biobank()
        tables = sorted((biobank / "traits").iterdir())
        yield self._many_traits("40 traits of 1.1 million variants", biobank, tables, most_ratio=6)
        for genes, rounds in ((5000, None), (20_000, 1)):
            folder = self.inputs.cis_study(genes)
            name = f"a cis study of {genes:,} genes"
            row = self._many_traits(name, folder, [folder / "pairs.parquet"], most_ratio=20)
            yield replace(row, command=[*row.command, "--trait-col", "TRAIT"], rounds=rounds)

    def _many_traits(self, name, folder, tables, most_ratio):
        command = [*COMMAND, "traits", *tables, "--bfile", folder / "panel", "--quiet"]
        command += ["-o", self.table, "--summary", self.summary]
        floor = [sys.executable, HERE / "traits_floor.py", folder / "panel.bim", *tables]
        return Row(name, command, Baseline("reading floor", floor), most_ratio, most_gigabytes=1.5)

    def _run(self, *arguments, compare="bh,indbh1,indbh2"):
        """With `compare` None, the run compares what it does by default."""
        command = [*COMMAND, "run", *arguments, "--time-limit", 600, "--quiet"]
        command += ["-o", self.table, "--summary", self.summary]
        if compare:
            command += ["--compare", compare]
        return command

    def _on_panel(self, trait):
        genome = self.inputs.genome()
        return [genome / f"{trait}.tsv", "--bfile", genome / "panel"]

    def _plain_bh(self, *arguments, compare="bh"):
        return Baseline("`--method bh`", self._run(*arguments, "--method", "bh", compare=compare))

    def _floor(self, study, panel="panel"):
        genome = self.inputs.genome()
        paths = [genome / f"{study}.tsv", genome / f"{panel}.bim", self.table]
        return Baseline("I/O floor", [sys.executable, HERE / "io_floor.py", *paths])

    def _slowest_region(self, flags):
        commands = []
        for chromosome, study in self.inputs.regions():
            panel = REAL / "bolt_22x1mb" / "by_chr" / f"1000G.subset.{chromosome}"
            commands.append(self._run(study, "--bfile", panel, *flags))
        seconds = [timing.median for timing in in_turn(commands, 1, self.table)]
        return commands[seconds.index(max(seconds))]


def _mhc(name):
    cases = SHARED / "cases"
    return [cases / f"mhc-{name}.tsv.gz", "--edges", cases / f"mhc-{name}.edges.gz"]


def _has_shared(rows):
    if not SHARED.is_dir():
        print(f"skipped, since ../shared is absent: {rows}", file=sys.stderr)
    return SHARED.is_dir()
