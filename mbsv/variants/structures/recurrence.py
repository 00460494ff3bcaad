"""Long reads held against a predicted allele, by their recurrence plots."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import edlib

from mbsv.io.batch import Batch
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.tables import Region
from mbsv.variants.structures.alignments import local_bases, records_by_read
from mbsv.variants.structures.dots import Piece, Target, bridge
from mbsv.variants.structures.grouping import merge_stretches
from mbsv.variants.structures.predictions import Probe

WORD_SIZE = 10
"""As in the paper."""
MAX_READS = 100
MARGIN = 100
"""Bases on each side of a junction that a read must match to have crossed it."""
LOOSE_END = 200
"""A diagonal may stop this far short of the end of its read, or of the allele."""
WINDOW_MARGIN = 1000
"""Enough of a read beyond the allele to tell leaving the diagonal from coming to an end."""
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
    return [
        Region(contig, max(0, start), end)
        for contig in sorted({region.contig for region in probe.regions})
        for start, end in merge_stretches(
            [
                (r.start - WINDOW_MARGIN, r.end + WINDOW_MARGIN)
                for r in probe.regions
                if r.contig == contig
            ]
        )
    ]


def compare_reads(
    probe: Probe, fetches: Sequence[Fetch], reference: Reference, max_shift: int
) -> list[Comparison]:
    """A read supports the junctions on a diagonal that runs as far as the read and the probe do.

    That diagonal may jog by `max_shift`, and must be nearer the probe than the reference.
    """
    windows = windows_of(probe)
    records = records_by_read((window, fetch(window)) for fetch in fetches for window in windows)
    target = Target([(0, probe.bases)], WORD_SIZE)
    unchanged = [reference.fetch(window) for window in windows]
    comparisons = []
    for read_id in sorted(records)[:MAX_READS]:
        read = local_bases(records[read_id])
        reached, supported = set[int](), set[int]()
        pieces = bridge(target.chain(read), max_shift, DRIFT_RATE)
        for piece in pieces:
            start, end = piece.span
            before, after = _overhangs(piece, len(read))
            crossed = {j for j in probe.junctions if start + MARGIN <= j <= end - MARGIN}
            reached |= crossed | {
                j
                for j in probe.junctions
                if (start + MARGIN <= j <= end + MARGIN and after > LOOSE_END)
                or (start - MARGIN <= j <= end - MARGIN and before > LOOSE_END)
            }
            is_whole = max(min(before, start), min(after, len(probe.bases) - end)) <= LOOSE_END
            if crossed and is_whole and _is_nearer(read, piece, probe.bases, unchanged):
                supported |= crossed
        if reached:
            is_inverted = max(pieces, key=lambda piece: piece.matched).is_inverted
            comparisons.append(Comparison(read, reached, supported, is_inverted))
    return comparisons


def _overhangs(piece: Piece, read_length: int) -> tuple[int, int]:
    """The read's bases beyond the piece, towards the probe's start and towards its end."""
    first, last = piece.read_start, read_length - piece.read_end
    return (last, first) if piece.is_inverted else (first, last)


def _is_nearer(read: bytes, piece: Piece, predicted: bytes, unchanged: Sequence[bytes]) -> bool:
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
