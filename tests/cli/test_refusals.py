"""Each slip gets its own message and exit code, and leaves no file behind."""

import shlex

import polars as pl
import pytest

from helpers import GWAS, LD, PANEL, cli, save

PATHS = {"GWAS": GWAS, "PANEL": PANEL, "LD": LD}
FILES = {
    "sites.tsv": "CHR\tBP\tP\tzero\n1\t5\t0.5\t0\n1\t6\t0.5\t0\n",
    "ids.tsv": "SNP\tP\nrs1\t0.5\nrs2\t0.5\n",
    "twice.tsv": "SNP\tP\tw\tw\nrs1\t0.5\t1\t2\n",
    "no_rows.tsv": "SNP\tP\n",
    "two_traits.tsv": "SNP\tp_height\tq\nrs1\t0.5\t0.5\n",
    "genes.tsv": "GENE\tCHR\tSTART\tSTOP\tNSNPS\tP\nA\t1\t1\t9\t1\t0.5\nB\t1\t20\t30\t1\t0.5\n",
    "weights.tsv": "SNP\tweight\nrs1\t1\n",
    "matrix.ld": "a b\n1 0.5\n0.5 1\n",
    "empty1.tsv": "",
    "empty2.tsv": "",
    "cut.tsv": "SNP\tP\nrs1\t0.5\n".encode("utf-16")[:-1],
}

BAD_USAGE = {
    "run GWAS --no-such-flag": "No such option",
    "run GWAS --alpha-grid low,high": "--alpha-grid",
    "run GWAS -o out.xlsx": "format that is not written",
    "run GWAS --keep-if SuperPop==EUR": "chooses the samples of a panel",
    "run GWAS --bfile PANEL --ld-variants ids.tsv": "Give --ld too",
    "run GWAS --min-mac -1": "0 or more",
    "run GWAS --se-col BETA --p-col P": "Leave out either",
    "run GWAS --weights weights.tsv --weight-col BETA": "not both",
    "run GWAS --q-values --max-undecided 0.1": "needs the exact rejections",
    "run GWAS --q-values --method su": "needs --method indbhK",
    "run GWAS --filter 'INFO>high'": "--filter",
    "run GWAS --ld LD --ld matrix.ld": "both pair lists and matrices",
    "bounds GWAS": "bounds needs a graph",
    "bounds --band 3": "does not say which tests there are",
    "graph -o out.graph": "graph needs a source",
    "simulate adversarial --figure f.gif": "--figure must end in",
    "simulate adversarial --methods signals": "does not measure signals",
    "simulate adversarial --m 3 --alpha 0.9": "needs --alpha ≤ 0.545",
    "simulate block-scattered --m 0": "--m must be",
    "simulate block-scattered --pi0 2": "--pi0 must be",
    "simulate block-scattered --power 1": "--power must lie",
    "simulate block-scattered --rho 2": "--rho must be",
    "simulate band-clustered --cluster-size 0": "--cluster-size",
    "simulate band-clustered --m 100 --block-size 3 --rho 0.99": "no covariance matrix",
    "simulate real-ld --bfile PANEL --r2 2": "--r2 must be",
    "simulate real-ld --bfile PANEL --effect 0": "--effect must lie",
}
BAD_DATA = {
    "run GWAS -o folder": "it is a folder",
    "run folder": "folder with no data",
    "run empty1.tsv empty2.tsv": "are all empty",
    "run cut.tsv": "truncated, or not valid UTF-16",
    "run two_traits.tsv": "Perhaps it is one of 'p_height'",
    "run twice.tsv --method bh --weight-col w": "2 columns are named 'w'",
    "run GWAS --test DOM": "has no TEST column",
    "run GWAS --min-maf 0.01": "has no frequency column",
    "run ids.tsv --band 1 --flank-kb 5": "Give --start-col and --end-col",
    "run sites.tsv --band 1 --start-col BP": "Give --start-col and --end-col",
    "run sites.tsv --weights weights.tsv": "finds rows by their IDs",
    "run sites.tsv --weight-col zero": "every tested row has the weight 0",
    "run sites.tsv --bfile PANEL --match id": "nothing to match by",
    "run genes.tsv --bfile PANEL": "They hold no variant of",
    "run GWAS --ld LD --ld-window-kb 2000": "but 2000 kb were asked for",
    "run GWAS --graph ids.tsv": "is no stored graph",
    "run GWAS --graph table.parquet": "is no stored graph",
    "run GWAS --band-kb 1 --method bygraph --n-tests 100000": "bygraph",
    "bounds GWAS --band-kb 1 --n-tests 100000": "the file lacks rows",
    "bounds no_rows.tsv --band 1": "no vertices",
    "graph absent -o out.graph": "absent",
    "graph absent.ld -o out.graph": "absent.ld",
}


@pytest.mark.parametrize("command", BAD_USAGE | BAD_DATA)
def test_a_slip_is_named(command, tmp_path):
    for name, content in FILES.items():
        save(tmp_path, content, name)
    pl.DataFrame({"P": [0.5]}).write_parquet(tmp_path / "table.parquet")
    (tmp_path / "folder").mkdir()
    files_before = set(tmp_path.iterdir())

    arguments = [PATHS.get(word, word) for word in shlex.split(command)]
    done = cli(*arguments, cwd=tmp_path, code=2 if command in BAD_USAGE else 1)

    assert (BAD_USAGE | BAD_DATA)[command] in " ".join(done.stderr.split())
    assert set(tmp_path.iterdir()) == files_before
