"""The process and terminal that a command runs in. Only a terminal gets colour and animation."""

import logging
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import click

from depgraph_fdr.runtime import (
    ProgressCallback,
    Run,
    UnfinishedFiles,
    bound_thread_pools,
    reuse_freed_memory,
    thread_count,
)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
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
    "traits": "Traits",
    "simulate": "Simulating",
}
_SECONDS_BEFORE_SHOWN = 0.5  # a quick run needs no bar


@dataclass(frozen=True)
class Process:
    """It `is_ours` if it exists only to run this command, and so may be tuned for it."""

    is_ours: bool = False
    unfinished: UnfinishedFiles = field(default_factory=UnfinishedFiles)

    def prepare(self, threads: int | None, *, draws: bool = False) -> int:
        """Call before anything heavy is imported. Returns the number of threads."""
        threads = thread_count(threads)
        if not self.is_ours:
            return threads
        bound_thread_pools(threads)
        reuse_freed_memory()
        if draws:
            _tame_matplotlib()
        else:
            # Else igraph would spend a second on importing it.
            sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]
        return threads


def _tame_matplotlib() -> None:
    """With no writable HOME, matplotlib complains, and keeps its cache in a temporary folder.

    It names that folder in MPLCONFIGDIR, and leaves its removal to `atexit`, which we skip.
    """
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    users_folder = os.environ.get("MPLCONFIGDIR")

    def remove_temporary_folder() -> None:
        folder = os.environ.get("MPLCONFIGDIR")
        if folder and folder != users_folder:
            shutil.rmtree(folder, ignore_errors=True)

    click.get_current_context().call_on_close(remove_temporary_folder)


def say(text: str, *, stderr: bool = True, label: str = "", colour: str | None = None) -> None:
    """Users' text can't steer the terminal: control characters are shown as escapes."""
    stream = sys.stderr if stderr else sys.stdout
    shown = _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
    shown = shown.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
    if label and not os.environ.get("NO_COLOR"):
        label = click.style(label, fg=colour, bold=True)
    click.echo(label + shown, err=stderr)


def error(text: str) -> None:
    say(text, label="Error: ", colour="red")


def warnings(texts: Iterable[str]) -> None:
    for text in texts:
        say(text, label="Warning: ", colour="yellow")


def notes_and_warnings(run: Run) -> None:
    for note in run.notes:
        say(note)
    warnings(run.warnings)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[ProgressCallback | None]:
    """Show notices, and on a terminal a bar. Gives the callback that moves the bar, if any."""
    handler = logging.NullHandler() if quiet else _Notices()
    logging.getLogger("depgraph_fdr").handlers = [handler]

    can_animate = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    if quiet or not can_animate:
        yield None
        return

    bar = _ProgressBar()
    try:
        yield bar.update
    finally:
        bar.stop()


class _Notices(logging.Handler):
    """What a run has to say before it ends, as of a hard region."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(BrokenPipeError):  # the outputs are still wanted if nobody listens
            say(record.getMessage())


class _ProgressBar:
    def __init__(self) -> None:
        from rich import console, progress  # slow to import

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=console.Console(stderr=True),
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
