"""The tables that repeat the input: every row with our columns, and the leads with their own."""

from collections.abc import Callable
from functools import cached_property
from typing import BinaryIO

import numpy as np
import polars as pl

from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.hypotheses.core import Status
from depgraph_fdr.options.outputs import OutputOptions
from depgraph_fdr.report.frames import (
    as_text,
    header_line,
    is_parquet,
    quoted_cells,
    separator_of,
    write_parquet,
)
from depgraph_fdr.runtime.arrays import Floats, Ints, flags
from depgraph_fdr.runtime.messages import Messages

_LABELS = [status.label for status in Status]
_FORMULA_IN_CSV = (b",=", b"\n=", b',"=', b'\n"=', b",@", b"\n@")


class Annotations:
    """Our columns, for any range of rows."""

    def __init__(self, findings: Findings, outputs: OutputOptions) -> None:
        self._findings = findings
        options = findings.rejections.options
        self._rejections = {
            name: (np.sort(each.proven), np.sort(each.undecided))
            for name, each in findings.rejections.verdict_columns.items()
        }
        self._grid = {
            f"rejected_at_{alpha:.12g}": np.sort(rows[options.chosen.name].proven)
            for alpha, rows in findings.rejections.grid.items()
        }
        order = (
            np.argsort(findings.rejections.vertices)
            if findings.graph_source
            else findings.rejections.vertices[:0]
        )
        graph, rows = findings.rejections.graph, findings.rejections.vertices[order]
        self._sparse: dict[str, tuple[Ints, Ints | Floats]] = {
            "ld_component": (rows, graph.components[order].astype(np.int32) + 1),
            "ld_degree": (rows, graph.degrees[order]),
        }
        if findings.rejections.q_values:
            self._sparse[f"q_{options.chosen.name}"] = (
                findings.rejections.q_values.rows,
                findings.rejections.q_values.values,
            )
        self._loci = []
        for loci, path, names in (
            (findings.groups.leads, outputs.leads, ("fdr_lead", "fdr_locus")),
            (findings.groups.signals, outputs.signals, ("fdr_signal", "fdr_signal_locus")),
        ):
            if loci is not None and path:
                self._loci.append(
                    (
                        names,
                        np.sort(loci.rows),
                        (loci.members.rows, loci.members.loci.astype(np.int32) + 1),
                    )
                )
        self._labels = pl.Series(_LABELS, dtype=pl.Enum(_LABELS))
        self.names = self.frame(slice(0, 0)).columns

    def frame(self, span: slice) -> pl.DataFrame:
        study, size = self._findings.study, span.stop - span.start
        status = study.hypotheses.status[span]
        untested = np.flatnonzero(status)

        def within(rows: Ints) -> slice:
            return slice(*rows.searchsorted([span.start, span.stop]))

        def verdicts(rows: Ints, undecided: Ints = untested[:0]) -> pl.Series:
            column = pl.Series(flags(size, rows[within(rows)] - span.start))
            unknown = np.append(untested, undecided[within(undecided)] - span.start)
            return column.scatter(unknown, None) if len(unknown) else column

        def sparse(rows: Ints, values: Ints | Floats) -> pl.Series:
            given = pl.Series(values[within(rows)])
            return given.clear(size).scatter(rows[within(rows)] - span.start, given)

        return pl.DataFrame(
            {
                "fdr_status": self._labels.gather(status),
                **{name: verdicts(*rows) for name, rows in self._rejections.items()},
                "q_bh": pl.Series(
                    self._findings.rejections.adjusted(study.hypotheses.p[span]), nan_to_null=True
                ),
                **{name: sparse(*column) for name, column in self._sparse.items()},
                **{name: verdicts(rows) for name, rows in self._grid.items()},
                **{
                    name: column
                    for names, rows, members in self._loci
                    for name, column in zip(names, (verdicts(rows), sparse(*members)), strict=True)
                },
            }
        )


