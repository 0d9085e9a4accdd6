"""Check a panel's genotypes: that they are of the study's ancestry, of one ancestry, and called.

Where they are not, the panel's LD is not the study's, and edges are lost. Ancestries are compared
by Hudson's Fst, at a few variants in whose choice no p-value has a say.
"""

import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats, Ints, distinct
from depgraph_fdr.checks.assumptions import Check, Question
from depgraph_fdr.errors import UsageError, quoted
from depgraph_fdr.genome.chromosomes import MT, X, Y
from depgraph_fdr.genome.variants import Variants
from depgraph_fdr.options import parse_condition
from depgraph_fdr.panel.panel import Panel
from depgraph_fdr.runtime import Run
from depgraph_fdr.sumstats.sample import evenly_spread

PANEL_FIT = Question("panel_fit", "Is the panel of the study's ancestry?")
_ANCESTRIES = Question("ancestries", "Are the panel's samples of one ancestry, or chosen?")
_MISSING_CALLS = Question("missing_calls", "Are the panel's genotypes nearly complete?")

# A European study is within 0.001 of European panels, and 0.014 or more from the other ancestries.
_MOST_FST = 0.01
# Over fewer variants, a few odd frequencies would decide.
_FEWEST_VARIANTS = 50
# A variant that is rarer than this on both sides tells little, and is often badly imputed.
_RARE = 0.01
# Variants within such a stretch are taken to share their sampling error, through LD.
_STRETCH_BP = 100_000
# How often a sample of the very same population may be called different.
_FALSE_ALARM_RATE = 0.001

# A thousand are enough to tell Europeans from their nearest neighbours.
_MOST_VARIANTS = 2000
# A panel of a biobank's size gets fewer, so that reading them stays quick.
_MOST_CALLS = 20_000_000
_FEWEST_IN_A_LARGE_PANEL = 500

# A smaller group is too noisy to be compared, and could not serve as a panel.
_FEWEST_SAMPLES = 10
# 1000 Genomes has 26 populations. Each group costs a reading of the genotypes.
_MOST_GROUPS = 30
# Populations always explain a little more than the ancestries that hold them. So the column with
# the fewest groups wins, if it explains this share of what the best one does.
_SHARE_EXPLAINED = 2 / 3
_HARM = "The LD of a mixture is not that of any population in it."

# PLINK's --geno drops a variant that lacks more, so a panel that was cleaned is far below this.
_MOST_MISSING = 0.1


@dataclass(frozen=True)
class Fst:
    """An estimate over so many `variants`, which lie in so many independent `stretches`.

    `chromosomes` is the number that a typical variant was counted in.
    """

    value: float
    variants: int
    stretches: int
    chromosomes: float

    @property
    def is_high(self) -> bool:
        return self.value > _MOST_FST

    @property
    def shows_difference(self) -> bool:
        """Whether it is high, and higher than a small sample of one population would give."""
        return self.is_high and self.value > self._most_by_chance()

    def _most_by_chance(self) -> float:
        """By chance alone, each stretch gives about (χ² − 1) / (2 × chromosomes)."""
        from scipy.special import chdtri

        mean_chi_square = float(chdtri(self.stretches, _FALSE_ALARM_RATE)) / self.stretches
        return (mean_chi_square - 1) / (2 * self.chromosomes)

    def __str__(self) -> str:
        # The estimate is unbiased, and so falls below 0 half of the time where the truth is 0.
        return f"{max(self.value, 0):.4f}"


@dataclass(frozen=True)
class FrequencySample:
    """Some of a panel's variants, and the study's minor allele frequency at each.

    `column` is the study's column that the frequencies are from.
    """

    variants: Ints
    minor_frequencies: Floats
    column: str

    def fst_with(self, panel: Panel, run: Run, samples: Ints | None = None) -> Fst | None:
        """Compare with these of the panel's founders, or with all. No alleles need be aligned."""
        counted, chromosomes = _panel_frequencies(panel, self.variants, samples, run)
        sites = panel.variants.own_sites(self.variants)
        return hudson_fst(self.minor_frequencies, _minor(counted), chromosomes, sites)


# The panel against the study.


