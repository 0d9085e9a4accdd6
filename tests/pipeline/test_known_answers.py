"""The paper's settings, and public data with answers that were computed apart from this code."""

import csv
import math

import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import (
    HEIGHT,
    HEIGHT_PANEL,
    REAL,
    SHARED,
    annotated,
    cli,
    needs_plink,
    needs_shared,
    plink,
    read_table,
    save,
    write_table,
)
from internals import study_of
from workloads import METHODS, WORKLOADS, graph_of, write_workload

BOLT = REAL / "bolt_22x1mb" / "bolt.sumstats.txt.gz"
BOLT_PANELS = str(REAL / "bolt_22x1mb" / "by_chr" / "1000G.subset.{chr}")
BOLT_ROW = (82125, 311605, 6858, 3946, 6129, 6690)
APOE, APOE_PANEL = REAL / "apoe_ad" / "panukb_ad.tsv", REAL / "apoe_ad" / "1000G_eur_apoe"
SUMSTATS, LD_FILES = SHARED / "data" / "sumstats", SHARED / "data" / "ld"


def figures(sumstats, **options):
    summary = analyze(sumstats, compare=METHODS, **options).summary
    return (
        summary["m"],
        summary["graph"]["edges"],
        *(summary["rejections"][name] for name in METHODS),
    )


def height_rejections():
    return set(read_table(SHARED / "cases" / "height_chr22.tsv").filter(indbh3="1")["SNP"])


def expected_files():
    if not SHARED.is_dir():
        return [None]
    with open(SUMSTATS / "expected.tsv") as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.parametrize("name", WORKLOADS)
@pytest.mark.slow
def test_settings_of_the_paper(name, tmp_path):
    assert (
        figures(write_workload(name, tmp_path / "p.tsv"), alpha=0.1, **graph_of(name))[2:]
        == WORKLOADS[name][2]
    )


@needs_shared
@pytest.mark.parametrize(
    ("sumstats", "options", "expected"),
    [
        (HEIGHT, {"bfile": HEIGHT_PANEL}, (15935, 27704, 2297, 1430, 2071, 2221)),
        (HEIGHT, {"bfile": HEIGHT_PANEL, "alpha": 0.01}, (15935, 19713, 1543, 961, 1414, 1526)),
        (HEIGHT, {"bfile": HEIGHT_PANEL, "r2": 0.1}, (15935, 36092, 2297, 1375, 2057, 2214)),
        (
            HEIGHT,
            {"bfile": HEIGHT_PANEL, "ld_window_kb": math.inf},
            (15935, 27710, 2297, 1430, 2071, 2221),
        ),
        (BOLT, {"bfile": BOLT_PANELS, "match": "id"}, BOLT_ROW),
        (APOE, {"bfile": APOE_PANEL}, (2667, 438, 34, 27, 31, 31)),
        (APOE, {"pfile": APOE_PANEL}, (2667, 438, 34, 27, 31, 31)),
        (
            REAL / "mouse_hs" / "mouse.HDL.glm.linear",
            {"bfile": REAL / "mouse_hs" / "mouse_hs", "ld_window_kb": math.inf},
            (10074, 7251, 1079, 401, 782, 975),
        ),
        (
            REAL / "maize282" / "maize.dpoll.glm.linear",
            {"bfile": REAL / "maize282" / "maize282"},
            (2952, 9, 41, 33, 35, 36),
        ),
    ],
)
def test_real_data(sumstats, options, expected):
    assert figures(sumstats, **options) == expected


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected"), [("medium", (2413, 1569, 2292, 2397)), ("hard", (3634, 3282, 3618, 3630))]
)
def test_the_mhc(name, expected):
    cases = SHARED / "cases"
    assert (
        figures(cases / f"mhc-{name}.tsv.gz", edges=cases / f"mhc-{name}.edges.gz")[2:] == expected
    )


@needs_shared
def test_larger_k_and_the_limits_on_height():
    names = [*(f"indbh{k}" for k in range(4, 9)), "indbh-inf", "su"]
    summary = analyze(HEIGHT, bfile=HEIGHT_PANEL, compare=names, upper_bound=True).summary
    assert [summary["rejections"][name] for name in names] == [
        2266,
        2282,
        2285,
        2288,
        2288,
        2288,
        2288,
    ]
    assert summary["upper_bound"] == 2288


