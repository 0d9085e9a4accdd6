"""`traits`: each trait as it is alone, the study's rule against its twin, and what is refused."""

import json
from collections import Counter

import numpy as np
import polars as pl
import pytest
from fdr.slow_study_wide import Peak, passes, slow_egenes, slow_thresholds

from depgraph_fdr import DataError, UsageError, analyze, analyze_traits
from depgraph_fdr.files import long_tables

from helpers import DATA, REAL, cli, needs_shared, read_table, save, slow, write_table

DEMO = DATA / "demo"
PANEL = DEMO / "panel"
PATTERN = str(DEMO / "gwas" / "{trait}.tsv.gz")
NAMES = ["bmi", "height", "ldl", "sleep"]
UNPLACED = "chrUn_gl000220"
ALPHA = 0.2
# What the study's rule may change in a trait's own findings.
OF_STUDY = ["signal", "locus", "beta_low", "beta_high", "threshold", "other_traits"]


def demo_trait(name):
    return pl.read_csv(PATTERN.format(trait=name), separator="\t", comment_prefix="##")


@pytest.fixture(scope="module")
def study():
    return analyze_traits(PATTERN, bfile=PANEL)


@pytest.fixture(scope="module")
def long_table():
    return pl.concat(demo_trait(name).with_columns(TRAIT=pl.lit(name)) for name in NAMES)


@pytest.fixture(scope="module")
def cis():
    return pl.read_csv(DEMO / "cis.tsv.gz", separator="\t", comment_prefix="##")


# The rule


def random_study(rng, is_cis):
    """A long table whose variants lie so far apart that each is a peak."""
    rows = []
    for trait in range(rng.integers(2, 6)):
        chromosomes = rng.permutation(["1", "2", "3", "4"])[: 1 if is_cis else rng.integers(2, 5)]
        sizes = {str(name): rng.integers(1, 7) for name in chromosomes}
        sizes[UNPLACED] = rng.integers(2)
        for chromosome, size in sizes.items():
            for place in range(1, size + 1):
                p = 10 ** -rng.uniform(1.2, 3.5) if rng.random() < 0.5 else rng.random()
                name = f"v{chromosome}-{place}"
                rows.append((f"t{trait}", name, chromosome, place * 3_000_000, p))
    table = pl.DataFrame(rows, schema=["TRAIT", "SNP", "CHR", "BP", "P"], orient="row")
    table = table.with_columns(W=rng.choice([0.5, 1.0, 3.0], len(table)))
    return table.sample(fraction=1, shuffle=True, seed=1)


def slow_study(table, is_weighted, n_tests, trait_count):
    """The thresholds of the study-wide signals by trait and variant, and the eGenes."""
    peaks, weights, tests, shares = [], [], {}, {}
    for (trait,), rows in table.group_by("TRAIT"):
        scaled = rows["W"] / rows["W"].mean() if is_weighted else [1] * len(rows)
        tests[trait] = n_tests or len(rows)
        shares[trait] = Counter()
        for row, weight in zip(rows.iter_rows(named=True), scaled, strict=True):
            chromosome = None if row["CHR"] == UNPLACED else row["CHR"]
            peaks.append(Peak(trait, chromosome, row["P"] / weight, row["SNP"]))
            weights.append(weight)
            if chromosome:
                shares[trait][chromosome] += weight / len(rows)
    arguments = (peaks, tests, None if n_tests else shares, trait_count, ALPHA)
    found = {
        (peak.trait, peak.name): min(1, weight * threshold)
        for peak, weight, threshold in zip(peaks, weights, slow_thresholds(*arguments), strict=True)
        if passes(peak, threshold)
    }
    return found, slow_egenes(*arguments)


