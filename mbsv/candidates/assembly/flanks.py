"""Clipped consensuses that the reference nearby does not explain, and where their tails lead."""

from bisect import bisect_left
from collections import Counter, defaultdict
from typing import Literal, NamedTuple

import edlib
import numpy as np

from mbsv.candidates.assembly.consensus import Consensus
from mbsv.candidates.assembly.split_align import Realigner, Split
from mbsv.io.batch import MATE_REVERSE, REVERSE
from mbsv.io.dna import reverse_complement
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.io.tags import Listed
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup
from mbsv.library.reference_cache import LocalReference
from mbsv.sequence.haplotypes import Segment
from mbsv.tables import Breakend, Flags, Integers

MIN_SCORE = 14.0
"""Nats that a junction must gain outside a repeat: a clip of a dozen bases, all matched."""
MAX_TARGET_DUPLICATION = 60
"""How far the two flanks of an insertion may overlap. Mobile elements repeat 2 to 20 bases."""
MAX_TARGET_DELETION = 30
NEARBY = 100_000
"""A junction this near is more likely part of a local rearrangement than of a mobile element."""
_MAX_RANGES = 2
_DIVERGED, _TELLING_TAIL = 0.25, 25
"""So long a tail of other sequence does not align with so few edits to a base."""

Lead = tuple[int, int, bool]
"""A contig, the number of an interval of it as long as a fragment, and whether it is reversed."""


class ClippedFlank(NamedTuple):
    contig: int
    position: int
    faces_right: bool
    """True for a right-clipped consensus, the left flank of whatever follows."""
    consensus: Consensus
    rows: Integers
    """Its reads."""
    distant: Split | None = None
    is_unique: bool = False
    """Whether the aligner, too, was sure of the tail's place."""
    is_ambiguous: bool = False
    """Whether it was not sure of the place that it found for the tail, or two fit as well."""
    leads_nearby: bool = False
    """Whether its mates gather at one place within `NEARBY`."""

    def is_near(self, contig: int, position: int) -> bool:
        return contig == self.contig and abs(position - self.position) < NEARBY

    def only_diverges(self, genome: LocalReference) -> bool:
        """Whether its tail goes on along the reference, with more small variants than an aligner
        puts up with."""
        tail = self.tail[: 4 * _TELLING_TAIL]
        place = Breakend(self.contig, self.position, self.faces_right)
        onward = Segment.onward(place, 2 * len(tail)).bases(genome)
        return len(tail) >= _TELLING_TAIL and _is_found(tail, onward, "SHW")

    def goes_on_as(self, inserted: bytes) -> bool:
        """Whether the far end of its tail is still in these bases, about where it should be."""
        tail = self.tail[: len(inserted)]
        inserted = inserted if self.faces_right else reverse_complement(inserted)
        last = tail[-2 * _TELLING_TAIL :]
        return not last or _is_found(last, inserted[: len(tail) + MAX_TARGET_DUPLICATION], "HW")

    @property
    def tail(self) -> bytes:
        """The clipped bases, read away from the reference."""
        letters, anchor = self.consensus.letters.tobytes(), self.consensus.anchor
        return letters[anchor:] if self.faces_right else reverse_complement(letters[:anchor])

    @property
    def far_end(self) -> Breakend | None:
        if self.distant is None:
            return None
        return self.distant.after if self.faces_right else self.distant.before


def _is_found(query: bytes, target: bytes, mode: Literal["SHW", "HW"]) -> bool:
    found = edlib.align(query, target, mode, k=int(_DIVERGED * len(query)))
    return bool(found["editDistance"] >= 0)


