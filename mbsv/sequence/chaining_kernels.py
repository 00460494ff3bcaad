"""Kernels that find the k-mers that two sequences share, and chain them."""

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import NONE, Integers

MAX_OCCURRENCES = 6
"""A k-mer that the target holds more often than this says nothing about position."""
LOOKBACK = 48
MAX_STRIDE = 400
"""The longest interval without a shared k-mer that one diagonal may bridge."""
MAX_DRIFT = 20
DRIFT_RATE = 0.08
"""Neighbouring dots of a diagonal may be offset by the two together: noise, but no variant."""
SAME_DIAGONAL = 3
"""A dot that is offset no more than this has already taken the best of those before it."""
DRIFT_COST = 0.5
STRIDE_COST = 0.03
JUMP_COST = 25.0
"""In matched bases: chance k-mers never pay for a jump, and a block of 80 bases pays for two."""


@kernel
def bucket_of(kmer: int, num_buckets: int) -> int:
    return ((kmer >> 1) * 2654435761 >> 16) & (num_buckets - 1)


@kernel
def index_kmers(kmers: Integers, heads: Integers, links: Integers) -> None:
    """Fill a chained hash table, in which `heads` starts as all `NONE`."""
    for position in range(len(kmers)):
        if kmers[position] != NONE:
            bucket = bucket_of(kmers[position], len(heads))
            links[position] = heads[bucket]
            heads[bucket] = position


@kernel
def find_dots(
    query: Integers,
    step: int,
    index: tuple[Integers, Integers, Integers],
    positions: Integers,
    size: int,
    dots: Integers,
) -> int:
    """Write a row of each shared k-mer's query position and a row of its signed target position,
    and return how many there are."""
    kmers, heads, links = index
    count = 0
    for position in range(0, len(query), step):
        kmer = query[position]
        if kmer == NONE:
            continue
        first = count
        other = heads[bucket_of(kmer, len(heads))]
        while other != NONE:
            if kmers[other] >> 1 == kmer >> 1:
                if count - first == MAX_OCCURRENCES:
                    count = first
                    break
                start, is_inverted = positions[other], (kmers[other] ^ kmer) & 1
                dots[0, count], dots[1, count] = position, -start - size if is_inverted else start
                count += 1
            other = links[other]
    return count


@kernel
def chain_dots(query: Integers, target: Integers, size: int, pieces: Integers) -> int:
    """The best chain of diagonals, with jumps between them, through dots in query order.

    Writes each diagonal's query range, target range and matched bases, the last diagonal first.
    Returns their number.
    """
    scores = np.empty(len(query), np.float64)
    previous = np.empty(len(query), np.int64)
    gains = np.empty(len(query), np.int64)  # 0 where a diagonal begins
    finished = 0
    best_finished = best = NONE
    for dot in range(len(query)):
        while query[finished] + size <= query[dot]:
            if best_finished == NONE or scores[finished] > scores[best_finished]:
                best_finished = finished
            finished += 1
        score, before, gain = float(size), NONE, 0
        if best_finished != NONE and scores[best_finished] > JUMP_COST:
            score, before = scores[best_finished] - JUMP_COST + size, best_finished
        for other in range(dot - 1, max(dot - LOOKBACK, 0) - 1, -1):
            along, across = query[dot] - query[other], target[dot] - target[other]
            if along > MAX_STRIDE:
                break
            drift, stride = abs(along - across), min(along, across)
            if stride <= 0 or drift > MAX_DRIFT + DRIFT_RATE * stride:
                continue
            if (target[dot] < 0) != (target[other] < 0):
                continue
            matched = min(size, stride)
            cost = DRIFT_COST * drift + STRIDE_COST * (stride - matched)
            if scores[other] + matched - cost >= score:
                score, before, gain = scores[other] + matched - cost, other, matched
            if drift <= SAME_DIAGONAL:
                break
        scores[dot], previous[dot], gains[dot] = score, before, gain
        if best == NONE or score > scores[best]:
            best = dot
    count, matched = 0, size
    dot = last = best
    while dot != NONE:
        matched += gains[dot]
        if gains[dot] == 0:
            pieces[count, 0], pieces[count, 1] = query[dot], query[last] + size
            pieces[count, 2], pieces[count, 3] = target[dot], target[last] + size
            pieces[count, 4] = matched
            count, matched, last = count + 1, size, previous[dot]
        dot = previous[dot]
    return count
