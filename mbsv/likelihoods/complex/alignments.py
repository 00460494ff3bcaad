"""The parts of long reads that belong to some windows of the reference."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mbsv.io.batch import ON_READ, ON_REFERENCE, REVERSE, SECONDARY, UNMAPPED, Batch
from mbsv.likelihoods.complex.cuts import MIN_BLOCK
from mbsv.sequence.chaining import Diagonal
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import Region, offsets_of

CLIP_MARGIN = 1000
"""Clipped bases that are looked at. An aligner finds a longer block by itself."""


class Excerpt(NamedTuple):
    """The bases of one alignment that lie in a window, and those that are clipped there."""

    batch: Batch
    row: int
    is_reverse: bool
    read_length: int
    low: int
    high: int
    """Offsets along the read as it was sequenced."""
    bases: bytes
    """Empty where no record stores them."""


def excerpts_by_read(fetched: Iterable[tuple[Region, Batch]]) -> dict[int, list[Excerpt]]:
    """From windows and the records that overlap each."""
    excerpts: dict[int, list[Excerpt]] = {}
    for window, everything in fetched:
        batch = everything.take(~everything.flagged(UNMAPPED | SECONDARY))
        if not len(batch.cigar.values):
            continue
        cigars, rows, length = CigarIndex(batch), np.arange(len(batch)), batch.read_length
        margin = CLIP_MARGIN * cigars.has_whole_read
        low = cigars.offsets(rows, window.start) - margin * (batch.start >= window.start)
        high = cigars.offsets(rows, window.end) + margin * (batch.end <= window.end)
        low, high, is_reverse = low.clip(0), np.minimum(high, length), batch.flagged(REVERSE)
        bases = cigars.bases(rows, *np.where(is_reverse, (high, low), (low, high)))
        low, high = np.where(is_reverse, (length - high, length - low), (low, high))
        columns = (c.tolist() for c in (rows, is_reverse, length, low, high))
        for read_id, *fields in zip(batch.read_id.tolist(), *columns, bases, strict=True):
            excerpts.setdefault(read_id, []).append(Excerpt(batch, *fields))
    return excerpts


def local_bases(excerpts: Sequence[Excerpt]) -> bytes:
    """A read's bases in the windows, with N for those that lie between them.

    Its other bases would match the windows' repeats and so make junctions that are not there.
    """
    joined, origin = b"", min(excerpt.low for excerpt in excerpts)
    for low, bases in sorted((each.low - origin, each.bases) for each in excerpts if each.bases):
        joined = joined.ljust(low, b"N") + bases[max(0, len(joined) - low) :]
    return joined


def as_aligned(excerpts: Sequence[Excerpt]) -> list[Diagonal]:
    """A read's alignments, cut at their long gaps."""
    pieces = set()
    for batch, row, is_reverse, length, *_ in excerpts:
        kinds, lengths = batch.cigar[row] & 15, batch.cigar[row] >> 4
        on_read = offsets_of(lengths * (ON_READ >> kinds & 1))
        on_reference = offsets_of(lengths * (ON_REFERENCE >> kinds & 1)) + batch.start[row]
        is_match = (ON_READ & ON_REFERENCE) >> kinds & 1 > 0
        matches = np.flatnonzero(is_match)
        gaps = np.cumsum(~is_match & (lengths >= MIN_BLOCK))[matches]
        for run in np.split(matches, np.flatnonzero(np.diff(gaps)) + 1) if len(matches) else []:
            low, high = on_read[[run[0], run[-1] + 1]].tolist()
            start, end = on_reference[[run[0], run[-1] + 1]].tolist()
            if is_reverse:
                low, high, start, end = length - high, length - low, -end, -start
            pieces.add(Diagonal(low, high, start, end, max(1, high - low)))
    return sorted(pieces)
