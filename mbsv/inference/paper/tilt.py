"""A stand-in for the binomial that factors by multi-read, for proposals to draw from.

With D edits more than expected, of variance V, the Normal's exponent -D^2 / 2V is the least over
t of t^2 V / 2 - t D. At any one t that is a sum over alignments. At the right t, multi-reads that
are drawn independently have about the D that the posterior holds them to.
"""

import numpy as np

from mbsv.inference.paper.part import PaperPart
from mbsv.tables import Floats, Integers

NUM_BISECTIONS = 16
MAX_LOG_TILT = 40.0
"""Enough to decide a multi-read, and far from overflow."""


def separable_fit(part: PaperPart, pair_home: Integers, typical: Integers) -> Floats:
    """Each option's factor, at the t that suits every multi-read's `typical` mapping or none."""
    mappings, rates = part.mappings, part.hyperparameters
    experiment = part.experiment[mappings.multi_read]
    p_seq = rates.p_seq[experiment]
    excess = mappings.num_errors - p_seq * mappings.num_aligned
    variance = p_seq * (1 - p_seq) * mappings.num_aligned

    homes, own = mappings.signatures.with_values(pair_home).take(typical), part.experiment
    cell = homes.values * len(rates) + own[homes.owners]
    log_poisson = np.log(rates.lambda_d[own[homes.owners]] / np.bincount(cell)[cell])
    log_odds = np.bincount(homes.owners, log_poisson) - np.log(rates.p_err[own])
    tilt = np.zeros(len(rates))
    for number in np.unique(own):
        rows = typical[own == number]
        tilt[number] = _best_tilt(excess[rows], variance[rows], log_odds[own == number])

    fit = np.repeat(rates.p_err[own], np.diff(part.problem.option_offsets))
    fit[part.mapping_options] = np.exp(_log_tilt(tilt[experiment], excess, variance))
    return fit


def _log_tilt(tilt: Floats | float, excess: Floats, variance: Floats) -> Floats:
    exponent = tilt * (tilt * variance / 2 - excess)
    bounded: Floats = np.minimum(np.maximum(exponent, -MAX_LOG_TILT), MAX_LOG_TILT)
    return bounded


def _best_tilt(excess: Floats, variance: Floats, log_odds: Floats) -> float:
    """Where t V equals D, each averaged over which multi-reads are mapped."""
    alone = excess / np.maximum(variance, 1e-9)
    low, high = float(alone.min()), float(alone.max())
    odds_against = np.exp(-np.clip(log_odds, -MAX_LOG_TILT, MAX_LOG_TILT))
    for _ in range(NUM_BISECTIONS):
        tilt = (low + high) / 2
        mapped = 1 / (1 + odds_against * np.exp(-_log_tilt(tilt, excess, variance)))
        low, high = (low, tilt) if mapped @ (tilt * variance - excess) > 0 else (tilt, high)
    return (low + high) / 2
