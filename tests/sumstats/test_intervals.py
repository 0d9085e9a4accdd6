"""What a row is: a variant, a gene or a region."""

import numpy as np
import pytest
from sumstats.simulated import GENES, POSITIONS, RS_IDS, SIZE, read, results, table

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, UsageError

from helpers import PANEL, graph_edges

RESULTS = results(0)
STARTS = POSITIONS
ENDS = POSITIONS + 1499  # each overlaps the next
SPANS = list(zip(STARTS, ENDS, strict=True))
MASKS = {
    "CHROM": 1,
    "GENPOS": POSITIONS,
    "ID": [f"{gene}.M1.0.01" for gene in GENES],
    "ALLELE0": "ref",
    "ALLELE1": "M1.0.01",
    "TEST": "ADD",
}


def rows_of(columns):
    return table(columns | {"P": RESULTS.p})


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"CHROM": 1, "BIN_START": STARTS, "BIN_END": ENDS, "N_VARIANTS": 5}, "gene"),
        ({"#CHROM": 1, "BEGIN": STARTS, "END": ENDS, "MARKER_ID": GENES}, "region"),
        ({"Gene": GENES, "RANGE": [f"1:{a}-{b}" for a, b in SPANS], "NumVar": 3}, "gene"),
        ({"Gene": GENES, "RANGE": [f"1:{a + 9}-{b},1:{a}-{a + 5}" for a, b in SPANS]}, "gene"),
        ({"ID": [f"chr1_{a}_{b}" for a, b in SPANS]}, "region"),
        ({"CHR": 1, "SNP": RS_IDS, "BP1": STARTS, "BP2": ENDS}, "region"),
        ({"ID": GENES, "CHR": 1, "P0": STARTS, "P1": ENDS}, "region"),
        ({"name": GENES, "chrom": 1, "txStart": STARTS, "txEnd": ENDS}, "region"),
        (
            {"chr": 1, "x_start": STARTS + 5, "x_end": STARTS + 9, "from": STARTS, "to": ENDS},
            "region",
        ),
        ({"gene": GENES, "chr": 1, "start": ENDS, "end": STARTS}, "gene"),
        ({"chr": 1, "start": STARTS, "end": ENDS, "ref": "N", "alt": "<DEL>"}, "region"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else value,
)
def test_rows_with_bounds_are_intervals(columns, unit):
    sumstats, messages = read(rows_of(columns), band_kb=0)
    assert sumstats.unit == unit
    assert (sumstats.variants.chromosomes == 1).all()
    assert sumstats.variants.positions.tolist() == STARTS.tolist()
    assert sumstats.variants.ends.tolist() == ENDS.tolist()
    assert not messages.warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"chrom": 1, "chromStart": POSITIONS - 1, "chromEnd": POSITIONS, "name": RS_IDS},
        {"chr": 1, "start": POSITIONS - 1, "end": POSITIONS + 2, "ref": "ACG", "alt": "A"},
        {"Chr": 1, "Start": POSITIONS, "End": POSITIONS + 2, "Ref": "ACG", "Alt": "-"},
        {"#CHROM": 1, "BEGIN": POSITIONS, "END": POSITIONS, "MARKER_ID": GENES},
        {"chr": 1, "pos": POSITIONS, "gene": "G", "gene_start": 5, "gene_end": 90_000},
        {"ID": [f"1:{at}:A:G" for at in POSITIONS], "chr": 1, "gene_start": 5, "gene_end": 90_000},
        {"CHR": 1, "BP": POSITIONS, "SNP": RS_IDS, "GENE": GENES, "nSNPs": 4},
        {"CHR": 1, "BP": POSITIONS, "GENE": [f"G{row // 4}" for row in range(SIZE)]},
        {"CHR": 1, "BP": POSITIONS, "start": None, "end": None},
        {"CHR": 1, "BP": POSITIONS, "SNV": GENES},
    ],
    ids=" ".join,
)
def test_variants_stay_variants(columns):
    sumstats, messages = read(rows_of(columns), bfile=PANEL)
    assert sumstats.unit == "variant" and sumstats.variants.ends is None
    assert sumstats.variants.with_sites_from_ids().positions.tolist() == POSITIONS.tolist()
    assert not messages.warnings


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (MASKS, {}),
        (MASKS | {"ALLELE0": None, "ALLELE1": None, "TEST": "GENE_P"}, {"test": "GENE_P"}),
        ({"Name": GENES, "Chr": 1, "Pos": POSITIONS, "Ref": "ref", "Alt": "M1"}, {}),
        ({"Region": GENES, "Group": "lof", "Pvalue_Burden": 0.5, "Pvalue_SKAT": 0.5}, {}),
        ({"Gene name": GENES, "Chr": 1, "Category": "plof", "#SNV": 4}, {}),
        ({"gene": GENES, "chr": 1, "pos": POSITIONS}, {}),
        ({"chr": 1, "start": STARTS, "end": ENDS}, {"pos_col": "start"}),
        ({"ID": GENES, "chr": 1, "start": STARTS / 1e6, "end": ENDS / 1e6 + 2}, {}),
    ],
    ids=lambda value: " ".join(value),
)
def test_a_gene_without_bounds_is_never_matched_to_one_variant(columns, options):
    rows = rows_of(columns)
    with pytest.raises(DataError, match=r"(genes|regions), not single variants.*--start-col"):
        read(rows, bfile=PANEL, p_col="P", **options)
    sumstats, messages = read(rows, p_col="P", **options)
    assert sumstats.unit != "variant" and not messages.warnings


