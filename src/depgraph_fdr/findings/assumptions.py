"""What was checked of the guarantee's assumptions, and how each check came out."""

from dataclasses import dataclass, field
from enum import Enum


class Outcome(Enum):
    PASSED = "passed"
    NOTED = "noted"  # worth knowing, and no fault in itself
    FAILED = "failed"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Check:
    """`question` is what was asked, in plain words. `detail` says what was found, or why not."""

    key: str
    question: str
    outcome: Outcome
    detail: str


@dataclass(frozen=True)
class PanelFit:
    """Hudson's Fst between the study and the panel, over so many variants."""

    fst: float
    variants: int


@dataclass(frozen=True)
class Assumptions:
    panel_fit: PanelFit | None = None
    checks: list[Check] = field(default_factory=list)
