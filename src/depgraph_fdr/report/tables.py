"""The tables that repeat the input: every row with our columns, and the loci with their own."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints, flags, split_span
from depgraph_fdr.fdr.classical import AdjustedBH
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.tables import Chunk
from depgraph_fdr.loci import Loci
from depgraph_fdr.options import OutputOptions
from depgraph_fdr.report.summary import alpha_text
from depgraph_fdr.report.wording import p_text
from depgraph_fdr.results import Findings
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Status, Study

if TYPE_CHECKING:
    from depgraph_fdr.report.line_endings import LineEndings


# The columns that we add to the input's rows.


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

    study: Study
    adjusted: AdjustedBH
    before_q: _Columns
    after_q: _Columns

    @property
    def names(self) -> list[str]:
        return [_STATUS, *self.before_q, Q_BH, *self.after_q]

    def marked_rows(self) -> Ints:
        """Sorted. The cells of any other row follow from its status and its adjusted p-value."""
        is_marked = np.zeros(len(self.study.status), bool)
        for column in (self.before_q | self.after_q).values():
            is_marked[column.marked] = True
        return np.flatnonzero(is_marked)

    def frame(self, rows: Ints) -> pl.DataFrame:
        """Our cells of these rows, which are sorted and distinct."""
        status = self.study.status[rows]
        untested_places = np.flatnonzero(status)
        labels = [each.label for each in Status]
        cells = {
            _STATUS: pl.Series(labels, dtype=pl.Enum(labels)).gather(status),
            Q_BH: pl.Series(self.adjusted(self.study.p[rows]), nan_to_null=True),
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
    return Annotations(findings.study, rejections.adjusted, before_q, after_q)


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


# Write frames as TSV, CSV or parquet, as the file's name says.


_FORMULA_START = r"^[=+\-@\t\r]"
# A signed number is no formula, and nor is a bare sign, as an allele or a strand is.
_SIGNED_NUMBER = r"^[+-]((\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?)?$"
_NEEDS_QUOTES = {",": r'[,"\r\n]', "\t": r'[\t\r\n]|^"'}  # by the separator


def is_parquet(path: str) -> bool:
    return extension(path) in (".parquet", ".pq")


def separator_of(path: str) -> str:
    return "," if extension(path) == ".csv" else "\t"


def write_frame(file: BinaryIO, frame: pl.DataFrame, path: str) -> None:
    """For tables of our own making, in the format that `path` names."""
    if is_parquet(path):
        write_parquet(file, [frame], frame.columns)
        return
    separator = separator_of(path)
    cells = quoted_cells(_without_formulas(frame), separator)
    file.write(header_line(frame.columns, separator))
    file.write(as_text(cells, separator))


def write_parquet(file: BinaryIO, frames: Iterable[pl.DataFrame], names: list[str]) -> None:
    """There must be at least one frame. The columns are given these `names`."""
    import pyarrow.parquet as pq

    without_enums = (frame.with_columns(pl.col(pl.Enum).cast(pl.String)) for frame in frames)
    tables = (frame.to_arrow().rename_columns(names) for frame in without_enums)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def header_line(names: list[str], separator: str) -> bytes:
    one_row = pl.DataFrame([names], orient="row")
    return as_text(quoted_cells(one_row, separator), separator)


def as_text(frame: pl.DataFrame, separator: str) -> bytes:
    """With no header and no quoting: `quoted_cells` does that where it is needed."""
    with_digits = frame.with_columns(pl.col(pl.Boolean).cast(pl.UInt8))
    text = io.BytesIO()
    with_digits.write_csv(
        text, include_header=False, separator=separator, quote_style="never", null_value="NA"
    )
    return text.getvalue()


def quoted_cells(frame: pl.DataFrame, separator: str) -> pl.DataFrame:
    """Numbers and text only, with quotes around the cells that would else read back differently."""
    cell = pl.col(pl.String)
    is_safe = ~cell.str.contains(_NEEDS_QUOTES[separator])
    in_quotes = '"' + cell.str.replace_all('"', '""', literal=True) + '"'
    frame = frame.with_columns(_as_number_or_text(column) for column in frame)
    return frame.with_columns(pl.when(is_safe).then(cell).otherwise(in_quotes).name.keep())


def with_p_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """Only text can hold a p-value below 1e-308."""
    texts = [p_text(p, strength) for p, strength in table.select("p", "neglog10_p").iter_rows()]
    return table.with_columns(p=pl.Series(texts, dtype=pl.String))


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    cell = pl.col(pl.String)
    is_number = cell.str.contains(_SIGNED_NUMBER)
    guarded = cell.str.replace(_FORMULA_START, "'$0")
    return frame.with_columns(pl.when(is_number).then(cell).otherwise(guarded).name.keep())


def _as_number_or_text(column: pl.Series) -> pl.Series:
    """Parquet has types that text has not."""
    if column.dtype.is_numeric() or column.dtype == pl.String:
        return column
    if column.dtype.is_temporal() or column.dtype.is_nested():
        from depgraph_fdr.report.far_times import with_far_times_as_text  # it imports pyarrow

        column = with_far_times_as_text(column)
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in column.to_list()]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String)


# Below this, the quick way saves less than the import of pyarrow costs.
LEAST_ROWS_SPLICED = 500_000
_FORMULA_IN_CSV = (b",=", b"\n=", b',"=', b'\n"=', b",@", b"\n@")
_MOST_RENAMED_SHOWN = 12
# For a larger write, Linux takes huge pages, which a virtual machine may be slow to provide.
_BYTES_PER_WRITE = 1 << 17


class Tables:
    """The tables of a run. Each is made on first use, and reads the input again."""

    def __init__(self, findings: Findings, options: OutputOptions, run: Run) -> None:
        self._findings = findings
        self._input = findings.study.sumstats.table
        self._options = options
        self._run = run

    @cached_property
    def leads(self) -> pl.DataFrame | None:
        leads = self._findings.groups.leads
        signals = self._findings.groups.signals
        if leads is None:
            return None
        later = leads.later_columns
        if signals is not None and self._options.signals:
            later = pl.DataFrame([*signals.of_leads(leads.rows), *later])
        return self._loci_frame(leads, later, is_written=bool(self._options.leads))

    @cached_property
    def signals(self) -> pl.DataFrame | None:
        signals = self._findings.groups.signals
        if signals is None:
            return None
        is_written = bool(self._options.signals)
        return self._loci_frame(signals, signals.later_columns, is_written)

    def annotated(self) -> pl.DataFrame:
        """The input with our columns, typed as in parquet."""
        ours = self._annotations.names
        frame = pl.concat(self._typed_frames())
        frame.columns = _input_names(self._input.header, ours, unique=True) + ours
        return frame.with_columns(pl.col("fdr_status").cast(pl.String))

    def write_annotated(self, file: BinaryIO, path: str) -> None:
        """In the format that `path` names."""
        ours = self._annotations.names
        input_names = _input_names(self._input.header, ours, unique=is_parquet(path))
        if input_names != self._input.header:
            self._run.warn(_renaming_text(self._input.header, input_names))
        if is_parquet(path):
            write_parquet(file, self._typed_frames(), input_names + ours)
            return

        separator = separator_of(path)
        file.write(header_line(input_names + ours, separator))
        for text in self._texts(separator):
            _write_in_pieces(file, text)
            if separator == "," and _has_formula(text):
                self._run.warn(
                    f"{path} has cells that begin with = or @, as the input has, and a spreadsheet "
                    "may run them as formulas. Import its columns as text."
                )

    @cached_property
    def _annotations(self) -> Annotations:
        return annotations_of(self._findings, self._options)

    def _typed_frames(self) -> Iterator[pl.DataFrame]:
        annotations = self._annotations

        def frame_of(chunk: Chunk, span: slice) -> pl.DataFrame:
            return self._joined(chunk.frame(), span, annotations)

        return self._input.rescan(frame_of)

    def _texts(self, separator: str) -> Iterator[bytes | memoryview]:
        annotations = self._annotations
        endings = self._line_endings(separator)

        def text_of(chunk: Chunk, span: slice) -> bytes | memoryview:
            plain_text = chunk.plain_text()
            if endings is not None and plain_text:
                return endings.appended_to(plain_text, span)
            frame = self._joined(_cells_as_text(chunk, separator), span, annotations)
            return as_text(frame, separator)

        return self._input.rescan(text_of)

    def _line_endings(self, separator: str) -> "LineEndings | None":
        """None where the quick way does not apply, or would not pay."""
        is_text = self._input.types is None
        is_whole_tsv = separator == "\t" and not self._options.only_rejected
        if not is_text or not is_whole_tsv or self._input.height < LEAST_ROWS_SPLICED:
            return None
        from depgraph_fdr.report.line_endings import line_endings

        return line_endings(self._annotations)

    def _joined(self, cells: pl.DataFrame, span: slice, annotations: Annotations) -> pl.DataFrame:
        """The input's `cells` in `span`, with ours beside them, for the rows that are written."""
        if not self._options.only_rejected:
            return cells.hstack(annotations.frame(np.arange(span.start, span.stop)))
        rejected = self._findings.rejections.rejected
        rows = np.sort(rejected[(span.start <= rejected) & (rejected < span.stop)])
        return cells[rows - span.start].hstack(annotations.frame(rows))

    def _loci_frame(self, loci: Loci, later: pl.DataFrame, is_written: bool) -> pl.DataFrame:
        """Our columns for each locus, then those of its row in the input, then the `later` ones."""
        header = self._input.header
        input_cells = self._input.whole_rows(loci.rows)
        input_cells.columns = _input_names(header, loci.table.columns + later.columns, unique=True)
        if is_written and input_cells.columns != header:
            self._run.note(_renaming_text(header, input_cells.columns))
        return loci.table.hstack([*input_cells, *later])


