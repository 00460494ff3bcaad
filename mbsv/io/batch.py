"""Alignment records as columns, over the raw bytes that they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mbsv.io import bam_kernels as bam
from mbsv.io.bam_kernels import Bytes, Longs
from mbsv.tables import (
    NONE,
    Contigs,
    Flags,
    Integers,
    Ragged,
    Region,
    Rows,
    Texts,
    offsets_of,
    place_keys,
)

(
    PAIRED, PROPER_PAIR, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST_MATE, SECOND_MATE,
    SECONDARY, QC_FAIL, DUPLICATE, SUPPLEMENTARY,
) = (1 << bit for bit in range(12))  # fmt: skip

MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PADDING, EQUAL, MISMATCH = range(9)
"""CIGAR operations. A word of `Batch.cigar` is `length << 4 | operation`."""
ON_REFERENCE, ON_STORED_BASES = bam.ON_REFERENCE, bam.ON_STORED_BASES
ON_READ = bam.ON_STORED_BASES | 1 << HARD_CLIP
"""A bit for each operation that moves along the reference, or along the whole read."""

NO_QUALITY = 255
"""Each quality of a record that stores none."""

ALL = slice(None)


class _Column:
    """One row of `Batch.fields`, by name."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, batch: "Batch", owner: type | None = None) -> Longs:
        column: Longs = batch.fields[self.number]
        vars(batch)[self.name] = column  # Found there from now on, with no call.
        return column


