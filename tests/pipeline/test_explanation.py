import itertools
from dataclasses import asdict

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.pipeline.explain import explain_variants
from depgraph_fdr.pipeline.request import resolve, start_run

from helpers import GWAS, LD, PANEL, annotated, cli, cli_json, listed_edges, write_bed, write_table

EDGES = listed_edges(LD)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    result = annotated(
        tmp_path_factory.mktemp("run"), GWAS, bfile=PANEL, compare="bh,indbh1,indbh2"
    )
    return result.with_columns(pl.col("P").cast(float, strict=False)).sort("P", descending=True)


def explained(variant):
    request = resolve({"bfile": PANEL})
    [explanation] = explain_variants(str(GWAS), [variant], request, start_run(request.limits))
    return asdict(explanation)["rows"][0]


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


def test_several_variants_are_each_explained_in_the_order_given(table):
    command = ["explain", GWAS, "--bfile", PANEL]
    tested = table.filter(fdr_status="tested")["SNP"]
    names = [tested[-1], tested[0], "rs1155", tested[-170]]
    flags = [word for name in names for word in ("--variant", name)]
    assert cli_json(*command, *flags) == [cli_json(*command, "--variant", name) for name in names]
    lines = cli(*command, *flags).stdout.splitlines()
    assert [line.split()[1] for line in lines if line.startswith("Variant ")] == names


def said_of(variant, *arguments):
    """The JSON of its one row, and the text on one line."""
    command = ["explain", *arguments, "--variant", variant]
    [row] = cli_json(*command)["rows"]
    return row, " ".join(cli(*command).stdout.split())


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """The arguments for a strong variant v0, and one of each other kind.

    v1 is its copy, v2 is in weak LD with it, v3 is weak and v4 is null. v5 is on another
    chromosome.
    """
    folder = tmp_path_factory.mktemp("family")
    calls = np.random.default_rng(0).integers(3, size=(6, 1000))
    calls[1] = calls[0]
    calls[2, :350] = calls[0, :350]
    sites = {"CHR": [1, 1, 1, 1, 1, 2], "POS": [1000, 2000, 3500, 9000, 9500, 1000]}
    panel = write_bed(folder / "panel", calls, sites["CHR"], sites["POS"])
    columns = {"SNP": [f"v{n}" for n in range(6)], **sites, "Z": [15.0, 14, 7, 3, 0.1, 2.15]}
    study = write_table(folder / "study.tsv", columns)
    return [study, "--bfile", panel, "--p-col", "Z", "--p-scale", "z"], calls


@pytest.mark.parametrize(
    ("variant", "reason", "phrase"),
    [
        ("v0", None, "yes: it is signal 1 of 1"),
        ("v1", "neighbour", "1 kb away, r² = 1), a stronger neighbour"),
        ("v2", "explained", "and a signal needs 3.89. It belongs to signal 1, v0."),
        ("v3", "too weak", "simply too weak"),
        ("v4", None, "Even BH does not reject it"),
        ("v5", None, "no stronger variant explains it, but"),
    ],
)
def test_explain_says_what_shadows_a_variant(variant, reason, phrase, family):
    row, text = said_of(variant, *family[0])
    assert row["signal"]["is_signal"] == (variant == "v0")
    assert (row["signal"]["shadow"] or {}).get("reason") == reason
    assert phrase in text and "Lead" not in text


def test_what_is_left_unexplained_is_that_of_the_definition(family):
    arguments, calls = family
    row, text = said_of("v2", *arguments)
    r = np.corrcoef(calls[0], calls[2])[0, 1]
    unexplained = (7 - r * 15) / (1 + 15**2 / 1000) ** 0.5
    shadow = row["signal"]["shadow"]
    assert (shadow["variant"]["id"], shadow["distance"]) == ("v0", 2500)
    assert (shadow["r2"], shadow["unexplained_z"]) == pytest.approx((r**2, unexplained), rel=1e-4)
    assert f"2.5 kb away, r² = {r**2:.2g})" in text and f"z = {unexplained:.2f}" in text


def test_explain_names_the_file_and_the_line_of_a_row(tmp_path):
    for chromosome in (1, 2):
        rows = {"SNP": [f"a{chromosome}", f"b{chromosome}"], "CHR": chromosome, "POS": [5, 900]}
        write_table(tmp_path / f"chr{chromosome}.tsv", {**rows, "P": [1e-9, 1e-8]})
    row, text = said_of("b2", tmp_path / "chr{chr}.tsv")
    assert "chr2.tsv" in row["source"] and row["source"].endswith("line 3")
    assert row["source"] in text
    assert "counted with a2 (p = 1e-09, 0.895 kb away), which is stronger and within" in text


def study_of_a_pair(folder, first_calls, second_calls):
    calls = np.tile([first_calls, second_calls], 50)
    panel = write_bed(folder / "panel", calls, [1, 1], [1000, 2000])
    rows = {"SNP": ["v0", "v1"], "CHR": 1, "POS": [1000, 2000], "P": [1e-20, 1e-9]}
    return [write_table(folder / "study.tsv", rows), "--bfile", panel]


def test_an_r2_of_exactly_zero_is_given(tmp_path):
    arguments = study_of_a_pair(tmp_path, [0, 0, 2, 2], [0, 2, 0, 2])
    row, text = said_of("v1", *arguments, "--lead-kb", 10)
    assert row["signal"]["shadow"]["r2"] == 0 and "r² = 0)" in text


@pytest.mark.parametrize(
    "calls", [([0, 1, -9, -9], [-9, -9, 1, 2]), ([0, 0, 1, 2], [1, 2, -9, -9])]
)
def test_missing_calls_can_leave_r2_undefined(calls, tmp_path):
    row, text = said_of("v1", *study_of_a_pair(tmp_path, *calls))
    assert row["signal"]["shadow"]["r2"] is None
    assert "Their r² is undefined" in text and "r² = " not in text


@pytest.mark.parametrize("calls", [([0, 0, 0, 0], [0, 1, 2, 1]), ([0, 1, 2, 1], [0, 0, 0, 0])])
def test_an_undefined_r2_is_not_given_as_zero(calls, tmp_path):
    arguments = study_of_a_pair(tmp_path, *calls)
    row, text = said_of("v1", *arguments)
    shadow = row["signal"]["shadow"]
    assert (shadow["reason"], shadow["r2"], shadow["unexplained_z"]) == ("neighbour", None, None)
    assert "Their r² is undefined" in text and "r² = " not in text
    warning = " ".join(cli("run", *arguments).stderr.split())
    assert "widen the start, end and n_variants" in warning and "--exclude" in warning
