"""The methods: what each needs, does and guarantees, and how one is run on a problem.

`FAMILIES`, at the end, is the table of them all. No other file tests their names.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, partial

import numpy as np

from depgraph_fdr.arrays import Floats, Ints, is_one_of
from depgraph_fdr.errors import LimitError, UsageError, quoted
from depgraph_fdr.fdr.classical import bh, bh_stepdown, bonferroni, by, ebh
from depgraph_fdr.fdr.problem import Answer, Problem, clump, joined_to
from depgraph_fdr.fdr.signals import SIGNAL_ITERATE
from depgraph_fdr.indbh.floors import STEP_DOWN_LIMIT, STEP_UP_LIMIT, Bounds
from depgraph_fdr.indbh.solver import calibrated, su_pruned
from depgraph_fdr.levels import harmonic
from depgraph_fdr.options import NameList, check_alpha, require
from depgraph_fdr.runtime import Activity, OutOfWork

# For what nobody asked to wait for, in the units of Deadline.check: a few seconds.
MODEST_WORK = 6.0
GRID_DESCRIPTION = "one significant digit, from 1e-8 up to alpha"

_GRID = tuple(float(f"{digit}e{power}") for power in range(-8, 0) for digit in range(1, 10))
_EXACT_UP_TO = 100  # rejections of BH, for q-values; the alphas to try grow with their square
_UPPER_BOUND_ITERATE = 4  # later iterates cost much more, and seldom lower the bound
_HALVINGS = 24  # about seven digits of a threshold
_NUMBERED_NAME = re.compile(r"(?P<family>[a-z-]+)(?P<k>[1-9][0-9]{0,8})")
_COMPARED_BY_DEFAULT = ("bh", "by")
_MOST_LEVELS = 500  # of --alpha-grid
_COMPARED_ON_A_GRAPH = ("bh", "by", "indbh1")

_Rule = Callable[[Problem, int], Ints]
_Classical = Callable[[Floats, int, float], Ints]  # from p, m and alpha to the rejections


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
        rule: Finds the rejected rows.
        threshold: Finds one row's threshold for `explain`. By default, bisection does.
        bounds: Gives what is known of the rejections if the rule is stopped early.
        k: Passed to those three. If the family `is_numbered`, a name such as indbh3 gives it.
        is_adapted: Graph-adapted in the paper's sense: self-consistent, monotone and blind to
            neighbours. Only these may use the thinned graph of one-sided tests, or stop early.
        is_indbh: The rule is IndBH(k) for a finite k, which has q-values.
    """

    label: str
    guarantee: Guarantee
    rule: _Rule
    threshold: Callable[[Problem, int, int], float | None] | None = None
    bounds: Callable[[Problem, int], Bounds] | None = None
    needs: Needs = Needs.NO_GRAPH
    counts: Counts = Counts.ROWS
    k: int = 0
    is_numbered: bool = False
    is_adapted: bool = False
    is_indbh: bool = False
    is_random: bool = False
    takes_weights: bool = False


@dataclass(frozen=True)
class Method:
    """A family with its k, under the name that the user gave."""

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
    def counts_rows(self) -> bool:
        """Whether it rejects variants or genes, and not loci."""
        return self.family.counts is Counts.ROWS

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


@dataclass(frozen=True, kw_only=True)
class ProcedureOptions:
    """Which methods are run, and at which alphas.

    `has_graph` is no flag: it says whether the run has a graph, for the default `compare`.
    """

    alpha: float = 0.05
    method: str = "indbh3"
    compare: NameList | None = None
    alpha_grid: tuple[float, ...] = ()
    max_undecided: float = 0
    q_values: bool = False
    upper_bound: bool = False
    seed: int = 0
    has_graph: bool = False

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        if len(self.alpha_grid) > _MOST_LEVELS:
            raise UsageError(
                f"--alpha-grid takes at most {_MOST_LEVELS} levels, not {len(self.alpha_grid):,}, "
                "since each adds a run and a column. For every level at once, give --q-values."
            )
        for alpha in self.alpha_grid:
            check_alpha(alpha, "each level of --alpha-grid")
        require(self.seed >= 0, "seed", self.seed, "0 or more")
        is_share = 0 <= self.max_undecided <= 1
        require(is_share, "max_undecided", self.max_undecided, "a share, from 0 to 1")
        if self.max_undecided and self.q_values:
            raise UsageError(
                "--q-values needs the exact rejections at every level. Leave out --max-undecided."
            )
        if self.q_values and not self.chosen.family.is_indbh:
            raise UsageError(
                "--q-values needs --method indbhK or signals. "
                "BH's adjusted p-values are always in q_bh."
            )

    @cached_property
    def chosen(self) -> Method:
        """The method of --method."""
        return Method.parse(self.method)

    @cached_property
    def compared(self) -> list[Method]:
        """The methods of --compare, each once. The chosen one may be among them."""
        names: tuple[str, ...] | None = self.compare
        if names is None:
            names = _COMPARED_ON_A_GRAPH if self.has_graph else _COMPARED_BY_DEFAULT
        methods = [Method.parse(name) for name in names if name.strip() not in ("", "none")]
        return list(dict.fromkeys(methods))

    @property
    def methods(self) -> list[Method]:
        """All that are run, each once, and the chosen one first."""
        return list(dict.fromkeys([self.chosen, *self.compared]))

    @property
    def alphas(self) -> list[float]:
        """All that are used, each once, and the run's own first."""
        return list(dict.fromkeys([self.alpha, *sorted(self.alpha_grid)]))

    @property
    def fdr_factor(self) -> float:
        """The chosen method's FDR is at most alpha times this, whatever the data."""
        if self.chosen.is_adapted:
            return 1 + self.max_undecided
        return 1

    @property
    def needs_whole_graph(self) -> bool:
        return any(method.needs_whole_graph for method in self.methods)

    @property
    def is_random(self) -> bool:
        return any(method.family.is_random for method in self.methods)


