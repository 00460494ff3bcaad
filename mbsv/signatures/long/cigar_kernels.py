"""Kernels that walk CIGARs. Read offsets run along the reference and count hard clips."""

import math

import numpy as np
from numpy.typing import NDArray

from mbsv.io.bam_kernels import span
from mbsv.io.batch import DELETION, HARD_CLIP, INSERTION, ON_READ, ON_REFERENCE, SKIP, SOFT_CLIP
from mbsv.jit import inlined_kernel, kernel
from mbsv.tables import Integers

_IS_READ = ON_READ | 1 << SKIP
"""Bases that an N operation skips count as if they had been read, since they are no deletion."""
_CLIP_OPERATIONS = 2

# The three-state HMM of 1.8.1, as log odds of a gap state against the match state. The match
# state emits a match 0.8 of the time and each indel 0.1; a gap state emits its own kind 0.9.
_UNITS_PER_NAT = 1 << 20
_ODDS = np.full((3, 16), 0.05 / 0.8)
_ODDS[:, [INSERTION, DELETION]] = 0.05 / 0.1
_ODDS[[INSERTION, DELETION], [INSERTION, DELETION]] = 0.9 / 0.1
_BASE_SCORE = np.rint(_UNITS_PER_NAT * np.log(0.99 * _ODDS)).astype(np.int64)
"""By kind of gap and by operation."""
_GAP_COST = round(_UNITS_PER_NAT * math.log(0.99 / (1e-10 * 0.01)))

LONGEST_SLIP = 10
"""Longer indels are too rare as sequencing errors to describe a read's noise."""
MARK_SPACING = 64
"""Operations between the marks by which `locate` skips ahead."""


@kernel
def find_gaps(
    cigars: NDArray[np.uint32],
    offsets: Integers,
    starts: Integers,
    gaps: Integers,
) -> int:
    """The intervals that the HMM's best path spends in a gap state, and how many there are.

    Fills `gaps`, while there is room, with (alignment, start, end, bases lost). Each gap state
    is decoded against the match state alone, which needs no traceback: an interval is final once
    its score has fallen from its peak by the cost of opening another.
    """
    num_gaps = 0
    for row in range(len(starts)):
        words = cigars[offsets[row] : offsets[row + 1]]
        for kind in (INSERTION, DELETION):
            passed = resumed = 0
            position = starts[row]
            while True:
                first, last, resumed = _next_gap(words, resumed, _BASE_SCORE[kind])
                if first == last:
                    break
                start = position + span(words[passed:first], ON_REFERENCE)
                passed, position = last, start + span(words[first:last], ON_REFERENCE)
                if num_gaps < len(gaps):
                    lost = position - start - span(words[first:last], _IS_READ)
                    gaps[num_gaps, 0], gaps[num_gaps, 1] = row, start
                    gaps[num_gaps, 2], gaps[num_gaps, 3] = position, lost
                num_gaps += 1
    return num_gaps


@inlined_kernel
def _next_gap(words: NDArray[np.uint32], index: int, scores: Integers) -> tuple[int, int, int]:
    """The first operation of the next gap, the one after its last, and where to search on."""
    score, first = 0, index
    while score <= _GAP_COST and index < len(words):
        word = words[np.uint64(index)]
        score, index = score + (word >> 4) * scores[word & 15], index + 1
        # A mask starts again below 0, where a branch would be mispredicted half the time.
        is_lost = score >> 63
        score, first = score & ~is_lost, first + (index - first & is_lost)
    if score <= _GAP_COST:
        return index, index, index
    peak, last = score, index
    while score > peak - _GAP_COST and index < len(words):
        score, index = score + (words[index] >> 4) * scores[words[index] & 15], index + 1
        if score > peak:
            peak, last = score, index
    return first, last, index


@kernel
def sum_indels(cigars: NDArray[np.uint32], offsets: Integers, sums: Integers) -> None:
    """Per alignment: bases gained in slips, their squares, bases in longer indels, matched bases,
    and bases in longer insertions.
    """
    for row in range(len(sums)):
        words = cigars[offsets[row] : offsets[row + 1]]
        gained = squares = in_gaps = inserted = 0
        for index in range(len(words)):
            operation, length = words[index] & 15, words[index] >> 4
            slip = length & length - LONGEST_SLIP - 1 >> 63
            is_gain, is_loss = -(1 << INSERTION >> operation & 1), -(1 << DELETION >> operation & 1)
            gained += (slip & is_gain) - (slip & is_loss)
            squares += slip * slip & (is_gain | is_loss)
            in_gaps += length - slip & (is_gain | is_loss)
            inserted += length - slip & is_gain
        sums[row, 0], sums[row, 1], sums[row, 2] = gained, squares, in_gaps
        sums[row, 3], sums[row, 4] = span(words, ON_REFERENCE & ON_READ), inserted


@kernel
def mark(cigars: NDArray[np.uint32], offsets: Integers, starts: Integers, marks: Integers) -> None:
    """Fill row i of `marks` with the position and offset at operation `i * MARK_SPACING`."""
    for row in range(len(starts)):
        position, offset, index = starts[row], 0, offsets[row]
        for number in range(-(-index // MARK_SPACING), -(-offsets[row + 1] // MARK_SPACING)):
            words, index = cigars[index : number * MARK_SPACING], number * MARK_SPACING
            position += span(words, ON_REFERENCE)
            offset += span(words, _IS_READ)
            marks[number, 0], marks[number, 1] = position, offset


@kernel
def locate(
    cigars: NDArray[np.uint32],
    offsets: Integers,
    starts: Integers,
    rows: Integers,
    positions: Integers,
    found: Integers,
    marks: Integers | None = None,
) -> None:
    """The read offset at each (alignment, position); quickest in order, or with `marks`.

    Positions past either end of the alignment give that end.
    """
    row, index, position, offset = -1, 0, 0, 0
    for query in range(len(rows)):
        if rows[query] != row or positions[query] < position:
            row = rows[query]
            index, position, offset = offsets[row], starts[row], 0
        if marks is not None:
            ahead = index // MARK_SPACING + 1
            unclipped = offsets[row + 1] - _CLIP_OPERATIONS
            while ahead * MARK_SPACING < unclipped and marks[ahead, 0] <= positions[query]:
                index, position, offset = ahead * MARK_SPACING, marks[ahead, 0], marks[ahead, 1]
                ahead += 1
        within = 0
        while index < offsets[row + 1]:
            operation, length = cigars[index] & 15, np.int64(cigars[index] >> 4)
            step = length * (ON_REFERENCE >> operation & 1)
            is_read = _IS_READ >> operation & 1
            if step and position + step > positions[query]:
                within = is_read * max(0, positions[query] - position)
                break
            if operation in (SOFT_CLIP, HARD_CLIP) and position > starts[row]:
                break
            position += step
            offset += length * is_read
            index += 1
        found[query] = offset + within
