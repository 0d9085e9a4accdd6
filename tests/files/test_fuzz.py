"""Any bytes give a result or our own error.

FUZZ_SECONDS=600 spends that long on the slow test, shared among its files. FUZZ_SEED=1 draws other
mutations.
"""

import gzip
import itertools
import os
import random
import resource
import time

import numpy as np
import pytest

from depgraph_fdr import DepgraphError, analyze

from helpers import cli_process, linked_calls, write_bed

QUICK_ROUNDS = 6
SLOW_ROUNDS = 80
SECONDS = float(os.environ.get("FUZZ_SECONDS", 0))
SEED = os.environ.get("FUZZ_SEED", "")
PIECES = [
    *(bytes([character]) for character in b"\t\n\r ,;|\"'#\0\xff-.0P:=\x0b"),
    *(word.encode() for word in ["\ufeff", "NA", "nan", "inf", "1e999", "chr", "²", "\u2028"]),
    b"9" * 25,
    b"1,000",
    b"\x1f\x8b",
    b"x^",
    b"PAR1",
]


def lines_of(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


PAIRS = [(1, 100 + a, f"v{a}", 1, 100 + b, f"v{b}", 0.5) for a, b in [(0, 1), (0, 2), (2, 3)]]
PAIR_HEADER = ["CHR_A", "BP_A", "SNP_A", "CHR_B", "BP_B", "SNP_B", "R2"]
STUDY = [(1, f"v{i}", 100 + i, "A", "G", "ADD", f"0.00{i}") for i in range(4)]
FILES = {
    "in.tsv": "CHR\tSNP\tBP\tA1\tA2\tTEST\tP\n" + lines_of(STUDY),
    "in.csv": '"SNP","Z"\n"v0",3.1\n"1:101:A:G",-4\n"v2",0.2\n',
    "in.vcf": "##x\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tt\n"
    "1\t100\tv0\tA\tG\t.\t.\t.\tES:LP\t1:3\n",
    "x.ld": "".join(("{:>6}" * 7 + " \n").format(*row) for row in [PAIR_HEADER, *PAIRS]),
    "x.log": "PLINK v1.90\nOptions in effect:\n  --ld-window 99\n  --ld-window-r2 0.1\n  --r2\n\n"
    "4 variants loaded\n--r2 to x.ld ... done.\nEnd time: 1\n",
    "x.vcor": "#CHROM_A\tPOS_A\tID_A\tCHROM_B\tPOS_B\tID_B\tPHASED_R\n" + lines_of(PAIRS),
    "square.ld": "v0 v1 v2\n1 0.5 0\n0.5 1 -0.1\n0 -0.1 1\n",
    "edges.tsv": "a\tb\nv0\tv1\nv2\tv3\n",
    "blocks.bed": "chr\tstart\tstop\nchr1\t0\t102\nchr1\t102\t900\n",
    "words.txt": "# chosen\nv0 v1\nv2\n",
    "list.csv": '"","note","SNP"\n"1","two\nlines","v0"\n"2",,"v1"\n',
    "pairs.txt": "".join(f"s{i} s{i}\n" for i in range(5)),
    "samples.tsv": "#FID\tIID\n" + "".join(f"s{i}\ts{i}\n" for i in range(5)),
    "weights.tsv": "SNP\tweight\nv0\t1\nv1\t2\nv2\t0.5\nv3\t1\n",
    "genes.bed": "chr1\t50\t101\tG1\nchr1\t101\t900\tG2\n",
    "glist.txt": "1 50 101 G1\n1 102 900 G2\n",
    "genes.loc": "11\t1\t50\t101\t+\tG1\n12\t1\t102\t900\t-\tG2\n",
    "genes.csv": 'Gene name,chromosome,start,end\n"G1",1,50,101\nG2,1,102,900\n',
    "genes.gtf": '1\ts\tgene\t50\t101\t.\t+\t.\tgene_id "E1"; gene_name "G1";\n'
    '1\ts\texon\t102\t900\t.\t-\t.\tgene_id "E2"; transcript_id "T2";\n',
    "genes.gff3": "##gff-version 3\n1\ts\tgene\t50\t101\t.\t+\t.\tID=g1;Name=G%201\n"
    "1\ts\tmRNA\t50\t101\t.\t+\t.\tID=t1;Parent=g1\n",
    "refseq.gff": "#!genome-build GRCh38\nNC_000067.7\ts\tregion\t1\t999\t.\t+\t.\tchromosome=1\n"
    "NC_000067.7\ts\tgene\t50\t101\t.\t+\t.\tName=G1;gene_biotype=protein_coding\n",
    "mart.csv": '"","gene_id","description","symbol","gene_biotype","chr","start","end"\n'
    '"1","E1","two\nlines",,"lncRNA",1,50,101\n"2","E2",NA,"G2","protein_coding",1,102,900\n',
    "refFlat.txt": "G1\tNM_1\tchr1\t+\t50\t101\t50\t101\t1\t50,\t101,\n",
}
PANEL = {"bfile": "p"}
GENE_FILES = ["genes.bed", "glist.txt", "genes.loc", "genes.csv", "genes.gtf", "genes.gff3"]
GENE_FILES += ["refseq.gff", "mart.csv", "refFlat.txt"]
OPTIONS_THAT_READ = {
    "in.tsv": PANEL,
    "in.csv": PANEL,
    "in.vcf": PANEL,
    "p.bim": PANEL,
    "p.fam": PANEL,
    "p.bed": PANEL,
    "x.ld": {"ld": "x.ld"},
    "x.log": {"ld": "x.ld", "ld_variants": "p.bim"},
    "x.vcor": {"ld": "x.vcor", "ld_variants": "p.bim"},
    "square.ld": {"ld": "square.ld"},
    "edges.tsv": {"edges": "edges.tsv"},
    "blocks.bed": {"blocks": "blocks.bed"},
    "words.txt": {"band": 1, "extract": "words.txt"},
    "list.csv": {"band": 1, "extract": "list.csv"},
    "pairs.txt": PANEL | {"keep": "pairs.txt"},
    "samples.tsv": PANEL | {"keep": "samples.tsv"},
    "weights.tsv": {"band": 1, "weights": "weights.tsv"},
    **{name: {"band_kb": 1, "genes": name, "leads": "leads.tsv"} for name in GENE_FILES},
}
OUTPUTS = {"output": "out.csv", "loci": "loci.tsv", "summary": "s.json", "time_limit": 60}


def mutated(data, rng):
    """The data with a few short stretches replaced: by an odd piece, nothing, or a repeat."""
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 3, 20, 999])
        repeat = data[rng.randrange(start + 1) : start]
        inserted = rng.choice([*rng.choices(PIECES, k=2), b"", rng.randbytes(1), repeat])
        data = data[:start] + inserted + data[stop:]
    return data


