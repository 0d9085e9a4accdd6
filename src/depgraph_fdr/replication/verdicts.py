"""Test what was found in the second study, and say what may be wrong with it.

docs/replication.md has the guarantee, and why it holds.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, flags
from depgraph_fdr.errors import counted, quoted
from depgraph_fdr.fdr.classical import bh
from depgraph_fdr.fdr.methods import Method, reject
from depgraph_fdr.fdr.problem import Problem
from depgraph_fdr.fdr.signals import SIGNAL_ITERATE
from depgraph_fdr.genome.variants import ANY_CHROMOSOME
from depgraph_fdr.graph.graph import joined_by_block
from depgraph_fdr.options import ReplicationOptions
from depgraph_fdr.replication.signal_list import SignalList
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.pvalues import z_of_neglog10_p

STATUSES = ("replicated", "not_replicated", "absent", "ambiguous")

_SAME_WITHIN = 3e-4  # of a z, as from a p-value that was rounded to three digits
_FEWEST_FOR_A_FACTOR = 5  # signals, to see that all z differ by one correction for inflation


@dataclass(frozen=True)
class Replication:
    """The outcome of `replicate`.

    Attributes:
        table: For each signal: proxy, proxy_r2, beta_second, se_second, p_second, same_sign,
            p_replication and status; the `facts` of the signals; and the steps in between.
    """

    signals: SignalList
    table: pl.DataFrame
    alpha: float
    warnings: list[str]
    notes: list[str]


def decide(
    signals: SignalList, found: pl.DataFrame, options: ReplicationOptions, run: Run
) -> Replication:
    """Give each signal its status. `found` has FOUND_COLUMNS for those that are not absent."""
    table = signals.facts.with_columns(signal=pl.int_range(pl.len()))
    table = _with_p_values(table.join(found, on="signal", how="left", maintain_order="left"))
    blocks = table["block"].fill_null(ANY_CHROMOSOME).to_numpy()
    is_replicated = replicated(table["p_replication"].to_numpy(), blocks, options.alpha, run)
    table = table.with_columns(
        status=pl.when(pl.Series(is_replicated))
        .then(pl.lit("replicated"))
        .when("is_tested")
        .then(pl.lit("not_replicated"))
        .when("is_found")
        .then(pl.lit("ambiguous"))
        .otherwise(pl.lit("absent"))
    )
    _check_is_another_study(table, run)
    _tell_of_signs(table, run)
    _tell_of_ambiguous(table, options.same_strand, run)
    return Replication(signals, table, options.alpha, run.warnings, run.notes)


def replicated(p: Floats, blocks: Ints, alpha: float, run: Run) -> Bools:
    """IndBH(3) with chromosomes as blocks. Every signal counts in m, whether found or not."""
    vertices = bh(p, len(p), alpha) if len(p) else np.empty(0, np.int64)
    vertices = vertices[np.argsort(blocks[vertices], kind="stable")]
    graph = joined_by_block(blocks[vertices])
    problem = Problem(p, len(p), alpha, vertices, graph, run.deadline)
    return flags(len(p), reject(problem, Method.parse(f"indbh{SIGNAL_ITERATE}")))


def _with_p_values(table: pl.DataFrame) -> pl.DataFrame:
    """Align the effects, and take p in the discovered direction where both studies have one."""
    direction, second_direction = pl.col("direction"), pl.col("direction_second")
    has_directions = direction.is_not_null() & second_direction.is_not_null()
    lacks_alignment = has_directions & pl.col("can_align") & pl.col("sign").is_null()
    is_tested = (pl.col("is_clear") & ~lacks_alignment).fill_null(False)
    table = table.with_columns(
        is_found=pl.col("is_clear").is_not_null(),
        is_tested=is_tested,
        lacks_alignment=lacks_alignment & pl.col("is_clear"),
        same_sign=pl.when(is_tested).then(direction == second_direction * pl.col("sign")),
        beta_as_listed="beta_second",
        beta_second=pl.when(is_tested).then(pl.col("beta_second") * pl.col("sign") + 0.0),
    )

    p, same_sign = pl.col("p_second"), pl.col("same_sign")
    one_sided = pl.when(same_sign).then(p / 2).when(~same_sign).then(1 - p / 2).otherwise(p)
    halving = same_sign.fill_null(False) * math.log10(2)
    return table.with_columns(
        p_replication=pl.when("is_tested").then(one_sided).otherwise(1.0),
        neglog10_p_replication=pl.col("neglog10_p_second") + halving,  # read only where p is tiny
    )


def _check_is_another_study(table: pl.DataFrame, run: Run) -> None:
    """Warn if most signals, of all or of one trait, have the statistics that they had before."""
    both = table.filter(pl.col("is_found") & pl.col("proxy").is_null())
    if both.is_empty():
        return
    with np.errstate(all="ignore"):
        first_z = z_of_neglog10_p(both["neglog10_p"].to_numpy())
        ratios = z_of_neglog10_p(both["neglog10_p_second"].to_numpy()) / first_z

    def is_near(ours: pl.Expr, theirs: pl.Expr) -> pl.Expr:
        return ((ours / theirs).abs() - 1).abs() < _SAME_WITHIN

    ratio = pl.lit(pl.Series(ratios, nan_to_null=True))
    has_many = pl.len().over("trait") >= _FEWEST_FOR_A_FACTOR
    factor = pl.when(has_many).then(pl.col("ratio").median().over("trait")).otherwise(1.0)
    same_beta = is_near(pl.col("beta"), pl.col("beta_as_listed"))
    same_estimate = same_beta & is_near(pl.col("se"), pl.col("se_second"))
    is_same = (is_near(pl.col("ratio"), factor) | same_estimate).fill_null(False)
    both = both.with_columns(ratio=ratio).with_columns(is_same=is_same, has_many=has_many)

    whose = ""
    if 2 * both["is_same"].sum() <= len(both):
        both = both.filter(pl.col("has_many") & (pl.col("is_same").mean().over("trait") > 0.5))
        if both.is_empty():
            return
        whose = f" of {counted(both['trait'].n_unique(), 'trait')}, such as "
        whose += f"{quoted(both['trait'][0])},"
    run.warn(
        f"The second study's statistics{whose} are the first's, at {both['is_same'].sum():,} of "
        f"{counted(len(both), 'signal')}. That is no replication. Give a study of other people."
    )


def _tell_of_signs(table: pl.DataFrame, run: Run) -> None:
    tested = table.filter("is_tested")
    unsigned_count = tested["same_sign"].null_count()
    if unsigned_count:
        run.note(
            f"The sign was not tested for {unsigned_count:,} of {len(tested):,} tested signals, "
            "since a study gives no direction or no effect allele. Their p-values are two-sided, "
            "so an opposite effect may count as replicated."
        )
    if len(tested) > 1 and (tested["block"] == ANY_CHROMOSOME).all():
        run.note(
            "No chromosomes are known, so the test is Bonferroni's. Keep the column chr, and more "
            "signals may replicate."
        )


def _tell_of_ambiguous(table: pl.DataFrame, same_strand: bool, run: Run) -> None:
    """Say why signals are ambiguous, and what the others show of the strand."""
    alleles = pl.col("effect_allele") + pl.col("other_allele")
    is_palindrome = alleles.is_in(["AT", "TA", "CG", "GC"]).fill_null(False)
    telling = table.filter(pl.col("sign").is_not_null() & ~is_palindrome)
    flipped_count = telling["on_other_strand"].sum()
    evidence = f"{flipped_count:,} of {counted(len(telling), 'other signal')}"
    if same_strand and flipped_count:
        run.warn(
            f"--same-strand took A/T and C/G variants as they are written, but {evidence} were on "
            "the other strand. So some directions may be wrong. Leave it out."
        )

    ambiguous = table.filter(pl.col("status") == "ambiguous")
    by_strand = (pl.col("lacks_alignment") & is_palindrome & (not same_strand)).fill_null(False)
    strand_count = len(ambiguous.filter(by_strand))
    if strand_count:
        run.note(
            f"A/T or C/G alleles, which read the same on both strands, left "
            f"{counted(strand_count, 'signal')} ambiguous. {evidence} were on the other strand. "
            "If you know that all files have one strand, give --same-strand."
        )
    rival_count = int(ambiguous["has_rivals"].sum())
    if rival_count:
        run.warn(
            "The second study has several rows with different results for "
            f"{counted(rival_count, 'signal')}, left ambiguous. If it holds several traits, name "
            "their column with --trait-col. Else keep one row for each variant."
        )
    other_count = len(ambiguous) - strand_count - rival_count
    if other_count:
        run.note(
            "Alleles that are missing, or differ between the studies, left "
            f"{counted(other_count, 'signal')} ambiguous."
        )
