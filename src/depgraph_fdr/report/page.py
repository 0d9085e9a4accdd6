"""The HTML report: one page that needs nothing else. Its sections are in templates/."""

import math
import os
import platform
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import metadata
from typing import NamedTuple

import jinja2
from matplotlib import rc_context

from depgraph_fdr.checks.assumptions import Check
from depgraph_fdr.errors import counted
from depgraph_fdr.fdr.methods import SIGNALS, Counts, Guarantee
from depgraph_fdr.loci import Loci
from depgraph_fdr.report import wording
from depgraph_fdr.report.plots import (
    STYLE,
    Manhattan,
    Picture,
    component_sizes,
    dependency_matrices,
    manhattan,
    qq_plot,
)
from depgraph_fdr.report.regional import regional_plots
from depgraph_fdr.report.summary import GraphInput, LeadSummary, SignalSummary, Summary, alpha_text
from depgraph_fdr.report.tables import with_p_as_text
from depgraph_fdr.report.wording import (
    INFLATION_ORIGINS,
    NOTHING,
    REASONS,
    locus_noun,
    number_text,
    verb,
)
from depgraph_fdr.results import Results
from depgraph_fdr.signals import Signals
from depgraph_fdr.study.study import Status
from depgraph_fdr.sumstats.pvalues import TINY

# The report's table of the signals, or of the leads, as text for its cells.


MOST_LISTED = 3000  # a browser sorts and searches so many without a pause
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Column:
    """Some p-values are too small for the page's script, so their columns `sort_by_rank`."""

    title: str
    cells: list[str]
    is_numeric: bool = False
    sort_by_rank: bool = False


@dataclass(frozen=True)
class LocusListing:
    """The strongest `listed` of `count` loci. `noun` is "signal" or "lead"."""

    noun: str
    count: int
    listed: int
    has_genes: bool
    columns: list[Column]


def locus_listing(loci: Loci) -> LocusListing:
    table = with_p_as_text(loci.table.head(MOST_LISTED))
    noun = locus_noun(loci)
    unit = loci.study.unit.capitalize()
    # The page's search box takes the third and the fourth column for the site.
    columns = [
        _counts(noun.capitalize(), table["locus"]),
        _names(unit, table["lead"]),
        _names("Chr", table["chr"]),
        _counts("Position", table["pos"]),
        _kilobases("Span (kb)", table["end"] - table["start"]),
        Column("p", table["p"].to_list(), is_numeric=True, sort_by_rank=True),
        _counts(f"{unit}s", table["n_variants"]),
    ]
    if isinstance(loci, Signals):
        passes = loci.is_genome_wide[:MOST_LISTED]
        columns.append(Column("At 5e-8", ["passes" if each else "gained" for each in passes]))
    if table["q"].is_not_null().any():
        q_values = [_q_text(q) for q in table["q"]]
        columns.append(Column("Adjusted p", q_values, is_numeric=True, sort_by_rank=True))
    if not table["top_variant"].equals(table["lead"]):
        columns.append(_names("Top variant", table["top_variant"]))
    if loci.genes is not None:
        columns.append(_names("Nearest gene", table["gene"]))
        columns.append(_kilobases("Distance (kb)", table["gene_distance"]))
    if "coding_gene" in loci.later_columns:
        columns.append(_names("Coding gene", loci.later_columns["coding_gene"].head(MOST_LISTED)))
    return LocusListing(noun, len(loci.rows), len(table), loci.genes is not None, columns)


def _names(title: str, names: Iterable[str | None]) -> Column:
    return Column(title, [_shortened(name or NOTHING) for name in names])


def _shortened(name: str) -> str:
    if len(name) <= _LONGEST_NAME:
        return name
    return name[:_LONGEST_NAME] + "..."


def _counts(title: str, counts: Iterable[int | None]) -> Column:
    return Column(title, [number_text(count) for count in counts], is_numeric=True)


def _kilobases(title: str, lengths: Iterable[int | None]) -> Column:
    cells = [NOTHING if bases is None else f"{bases / 1000:,.1f}" for bases in lengths]
    return Column(title, cells, is_numeric=True)


def _q_text(q: float | None) -> str:
    if q is None:
        return NOTHING
    if q < TINY:
        return f"<{TINY:g}"
    return f"{q:.2g}"


# A paragraph for the methods section of a paper, filled in with one run's settings.


_NGUYEN = (
    "Nguyen DT, Fithian W (2025). Controlling the false discovery rate under a non-parametric "
    "graphical dependence model. arXiv:2506.24126."
)
_BRZYSKI = (
    "Brzyski D, et al. (2017). Controlling the rate of GWAS false discoveries. Genetics 205:61–75."
)


class Paragraph(NamedTuple):
    text: str
    references: list[str]


