"""Junctions that only show where the reference is unfinished."""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.tables import Flags, Junctions, Region

_REACH = 100
"""Alignments stop within this many bases of a gap."""
_GAP = b"N" * 10


def touches_gap(junctions: Junctions, reference: Reference | None) -> Flags:
    """Junctions with an end at a run of N. Its length is a guess and its sequence is missing,
    so every read that enters it seems to jump somewhere.
    """
    if reference is None:
        return np.zeros(len(junctions), bool)

    def is_beside_gap(contig: int, position: int) -> bool:
        end = min(position + _REACH, reference.contigs.lengths[contig])
        near = Region(contig, max(0, position - _REACH), end)
        return reference.has(contig) and _GAP in reference.fetch(near)

    at_x = map(is_beside_gap, junctions.contig_x.tolist(), junctions.x.tolist())
    at_y = map(is_beside_gap, junctions.contig_y.tolist(), junctions.y.tolist())
    return np.array([x or y for x, y in zip(at_x, at_y, strict=True)], bool)
