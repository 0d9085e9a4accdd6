"""The gene that a variant or an interval is named after."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.genome.chromosomes import Genome
from depgraph_fdr.genome.genes import GENE_COLUMNS, GeneList, Genes
from depgraph_fdr.genome.variants import variant_table

from helpers import read_table, save, write_table


def genes_of(rows):
    """Each row has a name, a chromosome, a start and an end, and perhaps other IDs."""
    records = [
        (name, ids, str(code), int(start), int(end), None) for name, code, start, end, *ids in rows
    ]
    return Genes(GeneList("genes", pl.DataFrame(records, GENE_COLUMNS, orient="row")), Genome())


def rows_at(codes, positions, ends=None, ids=None):
    listing = variant_table(len(codes), None if ids is None else pl.Series(ids))
    listing = replace(listing, chromosomes=np.array(codes), positions=np.array(positions))
    return replace(listing, ends=None if ends is None else np.array(ends)).with_genome(Genome())


@pytest.mark.parametrize("longest_row", [0, 40])
def test_the_nearest_gene_equals_a_search_of_all(longest_row):
    rng = np.random.default_rng(0)
    starts = rng.integers(1, 900, 60)
    ends = starts + (rng.random(60) ** 5 * 200).astype(int)
    genes = list(zip(map(str, range(60)), rng.integers(1, 4, 60), starts, ends, strict=True))
    codes, firsts = rng.integers(1, 5, 500), rng.integers(1, 1200, 500)
    lasts = firsts + rng.integers(0, longest_row + 1, 500)

    found = genes_of(genes).nearest(rows_at(codes, firsts, lasts if longest_row else None))
    for code, first, last, (gene, distance) in zip(codes, firsts, lasts, found.rows(), strict=True):
        distances = {
            name: max(start - last, first - end, 0)
            for name, chromosome, start, end in genes
            if chromosome == code
        }
        assert distance == min(distances.values(), default=None) == distances.get(gene)


def test_an_unplaced_row_has_no_gene():
    found = genes_of([("A", 1, 5, 9)]).nearest(rows_at([0, 1, 1], [7, 0, 7]))
    assert found.rows() == [(None, None), (None, None), ("A", 0)]


@pytest.mark.parametrize(
    ("row_id", "start", "end", "gene"),
    [
        ("77", 100, 900, "SMALL"),  # MAGMA, with a window that its neighbour fills
        ("ENSG00000000077", 100, 900, "SMALL"),  # FUMA
        ("ENSG00000000077.9", 100, 900, "SMALL"),  # another release's version
        ("SMALL", 100, 900, "SMALL"),  # fastBAT
        ("SMALL(ENSG00000000077).M1.0.01", 100, 900, "SMALL"),  # REGENIE
        ("unknown", 100, 900, "LONG"),
        ("unknown", 690, 760, "SMALL"),  # both hold most of it, and this one fits
        ("99", 690, 760, "SMALL"),  # a region's number, and by chance a distant gene's
        ("ELSEWHERE", 690, 760, "SMALL"),
    ],
)
def test_an_interval_is_named_by_its_id_or_else_by_its_span(row_id, start, end, gene):
    genes = genes_of(
        [
            ("LONG", 1, 50, 800, "5"),
            ("SMALL", 1, 700, 750, "77", "ENSG00000000077.3"),
            ("FAR", 1, 5000, 6000, "99"),
            ("ELSEWHERE", 2, 690, 760),
        ]
    )
    assert genes.nearest(rows_at([1], [start], [end], [row_id])).row(0) == (gene, 0)


def gene_rows(attributes):
    places = [(101, 200, "LINC", "lncRNA"), (5001, 5900, "CODING", "protein_coding")]
    lines = [
        f"1\ts\tgene\t{start}\t{end}\t.\t+\t.\t{attributes.format(name, biotype)}\n"
        for start, end, name, biotype in places
    ]
    return "".join(lines) + f"2\ts\tgene\t1\t9\t.\t+\t.\t{attributes.format('MIR', 'miRNA')}\n"


BIOTYPES = {
    "gencode.gtf": gene_rows('gene_id "{0}"; gene_type "{1}"; gene_name "{0}";'),
    "ensembl.gtf": gene_rows('gene_id "{0}"; gene_name "{0}"; gene_biotype "{1}";'),
    "ensembl.gff3": gene_rows("ID=gene:{0};Name={0};biotype={1}"),
    "refseq.gff": gene_rows("ID=gene-{0};Name={0};gene_biotype={1}"),
    "exons.gtf": gene_rows('gene_id "{0}"; gene_biotype "{1}";').replace("\tgene\t", "\texon\t"),
    "mart.csv": "Gene name,Gene type,Chromosome/scaffold name,Gene start (bp),Gene end (bp)\n"
    "LINC,lncRNA,1,101,200\nCODING,protein_coding,1,5001,5900\nMIR,miRNA,2,1,9\n",
}


def loci_files(folder, genes):
    study = write_table(folder / "in.tsv", {"CHR": [1, 2], "BP": [150, 5], "P": [1e-12, 1e-9]})
    paths = {name: folder / f"{name}.tsv" for name in ("leads", "signals", "loci")}
    analyze(study, band_kb=1, genes=genes, **paths)
    return [read_table(path) for path in paths.values()]


@pytest.mark.parametrize("name", BIOTYPES)
def test_biotypes_add_the_nearest_coding_gene_as_the_last_column(name, tmp_path):
    tables = loci_files(tmp_path, save(tmp_path, BIOTYPES[name], name))
    assert tables[0]["gene"].to_list() == ["LINC", "MIR"]
    for table in tables:
        assert table.columns[-1] == "coding_gene"
        assert table["coding_gene"].to_list() == ["CODING", "NA"]


def test_without_biotypes_there_is_no_such_column(tmp_path):
    genes = save(tmp_path, gene_rows('gene_id "{0}";'), "g.gtf")
    assert not any("coding_gene" in table.columns for table in loci_files(tmp_path, genes))


def test_a_list_of_noncoding_genes_has_no_coding_one(tmp_path):
    genes = save(tmp_path, gene_rows('gene_id "{0}"; gene_type "lncRNA";'), "g.gtf")
    assert loci_files(tmp_path, genes)[0]["coding_gene"].to_list() == ["NA", "NA"]
