"""What `run` says on the terminal, and to MultiQC."""

import json
import math
import re

import polars as pl
import pytest

from helpers import GWAS, PANEL, cli, read_table, write_table

ON_PANEL = ["--bfile", PANEL]


def entries(text):
    """By label, each on one line. Notes and warnings are left out."""
    unwrapped = re.sub(r"\n +", " ", text)
    pairs = re.findall(r"^(\S.*?)  +(.*)$", unwrapped, re.MULTILINE)
    return {label: content for label, content in pairs if label != "Note"}


@pytest.fixture
def run(tmp_path):
    """The entries on the terminal, and the summary."""

    def run(*arguments, sumstats=GWAS):
        outputs = ["-o", "t.tsv", "--summary", "s.json", "--multiqc", "t_mqc.json"]
        done = cli("run", sumstats, *outputs, *arguments, cwd=tmp_path)
        return entries(done.stderr), json.loads((tmp_path / "s.json").read_text())

    return run


def multiqc(folder):
    """The one row, and the headers."""
    content = json.loads((folder / "t_mqc.json").read_text())
    [row] = content["data"].values()
    return row, content["headers"]


@pytest.mark.parametrize("source", [[], ON_PANEL])
def test_the_headline_counts_what_the_table_holds(source, run, tmp_path):
    shown, summary = run(*source, "--signals", "signals.tsv")
    tested = read_table(tmp_path / "t.tsv").filter(fdr_status="tested")
    passing = tested.filter(pl.col("P").cast(float) < 5e-8)
    signals = len(tested.filter(fdr_signal="1"))
    passing_signals = len(passing.filter(fdr_signal="1"))
    gained = signals - passing_signals
    assert gained > 0 and passing_signals > 0

    assert list(shown)[:4] == ["Signals", "p < 5e-8", "Variants", "Guarantee"]
    assert shown["Variants"].startswith(f"{len(tested.filter(rejected='1'))} of {len(tested):,} ")
    assert shown["Signals"].startswith(f"{signals} at a false discovery rate")
    numbers = [int(number) for number in re.findall(r"\d+", shown["p < 5e-8"])]
    assert numbers == [passing_signals, gained, 0, math.ceil(0.05 * signals)]
    assert summary["genome_wide"] == len(passing)

    row, _ = multiqc(tmp_path)
    assert (row["signals"], row["signals_gained"]) == (signals, gained)
    assert row["lambda_gc"] == summary["inflation"]["lambda_gc"]
    assert f"λ = {row['lambda_gc']:.3f}" in shown["Inflation"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--report", "r.html", "--alpha", 1e-30], set()),
        (["--leads", "l.tsv"], {"Leads"}),
        (["--compare", "leads"], {"Leads"}),
        (["--lead-tag-r2", 0.8], {"Leads"}),
        (["--loci", "l.tsv"], {"Clumps"}),
        (["--direction", "+"], {"Leads"}),
    ],
)
def test_leads_and_clumps_appear_if_asked_for_or_if_there_are_no_signals(arguments, expected, run):
    shown, summary = run(*ON_PANEL, *arguments)
    assert shown.keys() & {"Leads", "Clumps"} == expected
    assert summary["leads"] is not None


def test_a_plain_run_fits_half_a_screen_in_the_fields_words():
    text = cli("run", GWAS, *ON_PANEL).stderr.partition("\nNote")[0]
    assert len(text.splitlines()) <= 15
    assert not re.search(r"(?i)shadow|echo|join|graph|settled|edge|\bbh\b|lead|clump|peak", text)


def test_other_methods_are_counted_if_asked_for(run):
    shown, summary = run("--compare", "bh,by")
    for name, count in summary["rejections"].items():
        assert re.search(rf"\b{name} +{count}\b", shown["Methods"])


@pytest.mark.parametrize("count", [1, 12])
def test_lost_signals_are_named(count, run, tmp_path):
    names = [f"rs{number}" for number in range(count)]
    study = write_table(
        tmp_path / "hits.tsv", {"SNP": names, "CHR": range(1, count + 1), "POS": 1, "P": 4e-8}
    )
    shown, summary = run("--n-tests", 10**8, sumstats=study)
    assert summary["signals"]["lost"] == names
    assert shown["p < 5e-8"].startswith(f"0 of them pass, 0 are gained, and {count} ")
    assert re.findall(r"rs\d+", shown["Lost"]) == names[:10]
    assert ("2 more" in shown["Lost"]) == (count == 12)
    assert multiqc(tmp_path)[0]["signals_lost"] == count


