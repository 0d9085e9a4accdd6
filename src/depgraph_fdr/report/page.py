"""The HTML reports, each one page that needs nothing else. Their sections are in templates/."""

import os
import platform
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import metadata

import jinja2
import polars as pl

from depgraph_fdr.checks.assumptions import Check
from depgraph_fdr.errors import counted
from depgraph_fdr.fdr.methods import Guarantee
from depgraph_fdr.findings import Findings
from depgraph_fdr.gathering import StudyResults
from depgraph_fdr.loci import Loci
from depgraph_fdr.report import wording
from depgraph_fdr.report.figures import Picture, journal_style
from depgraph_fdr.report.graph_plots import component_sizes, dependency_matrices
from depgraph_fdr.report.methods import dependent_pairs, references, study_paragraph
from depgraph_fdr.report.plots import Plots
from depgraph_fdr.report.summary import Summary, alpha_text
from depgraph_fdr.report.wording import NOTHING, REASONS, number_text, p_text, verb
from depgraph_fdr.results import Results
from depgraph_fdr.signals import GENOME_WIDE, Signals
from depgraph_fdr.study.study import Status
from depgraph_fdr.sumstats.pvalues import TINY

_MOST_LISTED = 3000  # a browser sorts and searches so many rows without a pause
_MOST_TRAITS_LISTED = 25_000  # all genes, in 3 MB
_LONGEST_NAME = 80
_LONGEST_ALLELE = 8
_MOST_CHROMOSOMES = 100  # a draft genome has thousands of scaffolds
_SMALL_GAP = 0.9  # the share of BH's rejections from which the gap to BH is called small
_LARGEST_SHARE_BELOW_ALL = 0.999
_LIBRARIES = ("numpy", "scipy", "polars", "igraph", "pgenlib")


def render_page(results: Results, summary: Summary, plots: Plots, name: str | None) -> str:
    """`name` is the trait's. By default, it is that of the input file."""
    study = results.study
    method = summary.chosen
    bh_count = len(results.rejections.vertices)
    loci = results.groups.shown
    graph = summary.inputs.graph
    checks, notes = _checks_and_other_notes(summary)

    columns = []
    if isinstance(loci, Signals) and results.findings is not None:
        columns = _findings_columns(results.findings, "5e-8", GENOME_WIDE) + _further_columns(loci)
    elif loci is not None:
        columns = _lead_columns(loci) + _further_columns(loci)

    template = _environment().get_template("report.html")
    return template.render(
        summary=summary,
        name=name or os.path.basename(summary.inputs.sumstats.path),
        unit=summary.unit,
        checks=checks,
        notes=notes,
        loci=loci,
        columns=columns,
        plots=plots,
        graph_pictures=_graph_pictures(results),
        method=method,
        methods=results.rejections.options.methods,
        rejected=summary.rejections[method.name],
        uses_graph=summary.counts_rows and method.guarantee is Guarantee.GRAPH,
        bh_count=bh_count,
        is_gap_small=summary.rejections[method.name] >= _SMALL_GAP * bh_count,
        dependent_pairs=None if graph is None else dependent_pairs(graph),
        references=references(summary.methods),
        lacks_rows=study.lacks_rows,
        m_was_given=study.n_tests is not None,
        statuses={Status.TESTED: "tested", **REASONS},
        chromosomes=list(summary.rows_by_chromosome.items())[:_MOST_CHROMOSOMES],
        versions={
            "Python": platform.python_version(),
            **{library: metadata.version(library) for library in _LIBRARIES},
        },
    )


def render_study_page(results: StudyResults, signal_map: Picture) -> str:
    """The report of `traits` and `gather`."""
    table = results.findings.table.head(_MOST_LISTED)
    customary = "5e-8 / T", results.customary_threshold
    signal, *facts = _findings_columns(results.findings, *customary)
    more = [
        _names("Nearest gene", table["nearest_gene"]),
        _numbers("Other traits", table["other_traits"], ","),
    ]
    methods = study_paragraph(results)
    return (
        _environment()
        .get_template("study.html")
        .render(
            name=f"A study of {counted(results.trait_count, 'trait')}",
            results=results,
            signal_map=signal_map,
            findings=[signal, _names("Trait", table["trait"]), *facts, *_filled(more)],
            traits=_trait_columns(results),
            methods=methods,
            references=references(methods),
        )
    )


