"""The output tables: the input's rows with our columns, and the tables of loci.

Each is written as TSV, CSV or parquet, as the file's name says.
"""

import io
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats, Ints, flags, split_span
from depgraph_fdr.fdr.classical import AdjustedBH
from depgraph_fdr.files.paths import extension
from depgraph_fdr.files.streams import newline_places
from depgraph_fdr.files.tables import Chunk
from depgraph_fdr.loci import Loci
from depgraph_fdr.options import OutputOptions
from depgraph_fdr.report.summary import alpha_text
from depgraph_fdr.report.wording import p_text
from depgraph_fdr.results import Results
from depgraph_fdr.runtime import Run
from depgraph_fdr.study.study import Status, Study

_STATUS = "fdr_status"
_Q_BH = "q_bh"
_MOST_RENAMED_SHOWN = 12

_NEEDS_QUOTES = {",": r'[,"\r\n]', "\t": r'[\t\r\n]|^"'}  # by the separator
_FORMULA_START = r"^[=+\-@\t\r]"
_FORMULA_IN_CSV = (b",=", b"\n=", b',"=', b'\n"=', b",@", b"\n@")
# A signed number is no formula.
_SIGNED_NUMBER = r"^[+-](\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$"
# Nor are signs: an allele's, a strand's, or METAL's direction of effect in each study.
_SIGNS = r"^[-+?0]+$"

# Below this, splicing saves less than the import of pyarrow costs.
_LEAST_ROWS_SPLICED = 500_000
# With fewer rows to a line ending, the endings would take much memory and save little time.
_LEAST_ROWS_PER_ENDING = 3
# For a larger write, Linux takes huge pages, which a virtual machine may be slow to provide.
_BYTES_PER_WRITE = 1 << 17


class Tables:
    """The tables of a run. Each is made on first use, and reads the input again."""

    def __init__(self, results: Results, options: OutputOptions, run: Run) -> None:
        self._results = results
        self._input = results.study.sumstats.table
        self._options = options
        self._run = run

    @cached_property
    def leads(self) -> pl.DataFrame | None:
        leads = self._results.groups.leads
        signals = self._results.groups.signals
        if leads is None:
            return None
        later = leads.later_columns
        if signals is not None and self._options.signals:
            later = pl.DataFrame([*signals.of_leads(leads.rows), *later])
        return self._loci_frame(leads, later, is_written=bool(self._options.leads))

    @cached_property
    def signals(self) -> pl.DataFrame | None:
        signals = self._results.groups.signals
        if signals is None:
            return None
        is_written = bool(self._options.signals)
        return self._loci_frame(signals, signals.later_columns, is_written)

    def annotated(self) -> pl.DataFrame:
        """The input with our columns, typed as in parquet."""
        ours = self._ours.names
        frame = pl.concat(self._typed_frames())
        frame.columns = _input_names(self._input.header, ours, unique=True) + ours
        return frame.with_columns(pl.col(_STATUS).cast(pl.String))

    def write_annotated(self, file: BinaryIO, path: str) -> None:
        """Write the input with our columns, in the format that `path` names."""
        ours = self._ours.names
        input_names = _input_names(self._input.header, ours, unique=is_parquet(path))
        if input_names != self._input.header:
            self._run.warn(_renaming_text(self._input.header, input_names))
        if is_parquet(path):
            _write_parquet(file, self._typed_frames(), input_names + ours)
            return

        separator = _separator_of(path)
        header = _header_line(input_names + ours, separator)
        for text in itertools.chain([header], self._texts(separator)):
            for piece in split_span(slice(0, len(text)), _BYTES_PER_WRITE):
                file.write(memoryview(text)[piece])
            if separator == "," and _has_formula(text):
                self._run.warn(
                    f"{path} has cells that begin with = or @, as the input has, and a spreadsheet "
                    "may run them as formulas. Import its columns as text."
                )

    @cached_property
    def _ours(self) -> "_OurColumns":
        return _our_columns(self._results, self._options)

    def _typed_frames(self) -> Iterator[pl.DataFrame]:
        ours = self._ours
        return self._input.rescan(lambda chunk, span: self._joined(chunk.frame(), span, ours))

    def _texts(self, separator: str) -> Iterator[bytes | memoryview]:
        """The lines below the header, a chunk at a time."""
        ours = self._ours
        is_text = self._input.types is None
        is_whole_tsv = separator == "\t" and not self._options.only_rejected
        is_large = self._input.height >= _LEAST_ROWS_SPLICED
        endings = _line_endings(ours) if is_text and is_whole_tsv and is_large else None

        def text_of(chunk: Chunk, span: slice) -> bytes | memoryview:
            plain_text = chunk.plain_text()
            if endings is not None and plain_text:
                return endings.appended_to(plain_text, span)
            lines = chunk.tab_separated() if separator == "\t" else None
            if lines is not None:
                cells = lines.to_frame()
            else:
                cells = _quoted_cells(chunk.frame(empty=""), separator)
            return _as_text(self._joined(cells, span, ours), separator)

        return self._input.rescan(text_of)

    def _joined(self, cells: pl.DataFrame, span: slice, ours: "_OurColumns") -> pl.DataFrame:
        """The input's `cells` in `span`, with ours beside them, for the rows that are written."""
        if not self._options.only_rejected:
            return cells.hstack(ours.frame(np.arange(span.start, span.stop)))
        rejected = self._results.rejections.rejected
        rows = np.sort(rejected[(span.start <= rejected) & (rejected < span.stop)])
        return cells[rows - span.start].hstack(ours.frame(rows))

    def _loci_frame(self, loci: Loci, later: pl.DataFrame, is_written: bool) -> pl.DataFrame:
        """Our columns for each locus, then those of its row in the input, then the `later` ones."""
        header = self._input.header
        input_cells = self._input.whole_rows(loci.rows)
        input_cells.columns = _input_names(header, loci.table.columns + later.columns, unique=True)
        if is_written and input_cells.columns != header:
            self._run.note(_renaming_text(header, input_cells.columns))
        return loci.table.hstack([*input_cells, *later])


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


