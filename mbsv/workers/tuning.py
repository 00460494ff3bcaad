"""How this process holds its memory."""

import atexit
import ctypes
import gc
import platform
from functools import cache

ALLOCATIONS_PER_COLLECTION = 100_000
"""Our objects seldom form cycles, and each full collection walks all of numba's."""
KEPT_FREE_BYTES = 256 << 20
"""Enough for the next tile to reuse the pages of the last."""

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def tune_memory() -> None:
    """For a process that does one job and ends. Never for a user's own session."""
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Or the interpreter collects several times over on its way out.
    if _has_glibc():
        # By default each large block is mapped again, and faults in a page at a time.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)


def release_memory() -> None:
    """Hand back the gaps that many small tables leave, which are too small for their union."""
    if _has_glibc():
        ctypes.CDLL(None).malloc_trim(0)


@cache
def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"
