"""LD that real PLINK wrote: whole files give the panel's result, and all others are refused."""

import re
import shlex
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest
from xopen import xopen

from depgraph_fdr import DataError, analyze
from depgraph_fdr.files import text
from depgraph_fdr.sources.ld_files import columns as ld_columns

from helpers import (
    GWAS,
    LD,
    PANEL,
    PLINK,
    graph_edges,
    linked_calls,
    listed_edges,
    needs_plink,
    outcome,
    plink,
    said,
    write_bed,
    write_table,
)
from internals import edges_of

pytestmark = needs_plink
BIM = PANEL.with_suffix(".bim")
WIDE = ["--ld-window", 99999]
LINES = LD.read_text().splitlines(keepends=True)


def written(folder, *flags, log=True, panel=PANEL):
    plink(folder / "x", "--bfile", panel, *flags)
    if not log:
        (folder / "x.log").unlink()
    return next(folder.glob("x.ld*"))


def saved(folder, lines, name="x.ld"):
    with xopen(folder / name, "wt", threads=0) as file:
        file.writelines(lines)
    return folder / name


def as_vcor(columns=(0, 1, 2, 3, 4, 5, 6)):
    header = ["CHROM_A", "POS_A", "ID_A", "CHROM_B", "POS_B", "ID_B", "UNPHASED_R2"]
    lines = [
        "\t".join(row[index] for index in columns) + "\n"
        for row in [header, *map(str.split, LINES[1:])]
    ]
    return ["#", *lines]


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize(
    "flags",
    [
        ["--r2", *WIDE],
        ["--r", "gz", *WIDE],
        ["--r2", "with-freqs", *WIDE, "--ld-window-r2", 0.1],
        pytest.param(["--r2", "inter-chr"], marks=pytest.mark.slow),
        pytest.param(["--r2", "--inter-chr"], marks=pytest.mark.slow),
    ],
)
def test_whole_lists_give_the_panels_result(flags, log, tmp_path, clean, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 100_000)
    assert outcome(
        analyze(GWAS, ld=written(tmp_path, *flags, log=log), ld_variants=BIM)
    ) == outcome(clean)


@pytest.mark.parametrize("columns", [(0, 1, 2, 3, 4, 5, 6), (2, 5, 6), (0, 1, 3, 4, 6)])
def test_vcor_with_any_columns(columns, tmp_path, clean):
    path = saved(tmp_path, as_vcor(columns), "x.vcor.zst")
    assert outcome(analyze(GWAS, ld=path, ld_variants=BIM)) == outcome(clean)


def test_the_quick_parser_equals_the_general_one(tmp_path, monkeypatch):
    path = written(tmp_path, "--r2", "dprime", "in-phase", "with-freqs", *WIDE)
    expected = listed_edges(path, 0.5)
    shifted = saved(
        tmp_path,
        [*LINES[:50], " " + LINES[50].replace("  ", " ", 1), LINES[51].lstrip(), *LINES[52:]],
        "y.ld",
    )
    assert edges_of(ld=shifted) == listed_edges(LD)
    with monkeypatch.context() as patch:
        patch.delattr(ld_columns, "_parse_any")
        assert edges_of(ld=path, r2=0.5) == expected
    monkeypatch.setattr(ld_columns, "_parse_padded", lambda *_: None)
    assert edges_of(ld=path, r2=0.5) == expected


def test_without_a_variant_list_absent_rows_are_counted(tmp_path, gwas):
    summary = analyze(GWAS, ld=LD).summary
    named = set().union(*listed_edges(LD))
    absent = len(set(gwas.filter(pl.col("P") != "NA")["SNP"]) - named)
    assert summary["rows"]["not_in_ld"] == 0
    assert len(summary["warnings"]) == 1 and summary["warnings"][0].startswith(
        f"{absent:,} tested variants"
    )
    renamed = write_table(tmp_path / "in.tsv", gwas.with_columns(SNP="x" + pl.col("SNP")))
    assert analyze(renamed, ld=LD).summary["rejections"] == summary["rejections"]
    with pytest.raises(DataError, match=r"match a row.*xrs1000.*rs100"):
        analyze(renamed, ld=LD, match="id")


@pytest.mark.parametrize("modifiers", [[], ["gz"]])
def test_parallel_pieces(modifiers, tmp_path, clean):
    for piece in (1, 2, 3):
        plink(tmp_path / "x", "--bfile", PANEL, "--r2", *modifiers, *WIDE, "--parallel", piece, 3)
    pieces = sorted(tmp_path.glob("x.ld.*"))
    for given in (str(tmp_path / "x.ld.*"), pieces[0], pieces[::-1]):
        assert outcome(analyze(GWAS, ld=given, ld_variants=BIM)) == outcome(clean)
    pieces[1].unlink()
    with pytest.raises(DataError, match=r"x\.ld\.2.* is missing"):
        analyze(GWAS, ld=str(tmp_path / "x.ld.*"))