def round_numbers(rounds):
    if rounds == QUICK_ROUNDS or not SECONDS:
        return range(rounds)
    end = time.monotonic() + SECONDS / len(OPTIONS_THAT_READ)
    return itertools.takewhile(lambda _: time.monotonic() < end, itertools.count())


@pytest.mark.parametrize("name", OPTIONS_THAT_READ)
@pytest.mark.parametrize(
    "rounds", [QUICK_ROUNDS, pytest.param(SLOW_ROUNDS, marks=pytest.mark.slow, id="long")]
)
def test_mutated_inputs(name, rounds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bed("p", linked_calls(np.random.default_rng(0), 4, 6), 1, range(100, 104))
    for other, content in FILES.items():
        (tmp_path / other).write_text(content)
    options = OPTIONS_THAT_READ[name] | OUTPUTS
    sumstats = name if name.startswith("in.") else "in.tsv"
    assert analyze(sumstats, **options).rejected.any()

    rng = random.Random(name + SEED)
    data = (tmp_path / name).read_bytes()
    for number in round_numbers(rounds):
        original = gzip.compress(data, mtime=0) if number % 20 == 5 else data
        content = mutated(original, rng)
        (tmp_path / name).write_bytes(content)
        try:
            result = analyze(sumstats, **options)
        except DepgraphError as error:
            assert error.exit_code == 1, content
        except BaseException as error:
            error.add_note(repr(content))
            raise
        else:
            assert not (result.rejected & ~result.tested).any()


@pytest.mark.parametrize(
    ("start", "repeated", "message"),
    [
        (b"SNP\tP\n", b"a", "line 2: the line is longer than the limit"),
        (b"P", b"\t", "longer than"),
        (b"", b"x\t" * 20_000 + b"P\n", "10,000 columns"),
    ],
    ids=["line", "header", "columns"],
)
def test_input_past_the_limits_is_refused_under_caps_on_memory_and_time(
    start, repeated, message, tmp_path
):
    member = gzip.compress(repeated * (2**24 // len(repeated)))
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(start) + member * 600)  # 10 GB

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (3 << 29, 3 << 29))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    assert (
        message
        in cli_process(
            "run", tmp_path / "bomb.gz", "--band", 1, "--threads", 2, code=1, preexec_fn=cap
        ).stderr
    )
