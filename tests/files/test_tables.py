"""However a table is cut into files and blocks, its rows and their lines are the same."""

import gzip
import random
import resource
import tracemalloc

import numpy as np
import polars as pl
import pytest

from depgraph_fdr.errors import DataError
from depgraph_fdr.files import streams
from depgraph_fdr.files.tables import Concatenation, column_of, open_table
from depgraph_fdr.runtime import Run

from helpers import cli_process, save

ODD_LINES = ["", "# note", "ID\tP", 'q\t"two\nlines"', "crlf\t1\r", "é\t2"]


def table_of(path):
    return open_table(str(path), Run(2), lambda cells: "P" in cells)


@pytest.mark.parametrize("seed", range(4))
def test_a_plain_file_read_again_gives_what_the_copy_of_a_packed_one_gives(
    seed, tmp_path, monkeypatch
):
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
    table = table_of(save(tmp_path, "ID\tP\nv\t1\nID\tP\n"))
    table.header = ["a", "b"]
    assert list(table.scan(lambda chunk: chunk.frame().rows())) == [[("v", "1")]]
    assert table.height == 1


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_scan_holds_only_a_few_chunks(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1 << 16)
    text = b"ID\tP\n" + b"rs1234567\t0.123456789\n" * 600_000
    table = table_of(save(tmp_path, pack(text)))
    tracemalloc.start()
    try:
        assert table.peek(keep=False).height
        height = sum(table.scan(lambda chunk: len(chunk.columns([1])[0])))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert height == 600_000
    assert peak < len(text) / 5


def files_as_table(paths):
    return Concatenation([str(path) for path in paths], table_of, Run(2))


def test_columns_of_several_files_go_by_name(tmp_path):
    pl.DataFrame({"N": [3], "ID": ["c"], "P": [0.3]}).write_parquet(tmp_path / "3")
    first = save(tmp_path, "ID\tP\tN\na\t0.1\t1\n", "1")
    second = save(tmp_path, "P\tN\tID\n0.2\t2\tb\n", "2")
    table = files_as_table([first, second, tmp_path / "3"])

    cells = list(table.scan(lambda chunk: chunk.cells([0, 1], decimal=1), keep=True))
    assert [(each[0][0], each[1][0]) for each in cells] == [("a", 0.1), ("b", 0.2), ("c", 0.3)]
    expected = [("c", "0.3", "3"), ("b", "0.2", "2"), ("a", "0.1", "1")]
    assert table.whole_rows(np.array([2, 1, 0])).rows() == expected
    assert [table.where(1), table.where(2)] == [f"{second}, line 2", f"{tmp_path / '3'}, row 1"]


@pytest.mark.parametrize("last", ["ID\tP\nd\t4\n", "P\tID\n4\td\n"])
def test_a_column_of_several_chunks_is_that_of_each_in_turn(last, tmp_path):
    texts = ["ID\tP\na\t1\n\t\xa0\n", 'ID,P\n"two\nlines",\n" c ",3\n', last]
    paths = [str(save(tmp_path, text.encode(), f"{at}.txt")) for at, text in enumerate(texts)]
    chunks = list(Concatenation(paths, table_of, Run(1)).scan(lambda chunk: chunk))
    for index in (0, 1):
        one_by_one = pl.concat(chunk.columns([index])[0] for chunk in chunks)
        assert column_of(chunks, index).to_list() == one_by_one.to_list()
    assert column_of(chunks, 0).drop_nulls().to_list() == ["a", "two\nlines", "c", "d"]


def test_a_closed_file_that_is_changed_or_removed_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "may_keep_file_open", iter([True, False, False]).__next__)
    paths = [save(tmp_path, f"ID\tP\n{name}\t0.5\n", name) for name in "abc"]
    table = files_as_table(paths)
    assert sum(table.scan(lambda chunk: chunk.height, keep=True)) == 3

    paths[0].unlink()  # it is still open
    paths[1].write_text("ID\tP\nother\t0.5\n")
    paths[2].unlink()
    assert table.whole_rows(np.array([0])).rows() == [("a", "0.5")]
    with pytest.raises(DataError, match="b changed while it was being read"):
        table.whole_rows(np.array([1]))
    with pytest.raises(DataError, match=r"cannot read .*c: No such file"):
        table.whole_rows(np.array([2]))


@pytest.mark.parametrize(
    ("file_count", "most_open"), [(600, 128), pytest.param(1500, 1024, marks=pytest.mark.slow)]
)
def test_a_run_takes_more_files_than_may_be_open(file_count, most_open, tmp_path):
    rng = np.random.default_rng(0)
    p = rng.random(file_count) ** 4
    study = pl.DataFrame({"SNP": [f"rs{row}" for row in range(file_count)], "P": p})
    study.write_csv(tmp_path / "whole.tsv", separator="\t")
    for row in range(file_count):
        part = study[row]
        path = tmp_path / f"part{row}"
        if row % 4 == 0:
            part.write_csv(path, separator="\t")
        elif row % 4 == 1:
            part.write_csv(path)
        elif row % 4 == 2:
            path.write_bytes(gzip.compress(part.write_csv(separator="\t").encode()))
        else:
            part.cast(pl.String).write_parquet(path)

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_open, most_open))

    of_parts = cli_process("run", tmp_path / "part*", "--method", "bh", preexec_fn=limit)
    of_whole = cli_process("run", tmp_path / "whole.tsv", "--method", "bh")
    assert of_parts.stdout.count("\n") == file_count + 1
    assert of_parts.stdout == of_whole.stdout
