"""The model of a whole run: what the manual says that a case gives."""

from dataclasses import dataclass, replace
from functools import cached_property

from model import procedures
from model.cases import Case, Refused
from model.edges import Edges, exact
from model.hypotheses import Hypotheses, hypotheses_of
from model.signals import Signals, has_signals

import twins


def run_of(case):
    """Raises `Refused` or `Unspecified` where there is no result to expect."""
    edges = Edges(case)
    tags = None
    if "lead_tag_r2" in case.options:
        stored = case.reference.stored
        if stored and case.options["lead_tag_r2"] < stored.r2:
            raise Refused("--lead-tag-r2")
        tags = edges.tags()
    if ("signals" in case.methods or "known" in case.options) and not has_signals(case, edges):
        raise Refused("signal")
    return Run(case, edges, hypotheses_of(case, edges.tested), tags, exact(case.option("alpha")))


@dataclass(frozen=True)
class Run:
    """Rows go by their index."""

    case: Case
    edges: Edges
    hypotheses: Hypotheses
    tags: list | None
    alpha: object  # a fraction

    def at(self, alpha):
        return replace(self, alpha=exact(alpha))

    def with_p(self, row, own_p):
        return replace(self, hypotheses=self.hypotheses.with_p(row, own_p))

    @property
    def has_graph(self):
        """With no source, a method that needs a graph takes whole chromosomes."""
        is_given = self.case.has_source or "clique_region" in self.case.options
        return is_given or not set(self.case.methods) <= set(procedures.CLASSICAL)

    def rejected(self, method):
        p, m = self.hypotheses.p, self.hypotheses.m
        if method == "leads":
            return set(self.leads)
        if method == "signals":
            return set(self.signals.rejected(self.alpha))
        if procedures.is_adapted(method):
            return procedures.adapted(method, p, m, self.alpha, self.edges.thinned)
        return procedures.by_definition(method, p, m, self.alpha, self.edges.whole)

    def ranked(self, hypotheses):
        """Strongest first."""
        p = hypotheses.p
        return sorted(p, key=lambda row: (p[row], self.case.genome_order(row)))

    @cached_property
    def lead_hypotheses(self):
        return self.hypotheses if self.tags is None else self.hypotheses.among(self.tags)

    @cached_property
    def leads(self):
        """The rejected ones, strongest first."""
        among = self.lead_hypotheses
        return twins.leads(self.ranked(among), self.takes, among.p, self.alpha, among.m)

    def takes(self, lead, row):
        if lead == row or self.edges.joins(lead, row):
            return True
        kb = self.case.option("lead_kb")
        return bool(kb) and self.case.span(lead).is_within(kb, self.case.span(row))

    @cached_property
    def lead_of(self):
        """For each row in a locus, the strongest rejected lead that takes it."""
        among = self.lead_hypotheses
        members = self.rejected("bh") | procedures.by_definition("bh", among.p, among.m, self.alpha)
        result = {}
        for lead in self.leads:
            for row in members:
                if self.takes(lead, row):
                    result.setdefault(row, lead)
        return result

    def top_variant(self, lead):
        if self.tags is None:
            return lead
        ranked = self.ranked(self.hypotheses)
        return next(row for row in ranked if row == lead or self.edges.joins(lead, row))

    @cached_property
    def signals(self):
        """None where there are none to be had."""
        if not has_signals(self.case, self.edges):
            return None
        return Signals(self.case, self.edges, self.hypotheses, self.ranked(self.hypotheses))

    @cached_property
    def signal_of(self):
        """For each of BH's rejections in the extent of a signal, that signal."""
        signals = self.signals.rejected(self.alpha)
        peaks = {row: self.signals.peak_of(row) for row in self.rejected("bh")}
        return {row: peak for row, peak in peaks.items() if peak in signals}
