"""Reads that are found by their sequence, or by their fragment."""

from typing import NamedTuple, Self

import numpy as np

from mbsv.io.dna import COMPLEMENT
from mbsv.jit import inlined_kernel, kernel
from mbsv.sequence.kmer_index import Bytes, Index, K, bucket_of, index_kmers, kmer_at
from mbsv.sequence.kmers import encode
from mbsv.signatures.short.anchored_mates import LOWER_CASE, AnchoredMates
from mbsv.tables import NONE, Integers

SEED = 15
_SEED_OFFSETS = np.array([2, 22])
"""From each end of a read. Two seeds allow for an error."""
_SHORTEST = int(_SEED_OFFSETS[-1]) + SEED
_MOST_HITS = 60
"""A commoner seed is a repeat's, and would bring reads from everywhere."""
_READS_AT_ONCE = 100_000
_ROW_BITS = 32


class Tail(NamedTuple):
    """A sequence from some base on, indexed."""

    first: int
    bases: Bytes
    kmers: Index

    @classmethod
    def of(cls, sequence: bytes, first: int) -> Self:
        bases = np.frombuffer(bytearray(sequence[first:]), np.uint8)
        return cls(first, bases, index_kmers(bases))


class ReadIndex(NamedTuple):
    """Reads by the k-mers near their ends, and by their fragments.

    A *strand* is twice a read's row, plus 1 for its reverse complement.
    """

    reads: AnchoredMates
    seeds: Integers
    """In order. Each is a k-mer, as `encode` gives it, and then `_ROW_BITS` for its read's row."""
    by_fragment: Integers
    """The rows, in order of their `read_id`."""
    width: int
    """The longest read's length."""

    @classmethod
    def of(cls, reads: AnchoredMates) -> Self:
        bases = reads.bases
        rows = np.flatnonzero(bases.lengths >= _SHORTEST)
        seeds = np.empty((len(rows), 2 * len(_SEED_OFFSETS)), np.int64)
        for done in range(0, len(rows), _READS_AT_ONCE):
            part = rows[done : done + _READS_AT_ONCE, None]
            first, last = bases.offsets[part], bases.offsets[part + 1] - SEED
            starts = np.hstack((first + _SEED_OFFSETS, last - _SEED_OFFSETS)).ravel()
            words = np.lib.stride_tricks.sliding_window_view(bases.values, SEED)[starts]
            kmers = encode(words.tobytes().upper(), SEED)[::SEED].astype(np.int64)
            seeds[done : done + len(part)] = kmers.reshape(len(part), -1) << _ROW_BITS | part
        seeds.ravel().sort()
        by_fragment = np.argsort(reads.read_id, kind="stable").astype(np.int32)
        return cls(reads, seeds.ravel(), by_fragment, int(bases.lengths.max(initial=1)))

    def sharing(self, kmers: Integers) -> Integers:
        """The strands that have one of these k-mers: the forward ones first, each by its row."""
        strands = np.unique(_strands_with(self.seeds, kmers))
        return strands[np.argsort(strands & 1, kind="stable")]

    def of_fragments(self, read_ids: Integers) -> Integers:
        """The forward strands of these fragments' reads."""
        return _strands_of(self.reads.read_id, self.by_fragment, read_ids)

    def bases(self, strands: Integers) -> list[bytes]:
        bases, padded = self.reads.bases, np.zeros((len(strands), self.width), np.uint8)
        _copy_strands(bases.values, bases.offsets, strands, padded)
        found: list[bytes] = padded.view(f"S{self.width}").ravel().tolist()
        return found

    def starts_in(self, tail: Tail, strands: Integers) -> Integers:
        """Where the first half of each is first found in the tail, or `NONE`."""
        bases = self.reads.bases
        return _find_halves(*tail, bases.values, bases.offsets, strands)


@kernel
def _strands_with(seeds: Integers, kmers: Integers) -> Integers:
    strands, count = np.empty(2 * _MOST_HITS * len(kmers), np.int64), 0
    for kmer in kmers:
        for is_flipped in range(2 * (kmer != NONE)):
            key, first, end = np.int64(kmer ^ is_flipped), 0, len(seeds)
            while first < end:
                middle = first + end >> 1
                first, end = (
                    (middle + 1, end) if seeds[middle] >> _ROW_BITS < key else (first, middle)
                )
            limit = min(first + _MOST_HITS + 1, len(seeds))
            while end < limit and seeds[end] >> _ROW_BITS == key:
                end += 1
            for seed in seeds[first : end * (end - first <= _MOST_HITS)]:
                strands[count] = 2 * (seed & (1 << _ROW_BITS) - 1) + is_flipped
                count += 1
    return strands[:count].copy()


@kernel
def _strands_of(read_ids: Integers, order: Integers, wanted: Integers) -> Integers:
    strands, count = np.empty(_MOST_HITS * len(wanted), np.int64), 0
    for read_id in wanted:
        first, end = 0, len(order)
        while first < end:
            middle = first + end >> 1
            first, end = (middle + 1, end) if read_ids[order[middle]] < read_id else (first, middle)
        for row in order[first : first + _MOST_HITS]:
            if read_ids[row] != read_id:
                break
            strands[count] = 2 * row
            count += 1
    return strands[:count].copy()


@inlined_kernel
def _copy_strand(bases: Bytes, offsets: Integers, strand: int, out: Bytes) -> None:
    """As much of its start as fits."""
    read = bases[offsets[strand >> 1] : offsets[(strand >> 1) + 1]]
    for i in range(min(len(read), len(out))):
        out[i] = COMPLEMENT[read[len(read) - 1 - i]] if strand & 1 else read[i]


@kernel
def _copy_strands(bases: Bytes, offsets: Integers, strands: Integers, padded: Bytes) -> None:
    for number, strand in enumerate(strands):
        _copy_strand(bases, offsets, strand, padded[number])


@kernel
def _find_halves(
    first: int, sequence: Bytes, kmers: Index, bases: Bytes, offsets: Integers, strands: Integers
) -> Integers:
    last, previous, _ = kmers
    starts, room = np.full(len(strands), NONE), np.empty(len(sequence), np.uint8)
    for number, strand in enumerate(strands):
        length = (offsets[(strand >> 1) + 1] - offsets[strand >> 1]) // 2
        if length <= len(sequence):
            half = room[:length]
            _copy_strand(bases, offsets, strand, half[:K])
            position = last[bucket_of(kmer_at(half, 0))]
            _copy_strand(bases, offsets, strand, half[: length * (position >= 0)])
            while position >= 0:
                there, same = sequence[position : position + length], 0
                while same < len(there) and there[same] == half[same] & ~LOWER_CASE:
                    same += 1
                starts[number] = first + position if same == length else starts[number]
                position = previous[position]
    return starts
