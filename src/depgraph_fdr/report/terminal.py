"""Results as short text for a terminal."""

from typing import Any

from depgraph_fdr.errors import counted
from depgraph_fdr.procedures.methods import Guarantee, Method
from depgraph_fdr.report.frames import p_text

REASONS = {
    "missing_p": "no p-value",
    "not_in_ld": "not in the graph source",
    "other_test": "another TEST",
    "filtered": "filtered out",
}
_SHOWN = 8


def run_text(summary: dict[str, Any]) -> str:
    source = summary["inputs"]["sumstats"]
    columns = ", ".join(f"{role} = {name}" for role, name in source["columns"].items() if name)
    lines = [
        ("Input", f"{source['path']} ({source['format']})"),
        ("Columns", f"{columns} (scale: {source['p_scale']})"),
        ("Tests", f"m = {summary['m']:,}" + _kind_of_tests(summary)),
    ]
    if aside := [
        f"{count:,} {key} ({why})"
        for key, why in REASONS.items()
        if (count := summary["rows"][key])
    ]:
        lines.append(("Set aside", ", ".join(aside)))
    if summary["filtered"]:
        lines.append(
            (
                "Filtered",
                ", ".join(
                    f"{count:,} by {reason}" for reason, count in summary["filtered"].items()
                ),
            )
        )
    if graph := summary["graph"]:
        lines.append(("Graph", summary["inputs"]["graph"]["description"]))
        sizes = f"{counted(graph['edges'], 'edge')}, {counted(graph['components'], 'component')}"
        lines.append(
            (
                "",
                f"among BH's {graph['vertices']:,} rejections: {sizes}, largest {graph['largest_component']:,}",
            )
        )
        if "thinned_edges" in graph:
            lines.append(
                ("", f"the graph-adapted procedures need {graph['thinned_edges']:,} of those edges")
            )
    lines.append(("Rejections", f"at alpha = {summary['alpha']:g}"))
    width = max(map(len, summary["rejections"]))
    for name, count in summary["rejections"].items():
        remark = "  <- --method" * (name == summary["method"]) + _caveat(
            summary, name, count, summary["undecided"][name], summary["alpha"]
        )
        lines.append(("", f"{name:<{width}} {count:>9,}{remark}"))
    if leads := summary["leads"]:
        among = f" among {leads['m']:,} tags" if leads["tag_r2"] else ""
        apart = f", more than {leads['kb']:g} kb apart" if leads["kb"] else ""
        cut_off = (
            f" ({'p/w' if summary['weights'] else 'p'} <= {leads['threshold']:.3g})"
            if leads["count"]
            else ""
        )
        lines.append(
            (
                "Loci",
                f"{counted(leads['count'], 'lead')}{among}{apart}, at alpha = {summary['alpha']:g}{cut_off}",
            )
        )
    if summary["upper_bound"] is not None:
        lines.append(
            ("Ceiling", f"no graph-adapted procedure rejects more than {summary['upper_bound']:,}")
        )
    for alpha, counts in summary["alpha_grid"].items():
        undecided = summary["alpha_grid_undecided"][alpha]
        caveats = {
            name: _caveat(summary, name, count, undecided[name], float(alpha))
            for name, count in counts.items()
        }
        each = (
            f"{name} {count:,}{caveats[name][1:].replace(' under LD', '')}"
            for name, count in counts.items()
        )
        lines.append((f"At {alpha}", ", ".join(each)))
    if summary["loci"] is not None:
        lines.append(
            (
                "Clumps",
                f"{summary['loci']:,} of the rejected {summary['unit']}s (no guarantee; report the leads)",
            )
        )
    if summary["q_values"]:
        lines.append(("q-values", summary["q_values"]))
    return _aligned(lines + [("Note", note) for note in summary["notes"]])


def _caveat(summary: dict[str, Any], name: str, count: int, undecided: int, alpha: float) -> str:
    """Whatever keeps alpha from covering a count."""
    span = f"the exact count is {count:,} to {count + undecided:,}"
    if name == summary["method"] and summary["fdr_level"] != summary["alpha"]:
        level = alpha * (1 + summary["max_undecided"])
        return f"  (FDR at most {level:.12g}, by --max-undecided{f'; {span}' * bool(undecided)})"
    if undecided:
        return f"  (proven so far, with no guarantee; {span})"
    return "  (no guarantee under LD)" * (
        Method.parse(name).guarantee in (Guarantee.INDEPENDENCE, Guarantee.NONE)
    )


def _kind_of_tests(summary: dict[str, Any]) -> str:
    text = "" if summary["unit"] == "variant" else f" {summary['unit']}s"
    text += f", one-sided (direction: {summary['direction']})" if summary["direction"] else ""
    return text + (f", weighted by {summary['weights']}" if summary["weights"] else "")


def explanation_text(explained: dict[str, Any]) -> str:
    return "\n\n".join(_row_text(row, explained) for row in explained["rows"])


