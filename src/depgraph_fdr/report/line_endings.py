"""The quick way to write a large TSV: splice our cells into the input's own bytes.

Most of the cost of writing a table is in formatting its cells. But our cells of a row, its
ending, nearly always follow from its step of BH's adjusted p-value, and a genome has some thirty
rows to a step. So each ending is formatted once, and the input's lines are never parsed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from depgraph_fdr.arrays import Ints
from depgraph_fdr.files.streams import newline_places
from depgraph_fdr.report.tables import Q_BH, Annotations, as_text
from depgraph_fdr.study.study import Status

# With fewer rows to an ending, the endings would take much memory and save little time.
_LEAST_ROWS_PER_ENDING = 3


@dataclass(frozen=True)
class LineEndings:
    """Every ending that a row has.

    Attributes:
        texts: An Arrow array of them: one for each step, then one for each `Status`, then one for
            each of the `marked` rows, and last an empty one.
    """

    annotations: Annotations
    marked: Ints
    texts: Any

    def appended_to(self, text: bytes, span: slice) -> memoryview:
        """The lines of `text`, which are the table's rows in `span`, each with its ending."""
        # The last piece is the last newline alone, so it gets the empty ending.
        pieces = _cut(text, newline_places(text))
        indices = np.append(self._indices(span), len(self.texts) - 1)
        # Arrow's own pool could not reuse the memory that the earlier steps have freed.
        pool = pa.system_memory_pool()
        endings = pc.take(self.texts, _as_arrow(pl.Series(indices)), memory_pool=pool)
        no_separator = self.texts[-1]
        joined = pc.binary_join_element_wise(pieces, endings, no_separator, memory_pool=pool)

        # Arrow keeps an array's strings end to end, which is the text that is wanted.
        _, offsets, data = joined.buffers()
        size = np.frombuffer(offsets, np.int64, len(joined) + 1)[-1]
        return memoryview(data)[:size]

    def _indices(self, span: slice) -> Ints:
        """Each row's index into `texts`."""
        study = self.annotations.study
        adjusted = self.annotations.adjusted
        indices = adjusted.steps_of(study.p[span])

        status = study.status[span]
        untested = np.flatnonzero(status)
        first_of_statuses = len(adjusted.values)
        indices[untested] = first_of_statuses + status[untested].astype(np.int64)

        first, stop = self.marked.searchsorted([span.start, span.stop])
        first_of_marked = first_of_statuses + len(Status)
        indices[self.marked[first:stop] - span.start] = first_of_marked + np.arange(first, stop)
        return indices


def line_endings(annotations: Annotations) -> LineEndings | None:
    """None where too few rows would share an ending."""
    status = annotations.study.status
    q_values = pl.Series(Q_BH, annotations.adjusted.values, nan_to_null=True)
    marked = annotations.marked_rows()
    if (len(q_values) + len(marked)) * _LEAST_ROWS_PER_ENDING > len(status):
        return None

    # One unmarked row stands for all of its status. If there is none, that ending is never used.
    is_unmarked = np.ones(len(status), bool)
    is_unmarked[marked] = False
    examples = [np.argmax(is_unmarked & (status == each.value)) for each in Status]
    by_status = [annotations.frame(np.array([row])) for row in examples]
    tested_repeated = by_status[Status.TESTED][np.zeros(len(q_values), np.int64)]
    by_step = tested_repeated.with_columns(q_values)

    cells = pl.concat([by_step, *by_status, annotations.frame(marked)])
    leading_tab = pl.lit("").alias("")
    text = as_text(cells.select(leading_tab, pl.all()), "\t")
    return LineEndings(annotations, marked, _split_at_newlines(text))


def _split_at_newlines(text: bytes) -> Any:
    """As `text.split` does, but into an Arrow array."""
    newlines = newline_places(text)
    newlines_before = np.arange(len(newlines))
    return _cut(text.replace(b"\n", b""), newlines - newlines_before)


def _cut(text: bytes, cuts: Ints) -> Any:
    """An Arrow array of the pieces between these places, which shares the memory of `text`."""
    offsets = np.concatenate([[0], cuts, [len(text)]], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def _as_arrow(series: pl.Series) -> Any:
    """By way of polars, since Arrow would import pandas to convert a list or a numpy array."""
    return series.to_arrow(compat_level=pl.CompatLevel.oldest())