def methods_paragraph(summary: Summary, graph_condition: str) -> Paragraph:
    """`graph_condition` is what it means for this run's graph to be a dependency graph."""
    sentences = [_opening(summary), *_exclusions(summary), *_p_values(summary)]
    if summary.inputs.graph is not None:
        sentences.append(f"The dependency graph joined {joined_by(summary.inputs.graph)}.")
    if summary.chosen.family.counts is Counts.ROWS:
        sentences += _rows(summary)
    if summary.signals is not None:
        sentences += _signals(summary, summary.signals)
    if summary.leads is not None and summary.display.leads:
        sentences += _leads(summary, summary.leads, graph_condition)
    if summary.inflation.approximate:
        sentences.append(
            "Since the correction for inflation was estimated from the same data, "
            "control of the FDR is approximate."
        )
    references = [_NGUYEN, _BRZYSKI] if summary.display.leads else [_NGUYEN]
    return Paragraph(" ".join(sentences), references)


def joined_by(graph: GraphInput) -> str:
    """Completes "the graph joins ...", with no folders before the files' names."""
    text = graph.description
    for file in graph.files:
        text = text.replace(file.path, os.path.basename(file.path))
    return text


def _opening(summary: Summary) -> str:
    text = f"We tested {counted(summary.m, summary.unit)} with depgraph-fdr {summary.version}"
    if summary.seed is not None:
        text += f", using the seed {summary.seed}"
    return f"{text}."


def _exclusions(summary: Summary) -> list[str]:
    sentences = []
    if summary.rows.filtered:
        rows = counted(summary.rows.filtered, summary.unit)
        sentences.append(f"Before testing we filtered out {rows} ({', '.join(summary.filtered)}).")
    if summary.rows.not_in_ld:
        rows = counted(summary.rows.not_in_ld, summary.unit)
        sentences.append(f"We left out {rows} that the source of the graph lacked.")
    return sentences


def _p_values(summary: Summary) -> list[str]:
    inflation = summary.inflation
    sentences = []
    if inflation.lambda_gc is not None:
        sentences.append(f"The genomic inflation factor was {inflation.lambda_gc:.3f}.")
    if inflation.applied != 1:
        text = f"We divided each chi-square statistic by {inflation.applied:.4g}"
        if inflation.origin in INFLATION_ORIGINS:
            text += f" ({INFLATION_ORIGINS[inflation.origin]})"
        sentences.append(f"{text}.")
    if summary.direction is not None:
        sentences.append("The tests were one-sided, in directions fixed beforehand.")
    if summary.weights is not None:
        sentences.append(
            "Each p-value was divided by a prior weight, scaled to a mean of 1; "
            "this is an extension of the published procedure."
        )
    return sentences


def _rows(summary: Summary) -> list[str]:
    method = summary.chosen
    text = f"We applied the {method.label} procedure"
    if method.guarantee is Guarantee.GRAPH:
        text += " (Nguyen and Fithian, 2025)"
    if method.guarantee.holds_under_ld:
        text += f" at a false discovery rate (FDR) of {alpha_text(summary.fdr_level)}"
    else:
        text += f" at a nominal false discovery rate (FDR) of {alpha_text(summary.alpha)}"
    if summary.fdr_level != summary.alpha:
        text += (
            f" (alpha = {summary.alpha:g}, rejecting only what was proven once at most "
            f"{100 * summary.max_undecided:g}% more were undecided)"
        )
    found = counted(summary.rejections[method.name], f"significant {summary.unit}")
    sentences = [f"{text}, which gave {found}."]
    if summary.assumes_gaussian:
        sentences.append(
            "It used only the edges that may be negative correlations, "
            "as the paper allows for one-sided Gaussian tests."
        )
    condition = summary.conditions[method.name]
    sentences.append(f"Provided that the null p-values are valid, it controls the FDR {condition}.")
    if condition.startswith(Guarantee.GRAPH.value):
        sentences.append("A graph of LD only approximates such independence.")
    return sentences


def _signals(summary: Summary, signals: SignalSummary) -> list[str]:
    result = f"This gave {counted(signals.count, 'signal')}"
    if signals.count:
        have = verb(signals.genome_wide, "has", "have")
        result += f", of which {signals.genome_wide:,} {have} p < 5 × 10⁻⁸"
    return [
        f"To count distinct signals, we set to 1 the p-value of each variant {_shadowed(signals)}.",
        f"We then applied IndBH({SIGNALS.k}) (Nguyen and Fithian, 2025) to all {signals.m:,} "
        f"tests at an FDR of {summary.alpha:g}, with whole chromosomes as blocks; "
        "this construction is that of depgraph-fdr, and not of the paper.",
        f"{result}.",
        f"Their FDR is controlled {SIGNALS.guarantee.value}, "
        "but two signals are not proved to have different causes.",
    ]


