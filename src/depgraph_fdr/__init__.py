"""False discovery rate control that holds under a dependency graph (Nguyen and Fithian, 2025).

The names below are the whole public API. The modules behind them may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from depgraph_fdr.errors import DataError, DepgraphError, LimitError, UsageError
from depgraph_fdr.version import __version__

if TYPE_CHECKING:
    from depgraph_fdr.api import (
        AnalysisResult,
        FdrResult,
        TraitsResult,
        analyze,
        analyze_traits,
        control_fdr,
    )

__all__ = [
    "AnalysisResult",
    "DataError",
    "DepgraphError",
    "FdrResult",
    "LimitError",
    "TraitsResult",
    "UsageError",
    "__version__",
    "analyze",
    "analyze_traits",
    "control_fdr",
]


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that --help need not wait for numpy and polars."""
    if name in __all__:
        return getattr(import_module(f"{__name__}.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
