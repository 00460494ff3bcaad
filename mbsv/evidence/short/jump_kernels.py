"""Aligning a consensus to the reference in two pieces."""

import numpy as np
from numpy.typing import NDArray

from mbsv.evidence.short.assembly_kernels import Index
from mbsv.evidence.short.fit_kernels import CLIP_COST
from mbsv.evidence.short.seed_kernels import WORD, Bytes, bucket_of, word_at
from mbsv.jit import inlined_kernel, kernel
from mbsv.tables import Integers

Costs = NDArray[np.int32]

LEAVE, RESUME, FROM, TO, COST = range(5)
"""Columns of a jump: the consensus leaves the target at `FROM` after `LEAVE` of its own bases, and
is back at `TO` after `RESUME` of them."""

NOVEL_COST = 4
"""Tenths of a nat for each base that is clipped, inserted or deleted."""
MARGIN = 130
"""Jumps that cost this much more than the best are not listed."""
_INSERTION_COST = 30
"""A junction with bases of its own is rarer than a clean one."""
_MAX_DIAGONALS = 64
_MAX_HITS = 400
_MAX_JUMPS = 256
_NEVER = 1 << 28
_CUT_BITS = 24
"""A cut rides in the low bits of a cost, so that one `min` tracks both."""


@kernel
def _diagonals(letters: Bytes, target: Bytes, index: Index) -> Integers:
    """Target position less consensus position, in order, where the most words are shared."""
    last, previous, words = index
    counts = np.zeros(len(target) + len(letters), np.int32)
    for offset in range(0, len(letters) - WORD + 1, 2):
        word = word_at(letters, offset)
        position, num_hits = last[bucket_of(word)], 0
        while position >= 0 and num_hits < _MAX_HITS:
            at = np.uint64(position)  # Unsigned indexes spare numba's test for negative ones.
            counts[np.uint64(position - offset + len(letters))] += words[at] == word
            position, num_hits = previous[at], num_hits + 1
    tally = np.zeros(len(letters) + 2, np.int64)
    for count in counts:
        if count:
            tally[count] += 1
    least, num_kept = len(letters) + 1, 0
    while least > 1 and num_kept < _MAX_DIAGONALS:
        least -= 1
        num_kept += tally[least]
    spare = tally[least] - max(0, num_kept - _MAX_DIAGONALS)
    diagonals, num_kept = np.empty(_MAX_DIAGONALS, np.int64), 0
    for i, count in enumerate(counts):
        if count > least or (count == least and spare > 0):
            spare -= count == least
            diagonals[num_kept] = i - len(letters)
            num_kept += 1
    return diagonals[:num_kept]


@inlined_kernel
def _mismatches(
    letters: Bytes, margins: Bytes, target: Bytes, diagonals: Integers, out: Bytes
) -> None:
    """By base and diagonal, what it costs to align it there."""
    for at in range(len(letters)):
        letter, margin = letters[at], margins[at]
        for d in range(len(diagonals)):
            position = np.uint64(at + diagonals[d])
            matches = position < np.uint64(len(target)) and target[position] == letter
            out[at, d] = margin * (not matches)


@inlined_kernel
def _one_piece(mismatches: Bytes, slope: Costs, step: int, costs: Costs, gapped: Costs) -> None:
    """By cut and diagonal, the cost of aligning what lies before the cut (or, with a `step` of -1,
    after it) so that it meets the cut on that diagonal. Clips and gaps are allowed on the way.

    A gap between two diagonals costs the difference of their `slope`, and as much as a clip.
    """
    length, width = mismatches.shape
    from_below, from_above = gapped[0], gapped[1]
    for done in range(length):
        at = done if step > 0 else length - 1 - done
        old, new = (costs[at], costs[at + 1]) if step > 0 else (costs[at + 1], costs[at])
        below = above = np.int32(_NEVER)
        for d in range(width):
            mirror = np.uint64(width - 1 - d)
            from_below[d] = below = min(below, np.int32(old[d] - slope[d]))
            from_above[mirror] = above = min(above, np.int32(old[mirror] + slope[mirror]))
        clipped, row = np.int32(NOVEL_COST * done), mismatches[at]
        for d in range(width):
            gap = min(np.int32(from_below[d] + slope[d]), np.int32(from_above[d] - slope[d]))
            new[d] = min(old[d], np.int32(min(gap, clipped) + CLIP_COST)) + row[d]


@inlined_kernel
def _least(costs: Costs) -> int:
    least = np.int32(_NEVER)
    for d in range(len(costs)):
        least = min(least, costs[d])
    return int(least)


@kernel
def find_jumps(letters: Bytes, margins: Bytes, target: Bytes, index: Index) -> tuple[int, Integers]:
    """The cost of the best alignment in one piece, and the best jump between each two diagonals.

    A jump itself costs nothing, so the difference is SurVIndel2's HSR score.
    """
    diagonals = _diagonals(letters, target, index)
    length, width = len(letters), len(diagonals)
    mismatches, slope = np.empty((length, width), np.uint8), np.empty(width, np.int32)
    _mismatches(letters, margins, target, diagonals, mismatches)
    for d in range(width):
        slope[d] = NOVEL_COST * diagonals[d]
    costs, scratch = np.zeros((2, length + 1, width), np.int32), np.empty((2, width), np.int32)
    before, after = costs[0], costs[1]
    _one_piece(mismatches, slope, 1, before, scratch)
    _one_piece(mismatches, slope, -1, after, scratch)
    least_after = np.full(length + 2, _NEVER, np.int32)
    whole, best = CLIP_COST + NOVEL_COST * length, _NEVER
    for cut in range(length, -1, -1):
        least_after[cut] = least_after[cut + 1] + NOVEL_COST
        if cut <= length - WORD:
            least_after[cut] = min(least_after[cut], _least(after[cut]))
        least_before = _least(before[cut])
        whole = min(
            whole, least_before + (CLIP_COST + NOVEL_COST * (length - cut)) * (cut < length)
        )
        if WORD <= cut < length:
            best = min(best, least_before + least_after[cut] + _INSERTION_COST)
    limit = min(whole, best + MARGIN)
    return whole, _jumps_under(limit, diagonals, before, after, least_after)


@kernel
def _jumps_under(
    limit: int, diagonals: Integers, before: Costs, after: Costs, least_after: Costs
) -> Integers:
    length, width = len(before) - 1, len(diagonals)
    jumps, count = np.empty((_MAX_JUMPS, 5), np.int64), 0
    found, leaves = np.empty(width, np.int64), np.empty(length + 1, np.int64)
    for one in range(width):
        found[:] = limit << _CUT_BITS
        inserting, left_at = _NEVER, 0
        for cut in range(WORD, length - WORD + 1):
            here = before[cut, one]
            inserting += NOVEL_COST
            if here + _INSERTION_COST < inserting:
                inserting, left_at = here + _INSERTION_COST, cut
            least = min(here, inserting)
            if least + least_after[cut] < limit:
                leaves[cut] = left_at if inserting < here else cut
                for other in range(width):
                    found[other] = min(found[other], least + after[cut, other] << _CUT_BITS | cut)
        for other in range(width):
            cost, resume = divmod(found[other], 1 << _CUT_BITS)
            if cost < limit and other != one:
                jump, leave = jumps[count], leaves[resume]
                jump[LEAVE], jump[RESUME], jump[COST] = leave, resume, cost
                jump[FROM], jump[TO] = leave + diagonals[one], resume + diagonals[other]
                count += 1
                if count == _MAX_JUMPS:
                    return jumps
    return jumps[:count]
