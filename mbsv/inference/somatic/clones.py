"""The shares of a tumour's cells at which its junctions gather, and the prior that they give."""

import numpy as np

from mbsv.inference.somatic.junctions import SomaticJunctions
from mbsv.inference.somatic.purity import multiplicities
from mbsv.inference.somatic.states import FRACTIONS
from mbsv.tables import Clones, Composition, Floats, Mixture, Purities

_CELL_FRACTIONS = np.arange(5, 86) / 100
_MOST_SUBCLONES = 3
_SUBCLONE_COST = 4.0
"""Nats that a subclone must gain: about the log of the places and sizes that it could have had."""
_NUM_ROUNDS = 25
_UNSEEN = 5.0
"""Junctions that count as scattered before any is seen."""
_BLUR = 0.2
"""Of a fraction, as a share: the doubt of the local depth, and the spacing of `FRACTIONS`."""


def find_clones(junctions: SomaticJunctions, mixture: Mixture, solutions: Purities) -> Composition:
    """Subclones are added one at a time, for as long as each pays its cost."""
    if not len(junctions) or not len(solutions):
        return Composition(mixture=mixture, solutions=solutions)
    shares = multiplicities(mixture)
    copies = 1 + np.arange(len(shares))
    options = junctions.likelihood_if_found(mixture.unit * _CELL_FRACTIONS)
    clonal = junctions.likelihood_if_found(mixture.unit * copies) @ shares
    scattered = (options.mean(axis=1) + np.exp(junctions.log_likelihood).mean(axis=1)) / 2

    def fit(chosen: list[int]) -> tuple[float, Floats]:
        columns = np.column_stack((scattered, clonal, options[:, chosen]))
        return _mixed(columns, junctions.probability)

    chosen: list[int] = []
    while len(chosen) < _MOST_SUBCLONES:
        gains = [fit([*chosen, option])[0] for option in range(len(_CELL_FRACTIONS))]
        if max(gains) < fit(chosen)[0] + _SUBCLONE_COST:
            break
        chosen.append(int(np.argmax(gains)))
    chosen.sort(reverse=True)
    counts = fit(chosen)[1]
    clones = Clones(cell_fraction=np.append(1, _CELL_FRACTIONS[chosen]), num_junctions=counts[1:])
    return Composition(mixture=mixture, solutions=solutions, clones=clones, num_scattered=counts[0])


def _mixed(likelihoods: Floats, weights: Floats) -> tuple[float, Floats]:
    """By expectation maximisation: the log likelihood, and the rows that each column explains."""
    counts = np.ones(likelihoods.shape[1])
    for _ in range(_NUM_ROUNDS):
        parts = likelihoods * (counts / counts.sum())
        total = parts.sum(axis=1) + 1e-300
        counts = (weights / total) @ parts
    return float(weights @ np.log(total)), counts


def clonal_spectrum(flat: Floats, levels: Floats, composition: Composition) -> Floats:
    """By locus and each of `FRACTIONS`: the flat prior, and a peak for each clone at the fraction
    that one copy in it would have, at the locus's level of depth."""
    clones, unit = composition.clones, composition.mixture.unit
    spectrum = flat * (_UNSEEN + composition.num_scattered)
    for cell_fraction, count in zip(clones.cell_fraction, clones.num_junctions, strict=True):
        centre = np.minimum(cell_fraction * unit / levels, FRACTIONS[-1])[:, None]
        peak = np.exp(-0.5 * (np.log(FRACTIONS / centre) / _BLUR) ** 2) + 1e-30
        spectrum = spectrum + count * (flat > 0) * peak / peak.sum(axis=1, keepdims=True)
    return np.asarray(spectrum / spectrum.sum(axis=1, keepdims=True))
