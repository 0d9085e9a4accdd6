"""The Python API: whole runs of one trait or of many, and `control_fdr` for p-values in memory."""

import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.fdr.classical import GraphShape, bh
from depgraph_fdr.fdr.methods import Counts, Method, reject
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.gathering import gather
from depgraph_fdr.graph.graph import Graph, LabelledGraph
from depgraph_fdr.options import DEFAULT_TIME_LIMIT, PathLike, Paths, check_alpha
from depgraph_fdr.pipeline.request import resolve, resolve_study, start_run
from depgraph_fdr.pipeline.run import run_one
from depgraph_fdr.pipeline.traits import run_traits
from depgraph_fdr.report.study import study_summary
from depgraph_fdr.runtime import Deadline, ProgressCallback
from depgraph_fdr.study.study import scaled_to_mean_one
from depgraph_fdr.sumstats.pvalues import divided
from depgraph_fdr.sumstats.read import Given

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
        findings: What `findings=` writes, or None where the run has no signals.
    """

    tested: Bools
    rejected: Bools
    summary: dict[str, Any] = field(repr=False)
    leads: pl.DataFrame | None = field(default=None, repr=False)
    signals: pl.DataFrame | None = field(default=None, repr=False, kw_only=True)
    findings: pl.DataFrame | None = field(default=None, repr=False, kw_only=True)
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
    n_col: str | None = None,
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
    min_mac: float | None = None,
    filter: str | Iterable[str] = (),
    inflation: float | PathLike | None = None,
    weights: PathLike | None = None,
    weight_col: str | None = None,
    direction: str | None = None,
    trust_choice: bool = False,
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
    region_kb: float | None = None,
    known: PathLike | None = None,
    known_kb: float | None = None,
    # The outputs
    output: PathLike | None = None,
    only_rejected: bool = False,
    findings: PathLike | None = None,
    regions: PathLike | None = None,
    part: PathLike | None = None,
    signals: PathLike | None = None,
    leads: PathLike | None = None,
    loci: PathLike | None = None,
    summary: PathLike | None = None,
    report: PathLike | None = None,
    plots: PathLike | None = None,
    plot_format: Literal["pdf", "svg", "png"] | None = None,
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
            With no LD, blocks or bands, whole chromosomes are the blocks.
        keep, keep_if: The panel's samples: a file of them, or a condition such as "SuperPop==EUR".
        chr_set: The number of autosomes, for a species that is not human.
        ld, ld_variants: PLINK's LD files, and the variants that they were computed for.
        r2: Variants are in LD if their r² is at least this (default 0.2).
        ld_window_kb: In a panel, compare variants this near (default 1000).
        trust_ld: Warn, and don't refuse, where LD only seems incomplete.
        graph, edges: Graphs stored by `depgraph-fdr graph`; tables of two ID columns.
        blocks, block_size, block_column: Rows are dependent within an interval of a BED-like file,
            a run of so many rows, or a label of that column.
        band, band_kb: Rows are dependent if at most so many rows, or kb, apart.
        clique_region: All rows in "CHR:START-END" or "mhc" are dependent, and one signal at most.
        match: How rows find their LD.
        unmatched: For a row of unknown LD: leave it out, take its window to be in LD, or stop.

        id_col, chr_col, pos_col, p_col: The names of those columns, where detection won't do.
        p_scale: What the p column holds.
        test: The rows of a TEST column to use (default "ADD").
        columns: Names for a file with no header; "." skips one.
        beta_col, se_col: The effect and its standard error. With `se_col`, p comes from them.
        freq_col, effect_allele_col: The allele frequency, and the allele that the effect is of.
        n_col: The sample size of each row.
        start_col, end_col, flank_kb: For rows that are genes or regions: their ends, and by how
            much each is widened.

        n_tests: The number of all tests, if the file has only top hits.
        extract, exclude: Test only, or don't test, the rows that these files list.
        exclude_region: Don't test the rows in "CHR:START-END", "mhc" or a BED-like file's regions.
        min_maf, filter: Test only the rows with this frequency, or that pass, as in "INFO>0.6".
        min_mac: Test only the rows with this minor allele count.
        inflation: Divide each chi-square by a number, by "gc", or by an LDSC log's intercept.
        weights, weight_col: Prior weights, from a file of IDs and weights or from a column.
        direction: For one-sided tests: "+", "-", or a column of directions from other data.
        trust_choice: Warn, and don't refuse, where a filter, weight or direction only seems to
            follow the results.

        alpha: The false discovery rate.
        method: The procedure that decides `rejected`, such as "indbh3", "su", "signals" or "by".
        compare: More methods to report, or "none".
        alpha_grid: More alphas to report.
        max_undecided: Stop once no more than this share of the rejections is undecided.
        q_values: Add the smallest alpha at which each row, and each signal, is rejected.
        upper_bound: Report the most that any graph-adapted procedure could reject.
        seed: For a random method.

        signal_kb, signal_p: With a panel, how far a stronger variant explains others (default
            3000), and the p-value that what it leaves unexplained must reach (default 1e-4).
        lead_kb: Leads and signals are more than this apart (default 0; 500 for signals where there
            is no panel).
        lead_tag_r2: Choose leads among tags, thinned at this r².
        genes: A BED, GTF, GFF3, glist or gene.loc file, to name each locus's gene.
        region_kb: How far a locus of the findings reaches to each side of a signal (default 500).
        known, known_kb: A file of earlier findings, and how near to one a signal counts as known
            (default 500). The findings then mark the new signals, which have an FDR of their own.

        output, only_rejected: The annotated table, and whether it has only the rejected rows.
        findings, regions: The table of signals for a paper, and its loci as BED.
        signals, leads, loci: Tables of the signals, the leads, and clumps that have no guarantee.
        summary, report, multiqc: The summary as JSON, an HTML page, and a row for MultiQC.
        plots, plot_format: A folder for the figures, and their format (default "pdf").
        part: What `depgraph-fdr gather` needs of this trait.
        graph_out: The graph among BH's rejections, as GraphML.
        name: The trait's name in the findings, in the report and in MultiQC.

        threads: By default, the CPUs granted. For polars' own pool, set POLARS_MAX_THREADS.
        time_limit: Seconds for everything but writing.

    Raises:
        UsageError: An option is invalid. For a misspelt keyword it is also a TypeError.
        DataError: An input is damaged or ambiguous, or an output can't be written.
        LimitError: The time limit was reached before the exact answer was.
    """
    keywords = dict(locals())  # so far, just the parameters
    del keywords["sumstats"], keywords["progress"], keywords["misspelt"]
    keywords["inflation"] = _as_text(inflation)
    request = replace(resolve(keywords | misspelt), returns_findings=True)
    results, written = run_one(sumstats, request, start_run(request.limits, progress))

    tables = written.tables
    tested = results.study.tested
    return AnalysisResult(
        tested=tested,
        rejected=flags(len(tested), results.rejections.rejected),
        summary=written.summary.as_dict(),
        leads=tables.leads,
        signals=tables.signals,
        findings=None if results.findings is None else results.findings.table,
        _graph=None if results.graph_source is None else results.labelled_graph(),
        _read_table=tables.annotated,
    )