@pytest.mark.parametrize("kind", ["uneven", "cis", "weighted", "weighted cis", "top hits"])
@pytest.mark.parametrize("seeds", [range(3), slow(range(3, 25))], ids=["few", "many"])
def test_a_whole_study_equals_the_definition(kind, seeds):
    signal_count = 0
    for seed in seeds:
        table = random_study(np.random.default_rng(seed), is_cis="cis" in kind)
        trait_count = table["TRAIT"].n_unique()
        options = {"weight_col": "W"} if "weighted" in kind else {}
        if kind == "top hits":
            trait_count += 1
            options = {"n_tests": 30, "n_traits": trait_count}
        result = analyze_traits(table, trait_col="TRAIT", alpha=ALPHA, **options)

        expected, egenes = slow_study(
            table, "weighted" in kind, options.get("n_tests"), trait_count
        )
        rows = result.findings.select("trait", "variant", "threshold").rows()
        assert {(trait, name): threshold for trait, name, threshold in rows} == pytest.approx(
            expected
        )
        if "cis" in kind:
            assert set(result.by_trait.filter(egene=1)["trait"]) == egenes
        else:
            assert result.summary["egenes"] is None
        signal_count += len(expected)
    assert signal_count > len(seeds)


def test_each_trait_has_the_signals_that_it_has_alone(study):
    assert study.by_trait["trait"].to_list() == NAMES
    assert study.summary["warnings"] == []
    for name, tests, own_count in study.by_trait.select("trait", "tests", "own_signals").rows():
        alone = analyze(PATTERN.format(trait=name), bfile=PANEL, name=name)
        assert (tests, own_count) == (alone.summary["m"], len(alone.findings))
        ours = study.findings.filter(trait=name).drop(OF_STUDY)
        assert ours.equals(alone.findings.join(ours, "variant", "semi").drop(OF_STUDY))
    assert study.summary["signals"] == {
        "count": len(study.findings),
        "own": study.by_trait["own_signals"].sum(),
        "customary": (study.findings["p"] < 5e-8 / 4).sum(),
    }


def test_genes_that_are_analysed_together_have_the_signals_that_they_have_alone(cis):
    genes = cis["GENE"].unique(maintain_order=True).head(8).to_list()
    table = cis.filter(pl.col("GENE").is_in(genes))
    together = analyze_traits(table, trait_col="GENE", bfile=PANEL)
    assert together.by_trait["own_signals"].sum() > 0
    for gene, own_count in together.by_trait.select("trait", "own_signals").rows():
        alone = analyze(table.filter(GENE=gene).drop("GENE"), bfile=PANEL, name=gene).findings
        ours = together.findings.filter(trait=gene).drop(OF_STUDY)
        assert own_count == len(alone)
        assert ours.equals(alone.join(ours, "variant", "semi").drop(OF_STUDY))


def test_one_trait_keeps_its_own_signals():
    path = PATTERN.format(trait="height")
    alone = analyze(path, bfile=PANEL, name="height").findings
    assert analyze_traits(path, bfile=PANEL).findings.equals(alone)


# Ways to give the traits


def test_a_long_table_in_any_order_and_in_two_files(study, long_table, tmp_path):
    shuffled = long_table.sample(fraction=1, shuffle=True, seed=0)
    shuffled[::2].write_parquet(tmp_path / "a.parquet")
    shuffled[1::2].write_parquet(tmp_path / "b.parquet")
    result = analyze_traits(str(tmp_path / "*.parquet"), trait_col="TRAIT", bfile=PANEL)
    assert result.findings.equals(study.findings)
    assert result.by_trait.equals(study.by_trait)


