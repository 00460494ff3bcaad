"""Variants of the sample inside repeats, which would draw reads to the wrong copy (1.1).

They are found in the reads that molecules alone place, and then help to place the rest.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from mbsv.linked.coverage import spanning
from mbsv.linked.placement.alignment import BASE_BITS, Alignment
from mbsv.tables import Integers

MIN_SHARED = 3
"""Reads that must show a mismatch for it to be taken as a variant."""
_MISREAD = 5e-4
"""The chance that a read shows the reference's base where the sample has none."""
_STRAY = 0.02
"""The same for a read that molecules place, since they sometimes place it wrongly."""


class Pileup(NamedTuple):
    """What reads show at the one candidate that their molecule favours."""

    starts: Integers
    ends: Integers
    sites: Integers
    """Of their mismatches."""
    foreign_sites: Integers
    """Those of reads that fit no other copy better, and so are not merely its bases."""

    @classmethod
    def of(cls, reads: Sequence[tuple[Alignment, Sequence[Alignment]]]) -> Self:
        """From each read's favoured alignment, and all of its candidates."""
        sites, foreign = [], []
        for favoured, candidates in reads:
            own = [mismatch.site for mismatch in favoured.mismatches]
            sites += own
            if len(own) == min(len(each.mismatches) for each in candidates):
                foreign += own
        spans = np.array([favoured.span for favoured, _ in reads], np.int64).reshape(-1, 2)
        return cls(spans[:, 0], spans[:, 1], np.array(sites, np.int64), np.array(foreign, np.int64))


@dataclass(frozen=True)
class SampleVariants:
    num_reads: dict[int, int] = field(default_factory=dict)
    """By `Mismatch.site`."""
    overturned: list[int] = field(default_factory=list)
    """Sorted places on the axis where the sample seems to lack the reference's base."""
    reference_costs: list[float] = field(default_factory=list)
    """What it costs a read to show that base there."""

    @classmethod
    def of(cls, pileups: Iterable[Pileup], again: Iterable[Pileup]) -> Self:
        """From the same pileups twice over, so that only their mismatches are held together."""
        sites, foreign = zip(*((part.sites, part.foreign_sites) for part in pileups), strict=True)
        shared, counts = _recurring(np.concatenate(sites))
        novel, num_novel = _recurring(np.concatenate(foreign))
        places = novel >> BASE_BITS
        depth = sum(spanning(part.starts, part.ends, places + 1) for part in again)
        homozygous = num_novel * math.log1p(-_STRAY) + (depth - num_novel) * math.log(_STRAY)
        heterozygous = np.exp(-np.logaddexp(0, homozygous - depth * math.log(0.5)))
        costs = -np.log(heterozygous + _MISREAD)
        fixed = heterozygous < 0.5
        return cls(
            dict(zip(shared.tolist(), counts.tolist(), strict=True)),
            places[fixed].tolist(),
            costs[fixed].tolist(),
        )

    def cost(self, alignment: Alignment) -> float:
        """Minus its log likelihood. Reads that share a mismatch share the cost of it."""
        total = alignment.gap_cost
        total += sum(each.cost / self.num_reads.get(each.site, 1) for each in alignment.mismatches)
        first, end = (bisect_left(self.overturned, edge) for edge in alignment.span)
        if first < end and len(alignment.cigar) == 1:
            differing = {each.site >> BASE_BITS for each in alignment.mismatches}
            rows = (row for row in range(first, end) if self.overturned[row] not in differing)
            total += sum(self.reference_costs[row] for row in rows)
        return total


def _recurring(sites: Integers) -> tuple[Integers, Integers]:
    distinct, counts = np.unique(sites, return_counts=True)
    return distinct[counts >= MIN_SHARED], counts[counts >= MIN_SHARED]
