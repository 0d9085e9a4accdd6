"""Stop promptly, and leave no unfinished file, on Ctrl-C or a scheduler's SIGTERM."""

import os
import signal
import threading
import time
from types import FrameType
from typing import NoReturn

from depgraph_fdr.files.outputs import UnfinishedFiles

_SECONDS_TO_UNWIND = 1.0


class Signalled(BaseException):
    """Unwinds the stack. Its argument is the exit code."""


def stop_on_signals(unfinished: UnfinishedFiles) -> None:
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
    raise Signalled(128 + number)


def _exit_if_stuck(read_end: int, unfinished: UnfinishedFiles) -> NoReturn:
    """End the process if it is still there a moment after a signal.

    Python runs no handler during a long native call, and polars resumes blocked reads.
    """
    number = os.read(read_end, 1)[0]
    time.sleep(_SECONDS_TO_UNWIND)
    unfinished.remove_all()
    os._exit(128 + number)
