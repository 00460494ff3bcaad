"""Discordant read pairs, with every rival mapping that the aligner listed."""

from collections.abc import Iterator

import numpy as np

from mbsv.clustering.trapezoids import across
from mbsv.io.batch import MATE_REVERSE, SECOND_MATE, SECONDARY, UNMAPPED
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.io.tags import listed_alignments
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup
from mbsv.sequence.downsample import thinned
from mbsv.signatures.short.build import FragmentSignatures, Places
from mbsv.tables import (
    Experiment,
    Flags,
    Integers,
    Ragged,
    Signal,
    Table,
    Texts,
    column,
    expand_ranges,
    nested,
    texts,
)
from mbsv.tables.sets import is_among

MAX_RIVALS = 6
"""Placements kept for a read: its own and the five that BWA lists."""
MAX_ENDS = 200
"""Discordant reads kept in each interval as long as a fragment: several times what 100× gives."""
OVERHANG = 15
"""Bases that a read may be aligned past a junction, by microhomology or with mismatches."""
_ENDS_PER_PART = 50_000
"""Pairing takes ten times the memory of the ends, so it is done for so many at a time."""
_NEIGHBOURS = 4
"""Reads looked at for a companion, among those whose mates lie nearest."""


class Ends(Table):
    """Placements of the reads of discordant pairs."""

    read_id: Integers = column(np.uint64)
    is_second: Flags = column(np.bool_)
    place: Places = nested(Places)
    rank: Integers = column(np.int8)
    """0 for the primary alignment, 1 for a rival, 2 for what the mate's record says of it."""
    is_unanchored: Flags = column(np.bool_, default=False)
    """A primary alignment that is not anchored, so that its pair shows no adjacency."""
    name: Texts = texts(default="")


def discordant_rows(pileup: Pileup) -> Integers:
    batch, layout = pileup.batch, pileup.layout
    is_discordant = (layout > Layout.CONCORDANT) & (layout < Layout.MATE_UNMAPPED)
    # A clip shortens the insert for a reason that the clip itself tells better.
    is_clipped = (batch.left_clip + batch.right_clip > 0) | pileup.in_adapter
    return np.flatnonzero(
        pileup.is_placed & is_discordant & ~(is_clipped & (layout == Layout.SHORT))
    )


def have_companions(pileup: Pileup, rows: Integers) -> Flags:
    """Which of these reads have another like them: as near, facing alike, with as near a mate."""
    batch = pileup.batch
    kind = (batch.mate_contig[rows] << 4 | pileup.layout[rows]) << 1 | pileup.faces_right[rows]
    mate = kind << 34 | batch.mate_start[rows]
    order = np.argsort(mate, kind="stable")
    mate, start = mate[order], batch.start[rows[order]]
    found = np.zeros(len(rows), bool)
    for step in range(1, _NEIGHBOURS + 1):
        apart = np.maximum(mate[step:] - mate[:-step], np.abs(start[step:] - start[:-step]))
        near = apart <= pileup.reach
        found[order[step:][near]] = found[order[:-step][near]] = True
    return found


