"""Reads that end inside an insertion.

Their last bases are clipped, or align to some other copy of the inserted sequence and so feign a
translocation. The other reads at the same place tell which it is.
"""

import numpy as np

from mbsv.evidence.depth import CONFIDENT_MAPQ
from mbsv.evidence.library import Library
from mbsv.evidence.long.chain_kernels import disown
from mbsv.evidence.long.chains import ReadChains, Steps, along_reference, find_chains, steps_of
from mbsv.evidence.long.reads import AlignedReads
from mbsv.evidence.long.tabulation import crossed_pairs, in_place, tabulate
from mbsv.evidence.long.tiles import MIN_CLIP
from mbsv.evidence.repeats import MAX_REPEAT
from mbsv.geometry.stretches import highest_over
from mbsv.tables import NONE, Evidence, Flags, Integers, Ragged, Signal, Table, column, place_keys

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


class _LooseEnds(Table):
    """Where reads leave the reference, going forwards or backwards."""

    piece: Integers = column(np.int64)
    position: Integers = column(np.int64)
    place: Integers = column(np.int64)
    faces_right: Flags = column(np.bool_)
    beyond: Integers = column(np.int64, width=2)
    """The offsets between which the rest of the read lies."""
    partner: Integers = column(np.int64)
    """The place at which the read goes on, or `NONE`."""

    @property
    def num_beyond(self) -> Integers:
        return self.beyond[:, 1] - self.beyond[:, 0]


def settle_insertions(library: Library, aligned: AlignedReads) -> tuple[AlignedReads, Evidence]:
    """The reads without the alignments that lie inside insertions.

    The flanks of the insertions that no read spans come with them, as multi-reads.
    """
    aligned = _without_stepped_over(aligned)
    pieces = aligned.pieces
    chains, steps = _best_chains(aligned)
    ends = _loose_ends(aligned, chains, steps)
    ends = ends.take((ends.partner == NONE) | (abs(ends.partner - ends.place) > _LOCAL))
    fits = ends.num_beyond <= _room(aligned, steps, ends.place)
    is_kept = np.ones(len(pieces), bool)
    _disown(aligned, ends.piece[fits], ends.beyond[fits], is_kept)

    is_firm = (pieces.mapq >= CONFIDENT_MAPQ) & (pieces.num_bases >= _FIRM_LENGTH)
    flanks = _facing(
        ends.take(~fits & (ends.num_beyond <= LONGEST_INSERTION) & is_firm[ends.piece])
    )
    flanks = flanks.take(~pieces.is_secondary[flanks.piece])
    _disown(aligned, flanks.piece, flanks.beyond, is_kept)
    flanks = flanks.take(is_kept[flanks.piece])
    return aligned.keep_pieces(is_kept), _flank_evidence(library, aligned, flanks)


def _best_chains(aligned: AlignedReads) -> tuple[ReadChains, Steps]:
    chains = find_chains(aligned.pieces)
    chains = chains.take(chains.is_best)
    return chains, steps_of(chains, aligned.pieces)


def _without_stepped_over(aligned: AlignedReads) -> AlignedReads:
    pieces, (_, first, second) = aligned.pieces, _best_chains(aligned)[1]
    is_kept = np.ones(len(pieces), bool)
    between = np.stack((pieces.read_end[first], pieces.read_start[second]), axis=1)
    _disown(aligned, first, between, is_kept)
    return aligned.keep_pieces(is_kept)


def _disown(aligned: AlignedReads, rows: Integers, stretches: Integers, is_kept: Flags) -> None:
    """Clear the flags of the alignments that lie mostly in these stretches of their reads."""
    pieces = aligned.pieces
    siblings = aligned.pieces_by_read.take(pieces.read[rows])
    claims = np.column_stack((rows, stretches)).astype(np.int64)
    middles = (pieces.read_start + pieces.read_end) / 2
    disown(claims, siblings.values, siblings.offsets, middles, is_kept)


