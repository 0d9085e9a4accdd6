"""Gene files, and the gene of each lead."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.variants.gene_files import read_genes
from depgraph_fdr.variants.genes import GeneList, Genes
from depgraph_fdr.variants.genome import Genome
from depgraph_fdr.variants.listing import listing_of
from depgraph_fdr.variants.table import Variants

from helpers import HEIGHT, HEIGHT_PANEL, SHARED, needs_shared, write_table

# In every file, ALPHA lies at 1:101-200, and BETA at 1:501-900.
FILES = {
    "g.bed": "track name=genes\nchr1\t100\t200\tALPHA\t0\t+\nchr1\t500\t900\tBETA\t0\t-\n",
    "genes.txt": "chr1\t100\t200\tALPHA\nchr1\t500\t900\tBETA\n",
    "glist-hg19": "1 101 200 ALPHA\n1 501 900 BETA\n",
    "list.txt": "1 101 200 ALPHA\n1 501 900 BETA\n",
    "a.gene.loc": "7\t1\t101\t200\t+\tALPHA\n12\t1\t501\t900\t-\tBETA\n",
    "b.gene.loc": "ALPHA\t1\t101\t200\t+\t7\nBETA\t1\t501\t900\t-\t12\n",
    "c.gene.loc": "ALPHA 1 101 200\nBETA 1 501 900\n",
    "g.csv": "Gene ID,Gene name,Chromosome,Gene start (bp),Gene end (bp)\nE1,ALPHA,1,101,200\nE2,BETA,1,501,900\n",
    "g.gtf": '#!build x\n1\ts\tgene\t101\t200\t.\t+\t.\tgene_id "E1"; gene_name "ALPHA";\n'
    '1\ts\texon\t101\t120\t.\t+\t.\tgene_id "E1"; transcript_id "T"; gene_name "ALPHA";\n'
    '1\ts\tgene\t501\t900\t.\t-\t.\tgene_id "BETA";\n',
    "exons.gtf": "".join(
        f'chr1\ts\texon\t{start}\t{end}\t.\t+\t.\tgene_id "{name}"; transcript_id "{part}";\n'
        for start, end, name, part in [
            (101, 110, "ALPHA", "a"),
            (190, 200, "ALPHA", "a"),
            (501, 900, "BETA", "b"),
            (90_000, 90_100, "ALPHA", "a far copy"),
        ]
    ),
    "g.gff3": "##gff-version 3\nNC_000001.11\ts\tregion\t1\t9999\t.\t+\t.\tID=r;Name=1\n"
    "NC_000001.11\ts\tgene\t101\t200\t.\t+\t.\tID=gene:1;Name=%41LPHA\n"
    "NC_000001.11\ts\tmRNA\t101\t200\t.\t+\t.\tID=t;Parent=gene:1;Name=ALPHA-201\n"
    "NC_000001.11\ts\tncRNA_gene\t501\t900\t.\t-\t.\tID=gene:2;Name=BETA\n##FASTA\n>1\nACGT\n",
}


@pytest.fixture
def hits(tmp_path):
    return write_table(
        tmp_path / "in.tsv", {"CHR": 1, "BP": [100, 101, 150, 200, 201, 400, 1000], "P": 1e-9}
    )


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_genes(name, hits, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    leads = analyze(hits, band=0, genes=tmp_path / name).leads
    assert leads["gene"].to_list() == ["ALPHA"] * 5 + ["BETA"] * 2
    assert leads["gene_distance"].to_list() == [1, 0, 0, 0, 1, 101, 100]


def test_the_nearest_gene_equals_a_search_of_all():
    rng = np.random.default_rng(0)
    table = pl.DataFrame(
        {
            "name": np.arange(60).astype(str),
            "chr": rng.integers(1, 4, 60),
            "start": rng.integers(1, 900, 60),
        }
    )
    table = table.with_columns(end=pl.col("start") + (rng.random(60) ** 5 * 200).astype(int))
    codes, positions = rng.integers(1, 5, 500), rng.integers(1, 1200, 500)
    found = Genes(GeneList("genes", table), Genome()).nearest(variants_at(codes, positions))
    for code, at, (gene, distance) in zip(codes, positions, found.rows(), strict=True):
        distances = {
            name: max(start - at, at - end, 0) for name, c, start, end in table.rows() if c == code
        }
        assert distance == min(distances.values(), default=None) == distances.get(gene)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("chr9\t1\t5\tA\n", "shares no chromosome"),
        ("chr1\t1\t5\tA\nchr1\t9\t5\tB\n", "line 2"),
        ("A\nB\n", "no list of genes"),
        ("chr\tstart\tend\n", "holds no gene"),
    ],
)
def test_bad_gene_files_are_refused(content, message, hits, tmp_path):
    (tmp_path / "g.bed").write_text(content)
    with pytest.raises(DataError, match=message):
        analyze(hits, band=0, genes=tmp_path / "g.bed")


@needs_shared
def test_public_gene_files():
    folder = SHARED / "data" / "genes"
    for name in (
        "glist-hg19.gz",
        "NCBI37.3.chr22.gene.loc",
        "Rev.NCBI37.3.gene.loc.gz",
        "igenomes_hg19_chr22.gtf.gz",
    ):
        leads = analyze(HEIGHT, bfile=HEIGHT_PANEL, genes=folder / name).leads
        assert (
            leads["gene"][1:4].to_list() == ["SYN3", "SCARF2", "ZNRF3"]
            and leads["gene_distance"][1] == 0
        )
    for name, site, expected in [
        ("gencode_human.gtf.gz", (1, 11868), 1),
        ("knownGene.hg18.chr21.short.bed", (21, 9928613), 1),
    ]:
        variants = variants_at(*np.array([site]).T)
        assert (
            Genes(read_genes(str(folder / name), Workers(), Messages()), Genome())
            .nearest(variants)
            .row(0)[1]
            == expected
        )
        with pytest.raises(DataError, match="shares no chromosome"):
            analyze(HEIGHT, bfile=HEIGHT_PANEL, genes=folder / name)


def variants_at(codes, positions):
    listing = replace(listing_of(len(codes)), chromosomes=codes, positions=positions)
    return Variants.under(Genome(), listing)
