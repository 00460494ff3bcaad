"""Reads that end inside an insertion.

Their last bases are clipped, or align to some other copy of the inserted sequence and so look like
a translocation. The other reads at the same place tell which it is.
"""

from dataclasses import replace

import numpy as np

from mbsv.genome.chromosomes import EXTRA
from mbsv.genome.intervals import highest_over
from mbsv.genome.tandem_repeats import MAX_REPEAT
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library.library import Library
from mbsv.signatures.limits import END_SLACK, FAR_APART, MAX_INSERTION, SOURCE_REACH
from mbsv.signatures.long.build import crossed_signatures, in_place, tabulate
from mbsv.signatures.long.chain_kernels import disown
from mbsv.signatures.long.chains import ReadChains, Steps, along_reference, find_chains, steps_of
from mbsv.signatures.long.segments import AlignedReads
from mbsv.signatures.long.tiles import MIN_CLIP
from mbsv.tables import (
    CONTIG_STRIDE,
    NONE,
    Contigs,
    Evidence,
    Flags,
    Integers,
    Leads,
    Ragged,
    Signal,
    Table,
    column,
    place_keys,
)

_OVERSHOOT = 1.2
"""A read may seem this much longer than the insertion it ends in, by noise and a bit of flank."""
_RECIPROCAL = 1000
_FIRM_LENGTH = 500
"""A shorter flank may be a single repeat element, which could lie anywhere."""
_LONGEST_VECTOR = 250_000
_LEAST_SD = 10.0


class _LooseEnds(Table):
    """Where reads leave the reference, going forwards or backwards."""

    segment: Integers = column(np.int64)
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

    @property
    def leap(self) -> Integers:
        """How far away the read goes on."""
        return np.where(self.partner == NONE, CONTIG_STRIDE, abs(self.partner - self.place))


def settle_insertions(library: Library, aligned: AlignedReads) -> tuple[AlignedReads, Evidence]:
    """The reads without the alignments that lie inside insertions.

    The flanks of the insertions that no read spans come with them, as multi-reads.
    """
    aligned, stepped_over = _without_stepped_over(aligned)
    segments = aligned.segments
    chains, steps = _best_chains(aligned)
    ends = _loose_ends(aligned, chains, steps)
    ends = ends.take(ends.leap > SOURCE_REACH)
    ends = ends.take(~_lie_in_vector(ends.place, ends.partner, library.contigs))
    room = _room(aligned, steps, ends.place)
    # A leap no longer than the insertion may be the same change, as a tandem duplication.
    fits = (ends.num_beyond <= room) & (ends.leap > room)
    is_kept = np.ones(len(segments), bool)
    _disown(aligned, ends.segment[fits], ends.beyond[fits], is_kept)

    is_firm = (segments.mapq >= CONFIDENT_MAPQ) & (segments.num_bases >= _FIRM_LENGTH)
    is_open = ~fits & (ends.leap > FAR_APART) & (ends.num_beyond <= MAX_INSERTION)
    flanks = _facing(ends.take(is_open & is_firm[ends.segment]))
    flanks = flanks.take(~_enter_vectors(flanks, library.contigs))
    flanks = flanks.take(~segments.is_secondary[flanks.segment])
    _disown(aligned, flanks.segment, flanks.beyond, is_kept)
    flanks = flanks.take(is_kept[flanks.segment])
    leads = Leads.concatenate([stepped_over, _leads(aligned, ends.segment, ends.position, is_kept)])
    evidence = replace(_flank_evidence(library, aligned, flanks), leads=leads)
    return aligned.keep_segments(is_kept), evidence


def _best_chains(aligned: AlignedReads) -> tuple[ReadChains, Steps]:
    chains = find_chains(aligned.segments)
    chains = chains.take(chains.is_best)
    return chains, steps_of(chains, aligned.segments)


def _without_stepped_over(aligned: AlignedReads) -> tuple[AlignedReads, Leads]:
    segments, (_, first, second) = aligned.segments, _best_chains(aligned)[1]
    is_kept = np.ones(len(segments), bool)
    between = np.stack((segments.read_end[first], segments.read_start[second]), axis=1)
    _disown(aligned, first, between, is_kept)
    return aligned.keep_segments(is_kept), _leads(aligned, first, segments.exit[first], is_kept)


def _leads(aligned: AlignedReads, rows: Integers, positions: Integers, is_kept: Flags) -> Leads:
    """From these ends of alignments to those of their reads that are not kept."""
    segments = aligned.segments
    siblings = aligned.segments_by_read.take(segments.read[rows])
    own, other = siblings.owners, siblings.values
    return Leads(
        place=place_keys(segments.contig[rows], positions)[own],
        target=place_keys(segments.contig[other], segments.start[other]),
    ).take(is_kept[rows][own] & ~is_kept[other] & (segments.mapq[other] >= CONFIDENT_MAPQ))


def _disown(aligned: AlignedReads, rows: Integers, intervals: Integers, is_kept: Flags) -> None:
    """Clear the flags of the alignments that lie mostly in these intervals of their reads."""
    segments = aligned.segments
    siblings = aligned.segments_by_read.take(segments.read[rows])
    claims = np.column_stack((rows, intervals)).astype(np.int64)
    middles = (segments.read_start + segments.read_end) / 2
    disown(claims, siblings.values, siblings.offsets, middles, is_kept)


