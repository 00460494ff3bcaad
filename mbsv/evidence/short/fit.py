"""Fragments against rival haplotypes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.background import Background, octave
from mbsv.evidence.short.fit_kernels import fit_fragments
from mbsv.evidence.short.fragments import Fragments
from mbsv.evidence.short.haplotypes import Haplotype
from mbsv.tables import NONE, Floats

MISFIT_RATE = 0.003
"""Fragments that look like another allele's for reasons beyond the model: copies of the place
elsewhere, mosaicism, a third allele. It bounds what one fragment can say."""
TELLING = 3.0
"""A fragment speaks for a haplotype that gives it this many times more readily."""
_USUAL_COST = 18.0
"""Nats that errors and SNPs may well cost a read: three good mismatches."""
_DOUBT_SCALE = 3.0
"""Each further such cost makes it e times likelier that no haplotype here gave the read."""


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
    """Likelihoods by fragment and haplotype, and the chance of an artefact, on one scale.

    A read's errors cost the same everywhere, so its best fit on any haplotype is taken as par.
    """
    par = np.min([each.least for each in fits], axis=0).sum(axis=1)
    likelihood = np.stack([each.likelihood for each in fits], axis=1) * np.exp(par)[:, None]
    worst = np.min([each.unexplained for each in fits], axis=0).max(axis=1)
    doubt = np.exp(np.clip((worst - _USUAL_COST) / _DOUBT_SCALE, 0, 12))
    stray = fragments.of_reads(
        lambda s, rows: background.stray_density[s.layout[rows], octave(s.distance[rows])]
    )[fragments.first]
    stray = np.where(fragments.second == NONE, background.lost_rate, stray)
    scale = np.maximum(likelihood.max(axis=1, initial=0), 1)
    return likelihood / scale[:, None], MISFIT_RATE * doubt + stray / scale
