"""Aligning a consensus to the reference in two pieces."""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel, kernel
from mbsv.likelihoods.short.fit_kernels import CLIP_COST
from mbsv.sequence.kmer_index import Bytes, Index, K, bucket_of, kmer_at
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
_MAX_HITS = 128
_NEVER = 1 << 28


@kernel
def _diagonals(letters: Bytes, target: Bytes, index: Index) -> Integers:
    """Target position less consensus position, in order, where the most k-mers are shared."""
    last, previous, kmers = index
    counts = np.zeros(len(target) + len(letters), np.int32)
    for offset in range(0, len(letters) - K + 1, 2):
        kmer = kmer_at(letters, offset)
        position, num_hits = last[bucket_of(kmer)], 0
        while position >= 0 and num_hits < _MAX_HITS:
            at = np.uint64(position)  # Unsigned indexes spare numba's test for negative ones.
            counts[np.uint64(position - offset + len(letters))] += kmers[at] == kmer
            position, num_hits = previous[at], num_hits + 1
    seeded, num_seeded = np.empty(len(counts), np.int32), 0
    for diagonal in range(len(counts)):
        seeded[np.uint64(num_seeded)] = diagonal
        num_seeded += counts[diagonal] > 0
    tally = np.zeros(len(letters) + 2, np.int64)
    seeded = seeded[:num_seeded]
    for i in seeded:
        tally[counts[i]] += 1
    least, num_kept = len(letters) + 1, 0
    while least > 1 and num_kept < _MAX_DIAGONALS:
        least -= 1
        num_kept += tally[least]
    spare = tally[least] - max(0, num_kept - _MAX_DIAGONALS)
    diagonals, num_kept = np.empty(_MAX_DIAGONALS, np.int64), 0
    for i in seeded:
        if counts[i] > least or (counts[i] == least and spare > 0):
            spare -= counts[i] == least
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
    lowest = np.int32(0)
    for done in range(length):
        at = done if step > 0 else length - 1 - done
        old, new = (costs[at], costs[at + 1]) if step > 0 else (costs[at + 1], costs[at])
        clipped, row = np.int32(NOVEL_COST * done + CLIP_COST), mismatches[at]
        leading, lowest, stumbles = np.int32(lowest + CLIP_COST), np.int32(_NEVER), False
        for d in range(width):
            new[d] = cost = np.int32(min(old[d], clipped) + row[d])
            lowest = min(lowest, cost)
            stumbles |= (row[d] > 0) & (old[d] < leading)
        # A gap can wait for as long as the diagonals that it might leave go on matching.
        if not stumbles:
            continue
        below = above = np.int32(_NEVER)
        for d in range(width):
            mirror = np.uint64(width - 1 - d)
            from_below[d] = below = min(below, np.int32(old[d] - slope[d]))
            from_above[mirror] = above = min(above, np.int32(old[mirror] + slope[mirror]))
        for d in range(width):
            gap = min(np.int32(from_below[d] + slope[d]), np.int32(from_above[d] - slope[d]))
            new[d] = cost = min(new[d], np.int32(gap + CLIP_COST + row[d]))
            lowest = min(lowest, cost)


@inlined_kernel
def _least(costs: Costs) -> int:
    least = np.int32(_NEVER)
    for d in range(len(costs)):
        least = min(least, costs[d])
    return int(least)


