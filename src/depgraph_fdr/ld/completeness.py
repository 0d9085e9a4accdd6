"""Check that a list of LD pairs is whole. A variant that lost its pairs passes for independent.

`PairStatistics` are gathered as the list streams by. From them, and from PLINK's log if there is
one, three things are checked: that none of PLINK's limits cut the list short, that it was computed
for the right variants, and that no tested stretch of the genome is left without pairs.

Each `fault` continues a sentence that begins with the list's name.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from depgraph_fdr.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    equal_ranges,
    first_of_each,
    flags,
    is_among,
    prefix_sums,
)
from depgraph_fdr.errors import DataError, counted
from depgraph_fdr.genome.chromosomes import (
    NO_SITE,
    UNPLACED,
    chromosomes_of,
    positions_of,
    sites_of,
    window,
)
from depgraph_fdr.genome.variants import Variants, concatenated
from depgraph_fdr.ld.edge_lists import Batch
from depgraph_fdr.ld.plink_log import DEFAULT_WINDOW, PlinkLog, Validator, logged_variant_count

_SMALLEST_KEPT = 20  # values of r²; enough to see how close they lie
_SAMPLE_SIZE = 1000

# A star. In a whole list that has each pair both ways, nearly every variant is some line's A.
_SHARE_THAT_IS_A = 0.9
_MOST_PARTNERS_OF_A_LONE_A = 10  # a tiny list may have one A and be whole

# A cut-off on r².
_SHARE_LISTED_IN_A_SOLID_BLOCK = 0.98
_LEAST_GAP_IN_R2 = 1e-5  # a smaller one may be rounding

# The limit of --ld-window. A few variants reach farthest in any list, so it takes this many.
_LEAST_AT_LIMIT = 4
_LEAST_SHARE_AT_LIMIT = 0.005
_LEAST_SLIDING = 2  # neighbours at the limit, which move it along with them
_NARROWEST_WINDOW_BP = 100_000  # nobody sets --ld-window-kb lower
# An r² below this multiple of the list's smallest, plus this margin, is fading out by itself.
_FADED_MULTIPLE, _FADED_MARGIN = 1.5, 0.02

# These leave out whole chromosomes, which the check of coverage would see.
_CHROMOSOME_FLAGS = {"chr", "not-chr", "autosome"}

# A stretch without pairs counts only if, at the rate of the tested variants elsewhere, at least so
# many of its own would have a pair.
_LEAST_EXPECTED_ON_CHROMOSOME = 15
_LEAST_EXPECTED_AT_END = 30
_LEAST_EXPECTED_IN_GAP = 25

_LEAST_TESTED = 100  # on a chromosome or end without pairs; fewer may well be free of LD
_DENSE_SPACING_BP = 100_000  # markers this dense are seldom all free of LD
_NEARBY = 200  # tested variants on each side of a gap, which give the rate there
_HIGHEST_RATE = 0.95  # at a rate of 1, any gap would seem impossible
_LEAST_SURPRISE = 35  # -ln of the chance that none has a pair; large, since LD comes in blocks
# Where a list ends by itself, fewer variants lie past its last A. Where it was cut, the partners
# of that A do.
_LEAST_PAST_THE_LAST_A = 3
_MOST_CHROMOSOMES_NAMED = 30
_MOST_GAPS_NAMED = 3


@dataclass(frozen=True)
class PairStatistics:
    """What some lines of a list show. Each of them pairs a variant A with a variant B.

    Attributes:
        variants: Each that the lines name, once. The next five arrays have an entry for each.
        keys: Their keys.
        is_a: Whether it is the A of some line.
        is_paired_with_itself: Whether it is both A and B of some line.
        farthest_position: The largest position among its Bs, or 0.
        farthest_r2: Its r² with that B.
        backward_count: The lines whose B lies before their A.
        crossing_count: The lines on two chromosomes.
        smallest_r2: The _SMALLEST_KEPT smallest distinct values, sorted.
    """

    variants: Variants
    keys: Ints
    is_a: Bools
    is_paired_with_itself: Bools
    farthest_position: Ints
    farthest_r2: Floats
    line_count: int
    backward_count: int
    crossing_count: int
    smallest_r2: Floats

    def has_pair(self, variants: Variants) -> Bools:
        """Which of these some line names, by their ID or their site."""
        by_id = variants.ids.is_in(self.variants.ids.implode()).fill_null(False).to_numpy()
        by_site = variants.has_position & np.isin(variants.sites(), self.variants.sites())
        return by_id | by_site


def statistics_of(batch: Batch, keys: Ints, on_one_chromosome: Bools) -> PairStatistics:
    """Sum up a batch. `keys` has an entry for each variant, `on_one_chromosome` for each line."""
    variant_count = len(batch.variants)
    a, b, r2 = batch.first, batch.second, batch.r2
    if not on_one_chromosome.all():
        a, b, r2 = a[on_one_chromosome], b[on_one_chromosome], r2[on_one_chromosome]
    a_positions = batch.variants.positions.take(a)
    b_positions = batch.variants.positions.take(b)
    is_backward = (b_positions < a_positions) & (b_positions > 0)

    farthest_position = np.zeros(variant_count, np.int32)
    np.maximum.at(farthest_position, a, b_positions)
    farthest_lines = np.flatnonzero(b_positions == farthest_position.take(a))
    farthest_r2 = np.zeros(variant_count)
    farthest_r2[a[farthest_lines]] = r2[farthest_lines]

    return PairStatistics(
        variants=batch.variants,
        keys=keys,
        is_a=flags(variant_count, batch.first),
        is_paired_with_itself=flags(variant_count, a[a == b]),
        farthest_position=farthest_position,
        farthest_r2=farthest_r2,
        line_count=len(batch.r2),
        backward_count=int(np.count_nonzero(is_backward)),
        crossing_count=len(batch.r2) - len(r2),
        smallest_r2=_smallest_values(r2),
    )


def merged_statistics(parts: list[PairStatistics]) -> PairStatistics:
    """Merge the statistics of several batches, and put the variants in genome order."""
    variants = concatenated([part.variants for part in parts])
    # A mention is one variant in one part.
    mentions = pl.DataFrame(
        {
            "mention": np.arange(len(variants)),
            "key": np.concatenate([part.keys for part in parts]),
            "genome_order": variants.genome_order_keys(),
            "is_a": np.concatenate([part.is_a for part in parts]),
            "with_itself": np.concatenate([part.is_paired_with_itself for part in parts]),
            "farthest_position": np.concatenate([part.farthest_position for part in parts]),
        }
    )
    by_variant = mentions.group_by("key").agg(
        pl.max("genome_order", "is_a", "with_itself", "farthest_position"),
        first_mention=pl.min("mention"),
        farthest_mention=pl.col("mention").max_by("farthest_position"),
    )
    by_variant = by_variant.sort("genome_order", "first_mention")
    farthest_mentions = by_variant["farthest_mention"].to_numpy()
    return PairStatistics(
        variants=variants.take(farthest_mentions),
        keys=by_variant["key"].to_numpy(),
        is_a=by_variant["is_a"].to_numpy(),
        is_paired_with_itself=by_variant["with_itself"].to_numpy(),
        farthest_position=by_variant["farthest_position"].to_numpy(),
        farthest_r2=np.concatenate([part.farthest_r2 for part in parts])[farthest_mentions],
        line_count=sum(part.line_count for part in parts),
        backward_count=sum(part.backward_count for part in parts),
        crossing_count=sum(part.crossing_count for part in parts),
        smallest_r2=_smallest_values(np.concatenate([part.smallest_r2 for part in parts])),
    )


def _smallest_values(r2: Floats) -> Floats:
    """A sample's smallest values bound those of the whole, which spares sorting it."""
    stride = len(r2) // _SAMPLE_SIZE + 1
    sample = np.unique(r2[::stride])
    bound = 1.0
    if len(sample) > _SMALLEST_KEPT:
        bound = np.fmin(sample[_SMALLEST_KEPT], bound)  # fmin passes over NaN
    return np.unique(r2[r2 <= bound])[:_SMALLEST_KEPT]


