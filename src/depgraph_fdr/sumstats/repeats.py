"""Rows that share a variant: the same test twice, or the tests of several traits.

Neither changes a result. Most studies have few such rows, and only those are read again.
"""

import shlex

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Ints, first_of_each
from depgraph_fdr.errors import counted
from depgraph_fdr.genome.variants import Variants, id_hashes
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.formats import TRAITS, TRAITS_OR_ANNOTATIONS
from depgraph_fdr.sumstats.intervals import VARIANT
from depgraph_fdr.sumstats.read import Sumstats
from depgraph_fdr.sumstats.sample import Sample
from depgraph_fdr.sumstats.statistics import signed_statistics

# Sites with several alleles repeat too, but are seldom so many.
_MANY_REPEATS = 10
_LARGE_SHARE_OF_REPEATS = 0.2
_MOST_RUNS = 100_000  # of one chromosome or scaffold; with more, the rows are not sorted
_SITES_EXAMINED = 200  # to tell several traits from several alleles or annotations
_FEWEST_VARIANTS_OF_SEVERAL_TRAITS = 3
_MOST_PATHS_SHOWN = 3
_ONE_FAMILY = "They are tested as one family: the FDR holds over them all, not for each"


def check_repeats(
    sumstats: Sumstats, variants: Variants, tested: Bools, run: Run, *, is_one_of_many: bool
) -> None:
    """Warn of rows that repeat a test, and of several traits in what should be one.

    Args:
        is_one_of_many: Whether the user has said what the traits are, and this is one.
    """
    rows, keys = _rows_that_share_a_key(variants, tested)
    trait_column = _column_of_traits(sumstats, variants, tested, rows, keys)
    copies = _copies_among(rows, keys, sumstats, variants, trait_column)

    count = int(np.count_nonzero(tested))
    repeat_count = len(rows) - pl.Series(keys).n_unique()
    other_test_count = repeat_count - len(copies)
    are_many = other_test_count >= max(_MANY_REPEATS, _LARGE_SHARE_OF_REPEATS * count)
    finding = f"{repeat_count:,} of {count:,} rows repeat a site or ID"
    if is_one_of_many or sumstats.unit != VARIANT:
        if are_many:
            run.note(f"{finding}, as when one file has several tests of each. {_ONE_FAMILY} test.")
        if is_one_of_many and trait_column is not None:
            name = sumstats.columns.header.quote(trait_column)
            run.note(f"If the column {name} names the traits, give it to --trait-col.")
    elif trait_column is not None:
        name = sumstats.columns.header.quote(trait_column)
        _warn_of_traits(f"The column {name} names several traits", sumstats, trait_column, run)
    elif are_many and _are_mostly_of_one_variant(rows, keys, variants):
        _warn_of_traits(f"{finding}, as those of several traits do", sumstats, None, run)
    _warn_of_copies(copies, sumstats, variants, run)


def check_repeats_within_traits(
    sumstats: Sumstats, variants: Variants, rows_by_trait: dict[str, Ints], run: Run
) -> None:
    """Warn of rows that repeat a test of their own trait. Only tested rows are to be given."""
    rows = np.concatenate(list(rows_by_trait.values()))
    sizes = [len(own) for own in rows_by_trait.values()]
    traits = np.repeat(np.arange(len(sizes)), sizes)
    is_known = _has_key(variants)[rows]
    pairs = pl.DataFrame({"trait": traits[is_known], "key": _keys_of(variants, rows[is_known])})
    rows, keys = _with_repeated_keys(rows[is_known], pairs.hash_rows().to_numpy().view(np.int64))
    order = np.argsort(rows)
    copies = _copies_among(rows[order], keys[order], sumstats, variants, None)
    _warn_of_copies(copies, sumstats, variants, run)


# Rows that share a key: their site, or lacking one their ID.


def _rows_that_share_a_key(variants: Variants, tested: Bools) -> tuple[Ints, Ints]:
    """The tested rows, in order, whose key another has too; and those keys."""
    suspects = _rows_beside_their_site(variants)
    if suspects is None:
        suspects = np.flatnonzero(_has_key(variants))
    rows = suspects[tested[suspects]]
    return _with_repeated_keys(rows, _keys_of(variants, rows))


def _has_key(variants: Variants) -> Bools:
    has_key: Bools = variants.has_position | variants.ids.is_not_null().to_numpy()
    return has_key


def _keys_of(variants: Variants, rows: Ints) -> Ints:
    sites = variants.own_sites(rows)
    has_position = variants.has_position[rows]
    if has_position.all():
        return sites
    return np.where(has_position, sites, id_hashes(variants.ids.gather(rows)))


def _with_repeated_keys(rows: Ints, keys: Ints) -> tuple[Ints, Ints]:
    sorted_keys = pl.Series(keys).sort().to_numpy()
    repeats = pl.Series(sorted_keys[~first_of_each(sorted_keys)])
    is_shared = pl.Series(keys).is_in(repeats.implode()).to_numpy()
    return rows[is_shared], keys[is_shared]


def _rows_beside_their_site(variants: Variants) -> Ints | None:
    """The rows whose neighbour has their site, or None unless the study is sorted by site.

    For a genome-wide study this is ten times as quick as sorting the sites.
    """
    chromosomes = variants.chromosomes
    positions = variants.positions
    begins_chromosome = first_of_each(chromosomes)
    codes = chromosomes[begins_chromosome]
    if len(codes) > _MOST_RUNS or len(set(codes.tolist())) < len(codes):
        return None
    if not variants.has_position.all():
        return None
    does_not_advance = (positions[1:] <= positions[:-1]) & ~begins_chromosome[1:]
    earlier = np.flatnonzero(does_not_advance)
    if (positions[earlier + 1] < positions[earlier]).any():
        return None
    is_beside = np.zeros(len(variants), bool)
    is_beside[earlier] = True
    is_beside[earlier + 1] = True
    return np.flatnonzero(is_beside)


