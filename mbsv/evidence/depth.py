"""Read depth: binned along a tile, and on average over the sequence that a sample covers."""

import numpy as np

from mbsv.io.batch import SECONDARY, UNMAPPED, Batch
from mbsv.tables import DEPTH_BIN, Depth, Flags, Floats, Integers, Ragged, Region, offsets_of

CONFIDENT_MAPQ = 20
"""Below this, a read has over a 1% chance of belonging elsewhere."""
MIN_HOLE = 30
"""Deletions this long leave a hole in the depth. Shorter ones are sequencing errors."""
MIN_PROBES = 20
"""Fewest read starts at which depth must be probed for their mean to be worth having."""
PILE_UP_FACTOR = 4
"""Depth this many times the median is a collapsed repeat, not the library's depth."""

_CONSUMES_REFERENCE = np.array([op in "MDN=X" for op in "MIDNSHP=XB??????"])


def tile_depth(batch: Batch, tile: Region, number: int) -> Depth:
    """Depth of the records that start in `tile`, as experiment `number`."""
    owned = (batch.start >= tile.start) & (batch.start < tile.end)
    is_counted = owned & ~batch.flagged(UNMAPPED | SECONDARY)
    rows = np.flatnonzero(is_counted)
    if not len(rows):
        return Depth.empty()
    hole_row, hole_start, hole_end = _holes(batch, is_counted)
    first_bin = int(batch.start[rows].min()) // DEPTH_BIN
    num_bins = -(-int(batch.end[rows].max()) // DEPTH_BIN) - first_bin
    # A hole is an interval with its ends swapped.
    rises = np.concatenate([batch.start[rows], hole_end]) - first_bin * DEPTH_BIN
    falls = np.concatenate([batch.end[rows], hole_start]) - first_bin * DEPTH_BIN
    ambiguous = batch.mapq[np.concatenate([rows, hole_row])] < CONFIDENT_MAPQ
    return Depth(
        experiment=[number],
        contig=[tile.contig],
        first_bin=[first_bin],
        total=_binned(rises, falls, num_bins),
        ambiguous=_binned(rises[ambiguous], falls[ambiguous], num_bins),
    )


def _holes(batch: Batch, is_counted: Flags) -> tuple[Integers, Integers, Integers]:
    """The row, start and end of each long deletion or skip in these records."""
    operations = batch.cigar.values
    # D and N are operations 2 and 3.
    is_hole = (operations & 0b1110 == 2) & (operations >= MIN_HOLE << 4)
    holed = np.searchsorted(batch.cigar.offsets, np.flatnonzero(is_hole), side="right") - 1
    holed = np.unique(holed[is_counted[holed]])
    cigar = batch.cigar.take(holed)
    kind, length = cigar.values & 15, cigar.values >> 4
    consumed = offsets_of(length * _CONSUMES_REFERENCE[kind])
    holes = np.flatnonzero((kind >> 1 == 1) & (length >= MIN_HOLE))
    owner = np.searchsorted(cigar.offsets, holes, side="right") - 1
    start = batch.start[holed[owner]] + consumed[holes] - consumed[cigar.offsets[owner]]
    return holed[owner], start, start + length[holes]


def _binned(rises: Integers, falls: Integers, num_bins: int) -> Ragged:
    def bases_after(edges: Integers) -> Floats:
        bins, within = np.divmod(edges, DEPTH_BIN)
        missed = np.bincount(bins, weights=within, minlength=num_bins + 1)
        return np.cumsum(np.bincount(bins, minlength=num_bins + 1)) * DEPTH_BIN - missed

    depth = (bases_after(rises) - bases_after(falls))[:num_bins] / DEPTH_BIN
    return Ragged.from_rows([np.minimum(depth, np.finfo(np.float16).max)], np.float16)


def covered_depth(contig: Integers, start: Integers, end: Integers) -> float:
    """Mean depth of these alignments over the stretches that they were drawn from.

    A read's start is a random position, so the other reads over it sample the depth without bias,
    even where low coverage leaves holes that look like the edge of a slice.
    """
    if not len(start):
        return 0.0
    shift = contig.astype(np.int64) << 40
    order = np.argsort(shift + start, kind="stable")
    start, end = (shift + start)[order], (shift + end)[order]
    length = float(np.mean(end - start))
    reached = np.concatenate([[-(1 << 40)], np.maximum.accumulate(end)[:-1]])
    opens_stretch = start - reached > 3 * length + 1000
    stretch_start = start[opens_stretch][np.cumsum(opens_stretch) - 1]
    depth = np.arange(len(start)) - np.searchsorted(np.sort(end), start, side="right")
    # Each probe speaks for the bases up to the next, so a pile-up counts by its width.
    width = np.diff(start, append=start[-1]) * ~np.append(opens_stretch[1:], True)
    probes = (start - stretch_start >= length) & (width > 0)
    if probes.sum() < MIN_PROBES:
        covered = np.maximum(end - np.maximum(start, reached), 0).sum()
        return float((end - start).sum() / max(covered, 1))
    depth, width = depth[probes], width[probes]
    median = np.searchsorted(np.cumsum(np.bincount(depth, weights=width)), width.sum() / 2)
    usual = depth <= PILE_UP_FACTOR * (median + 2)
    # Nothing overlaps in a very thin sample, and the reads' spacing then gives the depth.
    return float(np.average(depth[usual], weights=width[usual])) or length / float(width.mean())
