"""--known: the lists that it reads, where their entries lie, and the new signals."""

import gzip

import polars as pl
import pytest

from depgraph_fdr import DepgraphError, analyze

from helpers import GWAS, PANEL, cli, read_table, said, save, write_table

# rs1 to rs4 are signals, each on a chromosome of its own. rs11 and rs12 are null, and lie 100 kb
# from rs1 and rs2.
STUDY = {
    "SNP": ["rs1", "rs11", "rs2", "rs12", "rs3", "rs4"],
    "CHR": ["1", "1", "2", "2", "3", "X"],
    "BP": [2_000_000, 2_100_000, 5_000_000, 5_100_000, 7_000_000, 9_000_000],
    "P": [1e-20, 0.5, 1e-15, 0.6, 1e-12, 1e-10],
}
CATALOG_HEADER = "PUBMEDID\tSTUDY\tREGION\tCHR_ID\tCHR_POS\tSTRONGEST SNP-RISK ALLELE\tSNPS\tCNV\n"


def catalog(*associations):
    """Each has its cells CHR_ID, CHR_POS and SNPS."""
    lines = [
        f'1\t"Tall" people, 5\' 11" or more; a study\t\t{chromosome}\t{position}\t?\t{ids}\tN\n'
        for chromosome, position, ids in associations
    ]
    return CATALOG_HEADER + "".join(lines)


@pytest.fixture
def run(tmp_path):
    def run(content, name="known.txt", study=STUDY, **options):
        known = save(tmp_path, content, name)
        return analyze(write_table(tmp_path / "study.tsv", study), known=known, **options)

    return run


def column(result, name):
    return result.findings[name].to_list()


LISTS = {
    "ids.txt": "rs11\nrs12\n",
    "ids_on_one_line.txt": "rs11, rs12\n",
    "ids_with_header.txt": "SNP\nRS11\nrs12\nrs11\n",
    "ids_with_genes.csv": "Gene,rsID\nABC1,rs11\nDEF2,rs12\n",
    "sites.txt": "chr1:2100000\n2:5100000\n",
    "sites_with_thousands.txt": "chr1:2,100,000\nchr2:5,100,000\n",
    "sites_with_alleles.txt": "1:2100000:A:G\nchr2_5100000_C_T_b38\n",
    "two_columns.txt": "1 2100000\n2 5100000\n",
    "sites.tsv": "CHR\tPOS\n1\t2100000\n2\t5100000\n",
    "regions.txt": "1:2100000-2200000\nchr2:4000000-4900000\n",
    "regions.csv": "chrom,start,end\n1,2100000,2200000\n2,4000000,4900000\n",
    "regions.bed": "track name=earlier\nchr1\t2099999\t2200000\tA\nchr2\t0\t4900000\tB\n",
    "panel.bim": "1\trs11\t0\t2100000\tA\tG\n2\tother\t0\t5100000\tA\tG\n",
    "catalog.tsv": catalog((1, 2100000, "rs11"), (2, 5100000, "rs99"), ("", "", "HLA-B*57:01")),
    "catalog_without_sites.tsv": catalog(("", "", "rs11"), ("", "", "chr2:5100000")),
    "catalog_haplotype.tsv": catalog(("1;2", "2100000;5100000", "rs98; rs99")),
    "catalog_interaction.tsv": catalog(("1 x 2", "2100000 x 5100000", "rs98 x rs99")),
    "catalog_partly_mapped.tsv": catalog((1, 2100000, "rs98; rs12")),
    "catalog_with_commas.tsv": catalog(("", "", "rs11, rs12")),
}


@pytest.mark.parametrize("name", LISTS)
def test_every_kind_of_list_gives_the_same_distances(run, name):
    result = run(LISTS[name], name)
    assert column(result, "known_kb") == [100, 100, None, None]
    assert column(result, "new") == [0, 0, 1, 1]
    assert result.summary["signals"]["new"] == 2
    assert result.summary["warnings"] == []


