"""From the own signals of all traits to the results of the whole study."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Floats
from depgraph_fdr.errors import DataError, UsageError, counted, quoted
from depgraph_fdr.fdr.study_wide import (
    NO_CHROMOSOME,
    StudyCandidates,
    egene_traits,
    is_within,
    study_wide_thresholds,
)
from depgraph_fdr.findings import Findings, gather_findings
from depgraph_fdr.parts import NOT_KEPT, Part, Trait
from depgraph_fdr.signals import GENOME_WIDE

NO_GENOMIC_CONTROL = (
    "--inflation gc needs a genome, but in a cis study each trait lies on one chromosome, where "
    "its own signal sets λ. Give a number from genome-wide tests, or leave it out."
)
_HUMAN_AUTOSOMES = 22
_TOP_HITS_NOTE = (
    "With top hits, it is not known how each trait's tests are spread over the chromosomes. The "
    "study-wide FDR is proved only if all traits spread them alike, as with the same variants."
)
# What differs between two traits' messages of one kind: names, numbers, examples and plurals.
_PARTICULARS = re.compile(r"such as .*?(?=\.\s|\.$)|'[^']*'|\S*[\d/_]\S*|\S+\.\S+|s\b")


@dataclass(frozen=True)
class StudyResults:
    """The study-wide signals of many traits.

    Attributes:
        whole: All the traits that were found, as one part.
        trait_count: T. It may also count traits that a table of top hits lacks.
        findings: The study-wide signals.
        egenes: The traits' names, if this is a cis study.
        warnings, notes: Each kind once, with the number of traits that it holds for.
    """

    whole: Part
    trait_count: int
    findings: Findings
    egenes: set[str] | None
    warnings: list[str]
    notes: list[str]

    @property
    def alpha(self) -> float:
        return float(self.whole.rule["--alpha"])

    @property
    def tests(self) -> int:
        """Of all traits. One that the table lacks has as many as the largest."""
        found = [trait.tests for trait in self.whole.traits]
        return sum(found) + (self.trait_count - len(found)) * max(found)

    @property
    def customary_threshold(self) -> float:
        return GENOME_WIDE / self.trait_count

    @property
    def customary_count(self) -> int:
        """How many of the study-wide signals have p < 5e-8 / T."""
        return int((self.findings.table["p"] < self.customary_threshold).sum())

    @property
    def lost_count(self) -> int:
        """How many of the traits' own signals have p < 5e-8 / T, but are no study-wide signals."""
        passing = int((self.whole.signals["p"] < self.customary_threshold).sum())
        return passing - self.customary_count

    @property
    def has_top_hits(self) -> bool:
        return any(trait.is_top_hits for trait in self.whole.traits)

    @property
    def is_approximate(self) -> bool:
        """Whether some trait was corrected for an inflation that it gave itself."""
        return any(trait.inflation_origin in ("gc", "ldsc") for trait in self.whole.traits)

    def by_trait(self) -> pl.DataFrame:
        """What --by-trait writes."""
        own_counts = dict(self.whole.signals["trait"].value_counts().iter_rows())
        counts = dict(self.findings.table["trait"].value_counts().iter_rows())
        rows = [
            (
                trait.name,
                trait.tests,
                trait.lambda_gc,
                own_counts.get(trait.name, 0),
                counts.get(trait.name, 0),
                trait.top_variant,
                trait.top_p,
                None if self.egenes is None else int(trait.name in self.egenes),
                " | ".join(trait.warnings) or None,
            )
            for trait in self.whole.traits
        ]
        schema = {
            "trait": pl.String,
            "tests": pl.Int64,
            "lambda_gc": pl.Float64,
            "own_signals": pl.Int64,
            "signals": pl.Int64,
            "top_variant": pl.String,
            "top_p": pl.Float64,
            "egene": pl.Int8,
            "warnings": pl.String,
        }
        return pl.DataFrame(rows, schema=schema, orient="row")


def gather(whole: Part, n_traits: int | None, region_kb: float) -> StudyResults:
    """Find the study-wide signals among the own signals of all traits."""
    traits = whole.traits
    trait_count = _count_traits(whole, n_traits)
    _check_one_species(traits)
    has_top_hits = any(trait.is_top_hits for trait in traits)
    is_cis = not has_top_hits and all(len(trait.shares) <= 1 for trait in traits)

    signals = whole.signals
    candidates = _candidates(whole, trait_count, is_cis, has_top_hits)
    if trait_count > 1:  # else this rule, which starts from Bonferroni's, could only give fewer
        if is_cis and any(trait.inflation_origin == "gc" for trait in traits):
            raise UsageError(NO_GENOMIC_CONTROL)
        thresholds = study_wide_thresholds(candidates)
        signals = signals.with_columns(threshold=thresholds)
        signals = signals.filter(is_within(candidates.p, thresholds))

    unknown = [pl.lit(None, kind).alias(name) for name, kind in NOT_KEPT.items()]
    findings = gather_findings(signals.with_columns(unknown), region_kb)

    egenes = None
    if is_cis:
        egenes = {traits[number].name for number in egene_traits(candidates)}
    warnings, notes = messages_of(whole)
    if has_top_hits and trait_count > 1:
        notes.insert(0, _TOP_HITS_NOTE)
    return StudyResults(whole, trait_count, findings, egenes, warnings, notes)


