"""Was the LD computed for the tested variants? One that it left out would pass for independent."""

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime.arrays import Bools, Ints, distinct
from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.pair_statistics import PairStatistics
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog, logged_variant_count
from depgraph_fdr.variants.chromosomes import UNPLACED
from depgraph_fdr.variants.table import Variants

# These leave out whole chromosomes, which the check of coverage would see.
_CHROMOSOME_FLAGS = {"chr", "not-chr", "autosome"}


def check_same_variants(
    listed: Variants, listed_keys: Ints, seen: PairStatistics, name: str
) -> None:
    """The pairs in the LD file `name` must name the variants as --ld-variants has `listed` them."""
    # A list that leaves out whole chromosomes loses nothing on the others.
    is_compared = _on_chromosomes_of(seen.variants, listed)
    if not is_compared.any():
        is_compared = ~is_compared
    is_unlisted = is_compared & ~np.isin(seen.keys, listed_keys)
    if not is_unlisted.any():
        return
    unlisted = seen.variants.take(np.flatnonzero(is_unlisted))

    # One with the ID or the site of a listed variant is that variant, whose edges would be lost.
    has_listed_id = unlisted.ids.is_in(listed.ids.implode()).fill_null(True).to_numpy()
    is_unpaired = listed.placed & ~np.isin(listed_keys, seen.keys)
    has_listed_site = np.isin(unlisted.sites(), listed.sites()[is_unpaired])
    renamed = np.flatnonzero(has_listed_id | has_listed_site)

    # Without sites, the unlisted may lie on other chromosomes, if most of the list has pairs.
    paired_and_listed_count = len(seen.keys) - len(unlisted)
    may_lie_elsewhere = not unlisted.placed.any() and 2 * paired_and_listed_count > len(listed)
    most_are_unlisted = 2 * len(unlisted) > is_compared.sum()
    if len(renamed) or (most_are_unlisted and not may_lie_elsewhere):
        example = unlisted.describe(renamed[0] if len(renamed) else 0)
        raise DataError(
            f"--ld-variants does not describe {name}: it lacks {len(unlisted):,} of its variants, "
            f"or has them under another ID or position, such as {example}. "
            "Give the .bim or .pvar that the LD was computed from."
        )


def check_log_against_list(
    audit: Audit,
    logs: list[PlinkLog | None],
    seen: PairStatistics,
    listed: Variants,
    tested: Variants | None,
) -> None:
    """By their `logs`, the files must have been computed for all the `listed` variants."""
    is_in_use = _on_chromosomes_of(listed, seen.variants)
    if tested is not None:
        is_in_use |= _on_chromosomes_of(listed, tested)
    in_use_count = int(is_in_use.sum())

    computed_count = logged_variant_count(logs)
    are_too_few = computed_count is not None and computed_count < in_use_count
    # After a filter, only the filtered list is known to hold nothing else. It has just as many.
    is_filtered_list = computed_count in (in_use_count, len(listed))
    if are_too_few or (_drop_variants(logs) and not is_filtered_list):
        audit.suspect(
            f"{_how_it_was_computed(logs)}, but --ld-variants lists {in_use_count:,} on the "
            "chromosomes in use, and any that were left out would pass for independent"
        )


def check_log_against_study(
    audit: Audit, logs: list[PlinkLog | None], seen: PairStatistics, tested: Variants
) -> None:
    """Without --ld-variants, a filter in the `logs` may have taken any variant that has no pair."""
    if set(_filters(logs)) <= _CHROMOSOME_FLAGS:
        return
    unpaired_count = int(np.count_nonzero(~seen.has_pair(tested)))
    if not unpaired_count:
        return
    fault = (
        f"{_how_it_was_computed(logs)}, so {unpaired_count:,} tested variants with no pair may "
        "have been left out"
    )
    if _drop_variants(logs) or len(tested) > (logged_variant_count(logs) or 0):
        audit.suspect(
            f"{fault}, and would pass for independent. "
            "The filtered .bim as --ld-variants would tell"
        )
    else:
        audit.warn(f"{fault}. Give the filtered .bim or .pvar with --ld-variants.")


def _how_it_was_computed(logs: list[PlinkLog | None]) -> str:
    text = "was computed"
    computed_count = logged_variant_count(logs)
    if computed_count is not None:
        text += f" for {computed_count:,} variants"
    filters = _filters(logs)
    if filters:
        text += " with " + " and ".join(f"--{flag}" for flag in filters)
    return f"{text}, by its log"


def _filters(logs: list[PlinkLog | None]) -> list[str]:
    """Each once, in the order in which they come."""
    flags = [flag for log in logs if log is not None for flag in log.filters]
    return list(dict.fromkeys(flags))


def _drop_variants(logs: list[PlinkLog | None]) -> bool:
    return any(log.drops_variants for log in logs if log is not None)


def _on_chromosomes_of(variants: Variants, others: Variants) -> Bools:
    """For each of the `variants`. An unknown chromosome, on either side, may be any."""
    ours = variants.comparable_chromosomes
    theirs = distinct(others.comparable_chromosomes)
    return np.isin(ours, theirs) | (ours == UNPLACED) | (UNPLACED in theirs)
