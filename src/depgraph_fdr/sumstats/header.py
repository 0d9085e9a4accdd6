"""The names of a table's columns, and the ways to find one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from depgraph_fdr.errors import DataError, quoted
from depgraph_fdr.files.layout import simplified
from depgraph_fdr.sumstats import formats
from depgraph_fdr.sumstats.families import PLAIN, Family, stem_and_family
from depgraph_fdr.sumstats.formats import Format

_OTHER_UNIT = r"(?i)(^|[\W_]|pos)(mb|kb|cm)p?\W*$"
_NAMES_LISTED = 30
_LONGEST_LISTED_NAME = 40
_LONGEST_SEARCHED_NAME = 200


@dataclass(frozen=True)
class Header:
    """The `cells` of the header of a `file`. A column goes by its index."""

    file: str
    cells: list[str]

    @cached_property
    def names(self) -> list[str]:
        """In lower case, without punctuation."""
        return [simplified(cell) for cell in self.cells]

    @cached_property
    def stems(self) -> list[str]:
        """The names without the words of their families: "beta" for `hm_beta` or `beta_EUR`."""
        return [stem_and_family(cell)[0] for cell in self.cells]

    @cached_property
    def format(self) -> Format:
        for known in formats.FORMATS:
            if set(known.signature) <= set(self.names):
                return known
        return formats.GENERIC

    def family_of(self, index: int) -> Family:
        _, family = stem_and_family(self.cells[index])
        return family

    def find(self, wanted: str, flag: str) -> int:
        """The column that the user named: exactly, or else regardless of case and punctuation."""
        for spelled in (str.strip, _in_lower_case, simplified):
            spellings = [spelled(cell) for cell in self.cells]
            count = spellings.count(spelled(wanted))
            if count == 1:
                return spellings.index(spelled(wanted))
            if count > 1:
                raise DataError(
                    f"{self.file}: {count} columns are named {quoted(wanted)}. "
                    f"Rename all but one, for {flag}."
                )
        raise DataError(
            f"{self.file} has no column {quoted(wanted)}. "
            f"Give {flag} one of: {self.listed(range(len(self.cells)))}."
        )

    def matching(self, patterns: Sequence[str]) -> list[int]:
        """The columns whose names fit a pattern, those of the earliest pattern first."""
        return self.in_families([PLAIN], patterns)

    def in_families(self, families: Iterable[Family], patterns: Sequence[str]) -> list[int]:
        """The columns whose stems fit a pattern, family by family and then as `matching` has it."""
        found = []
        for family in dict.fromkeys(families):
            stems_by_index = dict(enumerate(map(family.stems_in, self.names)))
            for pattern in patterns:
                found += [at for at, stems in stems_by_index.items() if _fits(pattern, stems)]
        return list(dict.fromkeys(found))

    def pick(
        self, patterns: Sequence[str], wanted: str | None = None, flag: str = ""
    ) -> int | None:
        """The column that the user `wanted` with this flag, or else the first that is matching."""
        if wanted is not None:
            return self.find(wanted, flag)
        return next(iter(self.matching(patterns)), None)

    def scale_of(self, index: int) -> str | None:
        """The scale on which a column gives p-values, by its name. None if it gives none."""
        name = self.names[index]
        for known in (*self.format.scales, *formats.P_COLUMNS, *formats.STATISTICS):
            if re.fullmatch(known.pattern, name):
                return known.scale
        if name in self.format.p:
            return "p"
        return None

    def may_be_base_pairs(self, index: int) -> bool:
        """False if a column's name gives another unit, as pos_Mb does."""
        return not re.search(_OTHER_UNIT, self.cells[index])

    @property
    def p_like(self) -> list[int]:
        """The columns whose names look as if they might hold p-values."""
        return [
            index
            for index, cell in enumerate(self.cells)
            if re.search(formats.P_LIKE, cell[:_LONGEST_SEARCHED_NAME])
        ]

    def quote(self, index: int) -> str:
        """A column's name, for a message."""
        return quoted(self.cells[index].strip())

    def listed(self, indices: Sequence[int]) -> str:
        """The names of several columns, for a message."""
        shown = indices[:_NAMES_LISTED]
        names = [quoted(self.cells[index].strip(), _LONGEST_LISTED_NAME) for index in shown]
        if len(indices) > len(shown):
            names.append("...")
        return ", ".join(names)


def _in_lower_case(name: str) -> str:
    return name.strip().lower()


def _fits(pattern: str, stems: set[str]) -> bool:
    if pattern.isalnum():  # most are plain words, and compiling them all would take a while
        return pattern in stems
    return any(re.fullmatch(pattern, stem) for stem in stems)