@kernel
def find_jumps(
    letters: Bytes,
    margins: Bytes,
    target: Bytes,
    index: Index,
    min_size: int,
    boundary: int,
    most: int,
) -> tuple[int, Integers]:
    """The cost of the best alignment with small variants alone, and the `most` best jumps that beat
    it. If the target goes on past `boundary`, a jump must cross that. Where no jump is possible,
    the cost is not worked out.

    A jump itself costs nothing, so the difference is SurVIndel2's HSR score.
    """
    diagonals = _diagonals(letters, target, index)
    length, width = len(letters), len(diagonals)
    boundary, must_cross = boundary - length // 2, len(target) > boundary
    if width < 2 or (must_cross and not diagonals[0] <= boundary < diagonals[-1]):
        return _NEVER, np.empty((0, 5), np.int64)
    mismatches, slope = np.empty((length, width), np.uint8), np.empty(width, np.int32)
    _mismatches(letters, margins, target, diagonals, mismatches)
    for d in range(width):
        slope[d] = NOVEL_COST * diagonals[d]
    costs, scratch = np.zeros((2, length + 1, width), np.int32), np.empty((2, width), np.int32)
    before, after = costs[0], costs[1]
    _one_piece(mismatches, slope, 1, before, scratch)
    _one_piece(mismatches, slope, -1, after, scratch)
    least_after = np.full(length + 2, _NEVER, np.int32)
    whole, best = _bounds(before, after, least_after)
    between, inserting = np.full((width, width), _NEVER, np.int32), np.full(width, _NEVER, np.int32)
    _jump_costs(min(whole, best + MARGIN), before, after, least_after, inserting, between)
    for one in range(width):
        for other in range(width):
            if one != other and abs(diagonals[other] - diagonals[one]) < min_size:
                whole = min(whole, between[one, other])
    limit, jumps = min(whole, best + MARGIN), np.empty((most, 5), np.int64)
    for count in range(most):
        one, other = _cheapest(between, diagonals, limit, boundary, must_cross)
        if one == other:
            return whole, jumps[:count]
        leave, resume = _cuts(before, after, one, other)
        jump = jumps[count]
        jump[LEAVE], jump[RESUME], jump[COST] = leave, resume, between[one, other]
        jump[FROM], jump[TO] = leave + diagonals[one], resume + diagonals[other]
        between[one, other] = _NEVER
    return whole, jumps


@inlined_kernel
def _bounds(before: Costs, after: Costs, least_after: Costs) -> tuple[int, int]:
    """The cost of the best alignment in one piece, and one that the best jump does not exceed.

    Fills in, by cut, the least that the rest of the consensus can cost.
    """
    length = len(before) - 1
    whole, best = CLIP_COST + NOVEL_COST * length, _NEVER
    for cut in range(length, -1, -1):
        least_after[cut] = least_after[cut + 1] + NOVEL_COST
        if cut <= length - K:
            least_after[cut] = min(least_after[cut], _least(after[cut]))
        least_before = _least(before[cut])
        clip = (CLIP_COST + NOVEL_COST * (length - cut)) * (cut < length)
        whole = min(whole, least_before + clip)
        if K <= cut < length:
            best = min(best, least_before + least_after[cut] + _INSERTION_COST)
    return whole, best


@inlined_kernel
def _jump_costs(
    limit: int, before: Costs, after: Costs, least_after: Costs, inserting: Costs, between: Costs
) -> None:
    """Fill in the best jump from each diagonal to each other, wherever that is under `limit`."""
    length, width = len(before) - 1, before.shape[1]
    for cut in range(K, length - K + 1):
        here, ahead, resumed = before[cut], before[cut + 1], after[cut]
        lowest = np.int32(_NEVER)
        for one in range(width):
            opened = np.int32(here[one] + _INSERTION_COST)
            inserting[one] = min(np.int32(inserting[one] + NOVEL_COST), opened)
            lowest = min(lowest, here[one], inserting[one])
        if lowest + least_after[cut] >= limit:
            continue
        for one in range(width):
            least = min(here[one], inserting[one])
            # Where the first piece can go on for nothing, a later cut is as good.
            is_last = ahead[one] > least or cut == length - K
            if is_last and least + least_after[cut] < limit:
                row = between[one]
                for other in range(width):
                    row[other] = min(row[other], np.int32(least + resumed[other]))


@inlined_kernel
def _cheapest(
    between: Costs, diagonals: Integers, limit: int, boundary: int, must_cross: bool
) -> tuple[int, int]:
    """The diagonals of the cheapest jump, and of those the shortest; the same twice if none."""
    least, shortest, found = limit, 0, (0, 0)
    for one in range(len(diagonals)):
        for other in range(len(diagonals)):
            cost = between[one, other]
            if cost <= least and one != other:
                size = abs(diagonals[other] - diagonals[one])
                crosses = (diagonals[one] > boundary) != (diagonals[other] > boundary)
                if (crosses or not must_cross) and (cost < least or size < shortest):
                    least, shortest, found = cost, size, (one, other)
    return found


@inlined_kernel
def _cuts(before: Costs, after: Costs, one: int, other: int) -> tuple[int, int]:
    """Where the first best jump between two diagonals leaves the consensus, and resumes."""
    inserting, left_at, least, found = _NEVER, 0, _NEVER, (0, 0)
    for cut in range(K, len(before) - K):
        here = before[cut, one]
        inserting += NOVEL_COST
        if here + _INSERTION_COST < inserting:
            inserting, left_at = here + _INSERTION_COST, cut
        cost = min(here, inserting) + after[cut, other]
        if cost < least:
            least, found = cost, (left_at if inserting < here else cut, cut)
    return found
