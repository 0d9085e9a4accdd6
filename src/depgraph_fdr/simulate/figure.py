"""The estimates of an experiment, drawn: a row of plots for each kind of signal."""

from typing import BinaryIO

import polars as pl
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from depgraph_fdr.fdr.methods import Method
from depgraph_fdr.report.plots import PALETTE, STYLE

_MEASURE_LABELS = {
    "fdr": "FDR",
    "tp_ratio": "True positives / BH's",
    "rejection_ratio": "Rejections / BH's",
}
_X_LABELS = {"m": "Number of tests, m", "r2": "r² cut-off"}
_SIGNAL_TITLES = {
    "none": "Global null",
    "fixed": "Fixed signals",
    "random": "Random signals",
    "causal": "Causal variants",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}  # same input, same bytes
_MARKERS = "osD^vPX*"
_STANDARD_ERRORS_PER_BAR = 2

# In inches.
_PLOT_WIDTH = 3.6
_PLOT_HEIGHT = 2.6
_TITLE_AND_LEGEND_HEIGHT = 0.8


def draw_estimates(table: pl.DataFrame, file: BinaryIO, kind: str) -> None:
    """Write the figure of a table of estimates. `kind` is png, pdf or svg."""
    x_column = "m" if table["r2"].has_nulls() else "r2"
    measures = [measure for measure in _MEASURE_LABELS if _has_values(table[measure])]
    by_signal = table.partition_by("signal", maintain_order=True)
    width = _PLOT_WIDTH * len(measures)
    height = _TITLE_AND_LEGEND_HEIGHT + _PLOT_HEIGHT * len(by_signal)
    with rc_context(STYLE):
        figure = Figure((width, height), layout="constrained")
        grid = figure.subplots(len(by_signal), len(measures), squeeze=False)
        for estimates, plots in zip(by_signal, grid, strict=True):
            for measure, axes in zip(measures, plots, strict=True):
                _draw_plot(axes, estimates, x_column, measure)

        setting = table["setting"][0]
        replicates = table["replicates"][0]
        figure.suptitle(
            f"{setting}: {replicates:,} replicates, "
            f"bars of {_STANDARD_ERRORS_PER_BAR} standard errors"
        )
        handles, labels = grid[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=7)
        figure.savefig(file, format=kind, dpi=130, metadata=_UNDATED.get(kind))


def _has_values(column: pl.Series) -> bool:
    return column.null_count() < len(column)


def _draw_plot(axes: Axes, estimates: pl.DataFrame, x_column: str, measure: str) -> None:
    """One measure under one kind of signal, with a line for each method."""
    if not _has_values(estimates[measure]):
        axes.set_axis_off()
        return
    by_method = estimates.partition_by("method", maintain_order=True)
    for number, line in enumerate(by_method):
        standard_errors = line[f"{measure}_se"].fill_null(0).to_numpy()
        axes.errorbar(
            line[x_column],
            line[measure].to_numpy(),
            _STANDARD_ERRORS_PER_BAR * standard_errors,
            color=PALETTE[number % len(PALETTE)],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4,
            linewidth=1.2,
            capsize=2,
            label=Method.parse(line["method"][0]).label,
        )
    if measure == "fdr":
        alpha = estimates["alpha"][0]
        axes.axhline(alpha, color="grey", linestyle="--", linewidth=1, label="alpha")

    ticks = estimates[x_column].unique().sort().to_list()
    axes.set_xscale("log" if ticks[0] > 0 else "linear")
    axes.set_xlabel(_X_LABELS[x_column])
    axes.set_ylabel(_MEASURE_LABELS[measure])
    axes.set_title(_SIGNAL_TITLES[estimates["signal"][0]])
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_ylim(bottom=0)
    axes.minorticks_off()
