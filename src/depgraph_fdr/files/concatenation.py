"""Several files as one table. Columns go by name."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.chunks import Chunk, Load, Outcome, Table
from depgraph_fdr.files.layout import EmptyFileError
from depgraph_fdr.runtime.arrays import ranks
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers


@dataclass
class _Rearranged(Chunk):
    chunk: Chunk
    places: list[int]  # where this file has each column
    as_text: bool

    def __post_init__(self) -> None:
        self.height = self.chunk.height

    def columns(self, indices: list[int]) -> list[pl.Series]:
        return self.chunk.columns([self.places[index] for index in indices])

    def frame(self, empty: str | None = None) -> pl.DataFrame:
        frame = self.chunk.frame(empty)[:, self.places]
        frame.columns = list(map(str, range(frame.width)))
        return frame.cast(pl.String) if self.as_text else frame

    def where(self, row: int) -> str:
        return self.chunk.where(row)


class Concatenation(Table):
    def __init__(
        self,
        paths: Sequence[str],
        open_one: Callable[[str], Table],
        workers: Workers,
        messages: Messages,
    ) -> None:
        self.name, self.workers, self.messages = (
            f"{paths[0]} and {counted(len(paths) - 1, 'more file')}",
            workers,
            messages,
        )
        self._unopened = self._opened(
            paths, open_one
        )  # one by one, since each holds its first block
        if (first := next(self._unopened, None)) is None:
            raise DataError(f"{self.name} are all empty. Check the step that wrote them.")
        self.header, self.has_header, self.parts = first.header, first.has_header, [first]

    def first_pass(self, keep: bool) -> Iterator[Load]:
        for index, table in enumerate(itertools.chain(self.parts[:1], self._unopened)):
            self.parts[index:] = [table]
            places = self._places(table)
            yield from (
                partial(_rearranged, load, places, False) for load in table.first_pass(keep)
            )

    def later_pass(self) -> Iterator[tuple[int, Load]]:
        as_text = len({table.types for table in self.parts}) > 1
        for table in self.parts:
            places = self._places(table)
            yield from (
                (height, partial(_rearranged, load, places, as_text))
                for height, load in table.later_pass()
            )

    def scan(self, work: Callable[[Chunk], Outcome], *, keep: bool = False) -> Iterator[Outcome]:
        yield from super().scan(work, keep=keep)
        for table in self.parts:
            table.height = sum(height for height, _ in table.later_pass())
            if not table.height:
                self._warn_of_empty(table.name)

    def _opened(self, paths: Sequence[str], open_one: Callable[[str], Table]) -> Iterator[Table]:
        for path in paths:
            try:
                yield open_one(path)
            except EmptyFileError:
                self._warn_of_empty(path)

    def _warn_of_empty(self, name: str) -> None:
        self.messages.warn(
            f"{name} has no rows: it is empty, as after a failed job. Without its tests, m is too small."
        )

    def _places(self, table: Table) -> list[int]:
        ours, theirs = ([name.strip() for name in each.header] for each in (self, table))
        if sorted(ours) != sorted(theirs):
            odd = (Counter(ours) - Counter(theirs)) + (Counter(theirs) - Counter(ours))
            raise DataError(
                f"{self.parts[0].name} and {table.name} have different columns: only one has "
                f"{', '.join(map(quoted, list(odd)[:5]))}. Give the results of one analysis."
            )
        return np.argsort(theirs, kind="stable")[ranks(np.array(ours))].tolist()


def _rearranged(load: Load, places: list[int], as_text: bool) -> Chunk:
    return _Rearranged(load(), places, as_text) if as_text or places != sorted(places) else load()
