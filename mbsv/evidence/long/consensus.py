"""The sequence that noisy reads agree on, and how far a read is from one."""

from collections.abc import Sequence

import numpy as np

from mbsv.evidence.long.band_kernels import edits_to_a_prefix, revise
from mbsv.tables import Texts

LEAST_COPIES = 3
_FIRST_QUORUM = 0.39
"""Noise scatters the votes for a missing base over its neighbours. So two reads in five put it
in, and then the reads that have it align to it."""
_NARROW, _BASES_PER_WORD = 500, 4000
"""The band is two words high up to the first length, and then widens as reads can drift further."""


def consensus(copies: Sequence[bytes]) -> bytes:
    """The first copy, corrected by the votes of all: once forwards, and once backwards."""
    if len(copies) < LEAST_COPIES:
        return copies[0]
    reads = Texts.of(copies)
    words, total = _band_words(len(copies[0])), reads.offsets[-1]
    draft = revise(reads[0], reads.values, reads.offsets, words, _FIRST_QUORUM * len(reads))
    # Read backwards, indels gather at the other end of a run, and split their votes otherwise.
    backwards = draft[::-1].copy(), reads.values[::-1].copy(), total - reads.offsets[::-1]
    return revise(*backwards, words, len(reads) / 2)[::-1].tobytes()


def fewest_edits(read: bytes, haplotype: bytes, stretch: float) -> int:
    """From `read` to a start of `haplotype`, for a read with `stretch` bases to each true one."""
    bases = (np.frombuffer(text, np.uint8) for text in (read, haplotype))
    return edits_to_a_prefix(*bases, 1 / stretch, _band_words(len(read)) + 1)


def _band_words(length: int) -> int:
    return 2 + (length > _NARROW) + length // _BASES_PER_WORD