def _cells_as_text(chunk: Chunk, separator: str) -> pl.DataFrame:
    """Ready to be written. Where it can be, each whole line is one cell."""
    lines = chunk.tab_separated() if separator == "\t" else None
    if lines is not None:
        return lines.to_frame()
    return quoted_cells(chunk.frame(empty=""), separator)


def _write_in_pieces(file: BinaryIO, text: bytes | memoryview) -> None:
    whole = memoryview(text)
    for span in split_span(slice(0, len(whole)), _BYTES_PER_WRITE):
        file.write(whole[span])


def _has_formula(csv_text: bytes | memoryview) -> bool:
    text = b"\n" + csv_text
    return any(start in text for start in _FORMULA_IN_CSV)


def _input_names(header: list[str], ours: list[str], *, unique: bool) -> list[str]:
    """Our columns keep their names, so an input column that has one of them gets another.

    With `unique`, so does one that repeats an earlier column's name.
    """
    names: list[str] = []
    for given in header:
        taken = set(ours) | set(names) if unique else set(ours)
        name = given
        if name in taken:
            taken |= set(header)
        while name in taken:
            name += "_input"
        names.append(name)
    return names


def _renaming_text(header: list[str], names: list[str]) -> str:
    changed = [new for old, new in zip(header, names, strict=True) if old != new]
    shown = ", ".join(changed[:_MOST_RENAMED_SHOWN])
    return f"Input columns were renamed, since their names were taken: {shown}."
