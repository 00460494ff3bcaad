"""Long reads held against a predicted allele, by their recurrence plots."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import edlib
import numpy as np

from mbsv.genome.intervals import merge_intervals
from mbsv.io.batch import Batch
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.likelihoods.complex.alignments import excerpts_by_read, local_bases
from mbsv.sequence.chaining import Diagonal, Target, bridge
from mbsv.tables import Region
from mbsv.tools.validate.probes import Probe

KMER_SIZE = 10
"""As in the paper."""
MAX_READS = 100
MARGIN = 100
"""Bases on each side of a junction that a read must match to have crossed it."""
LOOSE_END = 200
"""A diagonal may stop this far short of the end of its read, or of the allele."""
WINDOW_MARGIN = 1000
"""Enough of a read beyond the allele to tell leaving the diagonal from coming to an end."""
REFUTING_READS = 3
"""If so many cross a junction and break where no read goes on, shorter ones prove nothing."""
DRIFT_RATE = 0.1
"""Where a repeat gives no dots, the paper's 10% band around the diagonal."""

Fetch = Callable[[Region], Batch]

_UNKNOWN_BASES = [("N", base) for base in "ACGT"]


class Comparison(NamedTuple):
    """What one read says of a probe's junctions."""

    read: bytes
    reached: set[int]
    """Those that it runs up to, and has bases beyond."""
    supported: set[int]
    is_inverted: bool

    @property
    def forward(self) -> bytes:
        """The read on the probe's strand."""
        return reverse_complement(self.read) if self.is_inverted else self.read


def windows_of(probe: Probe) -> list[Region]:
    regions = np.add(probe.regions, (0, -WINDOW_MARGIN, WINDOW_MARGIN)).clip(0)
    return [
        Region(contig, start, end)
        for contig in np.unique(regions[:, 0]).tolist()
        for start, end in merge_intervals(regions[regions[:, 0] == contig, 1:]).tolist()
    ]


def compare_reads(
    probe: Probe, fetches: Sequence[Fetch], reference: Reference, max_shift: int
) -> list[Comparison]:
    """A read supports the junctions on a diagonal that runs as far as the read and the probe do.

    That diagonal may jog by `max_shift`, and must be nearer the probe than the reference.
    """
    windows = windows_of(probe)
    excerpts = excerpts_by_read((window, fetch(window)) for fetch in fetches for window in windows)
    target = Target([(0, probe.bases)], KMER_SIZE)
    unchanged = [reference.fetch(window) for window in windows]
    comparisons, unbroken, breaks = [], list[Diagonal](), list[tuple[int, int]]()
    for read_id in sorted(excerpts)[:MAX_READS]:
        read = local_bases(excerpts[read_id])
        pieces = bridge(target.chain(read), max_shift, DRIFT_RATE)
        reached, supported = set[int](), set[int]()
        for piece in pieces:
            crossed = {j for j in probe.junctions if _covers(piece, j)}
            ends = _breaks(piece, len(read), len(probe.bases))
            reached |= crossed | {
                j for j in probe.junctions if any(abs(j - end) <= MARGIN for end in ends)
            }
            breaks += [(junction, end) for junction in crossed for end in ends]
            if crossed and not ends and _is_nearer(read, piece, probe.bases, unchanged):
                supported |= crossed
                unbroken.append(piece)
        if reached:
            is_inverted = max(pieces, key=lambda piece: piece.matched).is_inverted
            comparisons.append(Comparison(read, reached, supported, is_inverted))
    unanswered = Counter(
        junction
        for junction, end in breaks
        if not any(_covers(piece, junction) and _covers(piece, end) for piece in unbroken)
    )
    refuted = {junction for junction, count in unanswered.items() if count >= REFUTING_READS}
    return [each._replace(supported=each.supported - refuted) for each in comparisons]


def _covers(piece: Diagonal, position: int) -> bool:
    return piece.span[0] + MARGIN <= position <= piece.span[1] - MARGIN


def _breaks(piece: Diagonal, read_length: int, probe_length: int) -> list[int]:
    """The ends of a diagonal at which both the read and the probe go on."""
    (start, end), overhangs = piece.span, (piece.read_start, read_length - piece.read_end)
    before, after = overhangs[::-1] if piece.is_inverted else overhangs
    room = {start: min(before, start), end: min(after, probe_length - end)}
    return [position for position, bases in room.items() if bases > LOOSE_END]


def _is_nearer(read: bytes, piece: Diagonal, predicted: bytes, unchanged: Sequence[bytes]) -> bool:
    """The paper's ratio of distances. They are edit distances, which also see into repeats."""
    bases = read[piece.read_start : piece.read_end]
    strands = bases, reverse_complement(bases)
    allele = predicted[slice(*piece.span)]
    distance = edlib.align(strands[piece.is_inverted], allele, additionalEqualities=_UNKNOWN_BASES)
    return all(
        edlib.align(strand, window, mode="HW", k=distance["editDistance"])["editDistance"] < 0
        for window in unchanged
        for strand in strands
    )
