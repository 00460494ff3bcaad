"""From a consensus to the junction that it crosses, to the base."""

import math
from typing import NamedTuple

import numpy as np

from mbsv.candidates.assembly.consensus import Consensus
from mbsv.candidates.assembly.split_kernels import NOVEL_COST, find_jumps
from mbsv.io.dna import reverse_complement
from mbsv.library.reference_cache import LocalReference
from mbsv.sequence.haplotypes import Segment
from mbsv.sequence.kmer_index import index_kmers
from mbsv.sequence.mismatches import MISMATCH_COST
from mbsv.tables import Allele, Breakend, Orientation

_SPACER = b"N" * 400
"""Between two windows, so that passing from one to the other is never a mere gap."""
_CLEAN_MISMATCHES = 3
"""What SNPs and errors leave in a consensus that is aligned where it belongs."""


class Split(NamedTuple):
    """An alignment of a consensus in two pieces."""

    before: Breakend
    """Where the first piece ends."""
    after: Breakend
    inserted: bytes
    score: float
    """The HSR score: nats by which it beats any alignment with small variants alone."""
    is_clean: bool
    """Whether it explains the whole consensus."""

    @property
    def join(self) -> Allele:
        """As `clustering.trapezoids.canonical` would give it."""
        x, y, inserted = self.before, self.after, self.inserted
        is_inverted = x.faces_right == y.faces_right
        if x[:2] > y[:2] if is_inverted or x.contig != y.contig else y.faces_right:
            x, y, inserted = y, x, reverse_complement(inserted)
        side = Orientation.LEFT_LEFT if is_inverted else Orientation.LEFT_RIGHT
        side = Orientation(side + (not x.faces_right))
        return Allele(x.contig, y.contig, side, x.position, y.position, inserted)


class Realigner:
    """The interval of reference around a cluster, and perhaps the range of its opposite end."""

    def __init__(
        self, genome: LocalReference, local: Segment, distant: Segment | None = None
    ) -> None:
        self.local, self.distant, self._divergence = local, distant, genome.divergence
        # Where SNPs are common, a stretch that has several is still no new sequence.
        self._mismatch_cost = round(
            -10 * math.log(genome.divergence + math.exp(-MISMATCH_COST / 10))
        )
        bases = local.bases(genome)
        self._boundary = len(bases) + len(_SPACER) // 2
        if distant:
            bases += _SPACER + distant.bases(genome)
        self._bases = np.frombuffer(bytearray(bases), np.uint8)
        self._kmers = index_kmers(self._bases)

    def splits(self, consensus: Consensus, min_size: int, most: int = 1) -> list[Split]:
        """The best alignments in two pieces that imply a variant of `min_size` or more."""
        margins = np.minimum(consensus.margins, self._mismatch_cost)
        whole, jumps = find_jumps(
            *(consensus.letters, margins, self._bases, self._kmers),
            *(min_size, self._boundary, most),
        )
        return [self._split(consensus, whole, *jump) for jump in jumps.tolist()]

    def _split(
        self, consensus: Consensus, whole: int, leave: int, resume: int, *jump: int
    ) -> Split:
        source, destination, cost = jump
        inserted = consensus.letters[leave:resume].tobytes()
        before, after = self._end(source, True), self._end(destination, False)
        allowed = _CLEAN_MISMATCHES + 2 * self._divergence * len(consensus.letters)
        is_clean = cost - NOVEL_COST * len(inserted) <= allowed * self._mismatch_cost
        return Split(before, after, inserted, (whole - cost) / 10, is_clean)

    def _end(self, offset: int, is_leaving: bool) -> Breakend:
        if self.distant is None or offset <= self._boundary:
            return Breakend(self.local.contig, self.local.start + offset, is_leaving)
        contig, start, end, reverse = self.distant
        offset -= self._boundary + len(_SPACER) // 2
        return Breakend(contig, end - offset if reverse else start + offset, is_leaving != reverse)
