"""BAI and CSI indexes (SAM specification, section 5, and the CSI specification)."""

import gzip
import struct
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.io.bam_kernels import Longs
from mbsv.io.bgzf import GZIP_MAGIC, WITHIN_BLOCK_BITS, DamageError
from mbsv.tables import Flags, expand_ranges

_BAI_SHIFT, _BAI_DEPTH = 14, 5
_UNPLACED_COUNT_SIZE = 8


@dataclass(frozen=True, eq=False)
class ContigIndex:
    """Where one contig's records lie in the file, as virtual offsets."""

    chunks: Longs
    """Rows of first offset, last offset, and start and end of the bin; in the file's order."""
    positions: Longs
    offsets: Longs
    """No record that reaches `positions[i]` comes before `offsets[i]`."""

    @property
    def extent(self) -> tuple[int, int]:
        return int(self.chunks[0, 0]), int(self.chunks[:, 1].max())

    def spans(self, start: int, end: int) -> Longs:
        """Intervals of the file, in order, that hold every record that overlaps start..end."""
        floor = self.offsets[self.positions.searchsorted(start, "right") - 1]
        reached, ahead = self._bounds
        near = self.chunks[reached.searchsorted(floor, "right") : ahead.searchsorted(end)]
        _, lasts, bin_starts, bin_ends = near.T
        chosen = near[(bin_starts < end) & (bin_ends > start) & (lasts > floor), :2]
        return by_blocks(np.maximum(chosen, floor))

    def finds(self, offsets: Longs, starts: Longs, ends: Longs) -> Flags:
        """Whether each record, in the file's order, is in a chunk of a bin that spans it."""
        reached, _ = self._bounds
        low, high = (
            reached.searchsorted(offsets[0], "right"),
            self._firsts.searchsorted(offsets[-1], "right"),
        )
        near = self.chunks[low:high]
        firsts, lasts = offsets.searchsorted(near[:, :2].T)
        counts = np.maximum(lasts - firsts, 0)
        rows, (bin_starts, bin_ends) = (
            expand_ranges(firsts, counts),
            near[:, 2:].T.repeat(counts, axis=1),
        )
        is_found = np.zeros(len(offsets), bool)
        is_found[rows[(bin_starts <= starts[rows]) & (ends[rows] <= bin_ends)]] = True
        return is_found

    def floors(self, positions: Longs) -> Longs:
        return self.offsets[self.positions.searchsorted(positions, "right") - 1]

    @cached_property
    def _firsts(self) -> Longs:
        return self.chunks[:, 0].copy()

    @cached_property
    def _bounds(self) -> tuple[Longs, Longs]:
        """By chunk: the last offset reached so far, and the first position that is yet to come."""
        _, lasts, bin_starts, _ = self.chunks.T
        return np.maximum.accumulate(lasts), np.minimum.accumulate(bin_starts[::-1])[::-1].copy()


def by_blocks(spans: Longs) -> Longs:
    """Spans in order of their first offsets, with those that meet in a block as one."""
    reached = np.maximum.accumulate(spans[:, 1])
    is_break = np.ones(len(spans) + 1, bool)
    is_break[1:-1] = spans[1:, 0] >> WITHIN_BLOCK_BITS > reached[:-1] >> WITHIN_BLOCK_BITS
    return np.column_stack((spans[is_break[:-1], 0], reached[is_break[1:]]))


@dataclass(frozen=True, eq=False)
class BamIndex:
    num_contigs: int
    contigs: dict[int, ContigIndex]
    """Only those that hold records."""

    @classmethod
    def parse(cls, content: bytes) -> Self:
        try:
            if content.startswith(GZIP_MAGIC):
                content = gzip.decompress(content)
            reader = _Reader(content)
            indexes = [reader.contig() for _ in range(reader.count())]
        except (struct.error, zlib.error, OSError, EOFError, ValueError, IndexError):
            raise DamageError("the index is cut short") from None
        if len(content) - reader.at not in (0, _UNPLACED_COUNT_SIZE):
            raise DamageError("the index does not end where it should")
        return cls(len(indexes), {number: index for number, index in enumerate(indexes) if index})


class _Reader:
    def __init__(self, content: bytes) -> None:
        self.content = content
        self.at = 4
        self.is_csi = content.startswith(b"CSI\1")
        if not self.is_csi and not content.startswith(b"BAI\1"):
            raise DamageError("the index is neither BAI nor CSI")
        self.shift, self.depth = _BAI_SHIFT, _BAI_DEPTH
        if self.is_csi:
            self.shift, self.depth, auxiliary_size = self.count(), self.count(), self.count()
            self.at += auxiliary_size
            if self.shift + 3 * self.depth > 62:
                raise DamageError("the index has bins of an impossible size")
        self.first_bins = (8 ** np.arange(self.depth + 2) - 1) // 7
        # Every field of a contig is a multiple of four bytes long.
        self.words = np.frombuffer(content, "<u4", (len(content) - self.at) // 4, self.at)
        self.origin = self.at

    def count(self) -> int:
        (value,) = struct.unpack_from("<I", self.content, self.at)
        self.at += 4
        return int(value)

    def contig(self) -> ContigIndex | None:
        header_size = 12 if self.is_csi else 4
        places, counts = [], []
        for _ in range(self.count()):
            places.append(self.at)
            self.at += header_size
            counts.append(self.count())
            self.at += 16 * counts[-1]
        num_windows = 0 if self.is_csi else self.count()
        windows = np.frombuffer(self.content, "<i8", num_windows, self.at)
        self.at += 8 * num_windows
        if not places:
            return None
        return self._assemble((np.array(places) - self.origin) // 4, np.array(counts), windows)

    def _assemble(self, places: Longs, counts: Longs, windows: Longs) -> ContigIndex | None:
        # The bin past the last level holds only counts of reads.
        real = (self.words[places] < self.first_bins[-1]) & (counts > 0)
        places, counts = places[real], counts[real]
        if not len(places):
            return None
        level = np.searchsorted(self.first_bins, self.words[places], "right") - 1
        width = 1 << (self.shift + 3 * (self.depth - level))
        starts = (self.words[places] - self.first_bins[level]) * width
        chunk_words = expand_ranges(places + (4 if self.is_csi else 2), 4 * counts)
        limits = self.words[chunk_words].view("<i8").reshape(-1, 2)
        chunks = np.column_stack((limits, starts.repeat(counts), (starts + width).repeat(counts)))
        if limits.min() < 0 or (np.diff(windows[windows != 0]) < 0).any():
            raise DamageError("the index has an impossible offset")
        positions = np.arange(len(windows)) << self.shift
        if self.is_csi:
            order = np.argsort(starts, kind="stable")
            positions = starts[order]
            windows = self.words[places[order, None] + [1, 2]].view("<i8").ravel()
        offsets = np.maximum.accumulate(np.append(limits.min(), windows))
        return ContigIndex(chunks[np.argsort(chunks[:, 0])], np.append(0, positions), offsets)
