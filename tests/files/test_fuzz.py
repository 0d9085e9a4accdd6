"""Any bytes give a result or our own error. FUZZ_ROUNDS=5000 searches longer."""

import gzip
import os
import random
import resource

import numpy as np
import pytest

from depgraph_fdr import DepgraphError, analyze

from helpers import cli_process, linked_calls, write_bed

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 80))
PIECES = [
    b"\t",
    b"\n",
    b"\r",
    b" ",
    b",",
    b";",
    b'"',
    b"#",
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b"NA",
    b"nan",
    b"inf",
    b"-",
    b".",
]
PIECES += [
    b"1e999",
    b"9" * 25,
    b"0",
    b"P",
    b"chr",
    b":",
    b"\x1f\x8b",
    b"x^",
    "²".encode(),
    b"\x0b",
    "\u2028".encode(),
]
PAIRS = [(1, 100 + a, f"v{a}", 1, 100 + b, f"v{b}", 0.5) for a, b in [(0, 1), (0, 2), (2, 3)]]
SAMPLES = {
    "in.tsv": "CHR\tSNP\tBP\tA1\tA2\tTEST\tP\n"
    + "".join(f"1\tv{i}\t{100 + i}\tA\tG\tADD\t0.00{i}\n" for i in range(4)),
    "in.csv": '"SNP","Z"\n"v0",3.1\n"1:101:A:G",-4\n"v2",0.2\n',
    "in.vcf": "##x\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tt\n1\t100\tv0\tA\tG\t.\t.\t.\tES:LP\t1:3\n",
    "x.ld": "".join(
        "{:>6}{:>6}{:>6}{:>6}{:>6}{:>6}{:>6} \n".format(*row)
        for row in [["CHR_A", "BP_A", "SNP_A", "CHR_B", "BP_B", "SNP_B", "R2"], *PAIRS]
    ),
    "x.log": "PLINK v1.90\nOptions in effect:\n  --ld-window 99\n  --ld-window-r2 0.1\n  --r2\n\n"
    "4 variants loaded\n--r2 to x.ld ... done.\nEnd time: 1\n",
    "x.vcor": "#CHROM_A\tPOS_A\tID_A\tCHROM_B\tPOS_B\tID_B\tPHASED_R\n"
    + "".join("\t".join(map(str, row)) + "\n" for row in PAIRS),
    "square.ld": "v0 v1 v2\n1 0.5 0\n0.5 1 -0.1\n0 -0.1 1\n",
    "edges.tsv": "a\tb\nv0\tv1\nv2\tv3\n",
    "blocks.bed": "chr\tstart\tstop\nchr1\t0\t102\nchr1\t102\t900\n",
}
SOURCES = {
    "x.ld": {"ld": "x.ld"},
    "x.log": {"ld": "x.ld", "ld_variants": "p.bim"},
    "x.vcor": {"ld": "x.vcor", "ld_variants": "p.bim"},
    "square.ld": {"ld": "square.ld"},
    "edges.tsv": {"edges": "edges.tsv"},
    "blocks.bed": {"blocks": "blocks.bed"},
}


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        inserted = rng.choice(
            [
                rng.choice(PIECES),
                rng.choice(PIECES),
                b"",
                rng.randbytes(1),
                data[rng.randrange(at + 1) : at],
            ]
        )
        data = data[:at] + inserted + data[at + rng.choice([0, 0, 1, 1, 3, 20, 999]) :]
    return data


@pytest.mark.parametrize("name", [*SAMPLES, "p.bim", "p.fam", "p.bed"])
def test_mutated_inputs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bed("p", linked_calls(np.random.default_rng(0), 4, 6), 1, range(100, 104))
    for other, content in SAMPLES.items():
        (tmp_path / other).write_text(content)
    options = SOURCES.get(name, {"bfile": "p"}) | {
        "output": "out.csv",
        "loci": "loci.tsv",
        "summary": "s.json",
        "time_limit": 60,
    }
    sumstats = name if name.startswith("in") else "in.tsv"
    assert analyze(sumstats, **options).rejected.any()
    rng, data = random.Random(name), (tmp_path / name).read_bytes()
    for number in range(ROUNDS):
        content = mutated(gzip.compress(data, mtime=0) if number % 20 == 19 else data, rng)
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
