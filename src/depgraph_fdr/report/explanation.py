"""What `explain` says of a row, as records and as text.

With --json the records' fields are its keys, so their names are fixed.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from depgraph_fdr.errors import counted
from depgraph_fdr.fdr.methods import LEADS, Counts, Method
from depgraph_fdr.fdr.signals import Reason
from depgraph_fdr.report.summary import json_text
from depgraph_fdr.report.terminal import Entry, aligned, prose
from depgraph_fdr.report.wording import REASONS, p_text
from depgraph_fdr.study.study import Status

_MOST_NAMED = 8  # of the rows in a list; --json has them all
_P_DIGITS = 4
_THRESHOLD_WIDTH = len("p/w <= 1.234e-05")
_OUTCOMES = {True: "met", False: "not met", None: "undecided"}


@dataclass(frozen=True)
class RowFacts:
    """`row` counts from 1 over all input files."""

    id: str | None
    row: int
    chr: str | None
    pos: int | None
    p: float | None
    neglog10_p: float | None


@dataclass(frozen=True)
class MethodVerdict:
    """`threshold` is the largest p, or p / weight, that would be rejected. None is not known."""

    threshold: float | None = None
    rejected: bool | None = None


@dataclass(frozen=True)
class Certificate:
    """An independent set that holds the row, with every p at most `threshold`."""

    size: int
    threshold: float
    variants: list[RowFacts]


@dataclass(frozen=True)
class LeadVerdict:
    """The `number` and `lead` of the locus that took the row, and the run's leads as a whole.

    `weight` is the row's on the scale of `threshold`, which among tags is not that of all rows.
    """

    number: int | None
    lead: RowFacts | None
    is_tag: bool | None
    leads: int
    m: int
    threshold: float
    weight: float | None


@dataclass(frozen=True)
class ShadowFacts:
    """The stronger variant that a row belongs to.

    Attributes:
        reason: "neighbour", "near", "too weak" or "explained".
        distance: In base pairs.
        r2: None with no panel, and where it is undefined.
        unexplained_z: What that variant leaves of this one's z. None where `r2` is.
        needed_z: With a panel, what it would have to leave.
    """

    variant: RowFacts
    reason: str
    distance: int | None
    r2: float | None
    unexplained_z: float | None
    needed_z: float | None

    @property
    def is_r2_undefined(self) -> bool:
        """The panel lacks one of the two, or one does not vary where both are called."""
        return self.r2 is None and self.needed_z is not None and self.distance is not None


@dataclass(frozen=True)
class SignalVerdict:
    """Whether the row is a signal, and if not, why.

    Attributes:
        is_peak: No stronger variant shadows it. None if BH does not reject it, so that it can be
            no signal either way.
        number, lead: The signal that it is, or belongs to.
        signals: How many the run has.
    """

    is_signal: bool
    is_peak: bool | None
    shadow: ShadowFacts | None
    number: int | None
    lead: RowFacts | None
    signals: int


@dataclass(frozen=True)
class RowExplanation(RowFacts):
    """All but the row's own facts are empty if it is not tested.

    Attributes:
        source: The row's file and line.
        first_k: The least K for which IndBH(K) is known to reject it.
        certificate: Why, if that K is 1.
        carried_by: Why, if it is larger: IndBH(K - 1)'s rejections without its neighbourhood.
    """

    status: str
    source: str
    methods: dict[str, MethodVerdict] = field(default_factory=dict)
    neighbours: list[RowFacts] = field(default_factory=list)
    certificate: Certificate | None = None
    first_k: int | None = None
    carried_by: int | None = None
    locus: LeadVerdict | None = None
    weight: float | None = None
    signal: SignalVerdict | None = None


@dataclass(frozen=True)
class Explanation:
    """Every row that has the name `variant`, and the run that they were part of.

    Attributes:
        inflation: What each chi-square was divided by.
        why_no_signals: Completes "there are no signals, since ...", if there can be none.
    """

    schema_version: int
    variant: str
    alpha: float
    method: str
    m: int
    rows: list[RowExplanation]
    warnings: list[str]
    unit: str
    direction: str | None
    notes: list[str]
    inflation: float
    why_no_signals: str | None


def explanation_json(explanations: Sequence[Explanation]) -> str:
    """An object for one variant, and a list of them for several."""
    objects = [asdict(each) for each in explanations]
    return json_text(objects[0] if len(objects) == 1 else objects).rstrip()


def explanation_text(explanations: Sequence[Explanation]) -> str:
    """A block for each row, and then the notes of the run that they share."""
    blocks = [_entries(row, each) for each in explanations for row in each.rows]
    notes = [prose("Note", note) for note in explanations[0].notes]
    return aligned(*blocks, notes)


def _entries(row: RowExplanation, run: Explanation) -> list[Entry]:
    entries = _facts(row, run)
    status = Status[row.status.upper()]
    if status is not Status.TESTED:
        text = f"{row.status} ({REASONS[status]}), so it was not tested"
        return [*entries, Entry("Status", text)]

    entries.append(Entry("Status", _status(row, run)))
    if row.signal is not None:
        entries.append(prose("Signal", _signal(row.signal)))
    elif run.why_no_signals is not None and run.unit == "variant":
        entries.append(prose("Signal", f"there are none, since {run.why_no_signals}"))
    if row.locus is not None and _shows_leads(row, row.locus):
        entries.append(Entry("Lead", f"{_locus(row, row.locus)}\n{_lead_rule(row, row.locus)}"))
    entries.append(Entry("Thresholds", _thresholds(row)))
    if row.locus is not None:  # so there is a graph
        entries.append(prose("Neighbours", _neighbours(row.neighbours)))
    return entries + _reason(row, run.unit)


def _facts(row: RowExplanation, run: Explanation) -> list[Entry]:
    name = row.id or run.variant
    if row.chr and row.pos:
        name += f" at {row.chr}:{row.pos}"
    p = _p(row)
    if run.direction is not None:
        p += " (one-sided)"
    if run.inflation != 1:
        p += f" (after dividing its chi-square by {run.inflation:.4g})"
    entries = [Entry(run.unit.capitalize(), name), Entry("From", row.source), Entry("p-value", p)]
    if row.weight is not None:
        entries.append(Entry("Weight", f"w = {row.weight:.4g}, on a scale with the mean 1"))
    return entries


def _status(row: RowExplanation, run: Explanation) -> str:
    verdict = "significant" if row.methods[run.method].rejected else "not significant"
    label = Method.parse(run.method).label
    return f"{verdict} by {label} at alpha = {run.alpha:g}, with m = {run.m:,}"


def _signal(signal: SignalVerdict) -> str:
    if signal.is_signal:
        return f"yes: it is signal {signal.number:,} of {signal.signals:,}."
    if signal.is_peak is None:
        return "no: it is too weak. Even BH does not reject it."
    if signal.shadow is None:
        return "no: no stronger variant explains it, but it is too weak to be a signal."
    text = f"no: {_shadow(signal.shadow)}"
    if signal.lead is None:
        return f"{text} It belongs to no signal."
    return f"{text} It belongs to signal {signal.number:,}, {_name(signal.lead)}."


def _shadow(shadow: ShadowFacts) -> str:
    facts = [f"p = {_p(shadow.variant)}"]
    if shadow.distance is not None:
        facts.append(f"{shadow.distance / 1000:,.6g} kb away")
    if shadow.r2 is not None:
        facts.append(f"r² = {shadow.r2:.2g}")
    stronger = f"{_name(shadow.variant)} ({', '.join(facts)})"

    reason = Reason(shadow.reason)
    if reason is Reason.NEIGHBOUR:
        text = f"it is explained by {stronger}, a stronger neighbour in the graph."
    elif reason is Reason.NEAR:
        text = f"it is counted with {stronger}, which is stronger and within --lead-kb."
    elif reason is Reason.TOO_WEAK:
        text = f"it is simply too weak to count beside {stronger}, whatever their LD."
    else:
        text = f"it is explained by {stronger}, which is stronger and in LD with it."

    if shadow.is_r2_undefined:
        return (
            f"{text} Their r² is undefined: the reference panel lacks one, or one does not vary "
            "among the samples that are called at both."
        )
    if shadow.unexplained_z is None or shadow.needed_z is None:
        return text
    if shadow.unexplained_z <= 0:
        return f"{text} That leaves nothing unexplained."
    text += f" That leaves z = {shadow.unexplained_z:.2f} unexplained"
    if reason in (Reason.NEIGHBOUR, Reason.NEAR):  # no z would have been enough
        return f"{text}."
    return f"{text}, and a signal needs {shadow.needed_z:.2f}."


def _shows_leads(row: RowExplanation, locus: LeadVerdict) -> bool:
    was_asked_for = LEADS.name in row.methods or locus.is_tag is not None
    return was_asked_for or row.signal is None


def _locus(row: RowExplanation, locus: LeadVerdict) -> str:
    lead = locus.lead
    if lead is None:
        text = "no rejected lead took it"
    elif lead.row == row.row:
        text = f"it is the lead of locus {locus.number:,}"
    else:
        text = f"the lead {_name(lead)} (p = {_p(lead)}) took it into locus {locus.number:,}"
    if locus.is_tag is False:
        return f"it is no tag, and {text}"
    return text


def _lead_rule(row: RowExplanation, locus: LeadVerdict) -> str:
    value = _tested_value(row)
    text = f"no lead was rejected; the first would need {value} <= alpha / {locus.m:,}"
    if locus.leads:
        largest = f"alpha * {locus.leads:,} / {locus.m:,} = {locus.threshold:.4g}"
        text = f"leads need {value} <= {largest}"
    if locus.is_tag and locus.weight is not None:
        text += f", and among the tags its w = {locus.weight:.4g}"
    return text


def _thresholds(row: RowExplanation) -> str:
    name_width = max(map(len, row.methods))
    lines = []
    for name, verdict in row.methods.items():
        needed = _threshold(Method.parse(name), verdict, _tested_value(row))
        outcome = _OUTCOMES[verdict.rejected]
        lines.append(f"{name:<{name_width}}  {needed:<{_THRESHOLD_WIDTH}} {outcome}")
    return "\n".join(lines)


def _threshold(method: Method, verdict: MethodVerdict, value: str) -> str:
    if verdict.threshold is not None:
        return f"{value} <= {verdict.threshold:.4g}"
    if method.family.is_random:
        return "random"
    if method.family.counts is Counts.SIGNALS:
        return "see Signal"
    return "not known"


def _neighbours(neighbours: list[RowFacts]) -> str:
    text = f"{len(neighbours):,} among BH's rejections"
    if not neighbours:
        return text
    return f"{text}: {_strongest_names(neighbours)}"


def _reason(row: RowExplanation, unit: str) -> list[Entry]:
    """Why IndBH(K) rejects the row, if it does."""
    certificate = row.certificate
    if certificate is not None:
        largest = f"alpha * {certificate.size:,} / m = {certificate.threshold:.4g}"
        why = (
            f"IndBH rejects it. Its certificate is {counted(certificate.size, unit)}, itself "
            f"included, no two of them neighbours, all with {_tested_value(row)} <= {largest}"
        )
        members = f"{_strongest_names(certificate.variants)} (--json lists all)"
        return [prose("Why", why), prose("Certificate", members)]
    if row.first_k is None or row.carried_by is None:
        return []
    is_decided = all(verdict.rejected is not None for verdict in row.methods.values())
    first = "the first" if is_decided else "the first known"
    why = (
        f"IndBH({row.first_k}) is {first} to reject it. With its neighbourhood masked, "
        f"IndBH({row.first_k - 1}) still rejects {counted(row.carried_by, 'other')}, "
        f"which sets its threshold at alpha * {row.carried_by + 1:,} / m"
    )
    return [prose("Why", why)]


def _tested_value(row: RowExplanation) -> str:
    return "p" if row.weight is None else "p/w"


def _p(row: RowFacts) -> str:
    return p_text(row.p, row.neglog10_p, _P_DIGITS)


def _name(row: RowFacts) -> str:
    if row.id:
        return row.id
    if row.chr and row.pos:
        return f"{row.chr}:{row.pos}"
    return f"row {row.row:,}"


def _strongest_names(rows: list[RowFacts]) -> str:
    def rank(row: RowFacts) -> tuple[float, float]:
        return row.p or 0, -(row.neglog10_p or 0)

    names = [_name(row) for row in sorted(rows, key=rank)[:_MOST_NAMED]]
    if len(rows) > _MOST_NAMED:
        names.append("...")
    return ", ".join(names)
