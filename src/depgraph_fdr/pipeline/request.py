"""Resolve a run's keywords into its groups of options, and make the checks that need no data."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from depgraph_fdr.errors import KeywordError, UsageError, quoted
from depgraph_fdr.fdr.methods import SIGNALS, ProcedureOptions
from depgraph_fdr.options import (
    PANELS,
    ColumnOptions,
    FilterOptions,
    GraphOptions,
    HypothesisOptions,
    LimitOptions,
    LocusOptions,
    OutputOptions,
    ReferenceOptions,
    field_names,
    group_of,
)
from depgraph_fdr.runtime import Deadline, Progress, ProgressCallback, Run, UnfinishedFiles

_GROUPS = (
    ColumnOptions,
    FilterOptions,
    HypothesisOptions,
    ReferenceOptions,
    GraphOptions,
    ProcedureOptions,
    LocusOptions,
    OutputOptions,
    LimitOptions,
)
_DERIVED_FIELDS = ("reference", "has_graph")
KEYWORDS = tuple(
    name for group in _GROUPS for name in field_names(group) if name not in _DERIVED_FIELDS
)


@dataclass(frozen=True)
class Request:
    """All that a run was asked to do. Only a job sees the whole; each step gets its own group."""

    columns: ColumnOptions
    filters: FilterOptions
    hypotheses: HypothesisOptions
    graph: GraphOptions
    procedures: ProcedureOptions
    loci: LocusOptions
    outputs: OutputOptions
    limits: LimitOptions

    @property
    def has_graph(self) -> bool:
        """It has one if it names a source, or needs a graph and so takes whole chromosomes."""
        return self.procedures.has_graph

    @property
    def asks_for_signals(self) -> bool:
        return self.outputs.signals is not None or SIGNALS in self.procedures.methods


def resolve(keywords: Mapping[str, Any]) -> Request:
    """`keywords` are the flags of `run`, as in {"band_kb": 500}. Any may be left out."""
    _check_spelling(keywords)
    reference = group_of(ReferenceOptions, keywords)
    request = Request(
        columns=group_of(ColumnOptions, keywords),
        filters=group_of(FilterOptions, keywords),
        hypotheses=group_of(HypothesisOptions, keywords),
        graph=group_of(GraphOptions, keywords, reference=reference),
        procedures=group_of(ProcedureOptions, keywords),
        loci=group_of(LocusOptions, keywords),
        outputs=group_of(OutputOptions, keywords),
        limits=group_of(LimitOptions, keywords),
    )
    has_graph = bool(request.graph.sources) or _needs_graph(request)
    request = replace(request, procedures=replace(request.procedures, has_graph=has_graph))
    if request.hypotheses.weighted:
        for method in request.procedures.methods:
            method.check_takes_weights()
    if request.loci.lead_tag_r2 is not None:
        _check_tags(request)
    return request


def _check_spelling(keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if name in KEYWORDS:
            continue
        similar = difflib.get_close_matches(name, KEYWORDS, n=1)
        advice = f"Did you mean {similar[0]}?" if similar else "help(analyze) lists them."
        raise KeywordError(f"there is no option {quoted(name)}. {advice}")


def _needs_graph(request: Request) -> bool:
    procedures = request.procedures
    outputs = request.outputs
    if any(method.needs_graph for method in procedures.methods) or procedures.upper_bound:
        return True
    if outputs.loci or outputs.leads or outputs.graph_out:
        return True
    # These describe loci. Unless those are to be signals, they are leads.
    describes_loci = bool(request.loci.lead_kb or request.loci.genes)
    return describes_loci and not request.asks_for_signals


def _check_tags(request: Request) -> None:
    if request.hypotheses.n_tests:
        raise UsageError(
            "--lead-tag-r2 chooses its tags among all the tested variants, so it needs every row. "
            "Use the full results without --n-tests, or leave it out."
        )
    if request.graph.reference.kind not in (*PANELS, "graph"):
        raise UsageError(
            "--lead-tag-r2 finds its tags in genotypes or a stored graph. "
            "Give --bfile, --pfile, --vcf or --graph."
        )


def start_run(
    limits: LimitOptions,
    progress: ProgressCallback | None = None,
    unfinished: UnfinishedFiles | None = None,
) -> Run:
    """The clock starts here. `unfinished` lets a caller remove temporary files from outside."""
    return Run(limits.threads, Deadline(limits.time_limit), Progress(progress), unfinished)
