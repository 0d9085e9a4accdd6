"""The findings table and its loci, for one trait or for many.

There are two steps. `describe_signals` gives what one trait's study says of its signals, as a plain
frame. `gather_findings` needs only such frames, and no study. docs/findings.md explains the
columns, and has the proof for the intervals.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    expand_ranges,
    first_of_each,
    indices_in,
    is_one_of,
)
from depgraph_fdr.dependence.dependence import Dependence
from depgraph_fdr.fdr.signals import Correlations
from depgraph_fdr.files.dialect import MAX_POSITION
from depgraph_fdr.genome.chromosomes import (
    NO_SITE,
    base_pairs,
    chromosomes_of,
    in_natural_order,
    window,
)
from depgraph_fdr.options import DEFAULT_SIGNAL_KB, ColumnOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.signals import GENOME_WIDE, Signals
from depgraph_fdr.study.study import Study
from depgraph_fdr.sumstats.estimates import read_estimates
from depgraph_fdr.sumstats.pvalues import TINY, z_of_neglog10_p
from depgraph_fdr.sumstats.statistics import why_not_one_degree_of_freedom

# What `describe_rows` gives. The columns that the findings table lacks have a comment.
ROW_COLUMNS = pl.Schema(
    {
        "variant": pl.String(),
        "chr": pl.String(),
        "pos": pl.Int64(),
        "site": pl.Int64(),  # the same in every study of the species; NO_SITE with no position
        "p": pl.Float64(),
        "neglog10_p": pl.Float64(),
        "weight": pl.Float64(),  # with a mean of 1 over the trait's tests
        "effect_allele": pl.String(),
        "other_allele": pl.String(),
        "eaf": pl.Float64(),
        "direction": pl.String(),
        "beta": pl.Float64(),
        "se": pl.Float64(),
        "has_interval": pl.Boolean(),  # whether p is known, and tests this beta alone
    }
)
# What `describe_surroundings` gives.
SURROUNDING_COLUMNS = pl.Schema(
    {
        "ld_start": pl.Int64(),
        "ld_end": pl.Int64(),
        "stronger_variant": pl.String(),
        "stronger_kb": pl.Float64(),
        "stronger_r2": pl.Float64(),
        "nearest_gene": pl.String(),
        "gene_distance": pl.Int64(),
        "known_variant": pl.String(),
        "known_kb": pl.Float64(),
        "new": pl.Int8(),
    }
)
SIGNAL_COLUMNS = pl.Schema({**ROW_COLUMNS, **SURROUNDING_COLUMNS})
# fmt: off
FINDINGS_COLUMNS = (
    "trait", "signal", "locus", "variant", "chr", "pos", "effect_allele", "other_allele", "eaf",
    "direction", "beta", "se", "beta_low", "beta_high", "p", "neglog10_p", "threshold",
    "genome_wide", "ld_start", "ld_end", "stronger_variant", "stronger_kb", "stronger_r2",
    "nearest_gene", "gene_distance", "known_variant", "known_kb", "new", "other_traits",
)
# fmt: on
_R2_ROUNDING = 1e-6  # a panel's r has single precision
_SIGNALS_AT_ONCE = 32


@dataclass(frozen=True)
class Findings:
    """The findings of any number of traits.

    Attributes:
        signals: What they were made from: SIGNAL_COLUMNS, `trait` and `threshold`.
        table: FINDINGS_COLUMNS, strongest first. For one trait, row i is that of `Signals.rows[i]`.
        regions: A row for each locus: chr, start and end as in BED, locus, trait, and the
            variants of its `signals`.
    """

    signals: pl.DataFrame
    table: pl.DataFrame
    regions: pl.DataFrame


# What one study says of its signals.


def describe_signals(
    signals: Signals, columns: ColumnOptions, min_r2: float, run: Run
) -> pl.DataFrame:
    """SIGNAL_COLUMNS for each signal, strongest first. Nothing in them depends on a threshold."""
    described = describe_rows(signals.study, signals.rows, columns, run)
    return described.hstack(describe_surroundings(signals, min_r2))


def describe_rows(study: Study, rows: Ints, columns: ColumnOptions, run: Run) -> pl.DataFrame:
    """ROW_COLUMNS for any rows, in any order. It reads the study's table once."""
    weights = study.scaled_weights
    described = study.describe(rows).with_columns(
        variant=study.names(rows),
        site=study.variants.sites(rows),
        weight=np.ones(len(rows)) if weights is None else weights[rows],
    )
    described = described.hstack(read_estimates(study.sumstats, rows, columns, run))

    has_interval = ((described["beta"] != 0) & (described["neglog10_p"] > 0)).fill_null(False)
    reason = why_not_one_degree_of_freedom(study.sumstats) if has_interval.any() else None
    if reason is not None:
        run.note(f"Intervals need two-sided tests on one degree of freedom, but {reason}.")
    described = described.with_columns(has_interval=has_interval & (reason is None))
    return described.select(ROW_COLUMNS.names()).cast(ROW_COLUMNS)


