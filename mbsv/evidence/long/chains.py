"""From reads' partial alignments to their candidate mappings (1.8.1, Algorithms 6 and 7)."""

from typing import NamedTuple

import numpy as np

from mbsv.evidence.long.chain_kernels import MAX_CHAINS, MAX_PIECES, find_paths, find_steps
from mbsv.evidence.long.reads import Pieces
from mbsv.tables import NONE, Flags, Integers, Ragged, Table, column, offsets_of, place_keys, ragged


class ReadChains(Table):
    """Paths through a read's pieces to which no piece can be added; by read, and best first."""

    read: Integers = column(np.int32)
    pieces: Ragged = ragged()

    @property
    def is_best(self) -> Flags:
        return np.diff(self.read, prepend=NONE).astype(bool)


class Steps(NamedTuple):
    """A chain goes from its `first` piece to its `second`."""

    chain: Integers
    first: Integers
    second: Integers


def find_chains(pieces: Pieces) -> ReadChains:
    counts, rows = np.bincount(pieces.read), np.arange(len(pieces))
    if counts.max(initial=0) > MAX_PIECES:
        longest = np.argsort(place_keys(pieces.read, -pieces.num_bases), kind="stable")
        rows = longest[rows - offsets_of(counts)[pieces.read[longest]] < MAX_PIECES]
    rows = rows[np.argsort(place_keys(pieces.read, pieces.read_start)[rows], kind="stable")]
    offsets = offsets_of(np.minimum(counts, MAX_PIECES))
    spans = np.stack((pieces.read_start, pieces.read_end, pieces.num_errors), axis=1)[rows]
    found = np.empty((np.where(counts > 1, MAX_CHAINS, counts).sum(), 2), "<i8")
    read, path = found[: find_paths(spans.astype(np.int64), offsets, found)].T.copy()
    bits = np.flatnonzero(np.unpackbits(path.view(np.uint8), bitorder="little").view(bool))
    chain, number = np.divmod(bits, MAX_PIECES)
    members = rows[offsets[read[chain]] + number]
    return ReadChains(read=read, pieces=Ragged(members, offsets_of(np.bincount(chain))))


def steps_of(chains: ReadChains, pieces: Pieces) -> Steps:
    """The consecutive pieces of each chain, stepping over those that an insertion holds.

    A read that leaves the reference and comes back to the same place shows one insertion,
    wherever else its new bases happen to align.
    """
    members = chains.pieces
    strand, direction = 2 * pieces.contig + pieces.reverse, np.where(pieces.reverse, -1, 1)
    entries, exits = (
        place_keys(strand, direction * end)[members.values] for end in (pieces.entry, pieces.exit)
    )
    goals = np.full(len(members.values), NONE)
    find_steps(entries, exits, members.offsets, goals)
    origins = np.flatnonzero(goals != NONE)
    return Steps(members.owners[origins], members.values[origins], members.values[goals[origins]])


def along_reference(first: Pieces, second: Pieces) -> tuple[Flags, Integers, Integers]:
    """Whether each step keeps to its contig and strand, and if so its x and y."""
    is_linear = (first.contig == second.contig) & (first.reverse == second.reverse)
    x, y = np.where(first.reverse, (second.entry, first.exit), (first.exit, second.entry))
    return is_linear, x, y
