"""What the other families say of an allele's frequency f, whose prior density is theta / f."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mbsv.tables import Floats, Integers

MISLEADING = 1e-3
"""The prior of a place with stray reads, against that of the allele that they seem to show."""
_MISLED = (1.0, 0.3, 0.05)
"""The share of families that have them. Often a true variant nearby is what misleads."""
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


class Cavity(NamedTuple):
    """What the other families say to one, by family and allele."""

    exists: Floats
    """P(any of their founders has the allele)."""
    copies: Floats
    """Their expected number of copies."""
    first: Floats
    """With `later`, the weights of an `Urn` that has the right odds of one copy against none in the
    family, and of two against one."""
    later: Floats


def log_strays(by_share: Floats) -> Floats:
    """From a family's likelihood for each share of stray reads, that for each way to be misled."""
    misled = np.array(_MISLED)[:, None]
    with np.errstate(divide="ignore"):
        ways = np.logaddexp(np.log1p(-misled), np.log(misled) + by_share[..., None, :])
    return np.asarray(ways.reshape(*by_share.shape[:-1], -1))


def cavities(
    log_ratio: Floats,
    log_stray: Floats,
    others: Integers,
    own: Integers,
    theta: Floats,
    num_haplotypes: int,
) -> Cavity:
    """From the summed `log_ratios` of `others` haplotypes, for a family that has `own`.

    `log_stray` is the others' summed `log_strays`. Without that rival, a place
    that misleads a little in every sample would add up to a common allele.
    """
    frequency, weight = _nodes(num_haplotypes)
    log_ratio = np.maximum(log_ratio, np.finfo(float).tiny)
    log_rest = np.log1p(-frequency)
    log_any = (
        log_ratio + others[..., None] * log_rest + np.log(theta[..., None] * weight / frequency)
    )
    log_some = log_any + np.log(-np.expm1(-log_ratio))

    def log_moment(log_density: Floats, with_it: int, without: Integers | int) -> Floats:
        terms = log_density + with_it * np.log(frequency) + np.multiply.outer(without, log_rest)
        top = terms.max(axis=-1)
        return np.asarray(top + np.log(np.exp(terms - top[..., None]).sum(axis=-1)))

    log_odds = log_moment(log_some, 0, 0)
    log_misled = np.logaddexp.reduce(log_stray, axis=-1) - np.log(log_stray.shape[-1])
    log_none = np.logaddexp(0, log_misled + np.log(MISLEADING * theta))
    log_total = np.logaddexp(log_none, log_odds)
    # Given k copies among n haplotypes, the mean of f is k / (n + 1).
    copies = np.exp(log_moment(log_some, 1, 0) - log_total) * (others + 1.0)
    rest, log_one = (others + 1 - copies).clip(1), log_moment(log_any, 1, own - 1)
    first = np.exp(log_one - np.logaddexp(log_none, log_moment(log_some, 0, own))) * (
        rest + own - 1
    )
    later = np.exp(log_moment(log_any, 2, own - 2) - log_one) * (rest + own - 2).clip(1) - 1
    return Cavity(np.exp(log_odds - log_total), copies, first, later.clip(0))


@cache
def _nodes(num_haplotypes: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(min(num_haplotypes // 2 + 1, MAX_NODES))
    return (nodes + 1) / 2, weights / 2