# Running a method: exactly, or as far as a limit allows.


def reject(problem: Problem, method: Method) -> Ints:
    """The rows that the method rejects."""
    own = method.own_problem(problem)
    if not own.m or not (len(own.vertices) or method.needs_whole_graph):
        return own.vertices
    with _named_if_slow(own, method):
        return method.family.rule(own, method.k)


def reject_among(problem: Problem, method: Method, rows: Ints) -> Ints:
    """Those of these rows that the method rejects. IndBH(k) need not settle the others."""
    if not method.family.is_indbh:
        return rows[is_one_of(rows, reject(problem, method))]
    return _indbh_among(method.own_problem(problem), method, rows)


def _indbh_among(problem: Problem, method: Method, rows: Ints) -> Ints:
    """Those of these rows that IndBH(method.k) rejects on this very problem."""
    wanted = is_one_of(problem.vertices, rows)
    if not wanted.any():
        return rows[:0]
    with _named_if_slow(problem, method):
        rejected = problem.vertices[problem.solver.indbh(method.k, wanted)]
    return rows[is_one_of(rows, rejected)]


def answer_within_share(problem: Problem, method: Method, share: float) -> Answer:
    """Exact if modest work allows. Else the undecided are at most this `share` of the proven."""
    if not (share and method.is_adapted and len(problem.vertices)):
        return Answer(reject(problem, method))

    def few_enough_undecided(proven: int, possible: int) -> bool:
        return possible - proven <= share * proven

    with _named_if_slow(problem, method):
        with suppress(OutOfWork), problem.deadline.budget(MODEST_WORK):
            problem.solver.settle(method.k)
        problem.solver.settle(method.k, few_enough_undecided)
    return _answer_so_far(problem, method)


def answer_within_work(problem: Problem, method: Method, work: float) -> Answer:
    """What this much `work` proves, or the time that is left."""
    try:
        with problem.deadline.budget(work):
            return Answer(reject(problem, method))
    except LimitError:
        return _answer_so_far(method.own_problem(problem), method)


def upper_bound(problem: Problem) -> int:
    """No graph-adapted procedure rejects more than this. It has no FDR guarantee of its own."""
    if not len(problem.vertices):
        return 0
    return int(problem.solver.upper_iterate(_UPPER_BOUND_ITERATE).sum())


def _answer_so_far(problem: Problem, method: Method) -> Answer:
    bounds = _known(problem, method)
    undecided = bounds.possible & ~bounds.proven
    return Answer(problem.vertices[bounds.proven], problem.vertices[undecided])


def _known(problem: Problem, method: Method) -> Bounds:
    """What the work so far proves of the method's rejections, and what it leaves possible."""
    if method.family.bounds is not None:
        return method.family.bounds(problem, method.k)
    size = len(problem.vertices)
    return Bounds(proven=np.zeros(size, bool), possible=np.ones(size, bool))


@contextmanager
def _named_if_slow(problem: Problem, method: Method) -> Iterator[None]:
    """Within this, word of a delay or of the time limit names the method and its progress."""

    def note(activity: Activity) -> None:
        bounds = _known(problem, method)
        activity.method = method.name
        activity.bounds = (int(bounds.proven.sum()), int(bounds.possible.sum()))
        if problem.main_alpha not in (None, problem.alpha):
            activity.extra_alpha = problem.alpha
        if activity.vertices is not None:
            activity.is_clique = problem.graph.is_clique(activity.vertices)
            activity.vertices = problem.vertices[activity.vertices]  # from here on, rows

    with problem.deadline.noting(note), problem.deadline.logging_delays():
        yield


