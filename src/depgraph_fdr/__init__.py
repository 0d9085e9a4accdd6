"""False discovery rate control that holds under a dependency graph (Nguyen and Fithian, 2025).

The names below are the whole public API. The modules behind them may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from depgraph_fdr.errors import DataError, DepgraphError, LimitError, UsageError
from depgraph_fdr.version import __version__

if TYPE_CHECKING:
    from depgraph_fdr.jobs.api import AnalysisResult, analyze
    from depgraph_fdr.jobs.in_memory import FdrResult, control_fdr

__all__ = [
    "AnalysisResult",
    "DataError",
    "DepgraphError",
    "FdrResult",
    "LimitError",
    "UsageError",
    "__version__",
    "analyze",
    "control_fdr",
]

# Imported on first use, so that --help need not wait for numpy and polars.
_HOMES = {
    "AnalysisResult": "jobs.api",
    "analyze": "jobs.api",
    "FdrResult": "jobs.in_memory",
    "control_fdr": "jobs.in_memory",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