def _sorted_alleles(variants: Variants, rows: Ints) -> pl.DataFrame:
    """The two alleles of each row, whichever of them it counts."""
    return variants.alleles(rows).select(
        first=pl.min_horizontal("a1", "a2"), second=pl.max_horizontal("a1", "a2")
    )


# The same test twice.


def _copies_among(
    rows: Ints, keys: Ints, sumstats: Sumstats, variants: Variants, trait_column: int | None
) -> Ints:
    """Those of these rows that have the variant, the trait and the results of an earlier one."""
    # Only rows with the same key and p can be copies, so no others are read again.
    tests = pl.DataFrame({"key": keys, "p": sumstats.values.p[rows]})
    is_suspect = tests.is_duplicated().to_numpy()
    suspects = rows[is_suspect]
    if not len(suspects):
        return suspects

    statistics = list(signed_statistics(sumstats.columns))
    # Where few of the rows at a site agree in p, and nothing else can show it, that may be chance.
    may_be_chance = not statistics and 2 * len(suspects) <= len(rows)
    tests = tests.filter(is_suspect)
    if may_be_chance or sumstats.unit != VARIANT:
        tests = tests.with_columns(cells=sumstats.table.whole_rows(suspects).hash_rows())
    else:
        sample = Sample.of_rows(sumstats.table, suspects)
        details = [pl.Series(f"z{at}", each.z_in(sample)) for at, each in enumerate(statistics)]
        if trait_column is not None:
            details.append(sample.text(trait_column).alias("trait"))
        tests = tests.with_columns(*details, *_sorted_alleles(variants, suspects))
    is_first = tests.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    return suspects[~is_first.to_numpy()]


def _warn_of_copies(copies: Ints, sumstats: Sumstats, variants: Variants, run: Run) -> None:
    if len(copies):
        verb = "repeats" if len(copies) == 1 else "repeat"
        run.warn(
            f"{counted(len(copies), 'row')} of {sumstats.table.name} {verb} an earlier one's test, "
            f"such as {variants.describe(copies[0])}: at most an ID or an annotation differs. Each "
            "counts towards m, and again if it is significant. Remove them."
        )


# Several traits.


def _column_of_traits(
    sumstats: Sumstats, variants: Variants, tested: Bools, rows: Ints, keys: Ints
) -> int | None:
    """Find a column by which the tested rows are of several traits. `rows` share their `keys`."""
    header = sumstats.columns.header
    is_tested = pl.Series(tested[sumstats.sample.rows])
    for index in header.matching(TRAITS):
        names = sumstats.sample.text(index).filter(is_tested)
        if not names.has_nulls() and names.n_unique() > 1:
            return index

    candidates = header.matching([*TRAITS, *TRAITS_OR_ANNOTATIONS])
    if not candidates or not len(rows):
        return None
    is_examined = np.isin(keys, keys[:_SITES_EXAMINED])
    rows = rows[is_examined]
    sample = Sample.of_rows(sumstats.table, rows)
    tests = _sorted_alleles(variants, rows).with_columns(
        key=keys[is_examined], p=sumstats.values.p[rows]
    )
    for index in candidates:
        if _tells_tests_apart(sample.text(index), tests):
            return index
    return None


def _are_mostly_of_one_variant(rows: Ints, keys: Ints, variants: Variants) -> bool:
    """False if the rows that share a key differ in their alleles, as at a tandem repeat."""
    is_examined = np.isin(keys, keys[:_SITES_EXAMINED])
    examined = _sorted_alleles(variants, rows[is_examined]).with_columns(key=keys[is_examined])
    return 2 * int(examined.is_duplicated().sum()) > len(examined)


def _tells_tests_apart(names: pl.Series, tests: pl.DataFrame) -> bool:
    """Whether a variant that has several of these names mostly has several p-values too."""
    by_variant = tests.with_columns(name=names).group_by("key", "first", "second")
    counts = by_variant.agg(pl.col("name", "p").n_unique()).filter(pl.col("name") > 1)
    differing_count = int((counts["p"] > 1).sum())
    is_most = 2 * differing_count > len(counts)
    return is_most and differing_count >= _FEWEST_VARIANTS_OF_SEVERAL_TRAITS


def _warn_of_traits(finding: str, sumstats: Sumstats, column: int | None, run: Run) -> None:
    run.warn(
        f"{finding}. Run as one, they hide each other's signals, and the FDR holds over them all, "
        f"not for each. To keep them apart, use this with your other options: "
        f"{_command_for_traits(sumstats, column)}"
    )


def _command_for_traits(sumstats: Sumstats, column: int | None) -> str:
    name = "NAME" if column is None else sumstats.columns.header.cells[column].strip()
    paths = sumstats.paths
    if not paths:
        return f"analyze_traits(frame, trait_col={name!r})"
    files = shlex.join(paths) if len(paths) <= _MOST_PATHS_SHOWN else "FILES"
    if column is None and len(paths) > 1:
        return f"depgraph-fdr traits {files}"  # each file is a trait
    return f"depgraph-fdr traits {files} --trait-col {shlex.quote(name)}"
