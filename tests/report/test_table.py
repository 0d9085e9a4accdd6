"""The quick way to write the table gives the plain way's bytes, and any cell can be written."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.files import streams
from depgraph_fdr.report import tables

from helpers import read_table, write_table

ROWS = 3000


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """With rows of four statuses, text that is not ASCII, and one cell that needs quotes."""
    rng = np.random.default_rng(0)
    p = rng.random(ROWS)
    p[:90] **= 8
    p[5::97] = np.nan
    notes = rng.choice(["", "é", "a b", "100%"], ROWS).astype(object)
    notes[2000] = 'a\t"b"'
    columns = {
        "SNP": [f"rs{row}" for row in range(ROWS)],
        "CHR": np.arange(ROWS) % 5 + 1,
        "POS": rng.integers(1, 10**8, ROWS),
        "TEST": rng.choice(["ADD", "AGE"], ROWS, p=[0.95, 0.05]),
        "INFO": rng.random(ROWS),
        "P": pl.Series(p, nan_to_null=True),
        "NOTE": notes.tolist(),
    }
    return write_table(tmp_path_factory.mktemp("study") / "in.tsv", columns)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "bh"},
        {"band_kb": 5000, "q_values": True, "alpha_grid": [0.3], "filter": "INFO>0.1"},
        {"signals": "signals.tsv", "leads": "leads.tsv", "weight_col": "INFO"},
        {"alpha": 1e-300},
        {"filter": "INFO>0.99", "alpha": 0.999, "method": "bh"},
    ],
)
def test_spliced_lines_equal_formatted_ones(keywords, study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    analyze(study, output="formatted.tsv", **keywords)

    spans = []
    appended_to = tables._LineEndings.appended_to

    def recording(endings, lines, span):
        spans.append(span)
        return appended_to(endings, lines, span)

    monkeypatch.setattr(tables._LineEndings, "appended_to", recording)
    monkeypatch.setattr(tables, "_LEAST_ROWS_SPLICED", 0)
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1 << 14)
    analyze(study, output="spliced.tsv", **keywords)

    assert len(spans) > 2 and ROWS / 2 < sum(span.stop - span.start for span in spans) < ROWS
    assert (tmp_path / "spliced.tsv").read_bytes() == (tmp_path / "formatted.tsv").read_bytes()


def test_only_rejected_keeps_those_lines_of_the_whole_table(study, tmp_path):
    analyze(study, output=tmp_path / "all.tsv")
    analyze(study, output=tmp_path / "some.tsv", only_rejected=True)
    whole, part = (
        pl.read_csv(tmp_path / name, separator="\t", infer_schema=False)
        for name in ("all.tsv", "some.tsv")
    )
    assert len(part) and part.equals(whole.filter(rejected="1"))


FAR_TIMES = {
    "date": pa.array([2**31 - 1, 0], pa.date32()),
    "year 10000": pa.array([2_932_897, 0], pa.date32()),
    "before year 1": pa.array([-800_000, 0], pa.date32()),
    "timestamp": pa.array([2**63 - 1, 0], pa.timestamp("us")),
    "zoned": pa.array([-(2**63) + 1, 0], pa.timestamp("ms", "Europe/Paris")),
    "duration": pa.array([2**62, 0], pa.duration("ms")),
}


@pytest.mark.parametrize("kind", FAR_TIMES)
def test_far_times_in_parquet_are_written_as_text(kind, tmp_path):
    times = FAR_TIMES[kind]
    in_list = pa.ListArray.from_arrays([0, 1, 2], times)
    in_struct = pa.StructArray.from_arrays([in_list, pa.array([1, 2])], ["times", "number"])
    columns = {"plain": times, "list": in_list, "struct": in_struct}
    study = pa.table({"CHR": [1, 2], "POS": [5, 5], "P": [1e-9, 1e-8], **columns})
    pq.write_table(study, tmp_path / "in.parquet")
    analyze(tmp_path / "in.parquet", output=tmp_path / "t.tsv", signals=tmp_path / "s.tsv")
    for name in ("t.tsv", "s.tsv"):
        for far, near in read_table(tmp_path / name)[list(columns)]:
            assert "NA" not in (far, near) and far != near
            assert kind == "duration" or "1970-01-01" in near
