"""How many CPUs this process was granted, which on a cluster is fewer than the node has."""

import contextlib
import math
import os
from pathlib import Path

_SCHEDULER_VARIABLES = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")


def granted_cpus() -> int:
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    limits += [
        int(value)
        for name in _SCHEDULER_VARIABLES
        if (value := os.environ.get(name, "")).isdecimal()
    ]
    for files in (
        ["cpu.max"],
        ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"],
    ):  # cgroups 2 and 1
        with contextlib.suppress(OSError, ValueError):
            quota, period = " ".join(
                Path("/sys/fs/cgroup", name).read_text() for name in files
            ).split()
            limits.append(math.ceil(int(quota) / int(period)))
    return min(limit for limit in limits if limit > 0)


def bound_thread_pools(threads: int) -> None:
    """Call before polars and numpy are imported: they size their pools then."""
    for name in (
        "POLARS_MAX_THREADS",
        "POLARS_ASYNC_THREAD_COUNT",
        "OMP_NUM_THREADS",
        "ARROW_IO_THREADS",
    ):
        os.environ[name] = str(threads)
    # Our own threads each run a matrix product, so BLAS needs no more.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
