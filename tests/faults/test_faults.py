"""Small simulated inputs that a release got wrong, and what is right for each.

`inputs/` holds a folder for each line of `cases.jsonl`. A case has:

    name      its folder, in which the commands run
    fault     what went wrong
    args      the arguments of `run`; `@` is a scratch folder, and the table goes to @/t.tsv
    command   another command than `run`, whose --json then stands for the summary
    before    whole commands to run first
    right     the outcome that is right, which must hold in all its parts

The parts of an outcome are:

    a.b, a.b>=, a.b<=   a key of the summary
    @/FILE:COLUMN       that column of an output, as a list of texts
    warns, says         a pattern in some warning; in some warning or note
    refuses             a pattern in the error, with exit code 1 or 2
"""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from helpers import cli, cli_process

HERE = Path(__file__).parent
CASES = [json.loads(line) for line in (HERE / "cases.jsonl").read_text().splitlines()]
# The fault was a crash of the interpreter, which would take the test run with it.
CRASHES = {"vcf_blank_last_line", "vcf_bad_genotype"}


def words(line, scratch):
    return [word.replace("@/", f"{scratch}/") for word in shlex.split(line)]


def run_case(case, folder, scratch):
    """The finished command, and its summary or None."""
    for line in case.get("before", []):
        cli(*words(line, scratch), cwd=folder)
    if "command" in case:
        line = f"{case['command']} {case['args']} --json"
    else:
        line = f"run {case['args']} -o @/t.tsv --summary @/s.json"
    call = cli_process if case["name"] in CRASHES else cli
    done = call(*words(line, scratch), code=None, cwd=folder)
    if done.returncode:
        return done, None
    summary = done.stdout if "command" in case else (scratch / "s.json").read_text()
    return done, json.loads(summary)


def looked_up(summary, dotted_key):
    value = summary
    for key in dotted_key.split("."):
        if value is None:
            break
        value = value[int(key)] if isinstance(value, list) else value.get(key)
    return value


def column_of(path, column):
    with open(path, newline="") as lines:
        return [row.get(column) for row in csv.DictReader(lines, delimiter="\t")]


def holds(key, wanted, done, summary, scratch):
    if key == "refuses":
        error = done.stderr.partition("Error")[2]
        return done.returncode in (1, 2) and re.search(wanted, error, re.I | re.S)
    if done.returncode:
        return False
    if key == "warns":
        return any(re.search(wanted, text, re.I) for text in summary["warnings"])
    if key == "says":
        return any(re.search(wanted, text, re.I) for text in summary["warnings"] + summary["notes"])
    if key.startswith("@/"):
        name, column = key.removeprefix("@/").split(":")
        return column_of(scratch / name, column) == wanted
    found = looked_up(summary, key.rstrip("<>="))
    if found is not None and key.endswith(">="):
        return found >= wanted
    if found is not None and key.endswith("<="):
        return found <= wanted
    return found == wanted


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_fault_stays_fixed(case, tmp_path):
    folder = shutil.copytree(HERE / "inputs" / case["name"], tmp_path / "inputs")
    done, summary = run_case(case, folder, tmp_path)
    unmet = {
        key: wanted
        for key, wanted in case["right"].items()
        if not holds(key, wanted, done, summary, tmp_path)
    }
    assert not unmet, f"{case['fault']}\nunmet: {unmet}\n{done.stderr}"
