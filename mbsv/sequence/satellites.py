"""Tandem arrays too long for reads to be placed in."""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.jit import kernel
from mbsv.sequence.kmers import encode
from mbsv.tables import NONE, Flags, Integers, Junctions

_REACH = 8000
"""Bases looked at on each side. The longest repeat that is genotyped fills under a third."""
_KMER = 15
_REPEATED_SHARE = 0.5
"""Of k-mers, seen earlier in the window. Even dense Alu elements give under a third."""
_TABLE_BITS = 20
_PLACES_AT_ONCE = 500


def in_satellite(junctions: Junctions, reference: Reference | None) -> Flags:
    """Junctions with an end in such an array."""
    if reference is None or not len(junctions):
        return np.zeros(len(junctions), bool)
    ends = np.hstack(((junctions.contig_x, junctions.x), (junctions.contig_y, junctions.y)))
    places, place = np.unique(ends // [[1], [_REACH // 8]], axis=1, return_inverse=True)
    shares, last_seen = list[float](), np.full(1 << _TABLE_BITS, NONE, np.int32)
    for contig, step in np.array_split(places, 1 + places.shape[1] // _PLACES_AT_ONCE, axis=1):
        at = step * (_REACH // 8)
        for bases in reference.fetch_all(contig, at - _REACH, at + _REACH):
            shares.append(_num_repeated(encode(bases, _KMER), len(shares), last_seen) / len(bases))
    is_inside: Flags = np.array(shares)[place].reshape(2, -1).max(axis=0) >= _REPEATED_SHARE
    return is_inside


@kernel
def _num_repeated(kmers: Integers, window: int, last_seen: Integers) -> int:
    """`last_seen` holds, by hash, the last window that had each k-mer."""
    count = 0
    for kmer in kmers:
        if kmer != NONE:
            slot = (np.int64(kmer) * 0x9E3779B1 & 0xFFFFFFFF) >> 32 - _TABLE_BITS
            count += last_seen[slot] == window
            last_seen[slot] = window
    return count
