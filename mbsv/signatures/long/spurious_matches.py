"""Where new sequence replaces old, an aligner breaks the gap around chance matches."""

import edlib
import numpy as np

from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.sequence.identity import CHANCE_EDITS
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import Integers, Region

_SHORTEST, _LONGEST = 60, 1500
"""Bases between two gaps. Fewer cannot be told from chance, and no aligner forces more."""


def extend_over_matches(gaps: Integers, cigars: CigarIndex, reference: Reference) -> Integers:
    """Each of `CigarIndex.gaps` extended to the next of its kind, over foreign bases.

    Bases that fit the other strand are no replacement, but part of an inversion.
    """
    row, start, end, lost = gaps.T
    distance = start[1:] - end[:-1]
    is_near = (row[1:] == row[:-1]) & (lost[1:] * lost[:-1] > 0)
    tried = np.flatnonzero(is_near & (distance > _SHORTEST) & (distance <= _LONGEST))
    rows, first, last = row[tried], end[tried], start[tried + 1] - 1
    reads = cigars.bases(rows, cigars.offsets(rows, first), cigars.offsets(rows, last))
    extended = gaps.copy()
    for gap, read, contig in zip(tried.tolist(), reads, cigars.batch.contig[rows], strict=True):
        between = Region(contig, end[gap], start[gap + 1])
        around = Region(contig, start[gap] - _LONGEST, end[gap + 1] + _LONGEST)
        if not _fits(read, reference, between) and not _fits(
            reverse_complement(read), reference, around
        ):
            extended[gap, 2] = start[gap + 1]
    return extended


def _fits(read: bytes, reference: Reference, region: Region) -> bool:
    """Bases that no record stores are taken to fit."""
    most = int(CHANCE_EDITS * len(read))
    return not read or edlib.align(read, reference.fetch(region), "HW", k=most)["editDistance"] >= 0