def _row_text(row: dict[str, Any], run: dict[str, Any]) -> str:
    site = f"{row['chr']}:{row['pos']}, " if row["chr"] and row["pos"] else ""
    lines = [
        (run["unit"].capitalize(), f"{row['id'] or run['variant']} ({site}row {row['row']:,})"),
        ("p-value", _p(row) + " (one-sided)" * bool(run["direction"])),
    ]
    if row["status"] != "tested":
        return _aligned(
            [
                *lines,
                ("Status", f"{row['status']} ({REASONS[row['status']]}), so it was not tested"),
            ]
        )
    verdict = "rejected" if row["methods"][run["method"]]["rejected"] else "not rejected"
    label = Method.parse(run["method"]).label
    lines.append(
        (
            "Status",
            f"tested; {verdict} by {label} at alpha = {run['alpha']:g}, with m = {run['m']:,}",
        )
    )
    width, p = max(map(len, row["methods"])), "p" if row["weight"] is None else "p/w"
    if row["weight"] is not None:
        lines.append(("Weight", f"w = {row['weight']:.4g}, on a scale with the mean 1"))
    for index, (name, result) in enumerate(row["methods"].items()):
        verdict = {True: "met", False: "not met", None: "undecided"}[result["rejected"]]
        needed = (
            ("random" if name == "su-pruned" else "not known")
            if result["threshold"] is None
            else f"{p} <= {result['threshold']:.4g}"
        )
        lines.append(
            (
                "" if index else "Thresholds",
                f"{name:<{width}}  {needed:<15} {verdict}",
            )
        )
    lines.append(
        (
            "Neighbours",
            f"{len(row['neighbours']):,} among BH's rejections{_sample(row['neighbours'])}",
        )
    )
    if locus := row["locus"]:
        lines.append(("Locus", _locus_text(locus, row, p)))
    if certificate := row["certificate"]:
        lines += [
            (
                "Why",
                f"IndBH rejects it. Its certificate is {counted(certificate['size'], run['unit'])}, itself included,",
            ),
            (
                "",
                f"no two joined, all with {p} <= alpha * {certificate['size']:,} / m = {certificate['threshold']:.4g}",
            ),
            ("Certificate", _sample(certificate["variants"])[2:] + " (--json lists all)"),
        ]
    elif k := row["first_k"]:
        carried, unsettled = (
            row["carried_by"],
            any(result["rejected"] is None for result in row["methods"].values()),
        )
        lines += [
            (
                "Why",
                f"IndBH({k}) is the first {'known ' * unsettled}to reject it. With its neighbourhood masked, "
                f"IndBH({k - 1}) still rejects",
            ),
            (
                "",
                f"{counted(carried, 'other')}, which sets its threshold at alpha * {carried + 1:,} / m",
            ),
        ]
    return _aligned(lines)


def _locus_text(locus: dict[str, Any], row: dict[str, Any], p: str) -> str:
    lead = locus["lead"]
    if lead is None:
        fate = "no rejected lead took it"
    elif lead["row"] == row["row"]:
        fate = f"it is the lead of locus {locus['number']:,}"
    else:
        name = lead["id"] or f"in row {lead['row']:,}"
        fate = f"the lead {name} (p = {_p(lead)}) took it into locus {locus['number']:,}"
    tag = "it is no tag, and " if locus["is_tag"] is False else ""
    if not locus["leads"]:
        return f"{tag}no lead was rejected; the first would need {p} <= alpha / {locus['m']:,}"
    return f"{tag}{fate}; leads need {p} <= alpha * {locus['leads']:,} / {locus['m']:,} = {locus['threshold']:.4g}"


def bounds_text(bounds: dict[str, Any]) -> str:
    if bounds["lower_bound"] is None:
        lower = f"none: its condition fails, since alpha is not below {bounds['lower_bound_holds_below_alpha']:.4g}"
    else:
        lower = f"{bounds['lower_bound']:.4g}" + (
            " (vacuous: not above alpha)" if bounds["lower_bound_vacuous"] else ""
        )
    vacuous = (
        " (vacuous: no better than 1, or than the bound below)"
        if bounds["upper_bound_vacuous"]
        else ""
    )
    return _aligned(
        [
            ("Graph", bounds["graph"]),
            ("Size", f"m = {bounds['m']:,}, {counted(bounds['edges'], 'edge')}"),
            (
                "Clique cover",
                f"{counted(bounds['cliques'], 'clique')}, largest {bounds['largest_clique']:,}",
            ),
            (
                "Bounds on",
                f"the worst FDR of BH at alpha = {bounds['alpha']:g}, over all distributions with this graph",
            ),
            ("Lower bound", lower),
            ("Upper bound", f"{bounds['upper_bound']:.4g}{vacuous}"),
            (
                "With no graph",
                f"{bounds['any_dependence_bound']:.4g}, an upper bound under any dependence",
            ),
        ]
    )


def graph_text(facts: dict[str, Any]) -> str:
    isolated = (
        f"{facts['isolated']:,} isolated"
        if facts["lists_isolated"]
        else "isolated ones are not listed"
    )
    window = {None: "not known", "inf": "whole chromosomes"}.get(
        facts["window_kb"]
    ) or f"{facts['window_kb']:g} kb"
    return _aligned(
        [
            ("Format version", f"{facts['format_version']}, written by {facts['written_by']}"),
            ("Source", ", ".join(facts["source"])),
            *(
                [("Samples", f"{keep['samples']:,} kept by {keep['file']}")]
                if (keep := facts.get("keep"))
                else []
            ),
            *(
                [("Samples", f"{keep_if['samples']:,} kept by {keep_if['condition']}")]
                if (keep_if := facts.get("keep_if"))
                else []
            ),
            ("Threshold", f"r² ≥ {facts['r2']:g}"),
            ("Window", window),
            ("Chromosomes", ", ".join(facts["chromosomes"])),
            ("Variants", f"{facts['variants']:,} ({isolated})"),
            ("Edges", f"{facts['edges']:,}"),
            *(("Warning", warning) for warning in facts["warnings"]),
        ]
    )


def _p(record: dict[str, Any]) -> str:
    return p_text(record["p"], record["neglog10_p"], 4)


def _sample(records: list[dict[str, Any]]) -> str:
    strongest = sorted(records, key=lambda record: (record["p"], -(record["neglog10_p"] or 0)))[
        :_SHOWN
    ]
    names = ", ".join(record["id"] or f"row {record['row']}" for record in strongest)
    return f": {names}{', ...' if len(records) > _SHOWN else ''}" if records else ""


def _aligned(lines: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in lines)
