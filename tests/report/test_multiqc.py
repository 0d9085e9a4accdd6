"""A trait's name survives MultiQC, which takes it for a file's."""

import json
import subprocess

import polars as pl
import pytest

from depgraph_fdr import analyze

from helpers import ENVIRONMENT, needs, read_table

# MultiQC would make one name of each group.
NAMES = (
    *("bmi", "bmi_summary", "bmi_val", "bmi_trimmed", "bmi_matrix", "bmi_mqc", "runs_bmi"),
    *("sleep", "sleep_quality", "sleep_counts"),
    *("code_ccs_1", "code_ccs_2"),
)


def written_name(name, folder):
    path = folder / f"{name}_mqc.json"
    analyze(pl.DataFrame({"P": [0.5]}), method="bh", name=name, multiqc=path)
    [written] = json.loads(path.read_text())["data"]
    return written


def test_only_what_multiqc_would_drop_is_changed(tmp_path):
    names = ["bmi_val", "bmi_summary", "heart_valve", "body_mass"]
    written = [written_name(name, tmp_path) for name in names]
    assert written == ["bmi-val", "bmi-summary", "heart_valve", "body_mass"]


@needs("multiqc")
@pytest.mark.slow
def test_multiqc_keeps_every_name_whole(tmp_path):
    written = [written_name(name, tmp_path) for name in NAMES]
    command = ["multiqc", "--no-version-check", "--no-ai", "."]
    subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, check=True)
    table = read_table(next((tmp_path / "multiqc_data").glob("multiqc_depgraph_fdr*.txt")))
    assert sorted(table[:, 0]) == sorted(set(written)) and len(table) == len(NAMES)
