"""Whole-process time and memory of commands that take turns, so that a drifting machine slows all alike."""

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


def in_turn(commands, rounds, scratch: Path, codes=(0,)):
    """`scratch` is the large file that the commands write. Each starts without it, and with nothing left to flush."""
    runs = [[] for _ in commands]
    for _ in range(rounds):
        for command, results in zip(commands, runs, strict=True):
            scratch.unlink(missing_ok=True)
            os.sync()
            seconds, megabytes, code = subprocess.check_output(
                [sys.executable, "-S", "-c", _TIMER, *map(str, command)]
            ).split()
            if int(code) not in codes:
                raise SystemExit(f"exit {int(code)}: {command}")
            results.append((float(seconds), float(megabytes)))
    scratch.unlink(missing_ok=True)
    return [Timing([run[0] for run in results], max(run[1] for run in results)) for results in runs]
