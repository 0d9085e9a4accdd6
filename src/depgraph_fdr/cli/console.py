"""Text for people. Colour and animation appear only where stderr is a terminal."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import click

from depgraph_fdr.runtime import (
    ProgressCallback,
    Run,
    UnfinishedFiles,
    bound_thread_pools,
    granted_cpus,
    reuse_freed_memory,
)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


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


class _Notices(logging.Handler):
    """What a run has to say before it ends, as of a hard region."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(BrokenPipeError):  # the outputs are still wanted if nobody listens
            say(record.getMessage())


@contextmanager
def progress_bar(quiet: bool) -> Iterator[ProgressCallback | None]:
    """Show notices, and on a terminal a bar. Gives the callback that moves the bar, if any."""
    handler = logging.NullHandler() if quiet else _Notices()
    logging.getLogger("depgraph_fdr").handlers = [handler]

    can_animate = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    if quiet or not can_animate:
        yield None
        return

    from depgraph_fdr.cli.progress_bar import ProgressBar  # rich is slow to import

    bar = ProgressBar()
    try:
        yield bar.update
    finally:
        bar.stop()


# What a command may do to the process that it runs in.


@dataclass(frozen=True)
class Process:
    """It `is_ours` if it exists only to run this command, and so may be tuned for it."""

    is_ours: bool = False
    unfinished: UnfinishedFiles = field(default_factory=UnfinishedFiles)

    def prepare(self, threads: int | None, *, draws: bool = False) -> int:
        """Call before anything heavy is imported. Returns the number of threads."""
        threads = threads or granted_cpus()
        if not self.is_ours:
            return threads
        bound_thread_pools(threads)
        reuse_freed_memory()
        if not draws:
            # Else igraph would spend a second on importing it.
            sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]
        return threads
