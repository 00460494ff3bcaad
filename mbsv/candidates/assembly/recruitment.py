"""Insertions longer than a fragment, assembled from reads that are found by their sequence.

Inside such an insertion both mates are unmapped, or are aligned to some like sequence elsewhere.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbsv.candidates.assembly.consensus import Consensus, Pool, extended
from mbsv.candidates.assembly.read_index import SEED, ReadIndex, Tail
from mbsv.io.dna import reverse_complement
from mbsv.library.library import Library
from mbsv.library.pileup import Pileup, reach
from mbsv.sequence.kmers import encode
from mbsv.sequence.mismatches import MISMATCH_COST
from mbsv.signatures.short.anchored_mates import misfits, unmarked
from mbsv.tables import CONTIG_STRIDE, NONE, Integers, Region, Texts

_OVERLAPS = (0.55, 0.25)
"""Shares of a read's length. The longer resolves more repeats, the shorter crosses thin depth."""
_STEP = 0.4
"""Of a read's length. Further on, too few of the reads that were found would vote."""
_MOST_FETCHES = 5


class Placed(NamedTuple):
    start: int
    bases: bytes


class _Found(NamedTuple):
    """Strands that share a seed with the last bases, and how far the search had come by then."""

    reads: ReadIndex
    strands: Integers
    searched: int


@dataclass
class Walk:
    """From one flank into an insertion. Its indexes grow as it learns where reads were put."""

    library: Library
    indexes: list[ReadIndex]
    bases: bytes
    placed: dict[int, Placed] = field(default_factory=dict)
    """By fragment, the first of its reads that the bases hold."""
    _mates: dict[bytes, int] = field(default_factory=dict)
    """Both strands of the mates of those, and where the placed read starts."""
    _found: list[_Found] = field(default_factory=list)
    _searched: int = 0
    _fetched: set[int] = field(default_factory=set)

    def extend(self, goal: bytes, first: int, most_added: int) -> None:
        """Until the bases hold `goal` from `first` on, or no reads agree on more."""
        length = round(self.library.experiment.read_length)
        step, stalled_at = round(_STEP * length), 0
        self._recruit(reach(self.library.experiment))
        self._found, self._searched = [], 0
        while len(self.bases) < first + most_added and self.bases.find(goal, first) == NONE:
            self._recruit(length)
            end = self.bases[-length:]
            if self.bases.count(end) > 1:  # It is going round a tandem repeat.
                return
            # Mates of placed reads are of this copy of a repeat, and so are tried first.
            mates = set(self._mates)
            found = (each.reads.bases(each.strands) for each in self._found)
            added = _extension(end, mates, 1, step) or _extension(end, mates.union(*found), 2, step)
            if added:
                self.bases += added
                continue
            if not self._fetch():
                if len(self.bases) <= stalled_at + step:
                    return
                self.bases, stalled_at = self.bases[:-step], len(self.bases)
            self._found, self._searched = [], 0

    def _recruit(self, length: int) -> None:
        """Find the reads that share a seed with the last bases. Any that fits brings its mate."""
        first, end = max(0, len(self.bases) - length), len(self.bases) - SEED + 1
        kmers, self._searched = encode(self.bases[max(first, self._searched) :], SEED), end
        self._found = [each for each in self._found if each.searched > first]
        for index in self.indexes:
            if len(strands := index.sharing(kmers)):
                self._found.append(_Found(index, strands, end))
        oldest, new = len(self.bases) - reach(self.library.experiment), list[int]()
        last = Tail.of(self.bases, max(0, oldest))
        for index in self.indexes:
            if own := [each.strands for each in self._found if each.reads is index]:
                new += self._place(index, np.concatenate(own), last)
        self._mates = {bases: start for bases, start in self._mates.items() if start > oldest}
        for index in self.indexes if new else ():
            self._add_mates(index, index.of_fragments(np.array(new, np.uint64)))

    def _place(self, index: ReadIndex, strands: Integers, last: Tail) -> list[int]:
        """The fragments that are newly placed, by a read that the last bases hold."""
        starts, new = index.starts_in(last, strands), dict[int, int]()
        rows = np.flatnonzero(starts != NONE)
        read_ids = index.reads.read_id[strands[rows] >> 1].tolist()
        for read_id, row in zip(read_ids, rows.tolist(), strict=True):
            if read_id not in self.placed:
                new.setdefault(read_id, row)
        rows = np.fromiter(new.values(), np.int64)
        placed = map(Placed, starts[rows].tolist(), index.bases(strands[rows]))
        self.placed.update(zip(new, placed, strict=True))
        return list(new)

    def _add_mates(self, index: ReadIndex, strands: Integers) -> None:
        if len(strands):
            read_ids = index.reads.read_id[strands >> 1].tolist()
            both = index.bases(strands), index.bases(strands + 1)
            for read_id, forward, reverse in zip(read_ids, *both, strict=True):
                start, own = self.placed[read_id]
                if own not in (forward, reverse):
                    start = max(start, self._mates.get(forward, start))
                    self._mates[forward] = self._mates[reverse] = start

    def _fetch(self) -> bool:
        """Add the ill-fitting reads where most found reads' mates lie, if that is a new place."""
        width, fragments = reach(self.library.experiment), set[tuple[int, int]]()
        for index, strands, _ in self._found:
            columns = index.reads.anchor[strands >> 1], index.reads.read_id[strands >> 1]
            fragments.update(zip(*(each.tolist() for each in columns), strict=True))
        places = Counter(anchor // width for anchor, _ in fragments if anchor != NONE)
        place = max(sorted(places.keys() - self._fetched), key=places.__getitem__, default=NONE)
        if places[place] < 2 or len(self._fetched) == _MOST_FETCHES:
            return False
        self._fetched.add(place)
        # By the interval's last base, since its middle may lie before the start of its contig.
        contig, last = divmod((place + 1) * width - 1, CONTIG_STRIDE)
        at = last + 1 - width + width // 2
        region = Region(contig, at - 2 * width, at + 2 * width)
        pileup = Pileup.of(self.library.fetch(region, starting=True), self.library.experiment)
        self.indexes.append(ReadIndex.of(misfits(pileup)))
        return True


def gap_between(onward: Walk, backward: Walk) -> list[float]:
    """By each fragment that has one read in each walk, the bases that lie between their ends."""
    return [
        onward.library.experiment.insert_mean
        - (len(onward.bases) - first.start + len(backward.bases) - second.start)
        for read_id, first in onward.placed.items()
        if (second := backward.placed.get(read_id))
        if first.bases != reverse_complement(second.bases)
    ]


def _extension(bases: bytes, reads: set[bytes], num_overlaps: int, most_added: int) -> bytes:
    if not reads:
        return b""
    letters = np.frombuffer(bytearray(bases), np.uint8)
    start = Consensus(letters, np.full(len(bases), MISMATCH_COST, np.uint8), 0)
    pool = Pool.of(*unmarked(Texts.of(sorted(reads))))
    for share in _OVERLAPS[-num_overlaps:]:
        grown = extended(start, pool, round(share * len(bases)), 2 * most_added).letters
        # The last of them rest on one read.
        if added := grown[len(bases) :].tobytes():
            return added[: (len(added) + 1) // 2]
    return b""
