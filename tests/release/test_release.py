"""What a release gave, every later one gives. It may add keys, flags, names and last columns."""

import gzip
import json
import re
from pathlib import Path

import pytest

from depgraph_fdr import analyze

from helpers import ROOT, cli
from release import cases as first
from release.names import names
from release.recorded import attributes, copy_inputs
from release.v0_2_0 import cases as second
from release.v0_3_0 import cases as third

HERE = Path(__file__).parent
EXPECTED = {
    "0.1.0": HERE / "expected",
    "0.2.0": HERE / "v0_2_0" / "expected",
    "0.3.0": HERE / "v0_3_0" / "expected",
}
LATER_CASES = {"0.2.0": second, "0.3.0": third}
COMMANDS = [(release, case) for release, cases in LATER_CASES.items() for case in cases.COMMANDS]
CALLS = [(release, case) for release, cases in LATER_CASES.items() for case in cases.CALLS]
# These keep their key and their type, but not their value: they vary, or are text for people.
VARYING = {
    "version",
    "command",
    "threads",
    "peak_memory_mb",
    "seconds",
    "warnings",
    "notes",
    "description",
}


def recorded(release, name):
    return gzip.decompress((EXPECTED[release] / f"{name}.gz").read_bytes()).decode()


def assert_holds(ours, released, path=(), varying=False):
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in ours, (*path, key)
            describes_graph = key == "graph" and isinstance(value, str)  # as `bounds` does
            may_vary = varying or key in VARYING or describes_graph
            assert_holds(ours[key], value, (*path, key), may_vary)
    elif varying:
        assert type(ours) is type(released), path
    elif isinstance(released, list):
        assert len(ours) == len(released), path
        for place, pair in enumerate(zip(ours, released, strict=True)):
            assert_holds(*pair, (*path, place))
    elif isinstance(released, float):
        assert ours == pytest.approx(released, rel=1e-12, abs=0, nan_ok=True), path
    else:
        assert ours == released, path


def assert_table_holds(ours, released, separator, name):
    """Cells keep their text, but for the last digits of a number that is written in full."""
    for line, expected in zip(ours.splitlines(), released.splitlines(), strict=True):
        expected_cells = expected.split(separator)
        cells = line.split(separator)[: len(expected_cells)]
        for cell, expected_cell in zip(cells, expected_cells, strict=True):
            if cell != expected_cell:
                assert re.search(r"\.\d{12}", cell + expected_cell), (name, line, expected)
                assert_holds(float(cell), float(expected_cell), (name, line))


def assert_command_holds(release, case, line, folder):
    command, _, redirected = line.replace("@", "").partition(" > ")
    printed = cli(*command.split(), cwd=folder).stdout
    for name in re.findall(r"@(\S+)", line):
        ours = printed if name == redirected else (folder / name).read_text()
        released = recorded(release, f"{case}.{name}")
        if release == "0.1.0" and name.endswith("_mqc.json"):
            # Corrected since: the file's name alone merged different traits into one row.
            ours = re.sub(r'"trait [0-9a-f]{8}"', '"trait"', ours)
        if name.endswith(".json"):
            assert_holds(json.loads(ours), json.loads(released), (name,))
        else:
            assert_table_holds(ours, released, "," if name.endswith(".csv") else "\t", name)


@pytest.fixture
def inputs(tmp_path):
    copy_inputs(tmp_path)
    return tmp_path


@pytest.mark.parametrize("release", EXPECTED)
def test_flags_and_python_names(release):
    current = names()
    # It now repeats. Given twice, it used to drop the first silently.
    current["flags"]["explain"]["--variant"]["repeats"] = False
    if release in ("0.1.0", "0.2.0"):
        # Left out, --lead-kb is still 0 for leads. It is None only so that signals can tell.
        current["keywords"]["lead_kb"] = 0
        for command in ("run", "explain"):
            current["flags"][command]["--lead-kb"]["default"] = 0.0
    assert_holds(current, json.loads(recorded(release, "names.json")))


@pytest.mark.parametrize("case", first.COMMANDS)
def test_outputs_of_0_1_0(case, tmp_path):
    (tmp_path / "testdata").symlink_to(ROOT / "testdata")
    assert_command_holds("0.1.0", case, first.COMMANDS[case], tmp_path)


@pytest.mark.parametrize(("release", "case"), COMMANDS)
def test_outputs_of_later_releases(release, case, inputs):
    assert_command_holds(release, case, LATER_CASES[release].COMMANDS[case], inputs)


@pytest.mark.parametrize(("release", "case"), CALLS)
def test_analyze(release, case, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    sumstats, keywords = LATER_CASES[release].CALLS[case]
    ours = attributes(analyze(sumstats, **keywords))
    assert_holds(ours, json.loads(recorded(release, f"analyze-{case}.json")))


@pytest.mark.parametrize(("line", "code"), first.EXIT_CODES.items())
def test_exit_codes(line, code):
    assert bool(cli(*line.split(), code=code, cwd=ROOT).stdout) == (code == 0)
