"""Read depth: binned along a tile, and on average over the sequence that a sample covers."""

import numpy as np

from mbsv.io.batch import SECONDARY, UNMAPPED, Batch
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.jit import kernel
from mbsv.tables import DEPTH_BIN, Depth, Integers, Ragged, Region, place_keys

MIN_HOLE = 30
"""Deletions this long leave a hole in the depth. Shorter ones are sequencing errors."""
PILE_UP_FACTOR = 4
"""Depth this many times the median is a collapsed repeat, not the library's depth."""

_GAPS_PER_GROUP = 20
"""With fewer distinct starts than this, as in amplicons, depth is taken over the covered bases."""
_WIDEST_GAP = 20
"""Chance leaves a gap of so many medians once in a million. It is the edge of a slice."""


def tile_depth(batch: Batch, tile: Region, number: int) -> Depth:
    """Depth of the records that start in `tile`, as experiment `number`."""
    owned = (batch.start >= tile.start) & (batch.start < tile.end)
    rows = np.flatnonzero(owned & ~batch.flagged(UNMAPPED | SECONDARY))
    if not len(rows):
        return Depth.empty()
    hole_row, hole_start, hole_end = batch.holes(rows, MIN_HOLE)
    first_bin = int(batch.start[rows].min()) // DEPTH_BIN
    num_bins = -(-int(batch.end[rows].max()) // DEPTH_BIN) - first_bin
    # A hole is an interval with its ends swapped.
    rises = np.concatenate([batch.start[rows], hole_end]) - first_bin * DEPTH_BIN
    falls = np.concatenate([batch.end[rows], hole_start]) - first_bin * DEPTH_BIN
    ambiguous = batch.mapq[np.concatenate([rows, hole_row])] < CONFIDENT_MAPQ
    return Depth(
        experiment=np.array([number]),
        contig=np.array([tile.contig]),
        first_bin=np.array([first_bin]),
        total=_binned(rises, falls, num_bins),
        ambiguous=_binned(rises[ambiguous], falls[ambiguous], num_bins),
    )


def _binned(rises: Integers, falls: Integers, num_bins: int) -> Ragged:
    depth = _changes_by_bin(rises, falls, num_bins).cumsum() / DEPTH_BIN
    return Ragged.from_rows([np.minimum(depth, np.finfo(np.float16).max)], np.float16)


@kernel
def _changes_by_bin(rises: Integers, falls: Integers, num_bins: int) -> Integers:
    """An edge changes its own bin by the part that follows it, and all later bins by a whole."""
    changes = np.zeros(num_bins + 2, np.int64)
    for edges, sign in ((rises, 1), (falls, -1)):
        for edge in edges:
            number, within = divmod(min(edge, num_bins * DEPTH_BIN), DEPTH_BIN)
            changes[number] += sign * (DEPTH_BIN - within)
            changes[number + 1] += sign * within
    return changes[:num_bins]


def covered_depth(batch: Batch, rows: Integers) -> float:
    """Mean depth of these records of a sample, over the intervals that they were drawn from.

    It comes from the spacing of their starts, which the edges of an interval do not disturb.
    """
    start, end = place_keys(batch.contig[rows], (batch.start[rows], batch.end[rows]))
    in_run = batch.share_runs(start)
    # Runs are cut by size in the file, so long reads are likelier to be at their ends.
    inner = (end - start)[1:-1][in_run[1:] & in_run[:-1]]
    length = float(np.mean(inner if len(inner) else end - start))
    gaps = np.diff(start)[in_run]
    # On a contig hardly longer than they are, reads have nowhere else to start.
    is_cramped = np.median(np.array(batch.contigs.lengths)[batch.contig[rows]]) < 1.5 * length
    is_piled = is_cramped or _start_together(gaps, length)
    if len(gaps):
        gaps = gaps[gaps <= max(3 * length, _WIDEST_GAP * float(np.median(gaps)))]
    if is_piled or np.count_nonzero(gaps) < _GAPS_PER_GROUP:
        reached = np.append(start[0], np.maximum.accumulate(end)[:-1])
        covered = np.maximum(end - np.maximum(start, reached), 0).sum()
        return float((end - start).sum() / max(covered, 1))
    firsts = np.arange(0, len(gaps) - _GAPS_PER_GROUP + 1, _GAPS_PER_GROUP)
    counts, widths = np.diff(firsts, append=len(gaps)), np.add.reduceat(gaps, firsts)
    # The median is over bases, so a pile-up counts by its width and not by its reads.
    ordered = np.sort(widths)
    median = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    usual = widths * PILE_UP_FACTOR >= median
    return length * float(counts[usual].sum() / widths[usual].sum())


def _start_together(gaps: Integers, length: float) -> bool:
    """Whether most reads lie in several piles, each with starts that all but coincide."""
    pile = np.cumsum(is_between := gaps > length / 2)[~is_between]
    counts, widths = np.bincount(pile), np.bincount(pile, gaps[~is_between])
    return bool(is_between.any() and counts[widths < length / 10].sum() > 2 * len(gaps) / 3)
