"""What `bounds` and `info` print. Each is given what its --json would write."""

from typing import Any

from depgraph_fdr.errors import counted
from depgraph_fdr.report.terminal.layout import Entry, aligned


def bounds_text(bounds: dict[str, Any]) -> str:
    cliques = f"{counted(bounds['cliques'], 'clique')}, largest {bounds['largest_clique']:,}"
    subject = f"the worst FDR of BH at alpha = {bounds['alpha']:g}"
    with_no_graph = f"{bounds['any_dependence_bound']:.4g}, an upper bound under any dependence"
    entries = [
        Entry("Graph", bounds["graph"]),
        Entry("Size", f"m = {bounds['m']:,}, {counted(bounds['edges'], 'edge')}"),
        Entry("Clique cover", cliques),
        Entry("Bounds on", f"{subject}, over all distributions with this graph"),
        Entry("Lower bound", _lower_bound(bounds)),
        Entry("Upper bound", _upper_bound(bounds)),
        Entry("With no graph", with_no_graph),
    ]
    return aligned(entries)


def _lower_bound(bounds: dict[str, Any]) -> str:
    if bounds["lower_bound"] is None:
        largest_alpha = bounds["lower_bound_holds_below_alpha"]
        return f"none: its condition fails, since alpha is not below {largest_alpha:.4g}"
    text = f"{bounds['lower_bound']:.4g}"
    if bounds["lower_bound_vacuous"]:
        text += " (vacuous: not above alpha)"
    return text


def _upper_bound(bounds: dict[str, Any]) -> str:
    text = f"{bounds['upper_bound']:.4g}"
    if bounds["upper_bound_vacuous"]:
        text += " (vacuous: no better than 1, or than the bound below)"
    return text


def graph_text(facts: dict[str, Any]) -> str:
    entries = [
        Entry("Format version", f"{facts['format_version']}, written by {facts['written_by']}"),
        Entry("Source", ", ".join(facts["source"])),
    ]
    keep = facts.get("keep")
    if keep:
        entries.append(Entry("Samples", f"{keep['samples']:,} kept by {keep['file']}"))
    keep_if = facts.get("keep_if")
    if keep_if:
        entries.append(Entry("Samples", f"{keep_if['samples']:,} kept by {keep_if['condition']}"))
    isolated = "isolated ones are not listed"
    if facts["lists_isolated"]:
        isolated = f"{facts['isolated']:,} isolated"
    entries += [
        Entry("Threshold", f"r² ≥ {facts['r2']:g}"),
        Entry("Window", _window(facts["window_kb"])),
        Entry("Chromosomes", ", ".join(facts["chromosomes"])),
        Entry("Variants", f"{facts['variants']:,} ({isolated})"),
        Entry("Edges", f"{facts['edges']:,}"),
    ]
    entries += [Entry("Warning", warning) for warning in facts["warnings"]]
    return aligned(entries)


def _window(kb: float | str | None) -> str:
    if kb is None:
        return "not known"
    if kb == "inf":
        return "whole chromosomes"
    return f"{kb:g} kb"
