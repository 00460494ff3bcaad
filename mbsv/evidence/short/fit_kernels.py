"""How readily a haplotype gives each fragment, summed over every way of laying it there."""

import numpy as np
from numpy.typing import NDArray

from mbsv.evidence.short.seed_kernels import (
    WORD,
    Bytes,
    Ints,
    bucket_of,
    flip,
    index_words,
    word_at,
)
from mbsv.jit import kernel

Reals = NDArray[np.float64]

CLIP_COST = 90
"""In tenths of a nat: about one read position in 8,000 starts an indel or a chimera."""
CLIPPED_SHARE = 0.05
"""A clipped base costs this share of a mismatch, so that 20 cost as much as one."""
NO_FIT = 100.0
"""The cost in nats of a read that has no place on a haplotype."""
_WORTH_CLIPPING = 80
_MAX_DIAGONALS = 256
_NEGLIGIBLE = 130
"""Placements this many tenths of a nat behind a read's best add nothing to the sum."""
_OUTER, _FACING, _COST, _EXCUSED, _SEEDS = range(5)


@kernel
def _plain_cost(bases: Bytes, costs: Bytes, target: Bytes) -> int:
    total = np.int32(0)
    for i in range(len(bases)):
        total += np.int32(costs[i]) * np.int32(bases[i] != target[i])
    return int(total)


@kernel
def _clipped_cost(
    bases: Bytes, costs: Bytes, target: Bytes, clip_cost: Bytes
) -> tuple[float, int, float]:
    """The best ungapped fit with either end clipped: its cost, an aligned base, and the part of
    the cost that comes of clipping where the haplotype expects it."""
    remaining = 0.0
    for cost in costs:
        remaining += cost * CLIPPED_SHARE
    passed, running, excused, first = 0.0, 0.0, 0.0, 0
    best, best_first, best_excused = np.inf, 0, 0.0
    for i in range(len(bases)):
        if clip_cost[i] + passed < running:
            running, first = clip_cost[i] + passed, i
            excused = running if clip_cost[i] < CLIP_COST else 0.0
        running += costs[i] * (bases[i] != target[i])
        passed += costs[i] * CLIPPED_SHARE
        remaining -= costs[i] * CLIPPED_SHARE
        rest = 0.0 if i + 1 == len(bases) else clip_cost[i] + remaining
        if running + rest < best:
            best, best_first = running + rest, (first + i) // 2
            best_excused = excused + (rest if clip_cost[i] < CLIP_COST else 0.0)
    return best, best_first, best_excused


@kernel
def _place(
    bases: Bytes,
    costs: Bytes,
    faces_right: bool,
    haplotype: tuple[Bytes, Ints, Bytes],
    index: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]],
    seen: Ints,
    stamp: int,
    placements: Reals,
    count: int,
) -> int:
    """Add the read's placements on this strand after the first `count`, and give the new count."""
    target, coordinate, clip_cost = haplotype
    last, previous, words = index
    length, first_new, best, most_seeds = len(bases), count, np.inf, 1.0
    for offset in range(0, length - WORD + 1, WORD):
        word = word_at(bases, offset)
        position = last[bucket_of(word)]
        while position >= 0 and count - first_new < _MAX_DIAGONALS:
            start = position - offset
            fits = words[position] == word and 0 <= start <= len(target) - length
            if fits and seen[start] >= stamp:
                row = seen[start] - stamp
                placements[row, _SEEDS] += 1
                most_seeds = max(most_seeds, placements[row, _SEEDS])
            elif fits:
                seen[start], placements[count, _SEEDS] = stamp + count, 1
                cost = _plain_cost(bases, costs, target[start : start + length])
                placements[count, _OUTER], placements[count, _COST] = start, cost
                best = min(best, cost)
                count += 1
            position = previous[position]
    kept = first_new
    for row in range(first_new, count):
        start, fit = int(placements[row, _OUTER]), placements[row, _COST]
        anchor, excused = length // 2, 0.0
        # Clipping is slow to try, and helps only where most of a read that fits nowhere matches.
        if best > _WORTH_CLIPPING and placements[row, _SEEDS] >= most_seeds - 1:
            span = slice(start, start + length)
            fit, anchor, excused = _clipped_cost(bases, costs, target[span], clip_cost[span])
        if fit < best + _NEGLIGIBLE:
            left = coordinate[start + anchor] - anchor
            placements[kept, _OUTER] = left if faces_right else left + length
            placements[kept, _FACING] = 1.0 if faces_right else -1.0
            placements[kept, _COST], placements[kept, _EXCUSED] = fit, excused
            kept += 1
    return kept