class Tables:
    """The tables of a run. Each is made on first use."""

    def __init__(self, findings: Findings, options: OutputOptions, messages: Messages) -> None:
        self._findings, self._options, self._messages = findings, options, messages

    @cached_property
    def leads(self) -> pl.DataFrame | None:
        leads, signals = self._findings.groups.leads, self._findings.groups.signals
        if leads is None:
            return None
        later = leads.later_columns
        if signals is not None and self._options.signals:
            later = pl.DataFrame([*signals.of_leads(leads.rows), *later])
        return loci_frame(
            leads, later, self._messages.note if self._options.leads else lambda _: None
        )

    @cached_property
    def signals(self) -> pl.DataFrame | None:
        signals = self._findings.groups.signals
        if signals is None:
            return None
        return loci_frame(
            signals,
            signals.later_columns,
            self._messages.note if self._options.signals else lambda _: None,
        )

    def annotated(self) -> pl.DataFrame:
        table, annotations = (
            self._findings.study.sumstats.table,
            Annotations(self._findings, self._options),
        )
        frame = pl.concat(
            table.rescan(lambda chunk, span: chunk.frame().hstack(annotations.frame(span)))
        )
        frame.columns = (
            renamed_inputs(table.header, annotations.names, lambda _: None, unique=True)
            + annotations.names
        )
        frame = frame.with_columns(pl.col("fdr_status").cast(pl.String))
        return frame.filter("rejected") if self._options.only_rejected else frame

    def write_annotated(self, file: BinaryIO, path: str) -> None:
        write_table(file, path, self._findings, self._options, self._messages)


def write_table(
    file: BinaryIO, path: str, findings: Findings, options: OutputOptions, messages: Messages
) -> None:
    table, only_rejected = findings.study.sumstats.table, options.only_rejected
    annotations = Annotations(findings, options)
    separator = separator_of(path)
    names = (
        renamed_inputs(table.header, annotations.names, messages.warn, unique=is_parquet(path))
        + annotations.names
    )

    def joined(cells: pl.DataFrame, span: slice) -> pl.DataFrame:
        frame = cells.hstack(annotations.frame(span))
        return frame.filter("rejected") if only_rejected else frame

    def text(chunk: Chunk, span: slice) -> bytes:
        lines = chunk.tab_separated() if separator == "\t" else None
        cells = (
            lines.to_frame()
            if lines is not None
            else quoted_cells(chunk.frame(empty=""), separator)
        )
        return as_text(joined(cells, span), separator)

    if is_parquet(path):
        write_parquet(file, table.rescan(lambda chunk, span: joined(chunk.frame(), span)), names)
        return
    file.write(header_line(names, separator))
    for data in table.rescan(text):
        file.write(data)
        if separator == "," and any(start in b"\n" + data for start in _FORMULA_IN_CSV):
            messages.warn(
                f"{path} has cells that begin with = or @, as the input has, and a spreadsheet may run them as "
                "formulas. Import its columns as text."
            )


def renamed_inputs(
    given: list[str], ours: list[str], warn: Callable[[str], None], *, unique: bool
) -> list[str]:
    """Our columns keep their names; an input column that has one of those gets another."""
    names: list[str] = []
    for name in given:
        renamed = name
        while (
            renamed in ours
            or (renamed != name and renamed in given)
            or (unique and renamed in names)
        ):
            renamed += "_input"
        names.append(renamed)
    if changed := [new for old, new in zip(given, names, strict=True) if old != new]:
        warn(
            f"Input columns were renamed, since their names were taken: {', '.join(changed[:12])}."
        )
    return names


def loci_frame(loci: Loci, later: pl.DataFrame, warn: Callable[[str], None]) -> pl.DataFrame:
    ours, source = loci.table, loci.study.sumstats.table
    own = source.whole_rows(loci.rows)
    own.columns = renamed_inputs(source.header, ours.columns + later.columns, warn, unique=True)
    return ours.hstack([*own, *later])
