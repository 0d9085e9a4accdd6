"""Every option of a run, named as its flag is, and the checks that need no data."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from depgraph_fdr.errors import UsageError, quoted
from depgraph_fdr.methods import Method, check_alpha

PathLike = str | os.PathLike[str]
SCALES = ("p", "neglog10", "log10", "ln", "z", "chisq")
MATCHES = ("auto", "id", "position")
UNMATCHED = ("drop", "connect", "error")
DEFAULT_R2 = 0.2
DEFAULT_WINDOW_KB = 1000.0
DEFAULT_TIME_LIMIT = 3600.0
PANELS = ("bfile", "pfile", "vcf")
REFERENCES = ("ld", *PANELS, "graph", "edges")  # sources in which rows are looked up
POSITIONAL = ("blocks", "block_size", "block_column", "band", "band_kb")
_NEED_A_GRAPH = ("upper_bound", "loci", "leads", "lead_kb", "genes", "graph_out")


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _require(holds: bool, option: str, value: object, rule: str) -> None:
    if not holds:
        raise UsageError(f"{flag(option)} must be {rule}, not {quoted(value)}.")


def _as_tuples(options: object, *names: str) -> None:
    """An option that repeats may also be given once, bare."""
    for name in names:
        given = getattr(options, name) or ()
        values = [given] if isinstance(given, str | os.PathLike) else given
        object.__setattr__(options, name, tuple(map(os.fspath, values)))


@dataclass(frozen=True, kw_only=True)
class SumstatsOptions:
    id_col: str | None = None
    chr_col: str | None = None
    pos_col: str | None = None
    p_col: str | None = None
    p_scale: str | None = None
    test: str | None = None
    n_tests: int | None = None
    columns: Sequence[str] = ()
    beta_col: str | None = None
    se_col: str | None = None
    freq_col: str | None = None
    effect_allele_col: str | None = None
    start_col: str | None = None
    end_col: str | None = None
    flank_kb: float | None = None
    extract: Sequence[str] = ()
    exclude: Sequence[str] = ()
    exclude_region: Sequence[str] = ()
    min_maf: float | None = None
    filter: Sequence[str] = ()
    weights: PathLike | None = None
    weight_col: str | None = None
    direction: str | None = None

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.weight_col is not None

    @property
    def asks_for_intervals(self) -> bool:
        return (self.start_col, self.end_col, self.flank_kb) != (None, None, None)

    def _check_sumstats(self) -> None:
        if isinstance(self.columns, str) and self.columns:
            object.__setattr__(self, "columns", [name.strip() for name in self.columns.split(",")])
        _as_tuples(self, "columns", "extract", "exclude", "exclude_region", "filter")
        _require(
            all(self.columns),
            "columns",
            ",".join(self.columns),
            "names with commas between, or . to skip one",
        )
        _require(
            self.min_maf is None or 0 <= self.min_maf <= 0.5,
            "min_maf",
            self.min_maf,
            "from 0 to 0.5",
        )
        _require(
            0 <= (self.flank_kb or 0) < math.inf, "flank_kb", self.flank_kb, "a number, 0 or more"
        )
        if self.weights is not None and self.weight_col is not None:
            raise UsageError("give --weights or --weight-col, not both.")
        if self.weighted and self.n_tests:
            raise UsageError(
                "weights are scaled over all the tests, so they need every row. Leave out --n-tests."
            )
        if self.se_col and (self.p_col or self.p_scale):
            raise UsageError(
                "--se-col asks for p from beta / se. Leave out either it, or --p-col and --p-scale."
            )
        _require(
            self.p_scale in (None, *SCALES), "p_scale", self.p_scale, "one of " + ", ".join(SCALES)
        )
        _require(
            self.n_tests is None or 0 < self.n_tests < 1e15,
            "n_tests",
            self.n_tests,
            "from 1 to 1e15",
        )


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    ld: Sequence[str] = ()
    ld_variants: Sequence[str] = ()
    bfile: Sequence[str] = ()
    pfile: Sequence[str] = ()
    vcf: Sequence[str] = ()
    keep: PathLike | None = None
    chr_set: int | None = None
    graph: Sequence[str] = ()
    edges: Sequence[str] = ()
    blocks: Sequence[str] = ()
    block_size: int | None = None
    block_column: str | None = None
    band: int | None = None
    band_kb: float | None = None
    clique_region: Sequence[str] = ()
    r2: float | None = None
    ld_window_kb: float | None = None
    match: str = "auto"
    unmatched: str = "drop"
    trust_ld: bool = False

    def __post_init__(self) -> None:
        _as_tuples(self, *REFERENCES, "ld_variants", "blocks", "clique_region")
        if len(given := [name for name in self.sources if name in REFERENCES]) > 1:
            raise UsageError(
                f"give one graph source of LD or edges, not {' and '.join(map(flag, given))}. Blocks and bands may be "
                "added."
            )
        if self.keep is not None and self.source not in PANELS:
            raise UsageError(
                "--keep chooses the samples of a panel. Give --bfile, --pfile or --vcf, or leave it out."
            )
        _require(
            self.chr_set is None or 1 <= self.chr_set <= 95, "chr_set", self.chr_set, "from 1 to 95"
        )
        if self.ld_variants and not self.ld:
            raise UsageError(
                "--ld-variants describes an --ld file. Give --ld too, or leave it out."
            )
        if self.clique_region and not self.source:
            raise UsageError(
                "--clique-region adds to a graph source. Give one too; --band 0 has no other edges."
            )
        _require(self.r2 is None or 0 <= self.r2 <= 1, "r2", self.r2, "from 0 to 1")
        _require(self.window_kb >= 0, "ld_window_kb", self.ld_window_kb, "0 or more, or inf")
        _require(
            self.block_size is None or self.block_size >= 1,
            "block_size",
            self.block_size,
            "1 or more",
        )
        _require(self.band is None or self.band >= 0, "band", self.band, "0 or more")
        _require(self.band_kb is None or self.band_kb >= 0, "band_kb", self.band_kb, "0 or more")
        _require(self.match in MATCHES, "match", self.match, "one of " + ", ".join(MATCHES))
        _require(
            self.unmatched in UNMATCHED,
            "unmatched",
            self.unmatched,
            "one of " + ", ".join(UNMATCHED),
        )

    @property
    def sources(self) -> list[str]:
        return [
            name for name in (*REFERENCES, *POSITIONAL) if getattr(self, name) not in (None, ())
        ]

    @property
    def source(self) -> str | None:
        """The name of the option that gives the graph; of several, the one in which rows are looked up."""
        return next(iter(self.sources), None)

    @property
    def min_r2(self) -> float:
        return DEFAULT_R2 if self.r2 is None else self.r2

    @property
    def window_kb(self) -> float:
        return DEFAULT_WINDOW_KB if self.ld_window_kb is None else self.ld_window_kb


@dataclass(frozen=True, kw_only=True)
class Options(SumstatsOptions, GraphOptions):
    alpha: float = 0.05
    method: str = "indbh3"
    compare: Sequence[str] | None = None
    alpha_grid: Sequence[float] = ()
    max_undecided: float = 0
    q_values: bool = False
    upper_bound: bool = False
    seed: int = 0
    lead_kb: float = 0
    lead_tag_r2: float | None = None
    genes: PathLike | None = None
    output: PathLike | None = None
    only_rejected: bool = False
    summary: PathLike | None = None
    report: PathLike | None = None
    loci: PathLike | None = None
    leads: PathLike | None = None
    graph_out: PathLike | None = None
    multiqc: PathLike | None = None
    name: str | None = None
    threads: int | None = None
    time_limit: float = DEFAULT_TIME_LIMIT

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_sumstats()
        check_alpha(self.alpha)
        for alpha in self.alpha_grid:
            check_alpha(alpha, "each level of --alpha-grid")
        _require(self.threads is None or self.threads >= 1, "threads", self.threads, "1 or more")
        _require(self.time_limit > 0, "time_limit", self.time_limit, "above 0, or inf")
        _require(self.seed >= 0, "seed", self.seed, "0 or more")
        self._check_leads()
        _require(
            0 <= self.max_undecided <= 1,
            "max_undecided",
            self.max_undecided,
            "a share, from 0 to 1",
        )
        if self.max_undecided and self.q_values:
            raise UsageError(
                "--q-values needs the exact rejections at every level. Leave out --max-undecided."
            )
        for method in self.methods if self.weighted else ():
            method.check_takes_weights()
        if self.q_values and self.chosen.family != "indbh":
            raise UsageError(
                "--q-values needs --method indbhK. BH's adjusted p-values are always in q_bh."
            )
        needy = [method.name for method in self.methods if method.needs_graph]
        needy += [flag(name) for name in _NEED_A_GRAPH if getattr(self, name)]
        if needy and not self.source:
            raise UsageError(
                f"{needy[0]} needs a graph. Give one source, such as --bfile, --ld, --blocks or --band-kb"
                + (
                    ", or choose a method that needs none, such as --method by."
                    if self.chosen.needs_graph
                    else "."
                )
            )

    def _check_leads(self) -> None:
        _require(0 <= self.lead_kb < math.inf, "lead_kb", self.lead_kb, "a number, 0 or more")
        if self.lead_tag_r2 is None:
            return
        _require(
            0 < self.lead_tag_r2 <= 1, "lead_tag_r2", self.lead_tag_r2, "above 0 and at most 1"
        )
        if self.n_tests:
            raise UsageError(
                "--lead-tag-r2 chooses its tags among all the tested variants, so it needs every row. "
                "Use the full results without --n-tests, or leave it out."
            )
        if self.source not in (*PANELS, "graph"):
            raise UsageError(
                "--lead-tag-r2 finds its tags in genotypes or a stored graph. Give --bfile, --pfile, --vcf or --graph."
            )

    @property
    def fdr_factor(self) -> float:
        """The main method's FDR is at most alpha times this. It is fixed before the data are seen."""
        return 1 + self.max_undecided * self.chosen.is_adapted

    @property
    def needs_whole_graph(self) -> bool:
        return any(method.family == "bygraph" for method in self.methods)

    @property
    def outputs(self) -> list[PathLike | None]:
        return [
            self.output,
            self.summary,
            self.report,
            self.loci,
            self.leads,
            self.graph_out,
            self.multiqc,
        ]

    @cached_property
    def chosen(self) -> Method:
        return Method.parse(self.method)

    @cached_property
    def compared(self) -> list[Method]:
        names = self.compare
        if names is None:
            names = "bh,by,indbh1" if self.source else "bh,by"
        names = names.split(",") if isinstance(names, str) else names
        return list(
            dict.fromkeys(Method.parse(name) for name in names if name.strip() not in ("", "none"))
        )

    @property
    def methods(self) -> list[Method]:
        return list(dict.fromkeys([self.chosen, *self.compared]))
