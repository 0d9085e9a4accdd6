"""The table of methods: what each needs, does and guarantees. No other file tests their names."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from depgraph_fdr.errors import UsageError, quoted
from depgraph_fdr.procedures import classical, rules, thresholds
from depgraph_fdr.procedures.adapted.nesting import STEP_DOWN_LIMIT, STEP_UP_LIMIT, Bounds
from depgraph_fdr.procedures.problem import Problem
from depgraph_fdr.procedures.signals.peaks import SIGNAL_ITERATE


class Guarantee(Enum):
    """When the FDR is at most alpha."""

    ALWAYS = "under any dependence"
    GRAPH = "if each p-value is independent of all those outside its neighbourhood in the graph"
    CHROMOSOMES = "if p-values on different chromosomes are independent"
    INDEPENDENCE = (
        "if the p-values are independent or positively dependent, which LD does not ensure"
    )
    NONE = "under no proven condition"

    @property
    def holds_under_ld(self) -> bool:
        return self not in (Guarantee.INDEPENDENCE, Guarantee.NONE)


class Needs(Enum):
    """How much of the graph a method looks at."""

    NO_GRAPH = auto()
    GRAPH = auto()  # among BH's rejections
    WHOLE_GRAPH = auto()


class Counts(Enum):
    """What a method's rejections are."""

    ROWS = auto()
    LEADS = auto()
    SIGNALS = auto()


@dataclass(frozen=True)
class Family:
    """One method, or one for each K.

    Attributes:
        label: Its name for people, where {k} stands for K.
        rule: Finds the rejections.
        threshold: Finds one row's threshold for `explain`. By default, bisection does.
        bounds: Gives what is known of the rejections if the rule is stopped early.
        k: Passed to those three. If the family `is_numbered`, a name such as indbh3 gives it.
        is_adapted: Graph-adapted in the paper's sense: self-consistent, monotone and blind to
            neighbours. Only these may use the thinned graph of one-sided tests, or stop early.
        is_indbh: The rule is IndBH(k) for a finite k, which has q-values.
    """

    label: str
    guarantee: Guarantee
    rule: rules.Rule
    threshold: thresholds.Threshold | None = None
    bounds: Callable[[Problem, int], Bounds] = rules.no_bounds
    needs: Needs = Needs.NO_GRAPH
    counts: Counts = Counts.ROWS
    k: int = 0
    is_numbered: bool = False
    is_adapted: bool = False
    is_indbh: bool = False
    is_random: bool = False
    takes_weights: bool = False


