"""Several files as one table. Columns go by name."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.chunks import Chunk, Load, Outcome, SizedLoad, Table
from depgraph_fdr.files.layout import EmptyFileError, trimmed
from depgraph_fdr.runtime.arrays import Ints, ranks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers

_NAMES_SHOWN = 5


class Concatenation(Table):
    """The rows of the files in `paths`, under the first one's header.

    An open table holds its first block in memory, so `open_one` is called for each file only when
    the scan reaches it. `parts` are the tables that have been opened.
    """

    def __init__(
        self,
        paths: Sequence[str],
        open_one: Callable[[str], Table],
        workers: Workers,
        messages: Messages,
    ) -> None:
        name = f"{paths[0]} and {counted(len(paths) - 1, 'more file')}"
        tables = _opened_one_by_one(paths, open_one, messages)
        first = next(tables, None)
        if first is None:
            raise DataError(f"{name} are all empty. Check the step that wrote them.")
        super().__init__(name, first.header, workers, has_header=first.has_header)
        self.parts = [first]
        self._later_tables = tables
        self._messages = messages

    @property
    def height(self) -> int:
        return sum(part.height for part in self.parts)

    def first_pass(self, keep: bool) -> Iterator[Load]:
        """Go through the files, opening each in its turn. With `keep`, they can be read again.

        `parts` and `height` are whole only after this, since a pipe can't be opened ahead.
        """
        for part in self._all_parts():
            places = self._places_of_columns(part)
            for load in part.first_pass(keep):
                yield partial(_load_rearranged, load, places, as_text=False)

    def later_pass(self) -> Iterator[SizedLoad]:
        # Frames can be stacked only if their columns have the same types.
        types_differ = len({part.types for part in self.parts}) > 1
        for part in self.parts:
            places = self._places_of_columns(part)
            for height, load in part.later_pass():
                rearranged = partial(_load_rearranged, load, places, as_text=types_differ)
                yield SizedLoad(height, rearranged)

    def scan(self, work: Callable[[Chunk], Outcome], *, keep: bool = False) -> Iterator[Outcome]:
        yield from super().scan(work, keep=keep)
        for part in self.parts:
            if not part.height:
                _warn_of_empty_file(part.name, self._messages)

    def _all_parts(self) -> Iterator[Table]:
        yield self.parts[0]
        for table in self._later_tables:
            self.parts.append(table)
            yield table

    def _places_of_columns(self, part: Table) -> list[int]:
        """Where a part has each of our columns. Columns that share a name keep their order."""
        ours = trimmed(self.header)
        theirs = trimmed(part.header)
        only_ours = Counter(ours) - Counter(theirs)
        only_theirs = Counter(theirs) - Counter(ours)
        if only_ours or only_theirs:
            unshared = [*only_ours, *only_theirs][:_NAMES_SHOWN]
            raise DataError(
                f"{self.parts[0].name} and {part.name} have different columns: only one has "
                f"{', '.join(map(quoted, unshared))}. Give the results of one analysis."
            )
        # In sorted order both headers are the same, and both sorts keep equal names in order.
        their_places_by_name = np.argsort(theirs, kind="stable")
        our_ranks_by_name = ranks(np.array(ours))
        return their_places_by_name[our_ranks_by_name].tolist()


class _Rearranged(Chunk):
    """A chunk whose column i is the column `places[i]` of another."""

    def __init__(self, chunk: Chunk, places: list[int], as_text: bool) -> None:
        super().__init__(chunk.height)
        self._chunk = chunk
        self._places = places
        self._as_text = as_text

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return self._chunk.columns([self._places[index] for index in indices])

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        frame = self._chunk.frame(empty)[:, self._places]
        frame.columns = [str(index) for index in range(frame.width)]
        return frame.cast(pl.String) if self._as_text else frame

    def subset(self, rows: Ints) -> Chunk:
        return _Rearranged(self._chunk.subset(rows), self._places, self._as_text)

    def where(self, row: int) -> str:
        return self._chunk.where(row)


def _load_rearranged(load: Load, places: list[int], *, as_text: bool) -> Chunk:
    chunk = load()
    if places == sorted(places) and not as_text:
        return chunk
    return _Rearranged(chunk, places, as_text)


def _opened_one_by_one(
    paths: Sequence[str], open_one: Callable[[str], Table], messages: Messages
) -> Iterator[Table]:
    for path in paths:
        try:
            yield open_one(path)
        except EmptyFileError:
            _warn_of_empty_file(path, messages)


def _warn_of_empty_file(name: str, messages: Messages) -> None:
    messages.warn(
        f"{name} has no rows: it is empty, as after a failed job. "
        "Without its tests, m is too small."
    )
