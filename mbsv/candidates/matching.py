"""Which alleles of one table are those of another."""

import math
from collections.abc import Callable

import numpy as np

from mbsv.candidates.loci import footprints
from mbsv.sequence.identity import SAME_PLACE
from mbsv.tables import (
    NONE,
    Allele,
    Alleles,
    Integers,
    Ragged,
    allele_rows,
    expand_ranges,
    place_keys,
)
from mbsv.tables.sets import distinct

Distance = Callable[[Allele, Allele], float]
"""Infinite for different alleles."""
_FURTHEST = 50_000
"""Two forms of one allele start closer than this, even if one is an insertion into a copy."""


def reaches(alleles: Alleles) -> tuple[Integers, Integers]:
    """Where each starts, as `place_keys`, and how far from there another form of it could."""
    start, end = footprints(alleles)
    size = abs(alleles.junction.size) * alleles.junction.is_linear
    reach = SAME_PLACE + np.ptp(alleles.x_range, axis=1) + (end - start + size).clip(max=_FURTHEST)
    return place_keys(alleles.junction.contig_x, start), reach


def nearby(first: Alleles, second: Alleles) -> Ragged:
    """For each of the first, those of the second that start near enough to be the same."""
    ours, theirs = reaches(first), reaches(second)
    (a, b), (c, d) = _within_reach(*ours, theirs[0]), _within_reach(*theirs, ours[0])
    return distinct(np.append(a, d), np.append(b, c), len(first))


def nearest(first: Alleles, second: Alleles, distance: Distance) -> Integers:
    """For each of the first, the nearest form of it among the second, or `NONE`."""
    near, found = nearby(first, second), np.full(len(first), NONE)
    rows, others = np.flatnonzero(near.lengths), np.unique(near.values)
    options = dict(zip(others.tolist(), allele_rows(second.take(others)), strict=True))
    for row, allele in zip(rows, allele_rows(first.take(rows)), strict=True):
        least, other = min((distance(allele, options[at]), at) for at in near[row].tolist())
        found[row] = other if least < math.inf else NONE
    return found


def _within_reach(place: Integers, reach: Integers, others: Integers) -> tuple[Integers, Integers]:
    order = np.argsort(others)
    low, high = others[order].searchsorted((place - reach, place + reach + 1))
    return np.arange(len(place)).repeat(high - low), order[expand_ranges(low, high - low)]
