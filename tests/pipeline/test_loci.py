"""Leads, their tags and their table."""

import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import UsageError

import twins
from helpers import (
    GWAS,
    HEIGHT,
    HEIGHT_PANEL,
    LD,
    PANEL,
    REAL,
    SHARED,
    annotated,
    cli,
    cli_json,
    listed_edges,
    needs_shared,
    read_table,
    write_bed,
    write_table,
)
from internals import tags_of
from workloads import graph_of, write_workload


def leads_by_twin(table, edges, kb=0, m=None):
    rows = {
        name: (int(c), int(pos), Fraction(p))
        for name, c, pos, p in table.select("SNP", "CHR", "POS", "P").rows()
    }
    p = {name: row[2] for name, row in rows.items()}
    order = sorted(
        (name for name in rows if p[name] < 0.06), key=lambda name: (p[name], *rows[name][:2], name)
    )

    def joined(a, b):
        return frozenset((a, b)) in edges or (
            rows[a][0] == rows[b][0] and abs(rows[a][1] - rows[b][1]) <= kb * 1000
        )

    return twins.leads(order, joined, p, Fraction(1, 20), m or len(rows)), joined


@pytest.mark.parametrize("kb", [0, 150])
def test_the_leads_file_and_the_columns_of_the_table(kb, tmp_path, gwas):
    table = annotated(
        tmp_path, GWAS, bfile=PANEL, leads=tmp_path / "leads.tsv", lead_kb=kb, compare="bh,leads"
    )
    tested, leads = table.filter(fdr_status="tested"), read_table(tmp_path / "leads.tsv")
    expected, joined = leads_by_twin(tested, listed_edges(LD), kb)
    ours = [
        "locus",
        "lead",
        "chr",
        "pos",
        "start",
        "end",
        "p",
        "neglog10_p",
        "q",
        "n_variants",
        "top_variant",
    ]
    assert leads.columns == [*ours, *gwas.columns] and table.columns[-2:] == [
        "fdr_lead",
        "fdr_locus",
    ]
    assert leads["lead"].to_list() == leads["top_variant"].to_list() == expected
    assert (
        leads.select(gwas.columns)
        .sort("SNP")
        .equals(gwas.filter(pl.col("SNP").is_in(expected)).sort("SNP"))
    )
    assert (
        set(table.filter(fdr_lead="1")["SNP"])
        == set(table.filter(rejected_leads="1")["SNP"])
        == set(expected)
    )
    assert ((table["fdr_lead"] == "NA") == (table["fdr_status"] != "tested")).all()
    for name, by_bh, locus in table.select("SNP", "rejected_bh", "fdr_locus").rows():
        takers = [
            str(at) for at, lead in enumerate(expected, 1) if by_bh == "1" and joined(name, lead)
        ]
        assert locus == [*takers, "NA"][0]
    for row in leads.to_dicts():
        members = table.filter(fdr_locus=row["locus"])["POS"].cast(int)
        assert [int(row[key]) for key in ("start", "end", "n_variants")] == [
            members.min(),
            members.max(),
            len(members),
        ]
    ratios = leads["P"].cast(float).to_numpy() * len(tested) / np.arange(1, len(leads) + 1)
    assert leads["q"].cast(float).to_list() == pytest.approx(
        [ratios[at:].min() for at in range(len(leads))]
    )


def test_every_form_of_the_leads_agrees(tmp_path, gwas, clean):
    assert clean.summary["leads"] == {
        "count": 29,
        "m": 4487,
        "threshold": 0.05 * 29 / 4487,
        "kb": 0,
        "tag_r2": None,
    }
    for name, read in (("l.csv", pl.read_csv), ("l.parquet", pl.read_parquet)):
        analyze(GWAS, ld=LD, ld_variants=f"{PANEL}.bim", leads=tmp_path / name)
        assert read(tmp_path / name)["lead"].equals(clean.leads["lead"])
    hits = gwas.filter(clean.tested).filter(pl.col("P").cast(float) < 0.01)
    assert analyze(
        write_table(tmp_path / "hits.tsv", hits), bfile=PANEL, n_tests=4487
    ).leads.equals(clean.leads)
    grid = analyze(GWAS, bfile=PANEL, method="leads", alpha_grid=[0.01, 0.2]).summary["alpha_grid"]
    for alpha in (0.01, 0.2):
        assert (
            grid[str(alpha)]["leads"]
            == analyze(GWAS, bfile=PANEL, alpha=alpha).summary["leads"]["count"]
        )
    assert analyze(GWAS, method="bh").leads is None
    assert analyze(GWAS, bfile=PANEL, alpha=1e-30).leads.schema == clean.leads.schema