def check_panel_fit(fst: Fst | None, column: str, panel_name: str, run: Run) -> Check:
    """Warn of a high `fst` between the study's frequencies in `column` and the panel's."""
    if fst is None:
        reason = f"fewer than {_FEWEST_VARIANTS} common variants with a frequency match the panel"
        return fit_not_checked(reason, run)
    measured = f"Fst is {fst} over {fst.variants:,} variants, by column {quoted(column)}"
    if not fst.is_high:
        return PANEL_FIT.passed(f"{measured}. Up to {_MOST_FST:g} counts as one ancestry.")
    if not fst.shows_difference:
        reason = f"so few samples over so short a stretch can give an Fst of {fst} by chance"
        return fit_not_checked(reason, run)
    return PANEL_FIT.failed(
        f"The panel ({panel_name}) does not seem to be of the study's ancestry: {measured}. "
        f"More than {_MOST_FST:g} means another population.",
        "Its LD is then not the study's, so edges are lost and one signal passes for several. Use "
        "a panel of the study's ancestry, choose such samples with --keep-if or --keep, or give no "
        "panel at all: whole chromosomes as blocks need no LD. If that column is not the study's "
        "own allele frequency, name the right one with --freq-col.",
        run,
    )


def fit_not_checked(reason: str, run: Run) -> Check:
    """Note that the panel's fit could not be checked. `reason` completes "since ..."."""
    finding = f"The check of the panel's ancestry (Fst) could not run, since {reason}."
    run.note(finding)
    return PANEL_FIT.not_run(finding)


def frequency_sample(
    rows: Ints, frequencies: Floats, column: str, study: Variants, panel_index: Ints, panel: Panel
) -> FrequencySample:
    """Choose the variants at which the panel is compared with the study.

    Args:
        rows: Some tested rows of the `study`.
        frequencies: For each of them, that of either allele, or NaN.
        panel_index: For every row of the study, its variant in the panel, or -1.
    """
    usable = (panel_index[rows] >= 0) & ~np.isnan(frequencies)
    rows, frequencies = rows[usable], frequencies[usable]

    # At a site with several alleles, the row and its variant may count different ones.
    is_plain = ~_shares_site(panel.variants, panel_index[rows])
    repeats_site = _shares_site(study, rows)
    # Where most rows repeat a site, they are several traits and not several alleles.
    if 2 * repeats_site.sum() < len(rows):
        is_plain &= ~repeats_site
    rows, frequencies = rows[is_plain], frequencies[is_plain]

    variants, first_rows = np.unique(panel_index[rows], return_index=True)
    chosen = _biallelic_sample(variants, panel)
    return FrequencySample(variants[chosen], _minor(frequencies[first_rows[chosen]]), column)


def why_not_comparable(sample: FrequencySample) -> str | None:
    """Why these can't be the study's frequencies, whatever their column is called."""
    frequencies = sample.minor_frequencies
    column = quoted(sample.column)
    if len(frequencies) >= _FEWEST_VARIANTS and np.ptp(frequencies) == 0:
        return f"column {column} has one value throughout; name the frequencies with --freq-col"
    return None


def _shares_site(listed: Variants, indices: Ints) -> Bools:
    """Whether the variant before or after each of these in its file has the same site."""
    sites = listed.own_sites(indices)
    shares = np.zeros(len(indices), bool)
    for step in (-1, 1):
        neighbours = np.clip(indices + step, 0, len(listed) - 1)
        shares |= (neighbours != indices) & (listed.own_sites(neighbours) == sites)
    return shares & (listed.positions[indices] > 0)


# Ancestries within the panel. A mixture shows LD that none of its populations has.


@dataclass(frozen=True)
class _Group:
    """The founders that have one label in a column, and their Fst with the whole panel."""

    label: str
    samples: Ints
    fst: Fst


@dataclass(frozen=True)
class _Grouping:
    """The groups of one column, largest first."""

    column: str
    groups: list[_Group]

    @property
    def explained(self) -> float:
        """The Fst of each sample's group, summed over the samples."""
        return sum(len(group.samples) * max(group.fst.value, 0) for group in self.groups)

    def __str__(self) -> str:
        sizes = ", ".join(f"{quoted(each.label)} {len(each.samples):,}" for each in self.groups)
        return f"{quoted(self.column)} ({sizes})"


