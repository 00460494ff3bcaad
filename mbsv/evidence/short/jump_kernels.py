"""Aligning a consensus to the reference in two pieces."""

import numpy as np
from numpy.typing import NDArray

from mbsv.evidence.short.assembly_kernels import Index
from mbsv.evidence.short.fit_kernels import CLIP_COST
from mbsv.evidence.short.seed_kernels import WORD, Bytes, Ints, bucket_of, word_at
from mbsv.jit import kernel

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


@kernel
def _diagonals(letters: Bytes, target: Bytes, index: Index) -> Ints:
    """Target position less consensus position, in order, where the most words are shared."""
    last, previous, words = index
    counts = np.zeros(len(target) + len(letters), np.int32)
    for offset in range(0, len(letters) - WORD + 1, 2):
        word = word_at(letters, offset)
        position, num_hits = last[bucket_of(word)], 0
        while position >= 0 and num_hits < _MAX_HITS:
            counts[position - offset + len(letters)] += words[position] == word
            position, num_hits = previous[position], num_hits + 1
    tally = np.zeros(len(letters) + 2, np.int64)
    for count in counts:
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


@kernel
def _one_piece(letters: Bytes, margins: Bytes, target: Bytes, diagonals: Ints, step: int) -> Costs:
    """By cut and diagonal, the cost of aligning what lies before the cut (or, with a `step` of -1,
    after it) so that it meets the cut on that diagonal. Clips and gaps are allowed on the way."""
    length, width = len(letters), len(diagonals)
    costs = np.zeros((length + 1, width), np.int32)
    for done in range(length):
        at = done if step > 0 else length - 1 - done
        old, new = (costs[at], costs[at + 1]) if step > 0 else (costs[at + 1], costs[at])
        gapped = _NEVER
        for d in range(width):
            gapped += NOVEL_COST * (diagonals[d] - diagonals[max(d - 1, 0)])
            new[d] = min(old[d], gapped, CLIP_COST + NOVEL_COST * done)
            gapped = min(gapped, old[d] + CLIP_COST)
        gapped = _NEVER
        for d in range(width - 1, -1, -1):
            gapped += NOVEL_COST * (diagonals[min(d + 1, width - 1)] - diagonals[d])
            position = at + diagonals[d]
            matches = 0 <= position < len(target) and target[position] == letters[at]
            new[d] = min(new[d], gapped) + (0 if matches else margins[at])
            gapped = min(gapped, old[d] + CLIP_COST)
    return costs


@kernel
def find_jumps(letters: Bytes, margins: Bytes, target: Bytes, index: Index) -> tuple[int, Ints]:
    """The cost of the best alignment in one piece, and the best jump between each two diagonals.

    A jump itself costs nothing, so the difference is SurVIndel2's HSR score.
    """
    diagonals = _diagonals(letters, target, index)
    length, width = len(letters), len(diagonals)
    before = _one_piece(letters, margins, target, diagonals, 1)
    after = _one_piece(letters, margins, target, diagonals, -1)
    whole, least_after = CLIP_COST + NOVEL_COST * length, np.full(length + 2, _NEVER, np.int32)
    for cut in range(length, -1, -1):
        least_after[cut] = least_after[cut + 1] + NOVEL_COST
        for d in range(width):
            clipped = (CLIP_COST + NOVEL_COST * (length - cut)) * (cut < length)
            whole = min(whole, before[cut, d] + clipped)
            if cut <= length - WORD:
                least_after[cut] = min(least_after[cut], after[cut, d])
    best = whole
    for cut in range(WORD, length):
        for d in range(width):
            best = min(best, before[cut, d] + least_after[cut] + _INSERTION_COST)
    jumps, count = np.empty((_MAX_JUMPS, 5), np.int64), 0
    found = np.empty((width, 3), np.int64)
    for one in range(width):
        found[:, 0] = limit = min(whole, best + MARGIN)
        inserting, left_at = _NEVER, 0
        for cut in range(WORD, length - WORD + 1):
            here, leave = before[cut, one], cut
            inserting += NOVEL_COST
            if here + _INSERTION_COST < inserting:
                inserting, left_at = here + _INSERTION_COST, cut
            if inserting < here:
                here, leave = inserting, left_at
            if here + least_after[cut] < limit:
                for other in range(width):
                    if here + after[cut, other] < found[other, 0]:
                        found[other] = here + after[cut, other], leave, cut
        for other in range(width):
            cost, leave, resume = found[other]
            if cost < limit and other != one and count < _MAX_JUMPS:
                ends = leave + diagonals[one], resume + diagonals[other]
                jumps[count] = leave, resume, ends[0], ends[1], cost
                count += 1
    return whole, jumps[:count]
