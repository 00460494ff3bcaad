"""Where one gap, or one replaced stretch, best explains a sequence by another."""

from typing import NamedTuple

import numpy as np

from mbsv.sequence.edit_distance import WORD, Bytes, prefix_edits
from mbsv.tables import Integers

_EDITS_PER_NAT = 2.0
_STRIDE = 16
"""Cuts are first tried this far apart."""
_REPLACEMENT_COST = 8
"""Edits that a replaced stretch must save, or a few SNPs beside a gap would make one."""


class Split(NamedTuple):
    """A query whose bases before `start` fit a head, and whose bases from `end` on fit a tail."""

    start: int
    end: int
    head_used: int
    tail_used: int
    edits: int


def best_split(
    query: bytes,
    head: bytes,
    tail: bytes,
    band: int,
    *,
    central: bool = False,
    tolerance: float = 1.0,
) -> Split:
    """Cut `query` to fit the start of `head` before the cut, and the end of `tail` after it.

    The cut is the leftmost of the best, among alignments within `band` of their diagonal. With
    `central`, it is about the median of the good cuts, since in a long repeat the very best one is
    a matter of noise. A stretch with more than `tolerance` edits to a base is left out of both.
    """
    forwards, backwards = _as_arrays(query, head), _as_arrays(query[::-1], tail[::-1])
    num_words = 1 + -(-2 * band // WORD)

    def fit_head(cuts: Integers) -> Integers:
        return prefix_edits(*forwards, 1.0, num_words, cuts)

    def fit_tail(cuts: Integers) -> Integers:
        return prefix_edits(*backwards, 1.0, num_words, len(query) - cuts[::-1])[:, ::-1]

    def around(cut: int) -> Integers:
        return np.arange(max(0, cut - _STRIDE), min(cut + _STRIDE, len(query)) + 1)

    cuts = np.arange(0, len(query) + _STRIDE, _STRIDE).clip(max=len(query))
    before, after = fit_head(cuts)[0], fit_tail(cuts)[0]
    edits, leaving, resuming = before + after, before - tolerance * cuts, after + tolerance * cuts
    with_stretch = np.minimum.accumulate(leaving) + resuming
    if with_stretch.min() + _REPLACEMENT_COST < edits.min():
        last = with_stretch.argmin()
        starts, ends = around(cuts[leaving[: last + 1].argmin()]), around(cuts[last])
        (before, head_used), (after, tail_used) = fit_head(starts), fit_tail(ends)
        first, last = (before - tolerance * starts).argmin(), (after + tolerance * ends).argmin()
        if starts[first] < ends[last]:
            found = starts[first], ends[last], head_used[first], tail_used[last]
            return Split(*map(int, (*found, before[first] + after[last])))
        cuts = np.union1d(starts, ends)
    elif central and len(query):
        weight = np.cumsum(np.exp((edits.min() - edits) / _EDITS_PER_NAT))
        cuts = around(cuts[np.searchsorted(weight, weight[-1] / 2)])
    elif len(query):
        # Edits never fall as a part grows, which bounds those of the cuts that were not tried.
        may_win = np.flatnonzero(before[:-1] + after[1:] <= edits.min())
        cuts = np.arange(cuts[may_win[0]], cuts[may_win[-1] + 1] + 1)
    (before, head_used), (after, tail_used) = fit_head(cuts), fit_tail(cuts)
    best = np.argmin(before + after)
    found = cuts[best], cuts[best], head_used[best], tail_used[best]
    return Split(*map(int, (*found, before[best] + after[best])))


def _as_arrays(query: bytes, template: bytes) -> tuple[Bytes, Bytes]:
    return np.frombuffer(query, np.uint8), np.frombuffer(template, np.uint8)
