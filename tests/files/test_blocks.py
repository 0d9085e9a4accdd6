"""However a file is cut into blocks, and whoever reads them, the rows and their lines are one."""

import gzip
import random

import numpy as np
import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.files import rows as block_rewrites
from depgraph_fdr.files import streams
from depgraph_fdr.files.dialect import Layout
from depgraph_fdr.files.rows import plain_rows, rows_line_by_line
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.runtime import Run

from helpers import save

ODD_LINES = ["", "# note", "ID\tP", 'q\t"two\nlines"', "crlf\t1\r", "é\t2"]


def table_of(path):
    return open_table(str(path), Run(2), lambda cells: "P" in cells)


@pytest.mark.parametrize("seed", range(4))
def test_threads_that_read_for_themselves_see_what_a_stream_gives(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 3000)
    rng = random.Random(seed)
    lines = [f"v{number}\t0.5" for number in range(3000)]
    for odd_line in ODD_LINES * seed:
        lines.insert(rng.randrange(1000, 3000), odd_line)
    content = ("ID\tP\n" + "\n".join(lines) + "\n" * (seed % 2)).encode()

    plain = table_of(save(tmp_path, content, "plain"))
    packed = table_of(save(tmp_path, gzip.compress(content), "packed"))
    for table in (plain, packed):
        assert sum(table.scan(lambda chunk: chunk.height, keep=True)) == table.height
    assert plain.height == packed.height == 3000 + 3 * seed

    every_row = np.arange(plain.height)
    assert plain.whole_rows(every_row).equals(packed.whole_rows(every_row))
    for row in range(0, plain.height, 97):
        assert plain.where(row).replace("plain,", "packed,") == packed.where(row)


@pytest.mark.parametrize(("fault", "message"), [("v", "1 cell"), ("v\t\0", "binary data")])
def test_a_fault_in_a_late_block_is_named_by_its_line(fault, message, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 3000)
    table = table_of(save(tmp_path, "ID\tP\n" + "v\t0.5\n" * 5000 + fault + "\nv\t1\n"))
    with pytest.raises(DataError, match=f"line 5002: {message}"):
        list(table.scan(lambda chunk: chunk.height))


def test_a_last_line_without_its_newline_is_no_chunk_of_its_own(tmp_path):
    table = table_of(save(tmp_path, "P;Z\n1;0,125\n1;2,345"))
    assert list(table.scan(lambda chunk: chunk.height)) == [2]


def test_a_table_with_another_header_has_the_same_rows(tmp_path):
    table = table_of(save(tmp_path, "ID\tP\nv\t1\n")).with_header(["a", "b"])
    assert list(table.scan(lambda chunk: chunk.frame().rows())) == [[("v", "1")]]
    assert (table.header, table.height) == (["a", "b"], 1)


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_rewriting_a_whole_block_agrees_with_reading_each_line(separator, monkeypatch):
    monkeypatch.setattr(block_rewrites, "_BYTES_IN_CACHE", 70)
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
