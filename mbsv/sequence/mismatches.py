"""Walking reads along their CIGARs."""

import numpy as np
from numpy.typing import NDArray

from mbsv.io.bam_kernels import ON_REFERENCE, ON_STORED_BASES, span
from mbsv.io.batch import DELETION, EQUAL, INSERTION, MATCH, MISMATCH, REVERSE, SKIP, SOFT_CLIP
from mbsv.jit import kernel
from mbsv.sequence.kmer_index import Bytes
from mbsv.tables import Flags, Integers

LEFT_CLIP, RIGHT_CLIP, GAP, SUBSTITUTION = range(4)
READ, KIND, POSITION, DETAIL, OFFSET = range(5)
"""Columns of a difference. The detail is a clip's count of good bases, a gap's length (negative
if inserted) or the base read. The offset is that of `POSITION` in the read."""

MISMATCH_COST = 65
"""In tenths of a nat: a good base differs from the reference about once in 700, by a SNP."""
GOOD_COST = 50
"""A base of quality 17 or more."""
_STRIDE = 128
"""Operations that are added up at once, on the way to a window."""
_UNKNOWN = ord("N")
_NO_CALL = 3
"""Sequencers give a quality below this to a base that they could not call."""


@kernel
def mismatch_costs(
    rows: Integers,
    bases: Bytes,
    offsets: Integers,
    qualities: Bytes,
    in_adapter: Flags,
    flag: Integers,
    left_clip: Integers,
    right_clip: Integers,
) -> Bytes:
    """-10 ln(e / 3) at a base with the error rate e, up to the cost of a SNP. Adapter is free."""
    costs = np.empty(len(bases), np.uint8)
    for i in range(len(bases)):
        # In 16 bits, the compiler takes many bases at once.
        cost = np.uint16(11 + np.uint16(23 * np.uint16(qualities[i])) // np.uint16(10))
        is_called = (qualities[i] >= _NO_CALL) & (bases[i] != _UNKNOWN)
        costs[i] = min(cost, np.uint16(MISMATCH_COST)) if is_called else 0
    for i, row in enumerate(rows):
        if in_adapter[row]:
            read = costs[offsets[i] : offsets[i + 1]]
            if flag[row] & REVERSE:
                read[: left_clip[row]] = 0
            else:
                read[max(0, len(read) - right_clip[row]) :] = 0
    return costs


@kernel
def find_differences(
    cigars: NDArray[np.uint32],
    cigar_offsets: Integers,
    starts: Integers,
    bases: Bytes,
    costs: Bytes,
    offsets: Integers,
    reference: Bytes,
    origin: int,
    found: Integers,
) -> int:
    """List clips, gaps and good mismatches in `found` until it is full, and give their number."""
    count = 0
    for read in range(len(starts)):
        position, at, end = starts[read], offsets[read], offsets[read + 1]
        for word in cigars[cigar_offsets[read] : cigar_offsets[read + 1]]:
            operation, length = word & 15, np.int64(word >> 4)
            is_aligned = operation in (MATCH, EQUAL, MISMATCH)
            is_read = is_aligned or operation in (INSERTION, SOFT_CLIP)
            if (is_read and at + length > end) or count + length * is_aligned + 1 >= len(found):
                break
            kind, detail, offset = -1, np.int64(0), at - offsets[read]
            if operation == SOFT_CLIP:
                kind = LEFT_CLIP if position == starts[read] else RIGHT_CLIP
                offset += length * (kind == LEFT_CLIP)
                for i in range(length):
                    detail += costs[at + i] >= GOOD_COST
            elif operation in (INSERTION, DELETION):
                kind, detail = GAP, length if operation == DELETION else -length
            elif is_aligned and origin <= position <= origin + len(reference) - length:
                for i in range(length):
                    base, expected = bases[at + i], reference[position - origin + i]
                    if base != expected and expected != _UNKNOWN and costs[at + i] >= GOOD_COST:
                        found[count] = read, SUBSTITUTION, position + i, np.int64(base), offset + i
                        count += 1
            if kind >= 0:
                found[count] = read, kind, position, detail, offset
                count += 1
            at += length * is_read
            position += length * (is_aligned or operation in (DELETION, SKIP))
    return count


@kernel
def shared_substitutions(
    cigars: NDArray[np.uint32],
    cigar_offsets: Integers,
    rows: Integers,
    starts: Integers,
    bases: Bytes,
    offsets: Integers,
    num_skipped: Integers,
    reference: Bytes,
    least: float,
    differs: Flags,
) -> None:
    """Mark, by read and equal block of the reference, the substitutions that `least` reads have.

    `starts` count from the reference's first base, and `bases` lack each read's first few.
    """
    found, count = np.empty((len(bases) + 1, 2), np.int32), 0
    sharing = np.zeros(4 * len(reference), np.int32)
    for read, row in enumerate(rows):
        position, at, end = starts[read], offsets[read] - num_skipped[read], offsets[read + 1]
        words = cigars[cigar_offsets[row] : cigar_offsets[row + 1]]
        while len(words):
            ahead = span(words[:_STRIDE], ON_REFERENCE)
            if position + ahead >= 0:
                break
            position, at = position + ahead, at + span(words[:_STRIDE], ON_STORED_BASES)
            words = words[_STRIDE:]
        for word in words:
            operation, length = word & 15, np.int64(word >> 4)
            is_aligned = operation in (MATCH, EQUAL, MISMATCH)
            if is_aligned and position + length > 0:
                first = max(0, -position, offsets[read] - at)
                for i in range(first, min(length, len(reference) - position, end - at)):
                    base, expected = bases[at + i], reference[position + i]
                    if base != expected and _UNKNOWN not in (base, expected):
                        found[count] = read, 4 * (position + i) + (base >> 1 & 3)
                        sharing[found[count, 1]] += 1
                        count += 1
            at += length * (is_aligned or operation in (INSERTION, SOFT_CLIP))
            position += length * (is_aligned or operation in (DELETION, SKIP))
            if position >= len(reference):
                break
    for read, variant in found[:count]:
        if sharing[variant] >= least:
            differs[read, variant * differs.shape[1] // len(sharing)] = True


@kernel
def pile_bases(
    cigars: NDArray[np.uint32],
    cigar_offsets: Integers,
    starts: Integers,
    bases: Bytes,
    offsets: Integers,
    origin: int,
    counts: NDArray[np.int32],
) -> None:
    """Count the aligned bases at each position from `origin` on, in the order A, C, T, G."""
    for read in range(len(starts)):
        position, at = starts[read] - origin, offsets[read]
        for word in cigars[cigar_offsets[read] : cigar_offsets[read + 1]]:
            operation, length = word & 15, np.int64(word >> 4)
            is_aligned = operation in (MATCH, EQUAL, MISMATCH)
            if is_aligned and at + length <= offsets[read + 1]:
                for i in range(max(0, -position), min(length, len(counts) - position)):
                    counts[position + i, bases[at + i] >> 1 & 3] += bases[at + i] != _UNKNOWN
            at += length * (is_aligned or operation in (INSERTION, SOFT_CLIP))
            position += length * (is_aligned or operation in (DELETION, SKIP))
