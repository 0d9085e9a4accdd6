"""The figures: what they draw, and how --plots writes them."""

import os
import re
import subprocess
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import polars as pl
import pytest
from matplotlib.transforms import Bbox

from depgraph_fdr import DataError, UsageError, analyze
from depgraph_fdr.pipeline.request import resolve, resolve_study, start_run
from depgraph_fdr.pipeline.run import run_one
from depgraph_fdr.pipeline.traits import run_traits
from depgraph_fdr.report.plots import draw_plots
from depgraph_fdr.report.signal_map import draw_signal_map

from helpers import DATA, ENVIRONMENT, GENES, GWAS, PANEL, cli, cli_process, needs, write_table

POINTS_IN_180_MM = 180 / 25.4 * 72


@pytest.fixture
def study(tmp_path):
    """It has one signal, so its figures are few."""
    p = [1e-12, *np.linspace(0.01, 1, 99)]
    rows = {"SNP": [f"rs{n}" for n in range(100)], "CHR": 1, "POS": range(1, 101), "P": p}
    return write_table(tmp_path / "study.tsv", rows)


def manhattan(sumstats, **keywords):
    """The results of a run, and the axes of its Manhattan plot."""
    request = resolve(keywords)
    results, _ = run_one(str(sumstats), request, start_run(request.limits))
    [axes] = draw_plots(results).manhattan.figure.axes
    return results, axes


def drawn(axes):
    """What the legend names, without the counts."""
    return {re.sub(r" \(.*", "", line.get_label()): line for line in axes.lines}


def test_the_only_lines_are_the_signals_thresholds_and_5e_8(tmp_path):
    results, axes = manhattan(GWAS, bfile=PANEL, findings=tmp_path / "f.tsv")
    own, customary = [line.get_ydata() for line in axes.lines if line.get_linestyle() != "None"]
    by_chromosome = results.findings.table.unique("chr").sort("chr")["threshold"]
    assert 10 ** -own[::3] == pytest.approx(by_chromosome.to_list())
    assert 10 ** -customary[0] == pytest.approx(5e-8)


def test_kinds_of_signals_differ_without_colour(tmp_path):
    p = [1e-30, 1e-29, 1e-28, 1e-7, 2e-7, 3e-7]
    names = list("abcdef")
    hits = write_table(tmp_path / "in.tsv", {"SNP": names, "CHR": range(1, 7), "POS": 9, "P": p})
    (tmp_path / "known.txt").write_text("a\nd\n")
    _, axes = manhattan(hits, n_tests=10**5, known=tmp_path / "known.txt")
    kinds = {name: line for name, line in drawn(axes).items() if re.search("[sS]ignal,", name)}
    assert [len(line.get_xdata()) for line in kinds.values()] == [1, 1, 2, 2]
    looks = {(line.get_marker(), line.get_markerfacecolor() == "black") for line in kinds.values()}
    assert len(looks) == 4


def test_a_lost_signal_is_marked(tmp_path):
    hits = write_table(tmp_path / "in.tsv", {"CHR": [1, 2], "POS": 9, "P": [1e-12, 4e-8]})
    _, axes = manhattan(hits, n_tests=10**8)
    assert 10 ** -drawn(axes)["Lost"].get_ydata() == pytest.approx([4e-8])


@pytest.mark.parametrize("genes", [None, GENES])
def test_no_name_covers_a_point_or_a_name(genes):
    _, axes = manhattan(GWAS, genes=genes)
    boxes = [text.get_window_extent() for text in axes.texts if text.get_text()]
    assert len(boxes) >= 10
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert Bbox.union([axes.bbox, *boxes]).bounds == pytest.approx(axes.bbox.bounds)
    for line in axes.lines:
        radius = line.get_markersize() / 2 * axes.figure.dpi / 72
        points = axes.transData.transform(line.get_xydata())
        if line.get_linestyle() == "None":
            assert not any(box.padded(radius).count_contains(points) for box in boxes)


