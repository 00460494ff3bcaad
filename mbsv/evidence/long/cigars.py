"""Kernels that walk CIGARs. Read offsets run along the reference and count hard clips."""

import math

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import kernel
from mbsv.tables import Integers

INSERTION, DELETION = 1, 2
_ON_REFERENCE = 0b110001101
"""A bit for each of the operations M, D, N, = and X."""
_ON_READ = 0b110110011
"""A bit for each of M, I, S, H, = and X."""

# The three-state HMM of 1.8.1, as log odds of a gap state against the match state. The match
# state emits a match 0.8 of the time and each indel 0.1; a gap state emits its own kind 0.9.
_STAY = math.log(0.99)
OWN_BASE = math.log(0.9 / 0.1) + _STAY
OTHER_INDEL_BASE = math.log(0.05 / 0.1) + _STAY
MATCHED_BASE = math.log(0.05 / 0.8) + _STAY
GAP_COST = -math.log(1e-10 * 0.01) + _STAY

LONGEST_SLIP = 10
"""Longer indels are too rare as sequencing errors to describe a read's noise."""
MARK_SPACING = 32
"""Operations between the marks by which `locate` skips ahead."""


@kernel
def find_gaps(
    cigars: NDArray[np.uint32],
    offsets: Integers,
    starts: Integers,
    gaps: Integers,
) -> int:
    """The stretches that the HMM's best path spends in a gap state, and how many there are.

    Fills `gaps`, while there is room, with (alignment, start, end, bases lost). Each gap state
    is decoded against the match state alone, which needs no traceback: a stretch is final once
    its score has fallen from its peak by the cost of opening another.
    """
    num_gaps = 0
    for row in range(len(starts)):
        for kind in (INSERTION, DELETION):
            position, lost, score, peak = starts[row], 0, 0.0, 0.0
            first, lost_before, last, lost_after = 0, 0, 0, 0
            for index in range(offsets[row], offsets[row + 1] + 1):
                if index < offsets[row + 1]:
                    operation, length = cigars[index] & 15, np.int64(cigars[index] >> 4)
                    if score == 0.0:
                        first, lost_before = position, lost
                    step = length * (_ON_REFERENCE >> operation & 1)
                    position += step
                    lost += length * ((operation == DELETION) - np.int64(operation == INSERTION))
                    score += length * _log_odds(operation, kind)
                else:
                    score = -1.0
                if score > peak:
                    peak, last, lost_after = score, position, lost
                elif score <= max(0.0, peak - GAP_COST):
                    if peak > GAP_COST:
                        if num_gaps < len(gaps):
                            gaps[num_gaps, 0], gaps[num_gaps, 1] = row, first
                            gaps[num_gaps, 2], gaps[num_gaps, 3] = last, lost_after - lost_before
                        num_gaps += 1
                    score, peak = 0.0, 0.0
    return num_gaps


@kernel
def _log_odds(operation: int, kind: int) -> float:
    if operation == kind:
        return OWN_BASE
    return OTHER_INDEL_BASE if operation == INSERTION + DELETION - kind else MATCHED_BASE


@kernel
def sum_indels(cigars: NDArray[np.uint32], offsets: Integers, sums: Integers) -> None:
    """Per alignment: bases gained in slips, their squares, bases in longer indels, matched bases,
    and bases in longer insertions.
    """
    for row in range(len(sums)):
        gained = squares = in_gaps = matched = inserted = np.int64(0)
        for index in range(offsets[row], offsets[row + 1]):
            operation, length = cigars[index] & 15, np.int64(cigars[index] >> 4)
            sign = np.int64(operation == INSERTION) - np.int64(operation == DELETION)
            slip = length * (length <= LONGEST_SLIP)
            gained += sign * slip
            squares += sign * sign * slip * slip
            in_gaps += sign * sign * (length - slip)
            matched += length * ((_ON_REFERENCE & _ON_READ) >> operation & 1)
            inserted += (sign > 0) * (length - slip)
        sums[row, 0], sums[row, 1], sums[row, 2] = gained, squares, in_gaps
        sums[row, 3], sums[row, 4] = matched, inserted


@kernel
def mark(cigars: NDArray[np.uint32], offsets: Integers, starts: Integers, marks: Integers) -> None:
    """Fill row i of `marks` with the position and offset that `locate` has at operation
    `i * MARK_SPACING`."""
    for row in range(len(starts)):
        position, offset = starts[row], 0
        for index in range(offsets[row], offsets[row + 1]):
            number, since = divmod(index, MARK_SPACING)
            if since == 0:
                marks[number, 0], marks[number, 1] = position, offset
            operation, length = cigars[index] & 15, np.int64(cigars[index] >> 4)
            if operation not in (4, 5) or position == starts[row]:
                position += length * (_ON_REFERENCE >> operation & 1)
                offset += length * ((_ON_READ | 1 << 3) >> operation & 1)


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

    Positions past either end of the alignment give that end. Bases that an N operation skips
    count as if they had been read, since they are no deletion.
    """
    row, index, position, offset = -1, 0, 0, 0
    for query in range(len(rows)):
        if rows[query] != row or positions[query] < position:
            row = rows[query]
            index, position, offset = offsets[row], starts[row], 0
        if marks is not None:
            ahead = index // MARK_SPACING + 1
            while ahead * MARK_SPACING < offsets[row + 1] and marks[ahead, 0] <= positions[query]:
                index, position, offset = ahead * MARK_SPACING, marks[ahead, 0], marks[ahead, 1]
                ahead += 1
        within = 0
        while index < offsets[row + 1]:
            operation, length = cigars[index] & 15, np.int64(cigars[index] >> 4)
            step = length * (_ON_REFERENCE >> operation & 1)
            is_read = (_ON_READ | 1 << 3) >> operation & 1
            if step and position + step > positions[query]:
                within = is_read * max(0, positions[query] - position)
                break
            if operation in (4, 5) and position > starts[row]:
                break
            position += step
            offset += length * is_read
            index += 1
        found[query] = offset + within
