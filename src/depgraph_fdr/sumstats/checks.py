"""Whether the rows are a whole study: not top hits, in a sound order, each once, with no gap."""

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints, first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.variants.chromosomes import codes_in
from depgraph_fdr.variants.ids import id_hashes
from depgraph_fdr.variants.table import Variants

TOP_HITS_FROM = 100  # p-values; among this many, one above 0.5 is all but certain
_SUSPECT_FROM = 20  # among this many, it is still a million to one
_HARDLY_ANY = 0.02  # as a share of p-values above 0.5, of which null ones have half
_ROWS_CHECKED_FOR_ORDER = 10_000
# Sites with several alleles repeat too, but are never so many.
_MANY_REPEATS = 10
_LARGE_SHARE_OF_REPEATS = 0.2
_MOST_RUNS = 100_000  # of one chromosome or scaffold; with more, the rows are not sorted
_MOST_AUTOSOMES = 99  # where the species is not known
_GENOME_WIDE_FROM = 11  # chromosomes; results with this many should begin with the first


def seems_top_hits(p: Floats) -> bool:
    """Half of all null p-values are above 0.5, and hardly any of these is."""
    count = np.count_nonzero(~np.isnan(p))
    return bool(np.count_nonzero(p > 0.5) <= _HARDLY_ANY * count)


def check_count(name: str, p: Floats, n_tests: int | None, messages: Messages) -> None:
    """Check that m counts all the tests.

    Args:
        name: Of the rows, for a message.
        p: For each row; NaN in those that are set aside.
        n_tests: That of --n-tests.
        messages: For a warning.
    """
    count = len(p) - int(np.count_nonzero(np.isnan(p)))
    if n_tests is not None:
        if n_tests < count:
            raise DataError(
                f"--n-tests is {n_tests:,}, but {name} has {count:,} p-values. Give at least that."
            )
        return

    large_count = np.count_nonzero(p > 0.5)
    if count >= TOP_HITS_FROM and not large_count:
        raise DataError(
            f"{name} seems to hold top hits only: none of its {count:,} p-values is above 0.5. "
            "That would make m too small and every method invalid. Give the number of all tests "
            "with --n-tests, or use the full results."
        )
    if count >= _SUSPECT_FROM and large_count < _HARDLY_ANY * count:
        messages.warn(
            f"Hardly any of the {count:,} p-values in {name} is above 0.5. If it holds top hits "
            "only, m is too small and every method invalid: give the number of all tests with "
            "--n-tests."
        )


def check_file_order(sumstats: Sumstats, messages: Messages) -> None:
    """For rows that are counted in the order of the file."""
    columns = sumstats.columns
    if _are_sorted(sumstats.values.p[:_ROWS_CHECKED_FOR_ORDER]):
        messages.warn(
            "The rows are sorted by p-value, so their order says nothing of their dependence and "
            "the guarantee is void. Put them in genome order, or name their positions with "
            "--chr-col and --pos-col."
        )
    elif (columns.chromosome is None) != (columns.position is None):
        messages.warn(
            "Rows were counted in file order, since only one of chromosome and position was "
            "found. For genome order, name both with --chr-col and --pos-col; for genes or "
            "regions, give --start-col and --end-col."
        )
    elif sumstats.listing.with_sites_from_ids().placed.any():
        messages.warn(
            "Rows were counted in file order, since few IDs hold a position. "
            "Check that it is the genome's."
        )


def check_repeats(
    sumstats: Sumstats, variants: Variants, testable: Bools, messages: Messages
) -> None:
    """Note many rows at the same sites, and warn of rows that are copies of others."""
    placed = variants.placed
    if not placed.all():
        testable = testable & (placed | variants.ids.is_not_null().to_numpy())
    rows, keys = _rows_that_share_a_key(variants, testable)
    if not len(rows):
        return

    count = int(np.count_nonzero(testable))
    repeat_count = len(rows) - pl.Series(keys).n_unique()
    if repeat_count >= max(_MANY_REPEATS, _LARGE_SHARE_OF_REPEATS * count):
        messages.note(
            f"{repeat_count:,} of {count:,} rows repeat a site or ID, as when several "
            "traits or genes are in one file. They are tested as one family: the FDR holds over "
            "them all, not for each trait or gene."
        )

    copies = _copies_among(rows, keys, sumstats)
    if len(copies):
        messages.warn(
            f"{counted(len(copies), 'row')} of {sumstats.table.name} repeat an earlier one "
            f"exactly, such as {variants.describe(copies[0])}. Each duplicate counts as a test and "
            "as a rejection. Remove them."
        )


