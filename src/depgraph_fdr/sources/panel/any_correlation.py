"""Any correlation among some of a panel's variants, however weak or far apart, for signals.

An entry is one way of counting a variant: most have one, and a variant with several alleles has one
for each. Entries with the same calls share a pattern, and each pattern is correlated only once.
"""

from typing import NamedTuple

import numpy as np

from depgraph_fdr.runtime.arrays import Floats, Ints, concatenate_ranges, prefix_sums, split_span
from depgraph_fdr.sources.panel.correlation import absolute_r
from depgraph_fdr.sources.panel.entries import Calls
from depgraph_fdr.variants.sites import chromosomes_of


class _Side(NamedTuple):
    """The rows or the columns of a matrix of r.

    Attributes:
        examples: One entry for each of their distinct patterns.
        places: For each of their entries in turn, the place of its pattern among those.
        starts: Where each variant's entries begin in `places`; None if each has just one.
    """

    examples: Ints
    places: Ints
    starts: Ints | None


class PanelCorrelations:
    """The `Correlations` among some variants. That of two is the largest |r| of their entries.

    Args:
        members: The variants, as indices into the panel. `between` takes places in this array.
        sample_counts: For each member, the number of samples that its r is taken from.
    """

    def __init__(self, calls: Calls, members: Ints, sample_counts: Ints) -> None:
        self.sample_counts = sample_counts
        self._calls = calls
        entries = calls.entries(members)
        # Member i owns the entries from bounds[i] to bounds[i + 1].
        self._entries = entries.take(np.argsort(entries.owners, kind="stable"))
        self._bounds = prefix_sums(np.bincount(entries.owners, minlength=len(members)))
        self._has_several_entries = len(entries) > len(members)
        self._chromosomes = chromosomes_of(self._entries.sites[self._bounds[:-1]])

    def between(self, first: Ints, second: Ints) -> Floats:
        first_codes = self._chromosomes[first]
        second_codes = self._chromosomes[second]
        codes = np.concatenate([first_codes, second_codes])
        if len(first) and len(second) and codes.min() == codes.max():
            return self._on_one_chromosome(first, second)

        r = np.zeros((len(first), len(second)))
        for code in np.intersect1d(first_codes, second_codes):
            rows = np.flatnonzero(first_codes == code)
            columns = np.flatnonzero(second_codes == code)
            r[np.ix_(rows, columns)] = self._on_one_chromosome(first[rows], second[columns])
        return r

    def _on_one_chromosome(self, first: Ints, second: Ints) -> Floats:
        rows = self._side(first)
        columns = self._side(second)
        r = self._among_patterns(rows.examples, columns.examples)
        r = _by_variant(r, rows, axis=0)
        return _by_variant(r, columns, axis=1)

    def _side(self, member_indices: Ints) -> _Side:
        entry_indices = member_indices
        starts = None
        if self._has_several_entries:
            entry_starts = self._bounds[member_indices]
            entry_stops = self._bounds[member_indices + 1]
            entry_indices = concatenate_ranges(entry_starts, entry_stops)
            if len(entry_indices) > len(member_indices):
                starts = prefix_sums(entry_stops - entry_starts)[:-1]
        patterns = self._entries.patterns[entry_indices]
        _, firsts, places = np.unique(patterns, return_index=True, return_inverse=True)
        return _Side(entry_indices[firsts], places, starts)

    def _among_patterns(self, rows: Ints, columns: Ints) -> Floats:
        left = self._calls.tile(self._entries.take(rows))
        parts = []
        for span in split_span(slice(0, len(columns)), self._calls.tile_size):
            right = self._calls.tile(self._entries.take(columns[span]))
            parts.append(absolute_r(left, right))
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def _by_variant(by_pattern: Floats, side: _Side, axis: int) -> Floats:
    by_entry = by_pattern.take(side.places, axis=axis)
    if side.starts is None:
        return by_entry
    return np.maximum.reduceat(by_entry, side.starts, axis=axis)
