"""Signals: the variants that no stronger one shadows, tested with whole chromosomes as blocks."""

import itertools
import math

from model import procedures
from model.edges import exact
from model.genotypes import largest_r2, samples_used
from model.hypotheses import z_of

SPACING_KB = 500  # the default of --lead-kb, where there is no panel


def has_signals(case, edges):
    if "direction" in case.options or case.has_intervals:
        return False
    # LD never joins two chromosomes, though a row with a misplaced ID gets edges on both.
    placed = {row for row in edges.tested if not edges.may_lie_elsewhere(row)}
    pairs = [pair for pair in edges.whole if placed.issuperset(pair)]
    return all(case.rows[a].chromosome == case.rows[b].chromosome for a, b in pairs)


def rule_of(case):
    if case.reference is None:
        return "distance"
    return "panel" if case.reference.is_panel else "graph"


class Signals:
    """`ranked` are the tested rows, strongest first."""

    def __init__(self, case, edges, hypotheses, ranked):
        self.case = case
        self.edges = edges
        self.hypotheses = hypotheses
        self.ranked = ranked
        self.rule = rule_of(case)
        self.lead_kb = case.options.get("lead_kb", 0 if self.rule == "panel" else SPACING_KB)
        self.z = {row: z_of(p) for row, p in hypotheses.own_p.items()}
        self.parents = {row: self._parent(row) for row in ranked}

    def rejected(self, alpha):
        """Strongest first."""
        p = {row: 1 if self.parents[row] is not None else p for row, p in self.hypotheses.p.items()}
        pairs = itertools.combinations(p, 2)
        blocks = [(a, b) for a, b in pairs if self._may_share_chromosome(a, b)]
        signals = procedures.adapted("indbh3", p, self.hypotheses.m, alpha, blocks)
        return [row for row in self.ranked if row in signals]

    def peak_of(self, row):
        while self.parents[row] is not None:
            row = self.parents[row]
        return row

    def _may_share_chromosome(self, first, second):
        if self.edges.may_lie_elsewhere(first) or self.edges.may_lie_elsewhere(second):
            return True
        return self.case.rows[first].chromosome == self.case.rows[second].chromosome

    def _parent(self, row):
        """The variant that a row belongs to. None for a peak."""
        stronger = self.ranked[: self.ranked.index(row)]
        shadowing = [other for other in stronger if self._shadows(other, row)]
        neighbours = [other for other in shadowing if self._are_neighbours(other, row)]
        if neighbours:
            return neighbours[0]
        # Of equals, max takes the first, which is the strongest.
        return max(shadowing, key=lambda other: self._explained(other, row), default=None)

    def _are_neighbours(self, first, second):
        return self.rule != "distance" and self.edges.joins(first, second)

    def _shadows(self, stronger, row):
        case = self.case
        here, there = case.span(row), case.span(stronger)
        if here.chromosome != there.chromosome:
            return False
        if self.edges.may_lie_elsewhere(stronger) != self.edges.may_lie_elsewhere(row):
            return False
        if self._are_neighbours(stronger, row) or here.is_within(self.lead_kb, there):
            return True
        reach_kb = max(case.option("signal_kb"), case.option("ld_window_kb"))
        if self.rule != "panel" or not here.is_within(reach_kb, there):
            return False
        samples = len(samples_used(case.reference)) * case.reference.copies
        unexplained = self.z[row] - self._explained(stronger, row)
        error = math.sqrt(1 + self.z[stronger] ** 2 / samples)
        return unexplained / error < z_of(exact(case.option("signal_p")))

    def _explained(self, stronger, row):
        """|r| · z of the stronger. An r that is undefined, or that there is none of, is 0."""
        if self.rule != "panel":
            return 0
        reference = self.case.reference
        largest = 0
        for one in self.edges.candidates(stronger):
            for other in self.edges.candidates(row):
                r2 = largest_r2(reference, reference.variants[one], reference.variants[other])
                largest = max(largest, r2 or 0)
        return math.sqrt(largest) * self.z[stronger]