def _environment() -> jinja2.Environment:
    """It finds the templates, escapes all text, and knows how we write numbers."""
    made = jinja2.Environment(
        loader=jinja2.PackageLoader("depgraph_fdr.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    made.globals["wording"] = wording
    made.filters |= {
        "n": number_text,
        "g": alpha_text,
        "verb": verb,
        "counted": counted,
        "percent": _percent,
    }
    return made


def _percent(share: float | None) -> str:
    """Only all is shown as 100%."""
    if share is None:
        return NOTHING
    if share < 1:
        share = min(share, _LARGEST_SHARE_BELOW_ALL)
    return f"{share:.1%}"


def _checks_and_other_notes(summary: Summary) -> tuple[list[Check], list[str]]:
    """A note that repeats a check, with advice added, stands once: in that check's row."""
    checks = []
    notes = list(summary.notes)
    for check in summary.checks:
        own_note = next((note for note in notes if note.startswith(check.detail)), None)
        if own_note is None:
            checks.append(check)
        else:
            checks.append(replace(check, detail=own_note))
            notes.remove(own_note)
    return checks, notes


def _graph_pictures(results: Results) -> list[Picture]:
    """Its matrices and the sizes of its components. Whole chromosomes would be solid squares."""
    rejections = results.rejections
    if not rejections.graph.edge_count or results.has_chromosomes_as_blocks:
        return []
    with journal_style():
        sizes = component_sizes(rejections.component_sizes, results.study.unit)
        return [dependency_matrices(results), sizes]


# The tables that can be searched. The script finds a site under "Chr" and "Position".


@dataclass(frozen=True)
class Column:
    """Some p-values are too small for the page's script, so their columns `sort_by_rank`."""

    title: str
    cells: list[str]
    is_numeric: bool = False
    sort_by_rank: bool = False


def _findings_columns(findings: Findings, customary_name: str, customary: float) -> list[Column]:
    """Of the strongest signals, which pass the `customary` threshold or are gained."""
    table = findings.table.head(_MOST_LISTED)
    limits = table.select("beta_low", "beta_high").rows()
    intervals = [NOTHING if low is None else f"{low:.3g} to {high:.3g}" for low, high in limits]
    site = [
        _numbers("Signal", table["signal"], ","),
        _names("Variant", table["variant"]),
        _names("Chr", table["chr"]),
        _numbers("Position", table["pos"], ","),
    ]
    facts = [
        _names("Effect allele", table["effect_allele"], _LONGEST_ALLELE),
        _names("Other allele", table["other_allele"], _LONGEST_ALLELE),
        _numbers("EAF", table["eaf"], "#.3g"),
        _numbers("Beta", table["beta"], ".3g"),
        _names("Direction", table["direction"] if table["beta"].is_null().all() else []),
        Column("Interval", intervals),
        _p_values(table),
        _names(
            f"At {customary_name}", ["passes" if p < customary else "gained" for p in table["p"]]
        ),
        _yes_or_no("New", table["new"]),
        _numbers("Locus", table["locus"], ","),
        _numbers("LD span (kb)", (table["ld_end"] - table["ld_start"]) / 1000, ",.0f"),
    ]
    return site + _filled(facts)


def _trait_columns(results: StudyResults) -> list[Column]:
    """Those with the most signals come first."""
    table = results.by_trait().sort(-pl.col("signals"), "top_p", nulls_last=True)
    table = table.head(_MOST_TRAITS_LISTED)
    warning_counts = {trait.name: len(trait.warnings) or None for trait in results.whole.traits}
    columns = [
        _names("Trait", table["trait"]),
        _numbers("Signals", table["signals"], ","),
        _numbers("Alone", table["own_signals"], ","),
        _numbers("Tests", table["tests"], ","),
        _numbers("λ", table["lambda_gc"], ".3f"),
        _names("Top variant", table["top_variant"]),
        _numbers("Top p", table["top_p"], ".2g"),
        _yes_or_no("eGene", table["egene"]),
        _numbers("Warnings", [warning_counts[name] for name in table["trait"]], ","),
    ]
    return _filled(columns)


def _filled(columns: list[Column]) -> list[Column]:
    """Without those of which the input tells nothing."""
    return [column for column in columns if set(column.cells) - {NOTHING}]


def _lead_columns(leads: Loci) -> list[Column]:
    table = leads.table.head(_MOST_LISTED)
    unit = leads.study.unit.capitalize()
    columns = [
        _numbers("Lead", table["locus"], ","),
        _names(unit, table["lead"]),
        _names("Chr", table["chr"]),
        _numbers("Position", table["pos"], ","),
        _numbers("Span (kb)", (table["end"] - table["start"]) / 1000, ",.1f"),
        _p_values(table),
        _numbers(f"{unit}s", table["n_variants"], ","),
    ]
    if not table["top_variant"].equals(table["lead"]):
        columns.append(_names("Top variant", table["top_variant"]))
    return columns


def _further_columns(loci: Loci) -> list[Column]:
    """Those that signals and leads share: q-values and genes."""
    table = loci.table.head(_MOST_LISTED)
    columns = []
    if table["q"].is_not_null().any():
        q_values = [_q_text(q) for q in table["q"]]
        columns.append(Column("Adjusted p", q_values, is_numeric=True, sort_by_rank=True))
    if loci.genes is not None:
        columns.append(_names("Nearest gene", table["gene"]))
        columns.append(_numbers("Distance (kb)", table["gene_distance"] / 1000, ",.1f"))
    if "coding_gene" in loci.later_columns:
        columns.append(_names("Coding gene", loci.later_columns["coding_gene"].head(_MOST_LISTED)))
    return columns


def _names(title: str, names: Iterable[str | None], longest: int = _LONGEST_NAME) -> Column:
    whole = [name or NOTHING for name in names]
    cells = [name if len(name) <= longest else f"{name[:longest]}..." for name in whole]
    return Column(title, cells)


def _yes_or_no(title: str, flags: pl.Series) -> Column:
    return _names(title, [None if flag is None else ("no", "yes")[flag] for flag in flags])


def _numbers(title: str, numbers: Iterable[float | None], style: str) -> Column:
    cells = [NOTHING if number is None else format(number, style) for number in numbers]
    return Column(title, cells, is_numeric=True)


def _p_values(table: pl.DataFrame) -> Column:
    pairs = table.select("p", "neglog10_p").rows()
    cells = [p_text(p, neglog10_p, digits=3) for p, neglog10_p in pairs]
    return Column("p", cells, is_numeric=True, sort_by_rank=True)


def _q_text(q: float | None) -> str:
    if q is None:
        return NOTHING
    if q < TINY:
        return f"<{TINY:g}"
    return f"{q:.2g}"
