"""From a posterior over a repeat's two lengths, the one or two sizes to state."""

from typing import NamedTuple

import numpy as np

from mbsv.sequence.identity import SAME_SIZE, are_alike
from mbsv.tables import Floats, Integers

_SHARPNESS = 3
"""A size a fifth off is worth half of the right one, so a split's beats a mere compromise."""
_CONTENDERS = 10
"""The likeliest sizes, among which the one to state is chosen."""
_WORTH_STATING = 0.35
"""The posterior with which a second allele is proposed."""


class SizeEstimate(NamedTuple):
    """A size to state."""

    slot: int
    """Its place among the sizes."""
    confidence: float
    """P(the allele's true size is alike it), if there is such an allele."""


def choose_sizes(values: Integers, weight: Floats, min_size: int) -> list[SizeEstimate]:
    """The size that is expected to be nearest to an allele's, and likewise for the other allele.

    `weight` is the posterior of each two of these sizes, in its lower triangle.
    """
    marginal = (weight + weight.T).sum(axis=1) * (abs(values) >= min_size)
    slots = np.argsort(-marginal, kind="stable")[:_CONTENDERS]
    slots = slots[marginal[slots] > 0]
    if not len(slots):
        return []
    likeness = _likeness(values, slots)
    nearest = np.maximum(likeness[:, :, None], likeness[:, None])
    first = int((nearest * weight).sum(axis=(1, 2)).argmax())
    estimates = [SizeEstimate(int(slots[first]), float(weight[nearest[first] > 0].sum()))]
    is_first = likeness[first] > 0
    others = (weight + weight.T)[is_first].sum(axis=0) * ~is_first
    slots = np.flatnonzero(~is_first & (abs(values) >= min_size) & (others > 0))
    if len(slots):
        likeness = _likeness(values, slots)
        second = int((likeness @ others).argmax())
        alike = others[likeness[second] > 0].sum()
        if alike >= _WORTH_STATING * estimates[0].confidence:
            same_sign = others[values * values[slots[second]] > 0].sum()
            estimates.append(SizeEstimate(int(slots[second]), float(alike / same_sign)))
    return estimates


def _likeness(values: Integers, slots: Integers) -> Floats:
    """Of the sizes in `slots` to every size: 1 if equal, falling fast, and 0 if not alike."""
    ratio = values / values[slots, None]
    lesser = np.minimum(ratio, 1 / np.maximum(ratio, SAME_SIZE))
    return np.where(are_alike(ratio, 1), lesser**_SHARPNESS, 0)