# PLINK's limits: --ld-window, --ld-window-r2 and --ld-snp. Each leaves a mark, even without a log.


def check_limits(validator: Validator, seen: PairStatistics, known: Variants | None) -> None:
    """Refuse a list that a limit cut short. It should have been computed for the `known`."""
    if seen.crossing_count:
        pairs = counted(seen.crossing_count, "pair")
        validator.run.note(f"{pairs} of {validator.name} on two chromosomes gave no edge.")
    paired_sites = distinct(seen.variants.sites()[seen.variants.has_position])
    if seen.line_count and not len(paired_sites):
        validator.run.warn(
            f"Neither {validator.name} nor the results have positions, so it was not checked for "
            "gaps or a narrow --ld-window. Give the panel's .bim or .pvar with --ld-variants."
        )
    all_sites = _with_known_sites(paired_sites, known)
    if validator.log is not None:
        _check_logged_window(validator, validator.log, all_sites)
        return

    _check_star(validator, seen)
    _check_cut_off(validator, seen, paired_sites)
    # PLINK counted among its own variants, which may be all that we know of, or fewer.
    width = _apparent_window(seen, all_sites) or _apparent_window(seen, paired_sites)
    if width is not None:
        remark = " (PLINK's default)" if width == DEFAULT_WINDOW else ""
        validator.suspect(
            f"seems cut short by --ld-window {width}{remark}: pairs stop {width - 1} variants apart"
        )


