"""From reads' partial alignments to their candidate mappings (1.8.1, Algorithms 6 and 7)."""

from typing import NamedTuple

import numpy as np

from mbsv.signatures.long.chain_kernels import MAX_CHAINS, MAX_SEGMENTS, find_paths, find_steps
from mbsv.signatures.long.segments import AlignedSegments
from mbsv.tables import NONE, Flags, Integers, Ragged, Table, column, offsets_of, place_keys, ragged


class ReadChains(Table):
    """Paths through a read's segments to which no segment can be added; by read, and best first."""

    read: Integers = column(np.int32)
    segments: Ragged = ragged()

    @property
    def is_best(self) -> Flags:
        return np.diff(self.read, prepend=NONE).astype(bool)


class Steps(NamedTuple):
    """A chain goes from its `first` segment to its `second`."""

    chain: Integers
    first: Integers
    second: Integers


def find_chains(segments: AlignedSegments) -> ReadChains:
    counts, rows = np.bincount(segments.read), np.arange(len(segments))
    if counts.max(initial=0) > MAX_SEGMENTS:
        longest = np.argsort(place_keys(segments.read, -segments.num_bases), kind="stable")
        rows = longest[rows - offsets_of(counts)[segments.read[longest]] < MAX_SEGMENTS]
    rows = rows[np.argsort(place_keys(segments.read, segments.read_start)[rows], kind="stable")]
    offsets = offsets_of(np.minimum(counts, MAX_SEGMENTS))
    spans = np.stack((segments.read_start, segments.read_end, segments.num_errors), axis=1)[rows]
    found = np.empty((np.where(counts > 1, MAX_CHAINS, counts).sum(), 2), "<i8")
    read, path = found[: find_paths(spans.astype(np.int64), offsets, found)].T.copy()
    bits = np.flatnonzero(np.unpackbits(path.view(np.uint8), bitorder="little").view(bool))
    chain, number = np.divmod(bits, MAX_SEGMENTS)
    members = rows[offsets[read[chain]] + number]
    return ReadChains(read=read, segments=Ragged(members, offsets_of(np.bincount(chain))))


def steps_of(chains: ReadChains, segments: AlignedSegments) -> Steps:
    """The consecutive segments of each chain, stepping over those that an insertion holds.

    A read that leaves the reference and comes back to the same place shows one insertion,
    wherever else its new bases happen to align.
    """
    members = chains.segments
    strand, direction = 2 * segments.contig + segments.reverse, np.where(segments.reverse, -1, 1)
    entries, exits = (
        place_keys(strand, direction * end)[members.values]
        for end in (segments.entry, segments.exit)
    )
    goals = np.full(len(members.values), NONE)
    find_steps(entries, exits, members.offsets, goals)
    origins = np.flatnonzero(goals != NONE)
    return Steps(members.owners[origins], members.values[origins], members.values[goals[origins]])


def along_reference(
    first: AlignedSegments, second: AlignedSegments
) -> tuple[Flags, Integers, Integers]:
    """Whether each step keeps to its contig and strand, and if so its x and y."""
    is_linear = (first.contig == second.contig) & (first.reverse == second.reverse)
    x, y = np.where(first.reverse, (second.entry, first.exit), (first.exit, second.entry))
    return is_linear, x, y
