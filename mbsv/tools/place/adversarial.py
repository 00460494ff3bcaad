"""Variants of the sample inside repeats, which would draw reads to the wrong copy (1.1).

They are found in the reads that molecules alone place, and then help to place the rest.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from mbsv.signatures.linked.coverage import spanning
from mbsv.tables import Flags, Floats, Integers, Ragged, Table, column, ragged
from mbsv.tools.place.alignment import BASE_BITS, Alignment

MIN_SHARED = 3
"""Reads that must show a mismatch for it to be taken as a variant."""
_MISREAD = 5e-4
"""The chance that a read shows the reference's base where the sample has none."""
_UNLINKED = 0.02
"""The same for a read that molecules place, since they sometimes place it wrongly."""


class BaseCounts(Table):
    """What reads show at the one candidate that their molecules favour."""

    start: Integers = column(np.int64)
    """On the axis."""
    end: Integers = column(np.int64)
    sites: Ragged = ragged(np.int64)
    """Of its mismatches."""
    fits_best: Flags = column(np.bool_)
    """Whether no other copy fits it better, so that it does not merely show that copy's bases."""

    @classmethod
    def of(cls, reads: Iterable[tuple[Alignment, Sequence[Alignment]]]) -> Self:
        """From each read's favoured alignment, and all of its candidates."""
        rows = [
            {
                "start": favoured.span[0],
                "end": favoured.span[1],
                "sites": [mismatch.site for mismatch in favoured.mismatches],
                "fits_best": all(
                    len(each.mismatches) >= len(favoured.mismatches) for each in others
                ),
            }
            for favoured, others in reads
        ]
        return cls.from_rows(rows)


class SampleVariants(Table):
    """Mismatches that several reads share, sorted by `Mismatch.site`."""

    site: Integers = column(np.int64)
    num_reads: Integers = column(np.int32)
    reference_cost: Floats = column(np.float32)
    """What it costs a read to show the reference's base, if the sample seems to lack that."""

    @classmethod
    def of(cls, pileups: Iterable[BaseCounts]) -> Self:
        """From pileups that share no contig, of which only one is held at a time."""
        found = cls.concatenate([cls._in(pileup) for pileup in pileups])
        return found.take(np.argsort(found.site))

    @classmethod
    def _in(cls, pileup: BaseCounts) -> Self:
        site, row, counts = np.unique(pileup.sites.values, return_inverse=True, return_counts=True)
        num_novel = np.bincount(row, pileup.fits_best[pileup.sites.owners], len(site))
        depth = spanning(pileup.start, pileup.end, (site >> BASE_BITS) + 1)
        homozygous = num_novel * math.log1p(-_UNLINKED) + (depth - num_novel) * math.log(_UNLINKED)
        heterozygous = np.exp(-np.logaddexp(0, homozygous - depth * math.log(0.5)))
        is_fixed = (num_novel >= MIN_SHARED) & (heterozygous < 0.5)
        costs = np.where(is_fixed, -np.log(heterozygous + _MISREAD), 0)
        return cls(site=site, num_reads=counts, reference_cost=costs).take(counts >= MIN_SHARED)

    def cost(self, alignment: Alignment) -> float:
        """Minus its log likelihood. Reads that share a mismatch share the cost of it."""
        costs = dict(alignment.mismatches)
        differing = {site >> BASE_BITS for site in costs}
        total = alignment.gap_cost
        for row in range(*self.site.searchsorted([edge << BASE_BITS for edge in alignment.span])):
            site = int(self.site[row])
            if site in costs:
                costs[site] /= self.num_reads[row]
            elif len(alignment.cigar) == 1 and site >> BASE_BITS not in differing:
                total += float(self.reference_cost[row])
        return total + sum(costs.values())
