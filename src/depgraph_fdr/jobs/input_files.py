"""Every file that a run names. What is missing or misspelt fails here, before any table is read."""

from dataclasses import dataclass

from depgraph_fdr.hypotheses.filter_files import FilterFiles
from depgraph_fdr.hypotheses.inflation import InflationRequest, inflation_request
from depgraph_fdr.jobs.request import Request
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.opening import GraphFiles
from depgraph_fdr.sumstats.opening import Given, SumstatsInput


@dataclass(frozen=True)
class InputFiles:
    sumstats: SumstatsInput
    graph: GraphFiles
    filters: FilterFiles
    inflation: InflationRequest | None
    paths: list[str | None]  # all of them, so that no output overwrites one


def find_input_files(sumstats: Given, request: Request, messages: Messages) -> InputFiles:
    tables = SumstatsInput(sumstats, messages)
    graph = GraphFiles(request.graph, messages)
    filters = FilterFiles(request.filters, messages)
    paths: list[str | None] = [*tables.paths, *graph.paths, *filters.paths]
    paths += [request.hypotheses.weights, request.loci.genes]
    inflation = None
    if request.hypotheses.inflation is not None:
        inflation = inflation_request(request.hypotheses.inflation)
        paths.append(inflation.path)
    return InputFiles(tables, graph, filters, inflation, paths)