def check_ancestries(
    panel: Panel,
    panel_index: Ints,
    frequencies: FrequencySample | None,
    panel_fst: Fst | None,
    run: Run,
) -> Check:
    """Look for ancestries among the panel's samples, unless some were chosen.

    A column of the .psam counts as ancestry by the genotypes of its groups, whatever it is called.
    So batches and phenotypes pass, and so do the countries of one continent.

    Args:
        panel_index: For each row of the study, its variant in the panel, or -1.
        frequencies: The study's, if it has any.
        panel_fst: Between those and the whole panel.
    """
    samples = panel.samples
    if samples.choice.is_made:
        return _ANCESTRIES.passed(f"The samples were chosen: {samples.description}.")
    labelled = {column.name: _samples_by_label(column) for column in samples.columns}
    labelled = {name: groups for name, groups in labelled.items() if groups}
    if not labelled:
        return _ANCESTRIES.not_run("The panel has no column that puts its samples into groups.")
    if not panel.filesets_agree:
        return _ANCESTRIES.not_run("The panel's files do not all list the same samples.")

    is_matched = np.zeros(len(panel.variants), bool)
    is_matched[panel_index[panel_index >= 0]] = True
    matched = np.flatnonzero(is_matched)
    variants = matched[_biallelic_sample(matched, panel)]
    groupings = _groupings(panel, variants, labelled, run)
    if not groupings:
        return _ANCESTRIES.not_run("Too few common variants match to compare the panel's groups.")
    ancestries = _ancestries_among(groupings)
    if ancestries is None:
        columns = " or ".join(quoted(each.column) for each in groupings)
        return _ANCESTRIES.passed(f"No group of {columns} stands apart in its allele frequencies.")

    finding = f"{samples.path} shows several ancestries, and none was chosen: {ancestries}."
    fits: dict[str, Fst] = {}
    for group in ancestries.groups:
        if frequencies is not None and (fst := frequencies.fst_with(panel, run, group.samples)):
            fits[group.label] = fst
    if not fits or panel_fst is None:
        example = _how_to_keep(ancestries.column, ancestries.groups[0].label)
        advice = f"Unless the study is the same mixture, choose its ancestry, as in {example}."
        return _ANCESTRIES.failed(finding, f"{_HARM} {advice}", run)

    best = min(fits, key=lambda label: fits[label].value)
    if panel_fst.value <= fits[best].value:
        advice = f"The mixture fits the study better than any one of them (Fst {panel_fst})."
        return _ANCESTRIES.noted(finding, advice, run)
    advice = f"The best fit to the study is {_how_to_keep(ancestries.column, best)}"
    advice += f" (Fst {fits[best]})"
    if fits[best].shows_difference:
        advice += ", though that too is another population than the study's"
    return _ANCESTRIES.failed(finding, f"{_HARM} {advice}.", run)


def _samples_by_label(column: pl.Series) -> dict[str, Ints]:
    """The groups that are large enough, largest first. Empty unless the column has a few."""
    table = pl.DataFrame({"label": column}).with_row_index("sample").drop_nulls()
    groups = table.group_by("label").agg("sample", size=pl.len())
    groups = groups.filter(pl.col("size") >= _FEWEST_SAMPLES)
    if not 2 <= len(groups) <= _MOST_GROUPS:
        return {}
    groups = groups.sort("size", "label", descending=[True, False])
    return {label: np.array(samples) for label, samples, _ in groups.iter_rows()}


def _groupings(
    panel: Panel, variants: Ints, labelled: dict[str, dict[str, Ints]], run: Run
) -> list[_Grouping]:
    """Compare each group of each column with the whole panel, at these variants."""
    overall, _ = _panel_frequencies(panel, variants, None, run)
    sites = panel.variants.own_sites(variants)
    groupings = []
    for column, samples_by_label in labelled.items():
        groups = []
        for label, samples in samples_by_label.items():
            counted, chromosomes = _panel_frequencies(panel, variants, samples, run)
            fst = hudson_fst(overall, counted, chromosomes, sites)
            if fst is not None:
                groups.append(_Group(label, samples, fst))
        if len(groups) > 1:
            groupings.append(_Grouping(column, groups))
    return groupings


def _ancestries_among(groupings: list[_Grouping]) -> _Grouping | None:
    """The coarsest grouping that explains the panel's structure, if it has any."""
    structured = [
        grouping
        for grouping in groupings
        if any(group.fst.shows_difference for group in grouping.groups)
    ]
    if not structured:
        return None
    enough = _SHARE_EXPLAINED * max(grouping.explained for grouping in structured)
    telling = [grouping for grouping in structured if grouping.explained >= enough]
    return min(telling, key=lambda grouping: len(grouping.groups))


