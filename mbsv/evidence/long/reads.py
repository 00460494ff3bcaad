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
    variance: Floats = column(np.float32)
    """Of the read's length, per base."""
    stretch: Floats = column(np.float32)
    """Bases read per true base."""


class Pieces(Table):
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

    @property
    def entry(self) -> Integers:
        """The reference position at which the read enters each piece."""
        return np.where(self.reverse, self.end, self.start)

    @property
    def exit(self) -> Integers:
        return np.where(self.reverse, self.start, self.end)

    @property
    def num_bases(self) -> Integers:
        return self.read_end - self.read_start


class Indels(Table):
    """Net changes in length inside pieces, in their order along the reference."""

    piece: Integers = column(np.int32)
    position: Integers = column(np.int64)
    size: Integers = column(np.int64)
    """Bases lost; negative if gained."""
    spread: Floats = column(np.float32)
    window: Integers = column(np.int64, width=2)
    """The stretch in which it could lie anywhere; `NONE` outside repeats."""
    start: Integers = column(np.int64)
    """With `end`, the stretch that was measured, at whose ends the read offsets stand."""
    end: Integers = column(np.int64)
    read_start: Integers = column(np.int32)
    read_end: Integers = column(np.int32)


@dataclass(frozen=True, eq=False)
class AlignedReads:
    reads: LongReads = field(default_factory=LongReads.empty)
    pieces: Pieces = field(default_factory=Pieces.empty)
    indels: Indels = field(default_factory=Indels.empty)

    @cached_property
    def pieces_by_read(self) -> Ragged:
        return Ragged.grouping(self.pieces.read, len(self.reads))

    @classmethod
    def gather(cls, parts: Sequence[Self]) -> Self:
        """Each read's alignments brought together from wherever they lie, each of them once."""
        reads = LongReads.concatenate([part.reads for part in parts])
        _, firsts, group = np.unique(reads.read_id, return_index=True, return_inverse=True)
        is_first = firsts[group] == np.arange(len(reads))
        read = renumbering(is_first)[firsts[group]]
        by_read, by_piece = (
            offsets_of([len(table) for table in tables])[:-1]
            for tables in ([part.reads for part in parts], [part.pieces for part in parts])
        )
        pieces = Pieces.concatenate(
            [
                part.pieces.replace(read=read[part.pieces.read + shift])
                for part, shift in zip(parts, by_read, strict=True)
            ]
        )
        indels = Indels.concatenate(
            [
                part.indels.replace(piece=part.indels.piece + shift)
                for part, shift in zip(parts, by_piece, strict=True)
            ]
        )
        is_placed = np.bincount(pieces.read, ~pieces.is_secondary) > 0
        kept = _is_distinct(pieces) & is_placed[pieces.read]
        return cls(reads.take(is_first), pieces, indels).keep_pieces(kept)

    def keep_pieces(self, kept: Flags) -> Self:
        indels = self.indels.take(kept[self.indels.piece])
        return replace(
            self,
            pieces=self.pieces.take(kept),
            indels=indels.replace(piece=renumbering(kept)[indels.piece]),
        )


def _is_distinct(pieces: Pieces) -> Flags:
    """One row for each alignment: its own record where there is one, else a tag's word for it."""
    key = (pieces.read_start, pieces.reverse, pieces.start, pieces.contig, pieces.read)
    order = np.lexsort((~pieces.is_record, *key))
    is_new = np.ones(len(order), bool)
    is_new[order[1:]] = np.any([np.diff(values[order]) for values in key], axis=0)
    return is_new
