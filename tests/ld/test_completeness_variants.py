"""A list of pairs must have been computed for the variants that are listed and tested."""

import polars as pl
import pytest

from depgraph_fdr import DataError, analyze

from helpers import GWAS, LD, PANEL, needs_plink, outcome, plink
from ld_helpers import (
    ALL_COLUMNS,
    BIM,
    BIM_LINES,
    ID_COLUMNS,
    LINES,
    WIDE,
    saved,
    with_columns,
    written,
)

ON_CHROMOSOME_1 = 1400
VARIANT_LISTS = {
    "bim": ("list.bim", BIM_LINES),
    "ids": ("list.txt", with_columns(BIM_LINES, [1])),
    "one chromosome": ("list.bim", BIM_LINES[:ON_CHROMOSOME_1]),
}


def test_a_list_with_other_positions_is_refused(tmp_path):
    moved = [line.replace("\tA\tG", "1\tA\tG") for line in BIM_LINES]
    with pytest.raises(DataError, match="does not describe"):
        analyze(GWAS, ld=LD, ld_variants=saved(tmp_path, moved, "other.bim"))


def test_a_list_with_another_id_is_refused(tmp_path):
    paired_id = LINES[1].split()[2]
    renamed = [line.replace(f"{paired_id}\t", "other\t") for line in BIM_LINES]
    with pytest.raises(DataError, match="does not describe"):
        analyze(GWAS, ld=LD, ld_variants=saved(tmp_path, renamed, "other.bim"))


def test_a_variant_under_two_names_loses_no_edge(tmp_path):
    rows = [line.split() for line in LINES]
    for row in rows[1:]:
        row[5] = "."
    nameless = saved(tmp_path, [" ".join(row) + "\n" for row in rows])
    assert outcome(analyze(GWAS, ld=nameless)) == outcome(analyze(GWAS, ld=LD))
    with pytest.raises(DataError, match="does not describe"):
        analyze(GWAS, ld=nameless, ld_variants=BIM)


def test_one_chromosome_that_matches_nothing_is_refused(gwas):
    shifted = (pl.col("POS").cast(int) + 7).cast(str)
    lost = gwas.filter(CHR="2").with_columns(SNP="x" + pl.col("SNP"), POS=shifted)
    rows = pl.concat([gwas.filter(pl.col("CHR") != "2"), lost])
    with pytest.raises(DataError, match=r"on chromosome 2 in .* match a row"):
        analyze(rows, ld=LD)


@needs_plink
@pytest.mark.parametrize("listed", [None, *VARIANT_LISTS])
@pytest.mark.parametrize("columns", [ALL_COLUMNS, ID_COLUMNS])
def test_a_filter_in_the_log_is_heeded_whichever_columns_and_list(columns, listed, tmp_path, gwas):
    path = written(tmp_path, "--r2", *WIDE, "--maf", 0.2)
    saved(tmp_path, with_columns(path.read_text().splitlines(), columns), path.name)
    list_path = None
    if listed is not None:
        name, lines = VARIANT_LISTS[listed]
        list_path = saved(tmp_path, lines, name)
    rows = gwas[:ON_CHROMOSOME_1] if listed == "one chromosome" else gwas
    with pytest.raises(DataError, match=r"--maf.*would pass for independent"):
        analyze(rows, ld=path, ld_variants=list_path)


@needs_plink
def test_the_filtered_list_passes(tmp_path):
    common = plink(tmp_path / "common", "--bfile", PANEL, "--maf", 0.1, "--make-bed")
    path = written(tmp_path, "--r2", *WIDE, "--maf", 0.1)
    result = analyze(GWAS, ld=path, ld_variants=common.with_suffix(".bim"))
    assert outcome(result) == outcome(analyze(GWAS, bfile=common))
