"""Rounding makes half of all p-values too small, and a 0 shows that it matters."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from depgraph_fdr.errors import counted
from depgraph_fdr.files.concatenation import Concatenation
from depgraph_fdr.runtime.arrays import Bools, Floats, first_of_each
from depgraph_fdr.runtime.messages import Messages
from depgraph_fdr.sumstats.reader import Sumstats
from depgraph_fdr.sumstats.scales import TINY, PValues

_MOST_DECIMALS = 10  # with more, half the last place is too little to matter
# This many p-values are sure to have some below 0.1, which tell decimals from significant digits.
_FEWEST_P_VALUES = 100
# Fewer will do in a part of a table, if they are seen to have some.
_FEWEST_IN_PART = 30
_FEWEST_SMALL = 3
_MOST_CHROMOSOMES = 200  # with more runs than this, a file is not in the order of its chromosomes
_FIRST_TRIED = 1000  # p-values, which as a rule show already that there are more decimals
_FLOAT_ERROR = 1e-14


class _Part(NamedTuple):
    """Rows that one job may have written: a file, or a chromosome of a file."""

    file: str
    rows: slice


def unrounded(sumstats: Sumstats, messages: Messages) -> PValues:
    """The p-values, with half the last place added to those that were rounded, some to 0."""
    values = sumstats.values
    if sumstats.columns.scale != "p" or not np.isinf(values.tiny_strength).any():
        return values

    p = values.p
    for places, parts in _parts_by_decimals(sumstats).items():
        if not any((p[part.rows] == 0).any() for part in parts):
            continue
        half = 0.5 * 10.0**-places
        p = p.copy()
        for part in parts:
            p[part.rows] = np.minimum(p[part.rows] + half, 1)
        messages.warn(
            f"The p-values of {_name_of(parts)} were rounded to {counted(places, 'decimal')}, and "
            f"some to 0. So {half:g} was added to each, which keeps the guarantee and costs power. "
            "Use the unrounded results."
        )
    is_still_tiny = p[values.tiny] < TINY
    return replace(
        values,
        p=p,
        tiny=values.tiny[is_still_tiny],
        tiny_strength=values.tiny_strength[is_still_tiny],
    )


def _parts_by_decimals(sumstats: Sumstats) -> dict[int, list[_Part]]:
    """The parts that were rounded. One that is too short to tell goes by its file, or by all."""
    p = sumstats.values.p
    if not _can_tell(p, _FEWEST_P_VALUES):
        return {}
    of_table = _fixed_decimals(p)
    found: dict[int, list[_Part]] = {}
    for file in _files(sumstats):
        of_file = _own_decimals_or(of_table, p[file.rows])
        for part in _chromosomes_of(file, sumstats):
            places = _own_decimals_or(of_file, p[part.rows])
            if places is not None:
                found.setdefault(places, []).append(part)
    return found


def _own_decimals_or(default: int | None, p: Floats) -> int | None:
    if _can_tell(p, _FEWEST_IN_PART):
        return _fixed_decimals(p)
    return default


def _can_tell(p: Floats, fewest: int) -> bool:
    count = np.count_nonzero(~np.isnan(p))
    if count >= _FEWEST_P_VALUES:
        return True
    small_count = np.count_nonzero((p > 0) & (p < 0.1))
    return bool(count >= fewest and small_count >= _FEWEST_SMALL)


def _files(sumstats: Sumstats) -> list[_Part]:
    table = sumstats.table
    files = []
    start = 0
    for file in table.parts if isinstance(table, Concatenation) else [table]:
        files.append(_Part(file.name, slice(start, start + file.height)))
        start += file.height
    return files


def _chromosomes_of(file: _Part, sumstats: Sumstats) -> list[_Part]:
    """A file may have been pasted together from those of the chromosomes."""
    chromosomes = sumstats.listing.chromosomes[file.rows]
    starts = file.rows.start + np.flatnonzero(first_of_each(chromosomes))
    if len(starts) > _MOST_CHROMOSOMES:
        return [file]
    bounds = [*starts.tolist(), file.rows.stop]
    return [_Part(file.file, slice(start, stop)) for start, stop in itertools.pairwise(bounds)]


def _name_of(parts: list[_Part]) -> str:
    first, *others = dict.fromkeys(part.file for part in parts)
    if not others:
        return first
    return f"{first} and {counted(len(others), 'more file')}"


def _fixed_decimals(p: Floats) -> int | None:
    """The number of decimals that these p-values were rounded to, if they were."""
    places = _fewest_decimals(p)
    if places is None:
        return None
    # With a fixed number of significant digits, the large p-values would not use the last place.
    least_large = min(0.1, float(np.nanmax(p)) / 10)
    large = p[(p > 0) & (p >= least_large) & (p < 1)]
    if len(large) and _fit_in(large, places - 1).mean() < 0.5:
        return places
    return None


def _fewest_decimals(p: Floats) -> int | None:
    for places in range(1, _MOST_DECIMALS + 1):
        if _fit_in(p[:_FIRST_TRIED], places).all() and _fit_in(p, places).all():
            return places
    return None


def _fit_in(p: Floats, places: int) -> Bools:
    """Which have no more decimals than this, or are missing."""
    scaled = p * 10.0**places
    return ~(np.abs(scaled - np.rint(scaled)) > _FLOAT_ERROR * scaled)
