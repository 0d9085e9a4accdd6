"""Stop promptly, and leave no unfinished file, on Ctrl-C or a scheduler's SIGTERM."""

import os
import signal
import threading
import time
from types import FrameType
from typing import NoReturn

from depgraph_fdr.files.outputs import UnfinishedFiles

_GRACE = 1.0  # seconds


class Signalled(BaseException):
    """Unwinds the stack. Its argument is the exit code."""


def stop_on_signals(unfinished: UnfinishedFiles) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _unwind)
    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    threading.Thread(target=_enforce, args=(heard, unfinished), daemon=True).start()


def _unwind(number: int, _: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not interrupt the cleaning up
    raise Signalled(128 + number)


def _enforce(heard: int, unfinished: UnfinishedFiles) -> NoReturn:
    """Python runs no handler during a long native call, and polars makes blocked reads resume after Ctrl-C."""
    number = os.read(heard, 1)[0]
    time.sleep(_GRACE)
    unfinished.remove_all()
    os._exit(128 + number)
