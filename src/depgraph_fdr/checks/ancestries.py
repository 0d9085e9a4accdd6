"""Is the panel one population? A mixture shows LD that none of its populations has.

A column of the .psam counts as ancestry by the genotypes of its groups, whatever it is called. So
batches and phenotypes pass, and so do the countries of one continent.
"""

import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.checks.fst import Fst, hudson_fst
from depgraph_fdr.checks.questions import Question
from depgraph_fdr.checks.sampling import FrequencySample, biallelic_sample_of, panel_frequencies
from depgraph_fdr.errors import UsageError, quoted
from depgraph_fdr.findings.assumptions import Check
from depgraph_fdr.options.sample_conditions import parse_condition
from depgraph_fdr.runtime.arrays import Ints
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sources.panel.panel import Panel

ANCESTRIES = Question("ancestries", "Are the panel's samples of one ancestry, or chosen?")

# A smaller group is too noisy to be judged, and could not serve as a panel.
_FEWEST_SAMPLES = 10
# 1000 Genomes has 26 populations. Each group costs a reading of the genotypes.
_MOST_GROUPS = 30
# Populations always explain a little more than the ancestries that hold them. So the column with
# the fewest groups wins, if it explains this share of what the best one does.
_SHARE_EXPLAINED = 2 / 3
_HARM = "The LD of a mixture is not that of any population in it."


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
    twins: Ints,
    frequencies: FrequencySample | None,
    panel_fst: Fst | None,
    messages: Messages,
) -> Check:
    """Look for ancestries among the panel's samples, unless some were chosen.

    Args:
        twins: For each row of the study, its variant in the panel, or -1.
        frequencies: The study's, if it has any.
        panel_fst: Between those and the whole panel.
    """
    samples = panel.samples
    if samples.choice.is_made:
        return ANCESTRIES.passed(f"The samples were chosen: {samples.description}.")
    labelled = {column.name: _samples_by_label(column) for column in samples.columns}
    labelled = {name: groups for name, groups in labelled.items() if groups}
    if not labelled:
        return ANCESTRIES.not_run("The panel has no column that puts its samples into groups.")
    if not panel.filesets_agree:
        return ANCESTRIES.not_run("The panel's files do not all list the same samples.")

    variants = _sample_of_matched(panel, twins)
    groupings = _groupings(panel, variants, labelled)
    if not groupings:
        return ANCESTRIES.not_run("Too few common variants match to compare the panel's groups.")
    ancestries = _ancestries_among(groupings)
    if ancestries is None:
        columns = " or ".join(quoted(each.column) for each in groupings)
        return ANCESTRIES.passed(f"No group of {columns} stands apart in its allele frequencies.")

    finding = f"{samples.path} shows several ancestries, and none was chosen: {ancestries}."
    fits = {} if frequencies is None else _fits(ancestries, frequencies, panel)
    if not fits or panel_fst is None:
        example = _how_to_keep(ancestries.column, ancestries.groups[0].label)
        advice = f"Unless the study is the same mixture, choose its ancestry, as in {example}."
        return ANCESTRIES.failed(finding, f"{_HARM} {advice}", messages)

    best = min(fits, key=lambda label: fits[label].value)
    if panel_fst.value <= fits[best].value:
        advice = f"The mixture fits the study better than any one of them (Fst {panel_fst})."
        return ANCESTRIES.noted(finding, advice, messages)
    advice = f"The best fit to the study is {_how_to_keep(ancestries.column, best)}"
    advice += f" (Fst {fits[best]})"
    if fits[best].shows_difference:
        advice += ", though that too is another population than the study's"
    return ANCESTRIES.failed(finding, f"{_HARM} {advice}.", messages)


def _samples_by_label(column: pl.Series) -> dict[str, Ints]:
    """The groups that are large enough, largest first. Empty unless the column has a few."""
    table = pl.DataFrame({"label": column}).with_row_index("sample").drop_nulls()
    groups = table.group_by("label").agg("sample", size=pl.len())
    groups = groups.filter(pl.col("size") >= _FEWEST_SAMPLES)
    if not 2 <= len(groups) <= _MOST_GROUPS:
        return {}
    groups = groups.sort("size", "label", descending=[True, False])
    return {label: np.array(samples) for label, samples, _ in groups.iter_rows()}


def _sample_of_matched(panel: Panel, twins: Ints) -> Ints:
    is_matched = np.zeros(len(panel.catalog), bool)
    is_matched[twins[twins >= 0]] = True
    matched = np.flatnonzero(is_matched)
    return matched[biallelic_sample_of(matched, panel)]


def _groupings(
    panel: Panel, variants: Ints, labelled: dict[str, dict[str, Ints]]
) -> list[_Grouping]:
    """Compare each group of each column with the whole panel, at these variants."""
    overall, _ = panel_frequencies(panel, variants, None)
    sites = panel.catalog.own_sites(variants)
    groupings = []
    for column, samples_by_label in labelled.items():
        groups = []
        for label, samples in samples_by_label.items():
            counted, chromosomes = panel_frequencies(panel, variants, samples)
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


def _fits(ancestries: _Grouping, frequencies: FrequencySample, panel: Panel) -> dict[str, Fst]:
    """Each ancestry's Fst with the study, by its label."""
    fits = {}
    for group in ancestries.groups:
        fst = frequencies.fst_with(panel, group.samples)
        if fst is not None:
            fits[group.label] = fst
    return fits


def _how_to_keep(column: str, label: str) -> str:
    """The option that chooses this group, ready to be pasted into a shell."""
    condition = f"{column}=={label}"
    try:
        parse_condition(condition)
    except UsageError:
        return f"--keep with a list of the samples that are {quoted(label)}"
    return f"--keep-if {shlex.quote(condition)}"
