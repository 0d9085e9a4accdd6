"""Notes on signals that deserve a second look. None of them changes a result.

The FDR covers whether signals are associated. It can't cover that two are distinct, that the
p-values of rare variants are valid, or what was left untested.
"""

import itertools
import shlex
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Ints, expand_ranges, first_of_each, indices_in
from depgraph_fdr.checks.assumptions import first_few, untested_hits
from depgraph_fdr.errors import counted
from depgraph_fdr.genome.chromosomes import NO_SITE, base_pairs, chromosomes_of, window
from depgraph_fdr.genome.variants import ANY_CHROMOSOME
from depgraph_fdr.ld.reference import beyond_chance
from depgraph_fdr.options import DEFAULT_SIGNAL_KB, ColumnOptions
from depgraph_fdr.runtime import Run
from depgraph_fdr.signals import Signals
from depgraph_fdr.study.study import Status
from depgraph_fdr.sumstats.counts import Counts, choose_counts, doubt_columns
from depgraph_fdr.sumstats.sample import Sample

_FEW_CARRIERS = 20  # copies of the minor allele; below this, few tests keep their level
_FAR_FEWER_SAMPLES = 0.5  # as a share of the signals' own
_Z_BY_CHANCE = 3  # so much of a small sample's z is discounted before it is scaled up
_SHORTEST_RUN = 3
_CLOSE_KB = 2000
_FEWEST_NUMBERS_OF_A_COPY = 4  # with fewer, rounded rows are alike by chance
_MOST_COMPARED = 2000  # signals of one chromosome, from the strongest
_MOST_NAMED = 3


class _Group(NamedTuple):
    """Signals that may be one, as rows. `reason` completes "a and b ..."."""

    rows: Ints
    reason: str


def note_doubts(signals: Signals, options: ColumnOptions, min_r2: float, run: Run) -> None:
    """Make all the notes. `min_r2` is that from which two variants are in LD."""
    counts = choose_counts(signals.study.sumstats.columns, options)
    _note_filtered_hits(signals, run)
    if not len(signals.rows):
        return
    _note_unknown_ld(signals, run)
    _note_weak_support(signals, counts, run)
    kinds = [
        list(_in_ld_beyond_window(signals, min_r2)),
        list(_copies(signals)),
        list(_flanking_few_samples(signals, counts)),
        list(_close_runs(signals)),
    ]
    _note_groups(signals, [groups for groups in kinds if groups], run)


def _named(signals: Signals, rows: Ints) -> str:
    variants = signals.study.variants
    return first_few([variants.describe(row) for row in rows[:_MOST_NAMED]], len(rows))


# Strong rows that were not tested, or whose LD is not known.


def _note_filtered_hits(signals: Signals, run: Run) -> None:
    study = signals.study
    if not any(study.filter_counts.values()):
        return
    hits = untested_hits(study, signals.peaks.alpha, Status.FILTERED)
    if not len(hits):
        return
    text = (
        f"The filters exclude the strongest variant of {counted(len(hits), 'region')}: "
        f"{_named(signals, hits)}."
    )
    kb = signals.shadowing.rule.kb or DEFAULT_SIGNAL_KB
    hits = hits[np.argsort(study.variants.sites(hits))]
    near, places = expand_ranges(
        *window(study.variants.sites(hits), study.variants.sites(signals.rows), kb)
    )
    neglog10_p = study.own_values.neglog10_p
    is_weaker = neglog10_p(signals.rows[near]) < neglog10_p(hits[places])
    flanks = signals.rows[np.unique(near[is_weaker])]
    if len(flanks):
        text += (
            f" An excluded variant explains no other, so {counted(len(flanks), 'weaker signal')} "
            f"within {kb:g} kb may only reflect it: {_named(signals, flanks)}. Exclude a wider "
            "region, or keep it as one signal with --clique-region."
        )
    run.note(text)


def _note_unknown_ld(signals: Signals, run: Run) -> None:
    rows = signals.of_unknown_ld
    dependence = signals.shadowing.dependence
    if dependence is not None and len(rows):
        run.note(
            f"The LD of {counted(len(rows), 'signal')} is not known: {_named(signals, rows)}. They "
            f"were told apart by distance alone ({dependence.window_kb:g} kb), so several may have "
            "one cause. A reference panel that has them would tell."
        )


# Signals that rest on little.


