"""Insertions longer than a fragment, assembled from reads that are found by their sequence.

Inside such an insertion both mates are unmapped, or are aligned to some like sequence elsewhere.
"""

from dataclasses import dataclass, field
from typing import Final, NamedTuple, Self

import numpy as np

from mbsv.candidates.assembly.consensus import Consensus, Pool, extended
from mbsv.io.dna import reverse_complement
from mbsv.library.library import Library
from mbsv.library.pileup import Pileup, reach
from mbsv.sequence.kmers import encode
from mbsv.sequence.mismatches import MISMATCH_COST
from mbsv.signatures.short.anchored_mates import AnchoredMates, misfits, unmarked
from mbsv.tables import CONTIG_STRIDE, NONE, Integers, Region, Texts

_SEED = 15
_SEED_OFFSETS = np.array([2, 22])
"""From each end of a read. Two seeds allow for an error."""
_MOST_HITS = 60
"""A commoner seed is a repeat's, and would bring reads from everywhere."""
_OVERLAPS = (0.55, 0.25)
"""Shares of a read's length. The longer resolves more repeats, the shorter crosses thin depth."""
_STEP = 0.4
"""Of a read's length. Further on, too few of the reads that were found would vote."""
_READS_AT_ONCE = 100_000
_MOST_FETCHES = 5
_SIDES: Final = ("left", "right")


class Read(NamedTuple):
    bases: bytes
    read_id: int
    anchor: int


