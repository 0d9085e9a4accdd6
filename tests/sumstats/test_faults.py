"""Tables that could be misread with no error."""

import numpy as np
import polars as pl
import pytest

from depgraph_fdr import analyze
from depgraph_fdr.errors import DataError

from helpers import PANEL, annotated, outcome, read_table, said, save, summary_of
from internals import study_of


@pytest.mark.parametrize("place", [1, 6, 1000, 4500])
@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_rows_above_the_header_are_read(place, separator, tmp_path, gwas, clean, monkeypatch):
    monkeypatch.setattr("depgraph_fdr.files.streams.BLOCK_BYTES", 70_000)
    header, *rows = gwas.write_csv(separator=separator).splitlines(keepends=True)
    path = save(tmp_path, "".join(["A title\n", *rows[:place], header, *rows[place:]]))
    assert outcome(analyze(path, bfile=PANEL, output=tmp_path / "out.tsv")) == outcome(clean)
    assert read_table(tmp_path / "out.tsv")[:, : gwas.width].equals(gwas)


@pytest.mark.parametrize(
    ("content", "p"),
    [
        ("SNP Z mtag_z mtag_pval\na 1.5 4 0.01\n", 0.01),
        ("GENE CHR START STOP NSNPS ZSTAT\na 1 1 2 3 2.326347874\n", 0.01),
        ("GENE CHR START STOP NSNPS ZSTAT P_SNPWISE_MEAN P_MULTI\na 1 1 2 3 9 1 0.01\n", 0.01),
        ("SNP CHISQ\na 3.841458821\n", 0.05),
        ("SNP BETA SE\na -0.3919927969 0.2\n", 0.05),
        ("SNP P\na <1e-15\n", 1e-15),
        ("SNP P\na >0.05\n", 1),
        ("SNP LOG10P\na >30\n", 1e-30),
        ("SNP\tP\n1\ta\t0.01\n", 0.01),
        ("SNP N P\na\t\t0.01\n", 0.01),
        ("SNP\tN\tP\na 5 0.01\n", 0.01),
        ("SNP,N,P\na\t5\t0.01\n", 0.01),
    ],
)
def test_the_p_value_of_a_row(content, p, tmp_path):
    assert float(
        annotated(tmp_path, save(tmp_path, content), method="bh")["q_bh"][0]
    ) == pytest.approx(p, rel=1e-8)


def test_derived_p_values_are_said_to_be(tmp_path):
    assert "derived from 'CHISQ'" in str(summary_of(tmp_path, "SNP CHISQ\na 3\n")["notes"])
    assert "'my_pval' looks like" in str(
        summary_of(tmp_path, "SNP Z my_pval\na 3 0.1\n")["warnings"]
    )
    unsigned = "SNP X\n" + "".join(f"v{i} {i / 10}\n" for i in range(40))
    assert "no negative value" in str(
        summary_of(tmp_path, unsigned, p_col="X", p_scale="z")["warnings"]
    )


def test_regenies_htp_layout_keeps_the_rows_of_the_native_one(tmp_path):
    models = ["ADD-WGR-LR", "ADD-WGR-FIRTH", "ADD-WGR-LR-INT_BMI", "DOM-WGR-LR"]
    path = save(
        tmp_path,
        "Name Chr Pos Trait Model Pval\n" + "".join(f"a 1 5 t {model} 0.1\n" for model in models),
    )
    assert analyze(path, method="bh").tested.tolist() == [True, True, False, False]
    assert analyze(path, method="bh", test="ADD-INT_BMI").tested.tolist() == [
        False,
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("spec", "added"), [(".3f", 0.0005), (".4f", 0.00005), (".2g", 0), (".4g", 0), (".1e", 0)]
)
def test_rounded_p_values_get_half_the_last_place_and_underflow_stays(spec, added):
    cells = [format(p, spec) for p in [0, *np.random.default_rng(0).random(300)]]
    study = study_of(pl.DataFrame({"P": cells}), method="bh")
    assert study.p.tolist() == pytest.approx(
        [min(float(cell) + added, 1) for cell in cells], abs=1e-15
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("rs1\t-0.01\t0.3\nrs2\t0.01\t0.4\n", {}, "no header.*--columns"),
        ("a\t0.3\nb\t0.4\n", {"columns": "SNP,.,P"}, "2 columns, but --columns names 3"),
        ("1 2 a\nCHR BP SNP P\n1 5 b 0.1\n", {}, "line 1: 3 cells"),
        ("CHR BP P\n1 12.345 0.1\n1 12.400 0.1\n", {"band_kb": 1}, "line 2.*Mb"),
        ("CHR;BP;P\n1;12,345;0,1\n", {"band_kb": 1}, "line 2.*Mb"),
        ("CHR pos_Mb P\n1 12 0.1\n", {"band_kb": 1, "pos_col": "pos_Mb"}, "not in base pairs"),
        (
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tt\n1\t5\ta\tA\tG,T\t.\t.\t.\tLP\t9,1\n",
            {},
            "several values",
        ),
        ("SNP CHISQ\na 3\n", {"p_scale": "z"}, "--p-scale chisq"),
        ("SNP BETA SE\na 3 -1\n", {}, "line 2.*negative"),
    ],
)
def test_what_is_in_doubt_is_refused(content, options, message, tmp_path):
    with pytest.raises(DataError, match=message):
        summary_of(tmp_path, content, **options)


def test_repeats(gwas):
    assert "3 rows of the data frame repeat" in said(
        analyze(pl.concat([gwas, gwas[:3]]), method="bh")
    )
    traits = analyze(pl.concat(gwas.with_columns(trait=pl.lit(name)) for name in "ab"), method="bh")
    assert "one family" in said(traits, "notes") and not said(traits)


@pytest.mark.parametrize("seed", range(4))
def test_repeats_are_counted_alike_in_any_order(seed):
    rng = np.random.default_rng(seed)
    sites = {"CHR": rng.integers(1, 4, 90), "BP": rng.integers(1, 20, 90)}
    rows = pl.DataFrame(sites | {"P": rng.choice([0.2, 0.9, np.nan], 90)})
    tested = rows.filter(pl.col("P").is_not_nan())
    repeats = len(tested) - len(tested.unique(["CHR", "BP"]))
    copies = len(tested) - len(tested.unique())
    for ordered in (rows, rows.sort("CHR", "BP"), rows.sort("CHR"), rows.sort("BP", "CHR")):
        result = analyze(ordered, method="bh")
        assert f"{repeats} of {len(tested)} rows repeat a site" in said(result, "notes")
        assert said(result).startswith(f"{copies} rows of the data frame repeat")
