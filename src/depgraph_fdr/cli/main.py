"""The entry point, and the one place that turns errors and signals into messages and exit codes."""

import contextlib
import gc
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
from depgraph_fdr.cli.traits import gather, traits
from depgraph_fdr.errors import DepgraphError, LimitError
from depgraph_fdr.runtime import UnfinishedFiles
from depgraph_fdr.version import __version__

_EXAMPLES = """\b
Examples:
  depgraph-fdr run gwas.tsv.gz -o results.tsv --signals signals.tsv
  depgraph-fdr run gwas.tsv.gz --bfile panel -o results.tsv --report gwas.html
  depgraph-fdr explain gwas.tsv.gz --bfile panel --variant rs123
  depgraph-fdr graph --bfile panel -o 'chr{chr}.graph'

\b
Shell completion (for zsh, put zsh_source):
  eval "$(_DEPGRAPH_FDR_COMPLETE=bash_source depgraph-fdr)"
"""
_INTERRUPTED = 128 + signal.SIGINT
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


class _Signalled(BaseException):
    """Unwinds the stack. Its argument is the exit code."""


def _stop_on_signals(unfinished: UnfinishedFiles) -> None:
    """Stop promptly, and leave no unfinished file, on Ctrl-C or a scheduler's SIGTERM."""
    signal.signal(signal.SIGINT, _unwind)
    signal.signal(signal.SIGTERM, _unwind)
    is_under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    if not is_under_nohup:
        signal.signal(signal.SIGHUP, _unwind)

    # Python writes each signal's number to this pipe at once, even when it can't run a handler.
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    signal.set_wakeup_fd(write_end, warn_on_full_buffer=False)
    watcher = threading.Thread(target=_exit_if_stuck, args=(read_end, unfinished), daemon=True)
    watcher.start()


def _unwind(number: int, _: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not interrupt the cleaning up
    raise _Signalled(128 + number)


def _exit_if_stuck(read_end: int, unfinished: UnfinishedFiles) -> NoReturn:
    """End the process if it is still there a moment after a signal.

    Python runs no handler during a long native call, and polars resumes blocked reads.
    """
    number = os.read(read_end, 1)[0]
    time.sleep(_SECONDS_TO_UNWIND)
    unfinished.remove_all()
    os._exit(128 + number)
