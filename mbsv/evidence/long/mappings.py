"""One read's alignments as multi-reads: one for its chain, and one for each indel inside it."""

import itertools
from collections.abc import Iterator, Sequence

from mbsv.evidence.library import Library
from mbsv.evidence.long.chains import (
    MAX_CHAINS,
    MIN_COVERAGE,
    Chain,
    Piece,
    steps,
)
from mbsv.evidence.long.indels import SMALLEST_SHARE
from mbsv.evidence.long.links import POSITION_SLACK, Link, Mapping, MultiRead
from mbsv.evidence.long.measure import size_spread
from mbsv.evidence.long.reads import Indel, Read
from mbsv.evidence.repeats import repeat_around
from mbsv.tables import NONE, Signal

_UNALIGNED_END = 100
"""Noisy bases near the end of an alignment that blur the size of a split, as if they were read."""
_ORIGIN_SLACK = 200
"""A read that leaves this near a contig's end, and resumes this near its start, is on a circle."""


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
    contig, start, end, reverse, read_start, read_end, mapq, num_errors = piece
    x, y = indel.position, indel.position + max(0, indel.size)
    ends = (contig, x, True, contig, y, False)
    repeat = (indel.repeat_start, indel.repeat_end)
    link = Link(Signal.GAP, *ends, max(0, -indel.size), indel.spread, 0, *repeat)
    first, second = ((y, end), (start, x)) if reverse else ((start, x), (y, end))
    middle = (indel.read_start + indel.read_end) // 2
    halves = (
        Piece(contig, *first, reverse, read_start, middle, mapq, num_errors),
        Piece(contig, *second, reverse, middle, read_end, mapq, 0),
    )
    return Mapping(halves, (link,))


def chained_read(library: Library, subreads: Sequence[Read], min_size: int) -> MultiRead | None:
    """The candidate mappings of a fragment's subreads, if any of them is discordant."""
    options = [_mappings(library, read, min_size) for read in subreads]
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
    if len(mappings) == 1:
        return mappings[0].chain
    shifts = itertools.accumulate((read.length for read in subreads), initial=0)
    return tuple(
        piece._replace(read_start=piece.read_start + shift, read_end=piece.read_end + shift)
        for shift, mapping in zip(shifts, mappings, strict=False)
        for piece in mapping.chain
    )


def _mappings(library: Library, read: Read, min_size: int) -> list[Mapping]:
    walks = [steps(chain) for chain in read.chains]
    # Rival chains share most of their steps.
    links = {step: _split(library, read, *step, min_size) for step in set().union(*walks)}
    return [
        Mapping(chain, tuple(filter(None, map(links.get, walk))))
        for chain, walk in zip(read.chains, walks, strict=True)
    ]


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
