"""The report's table of the signals, or of the leads, as text for its cells."""

from collections.abc import Iterable
from dataclasses import dataclass

from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.signals import Signals
from depgraph_fdr.report.frames import with_p_as_text
from depgraph_fdr.report.wording import NOTHING, locus_noun, number_text
from depgraph_fdr.sumstats.scales import TINY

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
