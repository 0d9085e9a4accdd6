"""The tables that repeat the input: every row with our columns, and the loci with their own."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import polars as pl

from depgraph_fdr.files.chunks import Chunk
from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.findings.results import Findings
from depgraph_fdr.options.outputs import OutputOptions
from depgraph_fdr.report.annotations import Annotations, annotations_of
from depgraph_fdr.report.frames import (
    as_text,
    header_line,
    is_parquet,
    quoted_cells,
    separator_of,
    write_parquet,
)
from depgraph_fdr.runtime.arrays import split_span
from depgraph_fdr.runtime.messages import Messages

if TYPE_CHECKING:
    from depgraph_fdr.report.line_endings import LineEndings

# Below this, the quick way saves less than the import of pyarrow costs.
LEAST_ROWS_SPLICED = 500_000
_FORMULA_IN_CSV = (b",=", b"\n=", b',"=', b'\n"=', b",@", b"\n@")
_MOST_RENAMED_SHOWN = 12
# For a larger write, Linux takes huge pages, which a virtual machine may be slow to provide.
_BYTES_PER_WRITE = 1 << 17


class Tables:
    """The tables of a run. Each is made on first use, and reads the input again."""

    def __init__(self, findings: Findings, options: OutputOptions, messages: Messages) -> None:
        self._findings = findings
        self._input = findings.study.sumstats.table
        self._options = options
        self._messages = messages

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
            self._messages.warn(_renaming_text(self._input.header, input_names))
        if is_parquet(path):
            write_parquet(file, self._typed_frames(), input_names + ours)
            return

        separator = separator_of(path)
        file.write(header_line(input_names + ours, separator))
        for text in self._texts(separator):
            _write_in_pieces(file, text)
            if separator == "," and _has_formula(text):
                self._messages.warn(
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
            self._messages.note(_renaming_text(header, input_cells.columns))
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
