"""What a mapping quality is worth."""

import numpy as np

from mbsv.tables import Floats, Integers

CONFIDENT_MAPQ = 20
"""Below this, a read has over a 1% chance of belonging elsewhere, and proposes nothing alone."""
_DISCOUNT = 0.8
_UNAVAILABLE = 255


def known_mapq(mapq: Integers) -> Integers:
    """Where the aligner gives none, the least at which a read still proposes."""
    return np.where(mapq == _UNAVAILABLE, CONFIDENT_MAPQ, mapq)


def read_weight(mapq: Integers, misplaced: Floats | float = 0.0) -> Floats:
    """The power to which a read's likelihood is raised, for its chance of being misplaced.

    Misplaced reads err together, and a crowd of them must not add up to certainty.
    """
    weight: Floats = 1 - _DISCOUNT * np.maximum(10.0 ** (-mapq.astype(float) / 10), misplaced)
    return weight
