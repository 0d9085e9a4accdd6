"""What a command may do to the process that it runs in."""

import contextlib
import sys
from dataclasses import dataclass, field

from depgraph_fdr.files.outputs import UnfinishedFiles
from depgraph_fdr.runtime.cpus import bound_thread_pools, granted_cpus

# glibc's mallopt parameters, and our values for them in bytes.
_M_TRIM_THRESHOLD, _TRIM_ABOVE = -1, 1 << 27
_M_MMAP_THRESHOLD, _MAP_ABOVE = -3, 1 << 25


@dataclass(frozen=True)
class Process:
    """It `is_ours` if it exists only to run this command, and so may be tuned for it."""

    is_ours: bool = False
    unfinished: UnfinishedFiles = field(default_factory=UnfinishedFiles)

    def prepare(self, threads: int | None, *, draws: bool = False) -> int:
        """Call before anything heavy is imported. Returns the number of threads."""
        threads = threads or granted_cpus()
        if not self.is_ours:
            return threads
        bound_thread_pools(threads)
        _reuse_memory()
        if not draws:
            # Else igraph would spend a second on importing it.
            sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]
        return threads


def _reuse_memory() -> None:
    """glibc gives each large array back, and faulting in the next costs more than filling it."""
    import ctypes

    with contextlib.suppress(AttributeError, OSError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _MAP_ABOVE)
        mallopt(_M_TRIM_THRESHOLD, _TRIM_ABOVE)
