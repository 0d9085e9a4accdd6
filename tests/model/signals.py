"""Signals: the variants that no stronger one shadows, tested with whole chromosomes as blocks."""

import math
from functools import cache

from model import procedures
from model.cases import Region
from model.edges import exact
from model.genotypes import largest_r2, samples_used
from model.hypotheses import z_of

from twins import Shadows

SPACING_KB = 500  # the default of --lead-kb, where there is no panel
GENOME_WIDE = exact(5e-8)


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

    def rejected(self, alpha, known=()):
        """Strongest first. The `known` rows have p = 1, but still shadow."""
        p, blocks = self.peak_problem(self.hypotheses.p | dict.fromkeys(known, 1))
        signals = procedures.adapted("indbh3", p, self.hypotheses.m, alpha, blocks)
        return [row for row in self.ranked if row in signals]

    def threshold(self, row, alpha):
        """The largest p, unweighted, at which this peak would be a signal."""
        p, blocks = self.peak_problem(self.hypotheses.p)
        weighted = procedures.threshold(row, p, self.hypotheses.m, alpha, blocks)
        return min(1, self.hypotheses.weights[row] * weighted)

    def lost(self, alpha):
        """They are sought among BH's rejections at the run's widest alpha, and all that pass."""
        widest = max([alpha, *map(exact, self.case.option("alpha_grid"))])
        by_bh = procedures.by_definition("bh", self.hypotheses.p, self.hypotheses.m, widest)
        passing = [row for row in self.ranked if self.hypotheses.own_p[row] < GENOME_WIDE]
        ranked = [row for row in self.ranked if row in by_bh or row in passing]
        among = Signals(self.case, self.edges, self.hypotheses, ranked)
        peaks = [row for row in passing if among.owner(row) == row]
        return [row for row in peaks if row not in self.rejected(alpha)]

    def known_distances(self):
        """For each row within --known-kb of an entry, the distance to the nearest."""
        case = self.case
        places = []
        for entry in case.options["known"]:
            with_id = [case.span(index) for index, row in enumerate(case.rows) if row.id == entry]
            places += [entry] if isinstance(entry, Region) else with_id
        distances = {}
        for row in self.ranked:
            span = case.span(row)
            near = [place for place in places if span.is_within(case.option("known_kb"), place)]
            if near:
                distances[row] = min(span.gap_to(place) for place in near)
        return distances

    def loci(self, signals):
        """The number of each signal's locus, in genome order. Windows that overlap are merged."""
        numbers = {}
        previous = None
        for row in sorted(signals, key=self.case.genome_order):
            span = self.case.span(row)
            is_merged = previous and span.is_within(2 * self.case.option("region_kb"), previous)
            numbers[row] = max(numbers.values(), default=0) + (not is_merged)
            previous = span
        return numbers

    def on_one_chromosome(self, i, j):
        if self.edges.may_lie_elsewhere(i) != self.edges.may_lie_elsewhere(j):
            return False
        return self.case.span(i).chromosome == self.case.span(j).chromosome

    def may_depend(self, i, j):
        if self.edges.may_lie_elsewhere(i) or self.edges.may_lie_elsewhere(j):
            return True
        return self.case.rows[i].chromosome == self.case.rows[j].chromosome

    def are_neighbours(self, i, j):
        if self.rule != "distance":
            return self.edges.joins(j, i)
        spans = (self.case.span(i), self.case.span(j))
        return any(all(map(region.touches, spans)) for region in self.case.option("clique_region"))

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
