"""Was a list cut short by one of PLINK's limits: --ld-window, --ld-window-r2 or --ld-snp?

Each leaves a mark in the pairs, by which it is known even without a log.
"""

import math
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.runtime.arrays import Ints, distinct
from depgraph_fdr.sources.ld_files.checks.audit import Audit
from depgraph_fdr.sources.ld_files.checks.pair_statistics import SMALLEST_KEPT, PairStatistics
from depgraph_fdr.sources.ld_files.checks.plink_log import DEFAULT_WINDOW, PlinkLog
from depgraph_fdr.variants.sites import NO_SITE, chromosomes_of, sites_of, window
from depgraph_fdr.variants.table import Variants

# A star. In a whole list that has each pair both ways, nearly every variant is some line's A.
_SHARE_THAT_IS_A = 0.9
_MOST_PARTNERS_OF_A_LONE_A = 10  # a tiny list may have one A and be whole

# A cut-off on r².
_SHARE_LISTED_IN_A_SOLID_BLOCK = 0.98
_LEAST_GAP_IN_R2 = 1e-5  # a smaller one may be rounding

# A wall. A few variants reach farthest in any list, so it takes a number and a share of them.
_LEAST_AT_WALL = 4
_LEAST_SHARE_AT_WALL = 0.005
_LEAST_SLIDING = 2  # neighbours at the wall, which move it along with them
_NARROWEST_WINDOW_BP = 100_000  # nobody sets --ld-window-kb lower
# An r² below this multiple of the list's smallest, plus this margin, is fading out by itself.
_FADED_MULTIPLE, _FADED_MARGIN = 1.5, 0.02


class _Reaches(NamedTuple):
    """Of the variants that have a later partner.

    Attributes:
        variants: Their indices among those that were seen.
        ranks: Their places among some sorted sites.
        steps: How many of those sites further on their farthest partners lie.
    """

    variants: Ints
    ranks: Ints
    steps: Ints


def check_limits(audit: Audit, seen: PairStatistics, known: Variants | None) -> None:
    """`known` are variants that the LD was, or should have been, computed for."""
    if seen.crossing_count:
        pairs = counted(seen.crossing_count, "pair")
        audit.messages.note(f"{pairs} of {audit.name} on two chromosomes gave no edge.")
    paired_sites = distinct(seen.variants.sites()[seen.variants.placed])
    if seen.line_count and not len(paired_sites):
        audit.messages.warn(
            f"Neither {audit.name} nor the results have positions, so it was not checked for gaps "
            "or a narrow --ld-window. Give the panel's .bim or .pvar with --ld-variants."
        )
    all_sites = _with_known_sites(paired_sites, known)
    if audit.log is not None:
        _check_logged_window(audit, audit.log, all_sites)
        return

    _check_star(audit, seen)
    _check_cut_off(audit, seen, paired_sites)
    # PLINK counted among its own variants, which may be all that we know of, or fewer.
    width = _window_by_content(seen, all_sites) or _window_by_content(seen, paired_sites)
    if width is not None:
        remark = " (PLINK's default)" if width == DEFAULT_WINDOW else ""
        audit.suspect(
            f"seems cut short by --ld-window {width}{remark}: pairs stop {width - 1} variants apart"
        )


def _with_known_sites(paired_sites: Ints, known: Variants | None) -> Ints:
    """Sorted, with the known ones on the list's chromosomes; on any, if the list has none."""
    if known is None:
        return paired_sites
    known_sites = known.sites()
    is_relevant = known_sites != NO_SITE
    if len(paired_sites):
        is_relevant = np.isin(chromosomes_of(known_sites), distinct(chromosomes_of(paired_sites)))
    return distinct(np.concatenate([paired_sites, known_sites[is_relevant]]))


def _check_logged_window(audit: Audit, log: PlinkLog, sites: Ints) -> None:
    """--ld-window does harm only if somewhere the window in kb holds more variants than that."""
    width = log.window_variants
    computed_count = log.variant_count or math.inf
    if width >= computed_count:
        return
    _, window_stops = window(sites, sites, log.window_kb)
    most_in_window = int((window_stops - np.arange(len(sites))).max(initial=0))

    remark = "" if "ld-window" in log.flags else ", the default"
    fault = (
        f"has only pairs under {width:g} variants apart "
        f"(--ld-window {width:g}{remark}, by {log.path})"
    )
    is_too_narrow = most_in_window > width
    # If we know of more sites than PLINK had variants, some of ours were not among its own.
    if is_too_narrow and len(sites) <= computed_count:
        audit.refuse(f"{fault}, but {log.window_kb:g} kb hold up to {most_in_window:,}")
    # If we know of fewer, its variants were denser than ours by that factor.
    if len(sites) < computed_count and most_in_window > 1:
        is_too_narrow = most_in_window * computed_count / len(sites) > width
    if is_too_narrow:
        audit.suspect(f"{fault}, and {log.window_kb:g} kb seem to hold more")


