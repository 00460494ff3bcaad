"""Fragments against rival haplotypes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.library.error_model import ErrorModel
from mbsv.likelihoods.short.fit_kernels import fit_fragments, on_one_scale
from mbsv.likelihoods.short.fragments import Fragments
from mbsv.likelihoods.short.haplotypes import Haplotype
from mbsv.tables import NONE, Floats


class Fit(NamedTuple):
    """One haplotype's account of some fragments, as `fit_fragments` gives it."""

    likelihood: Floats
    least: Floats
    unexplained: Floats


def fit(
    fragments: Fragments, haplotype: Haplotype, errors: ErrorModel, *, is_far: bool = False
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
            errors.density,
            errors.cumulative,
            is_far,
            haplotype.is_inverted,
        )
    )


def compare(fragments: Fragments, fits: Sequence[Fit], errors: ErrorModel) -> tuple[Floats, Floats]:
    """Likelihoods by fragment and haplotype, and the chance of an artefact, on one scale."""
    chimera = fragments.of_reads(errors.chimera_chance)[fragments.first]
    chimera[fragments.second == NONE] = errors.lost_rate
    likelihoods, least, unexplained = (np.array(each) for each in zip(*fits, strict=True))
    return on_one_scale(likelihoods, least, unexplained, chimera)
