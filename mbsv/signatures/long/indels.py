"""Insertions and deletions inside alignments.

An aligner may write one change in a tandem repeat as several gaps, so a read's gaps are not
taken one by one: each window of gaps and repeats gets its net change in length.
"""

import numpy as np

from mbsv.genome.intervals import overlapping_runs
from mbsv.genome.tandem_repeats import MAX_REPEAT, holding
from mbsv.io.batch import REVERSE, Batch
from mbsv.io.reference import Reference
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.signatures.long.segments import Indels
from mbsv.signatures.long.spurious_matches import extend_over_matches
from mbsv.tables import NONE, Integers, Ragged, expand_ranges, place_keys

MARGIN = 30
"""Bases measured on each side of a window. Windows whose margins touch are one."""
SMALLEST_SHARE = 0.6
"""Of the smallest size to report. Noise shrinks some reads' view of a variant this far."""
_MOST_SCATTER = 200
"""Each segment of a broken gap reaches out for the next by half its size, up to this."""
_NOISE_IN_SD = 4.0
"""A net change with no gap in it must be this far out, since a read crosses many repeats."""
_PARTIAL_ANCHOR = 500
"""A read that ends inside a repeat can slide along it, unless it goes on this far past its gap."""
_PARTIAL_SD = 0.15
"""Of its size: how much more of the change such a read may have left unseen."""


def find_indels(
    cigars: CigarIndex, reference: Reference | None, repeats: Integers, min_size: int
) -> Indels:
    """The windows in which an alignment gains or loses enough to matter, in order."""
    batch, gaps = cigars.batch, _rejoined(cigars, reference, repeats)
    intervals = np.concatenate((_widened(gaps, repeats), _crossed(batch, repeats)))
    if not len(intervals):
        return Indels.empty()
    # Rows that came from repeats stand after those that came from gaps, and lose nothing.
    gap_start, gap_lost = np.pad(gaps[:, [1, 3]], ((0, len(intervals) - len(gaps)), (0, 0))).T
    runs = _runs(intervals, MARGIN)
    gap_start, gap_lost, firsts = gap_start[runs.values], gap_lost[runs.values], runs.offsets[:-1]
    rows, *bounds = _reduced(runs, intervals, np.minimum, np.minimum, np.maximum).T
    window = np.stack(bounds, axis=1)
    anchors = np.clip(
        window + np.array([-MARGIN, MARGIN]), batch.start[rows, None], batch.end[rows, None]
    )
    read_span = cigars.offsets(rows.repeat(2), anchors.ravel()).reshape(-1, 2)
    lost, sd = cigars.loss(rows, np.diff(anchors)[:, 0], np.diff(read_span)[:, 0])

    largest = np.lexsort((-gap_lost * np.sign(lost)[runs.owners], runs.owners))[firsts]
    least = SMALLEST_SHARE * min_size
    has_gap = np.add.reduceat(gap_lost, firsts) * np.sign(lost) >= least
    size = np.round(lost).astype(np.int64)
    position = np.where(has_gap, gap_start[largest], window[:, 0])
    position = np.maximum(window[:, 0], np.minimum(position, window[:, 1] - np.maximum(size, 0)))
    in_repeat = holding(repeats, position, position + np.maximum(size, 0))[:, 0] != NONE
    slack = np.diff(window)[:, 0] - np.maximum(size, 0)
    is_loose = in_repeat | (slack > 2 * MARGIN) & (slack <= MAX_REPEAT)
    is_scattered = ~is_loose & (slack > MARGIN // 2)
    is_whole = (abs(anchors - window) == MARGIN).all(axis=1)
    to_end = np.minimum(position - batch.start[rows], batch.end[rows] - position)
    flipped = batch.read_length[rows, None] - read_span[:, ::-1]
    read_span = np.where(batch.flagged(REVERSE)[rows, None], flipped, read_span)
    indels = Indels(
        segment=rows,
        position=np.where(is_scattered, window[:, 0], position),
        num_replaced=slack * is_scattered,
        size=size,
        sd=np.where(is_whole, sd, np.hypot(sd, _PARTIAL_SD * size)),
        window=np.where(is_loose[:, None], window, NONE),
        start=anchors[:, 0],
        end=anchors[:, 1],
        read_start=read_span[:, 0],
        read_end=read_span[:, 1],
    )
    stands_out = has_gap | (abs(lost) >= _NOISE_IN_SD * sd)
    is_anchored = is_whole | (to_end >= np.maximum(_PARTIAL_ANCHOR, abs(size)))
    return indels.take((abs(lost) >= least) & stands_out & is_anchored)


def _rejoined(cigars: CigarIndex, reference: Reference | None, repeats: Integers) -> Integers:
    """The gaps, with those outside repeats that are within each other's reach as one."""
    gaps = cigars.gaps()
    in_repeat = holding(repeats, gaps[:, 1], gaps[:, 2])[:, 0] != NONE
    plain = gaps[~in_repeat]
    if not len(plain):
        return gaps
    if reference is not None:
        plain = extend_over_matches(plain, cigars, reference)
    reach = MARGIN + np.minimum(abs(plain[:, 3]) // 2, _MOST_SCATTER)
    joined = _reduced(_runs(plain, reach), plain, np.minimum, np.minimum, np.maximum, np.add)
    return np.concatenate((gaps[in_repeat], joined))


def _widened(gaps: Integers, repeats: Integers) -> Integers:
    """(alignment, start, end) of each gap, together with the repeat that holds it."""
    repeat = holding(repeats, gaps[:, 1], gaps[:, 2])
    start = np.where(repeat[:, 0] == NONE, gaps[:, 1], np.minimum(gaps[:, 1], repeat[:, 0]))
    return np.stack((gaps[:, 0], start, np.maximum(gaps[:, 2], repeat[:, 1])), axis=1)


def _crossed(batch: Batch, repeats: Integers) -> Integers:
    """(alignment, start, end) for each repeat that lies wholly inside an alignment."""
    first = np.searchsorted(repeats[:, 0], batch.start + MARGIN)
    counts = np.maximum(0, np.searchsorted(repeats[:, 1], batch.end - MARGIN) - first)
    rows = np.repeat(np.arange(len(batch)), counts)
    return np.column_stack((rows, repeats[expand_ranges(first, counts)]))


def _runs(intervals: Integers, reach: Integers | int) -> Ragged:
    """Runs of one alignment's intervals that are within reach of each other."""
    row, start, end = intervals.T[:3]
    return overlapping_runs(*place_keys(row, (start - reach, end + reach)))


def _reduced(runs: Ragged, rows: Integers, *operations: np.ufunc) -> Integers:
    """A row for each run, with each column reduced by its own operation."""
    columns = zip(operations, rows.T, strict=True)
    return np.stack([runs.reduce(operation, values) for operation, values in columns], axis=1)
