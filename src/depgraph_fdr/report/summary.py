"""The summary of a run. Its fields are the keys of its JSON, which are promised to users."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

from depgraph_fdr.findings.assumptions import Check, PanelFit
from depgraph_fdr.findings.row_counts import ChromosomeRows, RowCounts
from depgraph_fdr.procedures.methods import Method

SCHEMA_VERSION = 1

ByMethod = dict[str, int]  # by the method's name, the chosen one first


@dataclass(frozen=True)
class InputFile:
    """`bytes` is None for what is no regular file, such as a pipe."""

    path: str
    bytes: int | None


@dataclass(frozen=True)
class SumstatsInput(InputFile):
    """`columns` are by their role, and None where the table has no such column."""

    format: str
    columns: dict[str, str | None]
    p_scale: str
    files: list[InputFile]


@dataclass(frozen=True)
class GraphInput:
    """`source` is the first of `sources`. `description` completes "the graph joins ..."."""

    source: str
    description: str
    files: list[InputFile]
    match: str
    unmatched: str
    sources: list[str]
    keep_if: str | None


@dataclass(frozen=True)
class Inputs:
    sumstats: SumstatsInput
    graph: GraphInput | None


@dataclass(frozen=True)
class GraphSize:
    """Among BH's rejections. Only one-sided tests have `thinned_edges`."""

    vertices: int
    edges: int
    components: int
    largest_component: int
    thinned_edges: int | None


@dataclass(frozen=True)
class LeadSummary:
    """`count` leads with p up to `threshold`, among `m` tests and more than `kb` apart."""

    count: int
    m: int
    threshold: float
    kb: float
    tag_r2: float | None


@dataclass(frozen=True)
class SignalSummary:
    """The signals, and the `SignalRule` that told them apart.

    Attributes:
        genome_wide, gained: How many have p < 5e-8, and how many have not.
        alpha_grid: Their number at each alpha of --alpha-grid.
    """

    count: int
    m: int
    rule: str
    kb: float | None
    p: float | None
    lead_kb: float
    genome_wide: int
    gained: int
    alpha_grid: dict[str, int]


@dataclass(frozen=True)
class InflationSummary:
    """Each chi-square was divided by `applied`.

    Attributes:
        lambda_gc: Before any correction. None where the file holds only top hits.
        origin: Of `applied`: "number", "gc" or "ldsc".
        approximate: Whether the study itself gave it, so that the guarantee is approximate.
    """

    lambda_gc: float | None
    applied: float
    origin: str | None
    approximate: bool


@dataclass(frozen=True)
class Display:
    """What people are shown besides variants and signals. It is no part of the JSON."""

    leads: bool
    clumps: bool


@dataclass(frozen=True)
class Summary:
    """What the terminal, the report and MultiQC say of a run.

    Attributes:
        guarantees: For each method, the name of its `Guarantee`.
        loci: The number of clumps, if they were made.
        q_values: How exact they are, if they were asked for.
        undecided: How many more rows each method may reject, beyond its `rejections`.
        fdr_level: The bound on the chosen method's FDR, which --max-undecided raises above alpha.
        filtered: How many rows each filter was the first to leave out.
        why_no_signals: Completes "there are no signals, since ...", if there can be none.
        genome_wide: The tested variants with p < 5e-8. None for genes and one-sided tests.
        conditions: For each method, what completes "its FDR is at most alpha ...".
        assumes_gaussian: Whether the chosen method's condition includes Gaussian statistics.
    """

    schema_version: int
    version: str
    command: str
    inputs: Inputs
    alpha: float
    method: str
    m: int
    rows: RowCounts
    rows_by_chromosome: dict[str, ChromosomeRows]
    rejections: ByMethod
    guarantees: dict[str, str]
    graph: GraphSize | None
    loci: int | None
    leads: LeadSummary | None
    upper_bound: int | None
    alpha_grid: dict[str, ByMethod]
    q_values: str | None
    seed: int | None
    warnings: list[str]
    notes: list[str]
    threads: int
    undecided: ByMethod
    alpha_grid_undecided: dict[str, ByMethod]
    max_undecided: float
    fdr_level: float
    unit: str
    filtered: dict[str, int]
    direction: str | None
    weights: str | None
    signals: SignalSummary | None
    why_no_signals: str | None
    genome_wide: int | None
    inflation: InflationSummary
    panel_fit: PanelFit | None
    checks: list[Check]
    conditions: dict[str, str]
    assumes_gaussian: bool
    seconds: dict[str, float]
    peak_memory_mb: float
    display: Display

    @property
    def chosen(self) -> Method:
        return Method.parse(self.method)

    def as_dict(self) -> dict[str, Any]:
        """What --summary writes."""
        content = asdict(self)
        del content["display"]
        if self.graph is not None and self.graph.thinned_edges is None:
            del content["graph"]["thinned_edges"]
        if self.signals is not None and self.signals.kb == math.inf:
            content["signals"]["kb"] = "inf"  # JSON has no such number
        for check in content["checks"]:
            check["outcome"] = check["outcome"].value
        return content


def as_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"
