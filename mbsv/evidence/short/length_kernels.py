"""The likelihood of every pair of haplotypes."""

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Floats

_SMALLEST, _LARGEST = 1e-200, 1e200


@kernel
def genotype_gains(
    likelihood: Floats, artefact: Floats, expected: Floats, shape: float, only_simple: bool
) -> Floats:
    """By two haplotypes, the log-likelihood over that of the first haplotype twice.

    `likelihood` is by haplotype and fragment, and fragments arrive at a Gamma rate of this `shape`.
    With `only_simple`, two different alleles are left at minus infinity.
    """
    gains = np.full((len(expected), len(expected)), -np.inf)
    inverse = 1 / (likelihood[0] + artefact)
    for one in range(len(expected)):
        for other in range(one, len(expected)):
            if only_simple and 0 < one < other:
                break
            total, product = 0.0, 1.0
            for i in range(len(artefact)):
                mixed = (likelihood[one, i] + likelihood[other, i]) / 2
                product *= (mixed + artefact[i]) * inverse[i]
                if not _SMALLEST < product < _LARGEST:
                    total, product = total + np.log(product), 1.0
            ratio = (shape + (expected[one] + expected[other]) / 2) / (shape + expected[0])
            total += np.log(product) - (shape + len(artefact)) * np.log(ratio)
            gains[one, other] = gains[other, one] = total
    return gains
