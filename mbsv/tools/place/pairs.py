"""A read pair's likelihood for each choice among its reads' candidates, and the best choice."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mbsv.tables import Experiment, Floats
from mbsv.tools.place.alignment import Alignment

MAX_MAPQ = 60
IMPROPER_PRIOR = 1e-4
"""Of one particular way for mates to lie apart."""


class Options(NamedTuple):
    """A mapped read's candidates. The first is where the aligner put it."""

    alignments: list[Alignment]
    unlisted: float
    """The summed likelihood of the alignments that are not among these, over the best one's."""


class Choice(NamedTuple):
    alignment: Alignment
    mapq: int


def is_proper(first: Alignment, second: Alignment, experiment: Experiment) -> bool:
    if first.contig != second.contig or first.reverse == second.reverse:
        return False
    left, right = (first, second) if first.reverse == experiment.outward else (second, first)
    return 0 < right.end - left.start <= experiment.insert_max


def likelihoods(
    pair: Sequence[Options], cost: Callable[[Alignment], float], experiment: Experiment
) -> Floats:
    """With an axis for each read: its candidates, and last the unlisted ones. They sum to 1."""
    fits = []
    for read in pair:
        costs = list(map(cost, read.alignments))
        least = min(costs)
        fits.append(np.array([*(math.exp(least - each) for each in costs), read.unlisted]))
    joint = fits[0]
    if len(pair) == 2:
        joint = np.outer(*fits) * IMPROPER_PRIOR
        for row, first in enumerate(pair[0].alignments):
            for column, second in enumerate(pair[1].alignments):
                if is_proper(first, second, experiment):
                    joint[row, column] /= IMPROPER_PRIOR
        joint[-1, -1] = min(read.unlisted for read in pair)
    shares: Floats = joint / joint.sum()
    return shares


def marginals(joint: Floats) -> list[Floats]:
    """For each read, the sums of `joint` over its mate's candidates."""
    return [joint] if joint.ndim == 1 else [joint.sum(axis=1), joint.sum(axis=0)]


def choose(
    pair: Sequence[Options], joint: Floats, cover: Sequence[Floats], unlinked: float
) -> list[Choice]:
    """The likeliest listed configuration, and each read's marginal MAPQ.

    `cover` gives the molecules across each read's candidates, and `unlinked` the rate of reads
    outside them.
    """
    rates = [np.append(each, 0) + unlinked for each in cover]
    chances = joint * (rates[0] if len(rates) == 1 else np.sqrt(np.outer(*rates)))
    chances /= chances.sum()
    listed = chances[(slice(-1),) * len(pair)]
    picks = np.unravel_index(listed.argmax(), listed.shape)
    errors = (1 - marginal[pick] for marginal, pick in zip(marginals(chances), picks, strict=True))
    return [
        Choice(read.alignments[pick], round(-10 * math.log10(max(error, 10 ** (-MAX_MAPQ / 10)))))
        for read, pick, error in zip(pair, picks, errors, strict=True)
    ]
