"""The likelihood of each barcode's reads with and without a variant (Long Ranger, 3.2 and 3.3).

Each is a density of read positions, as a log, up to a factor that all hypotheses share.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.library.linked.molecules import MoleculeModel
from mbsv.library.linked.reads import LinkedRegions
from mbsv.library.linked.visibility import VISIBILITY_BIN
from mbsv.tables import (
    Allele,
    Breakend,
    Flags,
    Floats,
    Integers,
    VariantType,
    offsets_of,
    place_keys,
)

_EM_ROUNDS = 4
_FEWEST_READS = 10
_MAX_OVERLAPPING_READS = 500
"""The work grows as the square of a barcode's reads."""


def breakends(allele: Allele) -> list[Breakend]:
    """Its two ends, in order, with their positions on the axis."""
    ends = (end._replace(position=int(place_keys(*end[:2]))) for end in allele.ends)
    return sorted(ends)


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

    def is_in_view(self, allele: Allele) -> bool:
        """Whether reads lie on both sides of its junction, unlike in a slice or a satellite.

        If not, no molecule could show it, and those of the reference would seem to rule it out.
        """
        for end in breakends(allele):
            inward = (end.position - self.position) * end.step
            if np.sum((inward > 0) & (inward < self.model.mean_length)) < _FEWEST_READS:
                return False
        return True

    def variant(self, allele: Allele) -> Floats:
        """All are of one molecule of a haplotype that carries `allele`."""
        first, last = (end.position for end in breakends(allele))
        low, high = self.crosses(first), self.crosses(last)
        unbroken = np.where(low | high, -np.inf, self.reference)
        if allele.type == VariantType.DEL:
            start = self.position[self.first]
            unbroken[(start >= first) & (start < last)] = -np.inf
        elif allele.type == VariantType.DUP:
            unbroken = np.where(low & high, -np.inf, self.reference)
        elif allele.type == VariantType.INV:
            unbroken = np.where(low & high, self.reference, unbroken)
        result: Floats = np.logaddexp(unbroken, self.joined(allele))
        return result

    def joined(self, allele: Allele) -> Floats:
        """All are of one molecule that crosses a junction of `allele`."""
        either: Floats = np.logaddexp.reduce([self._across(each) for each in allele.junctions])
        return either

    def _across(self, allele: Allele) -> Floats:
        """Summed over the ways to share the reads between the junction's two arms."""
        (_, low, low_faces_right), (_, high, high_faces_right) = breakends(allele)
        # The low arm has no read after `until`, and the high arm none before `since`.
        cuts, position = self._cuts, self.position
        first, last = self.first[self.group[cuts]], self.last[self.group[cuts]]
        fits = position[cuts] < low if low_faces_right else position[first] >= low
        fits &= position[last] < high if high_faces_right else position[cuts + 1] >= high
        fits &= (position[cuts + 1] >= low) & (position[cuts] < high)
        until, since = cuts[fits], cuts[fits] + 1
        density = np.zeros(len(until))
        if allele.type == VariantType.DUP:
            until, since = np.hstack([[until, since], self._overlaps(low, high)])
            # A read that both arms cover may be of either.
            inside = offsets_of((position >= low) & (position < high))
            density = np.maximum(inside[until] - inside[since + 1], 0) * np.log(2)
        group = self.group[until]
        span, exposure = np.zeros((2, len(until)))
        for earliest, latest, place, faces_right in (
            (self.first[group], until, low, low_faces_right),
            (since, self.last[group], high, high_faces_right),
        ):
            far = earliest if faces_right else latest
            span += np.abs(position[far] - place)
            exposure += np.abs(self._exposure[far] - self.linked.visibility.exposure(place))
            density += self._slack[int(not faces_right), far]
        return self._sum(group, density + self.model.log_density(span, exposure))

    def _overlaps(self, low: int, high: int) -> Integers:
        """`until` and `since` for arms that overlap, in the barcodes that fill a duplication.

        The paper leaves these out, but most molecules that are longer than the copy look so.
        """
        start, end = self.linked.visibility.exposure([low, high])
        gaps = np.maximum(self._exposure[self.first] - start, end - self._exposure[self.last])
        fills = (gaps < self.model.breaking_gap) & (self.last - self.first < _MAX_OVERLAPPING_READS)
        pairs = [np.empty((2, 0), np.int64)]
        for first, last in zip(self.first[fills], self.last[fills], strict=True):
            until, since = first + np.array(np.tril_indices(last + 1 - first, -1))
            # Reads beyond the copy can only be of the arm that runs out on that side.
            fits = (since == first) | (self.position[first] >= low)
            fits &= (until == last) | (self.position[last] < high)
            fits &= (self.position[until] >= low) & (self.position[since] < high)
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


def expected_molecules(allele: Allele, model: MoleculeModel) -> tuple[float, float]:
    """Molecules at a breakpoint of the reference and of the variant, over those at any one base."""
    low, high = breakends(allele)
    both = model.reaches(high.position - low.position)
    if allele.type == VariantType.DUP:
        return 2 - both, 3 - 2 * both
    if allele.type == VariantType.INV:
        return 2 - 2 * both, 2 - 2 * both
    return 2 - both, 1
