"""Reference sequence, from the FASTA if there is one and otherwise from the reads themselves."""

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.short.cigar_kernels import pile_bases
from mbsv.io.batch import SECONDARY, UNMAPPED
from mbsv.tables import Region

_BLOCK = 1 << 14
"""As long as a window of a BAM index, so that each block costs one seek."""
_MAX_BLOCKS = 1024
_LETTERS = np.frombuffer(b"ACTGN", np.uint8)


class Genome:
    """Fetches by the block, and remembers. Without a reference, each base is the commonest that
    the reads align there, and N where none is aligned."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._blocks: dict[tuple[int, int], bytes] = {}

    def fetch(self, region: Region) -> bytes:
        contig, start, end = region
        first, last = start // _BLOCK, (end - 1) // _BLOCK
        bases = b"".join([self._block(contig, number) for number in range(first, last + 1)])
        return bases[start - first * _BLOCK : end - first * _BLOCK]

    def _block(self, contig: int, number: int) -> bytes:
        if number < 0:
            return b"N" * _BLOCK
        if (contig, number) not in self._blocks:
            if len(self._blocks) >= _MAX_BLOCKS:
                self._blocks.clear()
            reference = self._library.reference
            read = reference.fetch if reference and reference.has(contig) else self._pile
            self._blocks[contig, number] = read(
                Region(contig, number * _BLOCK, (number + 1) * _BLOCK)
            )
        return self._blocks[contig, number]

    def _pile(self, region: Region) -> bytes:
        batch = self._library.fetch(region)
        batch = batch.take(~batch.flagged(SECONDARY | UNMAPPED))
        cigar, bases = batch.cigar, batch.sequences()
        if len(batch) and not len(bases.values):
            # Any sequence at all lets such reads be placed where they are aligned.
            return np.random.default_rng(region).choice(_LETTERS[:4], _BLOCK).tobytes()
        counts = np.zeros((_BLOCK, 4), np.int32)
        pile_bases(
            cigar.values,
            cigar.offsets,
            batch.start,
            bases.values,
            bases.offsets,
            region.start,
            counts,
        )
        commonest = np.where(counts.any(axis=1), counts.argmax(axis=1), 4)
        return _LETTERS[commonest].tobytes()
