"""The table, the summary and the graph."""

import itertools
import json
import pickle
import subprocess

import igraph
import polars as pl
import pytest
from xopen import xopen

from depgraph_fdr import analyze

from helpers import (
    DATA,
    ENVIRONMENT,
    GWAS,
    LD,
    PANEL,
    RUN,
    annotated,
    cli,
    cli_process,
    listed_edges,
    needs,
    read_table,
    write_table,
)


def test_parquet_in_and_out(tmp_path, gwas, clean):
    typed = gwas.with_columns(
        pl.col("CHR", "POS").cast(int), pl.col("P").cast(pl.Float32, strict=False), extra=[1, 2]
    )
    typed.write_parquet(tmp_path / "in.parquet")
    analyze(tmp_path / "in.parquet", bfile=PANEL, output=tmp_path / "out.parquet")
    table = pl.read_parquet(tmp_path / "out.parquet")
    assert table[:, : typed.width].equals(typed)
    assert (
        table["rejected"].dtype == pl.Boolean
        and table["rejected"].null_count() == (~clean.tested).sum()
    )
    assert table["rejected"].fill_null(False).to_list() == clean.rejected.tolist()
    piped = cli_process(
        "run", "-", "--bfile", PANEL, input=(tmp_path / "in.parquet").read_bytes(), text=False
    )
    assert piped.stdout.count(b"\n") == len(gwas) + 1


@pytest.mark.parametrize("name", ["out.csv", "out.tsv.gz", "out.csv.zst", "out.parquet"])
def test_cells_come_out_unchanged(name, tmp_path):
    cells = ["x^2", 'say "hi"', "a,b", "tab\there", "two\nlines", " 007 ", "=1+1", "#NA", "1.50"]
    pl.DataFrame({"note": cells, "P": "1.0E-03"}).write_csv(tmp_path / "in.csv")
    result = analyze(tmp_path / "in.csv", method="bh", output=tmp_path / name)
    if name.endswith("parquet"):
        table = pl.read_parquet(tmp_path / name)
    else:
        with xopen(tmp_path / name, "rb") as file:
            table = pl.read_csv(
                file.read(), separator="," if "csv" in name else "\t", infer_schema=False
            )
    assert table["note"].to_list() == cells and set(table["P"]) == {"1.0E-03"}
    assert ("formulas" in str(result.summary["warnings"])) == ("csv" in name)


def test_our_own_output_can_be_run_again(tmp_path):
    first = annotated(tmp_path, GWAS, bfile=PANEL)
    second = annotated(tmp_path, write_table(tmp_path / "again.tsv", first), bfile=PANEL)
    assert second["rejected"].equals(first["rejected"]) and second["rejected_input"].equals(
        first["rejected"]
    )


def test_the_table_and_the_summary(tmp_path, gwas):
    done = cli(
        *RUN,
        "--summary",
        tmp_path / "s.json",
        "--alpha-grid",
        "0.01,0.1",
        "--q-values",
        "--upper-bound",
    )
    table, summary = read_table(done.stdout.encode()), json.loads((tmp_path / "s.json").read_text())
    ours = "fdr_status rejected rejected_bh rejected_by rejected_indbh1 q_bh ld_component ld_degree"
    assert table.columns == [
        *gwas.columns,
        *ours.split(),
        "q_indbh3",
        "rejected_at_0.01",
        "rejected_at_0.1",
    ]
    assert table[:, : gwas.width].equals(gwas)
    keys = "schema_version version command inputs alpha method m rows rejections graph warnings"
    keys += " seconds peak_memory_mb"
    assert set(keys.split()) <= summary.keys()
    assert summary["rows"] == {
        "other_test": 0,
        "filtered": 0,
        **dict(table["fdr_status"].value_counts().rows()),
    }
    assert ((table["rejected"] == "NA") == (table["fdr_status"] != "tested")).all()
    assert ((table["ld_degree"] != "NA") == (table["rejected_bh"] == "1")).all()
    assert table["ld_degree"].cast(int, strict=False).sum() == 2 * summary["graph"]["edges"]
    assert summary["rejections"]["indbh3"] <= summary["upper_bound"] <= summary["rejections"]["bh"]
    q = table["q_indbh3"].cast(float, strict=False).fill_null(1)
    for alpha, column in ((0.01, "rejected_at_0.01"), (0.05, "rejected"), (0.1, "rejected_at_0.1")):
        alone = analyze(GWAS, bfile=PANEL, alpha=alpha).rejected.tolist()
        assert (table[column] == "1").to_list() == alone
        assert alpha > 0.05 or (q <= alpha).to_list() == alone
    assert (
        f"m = {summary['m']:,}" in done.stderr
        and "not_in_ld" in done.stderr
        and "\x1b" not in done.stderr
    )


@pytest.mark.parametrize("source", [{"bfile": PANEL}, {"band": 40}])
def test_the_graph_in_python_and_as_graphml(source, tmp_path):
    result = analyze(GWAS, **source, output=tmp_path / "t.tsv", graph_out=tmp_path / "g.graphml")
    table = read_table(tmp_path / "t.tsv")
    for graph in (
        pickle.loads(pickle.dumps(result)).graph,
        igraph.Graph.Read_GraphML(str(tmp_path / "g.graphml")),
    ):
        rows = table[[int(row) - 1 for row in graph.vs["row"]]]
        assert graph.is_simple() and graph.vcount() == result.summary["rejections"]["bh"]
        assert (graph.vs["name"], graph.vs["chr"]) == (rows["SNP"].to_list(), rows["CHR"].to_list())
        for ours, column in (
            (graph.vs["pos"], "POS"),
            (graph.vs["p"], "P"),
            (graph.degree(), "ld_degree"),
        ):
            assert ours == rows[column].cast(float).to_list()
        for column in ("rejected", "rejected_indbh1"):
            assert graph.vs[column] == (rows[column] == "1").to_list()
        if "bfile" in source:
            assert {
                frozenset(graph.vs[edge]["name"]) for edge in graph.get_edgelist()
            } <= listed_edges(LD)


def test_graphml_holds_any_text_and_an_empty_graph(tmp_path):
    rows = write_table(tmp_path / "in.tsv", {"SNP": ["<a>&\x01", None], "P": [0.001, 0.002]})
    analyze(rows, band=1, graph_out=tmp_path / "g.graphml.gz")
    assert igraph.Graph.Read_GraphMLz(str(tmp_path / "g.graphml.gz")).vs["name"] == [
        "<a>&\ufffd",
        "row 2",
    ]
    assert analyze(rows, band=1, alpha=1e-9, graph_out=tmp_path / "g.graphml").graph.vcount() == 0
    assert analyze(rows, method="bh").graph is None


@needs("multiqc")
@pytest.mark.slow
def test_two_traits_never_share_a_multiqc_row(tmp_path):
    for folder, (trait, name) in enumerate(
        itertools.product([GWAS, DATA / "gwas2.tsv.gz"], [None, "body.fat."])
    ):
        (tmp_path / str(folder)).mkdir()
        analyze(
            trait,
            band=1,
            name=name and name + str(folder),
            multiqc=tmp_path / str(folder) / "fdr_mqc.json",
        )
    subprocess.run(
        ["multiqc", "--no-version-check", "--no-ai", "."], cwd=tmp_path, env=ENVIRONMENT, check=True
    )
    assert len(read_table(next((tmp_path / "multiqc_data").glob("multiqc_depgraph_fdr*.txt")))) == 4
