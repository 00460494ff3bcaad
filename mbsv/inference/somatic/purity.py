"""A tumour's purity and ploidy, from its levels of depth, its SNPs and its junctions together."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mbsv.depth.levels import log_ratios
from mbsv.inference.somatic.junctions import SomaticJunctions
from mbsv.tables import MINOR_SHARES, DepthLevels, Flags, Floats, Mixture, Purities

PURITIES = np.arange(5, 101) / 100
_PLOIDIES = np.arange(60, 301) / 100
"""Over the normal's."""
_PLOIDY_MODES = ((0.7, 1.0, 0.12), (0.25, 1.65, 0.3), (0.05, 1.8, 1.0))
"""Share, mean and SD, on that scale: near the normal's, after a doubling, and anything."""
_PLOIDY_SLACK = 0.15
"""A given ploidy is a round figure, and may be off by this much."""

_MOST_LEVELS, _MOST_JUNCTIONS = 120, 400
_STATES = np.array([(total, minor) for total in range(9) for minor in range(total // 2 + 1)])
"""Total and minor copies."""
_COPY_SPREADS, _SUBCLONAL_LEVELS = np.array([(0.25, 0.03), (0.45, 0.1), (0.9, 0.2)]).T
"""From stable genomes to unstable ones: each so many copies away from the ploidy make a state
e times rarer, and such a share of the levels has no whole number."""
_ODD_LEVELS = 1e-3
_NO_COPY = 0.05
"""Cells seldom survive the loss of both copies of a long stretch."""
_FEWEST_FRAGMENTS = 100
_RATIO_STEP, _NUM_RATIOS = 0.005, 1200

_MULTIPLICITIES = np.array([[0.97, 0.02, 0.005], [0.6, 0.3, 0.08]])
"""The shares of a clone's junctions that it has once, twice and three times: with about the
normal's ploidy, and with more."""
_GAINED_PLOIDY = 1.3
_UNITS = np.geomspace(0.005, 1.0, 200)
_SUBCLONES = np.linspace(0.1, 0.8, 15)
_CLONAL_SHARES = (0.2, 0.5, 0.8, 0.95)
_ODD_JUNCTIONS = 0.01

_LEAST_REPORTED = 0.05
_SAME_PLOIDY, _SAME_PURITY = 0.2, 0.3
"""Solutions differ by more than this in one of the two, as a share."""
_WIDEST_RANGE, _MOST_SOLUTIONS, _LEAST_EXPLAINED = 0.35, 3, 0.75
"""The purity is known if its range is no wider, and so many solutions hold so much probability."""


def fit_purity(
    levels: DepthLevels,
    junctions: SomaticJunctions,
    normal_ploidy: int,
    purity: float | None = None,
    ploidy: float | None = None,
) -> Purities:
    """The solutions, with whichever of the two is given. None if nothing tells the purity."""
    purities = PURITIES if purity is None else np.array([purity])
    ploidies = _PLOIDIES * normal_ploidy
    log_prior = np.log(
        sum(n / sd * np.exp(-0.5 * ((_PLOIDIES - mean) / sd) ** 2) for n, mean, sd in _PLOIDY_MODES)
    )
    if ploidy is not None:
        ploidies = ploidy + np.linspace(-_PLOIDY_SLACK, _PLOIDY_SLACK, 31)
        log_prior = np.zeros(len(ploidies))
    grid = Mixture(purities[:, None], ploidies, normal_ploidy)
    plain, gained = (
        np.interp(grid.unit, _UNITS, _log_junctions(junctions, each)) for each in _MULTIPLICITIES
    )
    log_posterior = log_prior + np.where(ploidies > _GAINED_PLOIDY * normal_ploidy, gained, plain)
    log_posterior += _log_levels(levels, purities, ploidies, normal_ploidy)
    weight = np.exp(log_posterior - log_posterior.max())
    found = Purities.from_rows(list(_modes(weight / weight.sum(), purities, ploidies)))
    is_changed = len(junctions) > 1 or _has_changes(levels, normal_ploidy)
    is_known = is_changed and found.probability[:_MOST_SOLUTIONS].sum() >= _LEAST_EXPLAINED
    is_known &= np.ptp(found.purity_range[0]) <= _WIDEST_RANGE
    return found if is_known or purity is not None else Purities.empty()


def multiplicities(mixture: Mixture) -> Floats:
    """The shares of a clone's junctions that it has once, twice and so on."""
    is_gained = mixture.ploidy > _GAINED_PLOIDY * mixture.normal_ploidy
    return np.asarray(_MULTIPLICITIES[int(is_gained)])


def given_purity(purity: float | None, ploidy: float) -> Purities:
    row = {"purity": purity, "ploidy": ploidy, "probability": 1, "purity_range": (purity, purity)}
    return Purities.from_rows([] if purity is None else [row])


def _has_changes(levels: DepthLevels, normal_ploidy: int) -> bool:
    """Whether any level is plainly not the germline's."""
    usual = levels.germline / normal_ploidy
    variance = 1 / levels.count.clip(1e-9) + levels.dispersion
    is_uneven = levels.log_minor[:, -1] < -12
    return bool((is_uneven | ((levels.ratio - usual) ** 2 > 25 * variance)).any())


def _modes(weight: Floats, purities: Floats, ploidies: Floats) -> Iterator[dict[str, Any]]:
    found = []
    while weight.sum() >= _LEAST_REPORTED:
        row, column = np.unravel_index(weight.argmax(), weight.shape)
        is_near: Flags = (abs(np.log(purities / purities[row])) <= _SAME_PURITY)[:, None] & (
            abs(np.log(ploidies / ploidies[column])) <= _SAME_PLOIDY
        )
        own, weight = weight * is_near, weight * ~is_near
        below = own.sum(axis=1).cumsum() / own.sum()
        low, middle, high = purities[below.searchsorted((0.05, 0.5, 0.95))]
        found.append(
            {
                "purity": middle,
                "ploidy": ploidies[own[purities.searchsorted(middle)].argmax()],
                "probability": own.sum(),
                "purity_range": (low, high),
            }
        )
    found.sort(key=lambda each: -each["probability"])
    return (each for each in found if each["probability"] >= _LEAST_REPORTED or each is found[0])


def _log_junctions(junctions: SomaticJunctions, shares: Floats) -> Floats:
    """At each of `_UNITS`. Some junctions are clonal, and most of the rest are of one subclone."""
    junctions = junctions.take(slice(None, None, 1 + len(junctions) // _MOST_JUNCTIONS))
    copies = 1 + np.arange(len(shares))
    clonal = junctions.likelihood_if_found(np.outer(_UNITS, copies)) @ shares
    subclonal = junctions.likelihood_if_found(np.outer(_UNITS, _SUBCLONES))
    subclonal = 0.7 * subclonal + 0.3 * subclonal.mean(axis=2, keepdims=True)
    odd = _ODD_JUNCTIONS * np.exp(junctions.log_likelihood).mean(axis=1)[:, None, None]
    fits = [
        np.tensordot(
            junctions.probability, np.log(n * clonal[..., None] + (1 - n) * subclonal + odd), 1
        )
        for n in _CLONAL_SHARES
    ]
    return np.asarray(np.logaddexp.reduce(np.hstack(fits), axis=1))


def _log_levels(
    levels: DepthLevels, purities: Floats, ploidies: Floats, normal_ploidy: int
) -> Floats:
    """By purity and ploidy. Most levels have a whole number of copies of each haplotype."""
    levels = levels.take((levels.germline == normal_ploidy) & (levels.count >= _FEWEST_FRAGMENTS))
    levels = levels.take(np.argsort(-levels.count, kind="stable")[:_MOST_LEVELS])
    by_ratio = log_ratios(levels, _RATIO_STEP * np.arange(_NUM_RATIOS)[None]).T
    by_ratio = np.exp(by_ratio - by_ratio.max(axis=0)).astype(np.float32)
    below, by_share = by_ratio.cumsum(axis=0), np.exp(levels.log_minor).T
    odd = _ODD_LEVELS * by_ratio.mean(axis=0) * by_share.mean(axis=0) + 1e-12

    (total, minor), totals = _STATES.T, np.arange(_STATES.max() + 1)
    prior = np.exp(-abs(totals - ploidies[:, None, None]) / _COPY_SPREADS[:, None])
    prior[..., 0] *= _NO_COPY
    prior = (prior / prior.sum(axis=2, keepdims=True)).astype(np.float32)
    subclonal = _SUBCLONAL_LEVELS[:, None].astype(np.float32)
    within = (totals[:, None] == total) * (1 + 2 * minor.clip(max=1))
    within = within / within.sum(axis=1, keepdims=True)
    found = np.empty((len(purities), len(ploidies)))
    for row, purity in enumerate(purities):
        mixture = Mixture(purity, ploidies[:, None], normal_ploidy)
        share = Mixture(purity, 2, 2).minor_share(total, minor) / MINOR_SHARES[1]
        balance = within @ by_share[np.round(share).astype(int).clip(0, len(MINOR_SHARES) - 1)]
        at = mixture.ratio(totals, normal_ploidy) / _RATIO_STEP
        at = np.round(at).astype(int).clip(0, _NUM_RATIOS - 1)
        whole = prior @ (by_ratio[at] * balance.astype(np.float32))
        spread = np.sqrt(prior[..., 1:] * prior[..., :-1]) / np.diff(at).clip(1)[:, None]
        between = spread.astype(np.float32) @ np.diff(below[at], axis=1).clip(0)
        fits = (1 - subclonal) * whole + subclonal * between * by_share.mean(axis=0) + odd
        found[row] = np.logaddexp.reduce(np.log(fits).sum(axis=2, dtype=float), axis=1)
    return found
