"""The samples of a panel that r² is taken from: the founders among those that were chosen.

--keep lists samples by IID, or by FID and IID. --keep-if compares a column of the .psam, which
holds categories, numbers, or cases and controls, as PLINK 2 does. A sample whose value is missing
fails every comparison but !=. Names and categories are told apart by case.
"""

import operator
import os
import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.arrays import Bools, Floats
from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.lists import ListFile, read_list
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.options import Comparison, ReferenceOptions, SampleCondition, parse_condition
from depgraph_fdr.runtime import Run

_FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX"]
_PEDIGREE_COLUMNS = [*_FAM_COLUMNS, "SID"]  # any other column of a .psam describes its samples
_FAM_PHENOTYPE = "PHENO1"  # PLINK 2's name for the sixth column
_UNKNOWN = "0"  # a family, a parent or a sex
_MALE = ["1", "M", "m"]
_FEWEST_FOUNDERS = 2  # for r² to be defined
_SAMPLE_COLUMNS = ("iid", "sample", "sampleid", "samplename", "individualid", "id")  # of --keep

_OPERATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MISSING_WORD = r"^(NONE|(?i:nan?))$"
_MISSING_NUMBER = -9
_UNKNOWN_STATUS, _CONTROL, _CASE = 0, 1, 2
_STATUS_BY_NAME = {"control": _CONTROL, "ctrl": _CONTROL, "case": _CASE}
_NAMES_SHOWN = 30  # enough for the 26 populations of 1000 Genomes


@dataclass(frozen=True)
class KeepList:
    path: str
    listed: ListFile


