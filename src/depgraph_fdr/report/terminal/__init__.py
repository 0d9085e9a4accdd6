"""Results as short text for a terminal: a module for each kind of command."""

from depgraph_fdr.report.terminal.explanations import explanation_text
from depgraph_fdr.report.terminal.graphs import bounds_text, graph_text
from depgraph_fdr.report.terminal.runs import run_text

__all__ = ["bounds_text", "explanation_text", "graph_text", "run_text"]
