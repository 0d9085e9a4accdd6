"""The edges of stored graphs, among the variants that a run asks about."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.runtime.arrays import Ints, is_among
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.pairs import Pairs, passes
from depgraph_fdr.sources.reference import Joined, Links, Reference
from depgraph_fdr.sources.stored.file_format import GraphFile
from depgraph_fdr.sources.windows import check_crowding
from depgraph_fdr.variants.sites import base_pairs

# The edges of BH's rejections are needed more than once, and are few enough to hold. Those of a
# whole genome are not, and are read again each time.
_MOST_VARIANTS_HELD = 1 << 20


@dataclass(frozen=True, eq=False)
class EdgeReader:
    """Reads the edges of several files, whose variants lie end to end in one catalog.

    Attributes:
        starts: Where each file's variants begin in the catalog, and where the last one's end.
        positions: Those of the catalog.
        narrowed_kb: Pairs further apart than this are left out.
    """

    files: Sequence[GraphFile]
    starts: Ints
    positions: Ints
    narrowed_kb: float | None
    workers: Workers

    def passing(self, members: Ints, threshold: float) -> Iterator[Pairs]:
        """The pairs among the sorted members that pass this r², as indices into them."""
        positions = self.positions[members].clip(0)
        cuts = members.searchsorted(self.starts).tolist()
        for number, file in enumerate(self.files):
            own_places = np.arange(cuts[number], cuts[number + 1], dtype=np.int32)
            own_members = members[own_places] - self.starts[number]
            for stored in file.edges(own_members):
                self.workers.deadline.check()
                pairs = stored.among(own_members).renamed(own_places)
                is_kept = passes(pairs.values, threshold)
                if self.narrowed_kb is not None:
                    distances = np.abs(positions[pairs.first] - positions[pairs.second])
                    is_kept &= distances <= base_pairs(self.narrowed_kb)
                yield pairs.where(is_kept)
            self.workers.progress.advance((number + 1) / len(self.files))


class StoredLinks(Links):
    """Stored graphs at the threshold and window of `reference`.

    Args:
        expected: The sorted variants that will be asked about. Any others can be, more slowly.
    """

    def __init__(
        self, reference: Reference, reader: EdgeReader, expected: Ints, messages: Messages
    ) -> None:
        self.catalog = reference.catalog
        self._reference = reference
        self._reader = reader
        self._messages = messages
        self._held_members = expected if len(expected) <= _MOST_VARIANTS_HELD else expected[:0]
        self._held_pairs = list(reader.passing(self._held_members, reference.threshold))

    def pairs(self, members: Ints, *, with_r2: bool = False) -> Iterator[Pairs]:
        undefined_count = 0
        for pairs in self._edges(members):
            undefined_count += int(np.isnan(pairs.values).sum())
            yield pairs
        if undefined_count:
            self._messages.warn(
                f"r² is undefined for {counted(undefined_count, 'pair')} in "
                f"{self._reference.name}, as a variant does not vary in the panel or has several "
                "alleles. They were joined, which costs power, and can widen the start, end and "
                "n_variants of signals and leads. Use a panel in which such variants vary, or "
                "list them in a file for --exclude."
            )

    def check_window(self, members: Ints, joined: Joined) -> None:
        check_crowding(
            self._edges(members),
            self.catalog.take(members),
            self._messages,
            name=self._reference.name,
            founders=self._reference.founder_count,
            window_kb=self._reference.window_kb,
            remedy="Build it again with --ld-window-kb inf.",
        )

    def _edges(self, members: Ints) -> Iterable[Pairs]:
        if np.array_equal(members, self._held_members):
            return self._held_pairs
        if not is_among(members, self._held_members).all():
            return self._reader.passing(members, self._reference.threshold)
        places = self._held_members.searchsorted(members)
        return (pairs.among(places) for pairs in self._held_pairs)
