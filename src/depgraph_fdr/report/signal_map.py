"""The figure of a study of many traits: its signals, by trait and position."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from depgraph_fdr.arrays import Floats
from depgraph_fdr.errors import counted
from depgraph_fdr.gathering import StudyResults
from depgraph_fdr.genome.chromosomes import settle_genome
from depgraph_fdr.genome.variants import variant_table
from depgraph_fdr.report.axes import GenomeAxis, x_axis
from depgraph_fdr.report.figures import BLUE, ORANGE, Picture, journal_style, new_figure
from depgraph_fdr.report.wording import typeset

_MOST_NAMED = 70  # traits
_LONGEST_NAME = 28
_ROW_MM = 2.6
_MARGINS_MM = 28
_UNNAMED_HEIGHT_MM = 120
_MANY_SIGNALS = 1000  # above this, the marks are small and rasterised


def draw_signal_map(results: StudyResults) -> Picture:
    """A row for each trait that has a signal."""
    signals = results.findings.table.drop_nulls(["chr", "pos"])
    with journal_style():
        trait_count = signals["trait"].n_unique()
        is_named = trait_count <= _MOST_NAMED
        figure = new_figure(_MARGINS_MM + _ROW_MM * trait_count if is_named else _UNNAMED_HEIGHT_MM)
        axes = figure.subplots()
        if signals.is_empty():
            axes.set_axis_off()
            axes.text(0.5, 0.5, "There are no signals to show.", ha="center")
        else:
            signals = signals.with_columns(x=_draw_genome(axes, signals))
            names = _draw_traits(axes, signals, results, is_named)
            _draw_signals(axes, signals, names, results.customary_threshold)
            figure.legend(loc="outside upper center", ncols=2)
    found = f"{counted(len(signals), 'signal')} of {counted(trait_count, 'trait')}"
    return Picture(figure, f"Map of {found}, by position.")


def _draw_genome(axes: Axes, signals: pl.DataFrame) -> Floats:
    """Make the x axis, on which each chromosome runs up to its last signal. Returns their x."""
    sites = signals.select("chr", "pos")
    if sites["chr"].n_unique() > 1:
        sites = pl.concat([sites, sites.unique("chr").with_columns(pos=pl.lit(1, pl.Int64))])
    variants = variant_table(len(sites), None, sites["chr"], sites["pos"].to_numpy())
    variants = variants.with_genome(settle_genome(variants.species_evidence()))
    genome = x_axis(variants, np.ones(len(variants), bool))
    genome.draw(axes)
    if isinstance(genome, GenomeAxis):
        genome.shade(axes)
    return genome.places(np.arange(len(signals))).x


def _draw_traits(
    axes: Axes, signals: pl.DataFrame, results: StudyResults, is_named: bool
) -> pl.Series:
    """Make the y axis. Returns the traits from the top: by name, or in a cis study by position."""
    is_cis = results.egenes is not None
    names = signals.sort("x" if is_cis else "trait", "trait")["trait"].unique(maintain_order=True)
    margin = max(0.7, len(names) / 100)
    axes.set_ylim(len(names) - 1 + margin, -margin)
    if is_named:
        cut = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
        axes.set_yticks(range(len(names)), cut, size=6)
        axes.grid(axis="y", color="#e6e6e6", linewidth=0.4)
    else:
        axes.set_yticks([])
        order = "position" if is_cis else "name"
        axes.set_ylabel(f"The {len(names):,} traits with a signal, by {order}")
    return names


def _draw_signals(axes: Axes, signals: pl.DataFrame, names: pl.Series, customary: float) -> None:
    are_many = len(signals) > _MANY_SIGNALS
    y = signals["trait"].cast(pl.Enum(names)).to_physical().to_numpy()
    passes = (signals["p"] < customary).to_numpy()
    kinds = [
        (passes, "o", BLUE, f"Signal, p < {typeset(customary)}"),
        (~passes, "^", ORANGE, "Signal, gained"),
    ]
    for chosen, shape, colour, label in kinds:
        axes.plot(
            signals["x"].to_numpy()[chosen],
            y[chosen],
            shape,
            color=colour,
            ms=2 if are_many else 3.5,
            mew=0,
            label=f"{label} ({np.count_nonzero(chosen):,})",
            rasterized=are_many,
        )
