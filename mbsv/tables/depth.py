"""Read depth, in bins, for the stretches that were scanned."""

from functools import cached_property

import numpy as np

from mbsv.tables.columns import Floats, Integers, Ragged, Table, column, ragged
from mbsv.tables.genome import Region

DEPTH_BIN = 100
"""Bases per bin: finer than any event that depth can show, and 120 MB for a human genome."""


class Depth(Table):
    """Tiles of binned depth. Tiles that overlap add up, and depth is 0 outside them all."""

    experiment: Integers = column(np.int16)
    contig: Integers = column(np.int32)
    first_bin: Integers = column(np.int64)
    total: Ragged = ragged(np.float16)
    """Mean depth of primary and supplementary alignments in each bin."""
    ambiguous: Ragged = ragged(np.float16)
    """The part of `total` whose mapping quality says that it may belong elsewhere."""

    @cached_property
    def _end_bin(self) -> Integers:
        return self.first_bin + self.total.lengths

    def window(self, experiment: int, region: Region, *, ambiguous: bool = False) -> Floats:
        """Depth of each bin that `region` touches, from bin `region.start // DEPTH_BIN` on."""
        first, end = region.start // DEPTH_BIN, -(-region.end // DEPTH_BIN)
        depth = np.zeros(max(0, end - first), np.float32)
        here = (self.experiment == experiment) & (self.contig == region.contig)
        for tile in np.flatnonzero(here & (self.first_bin < end) & (self._end_bin > first)):
            origin = self.first_bin[tile]
            low, high = max(first, origin), min(end, self._end_bin[tile])
            values = (self.ambiguous if ambiguous else self.total)[tile]
            depth[low - first : high - first] += values[low - origin : high - origin]
        return depth
