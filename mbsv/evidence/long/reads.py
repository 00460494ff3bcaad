"""One read's alignments as multi-reads: one for its chain, and one for each indel inside it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from mbsv.evidence.library import Library
from mbsv.evidence.long.chains import (
    MAX_CHAINS,
    MIN_COVERAGE,
    MIN_OVERHANG,
    Chain,
    Piece,
    chains,
    steps,
)
from mbsv.evidence.long.indels import SMALLEST_SHARE
from mbsv.evidence.long.links import POSITION_SLACK, Link, Mapping, MultiRead
from mbsv.evidence.long.measure import size_spread
from mbsv.evidence.repeats import repeat_around
from mbsv.tables import NONE, Signal

_UNALIGNED_END = 100
"""Noisy bases near the end of an alignment that blur the size of a split, as if they were read."""
_FRAYED = 100
"""Bases beside a junction in which an alignment's indels are not to be trusted."""
_ORIGIN_SLACK = 200
"""A read that leaves this near a contig's end, and resumes this near its start, is on a circle."""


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


def indel_reads(read: Read) -> Iterator[MultiRead]:
    """Indels are independent of each other, so each is a multi-read of its own (1.8.1)."""
    for piece in read.pieces:
        for indel in read.indels.get(piece, ()):
            mappings = [_split_at(piece, indel)]
            for rival in read.rivals[: MAX_CHAINS - 1]:
                shared = min(piece.read_end, rival.read_end) - max(
                    piece.read_start, rival.read_start
                )
                covers = rival.read_start <= indel.read_start and indel.read_end <= rival.read_end
                if covers and shared >= MIN_COVERAGE * piece.num_bases:
                    same = (i for i in read.indels.get(rival, ()) if _overlap(i, indel))
                    twin = next(same, None)
                    mappings.append(_split_at(rival, twin) if twin else Mapping((rival,), ()))
            yield MultiRead(read.name, read.read_id, read.length, mappings)


def _overlap(first: Indel, second: Indel) -> bool:
    return first.read_start <= second.read_end and second.read_start <= first.read_end


def _split_at(piece: Piece, indel: Indel) -> Mapping:
    x, y = indel.position, indel.position + max(0, indel.size)
    inserted = max(0, -indel.size)
    repeat = (indel.repeat_start, indel.repeat_end)
    link = Link(
        Signal.GAP,
        piece.contig,
        x,
        True,
        piece.contig,
        y,
        False,
        inserted,
        indel.spread,
        0,
        *repeat,
    )
    middle = (indel.read_start + indel.read_end) // 2
    first, second = (
        ((y, piece.end), (piece.start, x)) if piece.reverse else ((piece.start, x), (y, piece.end))
    )
    halves = (
        piece._replace(start=first[0], end=first[1], read_end=middle),
        piece._replace(start=second[0], end=second[1], read_start=middle, num_errors=0),
    )
    return Mapping(halves, (link,))


def chained_read(library: Library, subreads: Sequence[Read], min_size: int) -> MultiRead | None:
    """The candidate mappings of a fragment's subreads, if any of them is discordant."""
    options = [[_mapping(library, read, c, min_size) for c in read.chains] for read in subreads]
    mappings = []
    for chosen in itertools.islice(itertools.product(*options), MAX_CHAINS):
        links = [link for mapping in chosen for link in mapping.links]
        for before, after in itertools.pairwise(chosen):
            links += _advance(library, before.chain[-1], after.chain[0])
        mappings.append(Mapping(_end_to_end(subreads, chosen), tuple(links)))
    if not any(mapping.links for mapping in mappings):
        return None
    length = sum(read.length for read in subreads)
    name = subreads[0].name if len(subreads) == 1 else subreads[0].name.rpartition(b"/")[0]
    return MultiRead(name, subreads[0].read_id, length, mappings)


def _end_to_end(subreads: Sequence[Read], mappings: Sequence[Mapping]) -> Chain:
    """The subreads' chains as one, with offsets as if no advance lay between them."""
    shifts = itertools.accumulate((read.length for read in subreads), initial=0)
    return tuple(
        piece._replace(read_start=piece.read_start + shift, read_end=piece.read_end + shift)
        for shift, mapping in zip(shifts, mappings, strict=False)
        for piece in mapping.chain
    )


def _mapping(library: Library, read: Read, chain: Chain, min_size: int) -> Mapping:
    links = (_split(library, read, *step, min_size) for step in steps(chain))
    return Mapping(chain, tuple(link for link in links if link))


def _split(library: Library, read: Read, first: Piece, second: Piece, min_size: int) -> Link | None:
    """The discordant pair between two pieces of one read; None if they are concordant."""
    overlap = max(0, first.read_end - second.read_start)
    advance = max(0, round((second.read_start - first.read_end) / read.stretch))
    # Bases that both pieces align go to whichever leaves x the lowest, on either strand.
    is_inverted = first.reverse != second.reverse
    if first.reverse == (not is_inverted or first.exit > second.entry):
        first = _trimmed(first, overlap, at_start=False)
    else:
        second = _trimmed(second, overlap, at_start=True)
    spread = float(size_spread(read.variance, advance + overlap + _UNALIGNED_END, advance))
    link = _link(Signal.SPLIT, first, second)._replace(
        advance=advance, spread=spread, overlap=overlap
    )
    if (first.contig, first.reverse) != (second.contig, second.reverse):
        return link
    x, y = (second.entry, first.exit) if first.reverse else (first.exit, second.entry)
    is_circle = y <= _ORIGIN_SLACK and x >= library.contigs.lengths[first.contig] - _ORIGIN_SLACK
    if is_circle or abs(y - x - advance) < max(SMALLEST_SHARE * min_size, 3 * spread):
        return None
    repeat = repeat_around(library.reference, first.contig, min(x, y), max(x, y)) or (NONE, NONE)
    return link._replace(repeat_start=repeat[0], repeat_end=repeat[1])


def _trimmed(piece: Piece, num_bases: int, *, at_start: bool) -> Piece:
    """Without its first or last bases, taking its errors as evenly spread."""
    span = round(num_bases * (piece.end - piece.start) / max(1, piece.num_bases))
    if at_start == piece.reverse:
        return piece._replace(end=piece.end - span)
    return piece._replace(start=piece.start + span)


def _advance(library: Library, first: Piece, second: Piece) -> list[Link]:
    """The discordant pair across a strobe's advance, if it is one (1.2.1)."""
    distance = (first.exit - second.entry) if first.reverse else (second.entry - first.exit)
    experiment = library.experiment
    in_range = experiment.insert_min <= distance <= experiment.insert_max + POSITION_SLACK
    if in_range and (first.contig, first.reverse) == (second.contig, second.reverse):
        return []
    return [_link(Signal.ADVANCE, first, second)]


def _link(signal: Signal, first: Piece, second: Piece) -> Link:
    leaves = (first.contig, first.exit, not first.reverse)
    return Link(signal, *leaves, second.contig, second.entry, second.reverse, 0, 0.0)