@dataclass(frozen=True, eq=False)
class TraitsResult:
    """What `analyze_traits` found: what `output=`, `by_trait=` and `summary=` write."""

    findings: pl.DataFrame
    by_trait: pl.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)


def analyze_traits(
    sumstats: Given = (),
    *,
    progress: ProgressCallback | None = None,
    inflation: float | PathLike | None = None,
    **options: Any,
) -> TraitsResult:
    """Do what `depgraph-fdr traits` does. Each of its flags is a keyword, as for `analyze`.

    Args:
        sumstats: A path for each trait, patterns with {trait}, or with `trait_col=` long tables
            or a data frame. Leave it out for `sheet=`.
        progress: It is called with a stage's name, and the share done or None.
        inflation: As for `analyze`.
        options: Such as `bfile`, `n_traits`, `output` and `by_trait`. Nothing is written unless
            its path is given.
    """
    request, study_options = resolve_study({**options, "inflation": _as_text(inflation)})
    whole, results = run_traits(
        sumstats, request, study_options, start_run(request.limits, progress)
    )
    if results is None:  # only a part was written
        results = gather(whole, study_options.n_traits, study_options.locus_window_kb)
    return TraitsResult(results.findings.table, results.by_trait(), study_summary(results))


def _as_text(inflation: float | PathLike | None) -> PathLike | None:
    return repr(float(inflation)) if isinstance(inflation, int | float) else inflation


@dataclass(frozen=True, eq=False)
class FdrResult:
    """`rejected` has an entry for each p-value."""

    rejected: Bools
    alpha: float
    method: str


