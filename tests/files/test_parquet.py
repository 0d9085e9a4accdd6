"""Parquet of every type, as one file or as a folder."""

import datetime
import uuid
from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from depgraph_fdr import DataError, analyze

from helpers import read_table

P = [Decimal("0.000000012"), Decimal("0.5"), None]
STUDY = pl.DataFrame(
    {"CHR": ["1", "2", "10", "X"], "BP": [5, 6, 7, 8], "P": [1e-9, 0.5, 1e-5, 0.9]}
)
WIDE_DECIMAL = pa.decimal256(60, 40)
P_COLUMNS = {
    "decimal128": pa.array(P, pa.decimal128(38, 20)),
    "decimal256": pa.array(P, WIDE_DECIMAL),
    "float16": pa.array(np.array([1e-4, 0.5, np.nan], np.float16)),
    "dictionary": pa.array(["1e-8", "0.5", None]).dictionary_encode(),
    "binary": pa.array([b"1e-8", b"0.5", None]),
    "fixed binary": pa.array([b"1e-8", b"0.50", None], pa.binary(4)),
}
OTHER_COLUMNS = {
    "list of decimal256": pa.array([P, [], None], pa.list_(WIDE_DECIMAL)),
    "record of decimal256": pa.array([{"a": p} for p in P], pa.struct({"a": WIDE_DECIMAL})),
    "record": pa.array([{"contig": "1", "position": 5}] * 3),  # Hail's locus
    "list": pa.array([["A", "G"]] * 3),
    "fixed list": pa.array([[1, 2]] * 3, pa.list_(pa.int8(), 2)),
    "map": pa.array([[("a", 1)]] * 3, pa.map_(pa.string(), pa.int8())),
    "uuid": pa.array([uuid.UUID(int=2**127).bytes] * 3, pa.uuid()),
    "bytes": pa.array([b"\xff"] * 3),
    "null": pa.nulls(3),
    "duration": pa.array([datetime.timedelta(1)] * 3),
    "offset": pa.array([0] * 3, pa.timestamp("s", "+05:30")),
    "unknown zone": pa.array([0] * 3, pa.timestamp("s", "Nowhere/Else")),
    "far date": pa.array([2**31 - 1] * 3, pa.date32()),
    "far time": pa.array([2**62] * 3, pa.timestamp("ms")),
}


@pytest.mark.parametrize("kind", P_COLUMNS)
def test_p_values_of_any_type_are_read(kind, tmp_path):
    pq.write_table(pa.table({"SNP": list("abc"), "P": P_COLUMNS[kind]}), tmp_path / "in")
    result = analyze(tmp_path / "in", method="bh", output=tmp_path / "out.tsv")
    assert result.tested.tolist() == [True, True, False]
    assert result.rejected.tolist() == [True, False, False]


@pytest.mark.parametrize("kind", OTHER_COLUMNS)
def test_other_columns_of_any_type_are_passed_on(kind, tmp_path, capfd):
    table = pa.table({"SNP": list("abc"), "P": [1e-8, 0.5, 0.6], "other": OTHER_COLUMNS[kind]})
    pq.write_table(table, tmp_path / "in")
    analyze(tmp_path / "in", method="bh", output=tmp_path / "out.parquet")
    assert pq.read_metadata(tmp_path / "out.parquet").num_rows == 3
    try:
        analyze(tmp_path / "in", method="bh", output=tmp_path / "out.tsv")
    except DataError as error:
        assert "parquet" in str(error)
    else:
        assert len(read_table(tmp_path / "out.tsv")) == 3
    assert "panic" not in capfd.readouterr().err


def as_spark(folder):
    pq.write_to_dataset(STUDY.to_arrow(), folder, partition_cols=["CHR"])
    (folder / "_SUCCESS").touch()
    (folder / "CHR=1" / ".part-0.parquet.crc").write_text("crc")


def as_polars(folder):
    STUDY.write_parquet(folder, partition_by="CHR")  # the files hold the column too


def as_dask(folder):
    folder.mkdir()
    STUDY[:2].cast({"BP": pl.Int32}).write_parquet(folder / "part.2.parquet")
    STUDY[2:].select("P", "BP", "CHR").write_parquet(folder / "part.10.parquet")
    STUDY[:0].write_parquet(folder / "part.11.parquet")
    (folder / "_common_metadata").write_text("PAR1")


@pytest.mark.parametrize("write", [as_spark, as_polars, as_dask])
def test_a_folder_is_one_table(write, tmp_path):
    write(tmp_path / "in")
    analyze(tmp_path / "in", band_kb=1, output=tmp_path / "out.parquet")
    written = pl.read_parquet(tmp_path / "out.parquet")
    assert written.select(STUDY.columns).rows() == STUDY.rows()
    assert written["rejected"].to_list() == [True, False, True, False]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("_temporary", "has not finished"),
        ("_delta_log", "outdated"),
        ("CHR=2/part-1.parquet", "is no parquet file"),
    ],
)
def test_a_folder_whose_files_may_not_be_the_table_is_refused(name, message, tmp_path):
    as_spark(tmp_path / "in")
    (tmp_path / "in" / name).touch()
    with pytest.raises(DataError, match=message):
        analyze(tmp_path / "in", band_kb=1)


def test_a_column_that_arrow_cannot_take_rows_from_does_not_stop_a_run(tmp_path):
    notes = pa.array(["a", "b", "c", "d"], pa.string_view())
    pq.write_table(STUDY.to_arrow().append_column("note", notes), tmp_path / "in")
    result = analyze(tmp_path / "in")
    assert result.signals["note"].to_list() == ["a", "c"]


def test_a_narrow_float_keeps_its_digits_beside_a_wide_one(tmp_path):
    pl.DataFrame({"P": pl.Series([0.05], dtype=pl.Float32)}).write_parquet(tmp_path / "1.parquet")
    pl.DataFrame({"P": [0.05]}).write_parquet(tmp_path / "2.parquet")
    assert analyze(tmp_path, method="bh").rejected.all()


@pytest.mark.parametrize(
    ("second", "message"),
    [(STUDY.drop("BP"), "only one has 'BP'"), (STUDY.cast({"BP": str}), "one name and one type")],
)
def test_parts_that_do_not_fit_together_are_refused(second, message, tmp_path):
    STUDY.write_parquet(tmp_path / "1.parquet")
    second.write_parquet(tmp_path / "2.parquet")
    with pytest.raises(DataError, match=message):
        analyze(tmp_path)