def _shadowed(signals: SignalSummary) -> str:
    """Completes "each variant ...", for those that a stronger one shadows."""
    ways = []
    if signals.rule != "distance":
        ways.append("was joined to it in the graph")
    if signals.lead_kb or signals.rule == "distance":
        ways.append(f"lay within {signals.lead_kb:g} kb")
    if signals.rule == "panel":
        reach = "" if signals.kb == math.inf else f"lay within {signals.kb:g} kb and "
        ways.append(
            f"{reach}explained so much of its z-score, by their correlation in the panel, "
            f"that the rest had p > {signals.p:g}"
        )
    return f"for which a stronger variant on its chromosome {', or '.join(ways)}"


def _leads(summary: Summary, leads: LeadSummary, graph_condition: str) -> list[str]:
    candidates = f"all tested {summary.unit}s"
    if leads.tag_r2 is not None:
        candidates = f"{leads.m:,} tags, chosen at r² {leads.tag_r2:g} without the p-values,"
    text = f"To find leads we clumped {candidates} on the graph"
    if leads.kb:
        text += f", keeping leads more than {leads.kb:g} kb apart,"
    return [
        f"{text} and applied the Benjamini–Hochberg procedure to the leads with m = {leads.m:,} "
        "(Brzyski et al., 2017).",
        f"This gave {counted(leads.count, 'lead')}, whose FDR is at most {summary.alpha:g} "
        f"{graph_condition}.",
    ]


# All the figures that one run has.


@dataclass(frozen=True)
class Pictures:
    """Each is None, or empty, where there is nothing to draw."""

    manhattan: Manhattan | None
    qq: Picture | None
    regions: list[Picture]
    matrices: Picture | None
    component_sizes: Picture | None


def draw_pictures(results: Results) -> Pictures:
    study = results.study
    rejections = results.rejections
    groups = results.groups
    genome = qq = matrices = sizes = None
    regions = []
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a contig may be named in any script
        if study.tested_count:
            genome = manhattan(results)
        if study.tested_count and not study.lacks_rows:
            qq = qq_plot(study, rejections.options.alpha)
        if groups.shown is not None:
            with_genome_wide = results.genome_wide_count is not None
            regions = regional_plots(groups.shown, groups.regions, with_genome_wide)
        # Whole chromosomes would be solid squares.
        if rejections.graph.edge_count and not results.has_chromosomes_as_blocks:
            matrices = dependency_matrices(results)
            sizes = component_sizes(rejections.component_sizes, results.study.unit)
    return Pictures(genome, qq, regions, matrices, sizes)


_MOST_CHROMOSOMES = 100  # a draft genome has thousands of scaffolds
_SMALL_GAP = 0.9  # the share of BH's rejections from which the gap to BH is called small
_LARGEST_SHARE_BELOW_ALL = 0.999
_LIBRARIES = ("numpy", "scipy", "polars", "igraph", "pgenlib")


def render_page(results: Results, summary: Summary, name: str | None) -> str:
    """`name` is the trait's. By default, it is that of the input file."""
    study = results.study
    method = summary.chosen
    counts_rows = method.family.counts is Counts.ROWS
    bh_count = len(results.rejections.vertices)
    loci = results.groups.shown
    graph = summary.inputs.graph
    checks, notes = _checks_and_other_notes(summary)
    template = _environment().get_template("report.html")
    return template.render(
        summary=summary,
        name=name or os.path.basename(summary.inputs.sumstats.path),
        unit=summary.unit,
        checks=checks,
        notes=notes,
        method=method,
        methods=results.rejections.options.methods,
        rejected=summary.rejections[method.name],
        counts_rows=counts_rows,
        uses_graph=counts_rows and method.guarantee is Guarantee.GRAPH,
        bh_count=bh_count,
        is_gap_small=summary.rejections[method.name] >= _SMALL_GAP * bh_count,
        graph_condition=results.graph_condition,
        signal_condition=SIGNALS.guarantee.value,
        joined=None if graph is None else joined_by(graph),
        has_chromosomes_as_blocks=results.has_chromosomes_as_blocks,
        listing=None if loci is None else locus_listing(loci),
        pictures=draw_pictures(results),
        paragraph=methods_paragraph(summary, results.graph_condition),
        lacks_rows=study.lacks_rows,
        m_was_given=study.n_tests is not None,
        statuses={Status.TESTED: "tested", **REASONS},
        chromosomes=list(summary.rows_by_chromosome.items())[:_MOST_CHROMOSOMES],
        versions=_versions(),
    )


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


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("depgraph_fdr.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals |= {"wording": wording, "Counts": Counts}
    environment.filters |= {
        "n": number_text,
        "g": alpha_text,
        "verb": verb,
        "counted": counted,
        "percent": _percent,
    }
    return environment


def _percent(share: float | None) -> str:
    """Only all is shown as 100%."""
    if share is None:
        return NOTHING
    if share < 1:
        share = min(share, _LARGEST_SHARE_BELOW_ALL)
    return f"{share:.1%}"


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"Python": platform.python_version(), **libraries}
