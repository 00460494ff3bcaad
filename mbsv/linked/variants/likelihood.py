"""The likelihood of each barcode's reads with and without a variant (Long Ranger, 3.2 and 3.3).

Each is a density of read positions, as a log, up to a factor that all hypotheses share.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbsv.linked.molecules import VISIBILITY_BIN, MoleculeModel, Stretch
from mbsv.tables import Flags, Floats, Integers, VariantType

_EM_ROUNDS = 4


class Rearrangement(NamedTuple):
    """A variant's two breakends, in their order on the axis."""

    type: VariantType
    low: int
    high: int
    low_faces_right: bool
    high_faces_right: bool


@dataclass(frozen=True, eq=False)
class Barcodes:
    """The reads of a stretch, grouped by barcode in the order of each one's first read."""

    stretch: Stretch
    model: MoleculeModel

    @cached_property
    def _group_of_read(self) -> Integers:
        return self.stretch.molecules(np.inf)

    @cached_property
    def rows(self) -> Integers:
        """The stretch's reads, barcode by barcode. Every other array of reads is in this order."""
        return np.argsort(self._group_of_read, kind="stable")

    @cached_property
    def group(self) -> Integers:
        return self._group_of_read[self.rows]

    @cached_property
    def position(self) -> Integers:
        return self.stretch.reads.position[self.rows]

    @cached_property
    def first(self) -> Integers:
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @cached_property
    def last(self) -> Integers:
        return np.flatnonzero(np.diff(self.group, append=-1))

    @cached_property
    def _exposure(self) -> Floats:
        return self.stretch.exposure(self.position)

    @cached_property
    def _cuts(self) -> Integers:
        """The reads that have another of their barcode after them: the paper's k."""
        return np.flatnonzero(self.group[:-1] == self.group[1:])

    @cached_property
    def _slack(self) -> Floats:
        """Log of the extra room for a molecule's left and right end where no read would show it."""
        gap = 1 / self.model.read_rate
        reach = [self.stretch.position(self._exposure + way * gap) for way in (-1, 1)]
        room = np.minimum(np.abs(np.array(reach) - self.position), gap + self.model.mean_length)
        return np.log(room / gap)

    def _molecule(
        self, first: Integers, last: Integers, longer_by: tuple[float, float] = (0, 0)
    ) -> Floats:
        span = self.position[last] - self.position[first] + longer_by[0]
        exposure = self._exposure[last] - self._exposure[first] + longer_by[1]
        return self.model.log_density(span, exposure) + self._slack[0, first] + self._slack[1, last]

    def _sum_over_cuts(self, values: Floats) -> Floats:
        sums = np.full(len(self.first), -np.inf)
        np.logaddexp.at(sums, self.group[self._cuts], values)
        return sums

    @cached_property
    def reference(self) -> Floats:
        """All of a barcode's reads are of one molecule of the reference."""
        return self._molecule(self.first, self.last)

    def crosses(self, position: int) -> Flags:
        return (self.position[self.first] < position) & (self.position[self.last] >= position)

    def variant(self, event: Rearrangement) -> Floats:
        """All are of one molecule of a haplotype that carries `event`."""
        low, high = self.crosses(event.low), self.crosses(event.high)
        unbroken = np.where(low | high, -np.inf, self.reference)
        joined = self.joined(event)
        if event.type == VariantType.DEL:
            start = self.position[self.first]
            unbroken[(start >= event.low) & (start < event.high)] = -np.inf
        elif event.type == VariantType.DUP:
            ends = np.array([event.low, event.high])
            copy = (float(np.ptp(ends)), float(np.ptp(self.stretch.exposure(ends))))
            unbroken = np.where(
                low & high, self._molecule(self.first, self.last, copy), self.reference
            )
        elif event.type == VariantType.INV:
            unbroken = np.where(low & high, self.reference, unbroken)
            mirrored = event._replace(low_faces_right=False, high_faces_right=False)
            joined = np.logaddexp(joined, self.joined(mirrored))
        result: Floats = np.logaddexp(unbroken, joined)
        return result

    def joined(self, event: Rearrangement) -> Floats:
        """One molecule crosses the junction: the earlier reads lie on its low side."""
        cuts = self._cuts
        arms = (
            (self.first[self.group[cuts]], cuts, event.low, event.low_faces_right),
            (cuts + 1, self.last[self.group[cuts]], event.high, event.high_faces_right),
        )
        span, exposure, slack = np.zeros((3, len(cuts)))
        fits = np.ones(len(cuts), bool)
        for first, last, breakpoint, faces_right in arms:
            far = first if faces_right else last
            fits &= (
                self.position[last] < breakpoint
                if faces_right
                else self.position[first] >= breakpoint
            )
            span += np.abs(self.position[far] - breakpoint)
            exposure += np.abs(self._exposure[far] - self.stretch.exposure(breakpoint))
            slack += self._slack[int(not faces_right), far]
        # Neither arm of an inverted junction runs on past the other's breakpoint.
        fits &= (self.position[cuts + 1] >= event.low) & (self.position[cuts] < event.high)
        density = self.model.log_density(span, exposure) + slack
        return self._sum_over_cuts(np.where(fits, density, -np.inf))

    def two_molecules(self, one_molecule: Floats) -> Floats:
        """They are of two molecules: by chance, or by an event that no model here describes.

        How often that happens here is learnt by EM, against the best single molecule.
        """
        cuts = self._cuts
        split = self._sum_over_cuts(
            self._molecule(self.first[self.group[cuts]], cuts)
            + self._molecule(cuts + 1, self.last[self.group[cuts]])
        )
        opportunity = max(len(split), 1) * len(self.stretch.bins) * VISIBILITY_BIN
        num_second = 1.0
        for _ in range(_EM_ROUNDS):
            density: Floats = split + np.log(num_second / opportunity)
            with np.errstate(invalid="ignore"):
                num_second = 1 + np.nansum(np.exp(density - np.logaddexp(density, one_molecule)))
        return density


def expected_molecules(event: Rearrangement, model: MoleculeModel) -> tuple[float, float]:
    """Molecules at a breakpoint of the reference and of the variant, over those at any one base."""
    size = event.high - event.low
    both = model.reaches(size)
    if event.type == VariantType.DUP:
        return 2 - both, 3 - 2 * both
    if event.type == VariantType.INV:
        return 2 - 2 * both, 2 - 2 * both
    return 2 - both, 1
