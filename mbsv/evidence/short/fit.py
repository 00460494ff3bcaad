"""Fragments against rival haplotypes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.background import Background
from mbsv.evidence.short.fit_kernels import fit_fragments, on_one_scale
from mbsv.evidence.short.fragments import Fragments
from mbsv.evidence.short.haplotypes import Haplotype
from mbsv.tables import NONE, Floats

TELLING = 3.0
"""A fragment speaks for a haplotype that gives it this many times more readily."""


class Fit(NamedTuple):
    """One haplotype's account of some fragments, as `fit_fragments` gives it."""

    likelihood: Floats
    least: Floats
    unexplained: Floats


def fit(
    fragments: Fragments, haplotype: Haplotype, background: Background, *, is_far: bool = False
) -> Fit:
    return Fit(
        *fit_fragments(
            fragments.bases.values,
            fragments.costs,
            fragments.bases.offsets,
            fragments.faces_right,
            fragments.first,
            fragments.second,
            (haplotype.bases, haplotype.coordinate, haplotype.clip_cost),
            haplotype.dark,
            background.density,
            background.cumulative,
            is_far,
            haplotype.is_inverted,
        )
    )


def compare(
    fragments: Fragments, fits: Sequence[Fit], background: Background
) -> tuple[Floats, Floats]:
    """Likelihoods by fragment and haplotype, and the chance of an artefact, on one scale."""
    stray = fragments.of_reads(background.stray_chance)[fragments.first]
    stray[fragments.second == NONE] = background.lost_rate
    likelihoods, least, unexplained = (np.array(each) for each in zip(*fits, strict=True))
    return on_one_scale(likelihoods, least, unexplained, stray)