def messages_of(part: Part) -> tuple[list[str], list[str]]:
    """The warnings and the notes. One that holds for many traits comes once, with their count."""
    warnings = _condensed(part.warnings, {trait.name: trait.warnings for trait in part.traits})
    notes = _condensed(part.notes, {trait.name: trait.notes for trait in part.traits})
    return warnings, notes


def _count_traits(whole: Part, n_traits: int | None) -> int:
    found = len(whole.traits)
    if n_traits is None and whole.may_lack_traits:
        raise UsageError(
            f"{whole.source} has top hits of {counted(found, 'trait')}, but a trait with no hit "
            "would be missing from it. Give the number of all tested traits with --n-traits."
        )
    if n_traits is None:
        return found
    check_trait_count(found, n_traits, any(trait.is_top_hits for trait in whole.traits))
    return n_traits


def check_trait_count(found: int, n_traits: int, has_top_hits: bool) -> None:
    """Check --n-traits. Only top hits may lack some traits."""
    if n_traits < found:
        raise DataError(
            f"--n-traits is {n_traits:,}, but there are {found:,} traits. "
            "Check that all belong to this study, and give their number."
        )
    if n_traits > found and not has_top_hits:
        raise DataError(
            f"--n-traits is {n_traits:,}, but only {counted(found, 'trait')} came. If a job "
            "failed, run it again: to leave out a trait for its results voids the guarantee."
        )


def _check_one_species(traits: list[Trait]) -> None:
    """A chromosome 23 that is X in one trait and an autosome in another would count as two."""
    human = (each for each in traits if each.autosomes == _HUMAN_AUTOSOMES and "x" in each.shares)
    with_x = next(human, None)
    with_23 = next((trait for trait in traits if "23" in trait.shares), None)
    if with_x is not None and with_23 is not None:
        raise DataError(
            f"the chromosomes of {quoted(with_x.name)} were read as a human's, but those of "
            f"{quoted(with_23.name)} were not. Give all traits the same --chr-set."
        )


def _candidates(whole: Part, trait_count: int, is_cis: bool, has_top_hits: bool) -> StudyCandidates:
    signals = whole.signals
    names = [trait.name for trait in whole.traits]
    trait_numbers = signals["trait"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.int64)
    chromosomes = signals["block"].rank("dense").cast(pl.Int64).fill_null(NO_CHROMOSOME)
    tests = np.array([trait.tests for trait in whole.traits], float)
    discounts = np.ones(len(signals)) if has_top_hits else _discounts(whole, trait_count)
    return StudyCandidates(
        alpha=whole.rule["--alpha"],
        trait_count=trait_count,
        is_cis=is_cis,
        p=(signals["p"] / signals["weight"]).to_numpy(),
        traits=trait_numbers,
        chromosomes=chromosomes.to_numpy(),
        tests=tests[trait_numbers],
        discounts=discounts,
    )


def _discounts(whole: Part, trait_count: int) -> Floats:
    """For each own signal, d: the study's mean share of its chromosome over its trait's share."""
    shares = {trait.name: trait.shares for trait in whole.traits}
    by_chromosome = defaultdict(list)
    for of_trait in shares.values():
        for chromosome, share in of_trait.items():
            by_chromosome[chromosome].append(share)
    means = {name: math.fsum(each) / trait_count for name, each in by_chromosome.items()}

    discounts = np.ones(len(whole.signals))
    for index, (name, chromosome) in enumerate(whole.signals.select("trait", "block").iter_rows()):
        if shares[name].get(chromosome):
            discounts[index] = min(1, means[chromosome] / shares[name][chromosome])
    return discounts


def _condensed(of_study: list[str], by_trait: dict[str, list[str]]) -> list[str]:
    general: dict[str, str] = {}
    for text in of_study:
        general.setdefault(_kind_of(text), text)
    texts_by_kind: dict[str, dict[str, str]] = defaultdict(dict)
    for name, texts in by_trait.items():
        for text in texts:
            texts_by_kind[_kind_of(text)].setdefault(name, text)

    condensed = list(general.values())
    for kind, texts_by_name in texts_by_kind.items():
        if kind in general:
            continue
        name, text = next(iter(texts_by_name.items()))
        count = len(texts_by_name)
        who = name if count == 1 else f"{count:,} traits, such as {name}"
        condensed.append(f"{who}: {text}")
    return condensed


def _kind_of(message: str) -> str:
    return " ".join(_PARTICULARS.sub("", message).split())
