"""The reads at a site, each with the places at which it passes the site's anchors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.evidence.long.haplotypes import Flank, Site
from mbsv.evidence.long.measure import Ruler
from mbsv.io.batch import HARD_CLIP, REVERSE, Batch
from mbsv.io.dna import reverse_complement
from mbsv.tables import NONE, Flags, Floats, Integers, Region

_GRIP = 40
"""Bases that an alignment must have outside an anchor to be held by it."""


@dataclass(frozen=True)
class Crossings:
    """One entry per read. `held` and `offsets` have a row for each of the site's two flanks."""

    batch: Batch
    ruler: Ruler
    site: Site
    record: Integers
    """One of the read's alignments here: the longest that a flank holds, if there is any."""
    held: Integers
    """The alignment that passes the anchor, or `NONE`."""
    offsets: Integers
    """The read's offset at the anchor, along the reference."""

    @classmethod
    def at(cls, site: Site, region: Region, batch: Batch, ruler: Ruler) -> "Crossings":
        rows = np.flatnonzero((batch.start < region.end) & (batch.end > region.start))
        _, firsts, read = np.unique(batch.read_id[rows], return_index=True, return_inverse=True)
        held = np.full((2, len(firsts)), NONE)
        offsets = np.zeros_like(held)
        start, end = batch.start[rows], batch.end[rows]
        for side, ((contig, position, step), _, _) in enumerate(site.flanks):
            if contig != region.contig or not region.start <= max(position, 0) <= region.end:
                continue
            outside, inside = (position - start, end - position)[::step]
            passing = np.flatnonzero((outside >= _GRIP) & (inside >= 0))
            # Of a read's alignments, the one that reaches furthest out is written last.
            passing = passing[np.argsort(outside[passing], kind="stable")]
            ends = position + np.array([-step * _GRIP, 0])[::step]
            at = ruler.offsets(rows[passing].repeat(2), np.tile(ends, len(passing))).reshape(-1, 2)
            # An anchor that lies in one of the read's deletions holds nothing.
            is_read = at[:, 1] - at[:, 0] >= _GRIP // 2
            held[side, read[passing[is_read]]] = rows[passing[is_read]]
            offsets[side, read[passing[is_read]]] = at[is_read, int(step > 0)]
        left, right = np.where(held == NONE, 0, batch.end[held] - batch.start[held])
        record = np.where(left + right == 0, rows[firsts], np.where(left > right, *held))
        return cls(batch, ruler, site, record, held, offsets)

    @cached_property
    def spans(self) -> Flags:
        """Reads that run from one flank of a gain or loss to the other."""
        left, right = self.batch.flag[self.held] & REVERSE
        is_ordered: Flags = (left == right) & (self.offsets[1] >= self.offsets[0])
        is_held: Flags = (self.held != NONE).all(axis=0)
        return is_ordered & is_held & self.site.is_linear

    @cached_property
    def loss(self) -> tuple[Floats, Floats]:
        """For those reads, the bases lost between the anchors, and the spread of that."""
        return self.ruler.loss(self.held[0], self.site.width, self.offsets[1] - self.offsets[0])

    def num_ahead(self, side: int) -> tuple[Integers, Integers]:
        """Past this side's anchor: the reference bases that each read aligns, and its own bases."""
        _, position, step = self.site.flanks[side].anchor
        rows, offsets = self.held[side], self.offsets[side]
        if step > 0:
            return self.batch.end[rows] - position, self.batch.read_length[rows] - offsets
        return position - self.batch.start[rows], offsets

    def bases_ahead(self, side: int, read: int, length: int) -> bytes:
        """The read from this side's anchor on, towards the site; less where no record stores it."""
        flank: Flank = self.site.flanks[side]
        row, offset = int(self.held[side, read]), int(self.offsets[side, read])
        if flank.anchor.step > 0:
            return self._bases(row, offset, offset + length)
        return reverse_complement(self._bases(row, offset - length, offset))

    def bases_between(self, row: int, origin: int, goal: int) -> bytes:
        """An alignment's bases on the way from one reference position to another."""
        start, end = self.ruler.offsets(np.array([row, row]), sorted((origin, goal))).tolist()
        bases = self._bases(row, start, end)
        if len(bases) < end - start:
            return b""
        return bases if origin < goal else reverse_complement(bases)

    def _bases(self, row: int, start: int, end: int) -> bytes:
        batch = self.batch
        length = batch.read_length[row]
        if batch.sequence_length[row] < length:
            # A supplementary alignment is often hard-clipped, and its primary often near.
            whole = np.flatnonzero(
                (batch.read_id == batch.read_id[row]) & (batch.sequence_length == length)
            )
            if len(whole) and (batch.flag[whole[0]] ^ batch.flag[row]) & REVERSE:
                return reverse_complement(self._bases(int(whole[0]), length - end, length - start))
            row = int(whole[0]) if len(whole) else row
        first = batch.cigar.values[batch.cigar.offsets[row]]
        clipped = int(first >> 4) if first & 15 == HARD_CLIP else 0
        return batch.sequences(np.array([row]), start - clipped, end - clipped).values.tobytes()
