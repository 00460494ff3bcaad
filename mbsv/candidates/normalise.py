"""Left alignment, so that one variant is written one way."""

import numpy as np

from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.tables import (
    NONE,
    Alleles,
    Floats,
    Integers,
    Junctions,
    Texts,
    VariantType,
    expand_ranges,
)

_FIRST_LOOK = 64
"""Bases fetched at first. Few junctions slide further, and those fetch more."""
_LAST_LOOK = 1 << 18
_MOST_HIDDEN = 8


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


def with_slides(alleles: Alleles, reference: Reference | None) -> Alleles:
    """Between two like flanks, only their differences place a junction, and noise hides a few."""
    if reference is None:
        return alleles
    junction = alleles.junction
    is_near = (junction.contig_x == junction.contig_y) & ~junction.is_open
    is_near &= (junction.inserted.lengths == junction.num_inserted) & (junction.size != 0)
    rows = np.flatnonzero(is_near & (alleles.repeat[:, 0] == NONE))
    # A size that is off by a base would hide the likeness, so the sizes beside it are tried too.
    doubt = np.ceil(2 * junction.sd * (junction.num_inserted == 0)).clip(max=_MOST_HIDDEN)
    doubt = doubt[rows].astype(int)
    rows, shift = rows.repeat(2 * doubt + 1), expand_ranges(-doubt, 2 * doubt + 1)
    slide, junction = np.zeros((len(alleles), 2)), junction.take(rows)
    junction = junction.replace(y=(junction.y + shift * (junction.x != junction.y + shift)).clip(0))
    num_hidden = np.ceil(1.5 * junction.sd).clip(max=_MOST_HIDDEN)
    # An insertion slides back through its target site's duplication.
    target = (junction.x - junction.y).clip(0) * (alleles.type[rows] == VariantType.INS)
    back = target + _slides(reference, junction.replace(x=junction.x - target), -1, num_hidden)
    np.maximum.at(slide, rows, np.column_stack((back, _slides(reference, junction, 1, num_hidden))))
    return alleles.replace(slide=slide)


def _slides(
    reference: Reference,
    junctions: Junctions,
    step: int,
    num_hidden: Floats | int = 0,
    look: int = _FIRST_LOOK,
) -> Integers:
    """How far each junction can move this way, past so many differences."""
    num_hidden, is_inverted = num_hidden + np.zeros(len(junctions)), ~junctions.is_linear
    x, y = junctions.x - look * (step < 0), junctions.y - look * (is_inverted ^ (step < 0))
    beside_x, beside_y = (reference.fetch_all(junctions.contig_x, at, at + look) for at in (x, y))
    beside_x = [bases[::step] for bases in beside_x]
    beside_y = [
        (reverse_complement(bases) if inverted else bases)[::step]
        for bases, inverted in zip(beside_y, is_inverted.tolist(), strict=True)
    ]
    onward = zip(junctions.inserted.split(), beside_y, strict=True)
    plain, changed = (
        Texts.of(rows).values.reshape(-1, look)
        for rows in (beside_x, ((inserted[::step] + rest)[:look] for inserted, rest in onward))
    )
    differs = ((plain != changed) | (plain == ord("N"))).cumsum(axis=1) > num_hidden[:, None]
    slides: Integers = differs.argmax(axis=1)
    goes_on = ~differs.any(axis=1)
    slides[goes_on] = look
    if goes_on.any() and look < _LAST_LOOK:
        slides[goes_on] = _slides(
            reference, junctions.take(goes_on), step, num_hidden[goes_on], 8 * look
        )
    return slides
