"""Gene files, in the layouts of the tools that write them."""

import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError
from depgraph_fdr.files import streams
from depgraph_fdr.genome.chromosomes import MT, Genome, X, Y, code_of
from depgraph_fdr.genome.gene_files import read_genes
from depgraph_fdr.genome.genes import Genes
from depgraph_fdr.runtime import Run

from helpers import HEIGHT, HEIGHT_PANEL, SHARED, needs_shared, said, save, write_table

HUMAN = Genome()


def tabs(*lines):
    """Lines that are typed with | for a tab."""
    return "".join(line.replace("|", "\t") + "\n" for line in lines)


def feature(kind, start, end, attributes, sequence="1"):
    return f"{sequence}\ts\t{kind}\t{start}\t{end}\t.\t+\t.\t{attributes}\n"


def genes_in(path, genome=HUMAN):
    genes = Genes(read_genes(str(path), Run()), genome)
    return genes.table.select("name", "chr", "start", "end").rows()


# In every file, ALPHA lies at 1:101-200, and BETA at 1:501-900.
BOTH = [("ALPHA", 1, 101, 200), ("BETA", 1, 501, 900)]
TABLES = {
    "g.bed": tabs("track name=genes", "chr1|100|200|ALPHA|0|+", "chr1|500|900|BETA|0|-"),
    "twelve.bed": tabs(
        "1|100|200|ALPHA|0|+|110|190|0|1|100,|0,", "1|500|900|BETA|0|-|510|890|0|1|400,|0,"
    ),
    "genes.txt": tabs("chr1|100|200|ALPHA", "chr1|500|900|BETA"),
    "glist-hg19": "1 101 200 ALPHA\n1 501 900 BETA\n",
    "list.txt": "1 101 200 ALPHA\n1 501 900 BETA\n",
    "a.gene.loc": tabs("7|1|101|200|+|ALPHA", "79501|1|501|900|-|BETA"),
    "b.gene.loc": tabs("ALPHA|1|101|200|+|7", "BETA|1|501|900|-|12"),
    "spreadsheet.gene.loc": tabs("7.9501E+04|1|101|200|+|ALPHA", "148,398|1|501|900|-|BETA"),
    "c.gene.loc": "ALPHA 1 101 200\nBETA 1 501 900\n",
    "fuma.gene.loc": tabs("ENSG01|1|101|200|+|ALPHA", "ENSG02|1|501|900|-|BETA"),
    "r_gene_loc.csv": '"","V1","V2","V3","V4","V5","V6"\n'
    '"1",7,1,101,200,"+","ALPHA"\n"2",12,1,501,900,"-","BETA"\n',
    "r_glist.txt": '"V1" "V2" "V3" "V4"\n"1" 1 101 200 "ALPHA"\n"2" 1 501 900 "BETA"\n',
    "r_table.txt": '"hgnc_symbol" "chromosome_name" "start_position" "end_position"\n'
    '"1" "ALPHA" "1" 101 200\n"2" "BETA" "1" 501 900\n',
    "r_row_names.csv": '"","seqnames","start","end","width","strand"\n'
    '"ALPHA","chr1",101,200,100,"+"\n"BETA","chr1",501,900,400,"-"\n',
    "mart.csv": "Gene stable ID,Gene description,Source of gene name,Gene name,Transcript name,"
    "Transcript start (bp),Transcript end (bp),Chromosome/scaffold name,Gene start (bp),"
    "Gene end (bp)\n"
    'E1,"the first,\nof two",HGNC,ALPHA,ALPHA-201,111,150,1,101,200\n'
    "E1,,HGNC,ALPHA,ALPHA-202,121,160,1,101,200\n"
    "E2,,HGNC,BETA,BETA-201,511,550,1,501,900\n",
    "mart_mouse.tsv": tabs(
        "ensembl_gene_id|band|mgi_symbol|external_gene_name|chromosome_name|start_position"
        "|end_position",
        "ENSMUSG01|A1|ALPHA||1|101|200",
        "ENSMUSG02|A2|NA|BETA|1|501|900",
    ),
    "own_header.tsv": tabs("chr|from|to|band|HUGO", "1|101|200|p1|ALPHA", "1|501|900|p2|BETA"),
    "ncbi_gene_result.txt": tabs(
        "tax_id|GeneID|Symbol|Aliases|description|chromosome|genomic_nucleotide_accession.version"
        "|start_position_on_the_genomic_accession|end_position_on_the_genomic_accession",
        "9606|7|ALPHA|A1, A2|the first gene|1|NC_000001.11|101|200",
        "9606|8|UNPLACED||a mapped trait|1|||",
        "9606|9|BETA||the second gene|1|NC_000001.11|501|900",
    ),
    "ncbi_dataset.tsv": tabs(
        "Accession|Begin|End|Chromosome|Orientation|Name|Symbol|Gene ID",
        "NC_000001.11|101|200|1|plus|the first gene|ALPHA|7",
        "NC_000001.11|501|900|1|minus|the second gene|BETA|9",
    ),
    "table_browser.txt": tabs(
        "#hg19.knownGene.name|hg19.knownGene.chrom|hg19.knownGene.txStart|hg19.knownGene.txEnd"
        "|hg19.kgXref.geneSymbol",
        "uc001a.1|chr1|100|200|ALPHA",
        "uc001b.1|chr1|500|900|BETA",
    ),
    "refGene.txt": tabs(
        "585|NM_01|chr1|+|100|200|110|190|2|100,180,|120,200,|0|ALPHA|cmpl|cmpl|0,0,",
        "585|NM_02|chr1|-|500|900|510|890|1|500,|900,|0|BETA|cmpl|cmpl|0,",
    ),
    "refFlat.txt": tabs(
        "ALPHA|NM_01|chr1|+|100|200|110|190|1|100,|200,",
        "BETA|NM_02|chr1|-|500|900|510|890|1|500,|900,",
    ),
}
ALPHA_GTF = feature("gene", 101, 200, 'gene_id "E1"; gene_name "ALPHA";')
ALPHA_GFF = feature("gene", 101, 200, "ID=gene:E1;Name=%41LPHA")
FEATURES = {
    "g.gtf": "#!build x\n"
    + ALPHA_GTF
    + feature("exon", 101, 120, 'gene_id "E1"; transcript_id "T"; gene_name "ALPHA";')
    + feature("gene", 501, 900, 'gene_id "BETA"; transcript_id "";'),
    "spike_in.gtf": ALPHA_GTF
    + feature("exon", 501, 600, 'gene_id "BETA";')
    + feature("exon", 801, 900, 'gene_id "BETA";'),
    "stringtie.gtf": ALPHA_GTF
    + feature("transcript", 501, 800, 'gene_id "S.1"; transcript_id "S.1.1"; gene_name "BETA";')
    + feature("exon", 601, 900, 'gene_id "S.1"; transcript_id "S.1.2";'),
    "augustus.gtf": feature("gene", 101, 200, "ALPHA")
    + feature("CDS", 111, 150, 'transcript_id "ALPHA.t1"; gene_id "ALPHA";')
    + feature("gene", 501, 900, "BETA"),
    "ensembl.gff3": "##gff-version 3\n"
    + feature("chromosome", 1, 9999, "ID=chromosome:1")
    + feature("biological_region", 301, 350, "logic_name=cpg")
    + ALPHA_GFF
    + feature("mRNA", 101, 200, "ID=transcript:T1;Parent=gene:E1;Name=ALPHA-201")
    + feature("exon", 101, 120, "Parent=transcript:T1;Name=ENSE1")
    + feature("processed_transcript", 501, 900, "ID=gene:E2;Name=BETA")
    + "##FASTA\n>1\nACGT\n",
    "no_transcripts.gff3": ALPHA_GFF
    + feature("exon", 101, 120, "Parent=transcript:T1")
    + feature("ncRNA_gene", 501, 900, "ID=gene:E2;Name=BETA"),
    "lone_transcript.gff3": ALPHA_GFF
    + feature("mRNA", 501, 900, "ID=t2;Name=BETA")
    + feature("exon", 501, 600, "ID=e1;Parent=t2"),
    "refseq.gff": feature("gene", 101, 200, "ID=gene-A;Name=ALPHA", "NC_000001.11")
    + feature("exon", 101, 120, "ID=e1;Parent=rna-1;gene=ALPHA", "NC_000001.11")
    + feature("cDNA_match", 301, 350, "ID=m1;Target=NM_01 1 50 +", "NC_000001.11")
    + feature("exon", 501, 600, "ID=e2;Parent=rna-2;gene=BETA", "NC_000001.11")
    + feature("exon", 801, 900, "ID=e3;Parent=rna-2;gene=BETA", "NC_000001.11"),
}
FILES = TABLES | FEATURES