def _how_to_keep(column: str, label: str) -> str:
    """The option that chooses this group, ready to be pasted into a shell."""
    condition = f"{column}=={label}"
    try:
        parse_condition(condition)
    except UsageError:
        return f"--keep with a list of the samples that are {quoted(label)}"
    return f"--keep-if {shlex.quote(condition)}"


# Missing calls. Each r² is taken from the samples that have both calls.


def check_missing_calls(panel: Panel, variants: Ints, run: Run) -> Check:
    """Warn if many calls are missing at the panel's `variants` whose r² the run uses."""
    variants = distinct(variants)
    sampled = variants[_even_sample(variants, panel)]
    if not len(sampled):
        return _MISSING_CALLS.not_run("No variant on an autosome or X is strong enough to need LD.")
    tally = panel.allele_tally(sampled, None, run)
    missing = int(tally.missing.sum())
    share = missing / max(missing + int(tally.called.sum()), 1)
    finding = f"{share:.1%} of the panel's calls are missing at the variants whose LD is used."
    if share <= _MOST_MISSING:
        return _MISSING_CALLS.passed(finding)
    return _MISSING_CALLS.failed(
        finding,
        "Each r² then rests on fewer samples, so edges may be lost. Use an imputed or sequenced "
        "panel, or clean this one with plink2 --mind and --geno. If it was made from dosages, "
        "raise --hard-call-threshold there.",
        run,
    )


# Fst, and the variants that it is taken at.


def hudson_fst(known: Floats, counted: Floats, chromosomes: Ints, sites: Ints) -> Fst | None:
    """The ratio of sums of Hudson's estimator, or None if too few variants are informative.

    Each array has an entry for each variant.

    Args:
        known: Frequencies that are taken to be exact, as a large study's are. NaN if missing.
        counted: The frequencies of the same alleles in the sample.
        chromosomes: How many each of those was counted in.
        sites: Where the variants lie.
    """
    is_common = np.maximum(_minor(known), _minor(counted)) >= _RARE
    usable = is_common & (chromosomes > 1)
    variant_count = int(usable.sum())
    if variant_count < _FEWEST_VARIANTS:
        return None
    known, counted, chromosomes = known[usable], counted[usable], chromosomes[usable]

    sampling_variance = counted * (1 - counted) / (chromosomes - 1)
    divergence = (known - counted) ** 2 - sampling_variance
    heterozygosity = known * (1 - counted) + counted * (1 - known)
    return Fst(
        value=float(divergence.sum() / heterozygosity.sum()),
        variants=variant_count,
        stretches=len(distinct(sites[usable] // _STRETCH_BP)),
        chromosomes=float(np.median(chromosomes)),
    )


def _minor(frequencies: Floats) -> Floats:
    """The frequency of the rarer allele, which is the same whichever allele was counted."""
    return np.minimum(frequencies, 1 - frequencies)


def _panel_frequencies(
    panel: Panel, variants: Ints, samples: Ints | None, run: Run
) -> tuple[Floats, Ints]:
    """Each variant's frequency among these founders, and the chromosomes that it is counted in.

    It is NaN for a variant with no calls.
    """
    tally = panel.allele_tally(variants, samples, run)
    frequencies = np.where(tally.called > 0, tally.second / np.maximum(tally.called, 1), np.nan)
    return frequencies, tally.called


def _even_sample(variants: Ints, panel: Panel) -> Ints:
    """Indices into these sorted variants of the panel, evenly spread, on autosomes if possible.

    X drifts faster than the autosomes, and programs differ in how they count males there.
    """
    chromosomes = panel.variants.genome.comparable(panel.variants.chromosomes[variants])
    candidates = np.flatnonzero(~np.isin(chromosomes, (X, Y, MT)))
    if len(candidates) < _FEWEST_VARIANTS:
        candidates = np.flatnonzero(~np.isin(chromosomes, (Y, MT)))

    affordable = max(_MOST_CALLS // (panel.founder_count or 1), _FEWEST_IN_A_LARGE_PANEL)
    count = min(affordable, _MOST_VARIANTS)
    return candidates[evenly_spread(len(candidates), count)]


def _biallelic_sample(variants: Ints, panel: Panel) -> Ints:
    """`_even_sample`, without the records that list several alternative alleles."""
    chosen = _even_sample(variants, panel)
    alternatives = panel.variants.alleles(variants[chosen])["a2"]
    lists_several = alternatives.str.contains(",", literal=True).fill_null(False).to_numpy()
    return chosen[~lists_several]
