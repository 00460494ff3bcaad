"""Left alignment, so that one variant has one spelling."""

from dataclasses import replace

import numpy as np

from mbsv.io.reference import Reference
from mbsv.tables import NONE, Candidates, Region

_FIRST_LOOK = 64
"""Bases fetched at first. Few junctions slide further, and those fetch more."""


def left_align(candidates: Candidates, reference: Reference | None) -> Candidates:
    """Slide each deletion, duplication and insertion left while it spells the same sequence."""
    if reference is None:
        return candidates
    alleles, junction = candidates.alleles, candidates.alleles.junction
    inserted = [junction.inserted[row].tobytes() for row in range(len(alleles))]
    is_spelt = junction.is_linear & ~junction.is_open & (alleles.site == NONE)
    is_spelt &= junction.inserted.lengths == junction.num_inserted
    is_spelt &= (junction.num_inserted == 0) | (junction.x == junction.y)
    back, ahead = np.zeros((2, len(alleles)), np.int64)
    for row in np.flatnonzero(is_spelt):
        contig, x, y = int(junction.contig_x[row]), int(junction.x[row]), int(junction.y[row])
        back[row], ahead[row] = (_slide(reference, contig, x, y, inserted[row], s) for s in (-1, 1))
        if inserted[row]:
            turn = -back[row] % len(inserted[row])
            inserted[row] = inserted[row][turn:] + inserted[row][:turn]
    new_x, new_y = junction.x - back, junction.y - back
    aligned = alleles.replace(
        junction=junction.replace(x=new_x, y=new_y, inserted=inserted),
        homology=np.where(is_spelt, back + ahead, alleles.homology),
        x_range=np.stack((np.minimum(alleles.x_range[:, 0], new_x), alleles.x_range[:, 1]), axis=1),
        y_range=np.stack((np.minimum(alleles.y_range[:, 0], new_y), alleles.y_range[:, 1]), axis=1),
    )
    return replace(candidates, alleles=aligned)


def _slide(reference: Reference, contig: int, x: int, y: int, inserted: bytes, step: int) -> int:
    """How far the junction can move this way, short of the contig's first base."""
    look = _FIRST_LOOK
    while True:
        start = 0 if step > 0 else -look
        beside_x, beside_y = (
            reference.fetch(Region(contig, at + start, at + start + look))[::step] for at in (x, y)
        )
        plain = np.frombuffer(beside_x, np.uint8)
        changed = np.frombuffer((inserted[::step] + beside_y)[:look], np.uint8)
        differs = (plain != changed) | (plain == ord("N"))
        if differs.any():
            shared = int(differs.argmax())
            return shared if step > 0 else max(0, min(shared, min(x, y) - 1))
        look *= 8
