"""How well reads map along the genome, and distance as reads would show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mbsv.tables import Floats, Integers

VISIBILITY_BIN = 500
_LEAST_VISIBILITY = 1e-3
"""Keeps exposure rising, so that it can be turned back into position."""


@dataclass(frozen=True, eq=False)
class Visibility:
    """The share of the reads in each bin that map confidently. Outside these bins it is 1.

    Exposure is distance that counts each base by that share. A molecule with no read in a repeat
    is then not taken to have ended.
    """

    bins: Integers
    """Where each starts on the axis. There is at least one."""
    share: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        # Two parts share a bin where a tile ends inside one.
        bins, rows = np.unique(np.concatenate([part.bins for part in parts]), return_index=True)
        return cls(bins, np.concatenate([part.share for part in parts])[rows])

    def blinded(self, start: int, end: int) -> Self:
        covered = np.minimum(self.bins + VISIBILITY_BIN, end) - np.maximum(self.bins, start)
        return replace(self, share=self.share * (1 - np.maximum(covered, 0) / VISIBILITY_BIN))

    @cached_property
    def _blind(self) -> tuple[Floats, Floats]:
        """The edges of the bins, and the unseen bases before each."""
        unseen = (1 - np.maximum(self.share, _LEAST_VISIBILITY)) * (VISIBILITY_BIN - 1)
        after = np.cumsum(unseen)
        edges = np.column_stack([self.bins, self.bins + VISIBILITY_BIN - 1]).ravel()
        return edges.astype(float), np.column_stack([after - unseen, after]).ravel()

    def exposure(self, position: ArrayLike) -> Floats:
        edges, unseen = self._blind
        exposure: Floats = position - np.interp(np.asarray(position), edges, unseen)
        return exposure

    def position(self, exposure: ArrayLike) -> Floats:
        edges, unseen = self._blind
        position: Floats = exposure + np.interp(np.asarray(exposure), edges - unseen, unseen)
        return position
