"""Blocks of any text table as plain rows."""

import random

import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.dialect import Layout
from depgraph_fdr.files.rows import plain_rows, rows_line_by_line


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_rewriting_a_whole_block_agrees_with_reading_each_line(separator, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.files.rows._BYTES_IN_CACHE", 70)
    rng = random.Random(separator)
    layout = Layout(separator, ["A", "B", "C"], skipped=1)

    def outcome(read, data):
        try:
            return read(data, layout, str).data
        except DataError as error:
            return str(error)

    for _ in range(300):
        rows = [rng.choices(["x", "12.5", '"q"', "A" * 40], k=3) for _ in range(12)]
        rows[rng.randrange(12)] = rng.choice(
            [rows[0], ["A", "B", "C"], ["", "", ""], ["#", "b", "c"], ["x", "y"], list("wxyz")]
        )
        data = "".join(separator.join(row) + "\n" for row in rows).encode()
        assert outcome(plain_rows, data) == outcome(rows_line_by_line, data)
