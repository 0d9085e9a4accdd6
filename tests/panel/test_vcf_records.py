"""A valid VCF or BCF is read in each of its spellings. Of a faulty one, the line is named."""

import gzip
import http.server
import json
import lzma
import os
import subprocess
import threading

import numpy as np
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError, DepgraphError
from depgraph_fdr.genome.chromosomes import X
from depgraph_fdr.panel.samples import SampleChoice
from depgraph_fdr.panel.vcf import VcfFileset
from depgraph_fdr.runtime import Run

from helpers import GWAS, needs, save

HEADER = (
    "##fileformat=VCFv4.3\n"
    "##contig=<ID=1>\n"
    '##INFO=<ID=NOTE,Number=1,Type=String,Description="With a comma,ID=GT,IDX=9">\n'
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">\n'
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n"
)
RECORDS = (
    "1\t10\tv1\tA\tG\t.\t.\t.\tGT\t0|1\t1|1\t0|0\n"
    "1\t20\tv2\tA\tC,T\t.\t.\tNOTE=x\tGT\t1/2\t./1\t1\n"
    "1\t30\tv3\tA\tG\t.\t.\t.\tGT\t.\t0/0\t1/0\n"
)
VCF = HEADER + RECORDS
EXPECTED = {"v1 (1:10)": [1, 2, 0], "v2 (1:20)": [1, -9, 1], "v3 (1:30)": [-9, 0, 1]}


def read(path, allele=1):
    """The copies of an allele at each variant, with a haploid call as one."""
    fileset = VcfFileset(str(path), SampleChoice(), Run())
    indices = np.arange(len(fileset.variants))
    fileset.prefetch(indices, Run())
    copies, _ = fileset.calls(indices, np.full(len(indices), allele), X)
    return {fileset.variants.describe(index): copies[index].tolist() for index in indices}


def converted(text, output_type):
    command = ["bcftools", "view", "--no-version", "-O", output_type]
    return subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout


