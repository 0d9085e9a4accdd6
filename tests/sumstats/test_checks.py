"""Checks that take all the rows: the scale, rounding and top hits."""

import numpy as np
import polars as pl
import pytest
from sumstats.simulated import read

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import (
    PANEL,
    said,
    summary_of,
    write_table,
)
from internals import study_of


def chromosome(number, spec, size):
    """Null p-values and one that underflows, written in a format such as .3f."""
    p = [0, *np.random.default_rng(number).random(size - 1)]
    return pl.DataFrame({"P": [format(each, spec) for each in p]}).with_columns(CHR=number)


def test_top_hits_with_the_number_of_tests(tmp_path, gwas, clean):
    def cut_at(bound):
        path = write_table(
            tmp_path / "hits.tsv", gwas.filter(pl.col("P").cast(float, strict=False) < bound)
        )
        return analyze(path, bfile=PANEL, n_tests=clean.summary["m"]).summary

    assert cut_at(0.02)["rejections"] == clean.summary["rejections"]
    assert "may hide" not in str(cut_at(0.02)["warnings"])
    assert "may hide rejections" in str(cut_at(1e-5)["warnings"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"P": np.linspace(0.001, 0.01, 30)[np.arange(30) * 7 % 30]}, "top hits only"),
        ({"P": np.linspace(0, 1, 30)}, "sorted by p-value"),
        ({"P": [0.9, 0.1, 0.5], "BP": [3, 1, 2]}, "file order"),
    ],
)
def test_what_may_void_the_guarantee_gets_a_warning(columns, message, tmp_path):
    (warning,) = analyze(write_table(tmp_path / "in.tsv", columns), band=1).summary["warnings"]
    assert message in warning


def test_derived_p_values_are_said_to_be(tmp_path):
    assert "derived from 'CHISQ'" in str(summary_of(tmp_path, "SNP CHISQ\na 3\n")["notes"])
    assert "'my_pval' looks like" in str(
        summary_of(tmp_path, "SNP Z my_pval\na 3 0.1\n")["warnings"]
    )
    unsigned = "SNP X\n" + "".join(f"v{i} {i / 10}\n" for i in range(40))
    assert "no negative value" in str(
        summary_of(tmp_path, unsigned, p_col="X", p_scale="z")["warnings"]
    )


@pytest.mark.parametrize(
    ("spec", "added"), [(".3f", 0.0005), (".4f", 0.00005), (".2g", 0), (".4g", 0), (".1e", 0)]
)
def test_rounded_p_values_get_half_the_last_place_and_underflow_stays(spec, added):
    cells = [format(p, spec) for p in [0, *np.random.default_rng(0).random(300)]]
    study = study_of(pl.DataFrame({"P": cells}), method="bh")
    assert study.p.tolist() == pytest.approx(
        [min(float(cell) + added, 1) for cell in cells], abs=1e-15
    )


@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize(
    ("specs", "sizes", "added"),
    [
        ([".3f", ".6f"], [200, 200], [5e-4, 5e-7]),
        ([".6g", ".4f"], [200, 200], [0, 5e-5]),
        ([".6f", ".2f"], [200, 60], [5e-7, 5e-3]),
        ([".3f", ".3f", ".3f"], [200, 2, 15], [5e-4, 5e-4, 5e-4]),
        ([".4g", ".4g"], [200, 5], [0, 0]),
    ],
)
def test_rounding_is_judged_for_each_file_and_chromosome(
    specs, sizes, added, in_one_file, tmp_path
):
    parts = [chromosome(at + 1, spec, sizes[at]) for at, spec in enumerate(specs)]
    files = [pl.concat(parts)] if in_one_file else [part.drop("CHR") for part in parts]
    for number, rows in enumerate(files):
        write_table(tmp_path / f"{number}.tsv", rows)
    sumstats, messages = read(tmp_path / "*.tsv")
    written = pl.concat(parts)["P"].cast(float).to_numpy()
    expected = np.minimum(written + np.repeat(added, sizes), 1)
    assert sumstats.values.p == pytest.approx(expected, abs=1e-15)
    assert len(messages.warnings) == len(set(added) - {0})


@pytest.mark.parametrize(
    ("header", "cut_off", "size"),
    [
        (["SNP", "gene", "p-value"], 1e-5, 20),  # Matrix eQTL's distant pairs
        (["variant_id", "phenotype_id", "pval"], 1e-5, 60),  # tensorQTL's
        (["SNP", "TEST", "P"], 0.4, 100),  # PLINK with --pfilter
    ],
)
def test_a_file_of_top_hits_among_whole_ones(header, cut_off, size, tmp_path):
    rng = np.random.default_rng(0)

    def write(chromosome, p):
        ids = [f"{chromosome}:{1000 * row + 1}" for row in range(len(p))]
        columns = dict(zip(header, [ids, ["ADD"] * len(p), p], strict=True))
        return write_table(tmp_path / f"chr{chromosome}.tsv", columns)

    paths = [write(1, rng.random(300)), write(2, cut_off * rng.random(size))]
    assert said(analyze(paths, method="bh")).startswith(f"{paths[1]} seems to hold top hits only")
    assert "top hits" not in said(analyze(paths, method="bh", n_tests=10**7))
    write(2, cut_off * rng.random(99 if cut_off > 0.1 else 19))
    assert not said(analyze(paths, method="bh"))


@pytest.mark.parametrize("needy", [{"block_size": 20}, {"band": 5}, {"method": "bygraph"}])
def test_filtered_rows_do_not_hide_that_a_file_lacks_tests(needy):
    p = np.random.default_rng(0).random(400)
    rows = pl.DataFrame({"CHR": 1, "BP": np.arange(1, 401), "P": p, "INFO": [0.3, 0.9] * 200})
    options = {"filter": "INFO>0.6", "n_tests": 300, **needy}
    assert analyze(rows, **options).summary["m"] == 300
    with pytest.raises(DataError, match="needs every row"):
        analyze(rows.with_columns(P=p / 100), **options)
