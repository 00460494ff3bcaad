"""Reads that end inside an insertion.

Their last bases are clipped, or align to some other copy of the inserted sequence and so feign a
translocation. The other reads at the same place tell which it is.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mbsv.evidence.depth import CONFIDENT_MAPQ
from mbsv.evidence.long.chains import Piece, steps
from mbsv.evidence.long.links import Link, Mapping, MultiRead
from mbsv.evidence.long.pieces import MIN_CLIP
from mbsv.evidence.long.reads import Read
from mbsv.evidence.repeats import MAX_REPEAT
from mbsv.tables import Signal

LONGEST_INSERTION = 20_000
"""Longer copied stretches are left as their two junctions."""
_SAME_PLACE = 100
_OVERSHOOT = 1.2
"""A read may seem this much longer than the insertion it ends in, by noise and a bit of flank."""
_LOCAL = 30_000
"""A read that resumes this near shows a rearrangement of the neighbourhood, not an insertion."""
_RECIPROCAL = 1000
_FIRM_LENGTH = 500
"""A shorter flank may be a single repeat element, which could lie anywhere."""
_LEAST_SPREAD = 10.0


class LooseEnd(NamedTuple):
    """Where a read leaves the reference, going forwards (at its tail) or backwards."""

    contig: int
    position: int
    faces_right: bool
    is_tail: bool
    num_beyond: int
    piece: Piece
    partner: tuple[int, int] | None
    """The contig and position at which the read goes on."""
    read: Read


class Gain(NamedTuple):
    contig: int
    start: int
    end: int
    size: int


def settle_insertions(reads: Sequence[Read]) -> list[MultiRead]:
    """Take from each read the alignments that lie inside an insertion.

    Returns the flanks of the insertions that no read spans, as multi-reads.
    """
    for read in reads:
        for first, second in steps(read.best_chain):
            read.disown(first.read_end, second.read_start)
    gains = sorted(gain for read in reads for gain in _gains(read))
    unexplained = []
    for end in [end for read in reads for end in _loose_ends(read)]:
        if _is_local(end):
            continue
        if _fits_in_one(end, gains):
            _cut_off(end)
        elif end.num_beyond <= LONGEST_INSERTION and _is_firm(end.piece):
            unexplained.append(end)
    return [
        _flank(end) for site in _facing(unexplained) for end in site if end.piece in end.read.pieces
    ]


def _gains(read: Read) -> Iterator[Gain]:
    for piece in read.pieces:
        for indel in read.indels.get(piece, ()):
            if indel.size < 0:
                yield Gain(piece.contig, indel.start, indel.end, -indel.size)
    for first, second in steps(read.best_chain):
        if (first.contig, first.reverse) == (second.contig, second.reverse):
            x, y = (second.entry, first.exit) if first.reverse else (first.exit, second.entry)
            size = second.read_start - first.read_end - (y - x)
            if 0 < size <= LONGEST_INSERTION and abs(y - x) <= MAX_REPEAT:
                yield Gain(first.contig, min(x, y), max(x, y), size)


def _loose_ends(read: Read) -> Iterator[LooseEnd]:
    def tail(piece: Piece, partner: tuple[int, int] | None) -> LooseEnd:
        beyond = read.length - piece.read_end
        return LooseEnd(
            piece.contig, piece.exit, not piece.reverse, True, beyond, piece, partner, read
        )

    def head(piece: Piece, partner: tuple[int, int] | None) -> LooseEnd:
        return LooseEnd(
            piece.contig, piece.entry, piece.reverse, False, piece.read_start, piece, partner, read
        )

    chain = read.best_chain
    for first, second in steps(chain):
        yield tail(first, (second.contig, second.entry))
        yield head(second, (first.contig, first.exit))
    if chain:
        yield from (
            e for e in (head(chain[0], None), tail(chain[-1], None)) if e.num_beyond >= MIN_CLIP
        )


def _is_firm(piece: Piece) -> bool:
    return piece.mapq >= CONFIDENT_MAPQ and piece.num_bases >= _FIRM_LENGTH


def _is_local(end: LooseEnd) -> bool:
    return (
        end.partner is not None
        and end.partner[0] == end.contig
        and abs(end.partner[1] - end.position) <= _LOCAL
    )


def _fits_in_one(end: LooseEnd, gains: Sequence[Gain]) -> bool:
    first = bisect_left(gains, (end.contig, end.position - 2 * MAX_REPEAT))
    last = bisect_left(gains, (end.contig, end.position + _SAME_PLACE))
    return any(
        end.position <= gain.end + _SAME_PLACE
        and end.num_beyond <= _OVERSHOOT * (gain.size + gain.end - gain.start) + _SAME_PLACE
        for gain in gains[first:last]
    )


def _cut_off(end: LooseEnd) -> None:
    if end.piece in end.read.pieces + end.read.rivals:
        beyond = (end.piece.read_end, end.read.length) if end.is_tail else (0, end.piece.read_start)
        end.read.disown(*beyond)


def _facing(ends: Iterable[LooseEnd]) -> Iterator[list[LooseEnd]]:
    """Groups of ends that face each other at one place, unless they do so at their partners too."""
    sites: dict[int, list[list[LooseEnd]]] = defaultdict(list)
    for end in sorted(ends, key=lambda end: end.position):
        groups = sites[end.contig]
        if groups and end.position - groups[-1][0].position <= _SAME_PLACE:
            groups[-1].append(end)
        else:
            groups.append([end])
    for group in (group for groups in sites.values() for group in groups):
        lefts, rights = ([e for e in group if e.faces_right == side] for side in (True, False))
        onward = [[e.partner for e in side if e.partner] for side in (lefts, rights)]
        is_reciprocal = any(
            a[0] == b[0] and abs(a[1] - b[1]) <= _RECIPROCAL for a in onward[0] for b in onward[1]
        )
        if lefts and rights and not is_reciprocal:
            yield group


def _flank(end: LooseEnd) -> MultiRead:
    _cut_off(end)
    place = (end.contig, end.position)
    link = Link(Signal.CLIP, *place, True, *place, False, end.num_beyond, _LEAST_SPREAD)
    return MultiRead(
        end.read.name, end.read.read_id, end.read.length, [Mapping((end.piece,), (link,))]
    )
