"""The likelihood of each barcode's reads with and without a variant (Long Ranger, 3.2 and 3.3).

Each is a density of read positions, as a log, up to a factor that all hypotheses share.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbsv.library.linked.molecules import MoleculeModel
from mbsv.library.linked.reads import LinkedRegions
from mbsv.library.linked.visibility import VISIBILITY_BIN
from mbsv.tables import Flags, Floats, Integers, VariantType, offsets_of

_EM_ROUNDS = 4
_FEWEST_READS = 10
_MAX_OVERLAPPING_READS = 500
"""The work grows as the square of a barcode's reads."""


class LargeVariant(NamedTuple):
    """A variant's two breakends, in their order on the axis."""

    type: VariantType
    low: int
    high: int
    low_faces_right: bool
    high_faces_right: bool


@dataclass(frozen=True, eq=False)
class BarcodeLikelihoods:
    """The reads of some regions, grouped by barcode in the order of each one's first read."""

    linked: LinkedRegions
    model: MoleculeModel

    @cached_property
    def _group_of_read(self) -> Integers:
        return self.linked.link(np.inf)

    @cached_property
    def rows(self) -> Integers:
        """The reads, barcode by barcode. Every other array of reads is in this order."""
        return np.argsort(self._group_of_read, kind="stable")

    @cached_property
    def group(self) -> Integers:
        return self._group_of_read[self.rows]

    @cached_property
    def position(self) -> Integers:
        return self.linked.reads.position[self.rows]

    @cached_property
    def first(self) -> Integers:
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @cached_property
    def last(self) -> Integers:
        return np.flatnonzero(np.diff(self.group, append=-1))

    @cached_property
    def _exposure(self) -> Floats:
        return self.linked.visibility.exposure(self.position)

    @cached_property
    def _cuts(self) -> Integers:
        """The reads that have another of their barcode after them: the paper's k."""
        return np.flatnonzero(self.group[:-1] == self.group[1:])

    @cached_property
    def _slack(self) -> Floats:
        """Log of the extra room for a molecule's left and right end where no read would show it."""
        gap = 1 / self.model.read_rate
        reach = [self.linked.visibility.position(self._exposure + way * gap) for way in (-1, 1)]
        room = np.minimum(np.abs(np.array(reach) - self.position), gap + self.model.mean_length)
        return np.log(room / gap)

    def _molecule(self, first: Integers, last: Integers) -> Floats:
        span = self.position[last] - self.position[first]
        exposure = self._exposure[last] - self._exposure[first]
        slack: Floats = self._slack[0, first] + self._slack[1, last]
        return self.model.log_density(span, exposure) + slack

    def _sum(self, group: Integers, values: Floats) -> Floats:
        sums = np.full(len(self.first), -np.inf)
        np.logaddexp.at(sums, group, values)
        return sums

    @cached_property
    def reference(self) -> Floats:
        """All of a barcode's reads are of one molecule of the reference."""
        return self._molecule(self.first, self.last)

    def crosses(self, position: int) -> Flags:
        return (self.position[self.first] < position) & (self.position[self.last] >= position)

    def is_in_view(self, event: LargeVariant) -> bool:
        """Whether reads lie on both sides of its junction, unlike in a slice or a satellite.

        If not, no molecule could show it, and those of the reference would seem to rule it out.
        """
        sides = ((event.low, event.low_faces_right), (event.high, event.high_faces_right))
        for place, faces_right in sides:
            inward = (place - self.position) * (1 if faces_right else -1)
            if np.sum((inward > 0) & (inward < self.model.mean_length)) < _FEWEST_READS:
                return False
        return True

    def variant(self, event: LargeVariant) -> Floats:
        """All are of one molecule of a haplotype that carries `event`."""
        low, high = self.crosses(event.low), self.crosses(event.high)
        unbroken = np.where(low | high, -np.inf, self.reference)
        if event.type == VariantType.DEL:
            start = self.position[self.first]
            unbroken[(start >= event.low) & (start < event.high)] = -np.inf
        elif event.type == VariantType.DUP:
            unbroken = np.where(low & high, -np.inf, self.reference)
        elif event.type == VariantType.INV:
            unbroken = np.where(low & high, self.reference, unbroken)
        result: Floats = np.logaddexp(unbroken, self.joined(event))
        return result

    def joined(self, event: LargeVariant) -> Floats:
        """All are of one molecule that crosses a junction of `event`."""
        if event.type != VariantType.INV:
            return self._across(event)
        left, right = (
            self._across(event._replace(low_faces_right=way, high_faces_right=way))
            for way in (True, False)
        )
        either: Floats = np.logaddexp(left, right)
        return either

    def _across(self, event: LargeVariant) -> Floats:
        """Summed over the ways to share the reads between the junction's two arms."""
        # The low arm has no read after `until`, and the high arm none before `since`.
        cuts, position = self._cuts, self.position
        first, last = self.first[self.group[cuts]], self.last[self.group[cuts]]
        fits = position[cuts] < event.low if event.low_faces_right else position[first] >= event.low
        fits &= (
            position[last] < event.high
            if event.high_faces_right
            else position[cuts + 1] >= event.high
        )
        fits &= (position[cuts + 1] >= event.low) & (position[cuts] < event.high)
        until, since = cuts[fits], cuts[fits] + 1
        density = np.zeros(len(until))
        if event.type == VariantType.DUP:
            until, since = np.hstack([[until, since], self._overlaps(event)])
            # A read that both arms cover may be of either.
            inside = offsets_of((position >= event.low) & (position < event.high))
            density = np.maximum(inside[until] - inside[since + 1], 0) * np.log(2)
        group = self.group[until]
        span, exposure = np.zeros((2, len(until)))
        for earliest, latest, place, faces_right in (
            (self.first[group], until, event.low, event.low_faces_right),
            (since, self.last[group], event.high, event.high_faces_right),
        ):
            far = earliest if faces_right else latest
            span += np.abs(position[far] - place)
            exposure += np.abs(self._exposure[far] - self.linked.visibility.exposure(place))
            density += self._slack[int(not faces_right), far]
        return self._sum(group, density + self.model.log_density(span, exposure))

    def _overlaps(self, event: LargeVariant) -> Integers:
        """`until` and `since` for arms that overlap, in the barcodes that fill a duplication.

        The paper leaves these out, but most molecules that are longer than the copy look so.
        """
        low, high = self.linked.visibility.exposure([event.low, event.high])
        gaps = np.maximum(self._exposure[self.first] - low, high - self._exposure[self.last])
        fills = (gaps < self.model.breaking_gap) & (self.last - self.first < _MAX_OVERLAPPING_READS)
        pairs = [np.empty((2, 0), np.int64)]
        for first, last in zip(self.first[fills], self.last[fills], strict=True):
            until, since = first + np.array(np.tril_indices(last + 1 - first, -1))
            # Reads beyond the copy can only be of the arm that runs out on that side.
            fits = (since == first) | (self.position[first] >= event.low)
            fits &= (until == last) | (self.position[last] < event.high)
            fits &= (self.position[until] >= event.low) & (self.position[since] < event.high)
            pairs.append(np.array([until[fits], since[fits]]))
        return np.hstack(pairs)

    def two_molecules(self, one_molecule: Floats) -> Floats:
        """They are of two molecules: by chance, or by an event that no model here describes.

        How often that happens here is learnt by EM, against the best single molecule.
        """
        cuts = self._cuts
        split = self._sum(
            self.group[cuts],
            self._molecule(self.first[self.group[cuts]], cuts)
            + self._molecule(cuts + 1, self.last[self.group[cuts]]),
        )
        opportunity = max(len(split), 1) * len(self.linked.visibility.bins) * VISIBILITY_BIN
        num_second = 1.0
        for _ in range(_EM_ROUNDS):
            density: Floats = split + np.log(num_second / opportunity)
            with np.errstate(invalid="ignore"):
                num_second = 1 + np.nansum(np.exp(density - np.logaddexp(density, one_molecule)))
        return density


def expected_molecules(event: LargeVariant, model: MoleculeModel) -> tuple[float, float]:
    """Molecules at a breakpoint of the reference and of the variant, over those at any one base."""
    size = event.high - event.low
    both = model.reaches(size)
    if event.type == VariantType.DUP:
        return 2 - both, 3 - 2 * both
    if event.type == VariantType.INV:
        return 2 - 2 * both, 2 - 2 * both
    return 2 - both, 1