# q-values and thresholds.


@dataclass(frozen=True)
class QValues:
    rows: Ints  # the rejections at the problem's own alpha, sorted
    values: Floats
    exact: bool


def q_values(problem: Problem, method: Method, also: tuple[float, ...] = ()) -> QValues:
    """The smallest alpha at which IndBH(k) rejects each row. Rejections only grow with alpha.

    It is exact for few rejections, and else rounded up to the grid or to one of the alphas `also`.
    """
    rows = np.sort(reject(problem, method))
    problem = method.own_problem(problem)
    exact = len(problem.vertices) <= _EXACT_UP_TO
    alphas = _breakpoints(problem) if exact else np.array([*_GRID, *also])
    alphas = np.unique(alphas[(alphas > 0) & (alphas < problem.alpha)])
    alphas = np.append(alphas, problem.alpha)
    values = np.empty(len(rows))

    def bisect(at_high: Problem, pending: Ints, low: int, high: int) -> None:
        """Each of rows[pending] is first rejected at one of alphas[low] to alphas[high]."""
        if low == high or not len(pending):
            values[pending] = alphas[high]
            return
        middle = (low + high) // 2
        at_middle = at_high.warm_at(float(alphas[middle]))
        rejected = _indbh_among(at_middle, method, rows[pending])
        is_rejected = is_one_of(rows[pending], rejected)
        bisect(at_middle, pending[is_rejected], low, middle)
        bisect(at_high, pending[~is_rejected], middle + 1, high)

    bisect(problem, np.arange(len(rows)), 0, len(alphas) - 1)
    by_bonferroni = problem.p[rows] * problem.m  # its rejections are IndBH's too
    return QValues(rows, np.minimum(values, by_bonferroni), exact)


def _breakpoints(problem: Problem) -> Floats:
    """The alphas at which some p-value meets a threshold. The rejections change nowhere else."""
    p = problem.p[problem.vertices]
    levels = np.arange(1, len(p) + 1)
    return (p[:, None] * problem.m / levels).ravel()


def threshold(problem: Problem, method: Method, row: int) -> float | None:
    """The largest p at which the method would reject this row, all others being as they are.

    The problem's graph must hold all that BH rejects once that row's p is 0.
    """
    if method.family.threshold is not None:
        return method.family.threshold(problem, method.k, row)

    # Bisection serves any monotone procedure that rejects no more than BH.
    p = problem.p.copy()
    passing = 0.0
    failing = _step_up_threshold(problem, row, problem.alpha)
    for _ in range(_HALVINGS):
        middle = (passing + failing) / 2
        p[row] = middle
        if row in reject(replace(problem, p=p).narrowed(), method):
            passing = middle
        else:
            failing = middle
    return failing


def _no_threshold(_problem: Problem, _k: int, _row: int) -> None:
    """For a method that is random, or whose rejections don't end at one p-value."""
    return None


def _bonferroni_threshold(problem: Problem, _k: int, _row: int) -> float:
    return problem.alpha / problem.m


def _bh_threshold(problem: Problem, _k: int, row: int) -> float:
    return _step_up_threshold(problem, row, problem.alpha)


def _by_threshold(problem: Problem, _k: int, row: int) -> float:
    return _step_up_threshold(problem, row, problem.alpha / harmonic(problem.m))


def _bygraph_threshold(problem: Problem, _k: int, row: int) -> float:
    assert problem.shape is not None
    return _step_up_threshold(problem, row, problem.shape.bygraph_alpha(problem.alpha))


def _step_up_threshold(problem: Problem, row: int, alpha: float) -> float:
    """BH's threshold at this alpha, once the row's p is 0."""
    p = problem.p.copy()
    p[row] = 0
    return alpha * len(bh(p, problem.m, alpha)) / problem.m


def _indbh_threshold(problem: Problem, k: int, row: int) -> float:
    vertex = int(np.flatnonzero(problem.vertices == row)[0])
    return problem.alpha * problem.solver.threshold(k, vertex) / problem.m


def _lead_threshold(problem: Problem, _k: int, row: int) -> float:
    """A lead must pass BH among the leads, and come before every lead that it is joined to."""
    clumping = problem.lead_clumping
    if np.isnan(clumping.p[row]):  # it is no tag
        return 0.0
    graph = clumping.graph
    spacing = clumping.spacing
    p_by_vertex = clumping.p[clumping.rows]
    vertex = np.flatnonzero(clumping.rows == row)
    others = clumping.ranked[clumping.ranked != vertex]

    leads_if_first = clump(np.append(vertex, others), graph, spacing)
    p_if_first = np.append(0, p_by_vertex[leads_if_first[1:]])
    count = len(bh(p_if_first, clumping.m, problem.alpha))
    passing = problem.alpha * count / clumping.m

    leads_without_it = clump(others, graph, spacing)
    _, joined = joined_to(vertex, graph, spacing)
    rivals = np.intersect1d(leads_without_it, joined)
    return float(p_by_vertex[rivals].min(initial=passing))


