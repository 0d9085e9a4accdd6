"""The report, in a real browser."""

import json
import os
import shutil

import polars as pl
import pytest
from scipy import stats
from selenium import webdriver
from selenium.webdriver.common.by import By

from depgraph_fdr import analyze, analyze_traits

from helpers import DATA, GENES, GWAS, PANEL, cli, needs, write_table

pytestmark = [pytest.mark.slow, needs("chromium", "chromedriver")]
DEMO = DATA / "demo"
HOSTILE = """<b>$\\frac{a$</b>"'</script><img/src=x/onerror=alert(1)>"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    quiet += " disable-component-update disable-sync"
    for flag in quiet.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def visit(browser, path, figures):
    browser.get_log("performance")
    browser.get(path.as_uri())
    assert not browser.get_log("browser")
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    urls = {
        request["request"]["url"] for request in sent if request["documentURL"] == path.as_uri()
    }
    assert {url for url in urls if not url.startswith("data:")} == {path.as_uri()}
    images = browser.find_elements(By.TAG_NAME, "img")
    assert len(images) == figures
    assert all(
        image.get_property("naturalWidth") > 300 and image.get_attribute("alt") for image in images
    )


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())",
        selector,
    )


def numbers(browser, selector):
    return [float(text.replace(",", "")) for text in texts(browser, selector)]


def cells(browser, title):
    """The selector of a column of the findings."""
    return f"#loci td:nth-child({texts(browser, '#loci th').index(title) + 1})"


def test_the_numbers_are_the_summarys_and_loci_sort(browser, tmp_path, gwas):
    result = analyze(
        GWAS,
        bfile=PANEL,
        genes=GENES,
        report=tmp_path / "r.html",
        upper_bound=True,
        alpha_grid=[0.01],
    )
    summary = result.summary
    signals = summary["signals"]
    visit(browser, tmp_path / "r.html", 4 + signals["count"])
    assert numbers(browser, "#signal-count, #passing, #gained, #lost-count, #genome-wide") == [
        len(result.signals),
        signals["genome_wide"],
        signals["gained"],
        len(signals["lost"]),
        summary["genome_wide"],
    ]
    assert texts(browser, cells(browser, "At 5e-8")) == [
        "passes" if p < 5e-8 else "gained" for p in result.signals["p"]
    ]
    assert texts(browser, cells(browser, "Nearest gene")) == result.signals["gene"].to_list()
    findings = result.findings
    assert texts(browser, cells(browser, "Effect allele")) == findings["effect_allele"].to_list()
    betas = numbers(browser, cells(browser, "Beta"))
    assert betas == pytest.approx(findings["beta"].to_list(), rel=0.01)
    assert texts(browser, "#paragraph p")[0] == summary["methods"]
    assert browser.find_element(By.ID, "loci").is_displayed()
    for folded in ("#graph p", "#methods table", "#rows table", "#regions img"):
        assert not browser.find_element(By.CSS_SELECTOR, folded).is_displayed()
    assert numbers(browser, "#grid td:last-child") == [signals["alpha_grid"]["0.01"]]
    assert not texts(browser, "#leads, #clumps")
    assert texts(browser, ".outcome") == [check["outcome"] for check in summary["checks"]]
    assert all(texts(browser, "#checks")[0].count(note) == 1 for note in summary["notes"])
    assert numbers(browser, "#rejected, #m, #upper-bound") == [
        result.rejected.sum(),
        summary["m"],
        summary["upper_bound"],
    ]
    assert numbers(browser, "[data-method] td:nth-child(2)") == list(summary["rejections"].values())
    assert numbers(browser, "[data-status]") == list(summary["rows"].values())
    assert texts(browser, "#warnings li") == [
        f"Warning. {warning}" for warning in summary["warnings"]
    ]
    chi_squared = stats.chi2.isf(gwas["P"].filter(result.tested).cast(float).median(), 1)
    assert f"λ = {chi_squared / stats.chi2.median(1):.3f}," in texts(browser, "#inflation")[0]
    for title in ("Beta", "Position", "p"):
        column = cells(browser, title)
        before = numbers(browser, column)
        assert len(before) == len(result.signals)
        for descending in (False, True):
            browser.find_element(By.CSS_SELECTOR, f"{column.replace('td', 'th')} button").click()
            assert numbers(browser, column) == sorted(before, reverse=descending)


def test_the_search_box_and_the_width_of_a_phone(browser, tmp_path):
    result = analyze(GWAS, bfile=PANEL, genes=GENES, lead_tag_r2=0.8, report=tmp_path / "r.html")
    browser.get((tmp_path / "r.html").as_uri())
    assert numbers(browser, "#leads") == [len(result.leads)]
    lead = result.signals.row(3, named=True)
    for wanted in (lead["lead"], lead["gene"].lower(), f"chr{lead['chr']}:{lead['pos']}"):
        browser.find_element(By.CSS_SELECTOR, "[type=search]").clear()
        browser.find_element(By.CSS_SELECTOR, "[type=search]").send_keys(wanted)
        shown = texts(browser, "#loci tbody tr:not([hidden]) td:nth-child(2)")
        assert lead["lead"] in shown and len(shown) < 5
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    width = browser.execute_script("return document.documentElement.scrollWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 360


def test_hostile_text_stays_text(browser, tmp_path):
    rows = {
        "SNP": [HOSTILE, "b", "c"],
        "CHR": HOSTILE,
        "BP": [1, 2, 3],
        "P": ["1e-1600", "0.001", "0.9"],
    }
    path = write_table(tmp_path / '<i>$x^$ "it\'s".tsv', rows)
    genes = write_table(
        tmp_path / "genes.tsv", {"chr": [HOSTILE], "start": 1, "end": 9, "gene": HOSTILE}
    )
    cli("run", path, "--band", 1, "--genes", genes, "--report", tmp_path / "r.html")
    visit(browser, tmp_path / "r.html", 5)
    assert texts(browser, cells(browser, "Nearest gene")) == [HOSTILE]
    assert texts(browser, "#loci td:nth-child(2)") == [HOSTILE] and texts(browser, "h1") == [
        path.name
    ]
    assert "<i>$x^$" in texts(browser, "#command")[0] and not texts(browser, "b, i")


def test_unusual_runs_have_reports(browser, tmp_path, gwas):
    hits = write_table(
        tmp_path / "hits.tsv",
        gwas.filter(pl.col("P").cast(float, strict=False) < 0.01).select("SNP", "CHR", "P"),
    )
    for sumstats, options, figures, phrase in [
        (hits, {"n_tests": 4500}, 1, "no QQ plot"),
        (GWAS, {"bfile": PANEL, "alpha": 1e-30}, 2, "no loci"),
        (GWAS, {"method": "by"}, 2, "under any dependence"),
        (GWAS, {"method": "signals", "alpha": 1e-16}, 3, "1 signal, at a false discovery rate"),
        (GWAS, {"method": "leads", "alpha": 1e-16}, 3, "The strongest 1 lead"),
    ]:
        analyze(sumstats, report=tmp_path / "r.html", **options)
        visit(browser, tmp_path / "r.html", figures)
        assert phrase in " ".join(texts(browser, "body")[0].split())


def test_lost_and_new_signals(browser, tmp_path):
    rows = {"SNP": ["old", "novel", HOSTILE], "CHR": [1, 2, 3], "POS": 9, "P": [1e-20, 1e-15, 4e-8]}
    (tmp_path / "known.txt").write_text("old\n")
    options = {"n_tests": 10**8, "known": tmp_path / "known.txt", "report": tmp_path / "r.html"}
    analyze(pl.DataFrame(rows), **options)
    visit(browser, tmp_path / "r.html", 3)
    assert texts(browser, "#lost, #new") == [HOSTILE, "1"]
    assert texts(browser, cells(browser, "New")) == ["no", "yes"]


def test_tags_coding_genes_and_rows_with_no_position(browser, small_panel, tmp_path):
    # v1 is the strongest but no tag, and its locus has more genes than the track has lanes.
    rows = pl.DataFrame({"SNP": ["v0", "v1", "v4", "lost"], "P": [1e-9, 1e-12, 0.5, 0.5]})
    rows = rows.with_columns(CHR=pl.Series([1, 1, 1, None]), BP=pl.Series([100, 200, 500, None]))
    gene = '1\tx\tgene\t1\t900\t.\t+\t.\tgene_id "{}"; gene_biotype "protein_coding";\n'
    genes = tmp_path / "genes.gtf"
    genes.write_text("".join(gene.format(letter * 99) for letter in "ABCDEFGHIJKL"))
    page = tmp_path / "r.html"
    options = {"method": "leads", "lead_tag_r2": 0.9, "unmatched": "connect"}
    analyze(rows, bfile=small_panel(), genes=genes, report=page, **options)

    browser.get(page.as_uri())
    assert {"Top variant", "Coding gene"} <= set(texts(browser, "th"))
    assert any(cell.endswith("A...") for cell in texts(browser, "td"))


def search(browser, section, wanted):
    """The first cells of the rows that a search leaves."""
    box = browser.find_element(By.CSS_SELECTOR, f"{section} [type=search]")
    box.clear()
    box.send_keys(wanted)
    return texts(browser, f"{section} tbody tr:not([hidden]) td:first-child")


def test_a_biobanks_page_has_its_counts_lambdas_and_searches(browser, tmp_path):
    traits = str(DEMO / "gwas" / "{trait}.tsv.gz")
    result = analyze_traits(traits, bfile=DEMO / "panel", report=tmp_path / "r.html")
    visit(browser, tmp_path / "r.html", 1)
    counts = result.summary["signals"]
    assert numbers(browser, "#signal-count, #own-count") == [counts["count"], counts["own"]]
    assert texts(browser, cells(browser, "At 5e-8 / T")).count("passes") == counts["customary"]
    assert texts(browser, "#paragraph p")[0] == result.summary["methods"]
    by_trait = result.by_trait.sort("signals", descending=True)
    assert numbers(browser, "#traits td:nth-child(5)") == by_trait["lambda_gc"].round(3).to_list()

    of_ldl = result.findings.filter(trait="ldl")
    assert search(browser, "#loci", "ldl") == of_ldl["signal"].cast(str).to_list()
    site = "chr{chr}:{pos}".format(**result.findings.row(2, named=True))
    assert "3" in search(browser, "#loci", site)
    assert search(browser, "#traits", "slee") == ["sleep"]


def test_a_cis_studys_page_keeps_its_genes_names_as_text(browser, tmp_path):
    pairs = pl.read_csv(DEMO / "cis.tsv.gz", separator="\t", comment_prefix="##")
    pairs = pairs.with_columns(pl.col("GENE") + HOSTILE)
    result = analyze_traits(pairs, trait_col="GENE", report=tmp_path / "r.html")
    visit(browser, tmp_path / "r.html", 1)
    assert numbers(browser, "#egenes") == [result.summary["egenes"]]
    assert sorted(texts(browser, "#traits td:first-child")) == result.by_trait["trait"].to_list()


def test_a_study_with_no_signals_has_a_page(browser, tmp_path):
    analyze_traits(DEMO / "gwas" / "sleep.tsv.gz", report=tmp_path / "r.html", plots=tmp_path)
    visit(browser, tmp_path / "r.html", 0)
    assert numbers(browser, "#signal-count") == [0]
    assert (tmp_path / "signals.pdf").exists()
