"""What `explain` says of a row. With --json these fields are its keys, so their names are fixed."""

from dataclasses import dataclass, field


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
        """There is a panel, but one of the two is not in it, or does not vary there."""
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
