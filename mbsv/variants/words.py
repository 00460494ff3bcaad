"""The words of DNA sequences as numbers, each the same on either strand."""

from collections.abc import Sequence

import numpy as np

from mbsv.geometry.sets import distinct
from mbsv.jit import kernel
from mbsv.tables import NONE, Integers, Ragged


def encode(bases: bytes, size: int) -> Integers:
    """For the word that starts at each base: twice its number, plus 1 if that is the number of its
    reverse complement. `NONE` for a word with an N. Words have at most 15 bases."""
    words = np.empty(max(0, len(bases) - size + 1), np.int32)
    _encode(np.frombuffer(bases, np.uint8), size, words)
    return words


def distinct_words(sequences: Sequence[bytes], size: int) -> Ragged:
    """Each sequence's words, once each and in order of their numbers."""
    words = encode(b"N".join(sequences), size)
    lengths = np.array([len(bases) + 1 for bases in sequences], np.int64)
    known = np.flatnonzero(words != NONE)
    owners = np.arange(len(sequences), dtype=np.int32).repeat(lengths)
    return distinct(owners[known], words[known] >> 1, len(sequences))


@kernel
def _encode(bases: Integers, size: int, words: Integers) -> None:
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
            word = 2 * (forward + (reverse - forward & is_reverse)) - is_reverse
            words[np.uint64(end - size + 1)] = word if end - size + 1 >= known_from else NONE
