"""Which rows a run tests, and which of those are joined. No p-value's size enters."""

import itertools
from fractions import Fraction

import numpy as np
from model.cases import SAMPLE_SIZE, Refused, Region, Unspecified
from model.genotypes import all_signed_r2, has_sign, largest_r2, listed_pairs
from model.matching import known_variants, matches, other_strand

import twins

TAG_WINDOW = 200  # variants


def exact(number):
    """The decimal that a user would have typed."""
    return Fraction(str(number))


def status_before_matching(case, index):
    row = case.rows[index]
    if row.test != "ADD":
        return "other_test"
    if not _passes_filters(case, index):
        return "filtered"
    return "missing_p" if row.p is None else "tested"


def _passes_filters(case, index):
    row, options = case.rows[index], case.options
    if "extract" in options and row.id not in options["extract"]:
        return False
    if "exclude" in options and row.id in options["exclude"]:
        return False
    without_flanks = Region(row.chromosome, row.position, row.position + row.length)
    if any(region.touches(without_flanks) for region in case.option("exclude_region")):
        return False
    if "filter" in options and (row.info is None or row.info <= 0.6):
        return False
    minor = min(exact(row.frequency), 1 - exact(row.frequency))
    has_carriers = 2 * SAMPLE_SIZE * minor >= options.get("min_mac", 0)
    return has_carriers and minor >= exact(options.get("min_maf", 0))


