"""Signals: the variants that no stronger one shadows, tested with whole chromosomes as blocks."""

import math
from functools import cache

from model import procedures
from model.edges import exact
from model.genotypes import largest_r2, samples_used
from model.hypotheses import z_of

from twins import Shadows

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


class Signals(Shadows):
    """A case's data for the definition in `twins`."""

    def __init__(self, case, edges, hypotheses, ranked):
        self.case = case
        self.edges = edges
        self.hypotheses = hypotheses
        self.ranked = ranked
        self.z = {row: z_of(p) for row, p in hypotheses.own_p.items()}
        self.rule = rule_of(case)
        self.lead_kb = case.options.get("lead_kb", 0 if self.rule == "panel" else SPACING_KB)
        self.lead_distance = self.lead_kb * 1000
        self.signal_distance = None
        if self.rule == "panel":
            self.signal_distance = max(case.option("signal_kb"), case.option("ld_window_kb")) * 1000
            self.signal_z = z_of(exact(case.option("signal_p")))
        self.owner = cache(self.owner)
        self.parents = {row: None if self.owner(row) == row else self.owner(row) for row in ranked}

    def rejected(self, alpha):
        """Strongest first."""
        p, blocks = self.peak_problem(self.hypotheses.p)
        signals = procedures.adapted("indbh3", p, self.hypotheses.m, alpha, blocks)
        return [row for row in self.ranked if row in signals]

    def on_one_chromosome(self, i, j):
        if self.edges.may_lie_elsewhere(i) != self.edges.may_lie_elsewhere(j):
            return False
        return self.case.span(i).chromosome == self.case.span(j).chromosome

    def may_depend(self, i, j):
        if self.edges.may_lie_elsewhere(i) or self.edges.may_lie_elsewhere(j):
            return True
        return self.case.rows[i].chromosome == self.case.rows[j].chromosome

    def are_neighbours(self, i, j):
        return self.rule != "distance" and self.edges.joins(j, i)

    def distance(self, i, j):
        return self.case.span(i).gap_to(self.case.span(j))

    def abs_r(self, i, j):
        """An r that is undefined, or that there is none of, is 0."""
        reference = self.case.reference
        largest = 0
        for one in self.edges.candidates(j):
            for other in self.edges.candidates(i):
                r2 = largest_r2(reference, reference.variants[one], reference.variants[other])
                largest = max(largest, r2 or 0)
        return math.sqrt(largest)

    def samples(self, i, j):
        return len(samples_used(self.case.reference)) * self.case.reference.copies
