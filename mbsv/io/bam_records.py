"""Gather a stream of BAM records in one buffer, and parse it into checked columns."""

import sys
from collections.abc import Iterable, Sequence

import numpy as np

from mbsv.io import bam_kernels as bam
from mbsv.io.bam_kernels import Bytes, Longs
from mbsv.io.bgzf import MAX_BLOCK_SIZE, DamageError

END_OF_PLACED = (2**31 - 1, 0)
"""A stop that only the unplaced reads, at the end of a file, lie beyond."""

_CAUSES = {
    bam.BAD_LENGTH: "a record's lengths do not add up",
    bam.BAD_POSITION: "a record lies on no contig of the header",
    bam.BAD_CIGAR: "a record's CIGAR does not fit its sequence",
    bam.BAD_TAG: "a record has a malformed tag",
}


class Records:
    """Whole records, end to end."""

    def __init__(self, capacity: int = MAX_BLOCK_SIZE) -> None:
        self.data: Bytes = np.empty(capacity, np.uint8)
        self.size = 0
        self.count = 0

    def extend(
        self,
        pieces: Iterable[memoryview | bytearray],
        stop: tuple[int, int] = END_OF_PLACED,
        budget: int = sys.maxsize,
    ) -> None:
        """Add a stream's records up to `stop`, a contig and position, or about `budget` bytes."""
        first = filled = self.size
        for piece in pieces:
            following = filled + len(piece)
            if following > len(self.data):
                grown = np.empty(2 * following, np.uint8)
                grown[:filled] = self.data[:filled]
                self.data = grown
            self.data.data[filled:following] = piece
            filled = following
            self.size, count, status = bam.walk_records(self.data, self.size, filled, *stop)
            self.count += count
            if status == bam.BAD_LENGTH:
                raise DamageError(_CAUSES[status])
            if status == bam.PAST_STOP or self.size - first >= budget:
                return
        if filled > self.size:
            raise DamageError("a record is cut short")

    def parse(self, num_contigs: int, read_groups: Sequence[str] = ()) -> Longs:
        """The records' fields, as `Batch` holds them."""
        fields = np.empty((bam.NUM_FIELDS, self.count), np.int64)
        groups = np.array([hash_name(name) for name in read_groups], np.uint64).view(np.int64)
        status, _ = bam.parse_records(self.data, num_contigs, groups, fields)
        if status != bam.SOUND:
            raise DamageError(_CAUSES[status])
        return fields


def hash_name(name: str) -> int:
    """The `Batch.read_id` of a read with this name."""
    text = np.frombuffer(bytearray(name.encode()), np.uint8)
    return bam.hash_text(text, 0, len(text)) % 2**64
