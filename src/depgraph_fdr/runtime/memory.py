"""Tell glibc's allocator what a run needs. With another C library these do nothing."""

import contextlib
import ctypes

# mallopt's parameters, and our values for them.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_TRIM_ABOVE_BYTES = 1 << 27
_MAP_ABOVE_BYTES = 1 << 25
# What a thread frees in an arena of its own is of no use to the others. They lose little by
# sharing one, since they mostly allocate while they hold Python's lock.
_ARENAS = 1


def reuse_freed_memory() -> None:
    """glibc gives each large array back, and faulting in the next costs more than filling it.

    This holds for the whole process from now on.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _MAP_ABOVE_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _TRIM_ABOVE_BYTES)
        mallopt(_M_ARENA_MAX, _ARENAS)


def release_freed_memory() -> None:
    """Give back what a stage has freed, since polars and the largest arrays can't reuse it."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