FAMILIES = {
    "bh": Family(
        "BH",
        Guarantee.INDEPENDENCE,
        rules.without_graph(classical.bh),
        thresholds.bh_threshold,
        takes_weights=True,
    ),
    "by": Family(
        "BY",
        Guarantee.ALWAYS,
        rules.without_graph(classical.by),
        thresholds.by_threshold,
        takes_weights=True,
    ),
    "bonferroni": Family(
        "Bonferroni",
        Guarantee.ALWAYS,
        rules.without_graph(classical.bonferroni),
        thresholds.bonferroni_threshold,
        takes_weights=True,
    ),
    "bh-stepdown": Family(
        "Step-down BH", Guarantee.INDEPENDENCE, rules.without_graph(classical.bh_stepdown)
    ),
    "ebh": Family("e-BH", Guarantee.ALWAYS, rules.without_graph(classical.ebh)),
    "bygraph": Family(
        "BYgraph",
        Guarantee.NONE,
        rules.reject_by_bygraph,
        thresholds.bygraph_threshold,
        needs=Needs.WHOLE_GRAPH,
    ),
    "indbh": Family(
        "IndBH({k})",
        Guarantee.GRAPH,
        rules.reject_by_solver,
        thresholds.indbh_threshold,
        rules.solver_bounds,
        needs=Needs.GRAPH,
        k=1,
        is_numbered=True,
        is_adapted=True,
        is_indbh=True,
        takes_weights=True,
    ),
    "indbh-inf": Family(
        "IndBH(∞)",
        Guarantee.GRAPH,
        rules.reject_by_solver,
        bounds=rules.solver_bounds,
        needs=Needs.GRAPH,
        k=STEP_UP_LIMIT,
        is_adapted=True,
        takes_weights=True,
    ),
    "su": Family(
        "SU",
        Guarantee.GRAPH,
        rules.reject_by_solver,
        bounds=rules.solver_bounds,
        needs=Needs.GRAPH,
        k=STEP_DOWN_LIMIT,
        is_adapted=True,
        takes_weights=True,
    ),
    "su-pruned": Family(
        "Pruned SU",
        Guarantee.GRAPH,
        rules.reject_by_pruned_su,
        thresholds.no_threshold,
        needs=Needs.GRAPH,
        is_random=True,
    ),
    "calibrated": Family(
        "Calibrated IndBH({k})",
        Guarantee.GRAPH,
        rules.reject_by_calibration,
        bounds=rules.calibration_bounds,
        needs=Needs.GRAPH,
        k=3,
        is_numbered=True,
    ),
    "leads": Family(
        "BH on leads",
        Guarantee.GRAPH,
        rules.without_graph(classical.bh),
        thresholds.lead_threshold,
        needs=Needs.GRAPH,
        counts=Counts.LEADS,
        takes_weights=True,
    ),
    "signals": Family(
        "IndBH({k}) on peaks",
        Guarantee.CHROMOSOMES,
        rules.reject_by_solver,
        thresholds.no_threshold,
        rules.solver_bounds,
        counts=Counts.SIGNALS,
        k=SIGNAL_ITERATE,
        is_indbh=True,
        takes_weights=True,
    ),
}
_NUMBERED_NAME = re.compile(r"(?P<family>[a-z-]+)(?P<k>[1-9][0-9]{0,8})")


@dataclass(frozen=True)
class Method:
    name: str
    family: Family
    k: int

    @staticmethod
    def parse(text: str) -> "Method":
        name = str(text).strip().lower()
        if name == "indbh":
            name = "indbh1"
        if name in FAMILIES:
            return Method(name, FAMILIES[name], FAMILIES[name].k)
        numbered = _NUMBERED_NAME.fullmatch(name)
        family = FAMILIES.get(numbered["family"]) if numbered else None
        if numbered and family and family.is_numbered:
            return Method(name, family, int(numbered["k"]))
        raise UsageError(
            f"unknown method {quoted(text)}. "
            f"Choose from {_names(lambda _: True)} (K is 1, 2, 3 and so on)."
        )

    @property
    def label(self) -> str:
        return self.family.label.format(k=self.k)

    @property
    def guarantee(self) -> Guarantee:
        return self.family.guarantee

    @property
    def is_adapted(self) -> bool:
        return self.family.is_adapted

    @property
    def needs_graph(self) -> bool:
        return self.family.needs is not Needs.NO_GRAPH

    @property
    def needs_whole_graph(self) -> bool:
        return self.family.needs is Needs.WHOLE_GRAPH

    def check_takes_weights(self) -> None:
        if not self.family.takes_weights:
            raise UsageError(
                f"{self.name} has not been shown to be valid with weights. "
                f"Choose from {_names(lambda family: family.takes_weights)}."
            )

    def own_problem(self, problem: Problem) -> Problem:
        """The problem that this method's rule is run on."""
        if self.family.counts is Counts.LEADS:
            return problem.of_leads
        if self.family.counts is Counts.SIGNALS:
            return problem.of_peaks
        if self.is_adapted:
            return problem
        return problem.unthinned


def _names(wanted: Callable[[Family], bool]) -> str:
    names = []
    for name, family in FAMILIES.items():
        if wanted(family):
            names.append(f"{name}K" if family.is_numbered else name)
    return ", ".join(names)


BH = Method.parse("bh")
INDBH = Method.parse("indbh1")
LEADS = Method.parse("leads")
SIGNALS = Method.parse("signals")
