"""How many CPUs this process was granted, which on a cluster is fewer than the node has."""

import math
import os
from pathlib import Path

_SCHEDULER_VARIABLES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_CGROUPS = Path("/sys/fs/cgroup")
# The files that hold a quota and its period, in versions 2 and 1 of cgroups.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
_POOL_VARIABLES = (
    "POLARS_MAX_THREADS",
    "POLARS_ASYNC_THREAD_COUNT",
    "OMP_NUM_THREADS",
    "ARROW_IO_THREADS",
)
_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def granted_cpus() -> int:
    """The least that the affinity, a scheduler or a cgroup allows."""
    limits = [_cpus_by_affinity(), *_cpus_by_scheduler(), *_cpus_by_cgroup()]
    return min(limit for limit in limits if limit > 0)


def bound_thread_pools(threads: int) -> None:
    """Call before polars and numpy are imported: they size their pools then."""
    for name in _POOL_VARIABLES:
        os.environ[name] = str(threads)
    # Our own threads each run a matrix product, so BLAS needs no more.
    for name in _BLAS_VARIABLES:
        os.environ[name] = "1"


def _cpus_by_affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _cpus_by_scheduler() -> list[int]:
    values = [os.environ.get(name, "") for name in _SCHEDULER_VARIABLES]
    return [int(value) for value in values if value.isdecimal()]


def _cpus_by_cgroup() -> list[int]:
    limits = []
    for names in _QUOTA_FILES:
        try:
            text = " ".join((_CGROUPS / name).read_text() for name in names)
            quota, period = text.split()
            limits.append(math.ceil(int(quota) / int(period)))
        except (OSError, ValueError):  # no such cgroup, or a quota of "max"
            continue
    return limits