def describe_surroundings(signals: Signals, min_r2: float) -> pl.DataFrame:
    """SURROUNDING_COLUMNS for each signal. It does not read the study's table."""
    parts = [_stronger_signals(signals)] if len(signals.rows) > 1 else []
    dependence = signals.shadowing.dependence
    reference = None if dependence is None else dependence.reference
    if dependence is not None and reference is not None and reference.is_ld:
        parts.append(_ld_spans(signals, dependence, min_r2))
    if signals.genes is not None:
        genes = signals.genes.nearest(signals.study.variants.take(signals.rows))
        parts.append(genes.rename({"gene": "nearest_gene"}))
    if signals.known is not None:
        nearest = signals.known.nearest(signals.study.variants, signals.rows)
        parts.append(nearest.with_columns(new=signals.is_new))

    known = {column.name: column for part in parts for column in part}
    unknown = pl.Series([None] * len(signals.rows))
    columns = {
        name: known.get(name, unknown).cast(kind) for name, kind in SURROUNDING_COLUMNS.items()
    }
    return pl.DataFrame(columns)


def _ld_spans(signals: Signals, dependence: Dependence, min_r2: float) -> pl.DataFrame:
    """The range of each signal and of BH's rejections that are its neighbours by LD.

    They are among its neighbours in the graph, which also has the edges of bands, blocks and
    cliques, and of variants whose LD is unknown.
    """
    variants = signals.study.variants
    shadowing = signals.shadowing
    vertices = indices_in(shadowing.rows, signals.rows)
    owners, neighbours = shadowing.candidates.graph.neighbourhoods(vertices)
    rows = shadowing.rows[neighbours]
    panel = shadowing.shadow_rule.panel
    if panel is None and len(rows):
        owners, rows = _listed_neighbours(signals.rows, dependence, distinct(rows))

    sites, own_sites = variants.sites(rows), variants.sites(signals.rows)[owners]
    in_span = is_one_of(rows, signals.by_bh) & (chromosomes_of(sites) == chromosomes_of(own_sites))
    if panel is not None:
        in_span &= np.abs(sites - own_sites) <= base_pairs(dependence.window_kb)
        first, second = vertices[owners[in_span]], neighbours[in_span]
        in_span[in_span] = _bounds_in_ld(panel.correlations, first, second, sites[in_span], min_r2)

    starts = variants.positions[signals.rows]
    ends = starts.copy()
    np.minimum.at(starts, owners[in_span], variants.positions[rows[in_span]])
    np.maximum.at(ends, owners[in_span], variants.positions[rows[in_span]])
    is_known = dependence.matched[signals.rows] & (variants.sites(signals.rows) != NO_SITE)
    spans = {
        "ld_start": np.where(is_known, starts, np.nan),
        "ld_end": np.where(is_known, ends, np.nan),
    }
    return pl.DataFrame(spans, nan_to_null=True)


def _bounds_in_ld(
    correlations: Correlations, signals: Ints, neighbours: Ints, sites: Ints, min_r2: float
) -> Bools:
    """Mark pairs of candidates that are in LD, each signal's outermost ones among them.

    Mostly its outermost neighbours are in LD with it, and then those between need no r.
    """
    order = np.lexsort((sites, signals))
    is_first = first_of_each(signals[order])
    outermost = order[is_first | np.roll(is_first, -1)]

    in_ld = np.zeros(len(signals), bool)
    least_r2 = min_r2 - _R2_ROUNDING
    r2 = _r2_in_panel(correlations, signals[outermost], neighbours[outermost])
    in_ld[outermost] = r2 >= least_r2
    in_doubt = np.isin(signals, signals[outermost][r2 < least_r2])
    r2 = _r2_in_panel(correlations, signals[in_doubt], neighbours[in_doubt])
    in_ld[in_doubt] = r2 >= least_r2
    return in_ld


