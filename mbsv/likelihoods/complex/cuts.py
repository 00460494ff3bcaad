"""The breakpoints at which a locus is cut into blocks."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

import numpy as np

from mbsv.likelihoods.complex.walks import MAX_BLOCKS
from mbsv.tables import DEPTH_BIN, Floats, Integers

MIN_BLOCK = 40
"""Breakpoints that lie closer are one: microhomology and trimming offset them by less."""
MIN_STEP_BINS = 5
MIN_STEP = 0.7
"""In copies."""
MIN_STEP_ERRORS = 5.0
"""A step in depth is the largest of a hundred tried, so it must stand well out of the noise."""
STEP_SLACK = 4 * DEPTH_BIN
"""How closely depth alone places a breakpoint."""


def add_cuts(cuts: Sequence[int], positions: Iterable[int], spacing: int = MIN_BLOCK) -> list[int]:
    """The cuts with each position in turn that is clear of them all, while there is room."""
    added = list(cuts)
    for position in positions:
        if len(added) <= MAX_BLOCKS and all(abs(position - cut) >= spacing for cut in added):
            added.append(position)
    return sorted(added)


def nearest_cut(cuts: Sequence[int], position: int) -> int:
    at = bisect_left(cuts, position)
    return min(cuts[max(0, at - 1) : at + 1], key=lambda cut: abs(cut - position))


def recurrent_positions(
    positions: Integers, reads: Integers, slack: int, min_reads: int
) -> list[int]:
    """The centres of the clusters that enough different reads share, the largest first."""
    order = np.argsort(positions, kind="stable")
    positions, reads, found = positions[order], reads[order], list[int]()
    while len(positions) >= min_reads and len(found) <= 2 * MAX_BLOCKS:
        lows = np.searchsorted(positions, positions - slack)
        highs = np.searchsorted(positions, positions + slack, side="right")
        peak = np.argmax(highs - lows)
        if highs[peak] - lows[peak] < min_reads:
            break
        centre = int(positions[(lows[peak] + highs[peak]) // 2])
        if len(set(reads[lows[peak] : highs[peak]].tolist())) >= min_reads:
            found.append(centre)
        is_left = abs(positions - positions[peak]) > 2 * slack
        positions, reads = positions[is_left], reads[is_left]
    return found


def depth_step(copies: Floats, rate: float, dispersion: float) -> int | None:
    """The bin at which copy number most clearly changes, if it does.

    `copies` is by bin, and NaN where unknown. One copy gives `rate` fragments to a bin.
    """
    known = np.flatnonzero(np.isfinite(copies))
    left = np.arange(MIN_STEP_BINS, len(known) - MIN_STEP_BINS + 1)
    if not len(left):
        return None
    sums, right = np.cumsum(copies[known], dtype=np.float64), len(known) - left
    step = abs(sums[left - 1] / left - (sums[-1] - sums[left - 1]) / right)
    mean, weight = max(sums[-1] / len(known), 1.0), 1 / left + 1 / right
    best = int(np.argmax(step**2 / weight))
    variance = mean / rate * weight[best] + dispersion * mean**2
    is_clear = step[best] >= max(MIN_STEP, MIN_STEP_ERRORS * np.sqrt(variance))
    return int(known[left[best]]) if is_clear else None
