"""What `explain` prints in the runs and for the rows that are out of the ordinary."""

import pytest

from helpers import cli, write_table

ROWS = {
    "SNP": ["v0", "v1", "v2", "v3", "v4", "v5"],
    "CHR": 1,
    "BP": [100, 200, 300, 400, 500, 9_000_000],
    "BETA": 0.5,
    "prior": [1, 1, 2, 2, 1, 1],
    "P": [1e-12, 1e-11, 1e-10, 1e-9, 0.5, 0.5],
}


def explained(folder, rows, variant, *flags):
    path = write_table(folder / "in.tsv", rows)
    return " ".join(cli("explain", path, "--variant", variant, *flags).stdout.split())


@pytest.mark.parametrize(
    ("variant", "flags", "words"),
    [
        ("v0", ["--direction", "+"], "5e-13 (one-sided)"),
        ("v0", ["--direction", "+"], "there are none, since they are defined for two-sided"),
        ("v0", ["--inflation", 1.2], "after dividing its chi-square by 1.2"),
        ("v0", ["--method", "su-pruned"], "su-pruned random"),
        ("v1", ["--lead-tag-r2", 0.9], "it is no tag, and the lead v0"),
        ("v2", ["--lead-tag-r2", 0.9, "--weight-col", "prior"], "among the tags its w = 1.6"),
        ("v4", ["--method", "leads"], "no rejected lead took it"),
    ],
)
def test_options_show(variant, flags, words, tmp_path, small_panel):
    assert words in explained(tmp_path, ROWS, variant, "--bfile", small_panel(), *flags)


def test_a_variant_with_no_id_is_named_by_its_site(tmp_path):
    rows = {name: cells for name, cells in ROWS.items() if name != "SNP"}
    assert "It belongs to signal 1, 1:100." in explained(tmp_path, rows, "1:200")


def test_a_variant_whose_peak_is_too_weak_belongs_to_no_signal(tmp_path):
    rows = {"CHR": 1, "BP": [1, 2, 3], "P": [0.02, 0.03, 0.04]}
    assert "It belongs to no signal." in explained(tmp_path, rows, "1:2")