def _listed_neighbours(signal_rows: Ints, dependence: Dependence, rows: Ints) -> tuple[Ints, Ints]:
    """Each signal's index, paired with those rows that LD files or a stored graph list for it."""
    pairs = dependence.r2(rows)
    assert pairs is not None, "the source is one of LD"
    pairs = pairs.where(~np.isnan(pairs.values))
    ends = np.append(pairs.first, pairs.second)
    other_ends = np.append(pairs.second, pairs.first)
    is_signal = np.isin(ends, signal_rows)
    return indices_in(signal_rows, ends[is_signal]), other_ends[is_signal]


def _stronger_signals(signals: Signals) -> pl.DataFrame:
    """Each signal's nearest stronger one in reach. Of two as near, it is the stronger."""
    options = signals.shadowing.options
    kb = signals.shadowing.rule.kb
    if kb is None:
        kb = DEFAULT_SIGNAL_KB if options.signal_kb is None else options.signal_kb
    sites = signals.study.variants.sites(signals.rows)
    by_site = np.argsort(sites)
    weaker, places = expand_ranges(*window(sites[by_site], sites, kb))
    stronger = by_site[places]
    is_pair = (stronger < weaker) & (sites[weaker] != NO_SITE)
    weaker, stronger = weaker[is_pair], stronger[is_pair]
    distances = np.abs(sites[weaker] - sites[stronger])

    nearest_first = np.lexsort((stronger, distances, weaker))
    nearest = nearest_first[first_of_each(weaker[nearest_first])]
    weaker, stronger = weaker[nearest], stronger[nearest]
    described = pl.DataFrame(
        {
            "stronger_variant": signals.study.names(signals.rows[stronger]),
            "stronger_kb": distances[nearest] / 1000,
            "stronger_r2": pl.Series(_r2_of_pairs(signals, weaker, stronger), nan_to_null=True),
        }
    )
    size = len(signals.rows)
    return pl.DataFrame([column.clear(size).scatter(weaker, column) for column in described])


def _r2_of_pairs(signals: Signals, first: Ints, second: Ints) -> Floats:
    """For pairs of indices of signals. It is NaN unless a panel has both."""
    r2 = np.full(len(first), np.nan)
    panel = signals.shadowing.shadow_rule.panel
    dependence = signals.shadowing.dependence
    if panel is None or dependence is None:
        return r2
    vertices = indices_in(signals.shadowing.rows, signals.rows)
    in_panel = dependence.matched[signals.rows]
    pairs = np.flatnonzero(in_panel[first] & in_panel[second])
    r2[pairs] = _r2_in_panel(panel.correlations, vertices[first[pairs]], vertices[second[pairs]])
    return r2


def _r2_in_panel(correlations: Correlations, first: Ints, second: Ints) -> Floats:
    """For pairs of candidates. One matrix for several signals costs less than a row for each."""
    r2 = np.zeros(len(first))
    batches = np.unique(first, return_inverse=True)[1] // _SIGNALS_AT_ONCE
    for batch in distinct(batches):
        pairs = np.flatnonzero(batches == batch)
        rows, row_places = np.unique(first[pairs], return_inverse=True)
        columns, column_places = np.unique(second[pairs], return_inverse=True)
        r2[pairs] = correlations.between(rows, columns)[row_places, column_places] ** 2
    return r2


# The table and the loci, from the signals of any number of traits.


