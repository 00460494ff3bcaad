"""Clusters of reads that differ from the reference in the same way at the same place.

A cluster of mismatches or of short gaps holds hidden split reads if its consensus aligns better in
two pieces than in one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbsv.library.pileup import Pileup
from mbsv.library.reference_cache import LocalReference
from mbsv.sequence.kmer_index import Bytes
from mbsv.sequence.mismatches import (
    DETAIL,
    GAP,
    KIND,
    OFFSET,
    POSITION,
    READ,
    RIGHT_CLIP,
    SUBSTITUTION,
    find_differences,
)
from mbsv.tables import Flags, Integers, Region, Texts

MIN_CLIP = 6
"""Good bases in a clip. Fewer match the far side of a junction too often by chance."""
CLIP_TOLERANCE = 3
"""Reads clipped this close to each other are clipped at the same place."""
MIN_GAP = 15
"""Outside repeats, a shorter gap is a small variant and no part of a larger one."""
MIN_CLIPPED, MIN_HIDDEN = 2, 3
"""Reads in a cluster. Errors make two mismatches agree far more often than two clips."""
MAX_CLUSTER = 60
"""Reads enough for any consensus."""
_DIFFERENCES_PER_READ = 12
"""Room that is tried first. A divergent sample's reads need more."""


class Differences(NamedTuple):
    """Some records' bases, and how they differ from the reference."""

    rows: Integers
    bases: Texts
    costs: Bytes
    found: Integers
    """One row per difference, with the columns that `sequence.mismatches` names."""


class Cluster(NamedTuple):
    kind: int
    position: int
    reads: Integers
    """Positions in `Differences.rows`."""
    offsets: Integers
    """Where `position` falls in each read."""


def differences_of(pileup: Pileup, rows: Integers, genome: LocalReference) -> Differences:
    batch = pileup.batch.take(rows)
    bases, costs = pileup.reads(rows)
    if not len(rows):
        return Differences(rows, bases, costs, np.empty((0, 5), np.int64))
    origin = int(batch.start[0])
    reference = genome.fetch(Region(int(batch.contig[0]), origin, int(batch.end.max())))
    # The kernel skips bases once it may lack room for a mismatch at each of them.
    room, spare = _DIFFERENCES_PER_READ * len(rows), int(bases.lengths.max()) + 1
    while True:
        found = np.empty((room + spare, 5), np.int64)
        count = find_differences(
            *(batch.cigar.values, batch.cigar.offsets, batch.start),
            *(bases.values, costs, bases.offsets),
            *(np.frombuffer(reference, np.uint8), origin, found),
        )
        if count < room:
            return Differences(rows, bases, costs, found[:count])
        room *= 2


def clusters_of(found: Integers, in_repeat: Flags, is_anchored: Flags) -> Iterator[Cluster]:
    """Clips first, then gaps, then mismatches; and of each kind the largest clusters first.

    `is_anchored` is by read, and each cluster has such a read.
    """
    kind, detail = found[:, KIND], found[:, DETAIL]
    is_clip = kind <= RIGHT_CLIP
    is_telling = np.select(
        [is_clip, kind == GAP],
        [detail >= MIN_CLIP, in_repeat | (abs(detail) >= MIN_GAP)],
        in_repeat,
    )
    found = found[is_telling]
    detail = np.where(found[:, KIND] <= RIGHT_CLIP, 0, found[:, DETAIL])
    order = np.lexsort((found[:, POSITION], detail, found[:, KIND]))
    found, detail = found[order], detail[order]
    kind, position = found[:, KIND], found[:, POSITION]
    opens = np.ones(len(found), bool)
    opens[1:] = (np.diff(kind) != 0) | (np.diff(detail) != 0)
    opens[1:] |= np.diff(position) > CLIP_TOLERANCE * (kind[1:] <= RIGHT_CLIP)
    firsts = np.flatnonzero(opens)
    sizes = np.diff(firsts, append=len(found))
    is_large = sizes >= np.where(kind[firsts] == SUBSTITUTION, MIN_HIDDEN, MIN_CLIPPED)
    is_kept = is_large & np.logical_or.reduceat(is_anchored[found[:, READ]], firsts)
    firsts, sizes = firsts[is_kept], sizes[is_kept]
    order = np.lexsort((-sizes, np.maximum(kind[firsts], RIGHT_CLIP)))
    firsts, sizes = firsts[order], sizes[order]
    reads, shifts = found[:, READ].copy(), found[:, OFFSET] - position
    columns = firsts, sizes, kind[firsts], position[firsts + sizes // 2]
    for first, size, own_kind, middle in zip(*(each.tolist() for each in columns), strict=True):
        members = slice(first, first + size, 1 + size // MAX_CLUSTER)
        yield Cluster(own_kind, middle, reads[members].copy(), shifts[members] + middle)
