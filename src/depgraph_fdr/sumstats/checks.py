"""What only the whole table shows: a misread scale, rounding, top hits, repeats and absent chromosomes."""

import itertools
from dataclasses import replace

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted, quoted
from depgraph_fdr.files.concatenation import Concatenation
from depgraph_fdr.options.study import ColumnOptions
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.columns import RATIO
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import SCALE_REMEDY, TINY, PValues
from depgraph_fdr.variants.chromosomes import codes_in
from depgraph_fdr.variants.ids import id_hashes
from depgraph_fdr.variants.table import Variants

TOP_HITS_FROM = 100  # p-values; among this many, one above 0.5 is all but certain
_SUSPECT_FROM = 20
_ROUNDED_FROM = 100
_MOST_DECIMALS = 10
_DERIVED = {
    "z": "as a two-sided z-score",
    "z_upper": "as a one-sided z-score",
    "chisq": "as a chi-square on one degree of freedom",
    RATIO: "over its standard error, as a two-sided z-score",
}


def check_scale(sumstats: Sumstats, options: ColumnOptions, messages: Messages) -> None:
    name, values, columns = sumstats.table.name, sumstats.values, sumstats.columns
    column, scale = quoted(sumstats.chosen_columns()["p"]), columns.scale
    count = len(values.p) - int(np.count_nonzero(np.isnan(values.p)))
    if not count:
        if len(values.p):
            raise DataError(
                f"{name}: column {column} holds no p-value at all. Choose another with --p-col."
            )
        messages.warn(
            f"{name} has a header but no rows. If you expected some, check the step that wrote it."
        )
    # Under the null, a tenth of all -log10 p and a third of all |z| are above 1.
    if (
        scale in ("neglog10", "z", "chisq")
        and values.could_be_plain
        and count >= (1000 if options.p_scale else 200)
    ):
        raise DataError(
            f"{name}: column {column} was read as {scale}, but all its {count:,} values lie in [0, 1], "
            f"as plain p-values do. {SCALE_REMEDY}"
        )
    if scale in ("z", RATIO) and not values.has_negative and count >= _SUSPECT_FROM:
        messages.warn(
            f"Column {column} has no negative value, as an effect or z would. If it holds a chi-square or an odds "
            "ratio, its p-values are wrong: give --p-scale chisq, or another column."
        )
    if scale in _DERIVED:
        text = f"The p-values were derived from {column}, {_DERIVED[scale]}."
        rivals = [] if options.p_col or options.se_col else columns.header.p_like
        if rivals:
            messages.warn(
                f"{text} But {quoted(rivals[0])} looks like a p-value. If it is the one, name it with --p-col."
            )
        else:
            messages.note(text)


def unrounded(sumstats: Sumstats, messages: Messages) -> PValues:
    """Rounding makes half of all p-values too small, and a 0 shows that it matters."""
    values, table = sumstats.values, sumstats.table
    if sumstats.columns.scale != "p" or not np.isinf(values.tiny_strength).any():
        return values
    p, files = values.p.copy(), table.parts if isinstance(table, Concatenation) else []
    starts = itertools.accumulate((file.height for file in files), initial=0)
    for name, own in [
        (table.name, p),
        *((f.name, p[at : at + f.height]) for f, at in zip(files, starts, strict=False)),
    ]:
        if (own == 0).any() and (places := _fixed_decimals(own[~np.isnan(own)])):
            np.minimum(own + (half := 0.5 * 10.0**-places), 1, out=own)
            messages.warn(
                f"The p-values of {name} were rounded to {counted(places, 'decimal')}, and some to 0. So {half:g} was "
                "added to each, which keeps the guarantee and costs power. Use the unrounded results."
            )
    still = p[values.tiny] < TINY
    return replace(values, p=p, tiny=values.tiny[still], tiny_strength=values.tiny_strength[still])


def _fixed_decimals(p: Floats) -> int | None:
    """With a fixed number of significant digits, the large p-values would not use the last place."""

    def whole(values: Floats, places: int) -> Bools:
        scaled = values * 10.0**places
        return np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled

    fitting = (
        d for d in range(1, _MOST_DECIMALS + 1) if whole(p[:1000], d).all() and whole(p, d).all()
    )
    if len(p) < _ROUNDED_FROM or not p.max() or not (places := next(fitting, None)):
        return None
    large = p[(p >= min(0.1, p.max() / 10)) & (p < 1)]
    return places if len(large) and whole(large, places - 1).mean() < 0.5 else None


