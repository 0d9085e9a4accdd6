"""Text for people. Colour and animation appear only where stderr is a terminal."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import click

from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.progress import ProgressCallback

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


def notes_and_warnings(messages: Messages) -> None:
    for note in messages.notes:
        say(note)
    warnings(messages.warnings)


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
