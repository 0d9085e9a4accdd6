"""Tell glibc's allocator what a run needs. With another C library these do nothing."""

import contextlib
import ctypes

# mallopt's parameters, and our values for them in bytes.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_TRIM_ABOVE = 1 << 27
_MAP_ABOVE = 1 << 25


def reuse_freed_memory() -> None:
    """glibc gives each large array back, and faulting in the next costs more than filling it.

    This holds for the whole process from now on.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _MAP_ABOVE)
        mallopt(_M_TRIM_THRESHOLD, _TRIM_ABOVE)


def release_freed_memory() -> None:
    """Each thread has its own arena, so what one stage has freed is of no use to the next."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