def _with_known_sites(paired_sites: Ints, known: Variants | None) -> Ints:
    """Add the known sites on the list's chromosomes, or on any if it has none, and sort."""
    if known is None:
        return paired_sites
    known_sites = known.sites()
    is_relevant = known_sites != NO_SITE
    if len(paired_sites):
        is_relevant = np.isin(chromosomes_of(known_sites), distinct(chromosomes_of(paired_sites)))
    return distinct(np.concatenate([paired_sites, known_sites[is_relevant]]))


def _check_logged_window(validator: Validator, log: PlinkLog, sites: Ints) -> None:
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
        validator.refuse(f"{fault}, but {log.window_kb:g} kb hold up to {most_in_window:,}")
    # If we know of fewer, its variants were denser than ours by that factor.
    if len(sites) < computed_count and most_in_window > 1:
        is_too_narrow = most_in_window * computed_count / len(sites) > width
    if is_too_narrow:
        validator.suspect(f"{fault}, and {log.window_kb:g} kb seem to hold more")


def _check_star(validator: Validator, seen: PairStatistics) -> None:
    """--ld-snp pairs a few variants with themselves, and with all on both sides of them."""
    variant_count = len(seen.keys)
    a_count = int(seen.is_a.sum())
    self_paired_count = int(seen.is_paired_with_itself.sum())
    is_written_as_star = seen.backward_count > 0 or 2 * self_paired_count > a_count
    has_few_centres = is_written_as_star and a_count < _SHARE_THAT_IS_A * variant_count
    has_one_centre = a_count == 1 and variant_count > _MOST_PARTNERS_OF_A_LONE_A
    if has_few_centres or has_one_centre:
        validator.suspect(
            f"seems to be a star, as --ld-snp writes: only {a_count:,} of its {variant_count:,} "
            "variants have their own pairs listed"
        )


def _check_cut_off(validator: Validator, seen: PairStatistics, sites: Ints) -> None:
    """In a whole list, the values of r² just above --r2 lie as close as those a little higher."""
    if len(seen.smallest_r2) < _SMALLEST_KEPT:
        return
    # If each variant is paired with all up to its farthest, no cut-off took any.
    possible_count = int(_reaches(seen, sites).steps.sum())
    is_solid = 0 < _SHARE_LISTED_IN_A_SOLID_BLOCK * possible_count <= seen.line_count
    if is_solid and not seen.backward_count:
        return
    threshold = validator.options.min_r2
    least = seen.smallest_r2[0]
    spread_of_smallest = seen.smallest_r2[-1] - least
    if least - threshold > max(spread_of_smallest, _LEAST_GAP_IN_R2):
        validator.suspect(
            f"seems to have been cut at r² {least:.3g} (--ld-window-r2): none of its "
            f"{seen.line_count:,} pairs is lower, but --r2 is {threshold:g}"
        )


