"""Places where many molecules seem to end, as they do on each side of a junction.

Only these places are compared for shared barcodes, in place of all windows with all (3.1).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.library.linked.molecules import MoleculeModel
from mbsv.library.linked.reads import LinkedRegions
from mbsv.tables import Flags, Floats, Integers, Table, column, expand_ranges, offsets_of

PILE_WIDTH = 2
"""In mean gaps between reads: 86% of molecules that a junction stops have a read this near."""
GRID = np.arange(-40, 31) / 10
"""Offsets from a pile's outer edge, in mean gaps, between which its breakpoint is sought."""
MIN_MOLECULES = 3
_MIN_EXCESS = 3
"""Standard deviations. It is lax, as chance piles share no barcodes and so cost only time."""


class Piles(Table):
    faces_right: Flags = column(np.bool_)
    """Whether its molecules lie to its left."""
    grid: Integers = column(np.int64, width=len(GRID))
    """`GRID` on the axis."""
    num_crossing: Integers = column(np.int32)
    """Molecules that go on through it."""


class MoleculeEnds(Table):
    """The molecule ends in each pile."""

    pile: Integers = column(np.int32)
    barcode: Integers = column(np.uint64)
    offset: Floats = column(np.float32)
    """On the scale of `GRID`."""
    position: Integers = column(np.int64)
    far_position: Integers = column(np.int64)
    """Of the molecule's other end."""


@dataclass(frozen=True, eq=False)
class PiledEnds:
    piles: Piles
    ends: MoleculeEnds

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        firsts = offsets_of([len(part.piles) for part in parts])
        ends = [
            part.ends.replace(pile=part.ends.pile + first)
            for part, first in zip(parts, firsts, strict=False)
        ]
        return cls(
            Piles.concatenate([part.piles for part in parts]), MoleculeEnds.concatenate(ends)
        )


def piled_ends(linked: LinkedRegions, model: MoleculeModel, start: int, end: int) -> PiledEnds:
    """The piles that lie between these two places on the axis."""
    molecules, visibility = linked.molecules(model.breaking_gap), linked.visibility
    molecules = molecules.take(molecules.end > molecules.start)
    left, right = molecules.start, molecules.end
    parts = []
    for way, near, far in ((1, right, left), (-1, left, right)):
        outward = way * visibility.exposure(near) * model.read_rate
        order = np.argsort(outward, kind="stable")
        edges = _pile_edges(outward[order])
        exact = visibility.position(way * (edges[:, None] + GRID) / model.read_rate)
        grid = np.round(exact).astype(np.int64)
        owned = (grid[:, GRID == 0] >= start) & (grid[:, GRID == 0] < end)
        edges, grid = edges[owned.ravel()], grid[owned.ravel()]
        first, last = (np.searchsorted(outward[order], edges + bound) for bound in GRID[[0, -1]])
        rows = order[expand_ranges(first, last - first)]
        pile = np.repeat(np.arange(len(edges)), last - first)
        crossing = np.array([np.sum((left < row.min()) & (right > row.max())) for row in grid])
        piles = Piles(faces_right=np.full(len(edges), way > 0), grid=grid, num_crossing=crossing)
        ends = MoleculeEnds(
            pile=pile,
            barcode=molecules.barcode[rows],
            offset=outward[rows] - edges[pile],
            position=near[rows],
            far_position=far[rows],
        )
        parts.append(PiledEnds(piles, ends))
    return PiledEnds.concatenate(parts)


def _pile_edges(ends: Floats) -> Floats:
    """The last end of each pile, among sorted ends that all face towards higher values."""
    if len(ends) < MIN_MOLECULES:
        return np.empty(0)
    counts = np.arange(1, len(ends) + 1) - np.searchsorted(ends, ends - PILE_WIDTH)
    usual = max(np.median(counts) - 1, PILE_WIDTH * len(ends) / (np.ptp(ends) + 1))
    piled = np.flatnonzero(counts - 1 >= max(usual + _MIN_EXCESS * usual**0.5, MIN_MOLECULES - 1))
    edges = []
    is_free = np.ones(len(ends), bool)
    for row in piled[np.argsort(-counts[piled], kind="stable")]:
        if is_free[row]:
            edges.append(ends[row])
            first, last = np.searchsorted(ends, ends[row] + np.ptp(GRID) * np.array([-1, 1]))
            is_free[first:last] = False
    return np.sort(edges)