@kernel
def _dark_chance(
    outer: float, facing: float, length: int, dark: tuple[int, int], cumulative: Reals
) -> float:
    """The chance that the middle of this read's mate lies in the dark stretch."""
    near, far = (dark[0], dark[1]) if facing > 0 else (dark[1], dark[0])
    top = len(cumulative) - 1
    shortest = min(max(int((near - outer) * facing) + length // 2, 0), top)
    longest = min(max(int((far - outer) * facing) + length // 2, 0), top)
    return float(cumulative[longest] - cumulative[shortest])


@kernel
def fit_fragments(
    bases: Bytes,
    costs: Bytes,
    offsets: Ints,
    faces_right: NDArray[np.bool_],
    first: Ints,
    second: Ints,
    haplotype: tuple[Bytes, Ints, Bytes],
    dark: tuple[int, int],
    density: Reals,
    cumulative: Reals,
    is_far: bool,
    is_inverted: bool,
) -> tuple[Reals, Reals, Reals]:
    """Each fragment's likelihood; and for each of its reads the least cost in nats, with and
    without expected clips. A far haplotype repeats its flanks, so there only the best way counts.
    """
    index = index_words(haplotype[0])
    seen = np.full(len(haplotype[0]), -1, np.int64)
    placements = np.empty((2, 2 * _MAX_DIAGONALS, 5))
    turned = np.empty((2, len(bases)), np.uint8)
    likelihood = np.zeros(len(first))
    least, unexplained = np.zeros((len(first), 2)), np.zeros((len(first), 2))
    counts, stamp = np.zeros(2, np.int64), 0
    for fragment in range(len(first)):
        for side in range(2 if second[fragment] >= 0 else 1):
            read = second[fragment] if side else first[fragment]
            span, here = slice(offsets[read], offsets[read + 1]), placements[side]
            length, facing, count = span.stop - span.start, faces_right[read], 0
            for strand in range(2 if is_inverted else 1):
                read_bases, read_costs = bases[span], costs[span]
                if strand:
                    flip(read_bases, turned[0])
                    for i in range(length):
                        turned[1, i] = read_costs[length - 1 - i]
                    read_bases, read_costs = turned[0, :length], turned[1, :length]
                stamp += 2 * _MAX_DIAGONALS
                count = _place(
                    read_bases,
                    read_costs,
                    facing != (strand == 1),
                    haplotype,
                    index,
                    seen,
                    stamp,
                    here,
                    count,
                )
            counts[side] = count
            least[fragment, side] = unexplained[fragment, side] = NO_FIT
            for row in range(count):
                cost = here[row, _COST] / 10
                if cost < least[fragment, side]:
                    least[fragment, side] = cost
                    unexplained[fragment, side] = cost - here[row, _EXCUSED] / 10
                here[row, _COST] = np.exp(-cost)
        total = 0.0
        for row in range(counts[0]):
            outer, facing_sign = placements[0, row, _OUTER], placements[0, row, _FACING]
            weight = placements[0, row, _COST]
            if second[fragment] < 0:
                if len(density):
                    length = offsets[first[fragment] + 1] - offsets[first[fragment]]
                    weight *= _dark_chance(outer, facing_sign, length, dark, cumulative)
                total = max(total, weight) if is_far else total + weight
                continue
            for other in range(counts[1]):
                insert = int((placements[1, other, _OUTER] - outer) * facing_sign)
                if placements[1, other, _FACING] != facing_sign and 0 < insert < len(density):
                    both = weight * placements[1, other, _COST] * density[insert]
                    total = max(total, both) if is_far else total + both
        likelihood[fragment] = total
    return likelihood, least, unexplained
