"""The barcoded reads of some regions, and the molecules that they form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.io.batch import Batch
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library import barcodes
from mbsv.library.library import Library
from mbsv.library.linked.molecules import Molecules
from mbsv.library.linked.tiling import parts
from mbsv.library.linked.visibility import VISIBILITY_BIN, Visibility
from mbsv.tables import NONE, Integers, Region, Table, column, place_keys


class BarcodedReads(Table):
    """Confidently mapped read pairs with a barcode, in order."""

    barcode: Integers = column(np.uint64)
    position: Integers = column(np.int64)
    """The middle of the first read, on the axis of `place_keys`."""
    haplotype: Integers = column(np.int8, default=0)
    phase_set: Integers = column(np.int64, default=NONE)


@dataclass(frozen=True, eq=False)
class LinkedRegions:
    reads: BarcodedReads
    visibility: Visibility

    @classmethod
    def read(cls, library: Library, regions: Sequence[Region]) -> Self:
        """`regions` come in order, and neither overlap nor share a bin."""
        return cls.joined([cls.of(library, library.fetch(part), part) for part in parts(regions)])

    @classmethod
    def of(
        cls, library: Library, batch: Batch, part: Region, min_mapq: int = CONFIDENT_MAPQ
    ) -> Self:
        """From the records that overlap one of the regions that `parts` gives."""
        middle = (batch.start + batch.end) // 2
        is_own = barcodes.leads_pair(batch) & (middle >= part.start) & (middle < part.end)
        rows = np.flatnonzero(is_own & (batch.mapq >= min_mapq))
        reads = BarcodedReads(
            barcode=barcodes.barcodes(batch, rows),
            position=place_keys(part.contig, middle[rows]),
            haplotype=batch.haplotype[rows],
            phase_set=batch.phase_set[rows],
        )
        visibility = _visibility(library, part, middle[is_own], middle[rows])
        return cls(reads.take(reads.barcode != barcodes.NO_BARCODE), visibility)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        reads = BarcodedReads.concatenate([piece.reads for piece in pieces])
        visibility = Visibility.joined([piece.visibility for piece in pieces])
        return cls(reads.take(np.argsort(reads.position, kind="stable")), visibility)

    def blinded(self, start: int, end: int) -> Self:
        """As if no read mapped between these two places on the axis."""
        outside = (self.reads.position < start) | (self.reads.position >= end)
        return type(self)(self.reads.take(outside), self.visibility.blinded(start, end))

    def link(self, max_gap: float) -> Integers:
        """Each read's molecule, where a gap of this much exposure ends one."""
        exposure = self.visibility.exposure(self.reads.position).astype(np.int64)
        return barcodes.link(self.reads.barcode, exposure, exposure, max_gap)

    def molecules(self, max_gap: float = barcodes.MAX_GAP) -> Molecules:
        molecule = self.link(max_gap)
        start, end = barcodes.extents(molecule, self.reads.position, self.reads.position)
        barcode = np.empty(len(start), np.uint64)
        barcode[molecule] = self.reads.barcode
        return Molecules(barcode=barcode, start=start, end=end, num_reads=np.bincount(molecule))


def _visibility(library: Library, part: Region, every: Integers, confident: Integers) -> Visibility:
    """From the positions of every read, and of those that map confidently."""
    starts = np.arange(part.start, part.end, VISIBILITY_BIN)
    total, num_confident = (
        np.bincount((positions - part.start) // VISIBILITY_BIN, minlength=len(starts))
        for positions in (every, confident)
    )
    # Where no read maps at all, the sample lacks the sequence, unless the reference does.
    share = np.divide(num_confident, total, out=np.ones(len(starts)), where=total > 0)
    if library.reference is not None and library.reference.has(part.contig):
        middles = np.minimum(starts + VISIBILITY_BIN // 2, part.end - 1) - part.start
        share *= np.frombuffer(library.reference.fetch(part), np.uint8)[middles] != ord("N")
    return Visibility(place_keys(part.contig, starts), share)
