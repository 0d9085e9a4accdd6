"""The samples of a panel that r² is taken from: the founders among those that were chosen."""

import os
import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl

from depgraph_fdr.errors import DataError
from depgraph_fdr.files.tables import open_table
from depgraph_fdr.options.graph import ReferenceOptions
from depgraph_fdr.options.sample_conditions import SampleCondition, parse_condition
from depgraph_fdr.runtime.arrays import Bools
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.runtime.workers import Workers
from depgraph_fdr.sources.panel.keep_if import meets_condition, with_nulls_for_missing
from depgraph_fdr.sources.panel.keep_list import KeepList, is_listed, read_keep_list

_FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX"]
_PEDIGREE_COLUMNS = [*_FAM_COLUMNS, "SID"]  # any other column of a .psam describes its samples
_FAM_PHENOTYPE = "PHENO1"  # PLINK 2's name for the sixth column
_UNKNOWN = "0"  # a family, a parent or a sex
_MALE = ["1", "M", "m"]
_FEWEST_FOUNDERS = 2  # for r² to be defined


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


def sample_choice(options: ReferenceOptions, workers: Workers, messages: Messages) -> SampleChoice:
    """Read the list of --keep, once for all the files of a panel."""
    keep = None
    if options.keep is not None:
        keep = read_keep_list(options.keep, workers, messages)
    keep_if = None
    if options.keep_if is not None:
        keep_if = parse_condition(options.keep_if)
    return SampleChoice(keep, keep_if)


def plink_samples(path: str, choice: SampleChoice, workers: Workers, messages: Messages) -> Samples:
    """The samples of a .fam or .psam. At least two of them are used."""
    table = _read_sample_table(path, workers, messages)
    samples = _chosen_from(table, path, choice, messages)
    if samples.founder_count >= _FEWEST_FOUNDERS:
        return samples
    among = f" in {choice.flags}" if choice.is_made else ""
    remedy = "See PLINK's --make-founders."
    if samples.chosen_count < _FEWEST_FOUNDERS:
        remedy = "Choose more samples, or use a larger panel."
    raise DataError(f"{path} has fewer than 2 founders{among}, too few for r². {remedy}")


def vcf_samples(path: str, names: list[str], choice: SampleChoice, messages: Messages) -> Samples:
    """The samples of a VCF with these `names`. All count as founders; at least two are used."""
    if not names:
        raise DataError(f"{path} has no samples. Give --vcf a panel with genotypes.")
    samples = _chosen_from(pl.DataFrame({"IID": names}), path, choice, messages)
    if samples.founder_count < _FEWEST_FOUNDERS:
        raise DataError(f"{path} gives fewer than 2 samples, too few for r². Use a larger panel.")
    return samples


def _read_sample_table(path: str, workers: Workers, messages: Messages) -> pl.DataFrame:
    """All named columns of a .fam or .psam, as text."""
    table = open_table(path, workers, messages, _is_psam_header, _is_fam_row)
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


def _chosen_from(
    table: pl.DataFrame, path: str, choice: SampleChoice, messages: Messages
) -> Samples:
    own_columns = table.drop(_PEDIGREE_COLUMNS, strict=False).get_columns()
    columns = pl.DataFrame([with_nulls_for_missing(column) for column in own_columns])

    is_chosen = np.ones(table.height, bool)
    if choice.keep is not None:
        families = _pedigree_column(table, "FID").to_list()
        individuals = _pedigree_column(table, "IID").to_list()
        is_chosen &= is_listed(choice.keep, families, individuals, path, messages)
    if choice.keep_if is not None:
        is_chosen &= meets_condition(choice.keep_if, columns, path)
        messages.note(f"{is_chosen.sum():,} of {table.height:,} samples pass {choice.flags}.")

    has_no_father = (_pedigree_column(table, "PAT") == _UNKNOWN).to_numpy()
    has_no_mother = (_pedigree_column(table, "MAT") == _UNKNOWN).to_numpy()
    is_used = is_chosen & has_no_father & has_no_mother
    is_male = _pedigree_column(table, "SEX").is_in(_MALE).to_numpy()
    if columns.width:
        columns = columns.filter(is_used)
    return Samples(path, choice, int(is_chosen.sum()), is_used, is_male, columns)


def _pedigree_column(table: pl.DataFrame, name: str) -> pl.Series:
    if name not in table.columns:
        return pl.repeat(_UNKNOWN, table.height, dtype=pl.String, eager=True)
    return table[name].fill_null(_UNKNOWN)