@needs("pdftotext", "pdfinfo", "pdffonts")
def test_a_pdf_is_180_mm_wide_with_real_text(study, tmp_path):
    folder = tmp_path / "new" / "figures"
    cli("run", study, "--plots", folder)
    assert sorted(os.listdir(folder)) == ["locus_1.pdf", "manhattan.pdf", "qq.pdf"]

    def told_by(program, path, *arguments):
        return subprocess.check_output([program, path, *arguments], text=True)

    for path in folder.iterdir():
        width = re.search(r"Page size: +([\d.]+)", told_by("pdfinfo", path))[1]
        assert float(width) == pytest.approx(POINTS_IN_180_MM, abs=0.01)
        assert "Type 3" not in told_by("pdffonts", path)
    assert "rs0" in told_by("pdftotext", folder / "manhattan.pdf", "-")


def test_an_svg_has_text_and_other_files_are_left_alone(study, tmp_path):
    (tmp_path / "locus_7.svg").write_text("an earlier run's")
    options = {"plots": tmp_path, "plot_format": "svg"}
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        notes = analyze(study, **options).summary["notes"]
    first = (tmp_path / "manhattan.svg").read_bytes()
    svg = ElementTree.fromstring(first)
    assert float(svg.get("width").removesuffix("pt")) == pytest.approx(POINTS_IN_180_MM)
    assert "rs0" in [text.text for text in svg.findall(".//{*}text")]
    assert (tmp_path / "locus_7.svg").read_text() == "an earlier run's"
    assert any("locus_7.svg" in note for note in notes)

    analyze(study, **options)
    assert (tmp_path / "manhattan.svg").read_bytes() == first


def test_top_hits_have_no_qq_plot(study, tmp_path):
    result = analyze(study, n_tests=10**6, plots=tmp_path / "out", plot_format="png")
    assert sorted(os.listdir(tmp_path / "out")) == ["locus_1.png", "manhattan.png"]
    assert any("no QQ plot" in note for note in result.summary["notes"])


def test_a_run_that_fails_leaves_no_folder(study, tmp_path):
    with pytest.raises(DataError, match="cannot write /dev/full"):
        analyze(study, plots=tmp_path / "a" / "b", plot_format="svg", summary="/dev/full")
    assert os.listdir(tmp_path) == ["study.tsv"]


def test_a_folder_that_cannot_be_had_is_refused_before_reading(study):
    with pytest.raises(DataError, match="is a file"):
        analyze(pl.DataFrame(), plots=study / "figures")
    with pytest.raises(UsageError, match="must be a folder"):
        analyze(study, plots="manhattan.pdf")
    with pytest.raises(UsageError, match="--plot-format must be one of pdf, svg, png"):
        analyze(study, plots="figures", plot_format="jpg")


@pytest.mark.slow
@pytest.mark.parametrize("output", ["--report", "--plots"])
def test_a_read_only_home_gives_no_warning_and_leaves_no_folder(output, study, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    # Not even root can write below a file.
    folders = {"HOME": str(study), "TMPDIR": str(scratch)}
    unset = dict.fromkeys(["MPLCONFIGDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"], "")
    arguments = [output, tmp_path / "drawn", "-q"]
    done = cli_process("run", study, *arguments, env=ENVIRONMENT | folders | unset)
    assert (tmp_path / "drawn").exists()
    assert done.stderr == "" and os.listdir(scratch) == []


def test_the_map_has_each_signal_in_its_traits_row(tmp_path):
    request, options = resolve_study({"plots": tmp_path, "plot_format": "svg"})
    pattern = str(DATA / "demo" / "gwas" / "{trait}.tsv.gz")
    _, results = run_traits(pattern, request, options, start_run(request.limits))
    assert os.listdir(tmp_path) == ["signals.svg"]

    [axes] = draw_signal_map(results).figure.axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    points = np.concatenate([line.get_xydata() for line in axes.lines])
    drawn_traits = [names[int(y)] for _, y in sorted(points.tolist())]
    in_genome_order = results.findings.table.sort(pl.col("chr").cast(int), "pos", "trait")
    assert drawn_traits == in_genome_order["trait"].to_list()
    assert len(axes.lines[0].get_xdata()) == results.customary_count
