"""The names of the procedures, and what each one promises."""

import re
from dataclasses import dataclass
from enum import Enum

from depgraph_fdr.errors import UsageError, quoted


class Guarantee(Enum):
    """When the FDR is at most alpha."""

    ALWAYS = "under any dependence"
    GRAPH = "if each p-value is independent of all those outside its neighbourhood in the graph"
    INDEPENDENCE = (
        "if the p-values are independent or positively dependent, which LD does not ensure"
    )
    NONE = "under no proven condition"


_FAMILIES = {
    "bh": ("BH", Guarantee.INDEPENDENCE),
    "by": ("BY", Guarantee.ALWAYS),
    "bonferroni": ("Bonferroni", Guarantee.ALWAYS),
    "bh-stepdown": ("Step-down BH", Guarantee.INDEPENDENCE),
    "ebh": ("e-BH", Guarantee.ALWAYS),
    "bygraph": ("BYgraph", Guarantee.NONE),
    "indbh": ("IndBH({k})", Guarantee.GRAPH),
    "indbh-inf": ("IndBH(∞)", Guarantee.GRAPH),
    "su": ("SU", Guarantee.GRAPH),
    "su-pruned": ("Pruned SU", Guarantee.GRAPH),
    "calibrated": ("Calibrated IndBH({k})", Guarantee.GRAPH),
    "leads": ("BH on leads", Guarantee.GRAPH),
}
_DEFAULT_K = {"indbh": 1, "calibrated": 3}


@dataclass(frozen=True)
class Method:
    name: str
    family: str
    k: int = 0

    @staticmethod
    def parse(text: str) -> "Method":
        name = str(text).strip().lower()
        name = "indbh1" if name == "indbh" else name
        if name in _FAMILIES:
            return Method(name, name, _DEFAULT_K.get(name, 0))
        if numbered := re.fullmatch(r"(indbh|calibrated)([1-9][0-9]{0,8})", name):
            return Method(name, numbered[1], int(numbered[2]))
        known = ", ".join(f"{family}K" if family == "indbh" else family for family in _FAMILIES)
        raise UsageError(
            f"unknown method {quoted(text)}. Choose from {known} (K is 1, 2, 3 and so on)."
        )

    @property
    def label(self) -> str:
        return _FAMILIES[self.family][0].format(k=self.k)

    @property
    def guarantee(self) -> Guarantee:
        return _FAMILIES[self.family][1]

    @property
    def is_adapted(self) -> bool:
        """Graph-adapted in the paper's sense: self-consistent, monotone and blind to neighbours."""
        return self.family in ("indbh", "indbh-inf", "su")

    def check_takes_weights(self) -> None:
        if not self.is_adapted and self.family not in ("leads", "bh", "by", "bonferroni"):
            raise UsageError(
                f"{self.name} has not been shown to be valid with weights. "
                "Choose from indbhK, indbh-inf, su, leads, bh, by and bonferroni."
            )

    @property
    def needs_graph(self) -> bool:
        return self.guarantee is Guarantee.GRAPH or self.family == "bygraph"


def check_alpha(alpha: float, flag: str = "--alpha") -> None:
    if not 0 < alpha < 1:
        raise UsageError(
            f"{flag} must lie strictly between 0 and 1, not {alpha:g}. For 5%, give 0.05."
        )
