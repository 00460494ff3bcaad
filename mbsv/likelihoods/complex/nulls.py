"""Null models: what insert size, depth and physical coverage look like where nothing has changed.

The fast forms are normal. The robust ones are a mixture of two normals for insert size, and a
negative binomial for the two counts.
"""

import math
from dataclasses import dataclass

import numpy as np

from mbsv.tables import DEPTH_BIN, Depth, Experiment, Floats, Region

MAX_AMBIGUOUS_SHARE = 0.25
"""A bin with more of its depth from reads that may belong elsewhere has low mappability."""
MIN_DISPERSION = 0.05**2
"""Even a clean library's depth varies by 5% from place to place, with base composition."""
DEFAULT_DISPERSION = 0.15**2
"""That of an ordinary library, for samples too small to tell."""
MIN_WINDOWS = 30
SAMPLED_TILES = 8
MIN_WINDOW = 1000
MAD_TO_SD = 1.4826
MIXTURE_ROUNDS = 25
OUTLIER_WIDTH = 3.0
OUTLIER_SHARE = 0.01
"""The normal form of a count has a wider component, so that no one block can veto a structure."""


@dataclass(frozen=True, kw_only=True, eq=False)
class NullModel:
    """Of one experiment."""

    robust: bool
    depth: float
    dispersion: float
    """Squared coefficient of variation of the local rate of fragments, beyond Poisson noise."""
    insert_density: Floats
    """By insert size, as a share of its peak. Empty without read pairs."""

    def log_count(self, count: Floats | float, expected: Floats | float) -> Floats:
        """Log likelihood of a count of fragments, up to a term in the count alone."""
        if self.robust:
            shape = 1 / self.dispersion
            return np.asarray(count * np.log(expected) - (count + shape) * np.log(expected + shape))
        variance = self.variance(expected)
        squares = (count - expected) ** 2 / (2 * variance)
        wide = math.log(OUTLIER_SHARE / OUTLIER_WIDTH) - squares / OUTLIER_WIDTH**2
        return np.asarray(np.logaddexp(-squares, wide) - np.log(variance) / 2)

    def variance(self, expected: Floats | float) -> Floats:
        return np.asarray(expected * (1 + self.dispersion * expected))


def fit_null_model(
    experiment: Experiment, number: int, depth: Depth, *, robust: bool = True
) -> NullModel:
    usual, dispersion = _fit_depth(experiment, number, depth)
    return NullModel(
        robust=robust,
        depth=usual,
        dispersion=dispersion,
        insert_density=_insert_density(experiment, robust),
    )


def mappable_depth(depth: Depth, number: int, region: Region) -> Floats:
    """Depth of the bins that `region` touches; NaN where mappability is low."""
    total = depth.window(number, region)
    ambiguous = depth.window(number, region, ambiguous=True)
    return np.where(ambiguous > MAX_AMBIGUOUS_SHARE * total, np.nan, total)


def fragments_per_depth(experiment: Experiment, length: Floats | float) -> Floats:
    """Independent fragments behind each unit of an interval's mean depth."""
    read_length = max(experiment.read_length, 1.0)
    if has_mates(experiment):
        return np.asarray((length + experiment.insert_mean / 2) / (2 * read_length))
    return np.asarray((length + read_length) / read_length)


def has_mates(experiment: Experiment) -> bool:
    return experiment.platform.is_short and experiment.insert_mean > 0


def _fit_depth(experiment: Experiment, number: int, depth: Depth) -> tuple[float, float]:
    """Depth and its dispersion, from windows that have neither a gap nor low mappability."""
    width = max(MIN_WINDOW, int(experiment.read_length)) // DEPTH_BIN
    tiles = np.flatnonzero(depth.experiment == number)
    deviations, means = [np.empty(0)], [np.empty(0)]
    for tile in tiles[:: max(1, len(tiles) // SAMPLED_TILES)]:
        end = len(depth.total[tile]) // width * width
        total = depth.total[tile][:end].astype(np.float32).reshape(-1, width)
        ambiguous = depth.ambiguous[tile][:end].astype(np.float32).reshape(-1, width)
        usable = ((total > 0) & (ambiguous <= MAX_AMBIGUOUS_SHARE * total)).all(axis=1)
        if usable.any():
            means.append(total[usable].mean(axis=1))
            deviations.append(means[-1] / np.median(means[-1]) - 1)
    sd = np.abs(np.concatenate(deviations))
    if len(sd) < MIN_WINDOWS:
        return experiment.depth, DEFAULT_DISPERSION
    usual = float(np.median(np.concatenate(means)))
    count = usual * fragments_per_depth(experiment, width * DEPTH_BIN)
    return usual, max(MIN_DISPERSION, float((MAD_TO_SD * np.median(sd)) ** 2 - 1 / count))


def _insert_density(experiment: Experiment, robust: bool) -> Floats:
    if not has_mates(experiment):
        return np.empty(0)
    mean, sd = experiment.insert_mean, max(experiment.insert_sd, 1.0)
    sizes = np.arange(int(max(experiment.insert_max, mean + 4 * sd)) + 1.0)
    quantiles = np.array(experiment.insert_quantiles[1:-1])
    if robust and len(quantiles):
        density = _normals(sizes, *_fit_two_normals(quantiles, mean, sd)).sum(axis=1)
    else:
        density = np.exp(-(((sizes - mean) / sd) ** 2) / 2)
    return np.asarray(density / density.max())


def _fit_two_normals(sample: Floats, mean: float, sd: float) -> tuple[Floats, Floats, Floats]:
    """Weights, means and deviations, by expectation-maximisation."""
    weights, means, sds = np.full(2, 0.5), mean + sd * np.array([-0.5, 0.5]), np.full(2, sd)
    for _ in range(MIXTURE_ROUNDS):
        shares = _normals(sample, weights, means, sds) + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        totals = shares.sum(axis=0)
        weights, means = totals / len(sample), sample @ shares / totals
        variances = (shares * (sample[:, None] - means) ** 2).sum(axis=0) / totals
        sds = np.maximum(np.sqrt(variances), sd / 10)
    return weights, means, sds


def _normals(values: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    return np.asarray(weights / sds * np.exp(-(((values[:, None] - means) / sds) ** 2) / 2))