def test_files_numbered_by_chromosome_are_no_pieces(tmp_path, clean):
    for chromosome in "123":
        saved(
            tmp_path,
            [LINES[0], *(line for line in LINES if line.split()[0] == chromosome)],
            f"x.ld.{chromosome}",
        )
    assert outcome(analyze(GWAS, ld=str(tmp_path / "x.ld.{chr}"), ld_variants=BIM)) == outcome(
        clean
    )


@pytest.mark.parametrize("statistic", ["--r", "--r2"])
@pytest.mark.parametrize(
    "shape", [["square"], ["square0"], ["triangle", "gz"], ["bin"], ["triangle", "bin4"]]
)
def test_matrices(statistic, shape, tmp_path):
    prefix = write_bed(
        tmp_path / "p", linked_calls(np.random.default_rng(1), 40, 100), 1, range(1, 41)
    )
    path = written(tmp_path, statistic, *shape, panel=prefix)
    expected = edges_of(bfile=prefix)
    assert edges_of(ld=path, ld_variants=tmp_path / "p.bim") == expected
    with pytest.raises(DataError, match="--ld-variants"):
        edges_of(ld=path)
    with pytest.raises(DataError, match=r"39 variants"):
        edges_of(ld=path, ld_variants=saved(tmp_path, [f"v{i}\n" for i in range(39)], "ids.txt"))
    # PLINK 2 has the same matrices under other names, with the IDs beside them.
    name = f"y.unphased.vcor{statistic[3:] or 1}{'.bin' if 'bin' in path.name else ''}"
    shutil.copy(path, tmp_path / name)
    saved(tmp_path, [f"v{i}\n" for i in range(40)], name + ".vars")
    assert edges_of(ld=tmp_path / name) == expected


def test_matrices_that_name_their_variants(tmp_path):
    for lines in (
        ["a b c\n", "1 -.5 0\n", "-.5 1 .4\n", "0 .4 1\n"],
        [",a,b,c\n", "a,1,-.5,0\n", "b,-.5,1,.4\n", "c,0,.4,1\n"],
    ):
        assert edges_of(ld=saved(tmp_path, lines)) == {frozenset("ab")}
        with pytest.raises(DataError, match="truncated"):
            edges_of(ld=saved(tmp_path, lines[:-1]))


FAULTS = {
    "default window": (["--r2"], "--ld-window 10"),
    "narrow window": (["--r2", "--ld-window", 15], "--ld-window 15"),
    "cut-off": (["--r2", *WIDE, "--ld-window-r2", 0.3], "0.3 .--ld-window-r2"),
    "star": (["--r2", *WIDE, "--ld-snps", "rs1100,rs2700,rs4200"], "star"),
}


@pytest.mark.parametrize("listed", [None, BIM])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_log_is_proof_and_content_is_grounds(fault, listed, tmp_path):
    flags, message = FAULTS[fault]
    path = written(tmp_path, *flags)
    with pytest.raises(DataError, match=message) as refusal:
        analyze(GWAS, ld=path, ld_variants=listed, trust_ld=bool(listed))
    assert "x.log" in str(refusal.value) and "plink --bfile" in str(refusal.value)
    (tmp_path / "x.log").unlink()
    with pytest.raises(DataError, match=f"(?s){message}.*--trust-ld"):
        analyze(GWAS, ld=path, ld_variants=listed)
    assert "--trust-ld" in str(
        analyze(GWAS, ld=path, ld_variants=listed, trust_ld=True).summary["warnings"]
    )


@pytest.mark.parametrize("flags", [[], [*WIDE, "--maf", 0.2], [*WIDE, "--chr", 1]])
def test_the_command_in_a_refusal_writes_ld_that_passes(flags, tmp_path, clean):
    for suffix in (".bed", ".bim", ".fam"):
        shutil.copy(PANEL.with_suffix(suffix), tmp_path / f"it's $a panel{suffix}")
    with pytest.raises(DataError) as refusal:
        analyze(
            GWAS,
            ld=written(tmp_path, "--r2", *flags, panel=tmp_path / "it's $a panel"),
            ld_variants=BIM,
        )
    command = next(line for line in str(refusal.value).splitlines() if line.startswith("  plink"))
    subprocess.run(
        [PLINK, *shlex.split(command)[1:]], cwd=tmp_path, check=True, capture_output=True
    )
    assert outcome(analyze(GWAS, ld=tmp_path / "complete.ld.gz", ld_variants=BIM)) == outcome(clean)


