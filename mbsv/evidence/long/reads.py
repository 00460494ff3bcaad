"""A read with all of its alignments, gathered from wherever they lie."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from mbsv.evidence.long.chains import (
    MIN_OVERHANG,
    Chain,
    Piece,
    chains,
)

_FRAYED = 100
"""Bases beside a junction in which an alignment's indels are not to be trusted."""


class Indel(NamedTuple):
    position: int
    size: int
    spread: float
    repeat_start: int
    repeat_end: int
    start: int
    """With `end`, the stretch that was measured, whose ends the read offsets stand at."""
    end: int
    read_start: int
    read_end: int


@dataclass
class Read:
    """A long read, or one subread of a strobe, with all that the scan found of it."""

    name: bytes
    read_id: int
    length: int
    variance: float
    stretch: float
    pieces: list[Piece] = field(default_factory=list)
    """Primary and supplementary alignments."""
    rivals: list[Piece] = field(default_factory=list)
    """Secondary alignments."""
    indels: dict[Piece, list[Indel]] = field(default_factory=dict)

    @cached_property
    def chains(self) -> list[Chain]:
        if len(self.pieces) == 1 and not self.rivals:
            return [(self.pieces[0],)]
        # Bases that align nowhere are no reason to prefer one chain, or to reject them all.
        everything = self.pieces + self.rivals
        first = min((piece.read_start for piece in everything), default=0)
        return chains(everything, max((piece.read_end for piece in everything), default=0) - first)

    @property
    def best_chain(self) -> Chain:
        return self.chains[0] if self.chains else ()

    def disown(self, start: int, end: int) -> None:
        """Forget the alignments that lie mostly between these offsets."""
        for alignments in (self.pieces, self.rivals):
            kept = [p for p in alignments if not 2 * start < p.read_start + p.read_end < 2 * end]
            if len(kept) < len(alignments):
                alignments[:] = kept
                vars(self).pop("chains", None)

    def trim_frayed_ends(self) -> None:
        """Cut each piece back past the indels beside its junctions.

        An aligner that runs on past a junction makes up indels to do so, and one that breaks
        within a repeat leaves part of the change in them. Either way they belong to the junction.
        """
        for number, piece in enumerate(self.pieces):
            others = self.pieces[:number] + self.pieces[number + 1 :]
            before = [
                p.read_end
                for p in others
                if p.read_start < piece.read_start and p.read_end < piece.read_end
            ]
            after = [
                p.read_start
                for p in others
                if p.read_end > piece.read_end and p.read_start > piece.read_start
            ]
            low = max(piece.read_start, *before) + _FRAYED if before else 0
            high = min(piece.read_end, *after) - _FRAYED if after else self.length
            trimmed, kept = piece, []
            for indel in self.indels.pop(piece, []):
                if low <= indel.read_start and indel.read_end <= high:
                    kept.append(indel)
                else:
                    trimmed = _cut(trimmed, indel, at_head=indel.read_start < low)
            self.pieces[number] = trimmed if trimmed.num_bases >= MIN_OVERHANG else piece
            self.indels[self.pieces[number]] = kept


def _cut(piece: Piece, indel: Indel, *, at_head: bool) -> Piece:
    """The part of a piece that comes after an indel in the read, or else before it."""
    if at_head == piece.reverse:
        piece = piece._replace(end=min(piece.end, indel.start))
    else:
        piece = piece._replace(start=max(piece.start, indel.end))
    if at_head:
        return piece._replace(read_start=max(piece.read_start, indel.read_end))
    return piece._replace(read_end=min(piece.read_end, indel.read_start))
