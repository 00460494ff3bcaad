"""Read depth, in bins, for the intervals that were scanned."""

from bisect import bisect
from functools import cached_property

import numpy as np

from mbsv.tables.columns import Floats, Integers, Ragged, Table, column, expand_ranges, ragged
from mbsv.tables.genome import Region

DEPTH_BIN = 100
"""Bases per bin: finer than any event that depth can show, and 120 MB for a human genome."""
COVERAGE_BIN = 1_000
"""Bases per bin of barcode coverage, which molecules blur over tens of kilobases."""
_CONTIG_SHIFT, _EXPERIMENT_SHIFT = 28, 52


class BarcodeCoverage(Table):
    """Linked reads: molecules across each bin, in intervals that do not overlap."""

    experiment: Integers = column(np.int16)
    contig: Integers = column(np.int32)
    first_bin: Integers = column(np.int64)
    molecules: Ragged = ragged(np.float32)
    visibility: Ragged = ragged(np.float16)
    """The share of reads that map confidently; 0 in a gap of the reference."""


class DepthSegments(Table):
    """Intervals of even depth, in order. Nothing is known of what lies between them."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    ratio: Floats = column(np.float64)
    """Depth over that of the genome's usual copy number."""
    change: Integers = column(np.int8)
    """1 for more copies than the sample should have there, -1 for fewer, and else 0."""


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
    def _tiles(self) -> tuple[list[int], list[int], list[int]]:
        """The rows in order of their first bins; those bins' keys; and the furthest key so far."""
        origins = _key(self.experiment, self.contig, self.first_bin)
        rows = np.argsort(origins, kind="stable")
        reached = np.maximum.accumulate((origins + self.total.lengths)[rows])
        return rows.tolist(), origins[rows].tolist(), reached.tolist()

    def window(self, experiment: int, region: Region, *, ambiguous: bool = False) -> Floats:
        """Depth of each bin that `region` touches, from bin `region.start // DEPTH_BIN` on."""
        first, end = int(region.start) // DEPTH_BIN, -(-int(region.end) // DEPTH_BIN)
        depth = np.zeros(max(0, end - first), np.float32)
        rows, origins, reached = self._tiles
        zero = int(experiment) << _EXPERIMENT_SHIFT | int(region.contig) << _CONTIG_SHIFT
        for place in range(bisect(reached, zero + max(first, 0)), bisect(origins, zero + end - 1)):
            values = (self.ambiguous if ambiguous else self.total)[rows[place]]
            origin = origins[place] - zero
            low, high = max(first, origin), min(end, origin + len(values))
            if low < high:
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
    experiments, contigs = experiments.astype(np.int64), contigs.astype(np.int64)
    return experiments << _EXPERIMENT_SHIFT | contigs << _CONTIG_SHIFT | bins
