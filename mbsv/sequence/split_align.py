"""Where a single gap best explains one sequence by another."""

import numpy as np

from mbsv.sequence.edit_distance import WORD, Bytes, prefix_edits
from mbsv.tables import Integers

_EDITS_PER_NAT = 2.0
_STRIDE = 16
"""Cuts are first tried this far apart."""


def best_cut(
    query: bytes, head: bytes, tail: bytes, band: int, *, central: bool = False
) -> tuple[int, int, int]:
    """Cut `query` to fit the start of `head` before the cut, and the end of `tail` after it.

    Returns the leftmost such cut, the bases of `head` before it, and the edits in all. Alignments
    that stay within `band` of their diagonal are seen. With `central`, it is about the median of
    the good cuts, since in a long repeat the very best one is a matter of noise.
    """
    forwards, backwards = _as_arrays(query, head), _as_arrays(query[::-1], tail[::-1])
    num_words = 1 + -(-2 * band // WORD)

    def try_cuts(cuts: Integers) -> tuple[Integers, Integers, Integers]:
        before, used = prefix_edits(*forwards, 1.0, num_words, cuts)
        after = prefix_edits(*backwards, 1.0, num_words, len(query) - cuts[::-1])[0, ::-1]
        return before, after, used

    cuts = np.arange(0, len(query) + _STRIDE, _STRIDE).clip(max=len(query))
    before, after, used = try_cuts(cuts)
    edits = before + after
    if central and len(query):
        weight = np.cumsum(np.exp((edits.min() - edits) / _EDITS_PER_NAT))
        middle = cuts[np.searchsorted(weight, weight[-1] / 2)]
        cuts = np.arange(max(0, middle - _STRIDE), min(middle + _STRIDE, len(query)) + 1)
    elif len(query):
        # Edits never fall as a part grows, which bounds those of the cuts that were not tried.
        may_win = np.flatnonzero(before[:-1] + after[1:] <= edits.min())
        cuts = np.arange(cuts[may_win[0]], cuts[may_win[-1] + 1] + 1)
    before, after, used = try_cuts(cuts)
    best = np.argmin(before + after)
    return int(cuts[best]), int(used[best]), int(before[best] + after[best])


def _as_arrays(query: bytes, template: bytes) -> tuple[Bytes, Bytes]:
    return np.frombuffer(query, np.uint8), np.frombuffer(template, np.uint8)