class Edges:
    """The rows' statuses and their graph. Rows and variants go by their index."""

    def __init__(self, case):
        self.case = case
        self.reference = case.reference
        self.window_kb = case.option("ld_window_kb")
        self.status = [status_before_matching(case, row) for row in range(len(case.rows))]
        testable = [row for row, status in enumerate(self.status) if status == "tested"]
        if not testable:
            raise Unspecified("nothing is left to test")
        _check_reference(case)

        self.matches = matches(case, testable) if case.has_ld and not case.has_intervals else {}
        self.unmatched = {row for row in testable if not self._is_found(row)}
        if 2 * len(self.unmatched) > len(testable):
            raise Refused("fewer than half")
        if self.unmatched and case.option("unmatched") == "error":
            raise Refused("--unmatched")
        for row in self.unmatched:
            if case.option("unmatched") == "drop" or not case.is_placed(row):
                self.status[row] = "not_in_ld"

        self.tested = [row for row in testable if self.status[row] == "tested"]
        if self.reference and not self.reference.is_ld:
            _check_edge_list(case, [row for row in testable if case.rows[row].id])
        pairs = list(itertools.combinations(self.tested, 2))
        self.whole = {pair for pair in pairs if self._is_joined(*pair, thinned=False)}
        self.thinned = {pair for pair in self.whole if self._is_joined(*pair, thinned=True)}

    def joins(self, first, second):
        return (first, second) in self.whole or (second, first) in self.whole

    def candidates(self, row):
        """The variants that a row may be, or that an interval holds."""
        if not self.case.has_intervals:
            return self.matches[row].candidates
        span, variants = self.case.span(row), self.reference.variants
        known = known_variants(self.reference)
        return {index for index in known if span.touches(variants[index].site)}

    def may_lie_elsewhere(self, row):
        """Whether the row's ID names a variant on another chromosome."""
        if row not in self.matches:
            return False
        variants = self.reference.variants
        theirs = {variants[index].chromosome for index in self.candidates(row)}
        return bool(theirs - {self.case.rows[row].chromosome})

    def tags(self):
        """The tested rows whose variant is a tag, and those of which nothing is known."""
        if any(len(self.candidates(row)) > 1 for row in self.tested):
            raise Unspecified("which of a row's candidates decides whether it is a tag")
        used = sorted(set().union(*map(self.candidates, self.tested)))
        r2 = np.zeros((len(used), len(used)))
        for (i, one), (j, other) in itertools.product(enumerate(used), repeat=2):
            first, second = self.reference.variants[one], self.reference.variants[other]
            if first.site.is_within(self.window_kb, second.site):
                r2[i, j] = largest_r2(self.reference, first, second) or 0
        chosen = twins.tags(r2, self.case.option("lead_tag_r2"), TAG_WINDOW)
        tags = {used[place] for place in chosen}
        return [row for row in self.tested if self.candidates(row) <= tags]

    def _is_found(self, row):
        """A source of LD decides alone. Without one, every source must have the row."""
        case = self.case
        if case.has_ld:
            if self.reference.lists_variants or case.has_intervals:
                return bool(self.candidates(row))
            return case.rows[row].id is not None or case.option("match") != "id"
        if self.reference and case.rows[row].id is None:
            return False
        if "block_column" in case.options and case.rows[row].label is None:
            return False
        if "blocks" in case.options:
            return any(block.touches(case.span(row)) for block in case.options["blocks"])
        return True

    def _is_joined(self, first, second, thinned):
        if self._by_position(first, second) or self._by_ignorance(first, second):
            return True
        if self.reference is None:
            return False
        if not self.reference.is_ld:
            return self._by_edge_list(first, second)
        if first in self.unmatched or second in self.unmatched:
            return False
        return self._by_ld(first, second, thinned)

    def _by_position(self, first, second):
        case, options = self.case, self.case.options
        one, other = case.span(first), case.span(second)
        if not case.has_source:
            return one.chromosome == other.chromosome
        if case.has_intervals and one.touches(other):
            return True
        if "band_kb" in options and one.is_within(options["band_kb"], other):
            return True
        for region in (*options.get("blocks", ()), *case.option("clique_region")):
            if region.touches(one) and region.touches(other):
                return True
        label = case.rows[first].label
        if "block_column" in options and label is not None and label == case.rows[second].label:
            return True
        return one.chromosome == other.chromosome and self._by_count(first, second)

    def _by_count(self, first, second):
        """Every row of the chromosome has a place, tested or not, but for those of other tests."""
        case, options = self.case, self.case.options
        chromosome = case.rows[first].chromosome
        counted = [
            index
            for index, row in enumerate(case.rows)
            if row.chromosome == chromosome and row.test == "ADD" and case.is_placed(index)
        ]
        counted.sort(key=lambda index: (case.rows[index].position, case.rows[index].id or ""))
        here, there = counted.index(first), counted.index(second)
        if "band" in options and abs(here - there) <= options["band"]:
            return True
        size = options.get("block_size")
        return size is not None and here // size == there // size

    def _by_ignorance(self, first, second):
        """A row whose LD is not known is joined to its whole window."""
        if not self.case.span(first).is_within(self.window_kb, self.case.span(second)):
            return False
        if first in self.unmatched or second in self.unmatched:
            return True
        return any(self.matches[row].is_doubtful for row in (first, second) if self.matches)

    def _by_edge_list(self, first, second):
        ids = {self.case.rows[first].id, self.case.rows[second].id}
        return any(ids <= set(pair) for pair in self.reference.id_pairs)

    def _by_ld(self, first, second, thinned):
        if self.case.span(first) == self.case.span(second):
            return True
        turn = self._turn(first) * self._turn(second) if thinned else 0
        pairs = itertools.product(self.candidates(first), self.candidates(second))
        return any(self._variants_are_joined(one, other, turn) for one, other in pairs)

    def _variants_are_joined(self, one, other, turn):
        """A correlation that is positive once multiplied by `turn` is no edge."""
        if one == other:
            return True
        threshold = exact(self.case.option("r2"))
        if not self.reference.has_genotypes:
            pair = (min(one, other), max(one, other))
            return listed_pairs(self.reference).get(pair, 0) >= threshold
        first, second = self.reference.variants[one], self.reference.variants[other]
        if not first.site.is_within(self.window_kb, second.site):
            return False
        values = all_signed_r2(self.reference, first, second)
        if None in values:
            return True
        return any(abs(value) >= threshold and value * turn <= 0 for value in values)

    def _turn(self, index):
        """1 if the variant's ALT is expected to raise the trait, -1 if to lower it, 0 in doubt."""
        case, row = self.case, self.case.rows[index]
        if "direction" not in case.options or not self.reference.is_panel or not case.has_alleles:
            return 0
        if len(self.candidates(index)) > 1 or self.matches[index].is_doubtful:
            return 0
        (only,) = self.candidates(index)
        variant = self.reference.variants[only]
        is_palindrome = set(other_strand(variant.alleles)) == set(variant.alleles)
        if is_palindrome or not has_sign(self.reference, variant):
            return 0
        ref, alt = variant.alleles
        spellings = (row.alleles, other_strand(row.alleles))
        if (alt, ref) in spellings:
            return expected_sign(case, row)
        if (ref, alt) in spellings:
            return -expected_sign(case, row)
        return 0


def expected_sign(case, row):
    return {"+": 1, "-": -1}.get(case.options["direction"], row.direction)


def _check_edge_list(case, rows):
    """Rows that it lacks may be isolated, and its IDs untested; but not most of both."""
    listed = {name for pair in case.reference.id_pairs for name in pair}
    ids = [case.rows[row].id for row in rows]
    lacking = [name for name in ids if name not in listed]
    used = listed.intersection(ids)
    if 2 * len(lacking) > len(ids) and 2 * len(used) < len(listed):
        raise Refused("match a row")


def _check_reference(case):
    """A stored graph refuses to be asked for more than it holds."""
    reference = case.reference
    if reference and reference.kind == "ld" and not listed_pairs(reference):
        raise Unspecified("the pair list is empty")
    if not (reference and reference.stored):
        return
    if case.option("r2") < reference.stored.r2:
        raise Refused("--r2|--ld-window-kb")
    if case.option("ld_window_kb") > reference.stored.ld_window_kb:
        raise Refused("--ld-window-kb")