SPELLINGS = {
    "plain": VCF,
    "windows": "\ufeff" + VCF.replace("\n", "\r\n"),
    "blank lines": "\n" + VCF.replace("\n", "\n\n") + " \n",
    "tabs at the ends": VCF.replace("\n", "\t\n"),
    "no last newline": VCF.rstrip(),
    "only the columns' line": VCF[VCF.index("#CHROM") :],
    "joined with cat": VCF.replace("1\t30", HEADER + "1\t30"),
    "leading phase marks": VCF.replace("\t0|", "\t|0|").replace("\t1\n", "\t/1\n"),
    "more fields": VCF.replace("GT\t0|1\t1|1", "GT:DP\t0|1:7\t1|1:."),
    "GT second": VCF.replace("GT\t.\t0/0\t1/0", "DP:GT\t1\t1:0/0\t0:1/0"),
    "a long allele": VCF.replace("v1\tA", "v1\t" + "A" * 300),
    "latin-1": VCF.replace("NOTE=x", "NOTE=é").encode("latin-1"),
    "gzip": gzip.compress(VCF.encode()),
    "xz": lzma.compress(VCF.encode()),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_same_calls(name, tmp_path):
    assert read(save(tmp_path, SPELLINGS[name])) == EXPECTED


@needs("bcftools")
@pytest.mark.parametrize("output_type", "zbu")
@pytest.mark.parametrize("name", ["plain", "more fields", "a long allele"])
def test_what_bcftools_writes_gives_the_same_calls(name, output_type, tmp_path):
    assert read(save(tmp_path, converted(SPELLINGS[name], output_type))) == EXPECTED


@needs("bcftools")
@pytest.mark.parametrize("output_type", "vb")
def test_alleles_with_high_numbers(output_type, tmp_path):
    alts = ",".join("C" * length for length in range(1, 131))
    text = VCF.replace("C,T", alts).replace("1/2\t./1", "70/70\t7|70")
    assert read(save(tmp_path, converted(text, output_type)), 70)["v2 (1:20)"] == [2, 1, 0]
    with pytest.raises(DataError, match="more than 127 alleles"):
        read(save(tmp_path, converted(text.replace("7|70", "7|129"), output_type)))


@needs("bcftools")
@pytest.mark.parametrize("output_type", ["v", "z", "b", "gzip"])
def test_records_that_cross_blocks(output_type, tmp_path, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.panel.vcf_records._PIECE_BYTES", 20_000)
    monkeypatch.setattr("depgraph_fdr.panel.vcf_parts._PIECE_BYTES", 20_000)
    monkeypatch.setattr("depgraph_fdr.panel.bcf_records._BLOCK_BYTES", 20_000)
    monkeypatch.setattr("depgraph_fdr.panel.vcf._SITES_AT_ONCE", 2)
    long_note = "NOTE=" + "x" * 70_000
    text = HEADER + RECORDS.replace("NOTE=x", long_note) * 4
    data = gzip.compress(text.encode()) if output_type == "gzip" else converted(text, output_type)

    fileset = VcfFileset(str(save(tmp_path, data)), SampleChoice(), Run())
    expected = np.array(list(EXPECTED.values()) * 4)
    for indices in (np.array([11, 4]), np.arange(12)):
        fileset.prefetch(indices, Run())
        copies, _ = fileset.calls(indices, np.ones(len(indices), int), X)
        assert copies.tolist() == expected[indices].tolist()


@needs("bcftools")
def test_a_wrong_size_of_a_bgzip_block_does_no_harm(tmp_path):
    data = converted(VCF, "z")
    for size in (1, 100, len(data) - 1, len(data), 60_000):
        with_wrong_size = data[:16] + (size - 1).to_bytes(2, "little") + data[18:]
        assert read(save(tmp_path, with_wrong_size)) == EXPECTED


@needs("bcftools")
@pytest.mark.parametrize("ending", [".tbi", ".csi"])
def test_an_index_that_is_empty_damaged_or_stale_does_no_harm(ending, tmp_path):
    path = save(tmp_path, converted(HEADER + RECORDS.replace("\t10\t", "\t1\t"), "z"), "p.vcf.gz")
    subprocess.run(["bcftools", "index", f"-{ending[1]}", path], check=True)
    stale = (tmp_path / f"p.vcf.gz{ending}").read_bytes()
    path.write_bytes(converted(VCF, "z"))
    for index in (b"", stale[:40], stale):
        save(tmp_path, index, f"p.vcf.gz{ending}")
        assert read(path) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VCF.replace("0|1", "0|x"), r"line 7, at v1 \(1:10\): the genotype of 'a' is '0\|x'"),
        (VCF.replace("\t0/0", "\t"), "line 9, .* of 'b' is ''"),
        (VCF.replace("0/0", "0/2"), "line 9, .* of 'b' has allele 2, which ALT does not list"),
        (VCF.replace("0/0", "0/0/1"), "line 9, .* 'b' is neither haploid nor diploid"),
        (VCF.replace("GT\t1/2", "DP\t1/2"), "line 8, .* has no GT"),
        (VCF.replace("\tv2", ""), "line 8 is damaged: it has 11 cells .* header has 12"),
        (VCF.replace("\t1\n", "\t1"), "line 8 is damaged: it has 23 cells"),
        (VCF.replace("\t20\t", "\t2O\t"), "line 8: the position"),
        (VCF[:-3], "truncated: its last line, 9, breaks off"),
        (VCF.replace("\t", " "), "with tabs between them"),
        (VCF.replace("\tb\t", "\ta\t"), "two samples named 'a'"),
        (VCF + HEADER.replace("\tb\t", "\td\t"), "line 15: a second header names other samples"),
        (VCF.replace("#CHROM", "CHROM"), "line 6 is damaged: the header breaks off"),
        (HEADER[:40], "truncated: no line begins with #CHROM"),
        (HEADER.replace("\tFORMAT\ta\tb\tc", ""), "has no samples"),
        (RECORDS, "is no VCF or BCF"),
        ("", "is empty"),
        ("BCF\x02\x01\0\0\0\0", "BCF of an old version"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_fault_is_named_with_its_line(text, message, tmp_path):
    with pytest.raises(DataError, match=message):
        read(save(tmp_path, text))


@needs("bcftools")
def test_a_fault_in_a_bcf_is_named_with_its_record(tmp_path):
    with pytest.raises(DataError, match=r"record 3, .* 'b' is neither haploid nor diploid"):
        read(save(tmp_path, converted(VCF.replace("0/0", "0/0/1"), "b")))
    with pytest.raises(DataError, match="record 3: the record is truncated"):
        read(save(tmp_path, gzip.decompress(converted(VCF, "b"))[:-1]))


def test_a_pipe_and_a_file_that_changes_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for pipe in (tmp_path / "pipe", "-"):
        with pytest.raises(DataError, match="not a pipe"):
            read(pipe)

    fileset = VcfFileset(str(save(tmp_path, VCF)), SampleChoice(), Run())
    save(tmp_path, HEADER)
    with pytest.raises(DataError, match="changed while it was being read"):
        fileset.prefetch(np.arange(3), Run())


@pytest.fixture
def server():
    """It listens on the loopback interface, and lists in `callers` all who connect."""

    class Server(http.server.HTTPServer):
        def verify_request(self, request, address):
            self.callers.append(address)
            return False

    with Server(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as running:
        running.callers = []
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        yield running
        running.shutdown()
        thread.join()


def test_no_name_or_content_leads_to_the_network(server, tmp_path, monkeypatch):
    """htslib would fetch an address, the addresses in a ticket, and an index after ##idx##."""
    monkeypatch.chdir(tmp_path)
    address = f"http://127.0.0.1:{server.server_port}/panel.vcf"
    ticket = json.dumps({"htsget": {"format": "VCF", "urls": [{"url": address}]}}).encode()
    tickets = [save(tmp_path, ticket, "t.vcf"), save(tmp_path, gzip.compress(ticket), "t.vcf.gz")]
    for given in (address, *tickets):
        with pytest.raises(
            DepgraphError, match=r"nothing is read from the network|is no VCF or BCF"
        ):
            analyze(GWAS, vcf=given)

    for name in (address, f"panel.vcf##idx##{address}.tbi"):
        (tmp_path / name).parent.mkdir(parents=True)
        save(tmp_path, VCF, name)
        assert read(name) == EXPECTED
    assert server.callers == []
