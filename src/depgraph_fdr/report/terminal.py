"""What `run`, `bounds` and `info` print: text in two columns, a label and what is said under it."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from depgraph_fdr.errors import counted
from depgraph_fdr.fdr.methods import Method
from depgraph_fdr.report.summary import LeadSummary, SignalSummary, Summary
from depgraph_fdr.report.wording import (
    false_among_gained,
    guarantee_text,
    inflation_text,
    is_by_chromosomes,
    is_by_ld,
    left_out,
    listed,
    run_fdr_bound,
    told_apart_by,
    verb,
)

_PROSE_WIDTH = 86  # with the labels, a line is then at most 100 characters
_MOST_LOST_NAMED = 10


class Entry(NamedTuple):
    """`text` may have several lines."""

    label: str
    text: str


def aligned(*blocks: Sequence[Entry]) -> str:
    """The blocks, with a blank line between two, and all their texts starting in one column."""
    width = max(len(entry.label) for block in blocks for entry in block)
    new_line = "\n" + " " * (width + 2)
    paragraphs = []
    for block in filter(None, blocks):
        lines = [f"{label:<{width}}  " + text.replace("\n", new_line) for label, text in block]
        paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs)


def prose(label: str, *sentences: str) -> Entry:
    """An entry whose `sentences` each begin a line, and are wrapped. Flags and paths stay whole."""
    wrapper = textwrap.TextWrapper(_PROSE_WIDTH, break_long_words=False, break_on_hyphens=False)
    return Entry(label, "\n".join(map(wrapper.fill, sentences)))


# A run


def run_text(summary: Summary) -> str:
    """What was found, then what was read. The rest is in the summary and the report."""
    notes = [prose("Note", note) for note in summary.notes]
    return aligned(_headline(summary), _study(summary) + _other_answers(summary), notes)


def _headline(summary: Summary) -> list[Entry]:
    entries = []
    if summary.signals is not None:
        entries += _signals(summary, summary.signals)
    if summary.counts_rows:
        entries.append(prose(f"{summary.unit.capitalize()}s", _significant_rows(summary)))
    if summary.leads is not None and summary.display.leads:
        entries.append(prose("Leads", _leads(summary, summary.leads)))
    if summary.display.clumps:
        text = f"{summary.loci:,} among the significant {summary.unit}s, with no guarantee"
        entries.append(Entry("Clumps", text))
    if summary.signals is None and summary.genome_wide is not None:
        entries.append(Entry("p < 5e-8", f"would give {counted(summary.genome_wide, 'variant')}"))
    if summary.why_no_signals is not None and summary.unit == "variant":
        entries.append(prose("No signals", f"since {summary.why_no_signals}"))
    guarantee = guarantee_text(summary)
    if guarantee is not None:
        entries.append(prose("Guarantee", guarantee))
    return entries


def _signals(summary: Summary, signals: SignalSummary) -> list[Entry]:
    bound = run_fdr_bound(summary, summary.alpha)
    found = f"{signals.count:,} at a false discovery rate (FDR) of {bound}"
    entries = [prose("Signals", f"{found}, told apart by {told_apart_by(summary, signals)}")]

    lost = len(signals.lost)
    lines = [
        f"{signals.genome_wide:,} of them {verb(signals.genome_wide, 'passes', 'pass')}, "
        f"{signals.gained:,} {verb(signals.gained, 'is', 'are')} gained, "
        f"and {lost:,} {verb(lost, 'is', 'are')} lost"
    ]
    if signals.gained:
        lines.append(false_among_gained(summary, signals))
    entries.append(prose("p < 5e-8", *lines))
    if lost:
        names = signals.lost[:_MOST_LOST_NAMED]
        if lost > len(names):
            names.append(f"{lost - len(names):,} more (see --summary)")
        text = f"{listed(names)} {verb(lost, 'passes', 'pass')} 5e-8, but not the FDR's threshold"
        entries.append(prose("Lost", text))

    if signals.new is not None:
        text = f"{signals.new:,} of the signals, with an FDR of their own of {bound}"
        if summary.display.weak_unlisted:
            text += f"; {summary.display.weak_unlisted:,} more not known, but too weak to count"
        entries.append(prose("New", text))
    if summary.display.loci:
        entries.append(Entry("Loci", f"{summary.display.loci:,}, a count with no guarantee"))
    return entries


def _significant_rows(summary: Summary) -> str:
    method = summary.chosen
    count = summary.rejections[method.name]
    text = f"{count:,} of {summary.m:,} {verb(count, 'is', 'are')} significant"
    if not method.guarantee.holds_under_ld:
        return f"{text} by {method.label}, which has no guarantee under LD"
    rate = "a false discovery rate (FDR)" if summary.signals is None else "an FDR"
    return f"{text}, at {rate} of {run_fdr_bound(summary, summary.fdr_level)}"


def _leads(summary: Summary, leads: LeadSummary) -> str:
    text = f"{leads.count:,}"
    if leads.tag_r2 is not None:
        text += f" among {leads.m:,} tags"
    if leads.kb:
        text += f", more than {leads.kb:g} kb apart"
    text += f", at an FDR of {run_fdr_bound(summary, summary.alpha)}"
    if leads.count:
        tested_value = "p/w" if summary.weights else "p"
        text += f" ({tested_value} <= {leads.threshold:.3g}); several may share a cause"
    return text


def _study(summary: Summary) -> list[Entry]:
    sumstats = summary.inputs.sumstats
    columns = [f"{role} = {name}" for role, name in sumstats.columns.items() if name]
    tests = f"m = {counted(summary.m, summary.unit)}"
    if summary.direction is not None:
        tests += f", one-sided (direction: {summary.direction})"
    if summary.weights is not None:
        tests += f", weighted by {summary.weights}"
    if reasons := left_out(summary):
        tests += f", leaving out {listed(reasons)}"
    entries = [
        Entry("Input", f"{sumstats.path} ({sumstats.format})"),
        Entry("Columns", f"{', '.join(columns)} (scale: {sumstats.p_scale})"),
        prose("Tests", tests),
        prose("Inflation", inflation_text(summary)),
    ]
    graph = summary.inputs.graph
    if graph is not None and not is_by_chromosomes(summary):
        entries.append(prose("In LD" if is_by_ld(summary) else "Dependent", graph.description))
    return entries


def _other_answers(summary: Summary) -> list[Entry]:
    """Those that were asked for. The methods are also listed if a count is left open."""
    entries = []
    is_level_raised = summary.fdr_level != summary.alpha
    if summary.display.compared or is_level_raised or any(summary.undecided.values()):
        entries.append(Entry("Methods", _methods(summary)))
    entries += [prose(f"At {alpha}", _counts_at(summary, alpha)) for alpha in summary.alpha_grid]
    if summary.upper_bound is not None:
        text = f"no graph-adapted procedure finds more than {summary.upper_bound:,}"
        entries.append(Entry("Ceiling", text))
    if summary.q_values is not None:
        entries.append(Entry("q-values", summary.q_values))
    return entries


def _methods(summary: Summary) -> str:
    lines = [f"significant at alpha = {summary.alpha:g}:"]
    name_width = max(map(len, summary.rejections))
    count_width = len(f"{max(summary.rejections.values()):,}")
    for name, count in summary.rejections.items():
        line = f"{name:<{name_width}}  {count:>{count_width},}"
        if name == summary.method:
            line += '  <- the column "rejected"'
        caveat = _caveat(summary, name, count, summary.undecided[name], summary.alpha)
        lines.append(f"{line}  ({caveat})" if caveat else line)
    return "\n".join(lines)


def _counts_at(summary: Summary, alpha: str) -> str:
    """At one alpha of the grid."""
    counts = summary.alpha_grid[alpha]
    parts = []
    for name, count in counts.items():
        undecided = summary.alpha_grid_undecided[alpha][name]
        caveat = _caveat(summary, name, count, undecided, float(alpha))
        parts.append(f"{name} {count:,} ({caveat})" if caveat else f"{name} {count:,}")
    if summary.signals is not None and "signals" not in counts:
        parts.append(f"signals {summary.signals.alpha_grid[alpha]:,}")
    return ", ".join(parts)


def _caveat(summary: Summary, name: str, count: int, undecided: int, alpha: float) -> str | None:
    """Whatever keeps `alpha` from covering this count of the method `name`."""
    exact_count = f"the exact count is {count:,} to {count + undecided:,}"
    if name == summary.method and summary.fdr_level != summary.alpha:
        bound = run_fdr_bound(summary, alpha * (1 + summary.max_undecided))
        caveat = f"FDR {bound}, by --max-undecided"
        return f"{caveat}; {exact_count}" if undecided else caveat
    if undecided:
        return f"proven so far, with no guarantee; {exact_count}"
    if not Method.parse(name).guarantee.holds_under_ld:
        return "no guarantee under LD"
    return None


# The commands bounds and info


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
