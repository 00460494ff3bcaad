"""The sequence that noisy reads agree on, and how far a read is from one."""

from collections.abc import Sequence

import numpy as np

from mbsv.sequence.edit_distance import prefix_edits, revise
from mbsv.tables import Texts

LEAST_COPIES = 3
LONGEST_CONSENSUS = 50_000
"""Memory grows with the square of the length, so past this one read stands in."""
_FIRST_QUORUM = 0.39
"""Noise scatters the votes for a missing base over its neighbours. So two reads in five put it
in, and then the reads that have it align to it."""
_NARROW, _BASES_PER_WORD = 500, 4000
"""The band is two words high up to the first length, and then widens as reads can drift further."""


def consensus(copies: Sequence[bytes]) -> bytes:
    """The first copy, corrected by the votes of all: once forwards, and once backwards."""
    if len(copies) < LEAST_COPIES or len(copies[0]) > LONGEST_CONSENSUS:
        return copies[0]
    reads = Texts.of(copies)
    words, total = _band_words(len(copies[0])), reads.offsets[-1]
    draft = revise(reads[0], reads.values, reads.offsets, words, _FIRST_QUORUM * len(reads))
    # Read backwards, indels gather at the other end of a run, and split their votes otherwise.
    backwards = draft[::-1].copy(), reads.values[::-1].copy(), total - reads.offsets[::-1]
    return revise(*backwards, words, len(reads) / 2)[::-1].tobytes()


def fewest_edits(read: bytes, haplotype: bytes, length_ratio: float) -> int:
    """From `read`, with `length_ratio` bases to each true one, to a start of `haplotype`."""
    bases, template = np.frombuffer(read, np.uint8), np.frombuffer(haplotype, np.uint8)
    words, whole = _band_words(len(read)) + 1, np.array([len(read)])
    return int(prefix_edits(bases, template, 1 / length_ratio, words, whole)[0, 0])


def _band_words(length: int) -> int:
    return 2 + (length > _NARROW) + length // _BASES_PER_WORD