def test_tiny_p_values_and_ties_rank_the_same_in_any_row_order(tmp_path):
    rows = pl.DataFrame(
        {
            "SNP": ["a", "b", "d", "c", "f", "e", "g", "g"],
            "CHR": [1, 1, 2, 2, 3, 3, 4, 4],
            "BP": [1, 2, 1, 2, 5, 5, 7, 7],
            "A1": [*"AAAAAATC"],
            "A2": "G",
            "P": ["1e-400", "1e-900", *["1e-5"] * 6],
        }
    )
    for seed in range(6):
        leads = analyze(
            write_table(tmp_path / "in.tsv", rows.sample(8, shuffle=True, seed=seed)), band_kb=1
        ).leads
        assert leads.select("lead", "A1").rows() == [("b", "A"), ("d", "A"), ("e", "A"), ("g", "C")]


def test_leads_among_tags(tmp_path, gwas, clean):
    options = {"bfile": PANEL, "lead_tag_r2": 0.3}
    result = analyze(GWAS, **options, output=tmp_path / "t.tsv")
    assert read_table(tmp_path / "t.tsv").equals(annotated(tmp_path, GWAS, bfile=PANEL))
    is_tag = tags_of(GWAS, **options)
    edges, p = (
        listed_edges(LD),
        dict(gwas.filter(clean.tested).select("SNP", pl.col("P").cast(float)).rows()),
    )
    assert result.leads["lead"].to_list() == leads_by_twin(gwas.filter(is_tag), edges)[0]
    assert result.summary["leads"]["m"] == is_tag.sum() < 4000
    for lead, top in result.leads.select("lead", "top_variant").rows():
        assert p[top] == min(
            p[name] for name in p if name == lead or frozenset((name, lead)) in edges
        )
    assert (result.leads["lead"] != result.leads["top_variant"]).any()
    other = write_table(
        tmp_path / "in.tsv", gwas.filter(clean.tested).with_columns(pl.col("P").reverse()).reverse()
    )
    assert (tags_of(other, **options)[::-1] == is_tag[clean.tested]).all()


def test_a_tag_can_be_a_lead_that_bh_on_all_variants_does_not_reject(tmp_path):
    calls = np.repeat(np.random.default_rng(0).integers(3, size=(2, 200)), 10, axis=0)
    prefix = write_bed(tmp_path / "p", calls, 1, np.arange(1, 21))
    rows = write_table(
        tmp_path / "in.tsv", {"SNP": [f"v{i}" for i in range(20)], "P": [0.02, 0.01] + [0.9] * 18}
    )
    result = analyze(
        rows, bfile=prefix, lead_tag_r2=0.9, method="leads", loci=tmp_path / "loci.tsv"
    )
    assert result.summary["rejections"]["bh"] == 0 and result.rejected.nonzero()[0].tolist() == [0]
    assert result.leads.select("lead", "top_variant", "q").rows() == [("v0", "v1", 0.04)]


@pytest.mark.parametrize("options", [{"bfile": PANEL, "n_tests": 9999}, {"ld": LD}, {"band": 3}])
def test_tags_need_every_row_and_genotypes(options):
    with pytest.raises(UsageError, match="--lead-tag-r2"):
        analyze(GWAS, lead_tag_r2=0.9, **options)


def test_explain_names_the_lead_that_took_a_variant(tmp_path, clean):
    table = annotated(tmp_path, GWAS, bfile=PANEL, leads=tmp_path / "l.tsv")
    taken, lead = (
        table.filter(fdr_locus="2", fdr_lead="0")["SNP"][0],
        clean.leads.row(1, named=True),
    )
    arguments = ["explain", GWAS, "--bfile", PANEL, "--method", "leads", "--variant", taken]
    [row] = cli_json(*arguments)["rows"]
    assert (row["locus"]["lead"]["id"], row["locus"]["threshold"]) == (
        lead["lead"],
        clean.summary["leads"]["threshold"],
    )
    assert row["methods"]["leads"] == {"threshold": lead["p"], "rejected": False}
    assert f"the lead {lead['lead']}" in cli(*arguments).stdout


@needs_shared
@pytest.mark.parametrize(
    ("sumstats", "options", "expected"),
    [
        (HEIGHT, {"bfile": HEIGHT_PANEL}, (170, 33)),
        (
            REAL / "mouse_hs/mouse.HDL.glm.linear",
            {"bfile": REAL / "mouse_hs/mouse_hs", "ld_window_kb": math.inf},
            (73, 68),
        ),
        (REAL / "maize282/maize.dpoll.glm.linear", {"bfile": REAL / "maize282/maize282"}, (29, 29)),
    ],
)
def test_known_leads(sumstats, options, expected):
    near, apart = (analyze(sumstats, lead_kb=kb, **options).leads for kb in (0, 500))
    assert (len(near), len(apart)) == expected
    if sumstats == HEIGHT:
        assert (
            near["lead"].to_list()
            == read_table(SHARED / "cases" / "height_chr22.leads.tsv")["SNP"].to_list()
        )


@pytest.mark.parametrize(
    ("name", "expected"), [("block-200k", 1635), ("band-scattered-200k", 2379)]
)
def test_known_leads_in_the_papers_settings(name, expected, tmp_path):
    assert (
        len(analyze(write_workload(name, tmp_path / "p.tsv"), alpha=0.1, **graph_of(name)).leads)
        == expected
    )