def _loose_ends(aligned: AlignedReads, chains: ReadChains, steps: Steps) -> _LooseEnds:
    """Both sides of each step, and then the clipped ends of the chains."""
    segments, members = aligned.segments, chains.segments
    outer = members.values[members.offsets[:-1]], members.values[members.offsets[1:] - 1]
    inner = np.stack((steps.first, steps.second), axis=1).ravel()
    segment = np.concatenate((inner, *outer))
    is_tail = np.concatenate(
        (np.tile((True, False), len(steps.first)), np.repeat((False, True), len(chains)))
    )
    position = np.where(is_tail, segments.exit[segment], segments.entry[segment])
    place = place_keys(segments.contig[segment], position)
    partner = np.full(len(segment), NONE)
    partner[: len(inner)] = place[np.arange(len(inner)) ^ 1]
    start = np.where(is_tail, segments.read_end[segment], 0)
    end = np.where(
        is_tail, aligned.reads.length[segments.read[segment]], segments.read_start[segment]
    )
    ends = _LooseEnds(
        segment=segment,
        position=position,
        place=place,
        faces_right=is_tail != segments.reverse[segment],
        beyond=np.stack((start, end), axis=1),
        partner=partner,
    )
    return ends.take((partner != NONE) | (ends.num_beyond >= MIN_CLIP))


def _room(aligned: AlignedReads, steps: Steps, places: Integers) -> Integers:
    """The most bases that a read could run into an insertion which other reads span there."""
    segments, indels = aligned.segments, aligned.indels
    indels = indels.take((indels.size < 0) & ~segments.is_secondary[indels.segment])
    first, second = segments.take(steps.first), segments.take(steps.second)
    is_linear, x, y = along_reference(first, second)
    gain = second.read_start - first.read_end - (y - x)
    is_gain = is_linear & (gain > 0) & (gain <= MAX_INSERTION) & (abs(y - x) <= MAX_REPEAT)
    contig, start, end, gain = np.hstack(
        (
            (segments.contig[indels.segment], indels.start, indels.end, -indels.size),
            np.array((first.contig, np.minimum(x, y), np.maximum(x, y), gain))[:, is_gain],
        )
    )
    room = _OVERSHOOT * (gain + end - start) + END_SLACK
    last = np.minimum(end + END_SLACK, start + 2 * MAX_REPEAT)
    low, high = place_keys(contig, (start - END_SLACK + 1, last + 1))
    return highest_over(low, high, room.astype(np.int64), places)


def _facing(ends: _LooseEnds) -> _LooseEnds:
    """The ends that face others at one place, unless they do so at their partners too."""
    ends = ends.take(np.argsort(ends.place, kind="stable"))
    group_ends = np.searchsorted(ends.place, ends.place + END_SLACK, "right").tolist()
    is_facing, first = np.zeros(len(ends), bool), 0
    while first < len(ends):
        group = slice(first, group_ends[first])
        sides, partners = ends.faces_right[group], ends.partner[group]
        if group.stop - group.start > 1 and sides.any() and not sides.all():
            lefts, rights = (partners[side & (partners != NONE)] for side in (sides, ~sides))
            is_facing[group] = not (abs(lefts[:, None] - rights) <= _RECIPROCAL).any()
        first = group.stop
    return ends.take(is_facing)


def _enter_vectors(flanks: _LooseEnds, contigs: Contigs) -> Flags:
    """The flanks of places where most reads go on in a vector or virus that has its own contig.

    The junctions say which of its bases are joined to the host, and an insertion would not.
    """
    enters = _lie_in_vector(flanks.partner, flanks.place, contigs)
    site = np.cumsum(np.diff(flanks.place, prepend=flanks.place[:1]) > END_SLACK)
    is_mostly: Flags = 2 * np.bincount(site, enters) > np.bincount(site)
    return is_mostly[site]


def _lie_in_vector(places: Integers, hosts: Integers, contigs: Contigs) -> Flags:
    lengths, own, host = contigs.sizes, places // CONTIG_STRIDE, hosts // CONTIG_STRIDE
    is_vector = (lengths[own] <= _LONGEST_VECTOR) & ~contigs.matching(EXTRA)[own]
    is_joined: Flags = (np.minimum(places, hosts) != NONE) & (lengths[host] > 5 * lengths[own])
    return is_joined & is_vector


def _flank_evidence(library: Library, aligned: AlignedReads, ends: _LooseEnds) -> Evidence:
    segments, rows = aligned.segments.take(ends.segment), np.arange(len(ends))
    junctions = in_place(
        segments.contig,
        ends.position,
        ends.position,
        num_inserted=ends.num_beyond,
        sd=np.full(len(ends), _LEAST_SD),
        is_open=np.ones(len(ends), bool),
    )
    signatures = crossed_signatures(rows, Signal.CLIP, junctions)
    members = Ragged(rows, np.arange(len(ends) + 1))
    return tabulate(
        library, aligned.reads.take(segments.read), rows, (segments, rows), signatures, members
    )
