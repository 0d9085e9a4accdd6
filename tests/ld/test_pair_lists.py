"""Whole lists of pairs, as real PLINK writes them, give the panel's result."""

import os
import re

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import DataError, analyze
from depgraph_fdr.files import streams
from depgraph_fdr.ld import pair_lists
from depgraph_fdr.ld.reference import Pairs, Query
from depgraph_fdr.runtime import Run

from helpers import GWAS, LD, PANEL, graph_edges, listed_edges, needs_plink, outcome, plink, slow
from internals import edges_of, reference_of
from ld_helpers import (
    ALL_COLUMNS,
    BIM,
    BIM_LINES,
    ID_COLUMNS,
    LINES,
    SITE_COLUMNS,
    WIDE,
    as_vcor,
    saved,
    written,
)

pytestmark = needs_plink


def outcome_with(ld):
    return outcome(analyze(GWAS, ld=ld, ld_variants=BIM))


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize(
    "flags",
    [
        ["--r2", *WIDE],
        ["--r", "gz", *WIDE],
        ["--r2", "with-freqs", *WIDE, "--ld-window-r2", 0.1],
        slow(["--r2", "inter-chr"]),
        slow(["--r2", "--inter-chr"]),
    ],
)
def test_whole_lists_give_the_panels_result(flags, log, tmp_path, clean, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 100_000)
    assert outcome_with(written(tmp_path, *flags, log=log)) == outcome(clean)


@pytest.mark.parametrize("columns", [ALL_COLUMNS, ID_COLUMNS, SITE_COLUMNS])
def test_vcor_with_any_columns(columns, tmp_path, clean):
    assert outcome_with(saved(tmp_path, as_vcor(columns), "x.vcor.zst")) == outcome(clean)


def test_the_quick_parser_equals_the_general_one(tmp_path, monkeypatch):
    path = written(tmp_path, "--r2", "dprime", "in-phase", "with-freqs", *WIDE)
    expected = listed_edges(path, 0.5)
    with monkeypatch.context() as patch:
        patch.delattr(pair_lists, "_parse_any")
        assert edges_of(ld=path, r2=0.5) == expected
    monkeypatch.setattr(pair_lists, "_parse_padded", lambda *_: None)
    assert edges_of(ld=path, r2=0.5) == expected


def test_lines_that_are_padded_otherwise_lose_no_pair(tmp_path):
    shifted = [" " + LINES[50].replace("  ", " ", 1), LINES[51].lstrip()]
    assert edges_of(ld=saved(tmp_path, [*LINES[:50], *shifted, *LINES[52:]])) == listed_edges(LD)


def pair_count(ld):
    return len(Pairs.concatenate(ld.pairs(np.arange(len(ld.variants)))).first)


@pytest.mark.parametrize("flag", ["ld", "edges"])
def test_loading_leaves_the_reference_as_it_was(flag):
    reference = reference_of(**{flag: LD})
    first, second = reference.load_ld(Query(), Run()), reference.load_ld(Query(), Run())
    assert len(reference.variants) == 0
    assert pair_count(first) == pair_count(second) == len(LINES) - 1


def test_a_pipe_is_read_once_and_never_passes_for_empty():
    reading_end, writing_end = os.pipe()
    os.write(writing_end, "".join(LINES[:4]).encode())
    os.close(writing_end)
    reference = reference_of(ld=f"/dev/fd/{reading_end}")
    os.close(reading_end)
    assert pair_count(reference.load_ld(Query(), Run())) == 3
    with pytest.raises(DataError, match="not a pipe"):
        reference.load_ld(Query(), Run())


def test_without_a_variant_list_absent_rows_are_counted(gwas):
    summary = analyze(GWAS, ld=LD).summary
    paired = set().union(*listed_edges(LD))
    absent = set(gwas.filter(pl.col("P") != "NA")["SNP"]) - paired
    assert summary["rows"]["not_in_ld"] == 0
    [warning] = summary["warnings"]
    assert warning.startswith(f"{len(absent):,} tested variants")

    renamed = gwas.with_columns(SNP="x" + pl.col("SNP"))
    assert analyze(renamed, ld=LD).summary["rejections"] == summary["rejections"]
    with pytest.raises(DataError, match=r"match a row.*xrs1000.*rs100"):
        analyze(renamed, ld=LD, match="id")


@pytest.mark.parametrize("modifiers", [[], ["gz"]])
def test_parallel_pieces(modifiers, tmp_path, clean):
    for piece in (1, 2, 3):
        plink(tmp_path / "x", "--bfile", PANEL, "--r2", *modifiers, *WIDE, "--parallel", piece, 3)
    pieces = sorted(tmp_path.glob("x.ld.*"))
    pattern = str(tmp_path / "x.ld.*")
    for given in (pattern, pieces[0], pieces[::-1]):
        assert outcome_with(given) == outcome(clean)
    pieces[1].unlink()
    with pytest.raises(DataError, match=r"x\.ld\.2.* is missing"):
        analyze(GWAS, ld=pattern)


def test_files_numbered_by_chromosome_are_no_pieces(tmp_path, clean):
    for chromosome in "123":
        lines = [line for line in LINES if line.split()[0] == chromosome]
        saved(tmp_path, [LINES[0], *lines], f"x.ld.{chromosome}")
    assert outcome_with(str(tmp_path / "x.ld.{chr}")) == outcome(clean)


def test_a_log_of_another_run_is_ignored(tmp_path, clean):
    path = written(tmp_path, "--r2", *WIDE)
    for flags in (["--freq"], ["--r2", "gz"]):
        plink(tmp_path / "x", "--bfile", PANEL, *flags)
        assert outcome_with(path) == outcome(clean)


def test_an_unknown_chromosome_is_not_another_one(tmp_path):
    rows = [line.split() for line in LINES]
    for row in rows[1::9]:
        row[3] = "0"
    path = saved(tmp_path, [" ".join(row) + "\n" for row in rows])
    assert graph_edges(analyze(GWAS, ld=path)) >= graph_edges(analyze(GWAS, ld=LD))


def test_ids_of_mixed_styles_and_of_affymetrix_pass(tmp_path, gwas, clean):
    some = gwas.filter(pl.col("CHR") != "2")[::3, ["SNP", "CHR", "POS"]]
    sites = {name: f"{chromosome}:{position}:A:G" for name, chromosome, position in some.rows()}

    def new_id(found):
        return sites.get(found[0], found[0].replace("rs", "SNP_A-"))

    def renamed(line):
        return re.sub(r"rs\d+", new_id, line)

    ids = saved(tmp_path, [renamed(line.split()[1]) + "\n" for line in BIM_LINES], "ids.txt")
    first_piece = saved(tmp_path, map(renamed, LINES[:9000]), "x.ld.1")
    saved(tmp_path, map(renamed, LINES[9000:]), "x.ld.2")
    rows = gwas.with_columns(SNP=pl.Series(map(renamed, gwas["SNP"])))
    assert outcome(analyze(rows, ld=first_piece, ld_variants=ids)) == outcome(clean)


def test_another_tools_list_is_named(tmp_path):
    path = saved(tmp_path, ["CHR\tPOS1\tPOS2\tN_INDV\tR^2\n", "1\t5\t9\t300\t0.6\n"])
    with pytest.raises(DataError, match="another tool"):
        analyze(GWAS, ld=path)
