"""Finding the diagonals on which one sequence shares k-mers with another."""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel, kernel
from mbsv.tables import Integers

Bytes = NDArray[np.uint8]
Index = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]

K = 12
"""Rare in a few kilobases, and short enough that each half of a split read holds one."""
_BUCKET_BITS = 14
_MAX_COPIES = 200
_UNKNOWN = ord("N")


@inlined_kernel
def kmer_at(bases: Bytes, position: int) -> int:
    kmer = 0
    for first in range(position, position + K, 4):
        four = 0
        for place in range(4):
            four |= int(np.int64(bases[np.uint64(first + place)])) << 8 * place
        # One product gathers the two telling bits of each of four bytes.
        kmer = kmer << 8 | (four >> 1 & 0x03030303) * 0x40100401 >> 24 & 255
    return kmer


@inlined_kernel
def bucket_of(kmer: int) -> int:
    return (kmer * 0x9E3779B1 >> 12) & ((1 << _BUCKET_BITS) - 1)


@kernel
def index_kmers(bases: Bytes) -> Index:
    """Chains of positions by k-mer: each bucket's last, each position's previous, and its k-mer."""
    last = np.full(1 << _BUCKET_BITS, -1, np.int32)
    previous = np.full(len(bases), -1, np.int32)
    kmers = np.empty(len(bases), np.int32)
    kmer, num_known = 0, 0
    for end in range(len(bases)):
        num_known = 0 if bases[end] == _UNKNOWN else num_known + 1
        kmer = (kmer << 2 | (bases[end] >> 1 & 3)) & (4**K - 1)
        if num_known >= K:
            position, bucket = np.uint64(end + 1 - K), np.uint64(bucket_of(kmer))
            previous[position], kmers[position] = last[bucket], kmer
            last[bucket] = position
    return last, previous, kmers


@inlined_kernel
def flip(bases: Bytes, flipped: Bytes) -> None:
    """Reverse-complement into the start of `flipped`."""
    for i in range(len(bases)):
        base = bases[len(bases) - 1 - i]
        flipped[i] = base if base == _UNKNOWN else base ^ (4 if base & 2 else 21)


@kernel
def self_matches(bases: Bytes) -> tuple[Integers, Integers]:
    """By shift, the length and the end of the longest exact match of `bases` with itself."""
    _, previous, kmers = index_kmers(bases)
    lengths, ends = np.zeros(len(bases), np.int64), np.zeros(len(bases), np.int64)
    run, run_last = np.zeros(len(bases), np.int64), np.full(len(bases), -2, np.int64)
    for position in range(len(bases) - K + 1):
        earlier, num_seen = previous[position], 0
        while earlier >= 0 and num_seen < _MAX_COPIES:
            if kmers[earlier] == kmers[position]:
                shift = position - earlier
                run[shift] = run[shift] + 1 if run_last[shift] == position - 1 else K
                run_last[shift] = position
                if run[shift] > lengths[shift]:
                    lengths[shift], ends[shift] = run[shift], position + K
            earlier, num_seen = previous[earlier], num_seen + 1
    return lengths, ends
