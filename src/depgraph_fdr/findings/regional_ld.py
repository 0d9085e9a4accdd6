"""The r² that regional plots show around the strongest loci."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.findings.loci import Loci
from depgraph_fdr.runtime.arrays import Floats, Ints, distinct, join
from depgraph_fdr.sources.edges import Edges
from depgraph_fdr.sources.pairs import Pairs

REGIONAL_PLOTS = 20  # of the strongest loci


@dataclass(frozen=True)
class RegionalLd:
    """The rows shown as part of one locus, and their r² with its own row.

    `r2` is None if the source has none, and NaN for a row whose r² it does not know.
    """

    rows: Ints
    r2: Floats | None


def regional_ld(loci: Loci, edges: Edges | None) -> list[RegionalLd]:
    """One for each of the strongest loci."""
    leads = loci.rows[:REGIONAL_PLOTS]
    companions = [loci.companions(locus) for locus in range(len(leads))]
    if edges is None or not len(leads):
        return [RegionalLd(rows, None) for rows in companions]

    all_rows = distinct(np.concatenate(companions))
    correlations = edges.correlations(all_rows)
    pairs = edges.r2(all_rows) if correlations is None else None
    regions = []
    for lead, rows in zip(leads, companions, strict=True):
        r2 = None
        if correlations is not None:
            lead_index = all_rows.searchsorted([lead])
            r2 = correlations.between(lead_index, all_rows.searchsorted(rows))[0] ** 2
        elif pairs is not None:
            r2 = _listed_r2(pairs, lead, rows)
        regions.append(RegionalLd(rows, r2))
    return regions


def _listed_r2(pairs: Pairs, lead: int, rows: Ints) -> Floats:
    own = pairs.where((pairs.first == lead) | (pairs.second == lead))
    partners = np.where(own.first == lead, own.second, own.first)
    pair_indices, row_indices = join(partners, rows)
    r2 = np.full(len(rows), np.nan)
    np.fmax.at(r2, row_indices, own.values[pair_indices])
    return r2