@pytest.fixture
def hits(tmp_path):
    positions = [100, 101, 150, 200, 201, 400, 1000]
    return write_table(tmp_path / "in.tsv", {"CHR": 1, "BP": positions, "P": 1e-9})


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_genes(name, tmp_path):
    assert genes_in(save(tmp_path, FILES[name], name)) == BOTH


@pytest.mark.parametrize("name", FEATURES)
def test_a_gene_may_span_several_blocks(name, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 150)
    assert genes_in(save(tmp_path, FEATURES[name], name)) == BOTH


def test_a_parquet_table(tmp_path):
    table = pl.DataFrame(BOTH, ["symbol", "chr", "start", "end"], orient="row")
    table.write_parquet(tmp_path / "g.parquet")
    assert genes_in(tmp_path / "g.parquet") == BOTH


def test_leads_get_their_gene_and_its_distance(hits, tmp_path):
    leads = analyze(hits, band=0, genes=save(tmp_path, FILES["g.bed"], "g.bed")).leads
    assert leads["gene"].to_list() == ["ALPHA"] * 5 + ["BETA"] * 2
    assert leads["gene_distance"].to_list() == [1, 0, 0, 0, 1, 101, 100]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("Gene stable ID,Transcript name,Gene name,chr,start,end\nENSG01,T-1,,1,5,9\n", "ENSG01"),
        ("entrezgene_id,hgnc_symbol,chr,start,end\n7,NA,1,5,9\n", "7"),
        ("entrezgene_id,hgnc_symbol,chr,start,end\n7.0,,1,5,9\n", "7"),
        ("HGNC ID,Gene stable ID,Gene name,chr,start,end\nHGNC:5,ENSG01,,1,5,9\n", "ENSG01"),
        ("entrezgene_id,ensembl_gene_id,chr,start,end\n7,ENSG01,1,5,9\n", "ENSG01"),
        ("name,gene_id,chr,start,end\nthe first gene,ENSG01,1,5,9\n", "ENSG01"),
        (tabs("1|4|9|7"), "7"),
        (tabs("chr1|4|9"), "chr1:5-9"),
    ],
)
def test_a_gene_without_a_symbol_goes_by_the_next_best(content, name, tmp_path):
    assert genes_in(save(tmp_path, content)) == [(name, 1, 5, 9)]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (TABLES["own_header.tsv"], "named by its column 'HUGO'"),
        (TABLES["ncbi_gene_result.txt"], "no position for 1 gene"),
        (tabs("chr1|4|9"), "go by their positions"),
        (TABLES["list.txt"], "count from 1"),
    ],
)
def test_what_was_guessed_or_left_out_is_noted(content, note, hits, tmp_path):
    assert note in said(analyze(hits, band=0, genes=save(tmp_path, content, "g.txt")), "notes")


