"""Read depth, in bins, for the stretches that were scanned."""

from functools import cached_property

import numpy as np

from mbsv.tables.columns import Floats, Integers, Ragged, Table, column, expand_ranges, ragged
from mbsv.tables.genome import Region

DEPTH_BIN = 100
"""Bases per bin: finer than any event that depth can show, and 120 MB for a human genome."""
COVERAGE_BIN = 1_000
"""Bases per bin of barcode coverage, which molecules blur over tens of kilobases."""


class BarcodeCoverage(Table):
    """Linked reads: molecules across each bin, in stretches that do not overlap."""

    experiment: Integers = column(np.int16)
    contig: Integers = column(np.int32)
    first_bin: Integers = column(np.int64)
    molecules: Ragged = ragged(np.float32)
    visibility: Ragged = ragged(np.float16)
    """The share of reads that map confidently; 0 in a gap of the reference."""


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

    def at(self, experiments: Integers, contigs: Integers, positions: Integers) -> Floats:
        """An experiment's depth at each of many positions."""
        keys = _key(experiments, contigs, np.maximum(positions, 0) // DEPTH_BIN)
        order = np.argsort(keys)
        origins = _key(self.experiment, self.contig, self.first_bin)
        first = np.searchsorted(keys[order], origins)
        counts = np.searchsorted(keys[order], origins + self.total.lengths) - first
        queries, tiles = order[expand_ranges(first, counts)], np.arange(len(self)).repeat(counts)
        values = self.total.values[self.total.offsets[tiles] + keys[queries] - origins[tiles]]
        return np.bincount(queries, values, len(keys)).astype(np.float32)

    def num_bases(self, experiment: int) -> float:
        """The bases that an experiment aligned."""
        tiles = np.flatnonzero(self.experiment == experiment)
        return DEPTH_BIN * sum(float(self.total[tile].sum(dtype=np.float64)) for tile in tiles)


def _key(experiments: Integers, contigs: Integers, bins: Integers) -> Integers:
    return experiments.astype(np.int64) << 52 | contigs.astype(np.int64) << 28 | bins
