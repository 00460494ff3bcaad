"""Choose among a read pair's alignments by the molecules of its barcode (Long Ranger, 1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from mbsv.linked.molecules import MoleculeModel, Stretch
from mbsv.linked.placement.adversarial import SampleVariants
from mbsv.linked.placement.alignment import Alignment
from mbsv.tables import Experiment, Floats, Integers, Table, column

MAX_MAPQ = 60
IMPROPER_PRIOR = 1e-4
"""Of one particular way for mates to lie apart."""
LONE_READ_TRUST = 0.5
"""One read may be a stray, or carry a misread barcode, where two or more mark a molecule."""
SUPPORTED = math.exp(-5)
"""A molecule supports a place where it would give this share of its reads, or more."""
_SURE_MAPQ = 20
"""A pair placed this surely marks a molecule for the others of its barcode."""


class Anchors(Table):
    """Molecules as their confidently mapped reads show them, on the axis of all contigs."""

    barcode: Integers = column(np.uint64)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    num_reads: Integers = column(np.int32)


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


@dataclass(frozen=True, eq=False)
class Prior:
    """Where a barcode's reads are expected."""

    experiment: Experiment
    molecules: MoleculeModel
    repeats: Stretch
    """Only the bins where some reads map ambiguously, and no reads."""

    def support(self, anchors: Anchors, positions: Integers) -> Floats:
        """By position and anchor, the chance that the anchor's molecule covers the position.

        To get there, it must have gone on without ending, and without a read that shows it.
        """
        nearest = np.clip(positions[:, None], anchors.start, anchors.end)
        unread = np.abs(self.repeats.exposure(nearest) - self.repeats.exposure(positions)[:, None])
        rate = self.molecules.read_rate * unread
        rate += np.abs(nearest - positions[:, None]) / self.molecules.mean_length
        support: Floats = np.exp(-rate) * np.where(anchors.num_reads > 1, 1, LONE_READ_TRUST)
        return support

    def best_support(self, anchors: Anchors, alignments: Sequence[Alignment]) -> Floats:
        middles = np.array([alignment.middle for alignment in alignments], np.int64)
        best: Floats = self.support(anchors, middles).max(axis=1, initial=0)
        return best

    def choose_all(
        self,
        pairs: Sequence[Sequence[Options]],
        anchors: Anchors,
        stray_rate: float,
        variants: SampleVariants,
    ) -> list[list[Choice]]:
        """Place one barcode's pairs, first by the anchors and then by each other as well.

        `stray_rate` is how often a read of the barcode falls on a base outside these molecules,
        over how often inside.
        """
        alignments = [each for pair in pairs for read in pair for each in read.alignments]
        sizes = [sum(len(read.alignments) for read in pair) for pair in pairs]
        owner = np.repeat(np.arange(len(pairs)), sizes)

        def choices(support: Floats) -> list[list[Choice]]:
            parts = np.split(support + stray_rate, np.cumsum(sizes)[:-1])
            return [
                self._choose(pair, part.tolist(), stray_rate, variants)
                for pair, part in zip(pairs, parts, strict=True)
            ]

        support = self.best_support(anchors, alignments)
        first = choices(support)
        sure = np.flatnonzero([pair[0].mapq >= _SURE_MAPQ for pair in first])
        if len(pairs) < 2 or not len(sure):
            return first
        marks = np.array([first[number][0].alignment.middle for number in sure])
        placed = Anchors(barcode=sure, start=marks, end=marks, num_reads=np.ones_like(sure))
        mutual = self.support(placed, np.array([each.middle for each in alignments]))
        mutual[owner[:, None] == sure] = 0
        return choices(np.maximum(support, mutual.max(axis=1)))

    def _choose(
        self, pair: Sequence[Options], rates: list[float], stray: float, variants: SampleVariants
    ) -> list[Choice]:
        """The likeliest configuration of one or two reads, and each read's marginal MAPQ."""
        fits, places = [], []
        for read in pair:
            costs = [variants.cost(alignment) for alignment in read.alignments]
            fits.append([*(math.exp(min(costs) - cost) for cost in costs), read.unlisted])
            places.append([*rates[: len(costs)], stray])
            rates = rates[len(costs) :]
        weights = {}
        for picks in product(*(range(len(fit)) for fit in fits)):
            fit = [fits[read][pick] for read, pick in enumerate(picks)]
            listed = [read.alignments[pick:][:1] for read, pick in zip(pair, picks, strict=True)]
            place = math.prod(places[read][pick] for read, pick in enumerate(picks))
            weight = math.prod(fit) if any(listed) else min(fit)
            if len(pair) == 2 and any(listed):
                proper = all(listed) and is_proper(listed[0][0], listed[1][0], self.experiment)
                weight *= 1 if proper else IMPROPER_PRIOR
            weights[picks] = weight * place ** (1 / len(pair))
        best = max(
            product(*(range(len(read.alignments)) for read in pair)), key=weights.__getitem__
        )
        total = sum(weights.values())
        chosen = []
        for number, (read, pick) in enumerate(zip(pair, best, strict=True)):
            wrong = sum(weight for picks, weight in weights.items() if picks[number] != pick)
            error = max(wrong / total, 10 ** (-MAX_MAPQ / 10))
            chosen.append(Choice(read.alignments[pick], round(-10 * math.log10(error))))
        return chosen
