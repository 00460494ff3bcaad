"""Long reads with their partial alignments, and the indels in those."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.tables import (
    Flags,
    Floats,
    Integers,
    Ragged,
    Table,
    Texts,
    column,
    offsets_of,
    renumbering,
    texts,
)


class LongReads(Table):
    """A strobe's subreads count as reads."""

    read_id: Integers = column(np.uint64)
    name: Texts = texts()
    length: Integers = column(np.int32)


class AlignedSegments(Table):
    """Partial alignments. Read offsets run along the read as it was sequenced."""

    read: Integers = column(np.int32)
    is_record: Flags = column(np.bool_, default=True)
    """Or else it is known only from an SA or XA tag."""
    is_secondary: Flags = column(np.bool_, default=False)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    reverse: Flags = column(np.bool_, default=False)
    read_start: Integers = column(np.int32)
    read_end: Integers = column(np.int32)
    mapq: Integers = column(np.uint8, default=0)
    num_errors: Integers = column(np.int32, default=0)
    variance: Floats = column(np.float32, default=0.0)
    """Of the read's length, per base."""
    length_ratio: Floats = column(np.float32, default=1.0)
    """Bases read per true base."""

    @property
    def entry(self) -> Integers:
        """The reference position at which the read enters each segment."""
        return np.where(self.reverse, self.end, self.start)

    @property
    def exit(self) -> Integers:
        return np.where(self.reverse, self.start, self.end)

    @property
    def num_bases(self) -> Integers:
        return self.read_end - self.read_start


class Indels(Table):
    """Net changes in length inside segments, in their order along the reference."""

    segment: Integers = column(np.int32)
    position: Integers = column(np.int64)
    size: Integers = column(np.int64)
    """Bases lost; negative if gained."""
    sd: Floats = column(np.float32)
    num_replaced: Integers = column(np.int64, default=0)
    """Bases between its gaps, where it is made of several."""
    window: Integers = column(np.int64, width=2)
    """The interval in which it could lie anywhere; `NONE` outside repeats."""
    start: Integers = column(np.int64)
    """With `end`, the interval that was measured, at whose ends the read offsets stand."""
    end: Integers = column(np.int64)
    read_start: Integers = column(np.int32)
    read_end: Integers = column(np.int32)


@dataclass(frozen=True, eq=False)
class AlignedReads:
    reads: LongReads = field(default_factory=LongReads.empty)
    segments: AlignedSegments = field(default_factory=AlignedSegments.empty)
    indels: Indels = field(default_factory=Indels.empty)

    @cached_property
    def segments_by_read(self) -> Ragged:
        return Ragged.grouping(self.segments.read, len(self.reads))

    @classmethod
    def gather(cls, parts: Sequence[Self]) -> Self:
        """Each read's alignments brought together from wherever they lie, each of them once."""
        reads = LongReads.concatenate([part.reads for part in parts])
        _, firsts, group = np.unique(reads.read_id, return_index=True, return_inverse=True)
        is_first = firsts[group] == np.arange(len(reads))
        read = renumbering(is_first)[firsts[group]]
        by_read, by_segment = (
            offsets_of([len(table) for table in tables])[:-1]
            for tables in ([part.reads for part in parts], [part.segments for part in parts])
        )
        segments = AlignedSegments.concatenate(
            [
                part.segments.replace(read=read[part.segments.read + shift])
                for part, shift in zip(parts, by_read, strict=True)
            ]
        )
        indels = Indels.concatenate(
            [
                part.indels.replace(segment=part.indels.segment + shift)
                for part, shift in zip(parts, by_segment, strict=True)
            ]
        )
        is_placed = np.bincount(segments.read, ~segments.is_secondary) > 0
        kept = _is_distinct(segments) & is_placed[segments.read]
        return cls(reads.take(is_first), segments, indels).keep_segments(kept)

    def keep_segments(self, kept: Flags) -> Self:
        indels = self.indels.take(kept[self.indels.segment])
        return replace(
            self,
            segments=self.segments.take(kept),
            indels=indels.replace(segment=renumbering(kept)[indels.segment]),
        )


def _is_distinct(segments: AlignedSegments) -> Flags:
    """One row for each alignment: its own record where there is one, else what a tag lists."""
    key = (segments.read_start, segments.reverse, segments.start, segments.contig, segments.read)
    order = np.lexsort((~segments.is_record, *key))
    is_new = np.ones(len(order), bool)
    is_new[order[1:]] = np.any([np.diff(values[order]) for values in key], axis=0)
    return is_new
