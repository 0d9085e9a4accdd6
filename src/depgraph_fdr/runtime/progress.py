"""How far a run has come, for a progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# It is called with a stage's name, and the share of that stage that is done if that is known.
ProgressCallback = Callable[[str, float | None], None]


class Progress:
    """Passes each step's progress on to a callback, under the name of the current stage."""

    def __init__(self, callback: ProgressCallback | None = None) -> None:
        self._callback = callback
        self._stage = ""
        self._part_start = 0.0
        self._part_size = 1.0

    def begin(self, stage: str) -> None:
        self._stage = stage
        self.advance(None)

    def advance(self, share: float | None) -> None:
        """Report that this share of the current work is done."""
        if self._callback is None:
            return
        if share is not None:
            share = self._part_start + self._part_size * share
        self._callback(self._stage, share)

    @contextmanager
    def part(self, start: float, size: float) -> Iterator[None]:
        """Within this, the current work is only the share `size` of the stage, from `start` on."""
        self._part_start = start
        self._part_size = size
        try:
            yield
        finally:
            self._part_start = 0.0
            self._part_size = 1.0