@dataclass(frozen=True, eq=False)
class Batch:
    """One row per record, in coordinate order. Columns are int64, with `NONE` for no value.

    An unmapped read that is placed beside its mate has a row, one base long.
    """

    data: Bytes
    fields: Longs
    contigs: Contigs
    tallies: Mapping[str, int] = field(default_factory=dict)
    """Records left out, by cause. Only those that start in `regions` count, so tiles add up."""
    regions: tuple[Region, ...] = ()
    """The intervals that were read: every record that starts in one of them was seen."""
    origins: Longs = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """Rows of a place in `data` and its virtual offset, if it came straight from a BAM file."""

    contig = _Column(bam.CONTIG)
    start = _Column(bam.START)
    end = _Column(bam.END)
    flag = _Column(bam.FLAG)
    mapq = _Column(bam.MAPQ)
    mate_contig = _Column(bam.MATE_CONTIG)
    mate_start = _Column(bam.MATE_START)
    template_length = _Column(bam.TEMPLATE_LENGTH)
    read_group = _Column(bam.READ_GROUP)
    """A position in `Alignments.read_groups`."""
    read_length = _Column(bam.READ_LENGTH)
    """With hard clips."""
    sequence_length = _Column(bam.SEQUENCE_LENGTH)
    """Bases stored: without hard clips, and 0 for a SEQ of `*`."""
    left_clip = _Column(bam.LEFT_CLIP)
    """Soft and hard, in the reference's orientation."""
    right_clip = _Column(bam.RIGHT_CLIP)
    num_operations = _Column(bam.NUM_OPERATIONS)
    edit_distance = _Column(bam.EDIT_DISTANCE)
    score = _Column(bam.SCORE)
    haplotype = _Column(bam.HAPLOTYPE)
    """The HP tag, or 0."""
    phase_set = _Column(bam.PHASE_SET)

    def __len__(self) -> int:
        return int(self.fields.shape[1])

    @cached_property
    def read_id(self) -> NDArray[np.uint64]:
        """A hash of the read's name."""
        read_id: NDArray[np.uint64] = self.fields[bam.READ_ID].view(np.uint64)
        return read_id

    @cached_property
    def cigar(self) -> Ragged:
        """Each record's operations, from its CG tag where it has too many for the field."""
        words = self._gather(self.fields[bam.CIGAR_AT], 4 * self.num_operations)
        return Ragged(words.values.view(np.uint32), words.offsets // 4)

    def take(self, rows: Rows) -> Self:
        """These rows, over the same bytes."""
        if isinstance(rows, slice) or np.asarray(rows).dtype == np.bool_:
            rows = np.arange(len(self))[rows]
        return replace(self, fields=self.fields.take(rows, axis=1))

    def share_runs(self, places: Integers) -> Flags:
        """Whether each of these place keys was read in one of `regions` with the next."""
        runs = np.sort([place_keys(each.contig, each.start) for each in self.regions])
        return np.asarray(np.diff(runs.searchsorted(places, "right")) == 0)

    def flagged(self, bits: int) -> Flags:
        """Which records have any of these bits in their flag."""
        return (self.flag & bits).astype(np.bool_)

    def names(self, rows: Rows = ALL) -> Texts:
        record_at = self._field(bam.RECORD_AT, rows)
        lengths = self.data[record_at + bam.NAME_LENGTH_OFFSET].astype(np.int64) - 1
        return self._gather(record_at + bam.NAME_OFFSET, lengths)

    def byte_ranges(self) -> Longs:
        """A row of where each record starts in `data`, and a row of where it ends."""
        record_at = self.fields[bam.RECORD_AT]
        sizes = self.data[record_at[:, None] + np.arange(4)].view("<u4").ravel()
        return np.stack((record_at, record_at + 4 + sizes))

    def virtual_offsets(self, places: Longs) -> Longs:
        """Of these places in `data`, by its `origins`."""
        firsts, offsets = self.origins.T
        found: Longs = places + (offsets - firsts)[firsts.searchsorted(places, "right") - 1]
        return found

    def has_tag(self, name: str, rows: Rows = ALL) -> Flags:
        present: Flags = self._find_tag(name, rows)[0] != NONE
        return present

    def tag(self, name: str, rows: Rows = ALL) -> Texts:
        """A text tag: empty where it is absent or of another type."""
        starts, lengths, _ = self._find_tag(name, rows)
        return self._gather(starts, lengths)

    def integer_tag(self, name: str, rows: Rows = ALL) -> Longs:
        """An integer tag: `NONE` where it is absent or of another type."""
        values: Longs = self._find_tag(name, rows)[2]
        return values

    def sequences(
        self, rows: Rows = ALL, starts: ArrayLike | None = None, ends: ArrayLike | None = None
    ) -> Texts:
        """Bases as ACGTN. `starts` and `ends` count stored bases, and are clamped to them."""
        first, lengths = self._stored(rows, starts, ends)
        half_bytes = 2 * self._field(bam.SEQUENCE_AT, rows) + first
        return self._gather(half_bytes, lengths, bam.decode_bases)

    def qualities(
        self, rows: Rows = ALL, starts: ArrayLike | None = None, ends: ArrayLike | None = None
    ) -> Ragged:
        """Phred scores, base for base with `sequences`."""
        first, lengths = self._stored(rows, starts, ends)
        scores = self._gather(self._qualities_at(rows) + first, lengths)
        return Ragged(scores.values, scores.offsets)

    def whole_reads(self, rows: Integers) -> tuple[Texts, Bytes]:
        """`sequences` and the values of `qualities`, in a fraction of the time for a few rows."""
        bases, scores, offsets = bam.whole_reads(self.data, self.fields, np.asarray(rows, np.int64))
        return Texts(bases, offsets), scores

    def holes(self, rows: Longs, min_length: int) -> tuple[Longs, Longs, Longs]:
        """The row, start and end of each deletion or skip of this length in these records."""
        rows = rows[self.num_operations[rows] > 1]  # Few short reads are left.
        found = np.empty((len(rows), 3), np.int64)
        while (count := bam.find_holes(self.data, self.fields, rows, min_length, found)) > len(
            found
        ):
            found = np.empty((count, 3), np.int64)
        row, start, end = found[:count].T
        return row, start, end

    def _field(self, number: int, rows: Rows) -> Longs:
        return np.ascontiguousarray(self.fields[number][rows])

    def _stored(
        self, rows: Rows, starts: ArrayLike | None, ends: ArrayLike | None
    ) -> tuple[Longs, Longs]:
        stored = self._field(bam.SEQUENCE_LENGTH, rows)
        first = np.minimum(np.maximum(np.asarray(0 if starts is None else starts, int), 0), stored)
        last = stored if ends is None else np.minimum(np.asarray(ends, int), stored)
        return first, np.maximum(last - first, 0)

    def _qualities_at(self, rows: Rows) -> Longs:
        packed_size = (self._field(bam.SEQUENCE_LENGTH, rows) + 1) // 2
        return self._field(bam.SEQUENCE_AT, rows) + packed_size

    def _find_tag(self, name: str, rows: Rows) -> Longs:
        tags_at = self._qualities_at(rows) + self._field(bam.SEQUENCE_LENGTH, rows)
        found = np.empty((3, len(tags_at)), np.int64)
        key = int.from_bytes(name.encode(), "little")
        bam.find_tags(self.data, self._field(bam.RECORD_AT, rows), tags_at, key, found)
        return found

    def _gather(self, starts: Longs, lengths: Longs, copy: Any = bam.gather) -> Texts:
        offsets = offsets_of(lengths)
        values = np.empty(offsets[-1], np.uint8)
        copy(self.data, starts, offsets, values)
        return Texts(values, offsets)
