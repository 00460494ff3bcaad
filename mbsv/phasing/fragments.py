"""Gather reads into fragments, and note the alleles that each shows (Long Ranger, 2.1).

A fragment is a barcode's molecule, or else a read pair or a long read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.io.batch import SECONDARY, UNMAPPED, Batch
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library import barcodes
from mbsv.library.library import Library
from mbsv.phasing.model import PHRED, Phase, assign
from mbsv.phasing.realign import call_alleles
from mbsv.phasing.small_variants import AlleleCalls, SmallVariants
from mbsv.tables import CONTIG_STRIDE, NONE, Flags, Integers, Table, column, offsets_of, renumbering

MAX_LOG_ODDS = 30 / PHRED
"""Of one fragment at one variant: its reads may be copies of one damaged or misplaced piece."""
AMBIGUOUS_LOG_ODDS = 13 / PHRED
"""Of a read that only its barcode places here: the barcode may cover the other copy as well."""
ANCHOR_REACH = 2_000
"""An ambiguous read is used if it lies among its fragment's confident ones, or this near
to them. Further out, the read may be of a copy that the fragment does cover."""


class FragmentExtents(Table):
    """Fragments of one contig, or their pieces within a tile, sorted by start."""

    key: Integers = column(np.uint64)
    """What `barcodes.or_names` gives for its reads."""
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    anchored_start: Integers = column(np.int64)
    """With `anchored_end`, the interval of its confident reads; inside out if it has none."""
    anchored_end: Integers = column(np.int64)


@dataclass(frozen=True, eq=False)
class FragmentCalls:
    """Fragments, and the calls by their confidently and their ambiguously mapped reads."""

    fragments: FragmentExtents
    confident: AlleleCalls
    ambiguous: AlleleCalls

    @classmethod
    def of(cls, library: Library, batch: Batch, variants: SmallVariants) -> Self:
        assert library.reference is not None
        batch = batch.take(~batch.flagged(UNMAPPED | SECONDARY))
        barcode = barcodes.barcodes(batch)
        key = barcodes.or_names(barcode, batch.names())
        is_anchor = batch.mapq >= CONFIDENT_MAPQ
        reads = FragmentExtents(
            key=key,
            start=batch.start,
            end=batch.end,
            anchored_start=np.where(is_anchor, batch.start, CONTIG_STRIDE),
            anchored_end=np.where(is_anchor, batch.end, -CONTIG_STRIDE),
        )
        calls = call_alleles(batch, variants, library.reference, library.experiment)
        limit = np.maximum(batch.mapq[calls.fragment] / PHRED, AMBIGUOUS_LOG_ODDS)
        seen = calls.replace(log_odds=np.clip(calls.log_odds, -limit, limit))
        is_sure = is_anchor[calls.fragment]
        wanted = (barcode != barcodes.NO_BARCODE) | np.isin(key, key[calls.fragment])
        return cls.joined([cls(reads, seen.take(is_sure), seen.take(~is_sure))._only(wanted)])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The parts of one contig, with the pieces of each fragment linked."""
        pieces = FragmentExtents.concatenate([part.fragments for part in parts])
        order = np.argsort(pieces.start, kind="stable")
        fragment = np.empty(len(pieces), np.int32)
        fragment[order] = barcodes.link(pieces.key[order], pieces.start[order], pieces.end[order])
        start, end = barcodes.extents(fragment, pieces.start, pieces.end)
        key = np.empty(len(start), np.uint64)
        key[fragment] = pieces.key
        low, high = barcodes.extents(fragment, pieces.anchored_start, pieces.anchored_end)
        firsts = offsets_of([len(part.fragments) for part in parts])

        def renumbered(calls: list[AlleleCalls]) -> AlleleCalls:
            return AlleleCalls.concatenate(
                [
                    seen.replace(fragment=fragment[first + seen.fragment])
                    for seen, first in zip(calls, firsts, strict=False)
                ]
            )

        return cls(
            FragmentExtents(key=key, start=start, end=end, anchored_start=low, anchored_end=high),
            renumbered([part.confident for part in parts]),
            renumbered([part.ambiguous for part in parts]),
        )

    def believed(self, variants: SmallVariants) -> AlleleCalls:
        """The calls of confident reads, and of those that lie near them; merged."""
        own = self.fragments.take(self.ambiguous.fragment)
        position = variants.position[self.ambiguous.variant]
        beyond = np.maximum(own.anchored_start - position, position - own.anchored_end)
        is_near = beyond < ANCHOR_REACH
        believed = AlleleCalls.concatenate([self.confident, self.ambiguous.take(is_near)])
        return believed.merged(MAX_LOG_ODDS)

    def _only(self, kept: Flags) -> Self:
        number = renumbering(kept)
        return type(self)(
            self.fragments.take(kept),
            self.confident.replace(fragment=number[self.confident.fragment]),
            self.ambiguous.replace(fragment=number[self.ambiguous.fragment]),
        )


class TaggedFragments(Table):
    """The fragments of one contig whose haplotype is known."""

    key: Integers = column(np.uint64)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    haplotype: Integers = column(np.int8)
    phase_set: Integers = column(np.int64)

    @classmethod
    def of(cls, fragments: FragmentExtents, calls: AlleleCalls, phase: Phase) -> Self:
        """Their phase sets are the blocks of `phase`."""
        haplotype, block = assign(calls, phase, len(fragments))
        known = fragments.take(haplotype > 0)
        return cls(
            key=known.key,
            start=known.start,
            end=known.end,
            haplotype=haplotype[haplotype > 0],
            phase_set=block[haplotype > 0],
        )

    def holding(self, keys: Integers, starts: Integers) -> Integers:
        """The row of the fragment that each read belongs to, or `NONE`."""
        found = np.full(len(keys), NONE)
        if not len(keys):
            return found
        near = np.flatnonzero((self.start <= starts.max()) & (self.end > starts.min()))
        near = near[np.argsort(self.key[near], kind="stable")]
        first, last = (np.searchsorted(self.key[near], keys, side) for side in ("left", "right"))
        for step in range((last - first).max()):
            reads = np.flatnonzero(first + step < last)
            rows = near[first[reads] + step]
            inside = (self.start[rows] <= starts[reads]) & (starts[reads] < self.end[rows])
            found[reads[inside]] = rows[inside]
        return found
