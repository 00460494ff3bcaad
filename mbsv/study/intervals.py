"""How far a share may be from its true value."""

import numpy as np
from numpy.typing import ArrayLike

from mbsv.tables import Floats

_Z_95 = 1.96


def wilson_interval(hits: ArrayLike, count: ArrayLike) -> tuple[Floats, Floats]:
    """With 95% confidence. It holds for a handful of trials, and is 0 to 1 for none."""
    hits, count = np.asarray(hits, float), np.asarray(count, float)
    centre = (hits + _Z_95**2 / 2) / (count + _Z_95**2)
    spread = hits * (count - hits) / count.clip(1) + _Z_95**2 / 4
    reach = _Z_95 * np.sqrt(spread) / (count + _Z_95**2)
    return (centre - reach).clip(0), (centre + reach).clip(max=1)