def test_a_log_of_another_run_is_ignored(tmp_path, clean):
    path = written(tmp_path, "--r2", *WIDE)
    for flags in (["--freq"], ["--r2", "gz"]):
        plink(tmp_path / "x", "--bfile", PANEL, *flags)
        assert outcome(analyze(GWAS, ld=path, ld_variants=BIM)) == outcome(clean)


@pytest.mark.parametrize("listed", [None, BIM])
@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*LINES[:-1], LINES[-1][:-4]], "truncated"),
        ([*LINES[:-1], LINES[-1][:30]], "truncated"),
        ([*as_vcor()[:-1], as_vcor()[-1][:-4]], "truncated"),
        (LINES[: len(LINES) * 5 // 6], "truncated"),
        ([line for line in LINES if line.split()[0] != "2"], "no LD at all on chromosome 2"),
        (LINES[:1], "no LD at all"),
        ([*LINES[:9], LINES[9][:-10] + "     1.7 \n", *LINES[10:]], "line 10.*out of range"),
        ([*LINES[:9], LINES[9][:-10] + "    -0.7 \n", *LINES[10:]], "line 10.*out of range"),
        (LINES[1:], "header"),
        ([], "empty"),
    ],
    ids=range(10),
)
def test_damaged_lists_are_refused(lines, message, listed, tmp_path):
    with pytest.raises(DataError, match=message):
        analyze(GWAS, ld=saved(tmp_path, lines), ld_variants=listed)


def test_an_unfinished_log_and_a_foreign_variant_list_are_refused(tmp_path):
    path = written(tmp_path, "--r2", *WIDE, "--maf", 0.1)
    with pytest.raises(DataError, match="would pass for independent"):
        analyze(GWAS, ld=path, ld_variants=BIM)
    moved = saved(
        tmp_path,
        [line.replace("\tA\tG", "1\tA\tG") for line in BIM.read_text().splitlines(keepends=True)],
        "other.bim",
    )
    with pytest.raises(DataError, match="does not describe"):
        analyze(GWAS, ld=LD, ld_variants=moved)
    log = tmp_path / "x.log"
    log.write_text(log.read_text().split("done.\n\nEnd")[0])
    with pytest.raises(DataError, match="did not finish"):
        analyze(GWAS, ld=path)


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize(
    ("size", "stay", "spacing", "flags"),
    [
        (10, 0.99, 1000, []),
        (400, 0.9, 200_000, []),
        (400, 0.7, 1000, WIDE),
        (400, 0.99, 100_000, WIDE),
        (60, 0, 1000, WIDE),
    ],
    ids=["ten variants", "sparse map", "short LD", "bound by distance", "no LD"],
)
def test_small_and_sparse_files_that_are_complete_pass(size, stay, spacing, flags, log, tmp_path):
    rng = np.random.default_rng(2)
    positions = np.arange(1, size + 1) * spacing
    prefix = write_bed(tmp_path / "p", linked_calls(rng, size, 300, stay), 1, positions)
    rows = {
        "SNP": [f"v{i}" for i in range(size)],
        "CHR": 1,
        "BP": positions,
        "P": rng.random(size) ** 6,
    }
    sumstats, path = (
        write_table(tmp_path / "in.tsv", rows),
        written(tmp_path, "--r2", *flags, log=log, panel=prefix),
    )
    for listed in (None, tmp_path / "p.bim"):
        assert outcome(analyze(sumstats, ld=path, ld_variants=listed)) == outcome(
            analyze(sumstats, bfile=prefix)
        )


def test_a_variant_under_two_names_loses_no_edge(tmp_path):
    renamed = saved(
        tmp_path, [BIM.read_text().replace(LINES[1].split()[2] + "\t", "other\t")], "other.bim"
    )
    with pytest.raises(DataError, match="does not describe"):
        analyze(GWAS, ld=LD, ld_variants=renamed)
    rows = [line.split() for line in LINES]
    nameless = saved(
        tmp_path, [LINES[0], *(" ".join([*row[:5], ".", row[6]]) + "\n" for row in rows[1:])]
    )
    assert outcome(analyze(GWAS, ld=nameless)) == outcome(analyze(GWAS, ld=LD))
    with pytest.raises(DataError, match="does not describe"):
        analyze(GWAS, ld=nameless, ld_variants=BIM)


def test_one_chromosome_that_matches_nothing_is_refused(tmp_path, gwas):
    lost = gwas.filter(CHR="2").with_columns(
        SNP="x" + pl.col("SNP"), POS=(pl.col("POS").cast(int) + 7).cast(str)
    )
    with pytest.raises(DataError, match=r"on chromosome 2 in .* match a row"):
        analyze(
            write_table(tmp_path / "in.tsv", pl.concat([gwas.filter(pl.col("CHR") != "2"), lost])),
            ld=LD,
        )