def _apparent_window(seen: PairStatistics, sites: Ints) -> int | None:
    """The --ld-window that the pairs show, counted among these sorted sites, if they show one.

    Variant after variant then reaches exactly as many sites on, with r² still high.
    """
    reaches = _reaches(seen, sites)
    most_steps = int(reaches.steps.max(initial=0))
    width = most_steps + 1
    is_at_limit = reaches.steps == most_steps
    least_at_limit = max(_LEAST_AT_LIMIT, _LEAST_SHARE_AT_LIMIT * len(is_at_limit))
    if width < DEFAULT_WINDOW or is_at_limit.sum() < least_at_limit:
        return None

    # The end of a block of LD stays in one place. A window's moves on with each variant.
    sliding_count = np.count_nonzero(np.diff(np.sort(reaches.ranks[is_at_limit])) == 1)
    if sliding_count < _LEAST_SLIDING:
        return None

    # Evenly spaced variants stop alike at --ld-window-kb too: one more step would pass it.
    distances = (seen.farthest_position - seen.variants.positions)[reaches.variants]
    with_one_more_step = distances[is_at_limit].min() * width / most_steps
    if with_one_more_step > distances.max() >= _NARROWEST_WINDOW_BP:
        return None

    largest_r2_at_limit = seen.farthest_r2[reaches.variants[is_at_limit]].max()
    least_r2 = seen.smallest_r2[0] if len(seen.smallest_r2) else 0
    if largest_r2_at_limit < _FADED_MULTIPLE * least_r2 + _FADED_MARGIN:
        return None
    return width


class _Reaches(NamedTuple):
    """How far the variants that have a later partner reach.

    Attributes:
        variants: Their indices among those that were seen.
        ranks: Their places among some sorted sites.
        steps: How many of those sites further on their farthest partners lie.
    """

    variants: Ints
    ranks: Ints
    steps: Ints


def _reaches(seen: PairStatistics, sites: Ints) -> _Reaches:
    has_later_partner = seen.variants.has_position & (
        seen.farthest_position > seen.variants.positions
    )
    variants = np.flatnonzero(has_later_partner)
    own_sites = seen.variants.sites()[variants]
    farthest_sites = sites_of(chromosomes_of(own_sites), seen.farthest_position[variants])
    ranks = sites.searchsorted(own_sites)
    return _Reaches(variants, ranks, sites.searchsorted(farthest_sites) - ranks)


# The variants that the LD was computed for.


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
    is_unpaired = listed.has_position & ~np.isin(listed_keys, seen.keys)
    has_listed_site = np.isin(unlisted.sites(), listed.sites()[is_unpaired])
    renamed = np.flatnonzero(has_listed_id | has_listed_site)

    # Without sites, the unlisted may lie on other chromosomes, if most of the list has pairs.
    paired_and_listed_count = len(seen.keys) - len(unlisted)
    may_lie_elsewhere = not unlisted.has_position.any() and 2 * paired_and_listed_count > len(
        listed
    )
    most_are_unlisted = 2 * len(unlisted) > is_compared.sum()
    if len(renamed) or (most_are_unlisted and not may_lie_elsewhere):
        example = unlisted.describe(renamed[0] if len(renamed) else 0)
        raise DataError(
            f"--ld-variants does not describe {name}: it lacks {len(unlisted):,} of its variants, "
            f"or has them under another ID or position, such as {example}. "
            "Give the .bim or .pvar that the LD was computed from."
        )


