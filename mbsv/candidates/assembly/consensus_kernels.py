"""Consensus by vote, and its extension by overlapping reads."""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel, kernel
from mbsv.sequence.kmer_index import Bytes, Index, K, bucket_of, kmer_at
from mbsv.sequence.mismatches import MISMATCH_COST
from mbsv.tables import Integers

Votes = NDArray[np.int32]

MAX_ERROR_SHARE = 0.04
"""SurVIndel2's epsilon: a read that differs more from the consensus is of something else."""
_FORK_SHARE = 0.3
"""With this share of the votes, from two reads or more, a second base is a fork and no error."""
_SEEDS = 4
"""K-mers at the end of a consensus by which overlapping reads are looked up."""
_MAX_HITS = 2000
_LETTERS = np.frombuffer(b"ACTG", np.uint8)


@inlined_kernel
def _cast(bases: Bytes, costs: Bytes, votes: Votes, start: int) -> None:
    for i in range(max(0, -start), min(len(bases), len(votes) - start)):
        at = np.uint64(i)  # Unsigned indexes spare numba's test for negative ones.
        votes[np.uint64(start + i), np.uint64(bases[at] >> 1 & 3)] += costs[at]


@inlined_kernel
def _elect(votes: Votes, column: int, letters: Bytes, margins: Bytes) -> tuple[int, int]:
    """Write the column's winner and its margin, and give the votes of the first two."""
    winner, most, second = 0, 0, 0
    for code in range(4):
        if votes[column, code] > most:
            winner, most, second = code, votes[column, code], most
        else:
            second = max(second, votes[column, code])
    letters[column], margins[column] = _LETTERS[winner], min(most - second, MISMATCH_COST)
    return most, second


@inlined_kernel
def _agrees(bases: Bytes, costs: Bytes, letters: Bytes) -> bool:
    discord = np.int32(0)
    for i in range(len(bases)):
        discord = np.int32(discord + costs[i] * (bases[i] != letters[i]))
    return bool(discord <= MAX_ERROR_SHARE * MISMATCH_COST * len(bases))


@kernel
def vote(
    bases: Bytes, costs: Bytes, offsets: Integers, reads: Integers, anchors: Integers
) -> tuple[Bytes, Bytes, int, NDArray[np.bool_]]:
    """The consensus of reads laid with their anchors together, its margins, the anchor's offset
    in it, and which reads agree with it. It is voted again without those that do not."""
    before, after = 0, 0
    for i, read in enumerate(reads):
        before = max(before, anchors[i])
        after = max(after, offsets[read + 1] - offsets[read] - anchors[i])
    letters, margins = np.empty(before + after, np.uint8), np.empty(before + after, np.uint8)
    agrees = np.ones(len(reads), np.bool_)
    low, high = before, before
    for is_final in (False, True):
        votes = np.zeros((before + after, 4), np.int32)
        low, high = before, before
        for i, read in enumerate(reads):
            span, start = slice(offsets[read], offsets[read + 1]), before - anchors[i]
            if agrees[i]:
                _cast(bases[span], costs[span], votes, start)
                low, high = min(low, start), max(high, start + span.stop - span.start)
        for column in range(len(votes)):
            _elect(votes, column, letters, margins)
        if is_final:
            break
        all_agree = True
        for i, read in enumerate(reads):
            span = slice(offsets[read], offsets[read + 1])
            agrees[i] = _agrees(bases[span], costs[span], letters[before - anchors[i] :])
            all_agree &= agrees[i]
        if all_agree:
            break
    return letters[low:high], margins[low:high], before - low, agrees


@kernel
def extend_right(
    start_letters: Bytes,
    start_margins: Bytes,
    bases: Bytes,
    costs: Bytes,
    offsets: Integers,
    owners: Integers,
    index: Index,
    min_overlap: int,
    most_added: int,
) -> tuple[Bytes, Bytes]:
    """Add the bases that the reads over the consensus's end agree on, up to the first fork.

    A read is used once, so a cycle ends the walk when its reads run out.
    """
    last, previous, kmers = index
    length, limit = len(start_letters), len(start_letters) + most_added
    letters, margins = np.empty(limit, np.uint8), np.empty(limit, np.uint8)
    for i in range(length):
        letters[i], margins[i] = start_letters[i], start_margins[i]
    votes = np.zeros((limit, 4), np.int32)
    is_used = np.zeros(len(offsets) - 1, np.bool_)
    while min_overlap <= length < limit:
        for seed in range(length - K, max(length - (_SEEDS + 1) * K, -1), -K):
            kmer = kmer_at(letters, seed)
            position, num_hits = last[bucket_of(kmer)], 0
            while position >= 0 and num_hits < _MAX_HITS:
                read = owners[position]
                if kmers[position] == kmer and not is_used[read]:
                    first, end = offsets[read], offsets[read + 1]
                    start = seed - (position - first)
                    overlap = length - max(start, 0)
                    if overlap >= min_overlap and start + end - first > length:
                        own, discord = first - start + length - overlap, 0
                        for i in range(overlap):
                            ours = length - overlap + i
                            if bases[own + i] != letters[ours]:
                                discord += min(costs[own + i], margins[ours])
                                if discord >= MISMATCH_COST:
                                    break
                        if discord < MISMATCH_COST:
                            is_used[read] = True
                            _cast(bases[first:end], costs[first:end], votes, start)
                position, num_hits = previous[position], num_hits + 1
        # Short steps let more reads vote on each base.
        before = length
        while length < min(limit, before + 2 * K):
            most, second = _elect(votes, length, letters, margins)
            if second > MISMATCH_COST and second >= _FORK_SHARE * (most + second):
                return letters[:length], margins[:length]
            if most == 0:
                break
            length += 1
        if length == before:
            break
    return letters[:length], margins[:length]
