"""Intervals of the genome laid side by side on one axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bokeh.models import CustomJSTicker

from mbsv.plots.style import base_label, base_ticks
from mbsv.tables import Floats, Integers, Region

_TICKS = """
const span = cb_data.end - cb_data.start
const power = 10 ** Math.floor(Math.log10(span / 10))
const step = Math.max(1, power * [1, 2, 5, 10].find((times) => times * power >= span / 10))
const ticks = []
for (const [offset, start, end] of intervals) {
  const margin = intervals.length > 1 ? span / 60 : 0
  const low = Math.max(start + margin, cb_data.start - offset + start)
  const high = Math.min(end - margin, cb_data.end - offset + start)
  if (high - low < span / 12) continue
  for (let at = Math.ceil(low / step) * step; at <= high; at += step) {
    ticks.push(at - start + offset)
  }
}
return ticks
"""


def strip_ticks(intervals: Sequence[Sequence[int]], low: float, high: float) -> dict[float, str]:
    """The ticks that a browser gives a strip in this view, with their labels."""
    span = high - low
    power = 10 ** math.floor(math.log10(span / 10))
    step = max(1, next(times * power for times in (1, 2, 5, 10) if times * power >= span / 10))
    ticks, margin = {}, span / 60 * (len(intervals) > 1)
    for offset, start, end in intervals:
        first = max(start + margin, low - offset + start)
        last = min(end - margin, high - offset + start)
        if last - first >= span / 12:
            for at in range(math.ceil(first / step) * step, math.floor(last) + 1, step):
                ticks[float(at - start + offset)] = base_label(at, step)
    return ticks


@dataclass(frozen=True)
class Strip:
    """Regions that do not overlap, in the order given, with a gap between each and the next."""

    regions: tuple[Region, ...]
    gap: int = 0

    @cached_property
    def offsets(self) -> Integers:
        """Where on the axis each region starts."""
        steps = [region.end - region.start + self.gap for region in self.regions]
        return np.cumsum([0, *steps], dtype=np.int64)[:-1]

    @cached_property
    def ends(self) -> Integers:
        return self.offsets + np.array([end - start for _, start, end in self.regions], np.int64)

    @property
    def length(self) -> int:
        return int(self.ends[-1]) if self.regions else 1

    def place(self, contig: Integers, position: Integers) -> Floats:
        """Where these positions lie on the axis; NaN for those in no region."""
        placed = np.full(len(position), np.nan)
        for offset, region in zip(self.offsets, self.regions, strict=True):
            inside = (contig == region.contig) & (position >= region.start)
            inside &= position <= region.end
            placed[inside] = position[inside] - region.start + offset
        return placed

    def clip(
        self, contig: Integers, start: Integers, end: Integers
    ) -> tuple[Integers, Floats, Floats]:
        """Each part of an interval that a region shows: its row, and its ends on the axis."""
        own, first, last = np.reshape(self.regions, (-1, 3)).T[:, :, None]
        left, right = np.maximum(start, first), np.minimum(end, last)
        is_shown = (left < right) | (left == right) & (start == end)
        region, row = np.nonzero((contig == own) & is_shown)
        shift = (self.offsets - first[:, 0])[region].astype(float)
        return row, left[region, row] + shift, right[region, row] + shift

    def apply(self, axis: Any) -> None:
        """Tick a Bokeh axis with positions within each region, at any zoom."""
        intervals = [
            [int(offset), int(region.start), int(region.end)]
            for offset, region in zip(self.offsets, self.regions, strict=True)
        ]
        if not isinstance(axis.ticker, CustomJSTicker):
            axis.ticker = CustomJSTicker(major_code=_TICKS, minor_code="return []")
            axis.formatter = base_ticks()
        axis.ticker.args = {"intervals": intervals}
        axis.formatter.update(args={"intervals": intervals})
