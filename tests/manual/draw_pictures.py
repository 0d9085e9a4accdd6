"""`make pictures`: those of the README and docs/idea.md. The package computes what they mark."""

import contextlib
import subprocess
import tempfile
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from depgraph_fdr import analyze, control_fdr

from helpers import GWAS, PANEL, ROOT

IMAGES = ROOT / "docs" / "images"
BLUE, ORANGE, GREY, PALE = "#0072b2", "#d55e00", "#8c8c8c", "#d0d0d0"

# Six of ten tests: each name's p-value and its place in the picture. The other four have p = 0.9.
TEST_COUNT = 10
VARIANTS = {
    "A": (0.001, (0.0, 0.0)),
    "B": (0.012, (0.7, 1.1)),
    "C": (0.018, (1.4, 0.0)),
    "D": (0.014, (3.0, 1.1)),
    "E": (0.028, (3.0, 0.0)),
    "F": (0.009, (4.6, 1.1)),
}
EDGES = ("AB", "AC", "BC", "DE")
CERTIFICATE = "BDF"

REGION_REACH = 1_200_000
REPORT_SIZE = "1230,1525"  # in pixels


def draw_certificate():
    names = list(VARIANTS)
    p = [p for p, _ in VARIANTS.values()] + [0.9] * (TEST_COUNT - len(names))
    edges = [(names.index(first), names.index(second)) for first, second in EDGES]
    rejected = control_fdr(p, edges, alpha=0.05, method="indbh1").rejected

    figure = Figure(figsize=(7, 2.9), layout="constrained")
    axes = figure.subplots()
    for first, second in EDGES:
        xs, ys = zip(VARIANTS[first][1], VARIANTS[second][1], strict=True)
        axes.plot(xs, ys, color=GREY, linewidth=2, zorder=1)
    for (name, (value, (x, y))), is_rejected in zip(VARIANTS.items(), rejected, strict=False):
        if name in CERTIFICATE:
            axes.scatter(x, y, s=2000, facecolor="none", edgecolor=ORANGE, linewidth=3)
        axes.scatter(x, y, s=1200, color=BLUE if is_rejected else PALE, zorder=2)
        ink = "white" if is_rejected else "black"
        axes.text(x, y, name, ha="center", va="center", color=ink, size=14, weight="bold")
        axes.text(x, y + (0.48 if y else -0.48), f"p = {value}", ha="center", va="center")

    axes.plot([], [], color=GREY, linewidth=2, label="in LD")
    axes.scatter([], [], s=90, color=BLUE, label="significant")
    axes.scatter([], [], s=90, color=PALE, label="not significant")
    axes.scatter([], [], s=90, facecolor="none", edgecolor=ORANGE, label="a certificate")
    axes.legend(loc="lower right", frameon=False)
    axes.set(xlim=(-0.6, 5.8), ylim=(-0.7, 1.8))
    axes.set_axis_off()
    figure.savefig(IMAGES / "certificate.png", dpi=110)


def draw_region():
    """The region of the test data where one signal has the most leads."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = {name: Path(folder) / f"{name}.tsv" for name in ("signals", "leads")}
        result = analyze(GWAS, bfile=PANEL, **outputs)
    number = result.leads["signal"].drop_nulls().mode().min()
    signal = result.signals.row(number - 1, named=True)

    rows = result.table.with_columns(pl.col("POS", "P").cast(pl.Float64, strict=False))
    is_near = (pl.col("POS") - signal["pos"]).abs() <= REGION_REACH
    rows = rows.filter(is_near, pl.col("CHR").cast(pl.String) == signal["chr"], fdr_status="tested")

    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()

    def scatter(kept, label, **style):
        axes.scatter(kept["POS"] / 1e6, -kept["P"].log10(), label=label, **style)

    variants, signals = rows.filter("rejected"), rows.filter("fdr_signal")
    scatter(rows.filter(~pl.col("rejected")), "not significant", s=10, color=PALE)
    scatter(variants, f"significant variants: {len(variants)}", s=14, color=BLUE)
    scatter(signals, f"signals: {len(signals)}", s=60, marker="D", color=ORANGE)
    axes.set(xlabel=f"Chromosome {signal['chr']}, Mb", ylabel="−log10 p")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(IMAGES / "region.png", dpi=110)


def photograph_report():
    """The top of the demo's report, in Chromium."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(ROOT):
        page = Path(folder) / "report.html"
        demo = Path("testdata/demo")
        inputs = {"bfile": demo / "panel", "genes": demo / "genes.bed", "known": demo / "known.txt"}
        analyze(demo / "gwas" / "height.tsv.gz", **inputs, name="Simulated height", report=page)
        browser = ["chromium", "--headless", "--no-sandbox", "--disable-background-networking"]
        picture = [
            "--hide-scrollbars",
            f"--window-size={REPORT_SIZE}",
            f"--screenshot={IMAGES / 'report.png'}",
        ]
        subprocess.run([*browser, *picture, page.as_uri()], check=True, capture_output=True)


if __name__ == "__main__":
    draw_certificate()
    draw_region()
    photograph_report()
