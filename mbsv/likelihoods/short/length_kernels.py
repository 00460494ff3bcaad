"""Where fragments' ends lie about a repeat, and the likelihood of every pair of haplotypes."""

from typing import Any

import numpy as np

from mbsv.depth.likelihood import log_rate
from mbsv.jit import inlined_kernel, kernel
from mbsv.library.pair_layout import Layout, PairColumns, find_mates
from mbsv.tables import NONE, Floats, Integers

_FACTORS_PER_LOG = 32
"""No fragment changes the odds by 10⁹, so a product of this many stays within a double."""
_log_rate: Any = inlined_kernel(log_rate)


@kernel
def find_spans(
    columns: PairColumns, rows: Integers, start: int, end: int, low: int, high: int
) -> tuple[Integers, int, int, int]:
    """The fragments that touch [start, end), of the records that start in (low, high).

    Gives a record of each, with its bases in the left flank and in the right. Then come the
    numbers of fragments with an end in a flank whose mate is inside, and is lost; and of reads
    inside whose mate is lost.
    """
    read_id, flag = np.empty(len(rows), np.uint64), np.empty(len(rows), np.int64)
    for i, row in enumerate(rows):
        read_id[i], flag[i] = columns.read_id[row], columns.flag[row]
    mates = find_mates(read_id, flag, np.ones(len(rows), np.bool_))
    spans, count = np.empty((3, len(mates)), np.int64), 0
    num_found = num_lost = num_lone = 0
    for fragment in range(len(mates)):
        row, is_lone = rows[mates[fragment, 0]], mates[fragment, 1] == NONE
        # A mate that is near, and yet not among these, lies beyond a flank or was left out.
        if (
            is_lone
            and columns.layout[row] < Layout.OTHER_CONTIG
            and low < columns.mate_start[row] < high
        ):
            continue
        before = after = num_inside = 0
        faces_away = False
        for side in range(1 if is_lone else 2):
            read = rows[mates[fragment, side]]
            num_inside += columns.start[read] >= start and columns.end[read] <= end
            if columns.faces_right[read]:
                before += max(start - columns.start[read], 0)
                faces_away |= columns.start[read] >= end
            else:
                after += max(columns.end[read] - end, 0)
                faces_away |= columns.end[read] <= start
        is_anchored = before + after > 0
        # A lone read inside the repeat has a mate at some other copy, and came from there.
        if faces_away or (is_lone and not is_anchored):
            num_lone += not faces_away
            continue
        num_found, num_lost = num_found + num_inside * is_anchored, num_lost + is_lone
        spans[0, count], spans[1, count], spans[2, count] = row, before, after
        count += 1
    return spans[:, :count].copy(), num_found, num_lost, num_lone


@kernel
def length_likelihoods(
    before: Integers,
    after: Integers,
    lengths: Integers,
    inside_share: float,
    density: Floats,
    cumulative: Floats,
    room: Floats,
    fragment_length: float,
) -> tuple[Floats, Floats]:
    """The likelihood by fragment and length of the repeat; and for each length, the number of
    positions from which a fragment would be seen here."""
    top = len(cumulative) - 1
    inside, positions = np.empty(len(lengths)), np.empty(len(lengths))
    for i in range(len(lengths)):
        length = max(lengths[i], 0)
        within = room[min(length, top)] + max(length - top, 0)
        inside[i] = within * inside_share
        positions[i] = length + fragment_length - within + inside[i]
    likelihood = np.empty((len(before), len(lengths)))
    for fragment in range(len(before)):
        outside, row = before[fragment] + after[fragment], likelihood[fragment]
        if not outside:
            # These are on another scale, where a repeat twice a fragment's length gives 1.
            for i in range(len(lengths)):
                row[i] = inside[i] / fragment_length
            continue
        is_across = before[fragment] > 0 and after[fragment] > 0
        table = density if is_across else cumulative
        shorter = 0.0 if is_across else cumulative[min(outside, top)]
        for i in range(len(lengths)):
            row[i] = table[np.uint64(min(outside + max(lengths[i], 0), top))] - shorter
    return likelihood, positions


@kernel
def genotype_gains(
    likelihood: Floats, artefact: Floats, expected: Floats, dispersion: float, only_simple: bool
) -> Floats:
    """By two haplotypes, the log-likelihood over that of the first haplotype twice.

    `likelihood` is by fragment and haplotype. Fragments arrive at a rate of this `dispersion`.
    With `only_simple`, two different alleles are left at minus infinity.
    """
    num_fragments, width = likelihood.shape
    gains, product = np.full((width, width), -np.inf), np.empty(width)
    unchanged = _log_rate(num_fragments, expected[0], dispersion)
    # Row `one` pairs haplotype `one` with each up to itself; simply, with the first or itself.
    for one in range(2 if only_simple else width):
        is_double = only_simple and one == 1
        count = width if only_simple else one + 1
        total = np.zeros(count)
        for first in range(0, num_fragments, _FACTORS_PER_LOG):
            product[:] = 1.0
            for i in range(first, min(first + _FACTORS_PER_LOG, num_fragments)):
                row, inverse = likelihood[i], 1 / (likelihood[i, 0] + artefact[i])
                slope = inverse if is_double else inverse / 2
                base = (artefact[i] + (0.0 if is_double else row[one] / 2)) * inverse
                for other in range(count):
                    product[other] *= base + slope * row[other]
            for other in range(count):
                total[other] += np.log(product[other])
        for other in range(count):
            partner = other if is_double else one
            mean = (expected[partner] + expected[other]) / 2
            gain = total[other] + _log_rate(num_fragments, mean, dispersion) - unchanged
            gains[partner, other] = gains[other, partner] = gain
    return gains
