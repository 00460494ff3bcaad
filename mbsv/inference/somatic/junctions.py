"""Junctions on the scale of depth, so that each can be held against the other."""

from dataclasses import replace
from typing import Self

import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.depth.levels import level_beside
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.somatic.fractions import GRID, log_fractions
from mbsv.tables import (
    NUM_SLOTS,
    PASS_PROBABILITY,
    Alleles,
    DepthLevels,
    DepthLikelihoods,
    Floats,
    Integers,
    Junctions,
    Origin,
    Table,
    VariantType,
    column,
    nested,
    place_keys,
)

_FEWEST_EXPECTED = 1.0
"""Reads. A clone that gives each junction fewer is seen too seldom to be told from artefacts."""
_BALANCED_SHARE = 0.5
"""Of breakends, those whose loose side is joined elsewhere, so that depth takes no step."""
_OTHER_STEP, _OTHER_SD = 0.01, 0.5
"""The chance that depth steps at a breakend for another reason, and by how much."""


class SomaticJunctions(Table):
    """The likely ones, with what their reads alone say."""

    allele: Alleles = nested(Alleles)
    probability: Floats = column(np.float64)
    log_likelihood: Floats = column(np.float64, width=len(GRID))
    """At each allele fraction of `GRID`."""
    level: Floats = column(np.float64)
    """The depth ratio of all the haplotypes at its locus."""
    support: Floats = column(np.float64)
    """The fragments that it would have at the genome's mean depth."""

    @classmethod
    def of(cls, model: GenotypeModel, probability: Floats, levels: DepthLevels) -> Self:
        """`probability` is that each of the model's alleles is somatic."""
        candidates = model.candidates
        is_likely = (probability >= PASS_PROBABILITY) & (candidates.alleles.origin != Origin.DEPTH)
        alleles, one_slot = candidates.alleles.take(is_likely), np.eye(NUM_SLOTS)
        own, others = one_slot[candidates.slot[is_likely]], one_slot[[0] * len(alleles)]
        is_tumour = np.array([not each.is_normal for each in model.evidence.experiments])
        reads_alone = replace(model.likelihoods, depths=DepthLikelihoods.empty())
        model = replace(model, likelihoods=reads_alone)
        support = is_tumour @ model.estimates.lambda_d
        return cls(
            allele=alleles,
            probability=probability[is_likely],
            log_likelihood=log_fractions(model, alleles.locus, own, others, is_tumour),
            level=local_levels(alleles, levels),
            support=np.full(len(alleles), support),
        )

    def likelihood_at(self, depths: Floats) -> Floats:
        """By junction, and then as `depths`: that its haplotypes give so much of the mean depth."""
        curves = zip(np.exp(self.log_likelihood), self.level, strict=True)
        found = [np.interp(depths / level, GRID, curve) for curve, level in curves]
        return np.reshape(found, (len(self), *depths.shape))

    def likelihood_if_found(self, depths: Floats) -> Floats:
        """The same, given that it has the two reads without which it would not be here."""
        mean = np.multiply.outer(self.support, depths).clip(_FEWEST_EXPECTED)
        return np.asarray(self.likelihood_at(depths) / (1 - np.exp(-mean) * (1 + mean)))

    def depths(self) -> tuple[Floats, Floats]:
        """The mean and the variance of that depth."""
        weight = np.exp(self.log_likelihood)
        mean, square = (weight @ GRID**power / weight.sum(axis=1) for power in (1, 2))
        return mean * self.level, (square - mean**2) * self.level**2


def breakends(junction: Junctions) -> tuple[Integers, Integers]:
    """By end and junction: its place, and the side on which its sequence lies, -1 for the left."""
    places = place_keys((junction.contig_x, junction.contig_y), (junction.x, junction.y))
    return places, np.where(faces_right(junction.orientation), -1, 1)


def local_levels(alleles: Alleles, levels: DepthLevels) -> Floats:
    """The depth that all haplotypes bring to each allele: outside a duplication, and else on the
    sides that it joins."""
    places, sides = breakends(alleles.junction)
    sides = np.where(alleles.type == VariantType.DUP, -sides, sides)
    found = level_beside(levels, places.ravel(), sides.ravel())[0].reshape(places.shape)
    return np.asarray(found.mean(axis=0).clip(0.05))


def log_steps(alleles: Alleles, levels: DepthLevels, fractions: Floats) -> Floats:
    """By breakend allele and fraction, how much better it explains the steps in depth at its ends
    than no junction does. The depth under a deletion or duplication is counted with its reads."""
    rows = np.flatnonzero((alleles.type == VariantType.BND) & ~alleles.junction.is_linear)
    found, lost = np.zeros((len(alleles), len(fractions))), fractions[None]
    own = alleles.take(rows)
    for places, sides in zip(*breakends(own.junction), strict=True):
        (kept, kept_sd), (beyond, beyond_sd) = (
            level_beside(levels, places, each) for each in (sides, -sides)
        )
        step, sd = (kept - beyond)[:, None], np.hypot(kept_sd, beyond_sd).clip(max=1e3)[:, None]
        other = _OTHER_STEP * _density(step, np.hypot(sd, _OTHER_SD))
        even, stepped = (_density(step - n * lost * kept[:, None], sd) + other for n in (0, 1))
        found[rows] += np.log(_BALANCED_SHARE + (1 - _BALANCED_SHARE) * stepped / even)
    return found


def _density(offset: Floats, sd: Floats) -> Floats:
    """Cauchy's, whose tails allow for a second change nearby."""
    return np.asarray(sd / (sd**2 + offset**2))