def _check_star(audit: Audit, seen: PairStatistics) -> None:
    """--ld-snp pairs a few variants with themselves, and with all on both sides of them."""
    variant_count = len(seen.keys)
    a_count = int(seen.is_a.sum())
    self_paired_count = int(seen.is_paired_with_itself.sum())
    is_written_as_star = seen.backward_count > 0 or 2 * self_paired_count > a_count
    has_few_centres = is_written_as_star and a_count < _SHARE_THAT_IS_A * variant_count
    has_one_centre = a_count == 1 and variant_count > _MOST_PARTNERS_OF_A_LONE_A
    if has_few_centres or has_one_centre:
        audit.suspect(
            f"seems to be a star, as --ld-snp writes: only {a_count:,} of its {variant_count:,} "
            "variants have their own pairs listed"
        )


def _check_cut_off(audit: Audit, seen: PairStatistics, sites: Ints) -> None:
    """In a whole list, the values of r² just above --r2 lie as close as those a little higher."""
    if len(seen.smallest_r2) < SMALLEST_KEPT or _has_solid_blocks(seen, sites):
        return
    threshold = audit.options.min_r2
    least = seen.smallest_r2[0]
    spread_of_smallest = seen.smallest_r2[-1] - least
    if least - threshold > max(spread_of_smallest, _LEAST_GAP_IN_R2):
        audit.suspect(
            f"seems to have been cut at r² {least:.3g} (--ld-window-r2): none of its "
            f"{seen.line_count:,} pairs is lower, but --r2 is {threshold:g}"
        )


def _has_solid_blocks(seen: PairStatistics, sites: Ints) -> bool:
    """Whether each variant is paired with all up to its farthest, so that no cut-off took any."""
    possible_count = int(_reaches(seen, sites).steps.sum())
    if seen.backward_count or possible_count <= 0:
        return False
    return seen.line_count >= _SHARE_LISTED_IN_A_SOLID_BLOCK * possible_count


def _window_by_content(seen: PairStatistics, sites: Ints) -> int | None:
    """The --ld-window that the pairs show, counted among these sorted sites, if they show one.

    It shows as a wall: variant after variant reaches exactly as many sites on, with r² still high.
    """
    reaches = _reaches(seen, sites)
    most_steps = int(reaches.steps.max(initial=0))
    width = most_steps + 1
    is_at_wall = reaches.steps == most_steps
    least_at_wall = max(_LEAST_AT_WALL, _LEAST_SHARE_AT_WALL * len(is_at_wall))
    if width < DEFAULT_WINDOW or is_at_wall.sum() < least_at_wall:
        return None

    # The end of a block of LD stays in one place. A window's moves on with each variant.
    sliding_count = np.count_nonzero(np.diff(np.sort(reaches.ranks[is_at_wall])) == 1)
    if sliding_count < _LEAST_SLIDING:
        return None

    # Evenly spaced variants make a wall of --ld-window-kb too: one more step would pass it.
    distances = (seen.farthest_position - seen.variants.positions)[reaches.variants]
    with_one_more_step = distances[is_at_wall].min() * width / most_steps
    if with_one_more_step > distances.max() >= _NARROWEST_WINDOW_BP:
        return None

    largest_r2_at_wall = seen.farthest_r2[reaches.variants[is_at_wall]].max()
    least_r2 = seen.smallest_r2[0] if len(seen.smallest_r2) else 0
    if largest_r2_at_wall < _FADED_MULTIPLE * least_r2 + _FADED_MARGIN:
        return None
    return width


def _reaches(seen: PairStatistics, sites: Ints) -> _Reaches:
    has_later_partner = seen.variants.placed & (seen.farthest_position > seen.variants.positions)
    variants = np.flatnonzero(has_later_partner)
    own_sites = seen.variants.sites()[variants]
    farthest_sites = sites_of(chromosomes_of(own_sites), seen.farthest_position[variants])
    ranks = sites.searchsorted(own_sites)
    return _Reaches(variants, ranks, sites.searchsorted(farthest_sites) - ranks)