def test_batches_and_rows_that_wait_on_disk_change_nothing(cis, monkeypatch):
    by_p = cis.sort("P")  # as Matrix eQTL writes it
    whole = analyze_traits(cis, trait_col="GENE", bfile=PANEL)
    monkeypatch.setattr(long_tables, "BATCH_ROWS", len(cis) // 5)
    batched = analyze_traits(by_p, trait_col="GENE", bfile=PANEL)
    assert batched.findings.equals(whole.findings)
    assert batched.by_trait.equals(whole.by_trait)
    assert whole.summary["egenes"] > 0


def test_files_that_are_split_by_chromosome_and_differ_in_format(study, tmp_path):
    for name in NAMES:
        table = demo_trait(name)
        table = table.rename({"P": "pval", "SNP": "rsid"}) if name == "ldl" else table
        for (chromosome,), rows in table.group_by("CHR"):
            separator = "," if name == "bmi" else "\t"
            rows.write_csv(tmp_path / f"{name}.chr{chromosome}.txt", separator=separator)
    result = analyze_traits(str(tmp_path / "{trait}.chr{chr}.txt"), bfile=PANEL)
    assert result.findings.equals(study.findings)


def small_trait(p=1e-9):
    return pl.DataFrame(
        {"SNP": ["a", "b", "c"], "CHR": [1, 2, 3], "BP": [100] * 3, "P": [p, 0.4, 0.9]}
    )


@pytest.fixture
def two_traits(tmp_path):
    return [write_table(tmp_path / f"{name}.tsv", small_trait()) for name in ("x", "y")]


AS_SAVED = {
    "plain": lambda text: text.encode(),
    "on Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "with semicolons": lambda text: text.replace(",", ";").encode(),
    "as Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "with empty rows and columns": lambda text: (text + ",,\n").replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("way", AS_SAVED)
def test_a_sheet_reads_the_same_however_it_was_saved(way, two_traits, tmp_path):
    text = "trait,sumstats,n_tests\nbody height,x.tsv,1000\n050,y.tsv,\n"
    sheet = save(tmp_path, AS_SAVED[way](text), "sheet.csv")
    by_trait = analyze_traits(sheet=sheet).by_trait
    assert by_trait.select("trait", "tests").rows() == [("050", 3), ("body height", 1000)]


@pytest.mark.parametrize("way", AS_SAVED)
def test_a_long_table_reads_the_same_however_it_was_saved(way, tmp_path):
    table = pl.concat(small_trait().with_columns(T=pl.lit(name)) for name in ("050", "b c"))
    path = save(tmp_path, AS_SAVED[way](table.write_csv()), "long.csv")
    expected = analyze_traits(table, trait_col="T").findings
    assert analyze_traits(path, trait_col="T").findings.equals(expected)
    assert expected["trait"].to_list() == ["050", "b c"]


def test_a_long_table_from_a_pipe():
    table = pl.concat(small_trait().with_columns(T=pl.lit(name)) for name in "ab")
    printed = cli("traits", "-", "--trait-col", "T", input=table.write_csv()).stdout
    assert [line[:2] for line in printed.splitlines()[1:]] == ["a\t", "b\t"]


def test_a_sheet_gives_a_trait_its_own_inflation(two_traits, tmp_path):
    sheet = save(tmp_path, "trait,sumstats,inflation\nx,x.tsv,1.2\ny,y.tsv,NA\n", "sheet.csv")
    p = dict(analyze_traits(sheet=sheet).findings.select("trait", "p").rows())
    assert p == {"x": analyze(two_traits[0], inflation=1.2).findings["p"][0], "y": 1e-9}


# What is said, and what is refused


def test_a_warning_of_many_traits_is_printed_once_and_kept_for_each(tmp_path):
    for index, name in enumerate("abc"):
        table = demo_trait("bmi")
        foreign = table.head(200 + index).with_columns(pl.col("POS") + 1, SNP="x" + pl.col("SNP"))
        write_table(tmp_path / f"{name}.tsv", pl.concat([table, foreign]))
    outputs = ["--by-trait", "by.txt", "--summary", "s.json"]
    printed = cli("traits", "{trait}.tsv", "--bfile", PANEL, *outputs, cwd=tmp_path).stderr
    assert printed.count("rows with a p-value") == 1
    assert "3 traits, such as a" in printed
    assert read_table(tmp_path / "by.txt")["warnings"].str.contains("20[012] of").all()
    assert list(json.loads((tmp_path / "s.json").read_text())["warnings_by_trait"]) == list("abc")


def test_one_bad_trait_stops_the_run_and_is_named(two_traits, tmp_path):
    save(tmp_path, "SNP\tCHR\tBP\tP\na\t1\t5\t0.1\nb\t2\t5\toops\n", "z.tsv")
    said = cli("traits", "{trait}.tsv", "-o", "out.txt", code=1, cwd=tmp_path).stderr
    assert "trait 'z'" in said and "z.tsv" in said and "line 3" in said
    assert not (tmp_path / "out.txt").exists()


@pytest.mark.parametrize("last", ["absent.tsv", "headless.tsv"])
def test_paths_and_headers_are_checked_before_any_trait_is_analysed(last, two_traits, tmp_path):
    save(tmp_path, "SNP\tCHR\tBP\na\t1\t5\n", "headless.tsv")
    stages = []
    with pytest.raises(DataError, match=last):
        analyze_traits([*two_traits, tmp_path / last], progress=lambda name, _: stages.append(name))
    assert "traits" not in stages


def test_a_bad_row_of_a_long_table_is_named_by_its_line_and_trait(tmp_path):
    path = save(tmp_path, "T SNP CHR BP P\ng a 1 5 0.1\nh a 1 5 0.2\ng b 1 9 0.3\nh b 1 9 oops\n")
    with pytest.raises(DataError, match=r"line 5 \('h'\)"):
        analyze_traits(path, trait_col="T")


def test_a_test_that_a_gene_has_twice_is_warned_of(cis):
    twice = pl.concat([cis, cis.filter(GENE=cis["GENE"][0])])
    warnings = analyze_traits(twice, trait_col="GENE", bfile=PANEL).summary["warnings"]
    assert any("repeat" in warning for warning in warnings)


def test_a_cis_study_refuses_genomic_control(cis):
    with pytest.raises(UsageError, match="--inflation gc needs a genome"):
        analyze_traits(cis, trait_col="GENE", inflation="gc")


@pytest.mark.parametrize(("count", "words"), [(1, "there are 2"), (3, "only 2 traits")])
def test_another_number_of_traits_is_refused(count, words, two_traits):
    with pytest.raises(DataError, match=f"--n-traits is {count}, but {words}"):
        analyze_traits(two_traits, n_traits=count)


def test_a_long_table_of_top_hits_needs_the_number_of_traits():
    table = pl.concat(small_trait().head(1).with_columns(T=pl.lit(name)) for name in "ab")
    with pytest.raises(UsageError, match="--n-traits"):
        analyze_traits(table, trait_col="T", n_tests=100)
    summary = analyze_traits(table, trait_col="T", n_tests=100, n_traits=5).summary
    assert (summary["traits"], summary["tests"], summary["egenes"]) == (5, 500, None)
    assert any("proved only if" in note for note in summary["notes"])


def test_two_files_of_one_name_are_refused(two_traits, tmp_path):
    with pytest.raises(UsageError, match="both the trait 'x'"):
        analyze_traits([two_traits[0], write_table(tmp_path / "x.txt", small_trait())])


def test_an_option_of_one_traits_run_is_refused(two_traits):
    with pytest.raises(UsageError, match="leads"):
        analyze_traits(two_traits, leads="leads.tsv")


# Real studies


@needs_shared
def test_three_lipids():
    path = REAL / "replication" / "lipids_glgc.tsv.gz"
    result = analyze_traits(path, trait_col="TRAIT", n_tests=2_600_000, n_traits=3)
    assert result.by_trait.select("trait", "signals").rows() == [
        ("hdl", 51),
        ("ldl", 48),
        ("tg", 38),
    ]


@needs_shared
def test_a_neighbouring_gene_hides_no_signal():
    folder = REAL / "geuvadis_eqtl"
    result = analyze_traits(
        next(folder.glob("qtltools*")),
        bfile=folder / "geuvadis_chr22_35-38Mb",
        columns="gene,.,.,.,.,.,.,SNP,CHR,BP,.,P,.,.,.,.",
        trait_col="gene",
    )
    assert "ENSG00000223695.1" in result.findings["trait"]
    assert result.summary["egenes"] == 4
