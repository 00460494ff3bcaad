"""Reference sequence, from the FASTA if there is one and otherwise from the reads themselves."""

import numpy as np

from mbsv.io.batch import SECONDARY, UNMAPPED
from mbsv.library.library import Library
from mbsv.sequence.mismatches import pile_bases
from mbsv.tables import Region

_BLOCK = 1 << 13
_MAX_BLOCKS = 1024
_USUAL_ERRORS = 0.01
_LETTERS = np.frombuffer(b"ACTGN", np.uint8)


class LocalReference:
    """Fetches by the block, and remembers. Without a reference, each base is the commonest that
    the reads align there, and N where none is aligned."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._blocks: dict[tuple[int, int], bytes] = {}

    @property
    def divergence(self) -> float:
        """About the share of the sample's bases that differ from it, if they are many."""
        return max(0.0, self._library.experiment.error_rate - _USUAL_ERRORS)

    def fetch(self, region: Region) -> bytes:
        contig, start, end = region
        first, last = start // _BLOCK, (end - 1) // _BLOCK
        if first == last:
            return self._block(contig, first)[start - first * _BLOCK : end - first * _BLOCK]
        self._read(contig, max(first, 0), last)
        bases = b"".join([self._block(contig, number) for number in range(first, last + 1)])
        return bases[start - first * _BLOCK : end - first * _BLOCK]

    def _block(self, contig: int, number: int) -> bytes:
        if number < 0:
            return b"N" * _BLOCK
        if (contig, number) not in self._blocks:
            self._read(contig, number, number)
        return self._blocks[contig, number]

    def _read(self, contig: int, first: int, last: int) -> None:
        """These blocks at one go, unless they are all known."""
        numbers = range(first, last + 1)
        if all((contig, number) in self._blocks for number in numbers):
            return
        if len(self._blocks) >= _MAX_BLOCKS:
            self._blocks.clear()
        reference = self._library.reference
        read = reference.fetch if reference and reference.has(contig) else self._pile
        bases = read(Region(contig, first * _BLOCK, (last + 1) * _BLOCK))
        for i, number in enumerate(numbers):
            self._blocks[contig, number] = bases[i * _BLOCK : (i + 1) * _BLOCK]

    def _pile(self, region: Region) -> bytes:
        batch = self._library.fetch(region)
        batch = batch.take(~batch.flagged(SECONDARY | UNMAPPED))
        cigar, bases = batch.cigar, batch.sequences()
        if len(batch) and not len(bases.values):
            # Any sequence at all lets such reads be placed where they are aligned.
            blocks = range(region.start, region.end, _BLOCK)
            made_up = (np.random.default_rng([region.contig, start]) for start in blocks)
            return b"".join(random.choice(_LETTERS[:4], _BLOCK).tobytes() for random in made_up)
        counts = np.zeros((region.end - region.start, 4), np.int32)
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
