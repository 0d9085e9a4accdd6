"""Was the LD computed for the variants that are tested? One that it left out would pass for independent."""

import numpy as np

from depgraph_fdr.errors import DataError
from depgraph_fdr.runtime.arrays import Bools, Ints, distinct
from depgraph_fdr.sources.ld_files.checks.limits import Audit
from depgraph_fdr.sources.ld_files.checks.pair_statistics import PairStatistics
from depgraph_fdr.sources.ld_files.checks.plink_log import PlinkLog
from depgraph_fdr.variants.table import Variants


def check_same_variants(
    listed: Variants, listed_keys: Ints, seen: PairStatistics, name: str
) -> None:
    """The pairs must name the listed variants as the list does."""
    # A list that leaves out whole chromosomes loses nothing on the others.
    covered = _on_chromosomes_of(seen.variants, listed)
    covered = covered if covered.any() else ~covered
    strangers = np.flatnonzero(~np.isin(seen.keys, listed_keys) & covered)
    # A stranger that shares an ID or a site with a listed variant is that variant, whose edges would be lost.
    odd = seen.variants.take(strangers)
    unpaired = (
        listed.sites()[listed.placed & ~np.isin(listed_keys, seen.keys)]
        if len(odd)
        else odd.sites()
    )
    moved = strangers[
        odd.ids.is_in(listed.ids.implode()).fill_null(True).to_numpy()
        | np.isin(odd.sites(), unpaired)
    ]
    elsewhere = not odd.placed.any() and 2 * (len(seen.keys) - len(odd)) > len(
        listed
    )  # perhaps on other chromosomes
    if len(moved) or (2 * len(strangers) > covered.sum() and not elsewhere):
        raise DataError(
            f"--ld-variants does not describe {name}: it lacks {len(strangers):,} of its variants, or has them under "
            f"another ID or position, such as {seen.variants.describe((moved if len(moved) else strangers)[0])}. "
            "Give the .bim or .pvar that the LD was computed from."
        )


def check_logged_variants(
    logs: list[PlinkLog | None],
    listed: Variants | None,
    tested: Variants | None,
    seen: PairStatistics,
    audit: Audit,
) -> None:
    """By the counts and filters in the logs, whichever columns and list of variants there are."""
    counts = [log.variant_count if log else None for log in logs]
    computed = None if None in counts else sum(count or 0 for count in counts)
    filters = " and ".join(
        dict.fromkeys(f"--{flag}" for log in logs if log for flag in log.filters)
    )
    dropping = any(log.drops_variants for log in logs if log)
    made = (
        "was computed"
        + (f" for {computed:,} variants" if computed is not None else "")
        + f" with {filters}" * bool(filters)
    )
    if listed is not None:
        concerned = _on_chromosomes_of(listed, seen.variants) | _on_chromosomes_of(
            listed, tested or seen.variants
        )
        count = int(concerned.sum())
        # After a filter, only the filtered list is known to hold nothing else, and it has just as many.
        if (computed is not None and computed < count) or (
            dropping and computed not in (count, len(listed))
        ):
            audit.suspect(
                f"{made}, by its log, but --ld-variants lists {count:,} on the chromosomes in use, and any that were "
                "left out would pass for independent"
            )
    elif tested is not None and set(filters.split()) - {"and", "--chr", "--not-chr", "--autosome"}:
        paired = seen.names(tested)
        fault = f"{made}, by its log, so {int((~paired).sum()):,} tested variants with no pair may have been left out"
        if not paired.all() and (dropping or len(tested) > (computed or 0)):
            audit.suspect(
                f"{fault}, and would pass for independent. The filtered .bim as --ld-variants would tell"
            )
        elif not paired.all():
            audit.messages.warn(
                f"{audit.name} {fault}. Give the filtered .bim or .pvar with --ld-variants."
            )


def _on_chromosomes_of(variants: Variants, others: Variants) -> Bools:
    """An unknown chromosome, on either side, may be any."""
    ours, theirs = variants.comparable_chromosomes, others.comparable_chromosomes
    return np.isin(ours, distinct(theirs)) | (ours == 0) | (theirs == 0).any()