@needs_shared
@pytest.mark.parametrize("form", ["plain", "shuffled", "positional", "tiny", "top hits"])
def test_height_in_every_form(form, tmp_path):
    table, p = read_table(HEIGHT).with_columns(truth="SNP"), pl.col("P").cast(float)
    table = {
        "plain": table,
        "shuffled": table.sample(fraction=1, shuffle=True, seed=1),
        "positional": table.with_columns(
            SNP=pl.format("chr22:{}:{}:{}", "POS", "A2", "A1"), CHR=pl.lit("chr22")
        ),
        "tiny": table.with_columns(P=pl.when(p < 1e-15).then(pl.lit("3.1e-1614")).otherwise("P")),
        "top hits": table.filter(p < 0.01),
    }[form]
    options = {"n_tests": 15935} if form == "top hits" else {}
    result = annotated(
        tmp_path, write_table(tmp_path / "in.tsv", table), bfile=HEIGHT_PANEL, **options
    )
    assert set(result.filter(rejected="1")["truth"]) == height_rejections()


@needs_shared
@needs_plink
def test_height_with_plinks_ld_and_clumps(tmp_path):
    plink(tmp_path / "r2", "--bfile", HEIGHT_PANEL, "--r2", "--ld-window", 99999)
    assert (
        set(annotated(tmp_path, HEIGHT, ld=tmp_path / "r2.ld").filter(rejected="1")["SNP"])
        == height_rejections()
    )
    plink(tmp_path / "haplotype", "--bfile", HEIGHT_PANEL, "--r2", "dprime", "--ld-window", 99999)
    analyze(
        HEIGHT,
        ld=tmp_path / "haplotype.ld",
        only_rejected=True,
        output=tmp_path / "hits.tsv",
        loci=tmp_path / "loci.tsv",
    )
    clumping = ["--clump-p1", 1, "--clump-p2", 1, "--clump-r2", 0.2, "--clump-kb", 1000]
    plink(tmp_path / "c", "--bfile", HEIGHT_PANEL, "--clump", tmp_path / "hits.tsv", *clumping)
    leads = [
        line.split()[2]
        for line in (tmp_path / "c.clumped").read_text().splitlines()[1:]
        if line.strip()
    ]
    assert set(read_table(tmp_path / "loci.tsv")["lead"]) == set(leads)


@needs_shared
def test_bolt_through_stored_graphs(tmp_path):
    cli("graph", "--bfile", BOLT_PANELS, "-o", tmp_path / "chr{chr}.graph")
    assert len(list(tmp_path.iterdir())) == 22
    assert figures(BOLT, graph=str(tmp_path / "chr{chr}.graph"), match="id") == BOLT_ROW


@needs_shared
@pytest.mark.parametrize("row", expected_files())
def test_public_summary_statistics(row, tmp_path):
    path = SUMSTATS / row["file"]
    if row["p_col"] == "-":
        with pytest.raises(DataError, match="no p-value column"):
            analyze(path, method="bh")
        return
    options = (
        {"n_tests": int(row["rows"])} if row["file"].startswith(("metal", "gwas_ssf/new")) else {}
    )
    summary = analyze(path, method="bh", output=tmp_path / "out.tsv", **options).summary
    assert (
        sum(summary["rows"].values()) == len(read_table(tmp_path / "out.tsv")) == int(row["rows"])
    )
    assert summary["rows"]["missing_p"] == int(row["n_missing_p"])
    assert summary["rejections"]["bh"] == int(row["bh_rejections_0.05"])
    chosen = summary["inputs"]["sumstats"]["columns"]
    assert [chosen[role] or "-" for role in ("id", "chr", "pos")] == [
        row[f"{role}_col"] for role in ("id", "chr", "pos")
    ]


@needs_shared
def test_public_ld_of_the_first_height_variants(tmp_path):
    folder = LD_FILES / "generated_plink19"
    ids = folder / "snps150.txt"
    table = read_table(HEIGHT).filter(pl.col("SNP").is_in(ids.read_text().split()))
    # Small p-values throughout put every variant in the graph.
    sumstats = write_table(tmp_path / "in.tsv", table.with_columns(P=pl.lit(1e-6)))
    expected = figures(sumstats, bfile=HEIGHT_PANEL, n_tests=1000)
    for name in ("r2.ld", "r_signed.ld.gz", "r2_square.ld", "r2_triangle.ld.gz"):
        assert figures(sumstats, ld=folder / name, ld_variants=ids, n_tests=1000) == expected, name
    assert figures(sumstats, ld=folder / "r2_dprime_inphase_freqs.ld", n_tests=1000)[1] > 0
    assert "no pair past" in str(analyze(HEIGHT, ld=folder / "r2.ld").summary["warnings"])
    for rows in (sumstats, HEIGHT):
        with pytest.raises(DataError, match="--ld-window 10"):
            analyze(rows, ld=folder / "r2_default_window.ld", n_tests=20000)


