"""The few variants at which a panel is compared with the study. No p-value has a say in them."""

from dataclasses import dataclass

import numpy as np

from depgraph_fdr.checks.fst import FEWEST_VARIANTS, Fst, hudson_fst, minor
from depgraph_fdr.errors import quoted
from depgraph_fdr.runtime.arrays import Bools, Floats, Ints
from depgraph_fdr.sources.panel.panel import Panel
from depgraph_fdr.variants.chromosomes import MT, X, Y
from depgraph_fdr.variants.table import Variants

# A thousand are enough to tell Europeans from their nearest neighbours.
_MOST_VARIANTS = 2000
# A panel of a biobank's size gets fewer, so that reading them stays quick.
_MOST_CALLS = 20_000_000
_FEWEST_IN_A_LARGE_PANEL = 500


@dataclass(frozen=True)
class FrequencySample:
    """Some of a panel's variants, and the study's minor allele frequency at each.

    `column` is the study's column that the frequencies are from.
    """

    variants: Ints
    minor_frequencies: Floats
    column: str

    def fst_with(self, panel: Panel, samples: Ints | None = None) -> Fst | None:
        """Against these of the panel's founders, or all. No alleles need be aligned."""
        counted, chromosomes = panel_frequencies(panel, self.variants, samples)
        sites = panel.catalog.own_sites(self.variants)
        return hudson_fst(self.minor_frequencies, minor(counted), chromosomes, sites)


def frequency_sample(
    rows: Ints, frequencies: Floats, column: str, study: Variants, twins: Ints, panel: Panel
) -> FrequencySample:
    """Choose among rows whose frequencies are known.

    Args:
        rows: Some tested rows of the `study`.
        frequencies: For each of them, that of either allele, or NaN.
        twins: For every row of the study, its variant in the panel, or -1.
    """
    usable = (twins[rows] >= 0) & ~np.isnan(frequencies)
    rows, frequencies = rows[usable], frequencies[usable]

    # At a site with several alleles, the row and its variant may count different ones.
    is_plain = ~_shares_site(panel.catalog, twins[rows])
    repeats_site = _shares_site(study, rows)
    # Where most rows repeat a site, they are several traits and not several alleles.
    if 2 * repeats_site.sum() < len(rows):
        is_plain &= ~repeats_site
    rows, frequencies = rows[is_plain], frequencies[is_plain]

    variants, first_rows = np.unique(twins[rows], return_index=True)
    chosen = biallelic_sample_of(variants, panel)
    return FrequencySample(variants[chosen], minor(frequencies[first_rows[chosen]]), column)


def why_not_comparable(sample: FrequencySample) -> str | None:
    """Why these can't be the study's frequencies, whatever their column is called."""
    frequencies = sample.minor_frequencies
    column = quoted(sample.column)
    if len(frequencies) >= FEWEST_VARIANTS and np.ptp(frequencies) == 0:
        return f"column {column} has one value throughout; name the frequencies with --freq-col"
    return None


def sample_of(variants: Ints, panel: Panel) -> Ints:
    """Indices into these sorted variants of the panel, evenly spread, on autosomes if possible.

    X drifts faster than the autosomes, and programs differ in how they count males there.
    """
    catalog = panel.catalog
    chromosomes = catalog.genome.comparable(catalog.chromosomes[variants])
    candidates = np.flatnonzero(~np.isin(chromosomes, (X, Y, MT)))
    if len(candidates) < FEWEST_VARIANTS:
        candidates = np.flatnonzero(~np.isin(chromosomes, (Y, MT)))

    affordable = max(_MOST_CALLS // (panel.founder_count or 1), _FEWEST_IN_A_LARGE_PANEL)
    count = min(len(candidates), affordable, _MOST_VARIANTS)
    return candidates[np.arange(count) * len(candidates) // max(count, 1)]


def biallelic_sample_of(variants: Ints, panel: Panel) -> Ints:
    """`sample_of`, without the records that list several alternative alleles."""
    chosen = sample_of(variants, panel)
    alternatives = panel.catalog.alleles(variants[chosen])["a2"]
    lists_several = alternatives.str.contains(",", literal=True).fill_null(False).to_numpy()
    return chosen[~lists_several]


def panel_frequencies(panel: Panel, variants: Ints, samples: Ints | None) -> tuple[Floats, Ints]:
    """Each variant's frequency among these founders, and the chromosomes that it is counted in.

    It is NaN for a variant with no calls.
    """
    tally = panel.allele_tally(variants, samples)
    frequencies = np.where(tally.called > 0, tally.second / np.maximum(tally.called, 1), np.nan)
    return frequencies, tally.called


def _shares_site(listed: Variants, indices: Ints) -> Bools:
    """Whether the variant before or after each of these in its file has the same site."""
    sites = listed.own_sites(indices)
    shares = np.zeros(len(indices), bool)
    for step in (-1, 1):
        neighbours = np.clip(indices + step, 0, len(listed) - 1)
        shares |= (neighbours != indices) & (listed.own_sites(neighbours) == sites)
    return shares & (listed.positions[indices] > 0)