@dataclass(frozen=True)
class SampleChoice:
    """What --keep and --keep-if ask for. A sample must pass both."""

    keep: KeepList | None = None
    keep_if: SampleCondition | None = None

    @property
    def is_made(self) -> bool:
        return self.keep is not None or self.keep_if is not None

    @property
    def flags(self) -> str:
        """The choice as it is typed, such as --keep-if SuperPop==EUR. Empty if none was made."""
        flags = []
        if self.keep is not None:
            flags.append(f"--keep {os.path.basename(self.keep.path)}")
        if self.keep_if is not None:
            flags.append(f"--keep-if {shlex.quote(self.keep_if.text)}")
        return " ".join(flags)


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples of one file of genotypes.

    Attributes:
        path: The .fam, .psam or VCF that lists them.
        choice: What the user asked for.
        chosen_count: How many pass that choice, founders or not.
        is_used: For each sample of the file, whether it is a chosen founder.
        is_male: For each sample of the file, whether it is known to be male.
        columns: A row for each used sample, with the .psam's own columns, such as SuperPop, as
            text that is null where missing. A .fam gives PHENO1, and a VCF no column.
    """

    path: str
    choice: SampleChoice
    chosen_count: int
    is_used: Bools
    is_male: Bools
    columns: pl.DataFrame

    @property
    def founder_count(self) -> int:
        return int(self.is_used.sum())

    @property
    def description(self) -> str:
        """Such as "503 founders, by --keep-if SuperPop==EUR"."""
        founders = f"{self.founder_count:,} founders"
        return f"{founders}, by {self.choice.flags}" if self.choice.is_made else founders

    def choice_record(self) -> dict[str, dict[str, str | int] | None]:
        """The keys `keep` and `keep_if` of a stored graph. The latter is there only if given."""
        record: dict[str, dict[str, str | int] | None] = {"keep": None}
        if self.choice.keep is not None:
            file = os.path.basename(self.choice.keep.path)
            record["keep"] = {"file": file, "samples": self.chosen_count}
        if self.choice.keep_if is not None:
            condition = self.choice.keep_if.text
            record["keep_if"] = {"condition": condition, "samples": self.chosen_count}
        return record


def sample_choice(options: ReferenceOptions, run: Run) -> SampleChoice:
    """Read the list of --keep, once for all the files of a panel."""
    keep = None
    if options.keep is not None:
        keep = KeepList(options.keep, read_list(options.keep, run, _SAMPLE_COLUMNS))
    keep_if = None
    if options.keep_if is not None:
        keep_if = parse_condition(options.keep_if)
    return SampleChoice(keep, keep_if)


def plink_samples(path: str, choice: SampleChoice, run: Run) -> Samples:
    """The samples of a .fam or .psam. At least two of them are used."""
    table = _read_sample_table(path, run)
    samples = _choose_samples(table, path, choice, run)
    if samples.founder_count >= _FEWEST_FOUNDERS:
        return samples
    among = f" in {choice.flags}" if choice.is_made else ""
    remedy = "See PLINK's --make-founders."
    if samples.chosen_count < _FEWEST_FOUNDERS:
        remedy = "Choose more samples, or use a larger panel."
    raise DataError(f"{path} has fewer than 2 founders{among}, too few for r². {remedy}")


def vcf_samples(path: str, names: list[str], choice: SampleChoice, run: Run) -> Samples:
    """The samples of a VCF with these `names`. All count as founders; at least two are used."""
    if not names:
        raise DataError(f"{path} has no samples. Give --vcf a panel with genotypes.")
    samples = _choose_samples(pl.DataFrame({"IID": names}), path, choice, run)
    if samples.founder_count < _FEWEST_FOUNDERS:
        raise DataError(f"{path} gives fewer than 2 samples, too few for r². Use a larger panel.")
    return samples


def _read_sample_table(path: str, run: Run) -> pl.DataFrame:
    """All named columns of a .fam or .psam, as text."""
    table = open_table(path, run, _is_psam_header, _is_fam_row)
    names = [*_FAM_COLUMNS, _FAM_PHENOTYPE][: len(table.header)]
    if table.has_header:
        names = [name.strip().lstrip("#") for name in table.header]
    if "IID" not in names:
        raise DataError(f"{path} is no .fam or .psam. Write it again with PLINK.")

    distinct_names = list(dict.fromkeys(names))
    places = [names.index(name) for name in distinct_names]
    frames = table.scan(
        lambda chunk: pl.DataFrame(dict(zip(distinct_names, chunk.columns(places), strict=True)))
    )
    return pl.concat(frames).cast(pl.String)


def _is_psam_header(cells: list[str]) -> bool:
    return cells[:1] in (["#FID"], ["#IID"])


def _is_fam_row(cells: list[str]) -> bool:
    return len(cells) >= len(_FAM_COLUMNS)


def _choose_samples(table: pl.DataFrame, path: str, choice: SampleChoice, run: Run) -> Samples:
    own_columns = table.drop(_PEDIGREE_COLUMNS, strict=False).get_columns()
    columns = pl.DataFrame([_missing_as_null(cells) for cells in own_columns])

    is_chosen = np.ones(table.height, bool)
    if choice.keep is not None:
        families = _pedigree_column(table, "FID").to_list()
        individuals = _pedigree_column(table, "IID").to_list()
        is_chosen &= _is_listed(choice.keep, families, individuals, path, run)
    if choice.keep_if is not None:
        is_chosen &= _meets_condition(choice.keep_if, columns, path)
        run.note(f"{is_chosen.sum():,} of {table.height:,} samples pass {choice.flags}.")

    has_no_father = (_pedigree_column(table, "PAT") == _UNKNOWN).to_numpy()
    has_no_mother = (_pedigree_column(table, "MAT") == _UNKNOWN).to_numpy()
    is_used = is_chosen & has_no_father & has_no_mother
    is_male = _pedigree_column(table, "SEX").is_in(_MALE).to_numpy()
    if columns.width:
        columns = columns.filter(is_used)
    return Samples(path, choice, int(is_chosen.sum()), is_used, is_male, columns)


def _missing_as_null(cells: pl.Series) -> pl.Series:
    is_missing = cells.str.contains(_MISSING_WORD).fill_null(True)
    return cells.set(is_missing, None)


def _pedigree_column(table: pl.DataFrame, name: str) -> pl.Series:
    if name not in table.columns:
        return pl.repeat(_UNKNOWN, table.height, dtype=pl.String, eager=True)
    return table[name].fill_null(_UNKNOWN)


# --keep


def _is_listed(
    keep: KeepList, families: list[str], individuals: list[str], panel: str, run: Run
) -> Bools:
    """For each sample of the file `panel`, given by its FID and IID: whether the list has it."""
    wanted = _listed_samples(keep.listed, families, individuals)
    single_names = [first for first, second in wanted if not second]
    pairs = [(first, second) for first, second in wanted if second]
    listed = _is_among(individuals, single_names) | _is_among_pairs(families, individuals, pairs)

    found = int(listed.sum())
    if not found:
        example_line = " ".join(wanted[0]).strip()
        example_sample = individuals[0] if individuals else "none"
        raise DataError(
            f"--keep {keep.path} has no sample of {panel}. It lists samples such as "
            f"{quoted(example_line)}, and the panel has {quoted(example_sample)}. "
            "Give IID, or FID and IID."
        )
    say = run.warn if found < len(wanted) else run.note
    say(f"--keep: {found:,} of the {len(wanted):,} samples of {keep.path} were found in the panel.")
    return listed


def _listed_samples(
    listed: ListFile, families: list[str], individuals: list[str]
) -> list[tuple[str, str]]:
    """The first two cells of each distinct line, of which the second may be empty.

    The panel's names tell whether a blank is part of a name.
    """
    cells = listed.cells_for(pl.Series([*individuals, *families], dtype=pl.String))
    header = listed.header
    if header is not None:
        sample_column = next(name for name in _SAMPLE_COLUMNS if name in header)
        used_names = [name for name in ("fid", sample_column) if name in header]
        cells = cells[:, [header.index(name) for name in used_names]]

    wanted = []
    for row in cells[:, :2].fill_null("").rows():
        second = row[1] if len(row) > 1 else ""
        wanted.append((row[0], second))
    return list(dict.fromkeys(wanted))


def _is_among_pairs(
    families: list[str], individuals: list[str], pairs: list[tuple[str, str]]
) -> Bools:
    """Which samples the `pairs` name, by the first reading of the two cells that finds anyone."""
    full_names = ["\t".join(sample) for sample in zip(families, individuals, strict=True)]
    as_fid_and_iid = _is_among(full_names, ["\t".join(pair) for pair in pairs])
    by_iid_alone = _is_among(individuals, [second for _, second in pairs])
    as_vcf_names = _is_among(individuals, ["_".join(pair) for pair in pairs])  # as PLINK exports
    as_iid_and_a_label = _is_among(individuals, [first for first, _ in pairs])
    for listed in (as_fid_and_iid, by_iid_alone, as_vcf_names):
        if listed.any():
            return listed
    return as_iid_and_a_label


def _is_among(names: list[str], wanted: list[str]) -> Bools:
    wanted_set = set(wanted)
    return np.array([name in wanted_set for name in names], bool)


# --keep-if


def _meets_condition(condition: SampleCondition, columns: pl.DataFrame, path: str) -> Bools:
    """For each row of `columns`, the text of the .psam at `path`: whether that sample is kept."""
    meets_any = np.zeros(columns.height, bool)
    for comparisons in condition.alternatives:
        outcomes = [_meets_comparison(each, columns, path) for each in comparisons]
        meets_any = meets_any | np.all(outcomes, axis=0)
    return meets_any


def _meets_comparison(comparison: Comparison, columns: pl.DataFrame, path: str) -> Bools:
    if comparison.column not in columns.columns:
        names = _first_names(columns.columns) or "none"
        raise DataError(
            f"--keep-if: {path} has no column {quoted(comparison.column)}. Its columns to choose "
            f"by are: {names}. If none of those will do, list the samples for --keep."
        )

    cells = columns[comparison.column]
    where = f"--keep-if: the column {comparison.column} of {path}"
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        return _compare_categories(cells, comparison, where)

    values = numbers.replace(_MISSING_NUMBER, None).to_numpy()
    known_values = values[~np.isnan(values)]
    if np.isin(known_values, [_UNKNOWN_STATUS, _CONTROL, _CASE]).all():
        return _compare_statuses(values, comparison, where)
    return _compare_numbers(values, comparison, where)


def _compare_categories(cells: pl.Series, comparison: Comparison, where: str) -> Bools:
    _require_equality(comparison, f"{where} holds categories")
    sizes = cells.drop_nulls().alias("category").value_counts().sort("category")
    if comparison.value not in sizes["category"]:
        described = [f"{category} ({size:,})" for category, size in sizes.rows()]
        raise DataError(
            f"{where} has no value {quoted(comparison.value)}. It has {_first_names(described)}."
        )
    is_equal = cells.eq_missing(comparison.value).to_numpy()
    return is_equal if comparison.operator == "==" else ~is_equal


def _compare_statuses(values: Floats, comparison: Comparison, where: str) -> Bools:
    holds = f"{where} holds controls (1) and cases (2), with 0 for unknown"
    _require_equality(comparison, holds)
    status = _STATUS_BY_NAME.get(comparison.value.lower(), _number_or_nan(comparison.value))
    if status not in (_CONTROL, _CASE):
        raise DataError(f"{holds}. Compare it with control or case.")
    outcome: Bools = _OPERATIONS[comparison.operator](values, status)
    return outcome


def _compare_numbers(values: Floats, comparison: Comparison, where: str) -> Bools:
    number = _number_or_nan(comparison.value)
    if np.isnan(number):
        raise DataError(
            f"{where} holds numbers, from {np.nanmin(values):g} to {np.nanmax(values):g}. "
            f"Compare it with a number, not with {quoted(comparison.value)}."
        )
    # A missing value is NaN, which fails every comparison but !=.
    outcome: Bools = _OPERATIONS[comparison.operator](values, number)
    return outcome


def _require_equality(comparison: Comparison, reason: str) -> None:
    if comparison.operator not in ("==", "!="):
        raise DataError(f"{reason}. Compare it by == or !=, not by {comparison.operator}.")


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _first_names(names: list[str]) -> str:
    shown = ", ".join(names[:_NAMES_SHOWN])
    more = len(names) - _NAMES_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown
