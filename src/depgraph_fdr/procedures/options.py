"""Which procedures are run, and at which alphas."""

from dataclasses import dataclass
from functools import cached_property

from depgraph_fdr.errors import UsageError
from depgraph_fdr.options.checks import check_alpha, require
from depgraph_fdr.options.keywords import NameList
from depgraph_fdr.procedures.methods import Method

_COMPARED_BY_DEFAULT = ("bh", "by")
_COMPARED_ON_A_GRAPH = ("bh", "by", "indbh1")


@dataclass(frozen=True, kw_only=True)
class ProcedureOptions:
    """`has_graph` is no flag: it says whether the run has a graph, for the default `compare`."""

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
