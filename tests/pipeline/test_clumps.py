"""--loci."""

import polars as pl

from depgraph_fdr import analyze

from helpers import GWAS, LD, PANEL, annotated, listed_edges, read_table, write_table


def test_loci_equal_plain_greedy_clumping(tmp_path):
    table = annotated(tmp_path, GWAS, bfile=PANEL, loci=tmp_path / "loci.tsv")
    table, edges = table.with_columns(pl.col("P").cast(float, strict=False)), listed_edges(LD)
    left = table.filter(rejected="1").sort("P", "CHR", pl.col("POS").cast(int))["SNP"].to_list()
    position = {name: int(bp) for name, bp in table.select("SNP", "POS").rows()}
    for locus in read_table(tmp_path / "loci.tsv").iter_rows(named=True):
        members = [name for name in left if name == left[0] or frozenset((name, left[0])) in edges]
        assert (locus["lead"], locus["variants"].split(","), int(locus["n_variants"])) == (
            left[0],
            members,
            len(members),
        )
        assert (int(locus["start"]), int(locus["end"])) == (
            min(map(position.get, members)),
            max(map(position.get, members)),
        )
        left = [name for name in left if name not in members]
    assert not left


def test_an_id_is_no_formula_in_the_loci(tmp_path):
    analyze(
        write_table(tmp_path / "in.tsv", {"SNP": ["=1+1"], "P": [0.001]}),
        band=1,
        loci=tmp_path / "loci.csv",
    )
    assert pl.read_csv(tmp_path / "loci.csv").select("lead", "variants").row(0) == (
        "'=1+1",
        "'=1+1",
    )
