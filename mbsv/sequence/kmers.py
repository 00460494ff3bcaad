"""The k-mers of DNA sequences as numbers, each the same on either strand."""

from collections.abc import Sequence

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import NONE, Integers, Ragged
from mbsv.tables.sets import distinct


def encode(bases: bytes, size: int) -> Integers:
    """For the k-mer that starts at each base: twice its number, plus 1 if that is the number of its
    reverse complement. `NONE` for a k-mer with an N. K-mers have at most 15 bases."""
    kmers = np.empty(max(0, len(bases) - size + 1), np.int32)
    _encode(np.frombuffer(bases, np.uint8), size, kmers)
    return kmers


def distinct_kmers(sequences: Sequence[bytes], size: int) -> Ragged:
    """Each sequence's k-mers, once each and in order of their numbers."""
    kmers = encode(b"N".join(sequences), size)
    lengths = np.array([len(bases) + 1 for bases in sequences], np.int64)
    known = np.flatnonzero(kmers != NONE)
    owners = np.arange(len(sequences), dtype=np.int32).repeat(lengths)
    return distinct(owners[known], kmers[known] >> 1, len(sequences))


@kernel
def _encode(bases: Integers, size: int, kmers: Integers) -> None:
    mask = (1 << 2 * size) - 1
    forward = reverse = known_from = 0
    for end in range(len(bases)):
        # Bits 1 and 2 of A, C, T and G count from 0 to 3, and differ by 2 from their complement's.
        code = bases[end] >> 1 & 3
        forward = (forward << 2 | code) & mask
        reverse = reverse >> 2 | (code ^ 2) << 2 * (size - 1)
        if bases[end] == ord("N"):
            known_from = end + 1
        if end >= size - 1:
            is_reverse = reverse - forward >> 63  # A mask: a branch would be a toss of a coin.
            kmer = 2 * (forward + (reverse - forward & is_reverse)) - is_reverse
            kmers[np.uint64(end - size + 1)] = kmer if end - size + 1 >= known_from else NONE
