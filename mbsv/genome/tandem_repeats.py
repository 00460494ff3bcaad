"""Tandem repeats, found in the reference itself so that no annotation file is needed."""

import numpy as np
from numpy.typing import NDArray

from mbsv.genome.intervals import merge_intervals
from mbsv.io.reference import Reference
from mbsv.jit import count_bits, kernel
from mbsv.tables import NONE, Integers, Region

MAX_PERIOD = 1000
"""Longer units are segmental duplications, whose copies an aligner tells apart."""
MAX_REPEAT = 5000
"""Along a longer array, sequencing errors add up to more than a small variant."""
_SEED_LENGTH = 7
"""Copies that are 80% alike share a k-mer of this length at one base in five."""
_MISMATCH_PENALTY = 2
_DROP_OFF = 12
_MIN_SCORE = 20
"""Matches less penalties that random sequence reaches about once in a million seeds."""
_CONTEXT, _MOST_UNLIKE = 20, 6
"""A seed is extended if it ends 20 bases that differ in at most 6, as few chance seeds do."""
_HISTORY = 1 << MAX_PERIOD.bit_length()
_BASES_PER_MATCH = 100
"""A first guess at the room that matches need."""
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
    """For each interval, the one of these repeats that holds half of it or more; else `NONE`."""
    if not len(repeats):
        return np.full((len(starts), 2), NONE, np.int64)
    nearest = np.searchsorted(repeats[:, 1], (starts + ends) // 2).clip(max=len(repeats) - 1)
    found = repeats[nearest]
    shared = np.minimum(ends, found[:, 1]) - np.maximum(starts, found[:, 0])
    return np.where((2 * shared >= ends - starts)[:, None], found, NONE)


def find_repeats(sequence: bytes) -> Integers:
    """The disjoint intervals of `sequence` that repeat themselves at a short distance."""
    bases = np.frombuffer(sequence, np.uint8)
    matches = np.empty((len(bases) // _BASES_PER_MATCH + 1, 2), np.int64)
    while (count := _find_self_matches(bases, matches)) > len(matches):
        matches = np.empty((count, 2), np.int64)
    return merge_intervals(matches[:count], _JOIN_DISTANCE)


def self_match(sequence: bytes, position: int, period: int) -> tuple[int, int]:
    """How far before and after `position` the bases go on like those one period back."""
    bases = np.frombuffer(sequence, np.uint8)
    return _extend(bases, position - 1, period, -1)[0], _extend(bases, position, period, 1)[0]


@kernel
def _find_self_matches(bases: NDArray[np.uint8], matches: Integers) -> int:
    """How often the sequence matches its shifted self. Fills `matches` while there is room."""
    last_seen = np.full(4**_SEED_LENGTH, -MAX_PERIOD - 1, np.int32)
    history = np.zeros(_HISTORY, np.int64)
    searched_to = np.zeros(MAX_PERIOD + 1, np.int64)
    count = recent = known_from = 0
    for position in range(len(bases)):
        if bases[position] == ord("N"):
            known_from = position + 1
        recent = recent << 2 | bases[position] >> 1 & 3
        history[position & _HISTORY - 1] = recent
        if position - known_from < _SEED_LENGTH - 1:
            continue
        seed = recent & 4**_SEED_LENGTH - 1
        earlier, last_seen[seed] = last_seen[seed], position
        period = position - earlier
        # Most seeds recur by chance, and the bases before them say so without a branch.
        num_unlike = _count_unlike(recent, history[earlier & _HISTORY - 1])
        if max(period - MAX_PERIOD, num_unlike - _MOST_UNLIKE) > 0:
            continue
        if position < searched_to[period]:
            continue
        ahead, score_ahead = _extend(bases, position + 1, period, 1)
        behind, score_behind = _extend(bases, position, period, -1)
        searched_to[period] = position + ahead + 1
        # A short match at a long distance is two interspersed repeats, not a tandem one.
        if score_ahead + score_behind >= _MIN_SCORE and 3 * (ahead + behind) >= period:
            if count < len(matches):
                matches[count, 0] = position + 1 - behind - period
                matches[count, 1] = position + 1 + ahead
            count += 1
    return count


@kernel
def _count_unlike(first: int, second: int) -> int:
    """Mismatches in the last `_CONTEXT` bases of two runs of two-bit codes."""
    differs = first ^ second
    return count_bits((differs | differs >> 1) & 4**_CONTEXT // 3)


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
