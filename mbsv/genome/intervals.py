"""Intervals of one axis, and the runs that they form where they overlap."""

from collections.abc import Iterable

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import NONE, Integers, Ragged, Region


def overlapping_runs(starts: Integers, ends: Integers) -> Ragged:
    """Each row lists intervals that overlap or touch, directly or through others, by start."""
    order = np.argsort(starts, kind="stable")
    is_first = np.ones(len(order), bool)
    is_first[1:] = starts[order][1:] > np.maximum.accumulate(ends[order])[:-1]
    return Ragged(order, np.append(np.flatnonzero(is_first), len(order)))


def merge_intervals(intervals: Integers, distance: int = 0) -> Integers:
    """Rows of start and end, in order, with those that are at most `distance` apart as one."""
    starts, ends = intervals.T
    runs = overlapping_runs(starts, ends + distance)
    return np.stack((runs.reduce(np.minimum, starts), runs.reduce(np.maximum, ends)), axis=1)


def highest_over(starts: Integers, ends: Integers, values: Integers, points: Integers) -> Integers:
    """For each point, the highest value of the half-open intervals that hold it, or `NONE`."""
    order = np.argsort(points)
    highest = np.full(len(points), NONE)
    firsts, lasts = np.searchsorted(points[order], (starts, ends))
    _raise_ranges(firsts, lasts, values, highest)
    return highest[np.argsort(order)]


@kernel
def _raise_ranges(firsts: Integers, ends: Integers, values: Integers, highest: Integers) -> None:
    for row in range(len(values)):
        for at in range(firsts[row], ends[row]):
            highest[at] = max(highest[at], values[row])


def merge_regions(regions: Iterable[Region], distance: int = 0) -> list[Region]:
    """In order, with those that are at most `distance` apart as one."""
    merged: list[Region] = []
    for contig, start, end in sorted(regions):
        if merged and merged[-1].contig == contig and start <= merged[-1].end + distance:
            merged[-1] = merged[-1]._replace(end=max(end, merged[-1].end))
        else:
            merged.append(Region(contig, start, end))
    return merged