def check_log_against_list(
    validator: Validator,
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
        validator.suspect(
            f"{_how_it_was_computed(logs)}, but --ld-variants lists {in_use_count:,} on the "
            "chromosomes in use, and any that were left out would pass for independent"
        )


def check_log_against_study(
    validator: Validator, logs: list[PlinkLog | None], seen: PairStatistics, tested: Variants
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
        validator.suspect(
            f"{fault}, and would pass for independent. "
            "The filtered .bim as --ld-variants would tell"
        )
    else:
        validator.warn(f"{fault}. Give the filtered .bim or .pvar with --ld-variants.")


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
    """The flags that left variants out, each once."""
    flags = [flag for log in logs if log is not None for flag in log.filters]
    return list(dict.fromkeys(flags))


def _drop_variants(logs: list[PlinkLog | None]) -> bool:
    return any(log.drops_variants for log in logs if log is not None)


def _on_chromosomes_of(variants: Variants, others: Variants) -> Bools:
    """Which `variants` share a chromosome with the `others`. An unknown one may be any."""
    ours = variants.comparable_chromosomes
    theirs = distinct(others.comparable_chromosomes)
    return np.isin(ours, theirs) | (ours == UNPLACED) | (UNPLACED in theirs)


# Tested stretches of the genome without any pair.


def check_coverage(
    validator: Validator,
    seen: PairStatistics,
    tested: Variants,
    computed_count: int | None,
    *,
    has_list: bool,
) -> None:
    """Refuse a stretch without pairs, or warn of it if the LD may be meant for one region only.

    Args:
        validator: That of all the files together.
        seen: What they hold.
        tested: The study's tested variants.
        computed_count: The number of variants that PLINK looked at, if the logs tell.
        has_list: Whether --ld-variants says which those were.
    """
    was_computed_for_all = computed_count is not None and computed_count >= len(tested)
    if was_computed_for_all and not seen.line_count:
        return  # PLINK looked at them all and found nothing
    _warn_of_missing_positions(validator, seen, tested)

    fault = chromosomes_without_pairs(seen.variants, tested)
    if fault is not None:
        validator.suspect(fault)

    advice = "Check that it is whole, and give --ld-variants."
    for chromosome, fault in _unpaired_ends(seen.variants, tested):
        if has_list or was_computed_for_all or _ends_abruptly(seen, chromosome):
            validator.suspect(f"seems truncated: it {fault}")
        else:
            validator.warn(f"{fault}. {advice}")

    # Once pairs also run backward, it means nothing which of the two is A.
    beginning_pairs = seen.variants
    if not seen.backward_count:
        beginning_pairs = seen.variants.take(np.flatnonzero(seen.is_a))
    for fault, is_inside_chromosome in _unpaired_runs(beginning_pairs, tested):
        if has_list or is_inside_chromosome:
            validator.suspect(fault)
        else:
            validator.warn(f"{fault}. {advice}")


def _warn_of_missing_positions(
    validator: Validator, seen: PairStatistics, tested: Variants
) -> None:
    without_position = tested.take(np.flatnonzero(~tested.has_position))
    if not len(without_position) or not seen.variants.has_position.any():
        return
    count = int(np.count_nonzero(~seen.has_pair(without_position)))
    if count >= _LEAST_EXPECTED_IN_GAP:
        validator.run.warn(
            f"{count:,} tested variants with no pair in {validator.name} have no position, so it "
            "was not checked for gaps among them. Give the panel's .bim or .pvar with "
            "--ld-variants."
        )


def chromosomes_without_pairs(paired: Variants, tested: Variants) -> str | None:
    """The fault, if some chromosomes have many `tested` variants and none of the `paired` ones."""
    tested_sites = _sorted_sites(tested)
    if not len(tested_sites) or (len(paired) and not paired.has_position.any()):
        return None
    tested_chromosomes = chromosomes_of(tested_sites)
    paired_chromosomes = chromosomes_of(paired.sites()[paired.has_position])
    is_covered = np.isin(tested_chromosomes, paired_chromosomes)
    rate = None
    if is_covered.any():
        rate = min(len(paired_chromosomes) / is_covered.sum(), 1)

    counts = {}
    for code in distinct(tested_chromosomes[~is_covered]).tolist():
        sites = _on_chromosome(code, tested_sites, tested_chromosomes)
        if _should_have_pairs(sites, rate):
            counts[code] = len(sites)
    if not counts:
        return None
    names = [tested.chromosome_name(code) for code in counts]
    noun = "chromosome" if len(names) == 1 else "chromosomes"
    return (
        f"has no LD at all on {noun} {', '.join(names[:_MOST_CHROMOSOMES_NAMED])}, "
        f"with {sum(counts.values()):,} tested variants"
    )


def _should_have_pairs(sites: Ints, rate: float | None) -> bool:
    """Whether a chromosome's sorted sites should: by the others' `rate`, or else by spacing."""
    if len(sites) < _LEAST_TESTED:
        return False
    if rate is None:
        return bool(np.median(np.diff(sites)) <= _DENSE_SPACING_BP)
    return len(sites) * rate >= _LEAST_EXPECTED_ON_CHROMOSOME


def _unpaired_ends(paired: Variants, tested: Variants) -> Iterator[tuple[int, str]]:
    """Yield each chromosome whose pairs stop long before its `tested` variants, and the fault."""
    paired_sites = _sorted_sites(paired)
    tested_sites = _sorted_sites(tested)
    paired_chromosomes = chromosomes_of(paired_sites)
    tested_chromosomes = chromosomes_of(tested_sites)
    for code in distinct(paired_chromosomes).tolist():
        own_paired = _on_chromosome(code, paired_sites, paired_chromosomes)
        own_tested = _on_chromosome(code, tested_sites, tested_chromosomes)
        covered_count = int(own_tested.searchsorted(own_paired[-1], "right"))
        past_count = len(own_tested) - covered_count
        rate = min(len(own_paired) / max(covered_count, 1), 1)
        if past_count >= _LEAST_TESTED and past_count * rate >= _LEAST_EXPECTED_AT_END:
            last_site = f"{tested.chromosome_name(code)}:{positions_of(own_paired)[-1]}"
            fault = f"has no pair past {last_site}, where {past_count:,} more variants are tested"
            yield code, fault


def _ends_abruptly(seen: PairStatistics, chromosome: int) -> bool:
    is_a = seen.is_a[chromosomes_of(seen.variants.sites()) == chromosome]
    last_a = int(np.flatnonzero(is_a).max(initial=-1))
    return len(is_a) - 1 - last_a >= _LEAST_PAST_THE_LAST_A


def _unpaired_runs(beginning_pairs: Variants, tested: Variants) -> Iterator[tuple[str, bool]]:
    """Find the first few runs of `tested` variants that begin no pair, though those around do.

    It yields each one's fault, and whether it lies inside its chromosome and not at an end.
    """
    sites = distinct(tested.sites()[tested.has_position])
    chromosomes = chromosomes_of(sites)
    begins_pair = is_among(sites, np.sort(beginning_pairs.sites()))

    # The runs without pairs, as ranges of indices into the sites. None spans two chromosomes.
    begins_run = first_of_each(begins_pair) | first_of_each(chromosomes)
    bounds = np.append(np.flatnonzero(begins_run), len(sites))
    is_unpaired = ~begins_pair[bounds[:-1]]
    starts = bounds[:-1][is_unpaired]
    stops = bounds[1:][is_unpaired]
    lengths = stops - starts

    # For each run, the share of the sites around it that begin a pair.
    chromosome_starts, chromosome_stops = equal_ranges(chromosomes, chromosomes[starts])
    nearby_starts = np.maximum(starts - _NEARBY, chromosome_starts)
    nearby_stops = np.minimum(stops + _NEARBY, chromosome_stops)
    beginning_before = prefix_sums(begins_pair)
    beginning_nearby = beginning_before[nearby_stops] - beginning_before[nearby_starts]
    sites_nearby = np.maximum(nearby_stops - nearby_starts - lengths, 1)
    rates = np.minimum(beginning_nearby / sites_nearby, _HIGHEST_RATE)

    surprises = -lengths * np.log1p(-rates)
    is_gap = (lengths * rates >= _LEAST_EXPECTED_IN_GAP) & (surprises >= _LEAST_SURPRISE)
    is_inside = (chromosome_starts < starts) & (stops < chromosome_stops)
    for run in np.flatnonzero(is_gap)[:_MOST_GAPS_NAMED]:
        chromosome = tested.chromosome_name(chromosomes[starts[run]])
        positions = positions_of(sites[starts[run] : stops[run]])
        fault = (
            f"has a gap: no pair begins in {chromosome}:{positions[0]}-{positions[-1]}, "
            f"where {len(positions):,} variants are tested"
        )
        yield fault, bool(is_inside[run])


def _sorted_sites(variants: Variants) -> Ints:
    return np.sort(variants.sites()[variants.has_position])


def _on_chromosome(code: int, sorted_sites: Ints, their_chromosomes: Ints) -> Ints:
    start, stop = their_chromosomes.searchsorted([code, code + 1])
    return sorted_sites[start:stop]
