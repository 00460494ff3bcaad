"""The banded edit distances from which a single gap is placed."""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel

_EDITS_PER_NAT = 2.0
_RANK_BITS = 14
"""A cell's key is its edits, then these bits that break ties in favour of the diagonal."""
_FAR = 1 << 16
_LANES = 32
"""Loops run to a multiple of this, over padding, so that they are whole vectors."""

Bytes = NDArray[np.uint8]
Cells = NDArray[np.int32]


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


def _prefix_edits(query: bytes, target: bytes, band: int) -> tuple[Cells, Cells]:
    """For each prefix of `query`: fewest edits to a prefix of `target`, and that one's length."""
    # Past its end the target matches nothing, which costs the same as leaving the query unaligned.
    band = min(band, (1 << _RANK_BITS - 1) - 1)
    rows, reach = len(query) + 1, len(query) + band
    ours = np.frombuffer(b"\1" + query + bytes(_LANES), np.uint8)
    backwards = np.frombuffer(target[:reach].ljust(reach, b"\0")[::-1] + bytes(_LANES), np.uint8)
    keys = np.full(rows + _LANES, _FAR << _RANK_BITS, np.int32)
    _fill(ours, backwards, band, np.full((3, rows + _LANES + 1), _FAR, np.int32), keys)
    rank = keys[:rows] & (1 << _RANK_BITS) - 1
    lengths = np.arange(rows, dtype=np.int32) + np.where(rank > band, rank - band, -rank)
    return keys[:rows] >> _RANK_BITS, np.minimum(lengths, len(target))


@inlined_kernel
def _fill(query: Bytes, backwards: Bytes, band: int, fronts: Cells, keys: Cells) -> None:
    """Find each row's least key, an antidiagonal at a time, since its cells are independent."""
    last_row, reach = len(keys) - _LANES - 1, len(backwards) - _LANES
    keys[0] = fronts[0, 1] = 0
    for total in range(1, last_row + reach + 1):
        new, last, older = fronts[total % 3], fronts[(total - 1) % 3], fronts[(total - 2) % 3]
        first = max((total - band + 1) // 2, 0)
        count = np.int32(min((total + band) // 2, total, last_row) + 1 - first)
        # Row i is at i + 1 of a front, so that row 0 has a neighbour above it.
        above, left, corner, cells = (
            last[first:],
            last[first + 1 :],
            older[first:],
            new[first + 1 :],
        )
        ours, theirs, best = query[first:], backwards[reach - total + first :], keys[first:]
        new[first] = _FAR
        for i in range(-(-count // _LANES) * _LANES):
            gapped = np.int32(min(above[i], left[i]) + 1)
            edits = min(gapped, np.int32(corner[i] + (ours[i] != theirs[i])))
            cells[i] = edits = edits if np.int32(i) < count else np.int32(_FAR)
            ahead = np.int32(total - 2 * (first + i))
            rank = np.int32(band + ahead) if ahead > 0 else np.int32(-ahead)
            best[i] = min(best[i], np.int32(edits << _RANK_BITS | rank))
