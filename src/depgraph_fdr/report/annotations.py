"""The columns that we add to the input's rows."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.hypotheses.core import Hypotheses, Status
from depgraph_fdr.options.outputs import OutputOptions
from depgraph_fdr.procedures.adjusted import AdjustedBH
from depgraph_fdr.report.wording import alpha_text
from depgraph_fdr.runtime.arrays import Floats, Ints, flags

Q_BH = "q_bh"
_STATUS = "fdr_status"


@dataclass(frozen=True)
class _Verdicts:
    """True at `rows`, null where `undecided` or not tested, and else false. Both are sorted."""

    rows: Ints
    undecided: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def marked(self) -> Ints:
        return np.append(self.rows, self.undecided)

    def cells(self, wanted: Ints, untested_places: Ints) -> pl.Series:
        true_places, _ = _find(self.rows, wanted)
        undecided_places, _ = _find(self.undecided, wanted)
        column = pl.Series(flags(len(wanted), true_places))
        return column.scatter(np.append(untested_places, undecided_places), None)


@dataclass(frozen=True)
class _Values:
    """A value for each of the sorted `rows`, and null elsewhere."""

    rows: Ints
    values: Ints | Floats

    @property
    def marked(self) -> Ints:
        return self.rows

    def cells(self, wanted: Ints, untested_places: Ints) -> pl.Series:
        places, indices = _find(self.rows, wanted)
        values = pl.Series(self.values[indices])
        return values.clear(len(wanted)).scatter(places, values)


_Columns = dict[str, _Verdicts | _Values]


@dataclass(frozen=True)
class Annotations:
    """Our columns: the status, then `before_q`, BH's adjusted p-value, and `after_q`."""

    hypotheses: Hypotheses
    adjusted: AdjustedBH
    before_q: _Columns
    after_q: _Columns

    @property
    def names(self) -> list[str]:
        return [_STATUS, *self.before_q, Q_BH, *self.after_q]

    def marked_rows(self) -> Ints:
        """Sorted. The cells of any other row follow from its status and its adjusted p-value."""
        is_marked = np.zeros(len(self.hypotheses.status), bool)
        for column in (self.before_q | self.after_q).values():
            is_marked[column.marked] = True
        return np.flatnonzero(is_marked)

    def frame(self, rows: Ints) -> pl.DataFrame:
        """Our cells of these rows, which are sorted and distinct."""
        status = self.hypotheses.status[rows]
        untested_places = np.flatnonzero(status)
        labels = [each.label for each in Status]
        cells = {
            _STATUS: pl.Series(labels, dtype=pl.Enum(labels)).gather(status),
            Q_BH: pl.Series(self.adjusted(self.hypotheses.p[rows]), nan_to_null=True),
        }
        for name, column in (self.before_q | self.after_q).items():
            cells[name] = column.cells(rows, untested_places)
        return pl.DataFrame({name: cells[name] for name in self.names})


def annotations_of(findings: Findings, outputs: OutputOptions) -> Annotations:
    """Leads and signals get columns only if their own files are among the `outputs`."""
    rejections = findings.rejections
    chosen = rejections.options.chosen.name
    before_q: _Columns = {}
    for name, answer in rejections.verdict_columns.items():
        before_q[name] = _Verdicts(np.sort(answer.proven), np.sort(answer.undecided))

    after_q = _graph_columns(findings)
    if rejections.q_values is not None:
        after_q[f"q_{chosen}"] = _Values(rejections.q_values.rows, rejections.q_values.values)
    for alpha, answers in rejections.grid.items():
        after_q[f"rejected_at_{alpha_text(alpha)}"] = _Verdicts(np.sort(answers[chosen].proven))
    if outputs.leads and findings.groups.leads is not None:
        after_q |= _locus_columns(findings.groups.leads, "fdr_lead", "fdr_locus")
    if outputs.signals and findings.groups.signals is not None:
        after_q |= _locus_columns(findings.groups.signals, "fdr_signal", "fdr_signal_locus")
    return Annotations(findings.study.hypotheses, rejections.adjusted, before_q, after_q)


def _graph_columns(findings: Findings) -> _Columns:
    """They are null throughout in a run with no graph."""
    graph = findings.rejections.graph
    vertices = np.argsort(findings.rejections.vertices)
    if findings.graph_source is None:
        vertices = vertices[:0]
    rows = findings.rejections.vertices[vertices]
    return {
        "ld_component": _Values(rows, _from_one(graph.components[vertices])),
        "ld_degree": _Values(rows, graph.degrees[vertices]),
    }


def _locus_columns(loci: Loci, verdict_name: str, number_name: str) -> _Columns:
    return {
        verdict_name: _Verdicts(np.sort(loci.rows)),
        number_name: _Values(loci.members.rows, _from_one(loci.members.loci)),
    }


def _from_one(numbers: Ints) -> Ints:
    return numbers.astype(np.int32) + 1


def _find(marked: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """For the rows that both have: their places in `wanted`, and in `marked`. Both are sorted."""
    first = stop = 0
    if len(wanted):
        first, stop = marked.searchsorted([wanted[0], wanted[-1] + 1])
    nearby = marked[first:stop]
    places = wanted.searchsorted(nearby)
    is_wanted = wanted[places] == nearby
    return places[is_wanted], first + np.flatnonzero(is_wanted)
