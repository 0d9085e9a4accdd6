"""A panel with random slips is read rightly, or refused with our own error.

FUZZ_SECONDS=600 spends that long on the slow tests, shared among them. FUZZ_SEED=1 draws other
slips.
"""

import gzip
import itertools
import os
import random
import re
import subprocess
import time

import numpy as np
import pytest

from depgraph_fdr import DepgraphError
from depgraph_fdr.errors import DataError
from depgraph_fdr.genome.chromosomes import X
from depgraph_fdr.panel.samples import SampleChoice
from depgraph_fdr.panel.vcf import VcfFileset
from depgraph_fdr.runtime import Run

from helpers import PLINK2, needs, plink, save, slow, write_vcf
from internals import edges_of

QUICK_ROUNDS = 25
SLOW_ROUNDS = 300
ROUNDS = [QUICK_ROUNDS, slow(SLOW_ROUNDS)]
SECONDS = float(os.environ.get("FUZZ_SECONDS", 0))
SEED = os.environ.get("FUZZ_SEED", "")

FORMS = ["vcf", "vcf.gz", "bcf", "bed", "pgen", "pgen with dosages"]
VALID_CALLS = ["0|0", "0|1", "1/0", "1/1", "./.", ".", "0", "1", "./1", "|1|0", "/1", "01|0"]
BAD_CALLS = ["", "0|x", "0|", "|", "0||1", "-1/0", "0/1/1", "0/7", "0 1", "0/" + "9" * 30, "\0"]


def round_numbers(rounds):
    if rounds == QUICK_ROUNDS or not SECONDS:
        return range(rounds)
    end = time.monotonic() + SECONDS / (len(FORMS) + 1)
    return itertools.takewhile(lambda _: time.monotonic() < end, itertools.count())


def with_a_slip(text, rng):
    """One that a person or a script could make, below the header."""
    header, column_line, body = re.split(r"(#CHROM.*\n)", text)
    rows = [line.split("\t") for line in body.split("\n")]
    row = rng.choice(rows)
    slip = rng.choice(["lost cell", "extra cell", "blank line", "bad call", "cut", "CRLF"])
    if slip == "lost cell":
        del row[rng.randrange(len(row))]
    elif slip == "extra cell":
        row.append("0|0")
    elif slip == "blank line":
        rows.insert(rng.randrange(len(rows) + 1), [rng.choice(["", " ", "\t"])])
    elif slip == "bad call":
        row[-rng.randint(1, min(len(row), 3))] = rng.choice(BAD_CALLS)
    elif slip == "CRLF":
        row[-1] += "\r"
    body = "\n".join("\t".join(cells) for cells in rows)
    if slip == "cut":
        body = body[: rng.randrange(len(body) + 1)]
    return header + column_line + body


def obvious_copies(text, sample_count):
    """The copies of ALT in each call of a VCF with only GT and one ALT. None if it is faulty."""
    body = re.split(r"#CHROM.*\n", text)[1]
    table = []
    for line in body.split("\n"):
        cells = line.rstrip().split("\t")
        if cells == [""]:
            continue
        if len(cells) != 9 + sample_count or cells[8] != "GT":
            return None
        if not all(re.fullmatch(r"[/|]?(0*[01]|\.)([/|](0*[01]|\.))?", call) for call in cells[9:]):
            return None
        table.append([-9 if "." in call else call.count("1") for call in cells[9:]])

    last_line = body.rpartition("\n")[2].rstrip()
    may_be_cut = last_line and not re.search(r"[\d.][/|][\d.]+$", last_line)
    return None if may_be_cut else table


def our_copies(path):
    try:
        fileset = VcfFileset(str(path), SampleChoice(), Run())
        indices = np.arange(len(fileset.variants))
        fileset.prefetch(indices, Run())
    except DataError as error:
        assert re.search(r"line,? \d+", str(error))
        return None
    return fileset.calls(indices, np.ones(len(indices), int), X)[0].tolist()