def find_ends(
    pileup: Pileup, rows: Integers, is_joined: Flags, is_owned: Flags
) -> tuple[Ends, dict[str, int]]:
    """The tile's share of these discordant reads. One with no companion and no rival is left out,
    since a single pair can make no call and chimeras would fill the memory."""
    batch = pileup.batch
    rows, is_joined = rows[is_owned[rows]], is_joined[is_owned[rows]]
    secondary = np.flatnonzero(is_owned & (batch.flag & (SECONDARY | UNMAPPED) == SECONDARY))
    secondary = secondary[~batch.has_tag("SA", secondary)]
    has_rivals = batch.has_tag("XA", rows) | (len(secondary) > 0)
    worthy = rows[is_joined | (has_rivals & (batch.mapq[rows] < CONFIDENT_MAPQ))]
    kept = thinned(worthy, batch.start[worthy] // pileup.reach, batch.read_id[worthy], MAX_ENDS)
    listed, tallies = listed_alignments(batch, "XA", kept)
    tallies["reads of lone discordant pairs"] = len(rows) - len(worthy)
    tallies["discordant reads thinned from pile-ups"] = len(worthy) - len(kept)

    def ends(own: Integers, place: Places, rank: int, *, of_mate: bool = False) -> Ends:
        return Ends(
            read_id=batch.read_id[own],
            is_second=(batch.flag[own] & SECOND_MATE != 0) != of_mate,
            place=place,
            rank=np.full(len(own), rank),
        )

    mates = Places.of(batch, kept).replace(
        contig=batch.mate_contig[kept],
        start=batch.mate_start[kept],
        end=batch.mate_start[kept] + batch.read_length[kept],
        reverse=batch.flag[kept] & MATE_REVERSE != 0,
        edits=np.zeros(len(kept)),
    )
    parts = [
        ends(kept, Places.of(batch, kept), 0).replace(
            name=batch.names(kept), is_unanchored=~pileup.are_anchored(kept)
        ),
        ends(listed.row, Places.listed(listed), 1),
        ends(secondary, Places.of(batch, secondary), 1),
        ends(kept, mates, 2, of_mate=True),
    ]
    return Ends.concatenate(parts), tallies


def num_overplaced(ends: Ends) -> int:
    """The reads that have more than `MAX_RIVALS` placements."""
    reads = np.sort((2 * ends.read_id + ends.is_second)[ends.rank < 2])
    return len(np.unique(reads[MAX_RIVALS:][reads[MAX_RIVALS:] == reads[:-MAX_RIVALS]]))


def pair_up(ends: Ends, experiment: Experiment) -> Iterator[FragmentSignatures]:
    """Each placement of each pair's first read with each placement of its second, in parts."""
    num_parts = 1 + len(ends) // _ENDS_PER_PART
    parts = Ragged.grouping((ends.read_id % np.uint64(num_parts)).astype(np.int32), num_parts)
    for number in range(num_parts):
        yield _paired(ends.take(parts[number]), experiment)


def _paired(ends: Ends, experiment: Experiment) -> FragmentSignatures:
    is_seen, is_unanchored = (
        is_among(ends.read_id, np.sort(ends.read_id[rows]))
        for rows in (ends.rank == 0, ends.is_unanchored)
    )
    ends = ends.take(is_seen & ~is_unanchored)
    ends = ends.take(np.lexsort((ends.place.edits, ends.rank, ends.is_second, ends.read_id)))
    _, fragment = np.unique(ends.read_id, return_inverse=True)
    read = 2 * fragment + ends.is_second
    first_row = np.searchsorted(read, read)
    is_listed_only = (ends.rank == 2) & (ends.rank[first_row] == 0)
    is_kept = ~is_listed_only & (np.arange(len(ends)) - first_row < MAX_RIVALS)
    ends, read = ends.take(is_kept), read[is_kept]
    firsts = np.flatnonzero(~ends.is_second)
    low, high = (np.searchsorted(read, read[firsts] + step) for step in (1, 2))
    one, other = ends.take(np.repeat(firsts, high - low)), ends.take(expand_ranges(low, high - low))
    named = ends.take(ends.rank == 0)
    return _mappings(one, other, experiment).replace(
        name=named.name.take(np.searchsorted(named.read_id, one.read_id))
    )


def _mappings(one: Ends, other: Ends, experiment: Experiment) -> FragmentSignatures:
    a, b = one.place, other.place
    right_a, right_b = a.reverse == experiment.outward, b.reverse == experiment.outward
    inner_a, inner_b = np.where(right_a, a.end, a.start), np.where(right_b, b.end, b.start)
    read = (a.end - a.start) + (b.end - b.start)
    regions, junctions = across(
        *(a.contig, inner_a, right_a, b.contig, inner_b, right_b),
        experiment.insert_min - read,
        experiment.insert_max - read,
        overhang=OVERHANG,
    )
    insert = np.where(right_a, b.end - a.start, a.end - b.start)
    is_usual = (experiment.insert_min <= insert) & (insert <= experiment.insert_max)
    return FragmentSignatures(
        read_id=one.read_id,
        name=one.name,
        signal=np.full(len(one), Signal.ADVANCE),
        junction=junctions,
        region=regions,
        first=a,
        second=b,
        is_concordant=(a.contig == b.contig) & (right_a != right_b) & is_usual,
    )
