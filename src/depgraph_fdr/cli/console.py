"""Text for people. Colour and animation appear only where stderr is a terminal."""

import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import click

from depgraph_fdr.runtime.messages import Messages

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_STAGES = {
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
_PATIENCE = 0.5  # seconds before a bar appears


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


def notes_and_warnings(messages: Messages) -> None:
    for note in messages.notes:
        say(note)
    warnings(messages.warnings)


class _Notices(logging.Handler):
    """What a run has to say before it ends, as of a hard region."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[str, float | None], None] | None]:
    logging.getLogger("depgraph_fdr").handlers = [logging.NullHandler() if quiet else _Notices()]
    if quiet or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    current, started = "", time.monotonic()

    def update(stage: str, share: float | None) -> None:
        nonlocal current
        if stage != current:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(_STAGES[stage], total=None)
            current = stage
        if share is not None:
            bar.update(bar.task_ids[0], total=1, completed=share)
        if stage == "write" and sys.stdout.isatty():
            bar.stop()  # the table may be coming to the same screen
        elif stage == "procedures" or time.monotonic() - started > _PATIENCE:
            bar.start()

    try:
        yield update
    finally:
        bar.stop()
