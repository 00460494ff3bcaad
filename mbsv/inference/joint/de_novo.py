"""How many of a child's variants are new."""

import numpy as np

from mbsv.candidates.priors import changes_repeat
from mbsv.tables import Alleles, Floats, Integers, Transmissions

HUMAN_RATES = np.array([4e-5, 4e-4])
"""New variants for each heterozygous one, outside tandem repeats and in them. In round figures, one
birth in five has a new one outside, and each has a few inside."""
_SCALE = 1.5
"""Of the Cauchy prior on a rate's logarithm. Its tails leave room for cell lines and mutagens."""
_RATES = np.geomspace(1e-7, 0.5, 64)


def kinds_of(alleles: Alleles) -> Integers:
    """Each allele's place in `HUMAN_RATES`."""
    return changes_repeat(alleles.junction, alleles.repeat).astype(np.int8)


def learn_rates(found: Transmissions, kinds: Integers) -> Floats:
    """Each kind's geometric mean under the posterior, from what was `found` at the human rates."""
    rates = np.empty(len(HUMAN_RATES))
    for kind, usual in enumerate(HUMAN_RATES):
        is_new = found.de_novo[(kinds == kind) & (found.de_novo > 0)].astype(float).clip(max=1)
        num_heterozygous = abs(found.paternal - found.maternal)[kinds == kind].sum(dtype=float)
        fits = [np.log1p(is_new * (rate / usual - 1)).sum() for rate in _RATES]
        log_posterior = fits - _RATES * num_heterozygous
        log_posterior -= np.log1p((np.log(_RATES / usual) / _SCALE) ** 2)
        weights = np.exp(log_posterior - log_posterior.max())
        rates[kind] = np.exp(np.average(np.log(_RATES), weights=weights))
    return rates