def test_far_copies_of_a_gene_stay_apart(tmp_path):
    content = feature("exon", 101, 200, 'gene_id "A"; transcript_id "a";')
    content += feature("exon", 9001, 9100, 'gene_id "A"; transcript_id "b";')
    assert genes_in(save(tmp_path, content)) == [("A", 1, 101, 200), ("A", 1, 9001, 9100)]


def gene_on(sequence, region=None):
    content = feature("region", 1, 9999, f"ID=r;{region}", sequence) if region else ""
    return content + feature("gene", 5, 9, "ID=g;Name=G", sequence)


@pytest.mark.parametrize(
    ("content", "genome", "chromosome"),
    [
        (gene_on("NC_000022.11"), HUMAN, 22),
        (gene_on("NC_000023.11"), HUMAN, X),
        (gene_on("NC_000024.9"), HUMAN, Y),
        (gene_on("NC_012920.1"), HUMAN, MT),
        (tabs("NC_000002.12|4|9|G"), HUMAN, 2),
        (gene_on("NC_000067.7"), HUMAN, code_of("NC_000067.7")),
        (gene_on("NC_000002.12"), Genome(29), code_of("NC_000002.12")),
        (gene_on("NC_037350.1", "chromosome=23;genome=chromosome"), Genome(29), 23),
        (gene_on("NC_000086.8", "chromosome=X;genome=chromosome"), Genome(19), X),
        (gene_on("NC_005089.1", "Name=MT;genome=mitochondrion"), Genome(19), MT),
        (gene_on("NT_166280.1", "chromosome=1;genome=genomic"), HUMAN, code_of("NT_166280.1")),
        (tabs("23|4|9|G"), HUMAN, X),
        (tabs("23|4|9|G"), Genome(25), 23),
        (tabs("30|4|9|G"), Genome(29), X),
    ],
)
def test_chromosomes_are_read_under_the_genome(content, genome, chromosome, tmp_path):
    assert genes_in(save(tmp_path, content), genome) == [("G", chromosome, 5, 9)]


