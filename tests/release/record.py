"""Write a release's `expected/`, from its `cases.py` and with that release's code.

PYTHONPATH=RELEASE/src:tests python tests/release/record.py
"""

import contextlib
import gzip
import importlib
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import depgraph_fdr

from release.names import names
from release.recorded import attributes, copy_inputs

FOLDER_NAME = "v" + depgraph_fdr.__version__.replace(".", "_")
EXPECTED = Path(__file__).resolve().parent / FOLDER_NAME / "expected"


def keep(name, content):
    with open(EXPECTED / f"{name}.gz", "xb") as file:  # never over a recorded one
        file.write(gzip.compress(content, mtime=0))


def record_command(case, line):
    command, _, redirected = line.replace("@", "").partition(" > ")
    printed = subprocess.check_output([sys.executable, "-m", "depgraph_fdr", *command.split()])
    if redirected:
        Path(redirected).write_bytes(printed)
    for name in re.findall(r"@(\S+)", line):
        keep(f"{case}.{name}", Path(name).read_bytes())


def record(cases):
    keep("names.json", json.dumps(names()).encode())
    for case, line in cases.COMMANDS.items():
        record_command(case, line)
    for case, (sumstats, keywords) in cases.CALLS.items():
        result = depgraph_fdr.analyze(sumstats, **keywords)
        keep(f"analyze-{case}.json", json.dumps(attributes(result)).encode())


if __name__ == "__main__":
    release_cases = importlib.import_module(f"release.{FOLDER_NAME}.cases")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_inputs(folder)
        record(release_cases)
