"""`analyze`: its keywords, its result, and what it says of options that do nothing."""

import inspect
import pickle

import polars as pl
import pytest

from depgraph_fdr import UsageError, analyze
from depgraph_fdr.cli.commands import run
from depgraph_fdr.pipeline.request import KEYWORDS

from helpers import GENES, GWAS, PANEL, said

SMALL = pl.DataFrame({"CHR": [1, 2], "BP": 5, "A1": "A", "BETA": [0.5, -0.1], "P": [1e-9, 0.5]})


def test_the_flags_the_keywords_and_the_docstring_list_the_same_options():
    parameters = set(inspect.signature(analyze).parameters) - {"sumstats", "progress", "misspelt"}
    flags = {option.name for option in run.params if option.expose_value} - {"sumstats", "quiet"}
    assert parameters == flags == set(KEYWORDS)

    documented = set()
    for line in inspect.getdoc(analyze).splitlines():
        documented.update(line.split(":")[0].replace(",", " ").split())
    assert parameters <= documented


def test_a_misspelt_keyword_is_also_a_type_error():
    with pytest.raises(UsageError, match="Did you mean band_kb") as raised:
        analyze(SMALL, bandkb=5)
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize(
    "options",
    [
        {"band": 1.5},
        {"alpha_grid": ["low", "high"]},
        {"alpha": "0.05"},
        {"q_values": "False"},
        {"bfile": 22},
        {"signal_p": 0},
        {"match": "name"},
    ],
    ids=str,
)
def test_a_wrong_value_is_a_usage_error_that_names_its_option(options):
    [name] = options
    with pytest.raises(UsageError, match=name.replace("_", ".")):
        analyze(SMALL, **options)


def test_a_whole_float_counts_as_an_integer():
    assert analyze(SMALL, n_tests=1e6).summary["m"] == 1_000_000


def test_the_table_is_the_parquet_output_and_survives_pickling(tmp_path):
    result = analyze(GWAS, bfile=PANEL, output=tmp_path / "out.parquet")
    copy = pickle.loads(pickle.dumps(result))
    assert result.table.equals(pl.read_parquet(tmp_path / "out.parquet"))
    assert copy.table.equals(result.table)


@pytest.mark.parametrize(
    "options",
    [
        {"r2": 0.5},
        {"ld_window_kb": 5},
        {"trust_ld": True},
        {"match": "id"},
        {"unmatched": "error"},
        {"signal_kb": 5},
        {"signal_p": 0.1},
        {"seed": 3},
        {"name": "height"},
        {"beta_col": "BETA"},
        {"effect_allele_col": "A1"},
        {"freq_col": "BETA"},
        {"max_undecided": 0.1, "method": "by"},
    ],
    ids=str,
)
def test_an_option_with_no_effect_gets_a_note(options):
    flag = "--" + next(iter(options)).replace("_", "-")
    assert f"{flag} has no effect" in said(analyze(SMALL, **options), "notes")


def test_options_with_an_effect_get_no_note():
    options = {"r2": 0.3, "ld_window_kb": 500, "match": "id", "signal_p": 0.01, "genes": GENES}
    assert "no effect" not in said(analyze(GWAS, bfile=PANEL, **options), "notes")
