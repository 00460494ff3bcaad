"""The parts of long reads that belong to some windows of the reference."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mbsv.io.batch import HARD_CLIP, REVERSE, SECONDARY, UNMAPPED, Batch
from mbsv.tables import Region, offsets_of
from mbsv.variants.structures.cuts import MIN_BLOCK
from mbsv.variants.structures.dots import Piece

CLIP_MARGIN = 1000
"""Clipped bases that are looked at. An aligner finds a longer block by itself."""

_ON_REFERENCE = np.array([op in "MDN=X" for op in "MIDNSHP=XB??????"])
_ON_READ = np.array([op in "MISH=X" for op in "MIDNSHP=XB??????"])
_IS_MATCH = _ON_REFERENCE & _ON_READ


class Record(NamedTuple):
    """One alignment of a read."""

    batch: Batch
    row: int
    is_reverse: bool
    read_length: int
    low: int
    high: int
    """The bases in the window and those clipped there, along the read as it was sequenced."""


def records_by_read(fetched: Iterable[tuple[Region, Batch]]) -> dict[int, list[Record]]:
    """From windows and the records that overlap each."""
    records: dict[int, list[Record]] = {}
    for window, everything in fetched:
        batch = everything.take(~everything.flagged(UNMAPPED | SECONDARY))
        if not len(batch.cigar.values):
            continue
        kinds, lengths = batch.cigar.values & 15, batch.cigar.values >> 4
        on_reference = offsets_of(lengths * _ON_REFERENCE[kinds])
        on_read = offsets_of(lengths * _ON_READ[kinds])
        first, length = batch.cigar.offsets[:-1], batch.read_length
        edges = on_reference[first] + np.array([[window.start], [window.end]]) - batch.start
        at = (np.searchsorted(on_reference, edges, side="right") - 1).clip(0, len(kinds) - 1)
        within = (edges - on_reference[at]) * _IS_MATCH[kinds[at]]
        low, high = on_read[at] + within - on_read[first]
        low = np.where(batch.start >= window.start, batch.left_clip - CLIP_MARGIN, low)
        high = np.where(batch.end <= window.end, length - batch.right_clip + CLIP_MARGIN, high)
        is_reverse = batch.flagged(REVERSE)
        low, high = np.where(is_reverse, (length - high, length - low), (low, high)).clip(0, length)
        columns = (batch.read_id, is_reverse, length, low, high)
        for row, (read_id, *fields) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            records.setdefault(read_id, []).append(Record(batch, row, *fields))
    return records


def local_bases(records: Sequence[Record]) -> bytes:
    """A read's bases in the windows, on either strand, with N for those that lie between them.

    Its other bases would match the windows' repeats and so make junctions that are not there.
    """
    batch, row, is_reverse, length, *_ = max(records, key=lambda r: r.batch.sequence_length[r.row])
    stored = batch.sequences(slice(row, row + 1)).values
    operation = batch.cigar[row][:1]
    hidden = int(((operation >> 4) * (operation & 15 == HARD_CLIP)).sum())
    bases = np.full(len(stored), ord("N"), np.uint8)
    spans = [(length - r.high, length - r.low) if is_reverse else (r.low, r.high) for r in records]
    parts = [slice(max(0, start - hidden), max(0, end - hidden)) for start, end in spans]
    for kept in parts:
        bases[kept] = stored[kept]
    return bases[min(kept.start for kept in parts) : max(kept.stop for kept in parts)].tobytes()


def as_aligned(records: Sequence[Record]) -> list[Piece]:
    """A read's alignments, cut at their long gaps."""
    pieces = set()
    for batch, row, is_reverse, length, *_ in records:
        kinds, lengths = batch.cigar[row] & 15, batch.cigar[row] >> 4
        on_read = offsets_of(lengths * _ON_READ[kinds])
        on_reference = offsets_of(lengths * _ON_REFERENCE[kinds]) + batch.start[row]
        matches = np.flatnonzero(_IS_MATCH[kinds])
        gaps = np.cumsum(~_IS_MATCH[kinds] & (lengths >= MIN_BLOCK))[matches]
        for run in np.split(matches, np.flatnonzero(np.diff(gaps)) + 1) if len(matches) else []:
            low, high = on_read[[run[0], run[-1] + 1]].tolist()
            start, end = on_reference[[run[0], run[-1] + 1]].tolist()
            if is_reverse:
                low, high, start, end = length - high, length - low, -end, -start
            pieces.add(Piece(low, high, start, end, max(1, high - low)))
    return sorted(pieces)
