"""A number with two readings is refused, whether it is typed or found in a cell."""

import polars as pl
import pytest

from depgraph_fdr.errors import DataError, UsageError
from depgraph_fdr.files.dialect import decimals, typed_number


def read(*cells, **options):
    return decimals(pl.Series(cells), "line {}".format, "column N", "", **options).tolist()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.6", 0.6),
        ("0,600", 0.6),
        ("1,5", 1.5),
        ("1.000", 1),
        (" −5e-8", -5e-8),
        ("1,000,000", 1e6),
        ("1,000.5", 1000.5),
        ("1,2,3", None),
        ("inf", None),
        ("ADD", None),
    ],
)
def test_typed_numbers(text, value):
    assert typed_number(text, "--filter") == value


@pytest.mark.parametrize("text", ["100,000", "100.000"])
def test_a_typed_number_with_two_readings_is_refused(text):
    with pytest.raises(UsageError, match=r"Write 100000 or 100\.$"):
        typed_number(text, "--filter")


def test_other_cells_tell_what_a_comma_is():
    assert read("2,345", "0,125", "3") == [2.345, 0.125, 3]
    assert read("2,345", "1,5") == [2.345, 1.5]
    assert read("2,345", "1,000,000", "7") == [2345, 1e6, 7]
    assert read("2,345", "1,200.5") == [2345, 1200.5]
    assert read("2,345", "7,001", mostly_small=True) == [2.345, 7.001]


def test_cells_with_two_readings_are_refused():
    with pytest.raises(DataError, match=r"line 2: in column N, '100,000' has two readings"):
        read("950", "NA", "100,000")
    with pytest.raises(DataError, match=r"Write 2345 or 2\.345"):
        read("0.5", "2,345", mostly_small=True)
