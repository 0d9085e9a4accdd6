"""What to tell a user whose run meets a hard region."""

from depgraph_fdr.findings.study import Study
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.deadline import Whereabouts
from depgraph_fdr.variants.chromosomes import name_of
from depgraph_fdr.variants.table import Variants

_OFFERED = 0.01


def advise(study: Study, where: Whereabouts) -> None:
    """Name the region at fault, and the ways out."""
    options, ways = study.options, []
    if where.alpha:
        ways.append(
            f"leave out {'--alpha-grid' if where.alpha in options.alpha_grid else '--q-values'}"
        )
    elif (
        where.bounds
        and where.method == options.chosen.name
        and options.chosen.is_adapted
        and not options.q_values
    ):
        proven, possible = where.bounds
        if possible - proven <= _OFFERED * proven:
            ways.append(
                f"give --max-undecided {_OFFERED:g}, which rejects the proven ones at an FDR of "
                f"{options.alpha * (1 + _OFFERED):g}"
            )
    region = ""
    if where.vertices is not None and len(where.vertices):
        place, join = _region(study.variants, where.vertices)
        region = f"The region at fault has {len(where.vertices):,} {study.unit}s {place}. "
        if not where.is_clique:
            ways.append(
                f"join the region, which keeps the guarantee and costs some power, with {join}"
            )
    ways.append(
        "choose a larger K, which is often settled sooner"
        if where.method == "indbh1"
        else "choose a smaller K in --method indbhK"
    )
    where.advice = f"{region}The ways out: {'; '.join(ways)}; or allow more time with --time-limit."


def _region(variants: Variants, rows: Ints) -> tuple[str, str]:
    part = variants.take(rows)
    if not part.placed.all():
        place = f"from {variants.describe(rows[0])} to {variants.describe(rows[-1])}"
        return place, "--clique-region CHR:START-END, which needs chromosome and position columns"
    code = int(part.chromosomes[0])
    positions = part.positions[part.chromosomes == code]
    region = f"{name_of(code)}:{positions.min()}-{positions.max()}"
    return f"in {region}", f"--clique-region {region}"
