"""Inversions that an aligner forces a read through, and then aligns again, as NGMLR does."""

from dataclasses import replace

import numpy as np

from mbsv.signatures.long.chain_kernels import MIN_OVERHANG
from mbsv.signatures.long.segments import AlignedReads, AlignedSegments
from mbsv.tables import Flags, Integers

_DRIFT = 0.1
"""Of its length, how far a read's indels may carry it from a straight line."""


def cut_around_nested(aligned: AlignedReads) -> AlignedReads:
    """Each alignment in two parts, either side of an inverted one of the same bases and place."""
    while len((found := _nested(aligned))[0]):
        aligned = _cut(aligned, *found)
    return aligned


def _nested(aligned: AlignedReads) -> tuple[Integers, Integers]:
    """The alignments that hold another, and one such for each."""
    segments = aligned.segments
    placed = np.flatnonzero(
        ~segments.is_secondary & (aligned.segments_by_read.lengths > 1)[segments.read]
    )
    siblings = aligned.segments_by_read.take(segments.read[placed])
    rows, others = placed[siblings.owners], siblings.values
    outer, inner = segments.take(rows), segments.take(others)
    holds = (outer.reverse != inner.reverse) & (outer.contig == inner.contig) & ~inner.is_secondary
    ahead = inner.read_start - outer.read_start
    margins = (
        ahead,
        outer.read_end - inner.read_end,
        inner.start - outer.start,
        outer.end - inner.end,
    )
    holds &= np.min(margins, axis=0) >= MIN_OVERHANG
    expected = ahead * (outer.end - outer.start) / outer.num_bases.clip(1)
    holds &= abs(abs(inner.exit - outer.entry) - expected) <= _DRIFT * outer.num_bases
    rows, firsts = np.unique(rows[holds], return_index=True)
    return rows, others[holds][firsts]


def _cut(aligned: AlignedReads, rows: Integers, nested: Integers) -> AlignedReads:
    """The first part along the read keeps its row, and the second goes after all the others."""
    outer, inner = aligned.segments.take(rows), aligned.segments.take(nested)
    is_back = outer.reverse

    def part(is_left: Flags, **offsets: Integers) -> AlignedSegments:
        cut = outer.replace(
            start=np.where(is_left, outer.start, inner.end),
            end=np.where(is_left, inner.start, outer.end),
            **offsets,
        )
        return cut.replace(num_errors=outer.num_errors * cut.num_bases / outer.num_bases)

    count = len(aligned.segments)
    order = np.arange(count + len(rows))
    order[rows] = count + len(rows) + np.arange(len(rows))
    parts = part(is_back, read_start=inner.read_end), part(~is_back, read_end=inner.read_start)
    segments = AlignedSegments.concatenate([aligned.segments, *parts]).take(order)

    indels, later = aligned.indels, np.arange(count)
    later[rows] = count + np.arange(len(rows))
    is_later = indels.read_end > segments.read_start[later[indels.segment]]
    indels = indels.replace(segment=np.where(is_later, later[indels.segment], indels.segment))
    indels = indels.take(indels.read_start < segments.read_end[indels.segment])
    indels = indels.take(np.argsort(indels.segment, kind="stable"))
    return replace(aligned, segments=segments, indels=indels)
