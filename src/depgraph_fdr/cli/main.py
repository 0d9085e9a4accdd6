"""The entry point, and the one place that turns errors and signals into messages and exit codes."""

import contextlib
import gc
import io
import os
import signal
import sys
import threading
import time
from types import FrameType
from typing import Any, NoReturn

import click

from depgraph_fdr.cli.commands import bounds, explain, graph, info, run, simulate
from depgraph_fdr.cli.console import Process, error
from depgraph_fdr.cli.replicate import replicate
from depgraph_fdr.cli.traits import gather, traits
from depgraph_fdr.errors import DepgraphError, LimitError
from depgraph_fdr.runtime import UnfinishedFiles
from depgraph_fdr.version import __version__

_EXAMPLES = """\b
Examples:
  depgraph-fdr run gwas.tsv.gz -o results.tsv --findings findings.tsv
  depgraph-fdr run gwas.tsv.gz --bfile panel -o results.tsv --report gwas.html
  depgraph-fdr traits 'gwas/{trait}.tsv.gz' --bfile panel -o findings.tsv
  depgraph-fdr replicate findings.tsv second.tsv.gz -o replication.tsv
  depgraph-fdr explain gwas.tsv.gz --bfile panel --variant rs123

\b
Shell completion (for zsh, put zsh_source):
  eval "$(_DEPGRAPH_FDR_COMPLETE=bash_source depgraph-fdr)"
"""
_STDERR = 2
_INTERRUPTED = 128 + signal.SIGINT
_STOP_SIGNALS = (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM)
# These end a process too, unless it was started to ignore them, as by nohup. Schedulers send all
# but the first shortly before a limit.
_IGNORABLE_SIGNALS = (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU, signal.SIGALRM)
_SECONDS_TO_UNWIND = 1.0
# Imports and the solver make many objects and hardly any cycles, so collect rarely.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Commands(click.Group):
    """A reader that leaves early, as `head` does, is no failure. click would exit with 1."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except BrokenPipeError:
            ctx.exit(0)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            ctx.exit(0)


@click.group(
    cls=_Commands,
    commands=[
        run,
        traits,
        gather,
        replicate,
        explain,
        graph,
        info,
        bounds,
        simulate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog=_EXAMPLES,
)
@click.version_option(__version__, message="depgraph-fdr %(version)s")
def cli() -> None:
    """Control the false discovery rate of a GWAS under linkage disequilibrium."""


def main() -> NoReturn:
    _secure_standard_streams()
    process = Process(is_ours=True)
    _stop_on_signals(process.unfinished)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    code = run_command(process)
    with contextlib.suppress(OSError):  # the reader of a pipe may have left
        sys.stdout.flush()
    os._exit(code)  # a solver may still be busy, and freeing everything takes a while


def run_command(process: Process) -> int:
    """Run what sys.argv asks for, and return the exit code."""
    try:
        return cli.main(prog_name="depgraph-fdr", standalone_mode=False, obj=process) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except DepgraphError as error:
        return _fail(str(error), error.exit_code)
    except MemoryError:
        message = "out of memory. Ask the scheduler for more, or use fewer --threads."
        return _fail(message, LimitError.exit_code)
    except _Signalled as signalled:
        return _fail("interrupted.", signalled.args[0])
    except click.Abort:
        # polars turns Ctrl-C into KeyboardInterrupt, and click turns that into this.
        return _fail("interrupted.", _INTERRUPTED)
    except SystemExit as stop:
        # click exits by itself after completing a word.
        return int(stop.code or 0)
    except OSError as error:
        return _fail(f"{error}. Check the file system, and that TMPDIR has room.", 1)


def _fail(message: str, code: int) -> int:
    with contextlib.suppress(OSError):
        error(message)
    return code


def _secure_standard_streams() -> None:
    """Let a run begin with any of them closed, and outlive a stderr that can't be written.

    The next file to be opened would take a closed stream's number, and so its data. The null device
    takes it first. It is opened the wrong way round, so that using the stream still fails.
    """
    if sys.stdin is None:
        sys.stdin = os.fdopen(os.open(os.devnull, os.O_WRONLY))
    if sys.stdout is None:
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:
        os.open(os.devnull, os.O_RDONLY)
    messages = _MessageFile(_STDERR, "w", closefd=False)
    encoding = sys.stderr.encoding if sys.stderr else "utf-8"
    sys.stderr = io.TextIOWrapper(
        io.BufferedWriter(messages), encoding, "backslashreplace", line_buffering=True
    )


class _MessageFile(io.FileIO):
    """Drops what can't be written. The outputs are still wanted if the messages are lost."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


class _Signalled(BaseException):
    """Unwinds the stack. Its argument is the exit code."""


def _stop_on_signals(unfinished: UnfinishedFiles) -> None:
    """Stop promptly, and leave no unfinished file, on Ctrl-C or a scheduler's signal."""
    heeded = [each for each in _IGNORABLE_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
    for number in (*_STOP_SIGNALS, *heeded):
        signal.signal(number, _unwind)

    # Python writes each signal's number to this pipe at once, even when it can't run a handler.
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    signal.set_wakeup_fd(write_end, warn_on_full_buffer=False)
    watcher = threading.Thread(target=_exit_if_stuck, args=(read_end, unfinished), daemon=True)
    watcher.start()


def _unwind(number: int, _: FrameType | None) -> NoReturn:
    for each in (*_STOP_SIGNALS, *_IGNORABLE_SIGNALS):
        signal.signal(each, signal.SIG_IGN)  # a second one must not interrupt the cleaning up
    raise _Signalled(128 + number)


def _exit_if_stuck(read_end: int, unfinished: UnfinishedFiles) -> NoReturn:
    """End the process if it is still there a moment after a signal.

    Python runs no handler during a long native call, and polars resumes blocked reads.
    """
    number = os.read(read_end, 1)[0]
    time.sleep(_SECONDS_TO_UNWIND)
    unfinished.remove_all()
    os._exit(128 + number)