@pytest.mark.parametrize(
    "rounds", [4 * QUICK_ROUNDS, slow(10 * SLOW_ROUNDS)], ids=["quick", "long"]
)
def test_a_vcf_with_slips_is_read_as_by_the_obvious_reader(rounds, tmp_path):
    rng = random.Random(SEED)
    numbers = range(rounds) if rounds < SLOW_ROUNDS else round_numbers(rounds)
    outcomes = set()
    for _ in numbers:
        samples = [f"s{number}" for number in range(rng.randint(3, 20))]
        records = [
            ("X", position, f"v{position}", "A", "G", rng.choices(VALID_CALLS, k=len(samples)))
            for position in range(1, 6)
        ]
        text = write_vcf(tmp_path / "in.vcf", records, samples).read_text()
        for _ in range(rng.choice([1, 1, 2, 3])):
            text = with_a_slip(text, rng)
        expected = obvious_copies(text, len(samples))
        assert our_copies(save(tmp_path, text)) == expected, text
        outcomes.add(expected is None)
    assert outcomes == {True, False}


def varied_vcf(folder):
    """With rare, linked and multi-allelic variants, each of which a .pgen stores in its own way."""
    rng = np.random.default_rng(0)
    shape = (130, 2)
    records = []
    for number in range(12):
        if number % 3 == 0:
            alleles = (rng.random(shape) < [0.3, 0.02, 0.98, 0.1][number // 3]).astype(int)
        alleles = np.where(rng.random(shape) < 0.02, 1 - alleles, alleles)
        has_several = number % 5 == 0
        called = alleles * rng.integers(1, 4, shape) if has_several else alleles
        calls = [f"{first}|{second}" for first, second in called]
        records.append((1, 100 + number, f"v{number}", "A", "C,G,T" if has_several else "C", calls))
    return write_vcf(folder / "p.vcf", records, [f"s{number}" for number in range(shape[0])])


def varied_panel(form, folder):
    """The file of genotypes, and the option that reads it."""
    vcf = varied_vcf(folder)
    prefix = folder / "p"
    if form == "vcf":
        return vcf, {"vcf": vcf}
    if form in ("vcf.gz", "bcf"):
        command = ["bcftools", "view", "--no-version", vcf, "-Ob" if form == "bcf" else "-Oz"]
        data = subprocess.run(command, capture_output=True, check=True).stdout
        # Uncompressed, since else every slip would be caught by gzip's checksum.
        path = save(folder, gzip.decompress(data) if form == "bcf" else data, f"p.{form}")
        return path, {"vcf": path}
    if form == "bed":
        plink(prefix, "--vcf", vcf, "--max-alleles", 2, "--make-bed", program=PLINK2)
        return folder / "p.bed", {"bfile": prefix}
    source = ["--vcf", vcf] if form == "pgen" else ["--dummy", 130, 12, 0.02, "dosage-freq=0.05"]
    plink(prefix, *source, "--seed", 1, "--threads", 1, "--make-pgen", program=PLINK2)
    return folder / "p.pgen", {"pfile": prefix}


def damaged(data, rng):
    """With bytes changed, lost or added, or with its end cut off. Headers are hit most often."""
    start = rng.randrange(min(len(data), rng.choice([12, 60, len(data), len(data)])))
    length = rng.choice([1, 1, 1, 4])
    other_bytes = rng.choice([rng.randbytes(length), b"\0" * length, b"\xff" * length])
    changed = data[:start] + other_bytes + data[start + length :]
    shorter = data[:start] + data[start + length :]
    longer = data[:start] + other_bytes + data[start:]
    return rng.choice([changed, changed, changed, shorter, longer, data[:start]])


@needs("plink2", "bcftools")
@pytest.mark.parametrize("rounds", ROUNDS, ids=["quick", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_damaged_genotypes_give_edges_or_our_own_error(form, rounds, tmp_path):
    path, source = varied_panel(form, tmp_path)
    data = path.read_bytes()
    assert edges_of(r2=0.01, **source)

    rng = random.Random(form + SEED)
    for _ in round_numbers(rounds):
        content = damaged(data, rng)
        path.write_bytes(content)
        try:
            edges_of(**source)
        except DepgraphError as error:
            assert str(tmp_path) in str(error), content
        except BaseException as error:
            error.add_note(repr(content))
            raise
        else:
            is_cut = len(content) < len(data) and data.startswith(content)
            assert not is_cut or form in ("vcf", "bcf"), content  # those may end after any record