def _has_formula(csv_text: bytes | memoryview) -> bool:
    text = b"\n" + csv_text
    return any(start in text for start in _FORMULA_IN_CSV)


def _renaming_text(header: list[str], names: list[str]) -> str:
    changed = [new for old, new in zip(header, names, strict=True) if old != new]
    shown = ", ".join(changed[:_MOST_RENAMED_SHOWN])
    return f"Input columns were renamed, since their names were taken: {shown}."


# The columns that we add to the input's rows


@dataclass(frozen=True)
class _FlagColumn:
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
class _NumberColumn:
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


_Columns = dict[str, _FlagColumn | _NumberColumn]


@dataclass(frozen=True)
class _OurColumns:
    """Our columns: the status, then `before_q`, BH's adjusted p-value, and `after_q`."""

    study: Study
    adjusted: AdjustedBH
    before_q: _Columns
    after_q: _Columns

    @property
    def names(self) -> list[str]:
        return [_STATUS, *self.before_q, _Q_BH, *self.after_q]

    def marked_rows(self) -> Ints:
        """The sorted rows whose cells don't follow from their status and adjusted p-value alone."""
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
            _Q_BH: pl.Series(self.adjusted(self.study.p[rows]), nan_to_null=True),
        }
        for name, column in (self.before_q | self.after_q).items():
            cells[name] = column.cells(rows, untested_places)
        return pl.DataFrame({name: cells[name] for name in self.names})


def _our_columns(results: Results, outputs: OutputOptions) -> _OurColumns:
    """Leads and signals get columns only if their own files are among the `outputs`."""
    rejections = results.rejections
    chosen = rejections.options.chosen.name
    before_q: _Columns = {}
    for name, answer in rejections.verdict_columns.items():
        before_q[name] = _FlagColumn(np.sort(answer.proven), np.sort(answer.undecided))

    after_q = _graph_columns(results)
    if rejections.q_values is not None:
        after_q[f"q_{chosen}"] = _NumberColumn(rejections.q_values.rows, rejections.q_values.values)
    for alpha, answers in rejections.grid.items():
        after_q[f"rejected_at_{alpha_text(alpha)}"] = _FlagColumn(np.sort(answers[chosen].proven))
    if outputs.leads and results.groups.leads is not None:
        after_q |= _locus_columns(results.groups.leads, "fdr_lead", "fdr_locus")
    if outputs.signals and results.groups.signals is not None:
        after_q |= _locus_columns(results.groups.signals, "fdr_signal", "fdr_signal_locus")
    return _OurColumns(results.study, rejections.adjusted, before_q, after_q)


