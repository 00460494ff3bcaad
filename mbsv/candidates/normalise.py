"""Left alignment, so that one variant is written one way."""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.tables import Alleles, Integers, Junctions, Texts

_FIRST_LOOK = 64
"""Bases fetched at first. Few junctions slide further, and those fetch more."""


def left_align(alleles: Alleles, reference: Reference | None) -> Alleles:
    """Slide each deletion, duplication and insertion left while it gives the same sequence."""
    if reference is None:
        return alleles
    junction = alleles.junction
    is_exact = junction.is_linear & ~junction.is_open
    is_exact &= junction.inserted.lengths == junction.num_inserted
    is_exact &= (junction.num_inserted == 0) | (junction.x == junction.y)
    back, ahead = np.zeros((2, len(alleles)), np.int64)
    rows = np.flatnonzero(is_exact)
    back[rows], ahead[rows] = (_slides(reference, junction.take(rows), step) for step in (-1, 1))
    back = np.minimum(back, np.minimum(junction.x, junction.y) - 1).clip(0)  # VCF pads with a base.
    turns = (-back % junction.inserted.lengths.clip(1)).tolist()
    inserted = [
        bases[n:] + bases[:n] for bases, n in zip(junction.inserted.split(), turns, strict=True)
    ]
    new_x, new_y = junction.x - back, junction.y - back
    return alleles.replace(
        junction=junction.replace(x=new_x, y=new_y, inserted=inserted),
        homology=np.where(is_exact, back + ahead, alleles.homology),
        x_range=np.stack((np.minimum(alleles.x_range[:, 0], new_x), alleles.x_range[:, 1]), axis=1),
        y_range=np.stack((np.minimum(alleles.y_range[:, 0], new_y), alleles.y_range[:, 1]), axis=1),
    )


def _slides(
    reference: Reference, junctions: Junctions, step: int, look: int = _FIRST_LOOK
) -> Integers:
    """How far each junction can move this way."""
    start = 0 if step > 0 else -look
    beside_x, beside_y = (
        [bases[::step] for bases in reference.fetch_all(junctions.contig_x, at, at + look)]
        for at in (junctions.x + start, junctions.y + start)
    )
    onward = zip(junctions.inserted.split(), beside_y, strict=True)
    plain, changed = (
        Texts.of(rows).values.reshape(-1, look)
        for rows in (beside_x, ((inserted[::step] + rest)[:look] for inserted, rest in onward))
    )
    differs = (plain != changed) | (plain == ord("N"))
    slides: Integers = differs.argmax(axis=1)
    if (goes_on := ~differs.any(axis=1)).any():
        slides[goes_on] = _slides(reference, junctions.take(goes_on), step, 8 * look)
    return slides