def test_a_flank_makes_intervals_of_genes_with_one_position():
    rows = table(MASKS | {"P": 1e-9})[:4]
    result = analyze(rows, band_kb=0, flank_kb=0.5)
    assert graph_edges(result) == {frozenset((row, row + 1)) for row in (1, 2, 3)}


def test_a_panel_of_the_masks_themselves_is_matched_by_id():
    names = [line.split()[1] for line in PANEL.with_suffix(".bim").read_text().splitlines()]
    rows = rows_of({"ID": names[:SIZE], "TEST": "BURDEN"}).with_columns(NumVar=3)
    result = analyze(rows, bfile=PANEL, test="BURDEN", match="id")
    assert result.summary["m"] == SIZE and result.summary["unit"] == "gene"


def test_the_fold_changes_of_genes_have_a_direction_but_not_in_ld():
    rows = rows_of({"gene": GENES, "chr": 1, "start": STARTS, "end": ENDS, "beta": RESULTS.beta})
    assert analyze(rows, method="bh", direction="+").summary["m"] == SIZE
    with pytest.raises(UsageError, match="--direction is for variants"):
        analyze(rows, bfile=PANEL, direction="+")


def test_a_named_start_finds_its_end():
    columns = {"chr": 1, "a_start": STARTS, "a_end": ENDS, "b_start": 1, "b_end": 10**6}
    sumstats, _ = read(rows_of(columns), start_col="a_start")
    assert np.array_equal(sumstats.variants.ends, ENDS)


@pytest.mark.parametrize(
    "columns",
    [
        {"Region": GENES, "Pvalue_SKAT": 0.5},
        {"chr": 1, "start_cM": STARTS, "end_cM": ENDS},
    ],
    ids=" ".join,
)
def test_rows_without_bounds_in_base_pairs_can_be_counted_but_not_measured(columns):
    assert analyze(rows_of(columns), band=1).summary["m"] == SIZE
    with pytest.raises(DataError, match=r"not known where they lie.*--start-col"):
        analyze(rows_of(columns), band_kb=1)


def test_genes_that_are_placed_by_their_ids_are_warned_of():
    rows = rows_of({"ID": [f"1:{at}_gene" for at in POSITIONS], "NumVar": 3})
    _, messages = read(rows, band_kb=1)
    assert "placed at one position" in messages.warnings[0]


@pytest.mark.parametrize("name", ["{}_{}", "chr{}-{}"])
def test_marker_names_that_contradict_the_chromosomes_are_no_sites(name):
    numbers = np.random.default_rng(0).permutation(SIZE) + 10_000
    names = [name.format(11 + number % 2, number) for number in numbers]
    result = analyze(table({"Marker": names, "Chr": 1, "P": 1e-9})[:9], band=1)
    assert graph_edges(result) == {frozenset((row, row + 1)) for row in range(1, 9)}
