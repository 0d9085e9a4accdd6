"""Tables as programs and people save them."""

import bz2
import gzip
import lzma
import subprocess

import pytest
from xopen import xopen

from depgraph_fdr import DataError, analyze
from depgraph_fdr.files import streams

from helpers import (
    GWAS,
    PANEL,
    cli_process,
    needs,
    read_table,
    save,
    summary_of,
)

TEXT = gzip.decompress(GWAS.read_bytes()).decode()
HEADER, BODY = TEXT.split("\n", 1)


def each_cell(change, separator):
    return "".join(
        separator.join(map(change, line.split("\t"))) + "\n" for line in TEXT.splitlines()
    )


SAVED_AS = {
    "csv": TEXT.replace("\t", ","),
    "semicolons and decimal commas": TEXT.replace("\t", ";").replace(".", ","),
    "single blanks": TEXT.replace("\t", " "),
    "padded": each_cell(lambda cell: cell.rjust(11), " ").replace("\n", " \n"),
    "blanks around tabs": TEXT.replace("\t", " \t "),
    "quoted": each_cell(lambda cell: f'"{cell}"', ","),
    "R with row names": '"'
    + HEADER.replace("\t", '" "')
    + '"\n'
    + "".join(f'"{n}" {line}\n' for n, line in enumerate(BODY.replace("\t", " ").splitlines())),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "bom": "\ufeff" + TEXT,
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 with no bom": TEXT.encode("utf-16-be"),
    "lower case": HEADER.lower() + "\n" + BODY,
    "title and comments": "Results of a GWAS, p values\n\n## made today\n# P is two-sided\n"
    + TEXT
    + "# done\n",
    "blank rows": TEXT.replace("1\n", "1\n\n").replace("2\n", "2\n\t\t\t\t\t\t\n"),
    "no last newline": TEXT[:-1],
    "trailing separators": TEXT.replace("\n", "\t\n"),
    "empty cells": TEXT.replace("\tNA\n", "\t\n"),
    "repeated header": TEXT.replace("\n2\t", f"\n{HEADER}\n2\t", 1),
    "chr prefix": TEXT.replace("\n1\t", "\nchr1\t")
    .replace("\n2\t", "\n02\t")
    .replace("\n3\t", "\n3.0E+00\t"),
    "gzip members": gzip.compress(TEXT[:5000].encode()) + gzip.compress(TEXT[5000:].encode()),
    "bz2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_result(form, tmp_path, clean, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 50_001)
    result = analyze(save(tmp_path, SAVED_AS[form]), bfile=PANEL, output=tmp_path / "out.tsv")
    assert result.rejected.tolist() == clean.rejected.tolist()
    assert result.summary["rows"] == clean.summary["rows"]
    assert len(read_table(tmp_path / "out.tsv")) == len(clean.rejected)


@pytest.mark.parametrize("kind", ["gz", "zst", "bz2", "xz"])
def test_compression_is_found_by_content_and_truncation_is_refused(kind, tmp_path, clean):
    with xopen(tmp_path / f"in.{kind}", "wt", threads=0) as file:
        file.write(TEXT)
    data = (tmp_path / f"in.{kind}").read_bytes()
    piped = cli_process("run", "-", "--bfile", PANEL, "--only-rejected", input=data, text=False)
    assert piped.stdout.count(b"\n") - 1 == clean.rejected.sum()
    for cut in (len(data) // 2, len(data) - 3):
        with pytest.raises(DataError, match="truncated"):
            summary_of(tmp_path, data[:cut])


@needs("bgzip")
def test_bgzip_cut_between_blocks_is_refused(tmp_path):
    data = subprocess.run(["bgzip"], input=TEXT.encode(), capture_output=True, check=True).stdout
    assert sum(summary_of(tmp_path, data)["rows"].values()) == 4500
    with pytest.raises(DataError, match="end-of-file marker"):
        summary_of(tmp_path, data[:-28])