def check_chromosomes(
    sumstats: Sumstats, variants: Variants, reference: Variants | None, messages: Messages
) -> None:
    """Split results should have every autosome up to their last, and all of the reference's."""
    if len(sumstats.paths) <= 1:
        return
    last_autosome = variants.genome.autosomes or _MOST_AUTOSOMES
    present = _autosomes(variants.chromosomes, last_autosome)
    if not present:
        return

    first = 1 if len(present) >= _GENOME_WIDE_FROM else min(present)
    expected = set(range(first, max(present)))
    if reference is not None:
        expected |= _autosomes(reference.chromosomes, last_autosome)
    absent = sorted(expected - present)
    if absent:
        messages.warn(
            f"The results have a gap: no row is on chromosome {', '.join(map(str, absent))}. "
            "If a job failed or a file is missing, m is too small."
        )


def _are_sorted(p: Floats) -> bool:
    steps = np.diff(p[~np.isnan(p)])
    if len(steps) < _SUSPECT_FROM or not steps.any():
        return False
    return bool((steps >= 0).all() or (steps <= 0).all())


def _rows_that_share_a_key(variants: Variants, testable: Bools) -> tuple[Ints, Ints]:
    """The testable rows that have the site of another, or if unplaced its ID; and those keys."""
    suspects = _rows_beside_their_site(variants)
    if suspects is None:
        suspects = np.arange(len(variants))
    rows = suspects[testable[suspects]]
    if not len(rows):
        return rows, rows
    keys = variants.own_sites(rows)
    is_placed = variants.placed[rows]
    if not is_placed.all():
        keys = np.where(is_placed, keys, id_hashes(variants.ids.gather(rows)))

    sorted_keys = pl.Series(keys).sort().to_numpy()
    repeats = pl.Series(sorted_keys[~first_of_each(sorted_keys)])
    is_shared = pl.Series(keys).is_in(repeats.implode()).to_numpy()
    return rows[is_shared], keys[is_shared]


def _rows_beside_their_site(variants: Variants) -> Ints | None:
    """The quick way for a sorted study: the rows whose neighbour has their site. Else None."""
    chromosomes = variants.chromosomes
    positions = variants.positions
    begins_chromosome = first_of_each(chromosomes)
    codes = chromosomes[begins_chromosome]
    if len(codes) > _MOST_RUNS or len(set(codes.tolist())) < len(codes):
        return None
    if not variants.placed.all():
        return None
    does_not_advance = (positions[1:] <= positions[:-1]) & ~begins_chromosome[1:]
    earlier = np.flatnonzero(does_not_advance)
    if (positions[earlier + 1] < positions[earlier]).any():
        return None
    is_beside = np.zeros(len(variants), bool)
    is_beside[earlier] = True
    is_beside[earlier + 1] = True
    return np.flatnonzero(is_beside)


def _copies_among(rows: Ints, keys: Ints, sumstats: Sumstats) -> Ints:
    """Those of these rows, each with its key, that have every cell of an earlier one."""
    # Only rows with the same key and p can be copies, so no others are read again.
    keys_and_p = pl.DataFrame({"key": keys, "p": sumstats.values.p[rows]})
    suspects = rows[keys_and_p.is_duplicated().to_numpy()]
    if not len(suspects):
        return suspects
    hashes = sumstats.table.whole_rows(suspects).hash_rows()
    return suspects[~hashes.is_first_distinct().to_numpy()]


def _autosomes(codes: Ints, last_autosome: int) -> set[int]:
    return {code for code in codes_in(codes) if 0 < code <= last_autosome}