@pytest.mark.parametrize("chromosome", ["NC_037356.1", "29"])
def test_a_study_may_use_the_accession_or_the_number(chromosome, tmp_path):
    study = write_table(tmp_path / "in.tsv", {"CHR": [chromosome], "BP": 7, "P": 1e-9})
    genes = save(tmp_path, gene_on("NC_037356.1", "chromosome=29;genome=chromosome"), "g.gff")
    assert analyze(study, band=0, genes=genes).leads["gene"].to_list() == ["G"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tabs("chr9|1|5|A"), "shares no chromosome"),
        (gene_on("NC_000067.7"), "by accessions, such as NC_000067.7"),
        (tabs("chr1|1|5|A", "chr1|9|5|B"), "line 2"),
        (tabs("chr1|1|5|A", "chr1|9||B"), "line 2"),
        (ALPHA_GTF + feature("gene", 9, 5, "ID=b"), "line 2"),
        ("A\nB\n", "no list of genes"),
        (tabs("chr|start|end"), "holds no gene"),
        (feature("region", 1, 99, "ID=r"), "holds no gene"),
    ],
)
def test_bad_gene_files_are_refused(content, message, hits, tmp_path):
    with pytest.raises(DataError, match=message):
        analyze(hits, band=0, genes=save(tmp_path, content, "g.bed"))


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "glist-hg19.gz",
        "NCBI37.3.chr22.gene.loc",
        "Rev.NCBI37.3.gene.loc.gz",
        "igenomes_hg19_chr22.gtf.gz",
    ],
)
def test_public_genes_of_height(name):
    result = analyze(HEIGHT, bfile=HEIGHT_PANEL, genes=SHARED / "data" / "genes" / name)
    assert result.leads["gene"][1:4].to_list() == ["SYN3", "SCARF2", "ZNRF3"]
    assert result.leads["gene_distance"][1] == 0
    assert "build" not in said(result)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first_site"),
    [("gencode_human.gtf.gz", (1, 11869)), ("knownGene.hg18.chr21.short.bed", (21, 9928614))],
)
def test_public_genes_of_other_chromosomes(name, first_site):
    path = SHARED / "data" / "genes" / name
    assert genes_in(path)[0][1:3] == first_site
    with pytest.raises(DataError, match="shares no chromosome"):
        analyze(HEIGHT, bfile=HEIGHT_PANEL, genes=path)
