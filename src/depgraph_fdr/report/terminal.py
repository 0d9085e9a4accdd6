"""What `run`, `bounds` and `info` print: text in two columns, a label and what is said under it."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from depgraph_fdr.errors import counted
from depgraph_fdr.fdr.methods import Counts, Method
from depgraph_fdr.report.summary import LeadSummary, Summary
from depgraph_fdr.report.wording import (
    REASONS,
    SIGNAL_GUARANTEE,
    fdr_bound,
    inflation_text,
    signal_rule_text,
    verb,
)
from depgraph_fdr.results import WHOLE_CHROMOSOMES

_PROSE_WIDTH = 86  # with the labels, a line is then at most 100 characters


class Entry(NamedTuple):
    """`text` may have several lines."""

    label: str
    text: str


def aligned(*blocks: Sequence[Entry]) -> str:
    """The blocks, with a blank line between two, and all their texts starting in one column."""
    label_width = max(len(entry.label) for block in blocks for entry in block)
    paragraphs = []
    for block in blocks:
        lines = [line for entry in block for line in _lines_of(entry, label_width)]
        if lines:
            paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs)


def prose(label: str, text: str) -> Entry:
    """An entry whose sentences are wrapped. Flags and paths stay whole."""
    lines = textwrap.wrap(text, _PROSE_WIDTH, break_long_words=False, break_on_hyphens=False)
    return Entry(label, "\n".join(lines))


def _lines_of(entry: Entry, label_width: int) -> list[str]:
    first, *later = entry.text.split("\n")
    lines = [f"{entry.label:<{label_width}}  {first}"]
    lines += [f"{'':<{label_width}}  {text}" for text in later]
    return lines


def run_text(summary: Summary) -> str:
    notes = [prose("Note", note) for note in summary.notes]
    return aligned(_headline(summary), _study(summary) + _methods(summary), notes)


def _headline(summary: Summary) -> list[Entry]:
    entries = []
    if summary.chosen.family.counts is Counts.ROWS:
        entries.append(Entry(f"{summary.unit.capitalize()}s", _significant_rows(summary)))
    if summary.signals is not None:
        bound = fdr_bound(summary, summary.alpha)
        count = counted(summary.signals.count, "association")
        rule = signal_rule_text(summary.signals)
        entries.append(prose("Signals", f"{count}, told apart by {rule}, at an FDR of {bound}"))
    if summary.leads is not None and summary.display.leads:
        entries.append(Entry("Leads", _leads(summary, summary.leads)))
    if summary.display.clumps:
        text = f"{summary.loci:,} among the significant {summary.unit}s, with no guarantee"
        entries.append(Entry("Clumps", text))
    if summary.genome_wide is not None:
        entries.append(Entry("p < 5e-8", _genome_wide(summary, summary.genome_wide)))
    if summary.signals is not None and summary.signals.count:
        entries.append(Entry("Guarantee", SIGNAL_GUARANTEE))
    if summary.why_no_signals is not None and summary.unit == "variant":
        entries.append(prose("No signals", f"since {summary.why_no_signals}"))
    return entries


def _significant_rows(summary: Summary) -> str:
    method = summary.chosen
    count = summary.rejections[method.name]
    text = f"{count:,} of {summary.m:,} {verb(count, 'is', 'are')} significant"
    if not method.guarantee.holds_under_ld:
        return f"{text} by {method.label}, which has no guarantee under LD"
    text += f", at a false discovery rate (FDR) of {fdr_bound(summary, summary.fdr_level)}"
    if summary.assumes_gaussian:
        text += ",\nif the one-sided statistics are jointly Gaussian"
    return text


def _leads(summary: Summary, leads: LeadSummary) -> str:
    text = f"{leads.count:,}"
    if leads.tag_r2 is not None:
        text += f" among {leads.m:,} tags"
    if leads.kb:
        text += f", more than {leads.kb:g} kb apart"
    text += f", at an FDR of {fdr_bound(summary, summary.alpha)}"
    if leads.count:
        tested_value = "p/w" if summary.weights else "p"
        text += f" ({tested_value} <= {leads.threshold:.3g}); several may echo one effect"
    return text


def _genome_wide(summary: Summary, variant_count: int) -> str:
    text = f"would give {counted(variant_count, 'variant')}"
    signals = summary.signals
    if signals is None or not signals.count:
        return text
    gained = f"{counted(signals.gained, 'signal')} {verb(signals.gained, 'is', 'are')} gained"
    return f"{text} and {signals.genome_wide:,} of these signals, so {gained}"


def _study(summary: Summary) -> list[Entry]:
    sumstats = summary.inputs.sumstats
    columns = [f"{role} = {name}" for role, name in sumstats.columns.items() if name]
    entries = [
        Entry("Input", f"{sumstats.path} ({sumstats.format})"),
        Entry("Columns", f"{', '.join(columns)} (scale: {sumstats.p_scale})"),
        Entry("Tests", _tests(summary)),
    ]
    set_aside = [
        f"{summary.rows.of(status):,} {status.label} ({reason})"
        for status, reason in REASONS.items()
        if summary.rows.of(status)
    ]
    if set_aside:
        entries.append(Entry("Set aside", ", ".join(set_aside)))
    if summary.filtered:
        filters = [f"{count:,} by {name}" for name, count in summary.filtered.items()]
        entries.append(Entry("Filtered", ", ".join(filters)))
    entries.append(prose("Inflation", inflation_text(summary.inflation)))
    return entries + _graph(summary)


def _tests(summary: Summary) -> str:
    text = f"m = {counted(summary.m, summary.unit)}"
    if summary.direction is not None:
        text += f", one-sided (direction: {summary.direction})"
    if summary.weights is not None:
        text += f", weighted by {summary.weights}"
    return text


def _graph(summary: Summary) -> list[Entry]:
    source = summary.inputs.graph
    size = summary.graph
    if source is None or size is None:
        return []
    text = f"joins {source.description}"
    if source.source != WHOLE_CHROMOSOMES and size.vertices:
        candidates = counted(size.vertices, summary.unit)
        text += f"\n{counted(size.edges, 'edge')} among the {candidates} that BH finds"
        if size.thinned_edges is not None:
            text += f"; one-sided tests need {size.thinned_edges:,}"
    return [Entry("Graph", text)]


def _methods(summary: Summary) -> list[Entry]:
    lines = [f"means significant: the null hypothesis is rejected, at alpha = {summary.alpha:g}"]
    name_width = max(map(len, summary.rejections))
    count_width = len(f"{max(summary.rejections.values()):,}")
    for name, count in summary.rejections.items():
        line = f"{name:<{name_width}}  {count:>{count_width},}"
        if name == summary.method:
            line += '  <- the column "rejected"'
        caveat = _caveat(summary, name, count, summary.undecided[name], summary.alpha)
        if caveat:
            line += f"  ({caveat})"
        lines.append(line)

    entries = [Entry("Rejected", "\n".join(lines))]
    entries += [Entry(f"At {alpha}", _counts_at(summary, alpha)) for alpha in summary.alpha_grid]
    if summary.upper_bound is not None:
        text = f"no graph-adapted procedure rejects more than {summary.upper_bound:,}"
        entries.append(Entry("Ceiling", text))
    if summary.q_values is not None:
        entries.append(Entry("q-values", summary.q_values))
    return entries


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
        bound = fdr_bound(summary, alpha * (1 + summary.max_undecided))
        caveat = f"FDR {bound}, by --max-undecided"
        return f"{caveat}; {exact_count}" if undecided else caveat
    if undecided:
        return f"proven so far, with no guarantee; {exact_count}"
    if not Method.parse(name).guarantee.holds_under_ld:
        return "no guarantee under LD"
    return None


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