def _graph_columns(results: Results) -> _Columns:
    """Each vertex's component and degree. Both are null throughout in a run with no graph."""
    graph = results.rejections.graph
    vertices = np.argsort(results.rejections.vertices)
    if results.graph_source is None:
        vertices = vertices[:0]
    rows = results.rejections.vertices[vertices]
    return {
        "ld_component": _NumberColumn(rows, _from_one(graph.components[vertices])),
        "ld_degree": _NumberColumn(rows, graph.degrees[vertices]),
    }


def _locus_columns(loci: Loci, flag_name: str, number_name: str) -> _Columns:
    return {
        flag_name: _FlagColumn(np.sort(loci.rows)),
        number_name: _NumberColumn(loci.members.rows, _from_one(loci.members.loci)),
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


# The quick way to write a large TSV


@dataclass(frozen=True)
class _LineEndings:
    """Our cells of every row as text, to be spliced into the input's own bytes.

    Most of the cost of writing a table is in formatting its cells. But our cells of a row, its
    ending, nearly always follow from its step of BH's adjusted p-value, and a genome has some
    thirty rows to a step. So each ending is formatted once, and the input's lines are never parsed.

    Attributes:
        texts: An Arrow array of the endings: one for each step, then one for each `Status`, then
            one for each of the `marked` rows, and last an empty one.
    """

    ours: _OurColumns
    marked: Ints
    texts: Any

    def appended_to(self, text: bytes, span: slice) -> memoryview:
        """The lines of `text`, which are the table's rows in `span`, each with its ending."""
        import pyarrow as pa
        import pyarrow.compute as pc

        # The last piece is the last newline alone, so it gets the empty ending.
        pieces = _cut(text, newline_places(text))
        # By way of polars, since Arrow would import pandas to convert a numpy array.
        indices = pl.Series(np.append(self._indices(span), len(self.texts) - 1)).to_arrow()
        # Arrow's own pool could not reuse the memory that the earlier steps have freed.
        pool = pa.system_memory_pool()
        endings = pc.take(self.texts, indices, memory_pool=pool)
        no_separator = self.texts[-1]
        joined = pc.binary_join_element_wise(pieces, endings, no_separator, memory_pool=pool)

        # Arrow keeps an array's strings end to end, which is the text that is wanted.
        _, offsets, data = joined.buffers()
        size = np.frombuffer(offsets, np.int64, len(joined) + 1)[-1]
        return memoryview(data)[:size]

    def _indices(self, span: slice) -> Ints:
        """Each row's index into `texts`."""
        study = self.ours.study
        adjusted = self.ours.adjusted
        indices = adjusted.steps_of(study.p[span])

        status = study.status[span]
        untested = np.flatnonzero(status)
        first_of_statuses = len(adjusted.values)
        indices[untested] = first_of_statuses + status[untested].astype(np.int64)

        first, stop = self.marked.searchsorted([span.start, span.stop])
        first_of_marked = first_of_statuses + len(Status)
        indices[self.marked[first:stop] - span.start] = first_of_marked + np.arange(first, stop)
        return indices


def _line_endings(ours: _OurColumns) -> _LineEndings | None:
    """Format each ending once. None where too few rows would share an ending."""
    status = ours.study.status
    q_values = pl.Series(_Q_BH, ours.adjusted.values, nan_to_null=True)
    marked = ours.marked_rows()
    if (len(q_values) + len(marked)) * _LEAST_ROWS_PER_ENDING > len(status):
        return None

    # One unmarked row stands for all of its status. If there is none, that ending is never used.
    is_unmarked = np.ones(len(status), bool)
    is_unmarked[marked] = False
    examples = [np.argmax(is_unmarked & (status == each.value)) for each in Status]
    by_status = [ours.frame(np.array([row])) for row in examples]
    tested_repeated = by_status[Status.TESTED][np.zeros(len(q_values), np.int64)]
    by_step = tested_repeated.with_columns(q_values)

    cells = pl.concat([by_step, *by_status, ours.frame(marked)])
    leading_tab = pl.lit("").alias("")
    text = _as_text(cells.select(leading_tab, pl.all()), "\t")
    newlines = newline_places(text)
    newlines_before = np.arange(len(newlines))
    return _LineEndings(ours, marked, _cut(text.replace(b"\n", b""), newlines - newlines_before))


def _cut(text: bytes, cuts: Ints) -> Any:
    """An Arrow array of the pieces between these places, which shares the memory of `text`."""
    import pyarrow as pa

    offsets = np.concatenate([[0], cuts, [len(text)]], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


# Any frame as TSV, CSV or parquet


def is_parquet(path: str) -> bool:
    return extension(path) in (".parquet", ".pq")


def write_frame(file: BinaryIO, frame: pl.DataFrame, path: str) -> None:
    """Write a table of our own making, in the format that `path` names."""
    if is_parquet(path):
        _write_parquet(file, [frame], frame.columns)
        return
    separator = _separator_of(path)
    header = pl.DataFrame([frame.columns], orient="row")
    for rows in (header, frame):
        plain = rows.with_columns(_as_number_or_text(column) for column in rows)
        cells = _quoted_cells(_without_formulas(plain), separator)
        file.write(_as_text(cells, separator))


def with_p_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """The table with its p-values as text, since only text can hold a p-value below 1e-308."""
    texts = [p_text(p, neglog10_p) for p, neglog10_p in table.select("p", "neglog10_p").iter_rows()]
    return table.with_columns(p=pl.Series(texts, dtype=pl.String))


def _separator_of(path: str) -> str:
    return "," if extension(path) == ".csv" else "\t"


def _write_parquet(file: BinaryIO, frames: Iterable[pl.DataFrame], names: list[str]) -> None:
    """There must be at least one frame. The columns are given these `names`."""
    import pyarrow.parquet as pq

    without_enums = (frame.with_columns(pl.col(pl.Enum).cast(pl.String)) for frame in frames)
    tables = (frame.to_arrow().rename_columns(names) for frame in without_enums)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _header_line(names: list[str], separator: str) -> bytes:
    one_row = pl.DataFrame([names], orient="row")
    return _as_text(_quoted_cells(one_row, separator), separator)


def _as_text(frame: pl.DataFrame, separator: str) -> bytes:
    """The rows as lines, with no header. Cells that need quotes must have them already."""
    with_digits = frame.with_columns(pl.col(pl.Boolean).cast(pl.UInt8))
    text = io.BytesIO()
    with_digits.write_csv(
        text, include_header=False, separator=separator, quote_style="never", null_value="NA"
    )
    return text.getvalue()


def _quoted_cells(frame: pl.DataFrame, separator: str) -> pl.DataFrame:
    """Numbers and text only, with quotes around the cells that would else read back differently."""
    cell = pl.col(pl.String)
    is_safe = ~cell.str.contains(_NEEDS_QUOTES[separator])
    in_quotes = '"' + cell.str.replace_all('"', '""', literal=True) + '"'
    frame = frame.with_columns(_as_number_or_text(column) for column in frame)
    return frame.with_columns(pl.when(is_safe).then(cell).otherwise(in_quotes).name.keep())


def _without_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    cell = pl.col(pl.String)
    is_harmless = cell.str.contains(_SIGNED_NUMBER) | cell.str.contains(_SIGNS)
    guarded = cell.str.replace(_FORMULA_START, "'$0")
    return frame.with_columns(pl.when(is_harmless).then(cell).otherwise(guarded).name.keep())


def _as_number_or_text(column: pl.Series) -> pl.Series:
    """The column, with the types that only parquet has spelt as text."""
    if column.dtype.is_numeric() or column.dtype == pl.String:
        return column
    if column.dtype in (pl.Boolean, pl.Enum, pl.Null):
        return column.cast(pl.String)
    from depgraph_fdr.files.parquet import as_text  # it imports pyarrow

    return as_text(column)
