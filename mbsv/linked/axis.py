"""One axis on which all contigs lie, so that a place in the genome is one number."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

CONTIG_STRIDE = 1 << 32
"""Contigs lie this far apart on one axis, so that no molecule reaches from one to the next.
That is closer than in `place_keys`, since places here must stay exact as floats."""


def on_axis(contig: ArrayLike, position: ArrayLike) -> Any:
    return np.asarray(contig, np.int64) * CONTIG_STRIDE + np.asarray(position)