class Pointers:
    """Where one pileup's reads point: by supplementary alignments and discordant mates."""

    def __init__(self, pileup: Pileup, listed: Listed) -> None:
        batch, self._reach, self._longest = pileup.batch, pileup.reach, pileup.longest
        is_misplaced = (pileup.layout > Layout.SHORT) & (pileup.layout < Layout.MATE_UNMAPPED)
        rows = np.flatnonzero(is_misplaced & pileup.is_placed)
        flag = batch.flag[rows]
        is_turned = (flag & REVERSE != 0) == (flag & MATE_REVERSE != 0)
        self._starts, self._ends = batch.start[rows].tolist(), batch.end[rows].tolist()
        self._faces_right = pileup.faces_right[rows].tolist()
        self._of_mates = self._targets(batch.mate_contig[rows], batch.mate_start[rows], is_turned)
        is_turned = listed.reverse != (batch.flag[listed.row] & REVERSE != 0)
        targets = self._targets(listed.contig, listed.start, is_turned)
        self._of_tails: dict[int, list[Lead]] = defaultdict(list)
        for row, target in zip(listed.row.tolist(), targets, strict=True):
            self._of_tails[row].append(target)
        self.confident = set(listed.row[listed.mapq >= CONFIDENT_MAPQ].tolist())
        """The records whose tail the aligner placed with confidence."""
        self.split = set(listed.row.tolist())

    def _targets(self, contig: Integers, position: Integers, reverse: Flags) -> list[Lead]:
        columns = contig, position // self._reach, reverse
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def opposite_ranges(self, flank: ClippedFlank) -> list[tuple[Segment, int]]:
        """Where the flank's other breakpoint should be, each place with its votes."""
        reach = self._reach
        start = flank.position - reach * flank.faces_right
        first, last = (
            bisect_left(self._starts, at) for at in (start - self._longest, start + reach)
        )
        votes = Counter(lead for row in flank.rows.tolist() for lead in self._of_tails.get(row, ()))
        votes.update(
            self._of_mates[i]
            for i in range(first, last)
            if self._faces_right[i] == flank.faces_right and self._ends[i] > start
        )
        return [
            (Segment(contig, (n - 1) * reach, (n + 2) * reach + self._longest, reverse), count)
            for (contig, n, reverse), count in votes.most_common(_MAX_RANGES)
            if count > 1
        ]


def followed(
    flank: ClippedFlank, pointers: Pointers, genome: LocalReference, min_size: int
) -> ClippedFlank:
    """With the junction to a distant place, if its tail aligns where its reads or mates point."""
    start = flank.position - flank.consensus.anchor - MAX_TARGET_DELETION
    end = start + len(flank.consensus.letters) + 2 * MAX_TARGET_DELETION
    for distant, votes in pointers.opposite_ranges(flank):
        if not flank.distant and 2 * votes >= len(flank.rows):
            flank = flank._replace(leads_nearby=flank.leads_nearby or flank.is_near(*distant[:2]))
        target = Realigner(genome, Segment(flank.contig, start, end), distant)
        for split in target.splits(flank.consensus, min_size):
            near = split.before if flank.faces_right else split.after
            is_ours = near.contig == flank.contig and start <= near.position <= end
            is_small = split.join.is_linear and abs(split.join.size) < min_size
            if is_small or not (split.is_clean and split.score >= MIN_SCORE and is_ours):
                continue
            if flank.distant is None:
                is_unique = not pointers.confident.isdisjoint(flank.rows.tolist())
                is_ambiguous = not is_unique and not pointers.split.isdisjoint(flank.rows.tolist())
                flank = flank._replace(
                    distant=split, is_unique=is_unique, is_ambiguous=is_ambiguous
                )
            elif split.score >= flank.distant.score and split[:2] != flank.distant[:2]:
                nearer = min(flank.distant, split, key=_span)
                flank = flank._replace(distant=nearer, is_unique=False, is_ambiguous=True)
    return flank


def _span(split: Split) -> tuple[bool, int]:
    before, after = split.before, split.after
    return before.contig != after.contig, abs(after.position - before.position)


def face_to_face(
    flanks: list[ClippedFlank],
) -> tuple[list[tuple[ClippedFlank, ClippedFlank]], list[ClippedFlank]]:
    """The flanks that face each other across a possible insertion, and those left over."""
    order = sorted(range(len(flanks)), key=lambda i: -len(flanks[i].rows))
    positions = np.array([flanks[i].position for i in order])
    is_free = np.array([not flanks[i].faces_right for i in order])
    pairs, single = [], []
    for left in (flanks[i] for i in order if flanks[i].faces_right):
        overlap = left.position - positions
        fits = is_free & (overlap >= -MAX_TARGET_DELETION) & (overlap <= MAX_TARGET_DUPLICATION)
        if fits.any():
            is_free[fits.argmax()] = False
            pairs.append((left, flanks[order[fits.argmax()]]))
        else:
            single.append(left)
    return pairs, single + [flanks[order[i]] for i in np.flatnonzero(is_free)]
