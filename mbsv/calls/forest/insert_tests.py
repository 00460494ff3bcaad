"""SurVIndel2's three summaries of the pairs that contain a deletion's midpoint.

The posterior weighs each of these pairs by itself. The summaries are for plots and for the forest.
"""

from typing import NamedTuple

import numpy as np

from mbsv.library.error_model import insert_distribution
from mbsv.library.library import Library
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup, reach
from mbsv.tables import Experiment, Floats, Integers, Region

_Z_99 = 2.5758
_KOLMOGOROV_TERMS = np.arange(1, 101)


class InsertTests(NamedTuple):
    positive_ratio: float
    """The share of the pairs that are too long."""
    shift: float
    """Their mean insert less the library's."""
    size_excess: float
    """Bases by which the deletion's size is outside the 99% confidence interval of that shift."""
    ks_p_value: float
    """Of the Kolmogorov-Smirnov test that they are the library's ordinary pairs."""


def inserts_across(library: Library, stretch: Region) -> Integers:
    """Inserts of the pairs that contain the middle of `stretch`, chimeras aside."""
    longest, middle = reach(library.experiment), (stretch.start + stretch.end) // 2
    # Such a pair starts just before the middle, or else just before the interval.
    first = stretch.start - longest, min(stretch.start, middle - longest)
    inserts: list[Integers] = []
    for start, end in (first, (middle - longest, middle)):
        if start < end:
            batch = library.fetch(Region(stretch.contig, start, end))
            pileup = Pileup.of(batch, library.experiment)
            is_across = pileup.is_placed & pileup.has_mate & pileup.faces_right
            is_across &= (pileup.layout <= Layout.LONG) & (batch.start >= start)
            is_across &= batch.start + pileup.distance > middle
            inserts.append(pileup.distance[is_across])
    found = np.concatenate(inserts)
    return found[found <= stretch.end - stretch.start + 2 * longest]


def usual_inserts(experiment: Experiment) -> Floats:
    """The chance of each insert among pairs that contain a given point, which favours long ones."""
    chance = insert_distribution(experiment)
    chance = chance * np.arange(len(chance))
    weighted: Floats = chance / chance.sum()
    return weighted


def compare_inserts(inserts: Integers, size: int, usual: Floats, insert_max: int) -> InsertTests:
    """`usual` is from `usual_inserts`. With fewer than two inserts, the tests show nothing."""
    count = len(inserts)
    if count < 2:
        return InsertTests(0.0, 0.0, 0.0, 1.0)
    shift = float(inserts.mean() - usual @ np.arange(len(usual)))
    half_width = _Z_99 * float(inserts.std(ddof=1)) / count**0.5
    expected = np.cumsum(usual)[np.sort(inserts).clip(max=len(usual) - 1)]
    steps = np.arange(count + 1) / count
    distance = max((steps[1:] - expected).max(), (expected - steps[:-1]).max())
    # Stephens' correction makes the limiting distribution hold for a handful of pairs.
    scaled = distance * (count**0.5 + 0.12 + 0.11 / count**0.5)
    terms = (-1.0) ** (_KOLMOGOROV_TERMS - 1) * np.exp(-2 * (_KOLMOGOROV_TERMS * scaled) ** 2)
    return InsertTests(
        positive_ratio=float(np.mean(inserts > insert_max)),
        shift=shift,
        size_excess=max(0.0, abs(size - shift) - half_width),
        ks_p_value=float(np.clip(2 * terms.sum(), 0, 1)),
    )