def gather_findings(signals: pl.DataFrame, region_kb: float) -> Findings:
    """Number the signals and their loci, and give each signal its interval.

    Args:
        signals: SIGNAL_COLUMNS, with each one's `trait`, and the `threshold` that its p / weight
            was held to. Signals that tie in p, trait and site keep their order.
        region_kb: The window to each side of a signal.
    """
    reach = base_pairs(region_kb)
    ordered = signals.with_columns(chromosome_rank=_chromosome_ranks(signals)).sort(
        _strength_key(), "trait", "chromosome_rank", "pos", maintain_order=True
    )
    numbered = ordered.with_columns(signal=pl.int_range(1, pl.len() + 1))
    placed = _with_loci(numbered.filter(pl.col("site") != NO_SITE), reach)
    loci = _loci(placed)
    by_signal = placed.select("signal", "locus", other_traits=_other_traits(placed, loci, reach))

    table = numbered.join(by_signal, on="signal", how="left", maintain_order="left").with_columns(
        pl.col("other_traits").fill_null(0),
        threshold=(pl.col("threshold") * pl.col("weight")).clip(upper_bound=1),
        genome_wide=(pl.col("p") < GENOME_WIDE).cast(pl.Int8),
    )
    margins = _margins(table)
    table = table.with_columns(
        beta_low=pl.col("beta") - margins, beta_high=pl.col("beta") + margins
    )
    regions = loci.select(
        "chr",
        (pl.col("first_pos") - 1 - reach).clip(lower_bound=0).alias("start"),
        (pl.col("last_pos") + reach).clip(upper_bound=MAX_POSITION).alias("end"),
        "locus",
        "trait",
        "signals",
    )
    return Findings(signals, table.select(FINDINGS_COLUMNS), regions)


def _strength_key() -> pl.Expr:
    """It sorts as p / weight does. One too small for a float goes by its log, below all others."""
    weighted_p = pl.col("p") / pl.col("weight")
    log_p = -pl.col("neglog10_p").fill_null(np.inf) - pl.col("weight").log10()
    return pl.when(weighted_p < TINY).then(log_p).otherwise(weighted_p)


def _chromosome_ranks(signals: pl.DataFrame) -> pl.Series:
    """The place of each signal's chromosome in natural order."""
    codes = pl.Series(chromosomes_of(signals["site"].to_numpy()))
    names = dict(zip(codes, signals["chr"].fill_null(""), strict=True))
    ordered = in_natural_order(names)
    return codes.replace_strict(ordered, list(range(len(ordered))), return_dtype=pl.Int64)


def _with_loci(placed: pl.DataFrame, reach: int) -> pl.DataFrame:
    """In the order of their loci. A trait's signals share one where their windows overlap."""
    is_apart = pl.col("pos").diff() > 2 * reach
    is_elsewhere = pl.col("chromosome_rank").diff() != 0
    is_other_trait = pl.col("trait").ne_missing(pl.col("trait").shift())
    begins_locus = (is_apart | is_elsewhere | is_other_trait).fill_null(True)
    in_genome_order = placed.sort("trait", "chromosome_rank", "pos", "signal")
    return in_genome_order.with_columns(locus=begins_locus.cum_sum().cast(pl.Int64))


def _loci(placed: pl.DataFrame) -> pl.DataFrame:
    """A row for each locus, with its outermost signals, and the names of all from the strongest."""
    by_locus = placed.group_by("locus", maintain_order=True).agg(
        pl.first("chr"),
        pl.first("trait"),
        first_pos=pl.min("pos"),
        last_pos=pl.max("pos"),
        first_site=pl.min("site"),
        last_site=pl.max("site"),
        signals=pl.col("variant").sort_by("signal"),
    )
    return by_locus.with_columns(pl.col("signals").list.join(","))


def _other_traits(placed: pl.DataFrame, loci: pl.DataFrame, reach: int) -> Ints:
    """A trait has a signal in reach of a site if one of its loci covers it, and only one can."""
    sites = placed["site"].to_numpy()
    starts = np.sort(loci["first_site"].to_numpy()) - reach
    ends = np.sort(loci["last_site"].to_numpy()) + reach
    covering: Ints = starts.searchsorted(sites, "right") - ends.searchsorted(sites, "left")
    return covering - 1


def _margins(table: pl.DataFrame) -> pl.Series:
    """Half the width of each interval: |beta| z(threshold) / z(p). Null where there is none."""
    margins = np.full(len(table), np.nan)
    has_interval = table["has_interval"].to_numpy()
    if has_interval.any():  # else scipy need not be imported
        given = table.filter(has_interval)
        threshold_z = z_of_neglog10_p(-np.log10(given["threshold"].to_numpy()))
        own_z = z_of_neglog10_p(given["neglog10_p"].to_numpy())
        margins[has_interval] = np.abs(given["beta"].to_numpy() * threshold_z / own_z)
    return pl.Series(margins, nan_to_null=True)
