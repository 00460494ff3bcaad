"""The reads at loci, each with the places at which it passes the anchors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from mbsv.io.batch import REVERSE, SECONDARY, UNMAPPED, Batch
from mbsv.likelihoods.long.windows import LocusWindow
from mbsv.sequence.haplotypes import Segment
from mbsv.signatures.limits import END_SLACK, OVERRUN
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import NONE, Flags, Floats, Integers, Region, expand_ranges, place_keys

_MIN_OUTSIDE = 40
"""Bases that an alignment must have outside an anchor to be held by it."""


class Visit(NamedTuple):
    """A locus, and one of the intervals in which its reads align."""

    region: Region
    window: LocusWindow
    sides: tuple[int, ...]
    """The flanks that it is for."""

    @classmethod
    def to(cls, window: LocusWindow) -> list[Self]:
        regions = window.regions()
        if len(regions) == 1:
            return [cls(regions[0], window, (0, 1))]
        return [cls(region, window, (side,)) for side, region in enumerate(regions)]


@dataclass(frozen=True)
class SpanningReads:
    """One entry per visit and read, by visit. Some fields have a row for each of the two flanks."""

    cigars: CigarIndex
    windows: Sequence[LocusWindow]
    """One for each visit."""
    is_here: Flags
    """By flank and visit, whether the visit has it. Those of a wide locus have one each."""
    visit: Integers
    record: Integers
    """One of the read's alignments here: the longest that a flank holds, if there is any."""
    whole: Integers
    """One of them that stores all of its bases, or `NONE`."""
    held: Integers
    """By flank, the alignment that passes the anchor, or `NONE`."""
    offsets: Integers
    """By flank, the read's offset at the anchor, along the reference."""
    anchor: Integers
    step: Integers
    """By flank, the anchor's position, and the direction in which the locus lies from it."""

    @classmethod
    def at(cls, visits: Sequence[Visit], cigars: CigarIndex) -> Self:
        batch, windows = cigars.batch, [each.window for each in visits]
        contig, start, end = np.array([each.region for each in visits]).T
        anchor_contig, anchor, faces_right = np.array(
            [[f.anchor for f in b.flanks] for b in windows]
        ).T
        step = 2 * faces_right - 1
        is_here = (anchor_contig == contig) & (start <= anchor.clip(0)) & (anchor <= end)
        visit, rows = _overlapping(batch, start, end)
        read = np.unique(batch.read_id, return_inverse=True)[1][rows]
        _, firsts, entry = np.unique(
            place_keys(visit, read), return_index=True, return_inverse=True
        )
        held = np.full((2, len(firsts)), NONE)
        offsets = np.zeros_like(held)
        for side in range(2):
            here = np.flatnonzero(is_here[side, visit])
            places = anchor[side, visit[here]], step[side, visit[here]]
            passing, at = _passing(cigars, rows[here], *places)
            held[side, entry[here[passing]]] = rows[here[passing]]
            offsets[side, entry[here[passing]]] = at
        left, right = np.where(held == NONE, 0, batch.end[held] - batch.start[held])
        record = np.where(left + right == 0, rows[firsts], np.where(left > right, *held))
        visit, whole = visit[firsts], np.full(len(firsts), NONE)
        is_whole = batch.sequence_length[rows] == batch.read_length[rows]
        whole[entry[is_whole][::-1]] = rows[is_whole][::-1]
        return cls(
            cigars,
            windows,
            is_here,
            visit,
            record,
            whole,
            held,
            offsets,
            anchor[:, visit],
            step[:, visit],
        )

    @property
    def batch(self) -> Batch:
        return self.cigars.batch

    @property
    def read_id(self) -> Integers:
        return self.batch.read_id[self.record]

    @cached_property
    def spans(self) -> Flags:
        """Reads that run from one flank of a gain or loss to the other."""
        left, right = self.batch.flag[self.held] & REVERSE
        is_ordered: Flags = (left == right) & (self.offsets[1] >= self.offsets[0])
        is_held: Flags = (self.held != NONE).all(axis=0)
        is_linear: Flags = np.array([window.is_linear for window in self.windows])[self.visit]
        return is_ordered & is_held & is_linear

    @cached_property
    def loss(self) -> tuple[Floats, Floats]:
        """For those reads, the bases lost between the anchors, and the spread of that."""
        width, length = self.anchor[1] - self.anchor[0], self.offsets[1] - self.offsets[0]
        return self.cigars.loss(self.held[0], width, length)

    def entries(self, visit: int) -> Integers:
        return np.arange(*self.visit.searchsorted((visit, visit + 1)))

    def flanks(self, visit: int, length: int) -> list[Region]:
        """So many bases outside each anchor that this visit has."""
        anchors = (flank.anchor for flank in self.windows[visit].flanks)
        return [
            Region(*Segment.behind(anchor, length)[:3])
            for anchor in compress(anchors, self.is_here[:, visit])
        ]

    def num_ahead(self, side: int) -> tuple[Integers, Integers]:
        """Past this side's anchor: the reference bases that each read aligns, and its own bases."""
        batch, rows, offsets = self.batch, self.held[side], self.offsets[side]
        ahead = batch.end[rows] - self.anchor[side], batch.read_length[rows] - offsets
        aligned, own = np.where(
            self.step[side] > 0, ahead, (self.anchor[side] - batch.start[rows], offsets)
        )
        return aligned, own

    def bases_ahead(self, side: int, entries: Integers, lengths: Integers) -> list[bytes]:
        """Reads from this side's anchor on, towards the locus; less where no record stores them."""
        origins = self.offsets[side, entries]
        goals = origins + self.step[side, entries] * lengths
        return self.bases(side, entries, origins, goals)

    def bases(
        self, side: int, entries: Integers, origins: Integers, goals: Integers
    ) -> list[bytes]:
        """A hard-clipped record borrows only from the same visit, so that no result depends on what
        else was read with it."""
        rows, whole = self.held[side, entries], self.whole[entries]
        is_own = (whole == NONE) | (
            self.batch.sequence_length[rows] == self.batch.read_length[rows]
        )
        return self.cigars.bases(rows, origins, goals, np.where(is_own, rows, whole))


