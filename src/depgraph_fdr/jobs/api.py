"""`analyze`: a whole run from Python."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import polars as pl

from depgraph_fdr.graph.labelled import LabelledGraph
from depgraph_fdr.jobs.analysis import run_analysis
from depgraph_fdr.jobs.facilities import start_job
from depgraph_fdr.jobs.request import resolve
from depgraph_fdr.options.keywords import PathLike, Paths
from depgraph_fdr.options.outputs import DEFAULT_TIME_LIMIT
from depgraph_fdr.runtime.arrays import Bools, flags
from depgraph_fdr.runtime.progress import ProgressCallback
from depgraph_fdr.sumstats.opening import Given

if TYPE_CHECKING:
    import igraph


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """What `analyze` found.

    Attributes:
        tested: For every input row, whether it was tested.
        rejected: For every input row, whether `method` rejects its null hypothesis.
        summary: What `summary=` writes.
        leads: What `leads=` writes, or None without a graph.
        signals: What `signals=` writes, or None where the run has no signals.
    """

    tested: Bools
    rejected: Bools
    summary: dict[str, Any] = field(repr=False)
    leads: pl.DataFrame | None = field(default=None, repr=False)
    signals: pl.DataFrame | None = field(default=None, repr=False, kw_only=True)
    _graph: LabelledGraph | None = field(default=None, repr=False)
    _read_table: Callable[[], pl.DataFrame] = field(default=pl.DataFrame, repr=False)

    @cached_property
    def graph(self) -> "igraph.Graph | None":
        """What `graph_out=` writes. It lists every edge, so it is made on first use."""
        if self._graph is None:
            return None
        return self._graph.as_igraph()

    @cached_property
    def table(self) -> pl.DataFrame:
        """What `output=` writes, typed as in parquet.

        It is made on first use, by reading the input again, so that must not have changed.
        """
        return self._read_table()

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result can't keep its input open, so it takes its table along."""
        return {**vars(self), "table": self.table, "_read_table": pl.DataFrame}


