"""What the other families say of an allele's frequency f, whose prior density is theta / f."""

from functools import cache

import numpy as np

from mbsv.tables import Floats, Integers

MAX_NODES = 64
"""Quadrature is exact up to twice as many founder haplotypes, and close for thousands."""


def log_ratios(log_coefficients: Floats, num_haplotypes: int) -> Floats:
    """For each row and each frequency of the quadrature, what carriers add to the likelihood.

    Column k of a row is the likelihood of k copies among some founders, summed over the ways to
    place them. The result is the polynomial in f over its term for no copies.
    """
    frequency = _nodes(num_haplotypes)[0]
    powers = np.arange(log_coefficients.shape[1])[:, None] * np.log(frequency / (1 - frequency))
    relative = log_coefficients - log_coefficients[:, :1]
    return np.asarray(np.logaddexp.reduce(relative[:, :, None] + powers, axis=1))


def posterior_copies(
    log_ratio: Floats, own_haplotypes: Integers, theta: Floats, num_haplotypes: int
) -> tuple[Floats, Floats]:
    """For summed `log_ratios` of founders with `own_haplotypes`: P(any of them has the allele), and
    their expected number of copies."""
    frequency, weight = _nodes(num_haplotypes)
    log_ratio = np.maximum(log_ratio, np.finfo(float).tiny)
    log_density = log_ratio + np.log(-np.expm1(-log_ratio))
    log_density += own_haplotypes[..., None] * np.log1p(-frequency) + np.log(weight / frequency)
    top = log_density.max(axis=-1)
    density = np.exp(log_density - top[..., None])
    log_odds = np.log(theta) + top + np.log(density.sum(axis=-1))
    exists = np.exp(-np.logaddexp(0, -log_odds))
    # Given k copies among n haplotypes, the mean of f is k / (n + 1).
    return exists, exists * (own_haplotypes + 1) * (density @ frequency) / density.sum(axis=-1)


@cache
def _nodes(num_haplotypes: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(min(num_haplotypes // 2 + 1, MAX_NODES))
    return (nodes + 1) / 2, weights / 2
