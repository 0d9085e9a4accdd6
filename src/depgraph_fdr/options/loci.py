"""How rejections are grouped into leads and signals."""

import math
from dataclasses import dataclass

from depgraph_fdr.options.checks import require

DEFAULT_SIGNAL_KB = 3000.0  # in humans, echoes of a large effect reach about this far
DEFAULT_SIGNAL_P = 1e-4
SIGNAL_DISTANCE_KB = 500.0  # with no panel, distance alone must keep signals apart


@dataclass(frozen=True, kw_only=True)
class LocusOptions:
    lead_kb: float | None = None
    lead_tag_r2: float | None = None
    genes: str | None = None
    signal_kb: float | None = None
    signal_p: float | None = None

    def __post_init__(self) -> None:
        if self.lead_kb is not None:
            require(0 <= self.lead_kb < math.inf, "lead_kb", self.lead_kb, "a number, 0 or more")
        if self.lead_tag_r2 is not None:
            in_range = 0 < self.lead_tag_r2 <= 1
            require(in_range, "lead_tag_r2", self.lead_tag_r2, "above 0 and at most 1")
        if self.signal_kb is not None:
            require(self.signal_kb >= 0, "signal_kb", self.signal_kb, "0 or more, or inf")
        if self.signal_p is not None:
            require(0 < self.signal_p <= 1, "signal_p", self.signal_p, "above 0 and at most 1")

    @property
    def lead_spacing_kb(self) -> float:
        """Leads are more than this far apart."""
        return 0.0 if self.lead_kb is None else self.lead_kb
