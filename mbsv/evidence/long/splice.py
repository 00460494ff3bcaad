"""The banded edit distances from which a single gap is placed."""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import kernel

_EDITS_PER_NAT = 2.0


def best_cut(
    query: bytes, head: bytes, tail: bytes, band: int, *, central: bool = False
) -> tuple[int, int, int]:
    """Cut `query` to fit the start of `head` before the cut, and the end of `tail` after it.

    Returns the leftmost such cut, the bases of `head` before it, and the edits in all. Only
    alignments that stay within `band` of their diagonal are seen. With `central`, it is the
    median of the good cuts, since in a long repeat the very best one is a matter of noise.
    """
    before, used = _prefix_edits(query, head, band)
    after, _ = _prefix_edits(query[::-1], tail[::-1], band)
    edits = before + after[::-1]
    cut = int(np.argmin(edits))
    if central:
        weight = np.cumsum(np.exp((edits[cut] - edits) / _EDITS_PER_NAT))
        cut = int(np.searchsorted(weight, weight[-1] / 2))
    return cut, int(used[cut]), int(edits[cut])


def _prefix_edits(query: bytes, target: bytes, band: int) -> NDArray[np.int32]:
    """For each prefix of `query`: fewest edits to a prefix of `target`, and that one's length."""
    found = np.empty((2, len(query) + 1), np.int32)
    _fill(np.frombuffer(query, np.uint8), np.frombuffer(target, np.uint8), band, found[0], found[1])
    return found


@kernel
def _fill(
    query: NDArray[np.uint8],
    target: NDArray[np.uint8],
    band: int,
    edits: NDArray[np.int32],
    lengths: NDArray[np.int32],
) -> None:
    row = np.arange(len(target) + 1)
    edits[0], lengths[0] = 0, 0
    for i in range(1, len(query) + 1):
        last = min(len(target), i + band)
        first = min(last, max(0, i - band))
        if last == i + band:
            row[last] = row[last - 1] + 1
        diagonal = row[first]
        row[first] += 1
        edits[i], lengths[i] = row[first], first
        for j in range(first + 1, last + 1):
            matched = diagonal + (query[i - 1] != target[j - 1])
            diagonal = row[j]
            row[j] = min(matched, diagonal + 1, row[j - 1] + 1)
            if row[j] < edits[i] or (row[j] == edits[i] and j <= i):
                edits[i], lengths[i] = row[j], j