# The rules and bounds of the methods, and their table.


def _without_graph(procedure: _Classical) -> _Rule:
    """The rule of a classical procedure that rejects nothing outside BH's rejections."""
    return partial(_reject_among_vertices, procedure)  # a closure could not go to another process


def _reject_among_vertices(procedure: _Classical, problem: Problem, _k: int) -> Ints:
    # Looking at the vertices alone spares a pass over all p-values.
    chosen = procedure(problem.p[problem.vertices], problem.m, problem.alpha)
    return problem.vertices[chosen]


def _reject_by_bygraph(problem: Problem, _k: int) -> Ints:
    assert problem.shape is not None
    return bh(problem.p, problem.m, problem.shape.bygraph_alpha(problem.alpha))


def _reject_by_solver(problem: Problem, k: int) -> Ints:
    """IndBH(k). The solver takes its two limits for very large k."""
    return problem.vertices[problem.solver.indbh(k)]


def _reject_by_pruned_su(problem: Problem, _k: int) -> Ints:
    return problem.vertices[su_pruned(problem.solver, problem.seed)]


def _reject_by_calibration(problem: Problem, k: int) -> Ints:
    scaled_p = problem.p[problem.vertices] * problem.m / problem.alpha
    return problem.vertices[calibrated(problem.solver, k, scaled_p)]


def _solver_bounds(problem: Problem, k: int) -> Bounds:
    return problem.solver.known(k)


def _calibration_bounds(problem: Problem, k: int) -> Bounds:
    """Calibrating IndBH(k) rejects all that IndBH(k + 1) does."""
    proven = _solver_bounds(problem, k + 1).proven
    return Bounds(proven, possible=np.ones(len(proven), bool))


FAMILIES = {
    "bh": Family(
        "BH", Guarantee.INDEPENDENCE, _without_graph(bh), _bh_threshold, takes_weights=True
    ),
    "by": Family("BY", Guarantee.ALWAYS, _without_graph(by), _by_threshold, takes_weights=True),
    "bonferroni": Family(
        "Bonferroni",
        Guarantee.ALWAYS,
        _without_graph(bonferroni),
        _bonferroni_threshold,
        takes_weights=True,
    ),
    "bh-stepdown": Family("Step-down BH", Guarantee.INDEPENDENCE, _without_graph(bh_stepdown)),
    "ebh": Family("e-BH", Guarantee.ALWAYS, _without_graph(ebh)),
    "bygraph": Family(
        "BYgraph", Guarantee.NONE, _reject_by_bygraph, _bygraph_threshold, needs=Needs.WHOLE_GRAPH
    ),
    "indbh": Family(
        "IndBH({k})",
        Guarantee.GRAPH,
        _reject_by_solver,
        _indbh_threshold,
        _solver_bounds,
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
        _reject_by_solver,
        bounds=_solver_bounds,
        needs=Needs.GRAPH,
        k=STEP_UP_LIMIT,
        is_adapted=True,
        takes_weights=True,
    ),
    "su": Family(
        "SU",
        Guarantee.GRAPH,
        _reject_by_solver,
        bounds=_solver_bounds,
        needs=Needs.GRAPH,
        k=STEP_DOWN_LIMIT,
        is_adapted=True,
        takes_weights=True,
    ),
    "su-pruned": Family(
        "Pruned SU",
        Guarantee.GRAPH,
        _reject_by_pruned_su,
        _no_threshold,
        needs=Needs.GRAPH,
        is_random=True,
    ),
    "calibrated": Family(
        "Calibrated IndBH({k})",
        Guarantee.GRAPH,
        _reject_by_calibration,
        bounds=_calibration_bounds,
        needs=Needs.GRAPH,
        k=3,
        is_numbered=True,
    ),
    "leads": Family(
        "BH on leads",
        Guarantee.GRAPH,
        _without_graph(bh),
        _lead_threshold,
        needs=Needs.GRAPH,
        counts=Counts.LEADS,
        takes_weights=True,
    ),
    "signals": Family(
        "IndBH({k}) on peaks",
        Guarantee.CHROMOSOMES,
        _reject_by_solver,
        _no_threshold,
        _solver_bounds,
        counts=Counts.SIGNALS,
        k=SIGNAL_ITERATE,
        is_indbh=True,
        takes_weights=True,
    ),
}

BH = Method.parse("bh")
INDBH = Method.parse("indbh1")
LEADS = Method.parse("leads")
SIGNALS = Method.parse("signals")
