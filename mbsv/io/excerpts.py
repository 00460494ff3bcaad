"""The bases that a VCF spells, kept so that a saved analysis needs no FASTA."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from mbsv.io.reference import Reference
from mbsv.io.vcf_records import MAX_EXPLICIT
from mbsv.tables import Integers, Junctions, Region, Table, Texts, column, place_keys, texts


class ReferenceExcerpts(Table):
    """Intervals of the reference, in order, of which none lies inside an earlier one."""

    place: Integers = column(np.int64)
    """Where each starts, as `place_keys`."""
    bases: Texts = texts()

    @classmethod
    def around(cls, junctions: Iterable[Junctions], reference: Reference) -> Self:
        """The base on each side of these junctions' ends, and all between those of an indel."""
        every = Junctions.concatenate(list(junctions))
        span = every.y - every.x
        is_spelt = every.is_linear & (span >= -every.num_inserted) & (span <= MAX_EXPLICIT)
        low, high = np.sort((every.x, every.x + span * is_spelt), axis=0)
        contig, start, end = np.hstack(
            ((every.contig_x, low, high), (every.contig_y, every.y, every.y))
        )
        order = np.lexsort((-end, start, contig))
        contig, start, end = contig[order], np.maximum(start[order] - 1, 0), end[order] + 1
        reached = np.maximum.accumulate(place_keys(contig, end))
        is_new = np.diff(reached, prepend=0) > 0
        bases = reference.fetch_all(contig[is_new], start[is_new], end[is_new])
        return cls(place=place_keys(contig, start)[is_new], bases=Texts.of(bases))

    def fetch(self, region: Region) -> bytes:
        """The region's bases; all N unless one excerpt holds them all."""
        place, length = place_keys(region.contig, region.start), region.end - region.start
        row = int(self.place.searchsorted(place, "right")) - 1
        bases = self.bases[row][place - self.place[row] :][:length].tobytes() if row >= 0 else b""
        return bases if len(bases) == length else b"N" * length
