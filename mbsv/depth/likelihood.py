"""How likely a number of fragments is, given the number that a genotype would give."""

import numpy as np

from mbsv.tables import Floats

RESIDUAL_DEPTH = 0.04
"""The share of the usual depth that misplaced reads leave where every copy is lost."""
LEAST_DISPERSION = 0.05**2
"""Even a clean library's depth varies by 5% from place to place, with base composition."""
_MISPLACED_VARIANCE = 0.3
"""Misplaced reads come and go whatever the copy number, by this share of the usual variance."""
_FREEDOM = 8
"""Of the Student's t that depth follows. Its tails are overlapping variants."""

Counts = Floats | float


def log_rate(count: Counts, expected: Counts, dispersion: Counts) -> Floats:
    """For fragments that are each scored too: Poisson arrivals, at a rate that has a Gamma prior.

    This is the negative binomial, less the term that the fragments' own likelihoods supply.
    """
    log_likelihood: Floats = -(count + 1 / dispersion) * np.log1p(expected * dispersion)
    return log_likelihood


def depth_variance(expected: Counts, usual: Counts, dispersion: Counts) -> Floats:
    return np.asarray(expected + (expected**2 + _MISPLACED_VARIANCE * usual**2) * dispersion)


def log_depth(count: Counts, expected: Counts, usual: Counts, dispersion: Counts) -> Floats:
    """For fragments that are only counted, where the reference would give the `usual` number."""
    expected = np.maximum(expected, RESIDUAL_DEPTH * usual)
    variance = depth_variance(expected, usual, dispersion)
    misfit = (count - expected) ** 2 / (variance * _FREEDOM)
    return np.asarray(-0.5 * np.log(variance) - (_FREEDOM + 1) / 2 * np.log1p(misfit))
