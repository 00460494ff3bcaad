"""Junctions that only show where the reference is unfinished."""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.tables import Flags, Junctions

_REACH = 100
"""Alignments stop within this many bases of a gap."""
_GAP = b"N" * 10


def touches_gap(junctions: Junctions, reference: Reference | None) -> Flags:
    """Junctions with an end at a run of N. Its length is a guess and its sequence is missing,
    so every read that enters it seems to jump somewhere.
    """
    if reference is None:
        return np.zeros(len(junctions), bool)
    contigs = np.concatenate((junctions.contig_x, junctions.contig_y))
    ends = np.concatenate((junctions.x, junctions.y))
    lengths = reference.contigs.sizes
    near = reference.fetch_all(
        contigs, np.maximum(0, ends - _REACH), np.minimum(ends + _REACH, lengths[contigs])
    )
    found = [_GAP in b and reference.has(c) for b, c in zip(near, contigs.tolist(), strict=True)]
    at_x, at_y = np.array(found, bool).reshape(2, -1)
    is_touching: Flags = at_x | at_y
    return is_touching