@pytest.mark.parametrize("listed", [None, "bim", "ids", "one chromosome"])
@pytest.mark.parametrize("columns", [(0, 1, 2, 3, 4, 5, 6), (2, 5, 6)])
def test_a_filter_in_the_log_is_heeded_whichever_columns_and_list(columns, listed, tmp_path, gwas):
    path = written(tmp_path, "--r2", *WIDE, "--maf", 0.2)
    saved(
        tmp_path,
        [
            " ".join(line.split()[at] for at in columns) + "\n"
            for line in path.read_text().splitlines()
        ],
    )
    lines = BIM.read_text().splitlines(keepends=True)
    lists = {
        "bim": lines,
        "ids": [line.split()[1] + "\n" for line in lines],
        "one chromosome": lines[:1400],
    }
    path_of_list = listed and saved(
        tmp_path, lists[listed], "list.txt" if listed == "ids" else "list.bim"
    )
    with pytest.raises(DataError, match="--maf"):
        analyze(
            gwas[:1400] if listed == "one chromosome" else gwas, ld=path, ld_variants=path_of_list
        )


def test_the_filtered_list_passes(tmp_path):
    plink(tmp_path / "common", "--bfile", PANEL, "--maf", 0.1, "--make-bed")
    result = analyze(
        GWAS, ld=written(tmp_path, "--r2", *WIDE, "--maf", 0.1), ld_variants=tmp_path / "common.bim"
    )
    assert outcome(result) == outcome(analyze(GWAS, bfile=tmp_path / "common"))


@pytest.mark.parametrize("listed", [None, BIM])
@pytest.mark.parametrize("columns", [(0, 1, 2, 3, 4, 5, 6), (2, 5, 6)])
def test_a_gap_inside_a_chromosome_is_refused(columns, listed, tmp_path):
    lines = as_vcor(columns)
    path = saved(tmp_path, [*lines[:2000], *lines[2300:]], "x.vcor")
    with pytest.raises(DataError, match="has a gap: no pair begins in 1:"):
        analyze(GWAS, ld=path, ld_variants=listed)
    assert "has a gap" in said(analyze(GWAS, ld=path, ld_variants=listed, trust_ld=True))


def test_an_unknown_chromosome_is_not_another_one(tmp_path, clean):
    rows = [line.split() for line in LINES[1:]]
    unknown = [
        " ".join([*row[:3], "0" if at % 9 == 0 else row[3], *row[4:]]) + "\n"
        for at, row in enumerate(rows)
    ]
    assert graph_edges(analyze(GWAS, ld=saved(tmp_path, [LINES[0], *unknown]))) >= graph_edges(
        analyze(GWAS, ld=LD)
    )
    saved(tmp_path, ["rsA;rs9\n", "1:2000:T:C\n", "2:5:T:C\n"], "m.unphased.vcor2.vars")
    square = saved(tmp_path, ["1 0.9 0\n", "0.9 1 0.9\n", "0 0.9 1\n"], "m.unphased.vcor2")
    assert edges_of(ld=square) == {frozenset(("rsA;rs9", "1:2000:T:C"))}


def test_ids_of_mixed_styles_and_of_affymetrix_pass(tmp_path, gwas, clean):
    sites = {
        name: f"{c}:{pos}:A:G"
        for name, c, pos in gwas.filter(pl.col("CHR") != "2")[::3, ["SNP", "CHR", "POS"]].rows()
    }

    def renamed(text):
        return re.sub(
            r"rs\d+", lambda found: sites.get(found[0], found[0].replace("rs", "SNP_A-")), text
        )

    ids = saved(
        tmp_path,
        [renamed(line.split()[1]) + "\n" for line in BIM.read_text().splitlines()],
        "ids.txt",
    )
    (
        saved(tmp_path, map(renamed, LINES[:9000]), "x.ld.1"),
        saved(tmp_path, map(renamed, LINES[9000:]), "x.ld.2"),
    )
    rows = gwas.with_columns(SNP=pl.Series(map(renamed, gwas["SNP"])))
    assert outcome(analyze(rows, ld=tmp_path / "x.ld.1", ld_variants=ids)) == outcome(clean)
    assert edges_of(ld=saved(tmp_path, ["SNP_A-1 SNP_A-2\n", "1 .9\n", ".9 1\n"])) == {
        frozenset(("SNP_A-1", "SNP_A-2"))
    }


def test_another_tools_list_is_named(tmp_path):
    with pytest.raises(DataError, match="another tool"):
        analyze(GWAS, ld=saved(tmp_path, ["CHR\tPOS1\tPOS2\tN_INDV\tR^2\n", "1\t5\t9\t300\t0.6\n"]))