def _overlapping(batch: Batch, starts: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """Each interval, with each primary or supplementary record that overlaps it."""
    first = np.searchsorted(np.maximum.accumulate(batch.end), starts, "right")
    counts = np.maximum(0, np.searchsorted(batch.start, ends) - first)
    interval, rows = np.arange(len(starts)).repeat(counts), expand_ranges(first, counts)
    reaches = (batch.end[rows] > starts[interval]) & (
        batch.flag[rows] & (SECONDARY | UNMAPPED) == 0
    )
    return interval[reaches], rows[reaches]


def _passing(
    cigars: CigarIndex, rows: Integers, anchors: Integers, steps: Integers
) -> tuple[Integers, Integers]:
    """Which of these alignments their anchors hold, and their read offsets there.

    They come in order of how far out they reach, so that a read's furthest is written last.
    """
    before, after = anchors - cigars.batch.start[rows], cigars.batch.end[rows] - anchors
    outside, inside = np.where(steps > 0, (before, after), (after, before))
    clip = np.where(steps > 0, cigars.batch.left_clip[rows], cigars.batch.right_clip[rows])
    # One that breaks just outside the anchor may have run on past the junction, along its like.
    passing = np.flatnonzero(
        (outside >= np.where(clip < END_SLACK, _MIN_OUTSIDE, OVERRUN)) & (inside >= 0)
    )
    passing = passing[np.argsort(outside[passing], kind="stable")]
    low = anchors[passing] - _MIN_OUTSIDE * (steps[passing] > 0)
    ends = np.stack((low, low + _MIN_OUTSIDE), axis=1).ravel()
    first, last = cigars.offsets(rows[passing].repeat(2), ends).reshape(-1, 2).T
    # An anchor that lies in one of the read's deletions holds nothing.
    is_read = last - first >= _MIN_OUTSIDE // 2
    return passing[is_read], np.where(steps[passing] > 0, last, first)[is_read]