def test_new_signals_and_loci(run, tmp_path):
    run("--findings", "f.tsv")
    (tmp_path / "known.txt").write_text("\n".join(read_table(tmp_path / "f.tsv")["variant"][:5]))
    shown, summary = run("--findings", "f.tsv", "--known", "known.txt")
    findings = read_table(tmp_path / "f.tsv")
    new = (findings["new"] == "1").sum()
    assert 0 < new < len(findings) and shown["New"].startswith(f"{new} of the signals")
    assert shown["Loci"].startswith(f"{findings['locus'].n_unique()}, ")
    assert f"5 earlier findings (known.txt), which gave {new} " in summary["methods"]


@pytest.mark.parametrize(
    ("arguments", "said", "unsaid"),
    [
        ([], "independent chromosomes", "For variants"),
        (ON_PANEL, "For variants it is approximate", "proved"),
        (["--band", 5], "no dependence but that given", "approximate"),
        ([*ON_PANEL, "--method", "by"], "independent chromosomes", "approximate"),
        ([*ON_PANEL, "--method", "leads"], "For leads it is approximate", "variants"),
    ],
)
def test_the_guarantee_says_what_it_assumes(arguments, said, unsaid, run):
    guarantee = run(*arguments)[0]["Guarantee"]
    assert said in guarantee and unsaid not in guarantee


def test_a_count_of_signals_is_not_called_variants(run):
    shown, summary = run("--method", "signals")
    assert "Variants" not in shown
    assert shown["Signals"].startswith(f"{summary['rejections']['signals']} ")


def test_bh_is_given_no_rate(run, tmp_path):
    shown, _ = run("--method", "bh")
    assert "no guarantee" in shown["Variants"] and "0.05" not in shown["Variants"]
    assert multiqc(tmp_path)[0]["guarantee"] == "none under LD"


def test_the_grid_has_the_signals_of_runs_at_its_alphas(run):
    shown, summary = run("--alpha-grid", "0.001,0.3")
    alone = {alpha: run("--alpha", alpha)[1]["signals"] for alpha in ("0.001", "0.3")}
    assert alone["0.001"]["count"] < summary["signals"]["count"]
    for alpha, signals in alone.items():
        assert summary["signals"]["alpha_grid"][alpha] == signals["count"]
        assert shown[f"At {alpha}"].endswith(f"signals {signals['count']}")


@pytest.mark.parametrize(("inflation", "is_approximate"), [("1.1", False), ("gc", True)])
def test_a_correction_from_the_study_is_called_approximate(
    inflation, is_approximate, run, tmp_path
):
    shown, summary = run("--inflation", inflation)
    row, _ = multiqc(tmp_path)
    assert f"divided by {row['inflation_applied']:.4g}" in shown["Inflation"]
    assert summary["inflation"]["approximate"] == is_approximate
    assert ("approximate" in shown["Guarantee"]) == is_approximate
    assert ("about 0.05" in shown["Variants"]) == is_approximate
    assert (row["guarantee"] == "approximate") == is_approximate


@pytest.mark.parametrize(("source", "is_thinned"), [(ON_PANEL, True), (["--band", 3], False)])
def test_a_thinned_graph_needs_gaussian_statistics(source, is_thinned, run, tmp_path):
    shown, summary = run(*source, "--direction", "+")
    row, headers = multiqc(tmp_path)
    texts = [shown["Guarantee"], summary["conditions"]["indbh3"], headers["indbh3"]["description"]]
    assert ["Gaussian" in text for text in [*texts, row["guarantee"]]] == [is_thinned] * 4
    assert "Gaussian" not in summary["conditions"]["by"]
    assert "one-sided" in shown["No signals"] and "p < 5e-8" not in shown


def test_the_summary_lists_chromosomes_in_their_natural_order(run, tmp_path):
    names = ["1A", "1B", "2A", "10A", "Un"]
    study = write_table(tmp_path / "in.tsv", {"CHR": names[::-1], "POS": 1, "P": 0.5})
    _, summary = run("--method", "bh", sumstats=study)
    assert list(summary["rows_by_chromosome"]) == names