def _note_weak_support(signals: Signals, counts: Counts, run: Run) -> None:
    sumstats = signals.study.sumstats
    marks = doubt_columns(sumstats.columns)
    if not marks and not counts.gives_minor_counts:
        return
    rows = np.sort(signals.rows)
    cells = Sample.of_rows(sumstats.table, rows)

    rare = rows[counts.minor_counts_in(cells) < _FEW_CARRIERS]
    if len(rare):
        run.note(
            f"The minor allele count is below {_FEW_CARRIERS} for {counted(len(rare), 'signal')}: "
            f"{_named(signals, rare)}. The p-values of such rare variants are often too small, "
            f"which voids the guarantee. --min-mac {_FEW_CARRIERS} leaves them out."
        )
    for mark in marks:
        doubtful = rows[mark.marks(cells)]
        if len(doubtful):
            run.note(
                f"The column {sumstats.columns.header.quote(mark.index)} marks "
                f"{counted(len(doubtful), 'signal')} as doubtful: {_named(signals, doubtful)}. "
                "If their p-values are not valid, nor is the FDR. --filter can leave such rows out."
            )


# Signals that may be one.


def _note_groups(signals: Signals, kinds: list[list[_Group]], run: Run) -> None:
    """One note, which names the largest group of each kind."""
    if not kinds:
        return
    largest = [max(groups, key=lambda group: len(group.rows)) for groups in kinds]
    involved = np.unique(np.concatenate([group.rows for groups in kinds for group in groups]))
    sentences = [f"{len(involved):,} signals may have fewer causes than their number."]
    for group in largest:
        sentences.append(f"{_named(signals, group.rows)} {group.reason}.")

    variants = signals.study.variants.take(largest[0].rows)
    if len(set(variants.chromosomes)) == 1:
        name = variants.chromosome_name(variants.chromosomes[0])
        region = f"{name}:{variants.positions.min()}-{variants.positions.max()}"
        sentences.append(f"--clique-region {shlex.quote(region)} would count that region once.")
    else:
        sentences.append("--filter or --exclude-region can leave the copies out.")
    run.note(" ".join(sentences))


def _by_chromosome(signals: Signals) -> Iterator[Ints]:
    """The signals of each chromosome that has several, strongest first."""
    sites = signals.study.variants.sites(signals.rows)
    rows = signals.rows[sites != NO_SITE]
    chromosomes = chromosomes_of(sites[sites != NO_SITE])
    order = np.argsort(chromosomes, kind="stable")
    starts = np.flatnonzero(first_of_each(chromosomes[order]))
    return (own for own in np.split(rows[order], starts[1:]) if len(own) > 1)


def _in_ld_beyond_window(signals: Signals, min_r2: float) -> Iterator[_Group]:
    panel = signals.shadowing.shadow_rule.panel
    if panel is None:
        return
    for of_chromosome in _by_chromosome(signals):
        rows = of_chromosome[:_MOST_COMPARED]
        vertices = indices_in(signals.shadowing.rows, rows)
        r2 = np.triu(panel.correlations.between(vertices, vertices) ** 2, 1)
        founders = int(panel.correlations.sample_counts[vertices].min())
        for first, second in np.argwhere((r2 > min_r2) & beyond_chance(r2, founders)):
            reason = f"are in LD (r² = {r2[first, second]:.2f}) beyond --ld-window-kb"
            yield _Group(rows[[first, second]], reason)


def _copies(signals: Signals) -> Iterator[_Group]:
    """Signals of one p-value that share an ID or all their results, or lie on unplaced contigs."""
    described = signals.study.describe(signals.rows).with_columns(
        row=signals.rows, is_unplaced=signals.blocks_of(signals.rows) == ANY_CHROMOSOME
    )
    tied = described.filter(pl.struct("p", "neglog10_p").is_duplicated()).sort("row")
    if tied.is_empty():
        return
    tied = tied.with_columns(results=_results_of(signals, tied["row"].to_numpy()))
    has_contig = pl.col("is_unplaced").any().over("p", "neglog10_p")
    keys = [pl.col("id"), pl.col("results"), pl.when(has_contig).then(pl.lit("contig"))]
    rows_by_key = defaultdict(list)
    for key in keys:
        for p, neglog10_p, value, row in tied.select("p", "neglog10_p", key, "row").iter_rows():
            if value is not None:
                rows_by_key[p, neglog10_p, value].append(row)
    for rows in rows_by_key.values():
        if len(rows) > 1:
            yield _Group(np.array(rows), "seem to be copies of one test, at several places")