def seems_top_hits(p: Floats) -> bool:
    """Half of all null p-values are above 0.5, and hardly any of these is."""
    return bool(np.count_nonzero(p > 0.5) <= 0.02 * np.count_nonzero(~np.isnan(p)))


def check_file_order(sumstats: Sumstats, messages: Messages) -> None:
    """For rows that are counted in the order of the file."""
    p = sumstats.values.p[:10_000]
    steps = np.diff(p[~np.isnan(p)])
    if len(steps) >= 20 and steps.any() and ((steps >= 0).all() or (steps <= 0).all()):
        messages.warn(
            "The rows are sorted by p-value, so their order says nothing of their dependence and the guarantee is "
            "void. Put them in genome order, or name their positions with --chr-col and --pos-col."
        )
    elif (sumstats.columns.chromosome is None) != (sumstats.columns.position is None):
        messages.warn(
            "Rows were counted in file order, since only one of chromosome and position was found. "
            "For genome order, name both with --chr-col and --pos-col; for genes or regions, give --flank-kb 0."
        )
    elif sumstats.listing.with_sites_from_ids().placed.any():
        messages.warn(
            "Rows were counted in file order, since few IDs hold a position. Check that it is the genome's."
        )


def check_count(name: str, p: Floats, n_tests: int | None, messages: Messages) -> None:
    """`p` is NaN in the rows that are set aside."""
    count, large = len(p) - int(np.count_nonzero(np.isnan(p))), np.count_nonzero(p > 0.5)
    if n_tests is None and count >= TOP_HITS_FROM and not large:
        raise DataError(
            f"{name} seems to hold top hits only: none of its {count:,} p-values is above 0.5. That would make m too "
            "small and every method invalid. Give the number of all tests with --n-tests, or use the full results."
        )
    if n_tests is None and count >= _SUSPECT_FROM and large < 0.02 * count:
        messages.warn(
            f"Hardly any of the {count:,} p-values in {name} is above 0.5. If it holds top hits only, m is too small "
            "and every method invalid: give the number of all tests with --n-tests."
        )
    if n_tests is not None and n_tests < count:
        raise DataError(
            f"--n-tests is {n_tests:,}, but {name} has {count:,} p-values. Give at least that."
        )


def check_repeats(
    sumstats: Sumstats, variants: Variants, testable: Bools, messages: Messages
) -> None:
    keys, placed = variants.own_sites(), variants.placed
    if not placed.all():
        keys = np.where(placed, keys, id_hashes(variants.ids))
        testable = testable & (placed | variants.ids.is_not_null().to_numpy())
    if (keys[1:] > keys[:-1]).all():
        return
    ordered = pl.Series(keys[testable]).sort().to_numpy()
    if not len(repeated := ordered[~first_of_each(ordered)]):
        return
    if len(repeated) >= max(10, len(ordered) / 5):
        messages.note(
            f"{len(repeated):,} of {len(ordered):,} rows repeat a site or ID, as when several traits or genes are in "
            "one file. They are tested as one family: the FDR holds over them all, not for each trait or gene."
        )
    rows = np.flatnonzero(
        testable & pl.Series(keys).is_in(pl.Series(repeated).implode()).to_numpy()
    )
    rows = rows[pl.DataFrame([keys[rows], sumstats.values.p[rows]]).is_duplicated().to_numpy()]
    copies = (
        rows[~sumstats.table.whole_rows(rows).hash_rows().is_first_distinct().to_numpy()]
        if len(rows)
        else rows
    )
    if len(copies):
        messages.warn(
            f"{counted(len(copies), 'row')} of {sumstats.table.name} repeat an earlier one exactly, such as "
            f"{variants.describe(copies[0])}. Each duplicate counts as a test and as a rejection. Remove them."
        )


def check_chromosomes(
    sumstats: Sumstats, variants: Variants, reference: Variants | None, messages: Messages
) -> None:
    """Split results should have every autosome up to their last, and every one that the reference has."""

    def autosomes(codes: Ints) -> set[int]:
        return {code for code in codes_in(codes) if 0 < code <= (variants.genome.autosomes or 99)}

    if len(sumstats.paths) > 1 and (present := autosomes(variants.chromosomes)):
        expected = set(range(1 if len(present) > 10 else min(present), max(present)))
        if absent := sorted(
            (expected | (autosomes(reference.chromosomes) if reference else set())) - present
        ):
            messages.warn(
                f"The results have a gap: no row is on chromosome {', '.join(map(str, absent))}. If a job failed or a "
                "file is missing, m is too small."
            )