@needs_shared
def test_other_public_ld(tmp_path):
    def rows(ids):
        return write_table(tmp_path / "in.tsv", {"SNP": sorted(set(ids)), "P": 1e-9})

    square, z = LD_FILES / "square" / "region1.ld", LD_FILES / "square" / "region1.z"
    for matrix, ids, options in [
        (square, z.read_text().split()[::2], {"ld_variants": z}),
        (
            named := LD_FILES / "square" / "sushie_EUR.ld",
            named.read_text().split("\n")[0].split(),
            {},
        ),
    ]:
        values = map(float, matrix.read_text().split()[-(len(ids) ** 2) :])
        edges = (sum(value**2 >= 0.2 for value in values) - len(ids)) // 2
        assert figures(rows(ids), ld=matrix, n_tests=500, **options)[1] == edges
    for star in (LD_FILES / "plink2").iterdir():
        with pytest.raises(DataError, match="star"):
            analyze(rows(read_table(star)["ID_B"]), ld=star)
    unmapped = LD_FILES / "plink1" / "plink.ld"
    pairs = [line.split() for line in unmapped.read_text().splitlines()[1:]]
    assert figures(
        rows(name for pair in pairs for name in (pair[2], pair[5])), ld=unmapped, n_tests=9999
    )[1] == len(pairs)


@needs_shared
def test_public_block_files():
    for path in (LD_FILES / "blocks").iterdir():
        if path.name.startswith("lrld"):  # a few long regions, which leave most variants outside
            with pytest.raises(DataError, match="outside every block"):
                analyze(HEIGHT, blocks=path)
        else:
            summary = analyze(HEIGHT, blocks=path).summary
            assert summary["m"] > 15000 and 15 < summary["graph"]["components"] < 40
            assert ("boundary is missing" in str(summary["warnings"])) == ("AFR" in path.name)


@needs_shared
def test_weights_directions_genes_and_eqtl():
    weights, eqtl = SHARED / "cases" / "height_chr22.weights.tsv.gz", REAL / "geuvadis_eqtl"
    assert figures(HEIGHT, bfile=HEIGHT_PANEL, weights=weights)[2:] == (2357, 1444, 2075, 2283)
    assert len(analyze(HEIGHT, bfile=HEIGHT_PANEL, weights=weights).leads) == 167
    assert figures(HEIGHT, bfile=HEIGHT_PANEL, direction="+") == (15935, 8607, 937, 924, 935, 937)
    assert (
        analyze(HEIGHT, bfile=HEIGHT_PANEL, direction="+").summary["graph"]["thinned_edges"] == 1453
    )
    one_sided = pl.DataFrame(
        {
            "SNP": read_table(HEIGHT)["SNP"],
            "P": study_of(HEIGHT, band=0, direction="+").p,
        }
    )
    assert figures(one_sided, bfile=HEIGHT_PANEL) == (15935, 8607, 937, 612, 861, 923)
    fastbat = {
        "sumstats": HEIGHT.with_name("height.gene.fastbat"),
        "bfile": HEIGHT_PANEL,
        "flank_kb": 50,
    }
    assert (*figures(**fastbat), len(analyze(**fastbat).leads)) == (
        569,
        2594,
        379,
        269,
        370,
        378,
        40,
    )
    magma = SHARED / "data" / "genes" / "PASS_Schizophrenia.genes.out.gz"
    assert figures(magma, band_kb=500) == (16980, 3786, 1245, 810, 1058, 1178)
    options = {
        "bfile": eqtl / "geuvadis_chr22_35-38Mb",
        "columns": "gene,.,.,.,.,.,.,SNP,CHR,BP,.,P,.,.,.,.",
    }
    assert figures(next(eqtl.glob("qtltools*")), **options) == (63562, 13044, 361, 155, 274, 307)


@needs_shared
def test_height_from_two_files_and_with_no_header(tmp_path):
    table = read_table(HEIGHT)
    for name, part in (("a", table[:7000]), ("b", table[7000:])):
        save(tmp_path, part.write_csv(include_header=False), name)
    result = annotated(
        tmp_path, [tmp_path / "b", tmp_path / "a"], bfile=HEIGHT_PANEL, columns=table.columns
    )
    assert set(result.filter(rejected="1")["SNP"]) == height_rejections()


@needs_shared
def test_the_mhc_with_the_default_budget():
    cases = SHARED / "cases"
    hard, still_open = (
        analyze(cases / f"mhc-{name}.tsv.gz", edges=cases / f"mhc-{name}.edges.gz").summary
        for name in ("hard", "open")
    )
    assert (hard["rejections"]["indbh1"], hard["undecided"]["indbh1"]) == (3282, 0)
    assert (
        still_open["rejections"]["indbh3"] == 3627 and still_open["guarantees"]["indbh1"] == "none"
    )
