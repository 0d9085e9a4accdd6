"""The estimates of an experiment: a row of panels for each kind of signal."""

import itertools
from typing import BinaryIO

import polars as pl
from matplotlib import rc_context
from matplotlib.figure import Figure

from depgraph_fdr.methods import Method
from depgraph_fdr.report.drawing import PALETTE, STYLE

_MEASURES = {
    "fdr": "FDR",
    "tp_ratio": "True positives / BH's",
    "rejection_ratio": "Rejections / BH's",
}
_SIGNALS = {
    "none": "Global null",
    "fixed": "Fixed signals",
    "random": "Random signals",
    "causal": "Causal variants",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}  # same input, same bytes


def draw_estimates(table: pl.DataFrame, file: BinaryIO, kind: str) -> None:
    x, x_label = ("m", "Number of tests, m") if table["r2"].null_count() else ("r2", "r² cut-off")
    measures = [name for name in _MEASURES if table[name].null_count() < len(table)]
    groups = table.partition_by("signal", maintain_order=True)
    with rc_context(STYLE):
        figure = Figure((3.6 * len(measures), 0.8 + 2.6 * len(groups)), layout="constrained")
        panels = figure.subplots(len(groups), len(measures), squeeze=False)
        for group, row in zip(groups, panels, strict=True):
            for measure, axes in zip(measures, row, strict=True):
                if group[measure].null_count() == len(group):
                    axes.set_axis_off()
                    continue
                looks = zip(itertools.cycle(PALETTE), itertools.cycle("osD^vPX*"))
                for lines, (colour, marker) in zip(
                    group.partition_by("method", maintain_order=True), looks, strict=False
                ):
                    values, errors = (
                        lines[measure].to_numpy(),
                        lines[f"{measure}_se"].fill_null(0).to_numpy(),
                    )
                    label = Method.parse(lines["method"][0]).label
                    axes.errorbar(
                        lines[x],
                        values,
                        2 * errors,
                        color=colour,
                        marker=marker,
                        ms=4,
                        lw=1.2,
                        capsize=2,
                        label=label,
                    )
                if measure == "fdr":
                    axes.axhline(
                        table["alpha"][0], color="grey", linestyle="--", linewidth=1, label="alpha"
                    )
                ticks = group[x].unique().sort().to_list()
                axes.set(
                    xscale="log" if ticks[0] > 0 else "linear",
                    xlabel=x_label,
                    ylabel=_MEASURES[measure],
                )
                axes.set_title(_SIGNALS[group["signal"][0]])
                axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
                axes.set_ylim(bottom=0)
                axes.minorticks_off()
        figure.suptitle(
            f"{table['setting'][0]}: {table['replicates'][0]:,} replicates, bars of 2 standard errors"
        )
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7
        )
        figure.savefig(file, format=kind, dpi=130, metadata=_UNDATED.get(kind))
