"""A cluster's consensus, its extension by overlap assembly, and the joining of two."""

from typing import NamedTuple

import numpy as np

from mbsv.candidates.assembly.consensus_kernels import MAX_ERROR_SHARE, extend_right, vote
from mbsv.sequence.kmer_index import Bytes, Index, index_kmers
from mbsv.signatures.short.clips import Cluster, Differences
from mbsv.tables import Integers, Ragged, offsets_of

MIN_JOIN = 15
"""Bases by which a right-clipped and a left-clipped consensus must overlap to be joined."""


class Consensus(NamedTuple):
    letters: Bytes
    margins: Bytes
    """What a mismatch with each letter costs."""
    anchor: int
    """The offset at which its cluster's reads left the reference."""

    def backwards(self) -> "Consensus":
        letters, margins = self.letters[::-1].copy(), self.margins[::-1].copy()
        return Consensus(letters, margins, len(letters) - self.anchor)


class Pool(NamedTuple):
    """Reads to assemble, all on the strand of the consensus."""

    bases: Bytes
    costs: Bytes
    offsets: Integers
    owners: Integers
    """The read that each base is of."""
    kmers: Index

    @classmethod
    def of(cls, bases: Ragged, costs: Bytes) -> "Pool":
        return cls(
            bases.values,
            costs,
            bases.offsets,
            bases.owners,
            index_kmers(bases.values),
        )

    def backwards(self) -> "Pool":
        bases = Ragged(self.bases[::-1].copy(), offsets_of(np.diff(self.offsets)[::-1]))
        return Pool.of(bases, self.costs[::-1].copy())


def consensus_of(cluster: Cluster, reads: Differences) -> tuple[Consensus, Integers]:
    """The cluster's consensus, and those of its reads that agree with it."""
    letters, margins, anchor, agrees = vote(
        reads.bases.values, reads.costs, reads.bases.offsets, cluster.reads, cluster.offsets
    )
    return Consensus(letters, margins, anchor), cluster.reads[agrees]


def extended(consensus: Consensus, pool: Pool, min_overlap: int, most_added: int) -> Consensus:
    """With more bases on its right."""
    letters, margins = extend_right(
        consensus.letters, consensus.margins, *pool, min_overlap, most_added
    )
    return Consensus(letters, margins, consensus.anchor)


def extended_left(
    consensus: Consensus, backward_pool: Pool, min_overlap: int, most_added: int
) -> Consensus:
    return extended(consensus.backwards(), backward_pool, min_overlap, most_added).backwards()


def joined(left: Consensus, right: Consensus) -> Consensus | None:
    """The junction sequence: the two, where one's end overlaps the other's start the most."""
    text, start = left.letters.tobytes(), right.letters.tobytes()
    # Errors gather at the very ends, so overlaps are sought by each of the first few k-mers.
    seeds = range(0, min(4 * MIN_JOIN, len(start) - MIN_JOIN + 1), MIN_JOIN)
    firsts = {text.find(start[seed : seed + MIN_JOIN], seed) - seed for seed in seeds}
    for first in sorted(first for first in firsts if 0 <= first >= len(text) - len(start)):
        overlap = len(text) - first
        is_plain = len(set(text[first:])) > 2
        differences = np.count_nonzero(left.letters[first:] != right.letters[:overlap])
        if is_plain and differences <= MAX_ERROR_SHARE * overlap:
            middle = overlap // 2
            return Consensus(
                np.concatenate([left.letters[: first + middle], right.letters[middle:]]),
                np.concatenate([left.margins[: first + middle], right.margins[middle:]]),
                left.anchor,
            )
    return None
