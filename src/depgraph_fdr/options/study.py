"""How the summary statistics are read, and which hypotheses are made of them."""

import math
from dataclasses import dataclass, field

from depgraph_fdr.errors import UsageError
from depgraph_fdr.options.checks import require, require_choice
from depgraph_fdr.options.keywords import NameList

SCALES = ("p", "neglog10", "log10", "ln", "z", "chisq")
_MOST_TESTS = 1e15  # up to here, a float counts exactly


@dataclass(frozen=True, kw_only=True)
class ColumnOptions:
    """Which columns hold what. A column that is not named is detected."""

    id_col: str | None = None
    chr_col: str | None = None
    pos_col: str | None = None
    p_col: str | None = None
    p_scale: str | None = None
    test: str | None = None
    columns: NameList = field(default=NameList(()))
    beta_col: str | None = None
    se_col: str | None = None
    freq_col: str | None = None
    effect_allele_col: str | None = None
    start_col: str | None = None
    end_col: str | None = None
    flank_kb: float | None = None

    def __post_init__(self) -> None:
        rule = "names with commas between, or . to skip one"
        require(all(self.columns), "columns", ",".join(self.columns), rule)
        if self.flank_kb is not None:
            require(0 <= self.flank_kb < math.inf, "flank_kb", self.flank_kb, "a number, 0 or more")
        if self.p_scale is not None:
            require_choice("p_scale", self.p_scale, SCALES)
        if self.se_col and (self.p_col or self.p_scale):
            raise UsageError(
                "--se-col asks for p from beta / se. Leave out either it, or --p-col and --p-scale."
            )

    @property
    def asks_for_intervals(self) -> bool:
        given = (self.start_col, self.end_col, self.flank_kb)
        return any(value is not None for value in given)


@dataclass(frozen=True, kw_only=True)
class FilterOptions:
    """Which rows are tested."""

    extract: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    exclude_region: tuple[str, ...] = ()
    min_maf: float | None = None
    filter: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.min_maf is not None:
            require(0 <= self.min_maf <= 0.5, "min_maf", self.min_maf, "from 0 to 0.5")


@dataclass(frozen=True, kw_only=True)
class HypothesisOptions:
    """How many tests there are, and what is done to their p-values."""

    n_tests: int | None = None
    weights: str | None = None
    weight_col: str | None = None
    direction: str | None = None
    inflation: str | None = None

    def __post_init__(self) -> None:
        if self.n_tests is not None:
            require(0 < self.n_tests < _MOST_TESTS, "n_tests", self.n_tests, "from 1 to 1e15")
        if self.weights is not None and self.weight_col is not None:
            raise UsageError("give --weights or --weight-col, not both.")
        if self.weighted and self.n_tests:
            raise UsageError(
                "weights are scaled over all the tests, so they need every row. "
                "Leave out --n-tests."
            )

    @property
    def weighted(self) -> bool:
        return self.weights is not None or self.weight_col is not None
