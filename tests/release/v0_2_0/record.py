"""How `expected/` was written, and a pattern for the next release's folder.

PYTHONPATH=RELEASE/src:tests python tests/release/v0_2_0/record.py
"""

import contextlib
import gzip
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import depgraph_fdr

from release.names import names
from release.v0_2_0.cases import CALLS, COMMANDS, attributes

HERE = Path(__file__).resolve().parent


def keep(name, content):
    with open(HERE / "expected" / f"{name}.gz", "xb") as file:  # never over a recorded one
        file.write(gzip.compress(content, mtime=0))


def record_command(case, line):
    command, _, redirected = line.replace("@", "").partition(" > ")
    printed = subprocess.check_output([sys.executable, "-m", "depgraph_fdr", *command.split()])
    if redirected:
        Path(redirected).write_bytes(printed)
    for name in re.findall(r"@(\S+)", line):
        keep(f"{case}.{name}", Path(name).read_bytes())


def record():
    assert depgraph_fdr.__version__ == "0.2.0"
    keep("names.json", json.dumps(names()).encode())
    for case, line in COMMANDS.items():
        record_command(case, line)
    for case, (sumstats, keywords) in CALLS.items():
        result = depgraph_fdr.analyze(sumstats, **keywords)
        keep(f"analyze-{case}.json", json.dumps(attributes(result)).encode())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
        record()
