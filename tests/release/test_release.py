"""What release 0.1.0 gave, every later one gives. It may add keys, flags, names and last columns."""

import gzip
import json
import re
import subprocess
from pathlib import Path

import pytest

from helpers import ENVIRONMENT, ROOT, cli
from release.cases import COMMANDS, EXIT_CODES, names

EXPECTED = Path(__file__).parent / "expected"
# These keep their key and their type, but not their value.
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


def assert_holds(ours, released, path=(), varying=False):
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in ours, (*path, key)
            assert_holds(ours[key], value, (*path, key), varying or key in VARYING)
    elif varying:
        assert type(ours) is type(released), path
    elif isinstance(released, list):
        assert len(ours) == len(released), path
        for pair in zip(ours, released, strict=True):
            assert_holds(*pair, path)
    else:
        assert ours == (
            pytest.approx(released, rel=1e-12) if isinstance(released, float) else released
        ), path


def test_flags_and_python_names():
    assert_holds(names(), json.loads(gzip.decompress((EXPECTED / "names.json.gz").read_bytes())))


@pytest.mark.parametrize("case", COMMANDS)
def test_outputs(case, tmp_path):
    (tmp_path / "testdata").symlink_to(ROOT / "testdata")
    line = "depgraph-fdr " + COMMANDS[case].replace("@", "")
    subprocess.run(line, shell=True, check=True, cwd=tmp_path, env=ENVIRONMENT, capture_output=True)
    for name in re.findall(r"@(\S+)", COMMANDS[case]):
        ours = (tmp_path / name).read_text()
        released = gzip.decompress((EXPECTED / f"{case}.{name}.gz").read_bytes()).decode()
        if name.endswith(
            "_mqc.json"
        ):  # corrected: the file's name alone merged different traits into one row
            ours = re.sub(r'"trait [0-9a-f]{8}"', '"trait"', ours)
        if name.endswith(".json"):
            assert_holds(json.loads(ours), json.loads(released))
            continue
        separator = "," if name.endswith(".csv") else "\t"
        for line, expected in zip(ours.splitlines(), released.splitlines(), strict=True):
            assert (line + separator).startswith(expected + separator)


@pytest.mark.parametrize(("line", "code"), EXIT_CODES.items())
def test_exit_codes(line, code):
    assert bool(cli(*line.split(), code=code, cwd=ROOT).stdout) == (code == 0)