def control_fdr(
    p: ArrayLike,
    graph: Any = None,
    alpha: float = 0.05,
    method: str = "indbh3",
    *,
    seed: int = 0,
    time_limit: float = math.inf,
    weights: ArrayLike | None = None,
) -> FdrResult:
    """Test hypotheses with these p-values, keeping the false discovery rate at most alpha.

    Args:
        p: One p-value for each hypothesis.
        graph: Joins the hypotheses whose p-values may depend on each other: an `igraph.Graph`, a
            scipy sparse matrix, or an (n, 2) array of 0-based edges. Direction, self-loops and
            repeats don't matter.
        method: A name such as "indbh3", "su" or "by".
        seed: For "su-pruned".
        time_limit: After this many seconds, LimitError is raised.
        weights: Prior weights, which must not depend on the p-values. They are scaled to a mean
            of 1.
    """
    chosen = Method.parse(method)
    check_alpha(alpha, "alpha")
    if chosen.family.counts is Counts.SIGNALS:
        raise UsageError("signals need chromosomes and positions. Give those to analyze.")
    if graph is None and chosen.needs_graph:
        raise UsageError(
            f"{chosen.name} needs a graph. For independent p-values, give an empty list of edges."
        )
    values = _checked_p(p)
    m = len(values)
    if weights is not None:
        chosen.check_takes_weights()
        values = divided(values, _checked_weights(weights, m))
    edges = _checked_edges([] if graph is None else graph, m)

    deadline = Deadline(time_limit)
    vertices = bh(values, m, alpha)
    shape = None
    if chosen.needs_whole_graph:
        shape = GraphShape().add(Graph.from_edges(m, edges[:, 0], edges[:, 1]), deadline)
    subgraph = _graph_among(vertices, edges, m)
    problem = Problem(values, m, alpha, vertices, subgraph, deadline, seed, shape)
    return FdrResult(flags(m, reject(problem, chosen)), alpha, chosen.name)


def _graph_among(vertices: Ints, edges: Ints, m: int) -> Graph:
    new_numbers = np.full(m, -1)
    new_numbers[vertices] = np.arange(len(vertices))
    renumbered = new_numbers[edges]
    kept = renumbered[(renumbered >= 0).all(axis=1)]
    return Graph.from_edges(len(vertices), kept[:, 0], kept[:, 1])


def _numbers(given: ArrayLike, name: str) -> Floats:
    """A masked entry becomes NaN."""
    try:
        values = np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}") from None
    if values.ndim != 1:
        raise DataError(f"{name} must have one dimension, not the shape {values.shape}.")
    return values


def _checked_p(p: ArrayLike) -> Floats:
    values = _numbers(p, "p")
    is_valid = (values >= 0) & (values <= 1)
    if not is_valid.all():
        index = np.argmin(is_valid)
        raise DataError(
            f"p[{index}] is {values[index]}, but p-values lie in [0, 1]. "
            "Leave out what was not tested."
        )
    return values


def _checked_weights(weights: ArrayLike, m: int) -> Floats:
    """Scaled to a mean of 1."""
    values = _numbers(weights, "weights")
    if len(values) != m:
        raise DataError(f"there are {len(values):,} weights, but {m:,} p-values.")
    is_valid = (values >= 0) & (values < np.inf)
    if not is_valid.all():
        index = np.argmin(is_valid)
        raise DataError(
            f"weights[{index}] is {values[index]}, but a weight is a finite number, 0 or more."
        )
    if m and not values.any():
        raise DataError("every weight is 0, so nothing could be rejected.")
    return scaled_to_mean_one(values)


def _checked_edges(graph: Any, m: int) -> Ints:
    """The edges of a graph on m vertices, with the shape (n, 2)."""
    try:
        edges = np.asarray(_listed_edges(graph, m))
    except DataError:
        raise
    except ValueError:  # its rows differ in length
        edges = np.array(None)
    if edges.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.int64)
    if edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iuf":
        raise DataError(
            "graph must be an igraph.Graph, a scipy sparse matrix or an (n, 2) array of edges. "
            "Wrap a dense adjacency matrix in scipy.sparse.csr_array."
        )
    is_vertex = (edges >= 0) & (edges < m) & (edges == np.floor(edges))
    is_valid = is_vertex.all(axis=1)
    if not is_valid.all():
        index = np.argmin(is_valid)
        raise DataError(
            f"edge {index} is {edges[index].tolist()}, "
            f"but vertices are whole numbers from 0 to {m - 1}."
        )
    return edges.astype(np.int64)


def _listed_edges(graph: Any, m: int) -> Any:
    """The edges of an igraph or scipy graph. Anything else is taken to be a list of them."""
    # Whoever made such a graph has imported its library, so we need not.
    igraph = sys.modules.get("igraph")
    sparse = sys.modules.get("scipy.sparse")
    if igraph and isinstance(graph, igraph.Graph):
        if graph.vcount() != m:
            raise DataError(
                f"the graph has {graph.vcount():,} vertices, but there are {m:,} p-values."
            )
        return graph.get_edgelist()
    if sparse and sparse.issparse(graph):
        if graph.shape != (m, m):
            raise DataError(
                f"the matrix has the shape {graph.shape}, but there are {m:,} p-values."
            )
        return np.column_stack(graph.nonzero())
    return graph
