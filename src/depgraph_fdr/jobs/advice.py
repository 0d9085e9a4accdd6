"""What to tell a user whose run meets a hard region."""

from depgraph_fdr.findings.study import Study
from depgraph_fdr.procedures.methods import INDBH
from depgraph_fdr.procedures.options import ProcedureOptions
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Note, Whereabouts
from depgraph_fdr.variants.table import Variants

_OFFERED_SHARE = 0.01  # for --max-undecided: it raises the FDR by too little to matter


def advising(study: Study, options: ProcedureOptions) -> Note:
    """A callback for the deadline. It fills in the advice: the region at fault and the ways out."""

    def note(whereabouts: Whereabouts) -> None:
        whereabouts.advice = _advice(study, options, whereabouts)

    return note


def _advice(study: Study, options: ProcedureOptions, whereabouts: Whereabouts) -> str:
    ways = []
    if whereabouts.extra_alpha:
        is_of_grid = whereabouts.extra_alpha in options.alpha_grid
        ways.append("leave out --alpha-grid" if is_of_grid else "leave out --q-values")
    elif _would_settle_for_a_share(options, whereabouts):
        ways.append(
            f"give --max-undecided {_OFFERED_SHARE:g}, which rejects the proven ones at an FDR of "
            f"{options.alpha * (1 + _OFFERED_SHARE):g}"
        )

    region = ""
    rows = whereabouts.vertices
    if rows is not None and len(rows):
        place, joining_flag = _describe_region(study.variants, rows)
        region = f"The region at fault has {len(rows):,} {study.unit}s {place}. "
        if not whereabouts.is_clique:
            ways.append(
                "join the region, which keeps the guarantee and costs some power, "
                f"with {joining_flag}"
            )

    # Each step of IndBH(K) costs more. But the first has no earlier one to bound it, and bounds
    # often settle a later step without it.
    if whereabouts.method == INDBH.name:
        ways.append("choose a larger K, which is often settled sooner")
    else:
        ways.append("choose a smaller K in --method indbhK")
    return f"{region}The ways out: {'; '.join(ways)}; or allow more time with --time-limit."


def _would_settle_for_a_share(options: ProcedureOptions, whereabouts: Whereabouts) -> bool:
    """Whether --max-undecided would end this run now."""
    if whereabouts.bounds is None or whereabouts.method != options.chosen.name:
        return False
    may_stop_early = options.chosen.is_adapted and not options.q_values  # which must be exact
    if not may_stop_early:
        return False
    proven, possible = whereabouts.bounds
    return possible - proven <= _OFFERED_SHARE * proven


def _describe_region(variants: Variants, rows: Ints) -> tuple[str, str]:
    """Where these rows lie, and the flag that would join them."""
    part = variants.take(rows)
    if not part.placed.all():
        place = f"from {variants.describe(rows[0])} to {variants.describe(rows[-1])}"
        return place, "--clique-region CHR:START-END, which needs chromosome and position columns"
    chromosome = part.chromosomes[0]
    positions = part.positions[part.chromosomes == chromosome]
    region = f"{part.chromosome_name(chromosome)}:{positions.min()}-{positions.max()}"
    return f"in {region}", f"--clique-region {region}"