def _loose_ends(aligned: AlignedReads, chains: ReadChains, steps: Steps) -> _LooseEnds:
    """Both sides of each step, and then the clipped ends of the chains."""
    pieces, members = aligned.pieces, chains.pieces
    outer = members.values[members.offsets[:-1]], members.values[members.offsets[1:] - 1]
    inner = np.stack((steps.first, steps.second), axis=1).ravel()
    piece = np.concatenate((inner, *outer))
    is_tail = np.concatenate(
        (np.tile((True, False), len(steps.first)), np.repeat((False, True), len(chains)))
    )
    position = np.where(is_tail, pieces.exit[piece], pieces.entry[piece])
    place = place_keys(pieces.contig[piece], position)
    partner = np.full(len(piece), NONE)
    partner[: len(inner)] = place[np.arange(len(inner)) ^ 1]
    start = np.where(is_tail, pieces.read_end[piece], 0)
    end = np.where(is_tail, aligned.reads.length[pieces.read[piece]], pieces.read_start[piece])
    ends = _LooseEnds(
        piece=piece,
        position=position,
        place=place,
        faces_right=is_tail != pieces.reverse[piece],
        beyond=np.stack((start, end), axis=1),
        partner=partner,
    )
    return ends.take((partner != NONE) | (ends.num_beyond >= MIN_CLIP))


def _room(aligned: AlignedReads, steps: Steps, places: Integers) -> Integers:
    """The most bases that a read could run into an insertion which other reads span there."""
    pieces, indels = aligned.pieces, aligned.indels
    indels = indels.take((indels.size < 0) & ~pieces.is_secondary[indels.piece])
    first, second = pieces.take(steps.first), pieces.take(steps.second)
    is_linear, x, y = along_reference(first, second)
    gain = second.read_start - first.read_end - (y - x)
    is_gain = is_linear & (gain > 0) & (gain <= LONGEST_INSERTION) & (abs(y - x) <= MAX_REPEAT)
    contig, start, end, gain = np.hstack(
        (
            (pieces.contig[indels.piece], indels.start, indels.end, -indels.size),
            np.array((first.contig, np.minimum(x, y), np.maximum(x, y), gain))[:, is_gain],
        )
    )
    room = _OVERSHOOT * (gain + end - start) + _SAME_PLACE
    last = np.minimum(end + _SAME_PLACE, start + 2 * MAX_REPEAT)
    low, high = place_keys(contig, (start - _SAME_PLACE + 1, last + 1))
    return highest_over(low, high, room.astype(np.int64), places)


def _facing(ends: _LooseEnds) -> _LooseEnds:
    """The ends that face others at one place, unless they do so at their partners too."""
    ends = ends.take(np.argsort(ends.place, kind="stable"))
    group_ends = np.searchsorted(ends.place, ends.place + _SAME_PLACE, "right").tolist()
    is_facing, first = np.zeros(len(ends), bool), 0
    while first < len(ends):
        group = slice(first, group_ends[first])
        sides, partners = ends.faces_right[group], ends.partner[group]
        if group.stop - group.start > 1 and sides.any() and not sides.all():
            lefts, rights = (partners[side & (partners != NONE)] for side in (sides, ~sides))
            is_facing[group] = not (abs(lefts[:, None] - rights) <= _RECIPROCAL).any()
        first = group.stop
    return ends.take(is_facing)


def _flank_evidence(library: Library, aligned: AlignedReads, ends: _LooseEnds) -> Evidence:
    pieces, rows = aligned.pieces.take(ends.piece), np.arange(len(ends))
    junctions = in_place(
        pieces.contig,
        ends.position,
        ends.position,
        num_inserted=ends.num_beyond,
        spread=np.full(len(ends), _LEAST_SPREAD),
        is_open=np.ones(len(ends), bool),
    )
    pairs = crossed_pairs(rows, Signal.CLIP, junctions)
    members = Ragged(rows, np.arange(len(ends) + 1))
    return tabulate(library, aligned.reads.take(pieces.read), rows, (pieces, rows), pairs, members)
