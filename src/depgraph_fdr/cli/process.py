"""What a command may do to the process that it runs in."""

import sys
from dataclasses import dataclass, field

from depgraph_fdr.files.outputs import UnfinishedFiles
from depgraph_fdr.runtime.cpus import bound_thread_pools, granted_cpus
from depgraph_fdr.runtime.memory import reuse_freed_memory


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
        reuse_freed_memory()
        if not draws:
            # Else igraph would spend a second on importing it.
            sys.modules.setdefault("matplotlib", None)  # type: ignore[arg-type]
        return threads
