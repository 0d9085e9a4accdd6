"""Time and memory of whole processes. They take turns, so a drifting machine slows all alike."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

# Peak memory is inherited across fork, so a small process of its own starts each command.
_TIMER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timing:
    seconds: list[float]
    megabytes: float

    @property
    def median(self):
        return statistics.median(self.seconds)

    def ratio(self, baseline):
        return statistics.median(
            ours / theirs for ours, theirs in zip(self.seconds, baseline.seconds, strict=True)
        )


def in_turn(commands, rounds, scratch: Path):
    """A `Timing` for each command.

    `scratch` is the large file that they write. Each starts without it, and with nothing to flush.
    """
    seconds = [[] for _ in commands]
    megabytes = [0.0 for _ in commands]
    for _ in range(rounds):
        for number, command in enumerate(commands):
            scratch.unlink(missing_ok=True)
            os.sync()
            took, peak = _run_once(command)
            seconds[number].append(took)
            megabytes[number] = max(megabytes[number], peak)
    scratch.unlink(missing_ok=True)
    return [Timing(*measures) for measures in zip(seconds, megabytes, strict=True)]


def _run_once(command):
    printed = subprocess.check_output([sys.executable, "-S", "-c", _TIMER, *map(str, command)])
    seconds, megabytes, code = printed.split()
    if int(code) != 0:
        raise SystemExit(f"exit {int(code)}: {command}")
    return float(seconds), float(megabytes)