class ReadIndex(NamedTuple):
    """Reads by the k-mers near their ends, and by their fragments."""

    reads: AnchoredMates
    seeds: Integers
    """In order, as `encode` gives them."""
    seed_rows: Integers
    read_ids: Integers
    id_rows: Integers

    @classmethod
    def of(cls, reads: AnchoredMates) -> Self:
        bases = reads.bases
        rows = np.flatnonzero(bases.lengths >= _SEED_OFFSETS[-1] + _SEED).astype(np.int32)
        parts = []
        for part in np.array_split(rows, 1 + len(rows) // _READS_AT_ONCE):
            first, last = bases.offsets[part, None], bases.offsets[part + 1, None] - _SEED
            starts = np.hstack((first + _SEED_OFFSETS, last - _SEED_OFFSETS)).ravel()
            words = bases.values[starts[:, None] + np.arange(_SEED)].tobytes().upper()
            parts.append(encode(words, _SEED)[::_SEED].copy())
        seeds = np.concatenate(parts)
        by_seed, by_id = (np.argsort(keys, kind="stable") for keys in (seeds, reads.read_id))
        seed_rows = rows[by_seed // (2 * len(_SEED_OFFSETS))]
        return cls(reads, seeds[by_seed], seed_rows, reads.read_id[by_id], by_id)

    def sharing(self, kmers: Integers) -> list[Read]:
        """The reads that have one of these k-mers, on its strand."""
        return [
            read._replace(bases=reverse_complement(read.bases)) if is_flipped else read
            for is_flipped in (False, True)
            for read in self._find(self.seeds, self.seed_rows, kmers ^ is_flipped)
        ]

    def of_fragments(self, read_ids: list[int]) -> list[Read]:
        return self._find(self.read_ids, self.id_rows, np.array(read_ids, np.uint64))

    def _find(self, keys: Integers, rows: Integers, wanted: Integers) -> list[Read]:
        hits = zip(*(keys.searchsorted(wanted, side).tolist() for side in _SIDES), strict=True)
        found = {
            row
            for first, last in hits
            if first < last <= first + _MOST_HITS
            for row in rows[first:last].tolist()
        }
        bases, read_id, anchor = self.reads.bases, self.reads.read_id, self.reads.anchor
        return [
            Read(bases[row].tobytes(), read_id.item(row), anchor.item(row)) for row in sorted(found)
        ]


@dataclass
class Walk:
    """From one flank into an insertion. Its indexes grow as it learns where reads were put."""

    library: Library
    indexes: list[ReadIndex]
    bases: bytes
    placed: dict[int, Read] = field(default_factory=dict)
    """By fragment, the first of its reads that the bases hold. Its anchor is where it starts."""
    _mates: list[tuple[int, bytes]] = field(default_factory=list)
    _found: dict[Read, int] = field(default_factory=dict)
    """Reads that share a seed with the last bases, and how far the search had come by then."""
    _searched: int = 0
    _fetched: set[int] = field(default_factory=set)

    def extend(self, goal: bytes, first: int, most_added: int) -> None:
        """Until the bases hold `goal` from `first` on, or no reads agree on more."""
        length = round(self.library.experiment.read_length)
        step, stalled_at = round(_STEP * length), 0
        self._recruit(reach(self.library.experiment))
        self._found, self._searched = {}, 0
        while len(self.bases) < first + most_added and self.bases.find(goal, first) == NONE:
            found, end = self._recruit(length), self.bases[-length:]
            if self.bases.count(end) > 1:  # It is going round a tandem repeat.
                return
            # Mates of placed reads are of this copy of a repeat, and so speak first.
            mates = [bases for _, bases in self._mates]
            pools = mates, mates + [read.bases for read in found]
            if added := _extension(end, pools[0], 1, step) or _extension(end, pools[1], 2, step):
                self.bases += added
                continue
            if not self._fetch([read.anchor for read in found]):
                if len(self.bases) <= stalled_at + step:
                    return
                self.bases, stalled_at = self.bases[:-step], len(self.bases)
            self._found, self._searched = {}, 0

    def _recruit(self, length: int) -> list[Read]:
        """The reads that share a seed with the last bases. Those that fit bring their mates."""
        first, end = max(0, len(self.bases) - length), len(self.bases) - _SEED + 1
        kmers, self._searched = encode(self.bases[max(first, self._searched) :], _SEED), end
        self._found = {read: at for read, at in self._found.items() if at > first}
        for index in self.indexes:
            self._found |= dict.fromkeys(index.sharing(kmers[kmers != NONE]), end)
        found = list(self._found)
        oldest, new = len(self.bases) - reach(self.library.experiment), []
        for read in found:
            if read.read_id not in self.placed:
                at = self.bases.find(read.bases[: len(read.bases) // 2].upper(), max(0, oldest))
                if at != NONE:
                    self.placed[read.read_id] = read._replace(anchor=at)
                    new.append(read.read_id)
        self._mates = [each for each in self._mates if each[0] > oldest]
        for read in (each for index in self.indexes if new for each in index.of_fragments(new)):
            own, strands = self.placed[read.read_id], (read.bases, reverse_complement(read.bases))
            self._mates += [(own.anchor, bases) for bases in strands if own.bases not in strands]
        return found

    def _fetch(self, anchors: list[int]) -> bool:
        """Add the ill-fitting reads where most of these anchors lie, if that is a new place."""
        width = reach(self.library.experiment)
        places = [at // width for at in anchors if at != NONE and at // width not in self._fetched]
        place = max(sorted(set(places)), key=places.count, default=NONE)
        if places.count(place) < 2 or len(self._fetched) == _MOST_FETCHES:
            return False
        self._fetched.add(place)
        contig, at = divmod(place * width + width // 2, CONTIG_STRIDE)
        region = Region(contig, at - 2 * width, at + 2 * width)
        pileup = Pileup.of(self.library.fetch(region, starting=True), self.library.experiment)
        self.indexes.append(ReadIndex.of(misfits(pileup)))
        return True


def gap_between(onward: Walk, backward: Walk) -> list[float]:
    """By each fragment that has one read in each walk, the bases that lie between their ends."""
    return [
        onward.library.experiment.insert_mean
        - (len(onward.bases) - first.anchor + len(backward.bases) - second.anchor)
        for read_id, first in onward.placed.items()
        if (second := backward.placed.get(read_id))
        if first.bases != reverse_complement(second.bases)
    ]


def _extension(bases: bytes, reads: list[bytes], num_overlaps: int, most_added: int) -> bytes:
    if not reads:
        return b""
    letters = np.frombuffer(bytearray(bases), np.uint8)
    start = Consensus(letters, np.full(len(bases), MISMATCH_COST, np.uint8), 0)
    pool = Pool.of(*unmarked(Texts.of(sorted(set(reads)))))
    for share in _OVERLAPS[-num_overlaps:]:
        grown = extended(start, pool, round(share * len(bases)), 2 * most_added).letters
        # The last of them rest on one read.
        if added := grown[len(bases) :].tobytes():
            return added[: (len(added) + 1) // 2]
    return b""
