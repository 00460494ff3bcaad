"""Junctions between piles of molecule ends that share barcodes (Long Ranger, 3.1 and 3.3)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from mbsv.library.linked.molecules import MoleculeModel
from mbsv.signatures.linked.ends import GRID, MIN_MOLECULES, MoleculeEnds, PiledEnds, Piles
from mbsv.signatures.support import LOW_SUPPORT_SHARE
from mbsv.tables import Floats, Integers, Ragged

CREDIBLE_MASS = 0.998

_MAX_PILES_OF_BARCODE = 200
"""A barcode in more piles than this labels far too much DNA to link anything."""
_MAX_PARTNERS = 4
"""Junctions kept for one pile. Satellites share barcodes with each of their many copies."""
_EM_ROUNDS = 6
_UNKNOWN_PRIOR = 0.1
"""Where EM starts: the share of common barcodes that no junction explains."""
_MIDDLES = (GRID[1:] + GRID[:-1]) / 2


class JunctionSide(NamedTuple):
    """One side of a junction, on the axis."""

    faces_right: bool
    position: int
    low: int
    high: int
    molecules: MoleculeEnds
    """Row for row with those of the other side."""


class SharedJunction(NamedTuple):
    first: JunctionSide
    second: JunctionSide


class _Overlap(NamedTuple):
    """Two piles, their sizes, and the ends in each of the barcodes that they share."""

    piles: Integers
    sizes: Integers
    sides: tuple[MoleculeEnds, MoleculeEnds]

    @property
    def num_broken(self) -> int:
        """Barcodes with a separate piece in each pile, and not one piece from pile to pile."""
        return int(np.sum(self.sides[0].far_position != self.sides[1].position))


class _Explained:
    """The molecules that stronger junctions have claimed.

    Their far ends fall in other piles by chance, and would link those to the junction's own.
    """

    def __init__(self) -> None:
        self._joined: set[tuple[int, int]] = set()
        self._far: set[tuple[int, int]] = set()

    def add(self, sides: tuple[MoleculeEnds, MoleculeEnds]) -> None:
        for side in sides:
            self._joined.update(zip(side.barcode.tolist(), side.position.tolist(), strict=True))
            self._far.update(zip(side.barcode.tolist(), side.far_position.tolist(), strict=True))

    def remove_from(
        self, sides: tuple[MoleculeEnds, MoleculeEnds]
    ) -> tuple[MoleculeEnds, MoleculeEnds]:
        keys = [zip(side.barcode.tolist(), side.position.tolist(), strict=True) for side in sides]
        free = np.array(
            [
                self._joined.isdisjoint(both) and not self._far.issuperset(both)
                for both in zip(*keys, strict=True)
            ],
            bool,
        )
        return sides[0].take(free), sides[1].take(free)


def shared_junctions(
    piled: PiledEnds, model: MoleculeModel, diversity: int
) -> tuple[list[SharedJunction], int]:
    """Candidates for the posterior to judge, and the number of pairs of piles that gave none.

    `diversity` is the number of barcodes in the library, or a lower bound on it.
    """
    piles, ends = piled.piles, piled.ends
    members = Ragged.grouping(ends.pile, len(piles))
    overlaps = [
        _Overlap(pair, members.lengths[pair], _common(*(ends.take(members[pile]) for pile in pair)))
        for pair in _sharing_piles(ends, len(piles))
    ]
    junctions = []
    partners = np.zeros(len(piles), int)
    explained = _Explained()
    for overlap in sorted(overlaps, key=lambda each: (-each.num_broken, each.piles.tolist())):
        rest = overlap._replace(sides=explained.remove_from(overlap.sides))
        pair, most = piles.take(overlap.piles), partners[overlap.piles].max()
        # One piece from pile to pile may as well lie between two other junctions.
        excess = _excess(rest, diversity) + (0 if most else _excess_wrapping(rest, pair, model))
        least = max(MIN_MOLECULES, LOW_SUPPORT_SHARE * overlap.sizes.min())
        if excess >= least and most < _MAX_PARTNERS:
            partners[overlap.piles] += 1
            junctions.append(_fit(pair, rest.sides))
            explained.add((junctions[-1].first.molecules, junctions[-1].second.molecules))
    junctions.sort(key=lambda junction: (junction.first[:4], junction.second[:4]))
    return junctions, len(overlaps) - len(junctions)


def _sharing_piles(ends: MoleculeEnds, num_piles: int) -> Integers:
    """The pairs of piles with a few barcodes in common, by one sparse product."""
    barcodes, barcode, counts = np.unique(ends.barcode, return_inverse=True, return_counts=True)
    usable = counts[barcode] <= _MAX_PILES_OF_BARCODE
    holds = csr_array(
        (np.ones(usable.sum(), np.int32), (ends.pile[usable], barcode[usable])),
        shape=(num_piles, len(barcodes)),
    )
    shared = triu(holds @ holds.T, 1, "coo")
    return np.column_stack([shared.row, shared.col])[np.flatnonzero(shared.data >= MIN_MOLECULES)]


def _common(first: MoleculeEnds, second: MoleculeEnds) -> tuple[MoleculeEnds, MoleculeEnds]:
    _, ours, theirs = np.intersect1d(first.barcode, second.barcode, return_indices=True)
    order = np.argsort(ours)
    return first.take(ours[order]), second.take(theirs[order])


def _excess(overlap: _Overlap, diversity: int) -> float:
    """Barcodes with a separate piece in each pile, beyond those that chance would give."""
    return float(overlap.num_broken - overlap.sizes.prod() / diversity)


def _excess_wrapping(overlap: _Overlap, piles: Piles, model: MoleculeModel) -> float:
    """The same for molecules that run from one pile exactly to the other.

    Molecules longer than a tandem duplication look so when they cross its junction. So do those
    of a short contig or a slice, but there no other molecule runs on through the piles.
    """
    shared = len(overlap.sides[0]) - overlap.num_broken
    if (piles.num_crossing < shared / 2).any():
        return 0.0
    distance, half_width = np.ptp(piles.grid.mean(axis=1)), np.ptp(piles.grid, axis=1).max() / 2
    chance = model.share_between(distance - half_width, distance + half_width)
    return max(0.0, float(shared - chance * overlap.sizes.min()))


def _fit(piles: Piles, sides: tuple[MoleculeEnds, MoleculeEnds]) -> SharedJunction:
    """Place both breakpoints by EM over which molecules the junction explains.

    The last read of such a molecule lies an exponential distance short of the breakpoint. The
    rival is the paper's unknown event: a barcode at both places whose ends lie anywhere.
    """
    short_by = [_MIDDLES - side.offset[:, None] for side in sides]
    step = GRID[1] - GRID[0]
    fits = [np.where(gap > -step, np.exp(-np.abs(gap)), 0) * np.ptp(GRID) for gap in short_by]
    widths = np.maximum(np.abs(np.diff(piles.grid)), 1)
    share = 1 - _UNKNOWN_PRIOR
    explained = np.ones((2, len(sides[0])))
    posteriors = np.empty((2, len(_MIDDLES)))
    for _ in range(_EM_ROUNDS):
        for side in range(2):
            mixture = share * explained[1 - side, :, None] * fits[side] + 1 - share
            log_posterior = np.log(mixture).sum(axis=0) + np.log(widths[side])
            posteriors[side] = np.exp(log_posterior - np.logaddexp.reduce(log_posterior))
            explained[side] = fits[side] @ posteriors[side]
        weight = share * explained.prod(axis=0)
        responsibility = weight / (weight + 1 - share)
        share = (responsibility.sum() + 1 - _UNKNOWN_PRIOR) / (len(responsibility) + 1)
    kept = responsibility > 0.5
    if kept.sum() < max(MIN_MOLECULES, len(kept) / 3):
        # An unknown event: it goes forward with all its barcodes, and no claim to a breakpoint.
        kept, posteriors = np.ones(len(kept), bool), widths / widths.sum(axis=1, keepdims=True)
    first, second = (
        _side(piles, side, posteriors[side], sides[side].take(kept)) for side in range(2)
    )
    return SharedJunction(first, second)


def _side(piles: Piles, row: int, posterior: Floats, molecules: MoleculeEnds) -> JunctionSide:
    tail = (1 - CREDIBLE_MASS) / 2
    quantiles = np.interp([tail, 0.5, 1 - tail], np.cumsum([0, *posterior]), piles.grid[row])
    low, middle, high = sorted(map(round, quantiles))
    return JunctionSide(bool(piles.faces_right[row]), middle, low, high, molecules)
