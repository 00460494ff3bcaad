"""How records lie against their mates, and which of them make the fragments at a place."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mbsv.io.batch import MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, SECOND_MATE
from mbsv.jit import kernel
from mbsv.tables import NONE, Flags, Integers

_ADAPTER_SLACK = 5
"""Bases of adapter that may match the reference by chance."""


class Layout(IntEnum):
    CONCORDANT = 0
    """Also a read that never had a mate."""
    SHORT = 1
    LONG = 2
    EVERTED = 3
    SAME_STRAND = 4
    OTHER_CONTIG = 5
    MATE_UNMAPPED = 6


@kernel
def lay_out(
    flag: Integers,
    own: tuple[Integers, Integers, Integers],
    mate: tuple[Integers, Integers],
    read_length: Integers,
    template_length: Integers,
    inserts: tuple[int, int],
    outward: bool,
) -> tuple[Integers, Integers, Flags, Flags]:
    """Each record's `Layout`, the distance between its pair's outer ends, whether the rest of its
    fragment lies to its right, and whether it ran through a short fragment into adapter.

    `own` is contig, start and end, and `mate` contig and start. `inserts` is the concordant
    range, which ends at 0 in a library of single reads.
    """
    count = len(flag)
    layouts, distances = np.empty(count, np.int8), np.empty(count, np.int64)
    faces_right, in_adapter = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for row in range(count):
        bits, start, mate_start = flag[row], own[1][row], mate[1][row]
        right = (bits & REVERSE != 0) == outward
        is_opposed = (bits & REVERSE != 0) != (bits & MATE_REVERSE != 0)
        is_beside, is_lost = mate[0][row] == own[0][row], bits & MATE_UNMAPPED != 0
        signed = mate_start + read_length[row] - start if right else own[2][row] - mate_start
        # TLEN knows where the mate ends and is the same for both, but means other things off-axis.
        stated = abs(template_length[row])
        is_usual = is_opposed & (signed > 0) & (stated > 0) & (not outward)
        distance = stated if is_usual else abs(signed)
        if not (inserts[1] and bits & PAIRED):
            layout = Layout.CONCORDANT
        elif is_lost or not is_beside:
            layout = Layout.MATE_UNMAPPED if is_lost else Layout.OTHER_CONTIG
        elif not is_opposed or signed <= 0:
            layout = Layout.EVERTED if is_opposed else Layout.SAME_STRAND
        elif distance > inserts[1]:
            layout = Layout.LONG
        else:
            layout = Layout.SHORT if distance < inserts[0] else Layout.CONCORDANT
        layouts[row], distances[row], faces_right[row] = layout.value, distance, right
        is_together = abs(mate_start - start) <= _ADAPTER_SLACK
        in_adapter[row] = is_opposed & is_beside & is_together & (not is_lost)
    return layouts, distances, faces_right, in_adapter


class PairColumns(NamedTuple):
    """The columns of a pileup by which its fragments are found."""

    read_id: Integers
    flag: Integers
    start: Integers
    end: Integers
    left_clip: Integers
    right_clip: Integers
    mate_start: Integers
    layout: Integers
    distance: Integers
    faces_right: Flags


@kernel
def overlapping(
    starts: Integers, ends: Integers, is_wanted: Flags, longest: int, start: int, end: int
) -> Integers:
    """The wanted records that overlap [start, end). None is longer than `longest`."""
    low, high = 0, len(starts)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if starts[middle] < start - longest else (low, middle)
    while high < len(starts) and starts[high] < end:
        high += 1
    rows, count = np.empty(high - low, np.int64), 0
    for row in range(low, high):
        rows[count] = row
        count += is_wanted[row] & (ends[row] > start)
    return rows[:count]


@kernel
def touches(columns: PairColumns, rows: Integers, start: int, end: int, reach: int) -> Flags:
    """Which reads' fragments overlap [start, end), or would if the mate lay as it should."""
    found = np.empty(len(rows), np.bool_)
    for i, row in enumerate(rows):
        length = columns.distance[row] if columns.layout[row] == Layout.CONCORDANT else reach
        length *= reach > 0 and columns.flag[row] & PAIRED != 0
        low, high = (
            columns.start[row] - columns.left_clip[row],
            columns.end[row] + columns.right_clip[row],
        )
        if columns.faces_right[row]:
            high = max(high, columns.start[row] + length)
        else:
            low = min(low, columns.end[row] - length)
        found[i] = low < end and high > start
    return found


@kernel
def find_mates(read_id: Integers, flag: Integers, is_wanted: Flags) -> Integers:
    """For each fragment that has a wanted read, the positions of its two reads.

    The second is `NONE` for a lone read. A read that is listed twice counts once.
    """
    size = 2
    while size < 2 * len(read_id):
        size *= 2
    slots, mask = np.full(size, NONE, np.int64), np.uint64(size - 1)
    reads, count = np.full((len(read_id), 2), NONE, np.int64), 0
    is_kept = np.zeros(len(read_id), np.bool_)
    for row in range(len(read_id)):
        slot = read_id[row] & mask
        while slots[slot] != NONE and read_id[reads[slots[slot], 0]] != read_id[row]:
            slot = slot + np.uint64(1) & mask
        if slots[slot] == NONE:
            slots[slot], reads[count, 0] = count, row
            count += 1
        elif (flag[row] ^ flag[reads[slots[slot], 0]]) & SECOND_MATE:
            reads[slots[slot], 1] = row
        is_kept[slots[slot]] |= is_wanted[row]
    num_kept = 0
    for fragment in range(count):
        reads[num_kept, 0], reads[num_kept, 1] = reads[fragment, 0], reads[fragment, 1]
        num_kept += is_kept[fragment]
    return reads[:num_kept]
