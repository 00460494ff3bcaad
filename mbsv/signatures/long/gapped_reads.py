"""Indels are independent of each other, so each is a multi-read of its own (1.8.1)."""

import numpy as np

from mbsv.library.library import Library
from mbsv.signatures.long.build import crossed_signatures, in_place, tabulate
from mbsv.signatures.long.chain_kernels import MAX_CHAINS, MIN_COVERAGE
from mbsv.signatures.long.segments import AlignedReads, AlignedSegments, Indels
from mbsv.tables import NONE, Evidence, Flags, Integers, Ragged, Signal, offsets_of


def indel_evidence(library: Library, aligned: AlignedReads) -> Evidence:
    """An indel's other mappings are the secondary alignments of the same interval of its read."""
    own = np.flatnonzero(~aligned.segments.is_secondary[aligned.indels.segment])
    seen = aligned.indels.take(own)
    owners, other = _alternatives(aligned, seen)
    matching = _matching_indels(aligned, seen.take(owners), other)
    rows = np.hstack(((np.arange(len(own)), seen.segment, own), (owners, other, matching)))
    owner, segment, indel = rows[:, np.argsort(rows[0], kind="stable")]

    is_gapped = indel != NONE
    indels = aligned.indels.take(indel[is_gapped])
    junctions = in_place(
        aligned.segments.contig[indels.segment],
        indels.position,
        indels.position + np.maximum(0, indels.size) + indels.num_replaced,
        num_inserted=np.maximum(0, -indels.size) + indels.num_replaced,
        sd=indels.sd,
    )
    return tabulate(
        library,
        aligned.reads.take(aligned.segments.read[seen.segment]),
        owner,
        _halved(aligned.segments, segment, is_gapped, indels),
        crossed_signatures(owner[is_gapped], Signal.GAP, junctions, indels.window),
        Ragged(np.arange(len(indels)), offsets_of(is_gapped)),
    )


def _alternatives(aligned: AlignedReads, indels: Indels) -> tuple[Integers, Integers]:
    """Each of these indels, with each secondary segment that covers it and most of its own."""
    segments = aligned.segments
    secondary = np.where(segments.is_secondary, segments.read, NONE)
    found = Ragged.grouping(secondary, len(aligned.reads)).take(segments.read[indels.segment])
    indel, other, own = found.owners, found.values, indels.segment[found.owners]
    start, end = segments.read_start, segments.read_end
    shared = np.minimum(end[own], end[other]) - np.maximum(start[own], start[other])
    is_kept = (start[other] <= indels.read_start[indel]) & (indels.read_end[indel] <= end[other])
    is_kept &= shared >= MIN_COVERAGE * segments.num_bases[own]
    indel, other = indel[is_kept], other[is_kept]
    has_room = np.arange(len(indel)) - np.searchsorted(indel, indel) < MAX_CHAINS - 1
    return indel[has_room], other[has_room]


def _matching_indels(aligned: AlignedReads, indels: Indels, alternatives: Integers) -> Integers:
    """The first indel of each alternative that shares read bases with this one, or `NONE`."""
    every = aligned.indels
    found = Ragged.grouping(every.segment, len(aligned.segments)).take(alternatives)
    row, other = found.owners[::-1], found.values[::-1]
    meets = every.read_start[other] <= indels.read_end[row]
    meets &= indels.read_start[row] <= every.read_end[other]
    matching = np.full(len(alternatives), NONE)
    matching[row[meets]] = other[meets]
    return matching


def _halved(
    segments: AlignedSegments, rows: Integers, is_gapped: Flags, indels: Indels
) -> tuple[AlignedSegments, Integers]:
    """These segments, the gapped ones cut in two at their indels; and the mapping of each part."""
    mapping = np.arange(len(rows)).repeat(1 + is_gapped)
    parts = segments.take(rows[mapping])
    second = np.flatnonzero(np.diff(mapping) == 0) + 1
    first = second - 1
    left, right = np.where(parts.reverse[first], (second, first), (first, second))
    parts.end[left] = indels.position
    parts.start[right] = indels.position + np.maximum(0, indels.size)
    parts.read_end[first] = parts.read_start[second] = (indels.read_start + indels.read_end) // 2
    parts.num_errors[second] = 0
    return parts, mapping