def analyze(
    sumstats: Given,
    *,
    progress: ProgressCallback | None = None,
    # The graph
    bfile: Paths = (),
    pfile: Paths = (),
    vcf: Paths = (),
    keep: PathLike | None = None,
    keep_if: str | None = None,
    chr_set: int | None = None,
    ld: Paths = (),
    ld_variants: Paths = (),
    r2: float | None = None,
    ld_window_kb: float | None = None,
    trust_ld: bool = False,
    graph: Paths = (),
    edges: Paths = (),
    blocks: Paths = (),
    block_size: int | None = None,
    block_column: str | None = None,
    band: int | None = None,
    band_kb: float | None = None,
    clique_region: str | Iterable[str] = (),
    match: Literal["auto", "id", "position"] = "auto",
    unmatched: Literal["drop", "connect", "error"] = "drop",
    # The columns
    id_col: str | None = None,
    chr_col: str | None = None,
    pos_col: str | None = None,
    p_col: str | None = None,
    p_scale: Literal["p", "neglog10", "log10", "ln", "z", "chisq"] | None = None,
    test: str | None = None,
    columns: str | Iterable[str] = (),
    beta_col: str | None = None,
    se_col: str | None = None,
    freq_col: str | None = None,
    effect_allele_col: str | None = None,
    start_col: str | None = None,
    end_col: str | None = None,
    flank_kb: float | None = None,
    # The hypotheses
    n_tests: int | None = None,
    extract: Paths = (),
    exclude: Paths = (),
    exclude_region: Paths = (),
    min_maf: float | None = None,
    filter: str | Iterable[str] = (),
    inflation: float | PathLike | None = None,
    weights: PathLike | None = None,
    weight_col: str | None = None,
    direction: str | None = None,
    # The procedures
    alpha: float = 0.05,
    method: str = "indbh3",
    compare: str | Iterable[str] | None = None,
    alpha_grid: Iterable[float] = (),
    max_undecided: float = 0,
    q_values: bool = False,
    upper_bound: bool = False,
    seed: int = 0,
    # The loci
    signal_kb: float | None = None,
    signal_p: float | None = None,
    lead_kb: float | None = None,
    lead_tag_r2: float | None = None,
    genes: PathLike | None = None,
    # The outputs
    output: PathLike | None = None,
    only_rejected: bool = False,
    signals: PathLike | None = None,
    leads: PathLike | None = None,
    loci: PathLike | None = None,
    summary: PathLike | None = None,
    report: PathLike | None = None,
    graph_out: PathLike | None = None,
    multiqc: PathLike | None = None,
    name: str | None = None,
    # The limits
    threads: int | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    **misspelt: NoReturn,
) -> AnalysisResult:
    """Do what `depgraph-fdr run` does. Each flag is a keyword: `--band-kb 500` is `band_kb=500`.

    Only the outputs that are named are written. An option that repeats takes one value or a list.

    Args:
        sumstats: A path or a pattern, a list of them, or a polars or pandas frame.
        progress: Called with a stage's name and the share of it that is done, or None.

        bfile, pfile, vcf: A panel of genotypes: a PLINK 1 or PLINK 2 prefix, or a VCF or BCF.
            With no graph source at all, whole chromosomes are the blocks.
        keep, keep_if: The panel's samples: a file of them, or a condition such as "SuperPop==EUR".
        chr_set: The number of autosomes, for a species that is not human.
        ld, ld_variants: PLINK's LD files, and the variants that they were computed for.
        r2: Join variants whose r² is at least this (default 0.2).
        ld_window_kb: In a panel, compare variants this near (default 1000).
        trust_ld: Warn, and don't refuse, where LD only seems incomplete.
        graph, edges: Graphs stored by `depgraph-fdr graph`; tables of two ID columns.
        blocks, block_size, block_column: Join the rows in one interval of a BED-like file, in one
            run of so many rows, or with one label in that column.
        band, band_kb: Join rows at most so many rows, or kb, apart.
        clique_region: Also join all rows in "CHR:START-END".
        match: How rows find their LD.
        unmatched: For a row that the source lacks: leave it out, join it to its window, or stop.

        id_col, chr_col, pos_col, p_col: The names of those columns, where detection won't do.
        p_scale: What the p column holds.
        test: The rows of a TEST column to use (default "ADD").
        columns: Names for a file with no header; "." skips one.
        beta_col, se_col: The effect and its standard error. With `se_col`, p comes from them.
        freq_col, effect_allele_col: The allele frequency, and the allele that the effect is of.
        start_col, end_col, flank_kb: For rows that are genes or regions: their ends, and by how
            much each is widened.

        n_tests: The number of all tests, if the file has only top hits.
        extract, exclude: Test only, or don't test, the rows that these files list.
        exclude_region: Don't test the rows in "CHR:START-END", or in a BED-like file's regions.
        min_maf, filter: Test only the rows with this frequency, or that pass, as in "INFO>0.6".
        inflation: Divide each chi-square by a number, by "gc", or by an LDSC log's intercept.
        weights, weight_col: Prior weights, from a file of IDs and weights or from a column.
        direction: For one-sided tests: "+", "-", or a column of directions from other data.

        alpha: The false discovery rate.
        method: The procedure that decides `rejected`, such as "indbh3", "su", "signals" or "by".
        compare: More methods to report, or "none".
        alpha_grid: More alphas to report.
        max_undecided: Stop once no more than this share of the rejections is undecided.
        q_values: Add the smallest alpha at which each row, and each signal, is rejected.
        upper_bound: Report the most that any graph-adapted procedure could reject.
        seed: For a random method.

        signal_kb, signal_p: With a panel, how far a stronger variant shadows (default 3000), and
            the p-value that what it leaves unexplained must reach (default 1e-4).
        lead_kb: Leads and signals are more than this apart (default 0; 500 for signals where there
            is no panel).
        lead_tag_r2: Choose leads among tags, thinned at this r².
        genes: A BED, GTF, GFF3, glist or gene.loc file, to name each locus's gene.

        output, only_rejected: The annotated table, and whether it has only the rejected rows.
        signals, leads, loci: Tables of the signals, the leads, and clumps that have no guarantee.
        summary, report, multiqc: The summary as JSON, an HTML page, and a row for MultiQC.
        graph_out: The graph among BH's rejections, as GraphML.
        name: The trait's name in the report and in MultiQC.

        threads: By default, the CPUs granted. For polars' own pool, set POLARS_MAX_THREADS.
        time_limit: Seconds for everything but writing.

    Raises:
        UsageError: An option is invalid. For a misspelt keyword it is also a TypeError.
        DataError: An input is damaged or ambiguous, or an output can't be written.
        LimitError: The time limit was reached before the exact answer was.
    """
    keywords = dict(locals())  # so far, just the parameters
    del keywords["sumstats"], keywords["progress"], keywords["misspelt"]
    if isinstance(inflation, int | float):
        keywords["inflation"] = repr(float(inflation))
    request = resolve(keywords | misspelt)
    analysis = run_analysis(sumstats, request, start_job(request.limits, progress))

    findings = analysis.findings
    tables = analysis.written.tables
    tested = findings.study.hypotheses.tested
    return AnalysisResult(
        tested=tested,
        rejected=flags(len(tested), findings.rejections.rejected),
        summary=analysis.written.summary.as_dict(),
        leads=tables.leads,
        signals=tables.signals,
        _graph=None if findings.graph_source is None else findings.labelled_graph(),
        _read_table=tables.annotated,
    )