def _results_of(signals: Signals, rows: Ints) -> pl.Series:
    """All numbers of each of these sorted rows but its site, as one text. Null if they are few."""
    sumstats = signals.study.sumstats
    columns = sumstats.columns
    cells = Sample.of_rows(sumstats.table, rows)
    naming = (columns.id, columns.chromosome, columns.position)
    others = [index for index in range(len(columns.header.cells)) if index not in naming]
    varying = [index for index in others if len(np.unique(columns.preview.numbers(index))) > 1]
    if len(varying) < _FEWEST_NUMBERS_OF_A_COPY:
        return pl.Series([None] * len(rows), dtype=pl.String)
    numbers = np.column_stack([cells.numbers(index) for index in varying])
    return pl.Series([str(own) for own in numbers.tolist()])


def _flanking_few_samples(signals: Signals, counts: Counts) -> Iterator[_Group]:
    """Two signals near a variant that would outdo both, had it been typed in as many samples."""
    study = signals.study
    sampled_sizes = counts.sizes_in(study.sumstats.sample.thinned())
    sampled_sizes = sampled_sizes[np.isfinite(sampled_sizes)]
    if not len(sampled_sizes) or sampled_sizes.min() > _FAR_FEWER_SAMPLES * sampled_sizes.max():
        return
    first, second, shared = _near_both_of_a_pair(signals)
    if not len(shared):
        return
    rows = np.unique(np.concatenate([first, second, shared]))
    sizes = counts.sizes_in(Sample.of_rows(study.sumstats.table, rows))
    z = study.own_values.z(rows)
    first_at, second_at, shared_at = (rows.searchsorted(each) for each in (first, second, shared))

    has_few = sizes[shared_at] < _FAR_FEWER_SAMPLES * np.minimum(sizes[first_at], sizes[second_at])
    effects = z / np.sqrt(sizes)
    least_effects = (z[shared_at] - _Z_BY_CHANCE) / np.sqrt(sizes[shared_at])
    outdoes = least_effects > np.minimum(effects[first_at], effects[second_at])
    outdoes &= effects[shared_at] > np.maximum(effects[first_at], effects[second_at])
    for pair in np.flatnonzero(has_few & outdoes):
        reason = (
            f"flank {study.variants.describe(shared[pair])}, whose effect is larger, but which has "
            f"far fewer samples (N = {sizes[shared_at[pair]]:,.0f})"
        )
        yield _Group(np.array([first[pair], second[pair]]), reason)


def _near_both_of_a_pair(signals: Signals) -> tuple[Ints, Ints, Ints]:
    """Consecutive signals, and each of BH's rejections that is near both, or in LD with both."""
    shadowing = signals.shadowing
    sites_of = signals.study.variants.sites
    ld = None if shadowing.rule.name == "distance" else shadowing.dependence
    kb = shadowing.rule.lead_kb if ld is None else ld.window_kb

    ordered = signals.rows[np.argsort(sites_of(signals.rows))]
    candidates = signals.by_bh[np.argsort(sites_of(signals.by_bh))]
    starts, stops = window(sites_of(candidates), sites_of(ordered), kb)
    pairs, places = expand_ranges(starts[1:], np.maximum(stops[:-1], starts[1:]))
    first, second, shared = ordered[pairs], ordered[pairs + 1], candidates[places]
    is_kept = sites_of(shared) != NO_SITE
    if ld is not None:
        graph = shadowing.candidates.graph
        vertices = indices_in(shadowing.rows, shared)
        for signal in (first, second):
            is_kept &= graph.joins(indices_in(shadowing.rows, signal), vertices)
    return first[is_kept], second[is_kept], shared[is_kept]


def _close_runs(signals: Signals) -> Iterator[_Group]:
    """With no panel: several signals in a row that lie close together, as at a centromere."""
    if signals.shadowing.rule.name == "panel":
        return
    positions = signals.study.variants.positions
    for of_chromosome in _by_chromosome(signals):
        rows = of_chromosome[np.argsort(positions[of_chromosome])]
        is_far = np.diff(positions[rows]) > base_pairs(_CLOSE_KB)
        bounds = [0, *(np.flatnonzero(is_far) + 1), len(rows)]
        for start, stop in itertools.pairwise(bounds):
            if stop - start >= _SHORTEST_RUN:
                reason = (
                    f"follow each other within {_CLOSE_KB} kb, and only a reference panel "
                    "can tell whether long-range LD links them"
                )
                yield _Group(rows[start:stop], reason)
