"""Memory settings for a process that does one job and ends. Never for a user's own session."""

import atexit
import ctypes
import gc
import platform

ALLOCATIONS_PER_COLLECTION = 100_000
"""Our objects seldom form cycles, and each full collection walks all of numba's."""
KEPT_FREE_BYTES = 256 << 20
"""Enough for the next tile and the next alignment matrix to reuse the pages of the last."""

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def tune_memory() -> None:
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Or the interpreter collects several times over on its way out.
    if platform.libc_ver()[0] == "glibc":
        # By default each large block is mapped afresh, and faults in a page at a time.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
