"""The misaligned ends of alignments.

An aligner that runs on past a junction makes up indels to do so, and one that breaks within a
repeat leaves part of the change in them. Either way they belong to the junction.
"""

from dataclasses import replace

import numpy as np

from mbsv.signatures.long.chain_kernels import MIN_OVERHANG
from mbsv.signatures.long.segments import AlignedReads
from mbsv.tables import Flags, Integers

_UNTRUSTED = 100
"""Bases beside a junction in which an alignment's indels are not to be trusted."""


def trim_split_ends(aligned: AlignedReads) -> AlignedReads:
    """Each segment cut back past the indels beside its junctions, and without those indels."""
    segments, indels = aligned.segments, aligned.indels
    low, high = _trusted(aligned)
    at_head = indels.read_start < low[indels.segment]
    at_tail = (indels.read_end > high[indels.segment]) & ~at_head
    reverse = segments.reverse[indels.segment]

    def cut(operation: np.ufunc, bounds: Integers, cuts: Integers, is_cut: Flags) -> Integers:
        bounds = bounds.copy()
        operation.at(bounds, indels.segment[is_cut], cuts[is_cut])
        return bounds

    trimmed = {
        "start": cut(np.maximum, segments.start, indels.end, np.where(reverse, at_tail, at_head)),
        "end": cut(np.minimum, segments.end, indels.start, np.where(reverse, at_head, at_tail)),
        "read_start": cut(np.maximum, segments.read_start, indels.read_end, at_head),
        "read_end": cut(np.minimum, segments.read_end, indels.read_start, at_tail),
    }
    has_rest = trimmed["read_end"] - trimmed["read_start"] >= MIN_OVERHANG
    columns = {
        name: np.where(has_rest, new, segments.columns[name]) for name, new in trimmed.items()
    }
    return replace(
        aligned, segments=segments.replace(**columns), indels=indels.take(~(at_head | at_tail))
    )


def _trusted(aligned: AlignedReads) -> tuple[Integers, Integers]:
    """The read offsets between which each segment is clear of its read's other segments."""
    segments = aligned.segments
    gapped = np.flatnonzero(np.bincount(aligned.indels.segment))
    neighbours = aligned.segments_by_read.take(segments.read[gapped])
    own, other = gapped[neighbours.owners], neighbours.values
    is_split = ~segments.is_secondary[own] & ~segments.is_secondary[other]
    own, other = own[is_split], other[is_split]
    start, end = segments.read_start.astype(np.int64), segments.read_end.astype(np.int64)
    is_before = (start[other] < start[own]) & (end[other] < end[own])
    is_after = (start[other] > start[own]) & (end[other] > end[own])
    low, high = np.zeros_like(start), aligned.reads.length[segments.read].astype(np.int64)
    np.maximum.at(low, own[is_before], np.maximum(start[own], end[other])[is_before] + _UNTRUSTED)
    np.minimum.at(high, own[is_after], np.minimum(end[own], start[other])[is_after] - _UNTRUSTED)
    return low, high
