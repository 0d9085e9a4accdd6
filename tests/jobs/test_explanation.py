import itertools
from dataclasses import asdict

import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.jobs.explanation import explain
from depgraph_fdr.jobs.facilities import start_job
from depgraph_fdr.jobs.request import resolve

from helpers import GWAS, LD, PANEL, annotated, cli, cli_json, listed_edges, write_table

EDGES = listed_edges(LD)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    result = annotated(
        tmp_path_factory.mktemp("run"), GWAS, bfile=PANEL, compare="bh,indbh1,indbh2"
    )
    return result.with_columns(pl.col("P").cast(float, strict=False)).sort("P", descending=True)


def explained(variant):
    request = resolve({"bfile": PANEL})
    return asdict(explain(str(GWAS), variant, request, start_job(request.limits)))["rows"][0]


def test_certificates_hold_by_plinks_ld_and_the_files_p_values(table, clean):
    p = dict(table.select("SNP", "P").rows())
    rejected = table.filter(rejected_indbh1="1")["SNP"].to_list()
    for variant in rejected[:8] + rejected[8::25]:
        members = [member["id"] for member in explained(variant)["certificate"]["variants"]]
        assert variant in members and len(set(members)) == len(members)
        assert not EDGES & set(map(frozenset, itertools.combinations(members, 2)))
        assert max(p[member] for member in members) <= 0.05 * len(members) / clean.summary["m"]


@pytest.mark.parametrize(
    ("k", "column", "before"),
    [(2, "rejected_indbh2", "rejected_indbh1"), (3, "rejected", "rejected_indbh2")],
)
def test_a_later_k_is_carried_by_rejections_outside_the_neighbourhood(
    k, column, before, table, tmp_path
):
    variant = table.filter(**{column: "1", before: "0"})["SNP"][0]
    row = explained(variant)
    around = {other for edge in EDGES if variant in edge for other in edge}
    assert {neighbour["id"] for neighbour in row["neighbours"]} == around & set(
        table.filter(rejected_bh="1")["SNP"]
    ) - {variant}
    masked = table[:, :7].with_columns(
        P=pl.when(pl.col("SNP").is_in(around) & (pl.col("P") <= 1)).then(1).otherwise("P")
    )
    others = analyze(
        write_table(tmp_path / "masked.tsv", masked), bfile=PANEL, method=f"indbh{k - 1}"
    ).rejected.sum()
    assert (row["first_k"], row["carried_by"], row["certificate"]) == (k, others, None)


def test_thresholds_agree_with_the_table(table):
    for row in table.filter(pl.col("P") < 0.01)[:90:9].iter_rows(named=True):
        if row["fdr_status"] == "tested":
            methods = explained(row["SNP"])["methods"]
            assert all(
                result["rejected"] == (row["P"] <= result["threshold"])
                for result in methods.values()
            )
            assert methods["indbh3"]["rejected"] == (row["rejected"] == "1")


def test_explain_on_the_command_line(table):
    command = ["explain", GWAS, "--bfile", PANEL, "--variant"]
    top = table.filter(rejected="1").row(-1, named=True)
    assert "certificate" in cli(*command, top["SNP"]).stdout
    assert cli_json(*command, f"chr{top['CHR']}:{top['POS']}")["rows"][0]["id"] == top["SNP"]
    assert "not_in_ld" in cli(*command, table.filter(fdr_status="not_in_ld")["SNP"][0]).stdout
    assert "no variant 'rs0'" in cli(*command, "rs0", code=1).stderr
