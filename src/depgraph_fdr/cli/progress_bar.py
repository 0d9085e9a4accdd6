"""The bar that shows a run's stage on a terminal."""

import sys
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_LABELS = {
    "read": "Reading",
    "match": "Matching variants",
    "tags": "Choosing tags",
    "bh": "Running BH",
    "graph": "Building the graph",
    "signals": "Finding signals",
    "checks": "Checking the assumptions",
    "procedures": "Running the procedures",
    "write": "Writing",
    "report": "Drawing the report",
    "simulate": "Simulating",
}
_SECONDS_BEFORE_SHOWN = 0.5  # a quick run needs no bar


class ProgressBar:
    def __init__(self) -> None:
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._stage = ""
        self._started = time.monotonic()

    def update(self, stage: str, share_done: float | None) -> None:
        if stage != self._stage:
            self._begin(stage)
        if share_done is not None:
            self._bar.update(self._bar.task_ids[0], total=1, completed=share_done)

        is_overdue = time.monotonic() - self._started > _SECONDS_BEFORE_SHOWN
        if stage == "write" and sys.stdout.isatty():
            self._bar.stop()  # the table may be coming to the same screen
        elif stage == "procedures" or is_overdue:  # the solver may not call again for long
            self._bar.start()

    def stop(self) -> None:
        self._bar.stop()

    def _begin(self, stage: str) -> None:
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._bar.add_task(_LABELS[stage], total=None)
        self._stage = stage
