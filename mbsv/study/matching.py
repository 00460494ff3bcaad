"""Which predictions match which true adjacencies, under double uncertainty (1.6.2)."""

from enum import IntEnum
from typing import Self

import numpy as np

from mbsv.clustering.trapezoids import around, diagonal_sign, intersect, is_empty
from mbsv.tables import (
    Alleles,
    Integers,
    Junctions,
    Orientation,
    Table,
    Trapezoids,
    column,
    expand_ranges,
    nested,
    place_keys,
)


class Change(IntEnum):
    """What a match must agree on besides its place. A duplication may match an insertion."""

    LOSS = 0
    GAIN = 1
    OTHER = 2


class Adjacencies(Table):
    change: Integers = column(np.int8)
    region: Trapezoids = nested(Trapezoids)

    @classmethod
    def of(cls, junctions: Junctions, regions: Trapezoids) -> Self:
        """`junctions` are best guesses within `regions`."""
        is_loss = (junctions.size > 0) & ~junctions.is_open
        linear = np.where(is_loss, Change.LOSS, Change.GAIN)
        # Either junction of an inversion finds it, and the two lie at the same (x, y).
        is_inverted = ~junctions.is_linear & (junctions.contig_x == junctions.contig_y)
        orientation = np.where(is_inverted, Orientation.LEFT_LEFT, regions.orientation)
        return cls(
            change=np.where(junctions.is_linear, linear, Change.OTHER),
            region=regions.replace(orientation=orientation),
        )

    @classmethod
    def called(cls, alleles: Alleles) -> Self:
        """With the uncertainty that the calls state."""
        junction = alleles.junction
        x_slack, y_slack = alleles.x_range.T - junction.x, alleles.y_range.T - junction.y
        return cls.of(junction, _widened(around(junction, 0, 0), x_slack, y_slack))

    def widened(self, reach: int) -> Self:
        """Each point grown into a square of `reach` to either side."""
        slack = np.array([[-reach], [reach]])
        return self.replace(region=_widened(self.region, slack, slack))


def _widened(regions: Trapezoids, x_slack: Integers, y_slack: Integers) -> Trapezoids:
    """The points that moving x and y by offsets between the slacks' two rows can reach."""
    sign = diagonal_sign(regions.orientation)
    u_low, u_high = np.sort(sign * x_slack, axis=0)
    return regions.replace(
        x_min=regions.x_min + x_slack[0],
        x_max=regions.x_max + x_slack[1],
        y_min=regions.y_min + y_slack[0],
        y_max=regions.y_max + y_slack[1],
        diagonal_min=regions.diagonal_min + y_slack[0] + u_low,
        diagonal_max=regions.diagonal_max + y_slack[1] + u_high,
    )


def matches(first: Adjacencies, second: Adjacencies) -> tuple[Integers, Integers]:
    """The rows of `first` and of `second` that make the same change in regions that meet."""
    low, high = _keys(first.region)
    other_low, other_high = _keys(second.region)
    order = np.argsort(other_low, kind="stable")
    starts = np.searchsorted(np.maximum.accumulate(other_high[order]), low)
    counts = np.maximum(np.searchsorted(other_low[order], high, side="right") - starts, 0)
    rows, others = np.repeat(np.arange(len(first)), counts), order[expand_ranges(starts, counts)]
    meet = ~is_empty(intersect(first.region.take(rows), second.region.take(others)))
    meet &= first.change[rows] == second.change[others]
    return rows[meet], others[meet]


def _keys(regions: Trapezoids) -> tuple[Integers, Integers]:
    return place_keys(regions.contig_x, regions.x_min), place_keys(regions.contig_x, regions.x_max)
