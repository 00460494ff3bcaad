"""Tandem repeats, found in the reference itself so that no annotation file is needed."""

import numpy as np
from numpy.typing import NDArray

from mbsv.io.reference import Reference
from mbsv.jit import kernel
from mbsv.tables import NONE, Integers, Region

MAX_PERIOD = 1000
"""Longer units are segmental duplications, whose copies an aligner tells apart."""
MAX_REPEAT = 5000
"""Along a longer array, sequencing errors add up to more than a small variant."""
_SEED_LENGTH = 7
"""Copies that are 80% alike share a word of this length at one base in five."""
_MISMATCH_PENALTY = 2
_DROP_OFF = 12
_MIN_SCORE = 20
"""Matches less penalties that random sequence reaches about once in a million seeds."""
_JOIN_DISTANCE = 25
"""An insertion or deletion between copies breaks a repeat into pieces this close."""


def tandem_repeats(reference: Reference | None, region: Region) -> Integers:
    """Start and end of each repeat that `region` touches, in order, as an (n, 2) array."""
    if reference is None:
        return np.empty((0, 2), np.int64)
    # With this margin, a repeat's bounds do not depend on the region that asked for it.
    start = max(0, region.start - MAX_REPEAT - MAX_PERIOD)
    padded = Region(region.contig, start, region.end + MAX_REPEAT + MAX_PERIOD)
    repeats = find_repeats(reference.fetch(padded)) + start
    touched = (repeats[:, 0] <= region.end) & (repeats[:, 1] >= region.start)
    return repeats[touched & (repeats[:, 1] - repeats[:, 0] <= MAX_REPEAT)]


def repeat_around(
    reference: Reference | None, contig: int, start: int, end: int
) -> tuple[int, int] | None:
    """The tandem repeat that holds most of [start, end), if there is one."""
    if end - start > 2 * MAX_REPEAT:
        return None
    repeats = tandem_repeats(reference, Region(contig, start, end))
    low, high = holding(repeats, np.array([start]), np.array([end]))[0]
    return None if low == NONE else (int(low), int(high))


def holding(repeats: Integers, starts: Integers, ends: Integers) -> Integers:
    """For each stretch, the one of these repeats that holds half of it or more; else `NONE`."""
    if not len(repeats):
        return np.full((len(starts), 2), NONE, np.int64)
    nearest = np.searchsorted(repeats[:, 1], (starts + ends) // 2).clip(max=len(repeats) - 1)
    found = repeats[nearest]
    shared = np.minimum(ends, found[:, 1]) - np.maximum(starts, found[:, 0])
    return np.where((2 * shared >= ends - starts)[:, None], found, NONE)


def find_repeats(sequence: bytes) -> Integers:
    """The disjoint stretches of `sequence` that repeat themselves at a short distance."""
    edges = np.zeros(len(sequence) + _JOIN_DISTANCE + 2, np.int16)
    _mark_self_matches(np.frombuffer(sequence, np.uint8), edges)
    at = np.flatnonzero(edges)
    is_inside = np.cumsum(edges[at]) > 0
    bounds: Integers = at[np.flatnonzero(np.diff(is_inside, prepend=False))].reshape(-1, 2)
    bounds[:, 1] -= _JOIN_DISTANCE
    return bounds


@kernel
def _mark_self_matches(bases: NDArray[np.uint8], edges: NDArray[np.int16]) -> None:
    """Add 1 where a match of the sequence with its shifted self starts, and -1 past its end."""
    last_seen = np.full(4**_SEED_LENGTH, -MAX_PERIOD - 1, np.int64)
    searched_to = np.zeros(MAX_PERIOD + 1, np.int64)
    word, num_known = 0, 0
    for position in range(len(bases)):
        num_known = 0 if bases[position] == ord("N") else num_known + 1
        word = (word * 4 + (bases[position] >> 1 & 3)) & (4**_SEED_LENGTH - 1)
        if num_known < _SEED_LENGTH:
            continue
        period = position - last_seen[word]
        last_seen[word] = position
        if period > MAX_PERIOD or position < searched_to[period]:
            continue
        ahead, score_ahead = _extend(bases, position + 1, period, 1)
        behind, score_behind = _extend(bases, position, period, -1)
        searched_to[period] = position + ahead + 1
        # A short match at a long distance is two interspersed repeats, not a tandem one.
        if score_ahead + score_behind >= _MIN_SCORE and 3 * (ahead + behind) >= period:
            edges[position + 1 - behind - period] += 1
            edges[position + 1 + ahead + _JOIN_DISTANCE] -= 1


@kernel
def _extend(bases: NDArray[np.uint8], position: int, period: int, step: int) -> tuple[int, int]:
    """Length and score of the best ungapped match with the bases one period back."""
    score, best, length, best_length = 0, 0, 0, 0
    while period <= position < len(bases) and score > best - _DROP_OFF:
        is_match = bases[position] == bases[position - period] and bases[position] != ord("N")
        score += 1 if is_match else -_MISMATCH_PENALTY
        length += 1
        position += step
        if score > best:
            best, best_length = score, length
    return best_length, best