TABLE = "SNP\tCHR\tPOS\nrs98\t1\t2100000\nrs99\t2\t5100000\n"
SAVED = {
    "Windows": b"\xef\xbb\xbf" + TABLE.replace("\n", "\r\n").encode(),
    "UTF-16": TABLE.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": TABLE.replace("\t", ";"),
    "a title and empty rows": "Table S2,,\n,,\n" + TABLE.replace("\t", ",") + ",,\n,,\n",
    "thousands": 'SNP,CHR,POS\nrs98,1,"2,100,000"\nrs99,2,"5,100,000"\n',
    "R": '"","SNP","CHR","POS"\n"1","rs98",1,2100000\n"2","rs99",2,5.1e+06\n',
    "gzip": gzip.compress(TABLE.encode()),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_list_reads_the_same_however_it_was_saved(run, how):
    result = run(SAVED[how])
    assert column(result, "known_variant") == ["rs98", "rs99", None, None]
    assert column(result, "known_kb") == [100, 100, None, None]
    assert "2 of the 2 entries" in said(result, "notes")


@pytest.mark.parametrize(
    "output, name",
    [
        ("findings", "earlier.tsv"),
        ("findings", "earlier.csv"),
        ("findings", "earlier.parquet"),
        ("regions", "earlier.bed"),
        ("signals", "earlier.tsv"),
    ],
)
def test_nothing_is_new_beside_a_study_s_own_outputs(tmp_path, output, name):
    analyze(GWAS, bfile=PANEL, **{output: tmp_path / name})
    result = analyze(GWAS, bfile=PANEL, known=tmp_path / name)
    assert set(column(result, "known_kb")) == {0}
    assert result.summary["signals"]["new"] == 0


def test_the_distance_includes_its_end(run):
    assert column(run("rs11\n", known_kb=100), "new")[0] == 0
    assert column(run("rs11\n", known_kb=99.999), "new")[0] == 1
    assert column(run("rs11\n", known_kb=float("inf")), "new") == [0, 1, 1, 1]


def test_x_may_be_spelt_as_a_number(run):
    assert column(run("23:9000001\n"), "known_kb") == [None, None, None, 0.001]


def test_a_signal_that_leans_on_known_ones_is_neither_known_nor_new(run):
    study = STUDY | {"P": [1e-20, 0.5, 1e-15, 0.6, 1e-12, 1.9e-4]}  # rs4 needs 4 alpha / m
    result = run("rs1\n", study=study, n_tests=1000)
    assert column(result, "known_variant") == ["rs1", None, None, None]
    assert column(result, "new") == [0, 1, 1, 0]


def test_what_a_known_variant_explains_is_not_new(run):
    result = run("rs1\n", study=STUDY | {"P": [1e-20, 1e-18, 1, 1, 1, 1]}, known_kb=0)
    assert column(result, "variant") == ["rs1"]
    assert result.summary["signals"]["new"] == 0


def test_a_note_counts_the_placed_entries(run):
    notes = said(run("rs11\nrs11\nrs98\nrs99\n"), "notes")
    assert "1 of the 3 entries" in notes
    assert "counts as not known" in notes


def test_a_list_on_another_build_goes_by_the_study_s_places(run):
    moved = [(1, 3_000_000, "rs11"), (2, 6_000_000, "rs12")]
    result = run(catalog(*moved))
    assert column(result, "known_kb") == [100, 100, None, None]
    assert "another genome build" in said(result, "notes")
    assert result.summary["warnings"] == []

    result = run(catalog(*moved, (3, 7_000_000, "rs99")))
    assert column(result, "known_kb") == [100, 100, None, None]
    assert "another genome build" in said(result)
    assert "1 that the study lacks" in said(result)


def test_one_moved_entry_does_not_make_another_build(run):
    listed = [(1, 2_100_000, "rs11"), (2, 5_100_000, "rs12"), (3, 1, "rs3"), ("X", 9e6, "rs99")]
    result = run(catalog(*listed))
    assert column(result, "known_kb") == [100, 100, 0, 0]
    assert result.summary["warnings"] == []


def test_a_build_that_cannot_be_checked_is_noted(run):
    assert "could not be checked" in said(run(LISTS["sites.tsv"]), "notes")
    assert "could not be checked" not in said(run(LISTS["catalog.tsv"]), "notes")


@pytest.mark.parametrize(
    "content, message",
    [
        ("rs98\nrs99\n", "no entry of --known .* could be placed.*rs98.*rs1"),
        ("CHR\tPOS\nscaffold7\t100\n", "no entry of --known .* could be placed"),
        ("", "is empty"),
        ("SNP\n", "only a header"),
        ("CHR\tGENE\n1\tABC1\n", "no column of IDs"),
        ("CHR\tPOS\n1\t100\n1\t2.1\n", "row 2 .*whole number"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused(run, content, message):
    with pytest.raises(DepgraphError, match=message):
        run(content)


def test_a_run_without_signals_is_refused(run):
    with pytest.raises(DepgraphError, match="there are no signals"):
        run("rs1\n", study=STUDY | {"BETA": [0.1] * 6}, direction="+")


def test_without_a_list_nothing_is_said_of_new_signals():
    result = analyze(pl.DataFrame(STUDY), known_kb=10)
    assert result.summary["signals"]["new"] is None
    assert set(column(result, "new")) == {None}
    assert "--known-kb has no effect" in said(result, "notes")


def test_the_command_writes_the_columns_and_spares_the_list(tmp_path):
    study = write_table(tmp_path / "study.tsv", STUDY)
    known = save(tmp_path, "rs11\n", "known.tsv")
    command = ["run", study, "--known", known, "--known-kb", 200, "--findings"]
    cli(*command, tmp_path / "findings.tsv")
    written = read_table(tmp_path / "findings.tsv").select("known_variant", "known_kb", "new")
    assert written.head(2).rows() == [("rs11", "100", "0"), ("NA", "NA", "1")]

    assert cli(*command, known, code=None).returncode != 0
    assert known.read_text() == "rs11\n"


@pytest.mark.parametrize("name", ["results.tsv", "results.parquet"])
def test_of_our_own_table_only_the_significant_rows_are_known(name, tmp_path):
    earlier = analyze(GWAS, alpha=1e-6, output=tmp_path / name)
    count = earlier.rejected.sum()
    assert f"{count} of the {count} entries" in said(analyze(GWAS, known=tmp_path / name), "notes")


def test_the_terminal_counts_the_signals_that_are_neither_known_nor_new(tmp_path):
    p = [1e-20, 1e-20, 1e-20, 3e-7]
    hits = write_table(
        tmp_path / "in.tsv", {"SNP": list("abcd"), "CHR": [1, 2, 3, 4], "BP": 9, "P": p}
    )
    done = cli("run", hits, "--n-tests", 500_000, "--known", save(tmp_path, "a\nb\n"))
    text = " ".join(done.stderr.split())
    assert "New 1 of the signals" in text and "1 more not known, but too weak" in text
