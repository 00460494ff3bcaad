"""How far the reads of a kind of allele misstate its fraction, as heterozygotes show.

An aligner loses some short reads of an insertion to its source, and how many differs by allele.
"""

import numpy as np

from mbsv.depth.model import MAD_TO_SD
from mbsv.inference.somatic.fractions import GRID, with_intervals
from mbsv.tables import NONE, Alleles, Flags, Floats, VariantType

_FEWEST = 5
_INTERVAL_IN_SD = 3.29


def without_reference_bias(
    log_likelihood: Floats, alleles: Alleles, inherited: Floats, is_heterozygous: Flags
) -> Floats:
    """By allele and true fraction. `inherited` is the same table for cells with no tumour."""
    kind = 2 * (alleles.repeat[:, 0] != NONE) + (alleles.type == VariantType.INS)
    best, low, high = _log_odds(with_intervals(inherited).clip(0.01, 0.99)).T
    found = log_likelihood.copy()
    for each in np.unique(kind):
        own = (kind == each) & is_heterozygous & np.isfinite(best)
        if own.sum() >= _FEWEST:
            shift, sd = _bias(best[own], (high - low)[own] / _INTERVAL_IN_SD)
            found[kind == each] = _blurred(log_likelihood[kind == each], shift, sd)
    return found


def _log_odds(share: Floats) -> Floats:
    return np.asarray(np.log((share + 1e-9) / (1 - share + 1e-9)))


def _bias(log_odds: Floats, errors: Floats) -> tuple[float, float]:
    """Its mean and its spread, each shrunk by its own doubt."""
    middle = np.median(log_odds)
    variance = (MAD_TO_SD * np.median(abs(log_odds - middle))) ** 2
    doubt = np.pi / 2 * max(variance, np.median(errors**2)) / len(log_odds)
    extra = variance * (1 - 1 / np.sqrt(len(log_odds))) - np.median(errors**2)
    return float(middle**3 / (middle**2 + 2 * doubt)), float(np.sqrt(max(0, extra) + doubt))


def _blurred(log_likelihood: Floats, shift: float, sd: float) -> Floats:
    """None and all of the reads mean the same whatever the bias."""
    misfit = (_log_odds(GRID) - _log_odds(GRID)[:, None] - shift) ** 2 / (2 * sd**2)
    seems = np.exp(misfit.min(axis=1, keepdims=True) - misfit)
    seems /= seems.sum(axis=1, keepdims=True)
    return np.asarray(np.log(np.exp(log_likelihood) @ seems.T + 1e-300))
