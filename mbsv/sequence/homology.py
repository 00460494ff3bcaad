"""Long direct repeats, between which a deletion or duplication has no one place."""

import edlib
import numpy as np

from mbsv.io.reference import Reference
from mbsv.sequence.kmers import encode
from mbsv.tables import NONE, Region

LONG_REPEAT = 1000
"""Shorter ones, such as two Alu elements, are allowed for at every junction."""
_STEP, _DRIFT = 500, 100
_MOST_EDITS = 50
"""In a step. Copies that differ by more seldom recombine, and reads tell them apart."""
_FURTHEST = 200_000
_KMER = 15


def shared_length(reference: Reference, contig: int, first: int, second: int, step: int) -> int:
    """How far the sequence at `first` goes on like that at `second`, to within a step."""
    length, longest = 0, min(abs(second - first), _FURTHEST)
    while length < longest:
        ours, theirs = (
            reference.fetch(Region(contig, *sorted((at, at + step * width))))[::step]
            for at, width in ((first + step * length, _STEP), (second, _STEP + _DRIFT))
        )
        found = edlib.align(ours, theirs, "SHW", k=_MOST_EDITS)
        if found["editDistance"] < 0 or b"N" in ours:
            break
        length, second = length + _STEP, second + step * (found["locations"][0][1] + 1)
    return length


def repeat_at_ends(reference: Reference, region: Region, slack: int) -> tuple[int, int, int] | None:
    """A long repeat with a copy within `slack` of each end: where the first copy starts and ends,
    and how far on the second lies."""
    contig, start, end = region
    slack = min(slack, _FURTHEST)
    origins = start - slack, end - slack
    kmers = [encode(reference.fetch(Region(contig, at, at + 2 * slack)), _KMER) for at in origins]
    shared, left, right = np.intersect1d(kmers[0], kmers[1], return_indices=True)
    left, shift = origins[0] + left, end - start + right - left
    is_kept = (shared != NONE) & (2 * shift > end - start)
    left, shift = left[is_kept], shift[is_kept]
    if not len(left):
        return None
    is_best = shift // _DRIFT == np.bincount(shift // _DRIFT).argmax()
    middle = np.flatnonzero(is_best)[np.argsort(left[is_best])[is_best.sum() // 2]]
    at, apart = int(left[middle]), int(shift[middle])
    back, ahead = (shared_length(reference, contig, at, at + apart, step) for step in (-1, 1))
    return (at - back, at + ahead, apart) if back + ahead >= LONG_REPEAT else None
