"""Gather a stream of BAM records in one buffer, and parse it into checked columns."""

import struct
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mbsv.io import bam_kernels as bam
from mbsv.io.bam_kernels import Bytes, Longs
from mbsv.io.bgzf import MAX_BLOCK_SIZE, DamageError
from mbsv.tables import NONE, offsets_of

END_OF_PLACED = (2**31 - 1, 0)
"""A stop that only the unplaced reads, at the end of a file, lie beyond."""
NO_STOP = (sys.maxsize, 0)

MAX_BYTES = 256 << 20
"""Records held at once: several tiles' worth, or 5,000× short reads over a mitochondrion. Past
this, the deepest windows are thinned."""
THINNING_WINDOW = 1000

_CAUSES = {
    bam.BAD_LENGTH: "a record's lengths do not add up",
    bam.BAD_POSITION: "a record lies on no contig of the header",
    bam.BAD_CIGAR: "a record's CIGAR does not fit its sequence",
    bam.BAD_TAG: "a record has a malformed tag",
}


class Head(NamedTuple):
    """A record's virtual offset, and some of its fixed fields."""

    offset: int
    contig: int
    start: int
    flag: int

    @classmethod
    def of(cls, offset: int, record: bytes | memoryview) -> "Head":
        return cls(offset, *struct.unpack_from("<4xii6xH", record))


class Records:
    """Whole records, end to end, in bounded memory."""

    def __init__(self, capacity: int = 0, counted_from: int = 0) -> None:
        self.data: Bytes = np.empty(min(max(capacity, 0), MAX_BYTES) + MAX_BLOCK_SIZE, np.uint8)
        self.size = 0
        self.count = 0
        self.dropped = 0
        """Records lost to thinning that start at `counted_from` or later."""
        self.origins: list[tuple[int, int]] = []
        """Where each piece starts in `data`, and its virtual offset. Thinning leaves none."""
        self.beyond: Head | None = None
        """The record at which reading last stopped."""
        self._counted_from = counted_from
        self._filled = 0
        self._halvings: dict[int, int] = {}

    def extend(
        self,
        pieces: Iterable[tuple[int, memoryview]],
        stop: tuple[int, int] = END_OF_PLACED,
        budget: int = sys.maxsize,
    ) -> None:
        """Add a stream's records up to `stop`, a contig and position, or about `budget` bytes.

        Each piece comes with its virtual offset, or with `NONE` if it is not from a BAM file.
        """
        first = self._filled = self.size
        for offset, piece in pieces:
            if offset != NONE:
                self.origins.append((self._filled, offset))
            self._append(piece)
            self.size, count, status = bam.walk_records(self.data, self.size, self._filled, *stop)
            self.count += count
            if status == bam.BAD_LENGTH:
                raise DamageError(_CAUSES[status])
            if status == bam.PAST_STOP and self.origins and not self._halvings:
                at, offset = next(each for each in reversed(self.origins) if each[0] <= self.size)
                self.beyond = Head.of(offset + self.size - at, self.data.data[self.size :])
            if status == bam.PAST_STOP or self.size - first >= budget:
                break
            if self.size > MAX_BYTES:
                self._thin()
        else:
            if self._filled > self.size:
                raise DamageError("a record is cut short")
        if self._halvings:
            self._thin()
            self.origins.clear()

    def parse(self, num_contigs: int, read_groups: Sequence[str] = ()) -> Longs:
        """The records' fields, as `Batch` holds them."""
        fields = np.empty((bam.NUM_FIELDS, self.count), np.int64)
        groups = np.array([hash_name(name) for name in read_groups], np.uint64).view(np.int64)
        status = bam.parse_records(self.data, num_contigs, groups, fields)
        if status != bam.SOUND:
            raise DamageError(_CAUSES[status])
        return fields

    def _append(self, piece: memoryview) -> None:
        end = self._filled + len(piece)
        if end > len(self.data):
            grown = np.empty(end + min(end, MAX_BYTES // 2), np.uint8)
            grown[: self._filled] = self.data[: self._filled]
            self.data = grown
        self.data.data[self._filled : end] = piece
        self._filled = end

    def _thin(self) -> None:
        """Halve the fullest windows until half the room is free.

        A read's name decides, so mates stay together and every run keeps the same reads.
        """
        start, read_id, at = self.parse(sys.maxsize)[[bam.START, bam.READ_ID, bam.RECORD_AT]]
        sizes = np.diff(at, append=self.size)
        windows, window = np.unique(start // THINNING_WINDOW, return_inverse=True)
        halvings = np.array([self._halvings.get(key, 0) for key in windows.tolist()], np.int64)
        while True:
            kept = read_id.view(np.uint64) < 2.0 ** (64 - halvings[window])
            loads = np.bincount(window, sizes * kept)
            if loads.sum() <= MAX_BYTES / 2:
                break
            halvings += loads > loads.max() / 2
        self._halvings.update(zip(windows.tolist(), halvings.tolist(), strict=True))
        self.dropped += int((start[~kept] >= self._counted_from).sum())
        # The part of a record that follows the whole ones moves up with them.
        offsets = offsets_of(np.append(sizes[kept], self._filled - self.size)).astype(np.int64)
        bam.gather(self.data, np.append(at[kept], self.size), offsets, self.data)
        self.count, self.size, self._filled = len(offsets) - 2, int(offsets[-2]), int(offsets[-1])


def hash_name(name: str) -> int:
    """The `Batch.read_id` of a read with this name."""
    text = np.frombuffer(bytearray(name.encode()), np.uint8)
    return bam.hash_text(text, 0, len(text)) % 2**64
