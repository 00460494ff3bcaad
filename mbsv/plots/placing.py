"""Where the fragments of a plot lie: by their alignments, or else by what a scan kept of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.explain.weighed import Side, WeighedReads
from mbsv.io import batch as sam
from mbsv.io.batch import Batch
from mbsv.library.barcodes import barcodes
from mbsv.library.library import Library
from mbsv.pipeline import Stages
from mbsv.tables import (
    NONE,
    Evidence,
    Flags,
    Integers,
    Junctions,
    Platform,
    Region,
    Signal,
    Table,
    column,
    expand_ranges,
)

LEAST_GAP = 20
"""Shorter insertions and deletions are not drawn: noisy reads are full of them."""
_ALIGNED = (sam.MATCH, sam.EQUAL, sam.MISMATCH)


class Marks(Table):
    """Intervals of the reference, each of one fragment."""

    fragment: Integers = column(np.int32)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    value: Integers = column(np.int64, default=0)


@dataclass(frozen=True)
class Placed:
    names: list[str]
    aligned: Marks
    """With 1 for a piece that lies the other way from its fragment's first."""
    sketched: Marks
    """For fragments whose place is not known: across the breakpoint, or up to it."""
    insertions: Marks
    """With their lengths."""
    letters: Marks
    """Near the junction, each base that is clipped or differs from the reference."""


def place_reads(
    stages: Stages,
    reads: WeighedReads,
    windows: Sequence[Region],
    junction: Junctions | None,
    close_ups: Sequence[Region],
) -> Placed:
    evidence = stages.evidence
    multi_reads = np.append(evidence.signatures.multi_read, NONE)[reads.signature]
    names = ["" if read == NONE else evidence.multi_reads.name.text(read) for read in multi_reads]
    parts: list[list[Marks]] = []
    for library in stages.libraries:
        own = np.flatnonzero((reads.experiment == library.number) & (reads.read_id != 0))
        for window in windows if len(own) else ():
            batch, fragment = _records(library, window, own, reads.read_id[own])
            for row, name in zip(fragment.tolist(), batch.names().tolist(), strict=True):
                names[row] = names[row] or name
            parts.append(_walked(batch, fragment, library, close_ups))
    aligned, insertions, letters = (
        Marks.concatenate([part[number] for part in parts]) for number in range(3)
    )
    rows = np.setdiff1d(np.flatnonzero(reads.signature != NONE), aligned.fragment)
    kept, gained = _as_scanned(evidence, rows, reads.signature[rows])
    aligned = Marks.concatenate([aligned, kept])
    rows = np.setdiff1d(np.arange(len(reads)), aligned.fragment)
    return Placed(
        names=names,
        aligned=aligned,
        sketched=_sketched(
            evidence, reads, rows, junction, min(b - a for _, a, b in windows) // 10
        ),
        insertions=Marks.concatenate([insertions, gained]),
        letters=letters,
    )


def rival_mappings(evidence: Evidence, reads: WeighedReads) -> Marks:
    """The other ways in which the fragments may map, each with its mapping's number."""
    rows = np.flatnonzero(reads.signature != NONE)
    owner, mappings, holds = _mappings(evidence, reads.signature[rows])
    return _segments(evidence, rows[owner[~holds]], mappings[~holds])


def _records(
    library: Library, window: Region, rows: Integers, read_ids: Integers
) -> tuple[Batch, Integers]:
    """Those of these fragments or molecules, and the row of each. One may be in several rows."""
    batch = library.fetch(window)
    batch = batch.take(~batch.flagged(sam.UNMAPPED))
    keys, record = batch.read_id, np.arange(len(batch))
    if library.experiment.platform == Platform.LINKED:
        keys, record = np.append(keys, barcodes(batch)), np.tile(record, 2)
    order = np.argsort(keys, kind="stable")
    first, end = (keys[order].searchsorted(read_ids, side) for side in ("left", "right"))
    record, fragment = record[order[expand_ranges(first, end - first)]], rows.repeat(end - first)
    is_secondary = batch.flagged(sam.SECONDARY)[record]
    is_kept = ~is_secondary | ~np.isin(fragment, fragment[~is_secondary])
    return batch.take(record[is_kept]), fragment[is_kept]


def _walked(
    batch: Batch, fragment: Integers, library: Library, close_ups: Sequence[Region]
) -> list[Marks]:
    cigar, record = batch.cigar, batch.cigar.owners
    kind, length = (cigar.values & 15).astype(np.int64), (cigar.values >> 4).astype(np.int64)

    def before(steps: Integers) -> Integers:
        total = np.append(0, steps.cumsum())
        return np.asarray(total[:-1] - total[cigar.offsets[record]])

    at = batch.start[record] + before(length * (sam.ON_REFERENCE >> kind & 1))
    is_clip = np.isin(kind, (sam.SOFT_CLIP, sam.HARD_CLIP))
    at -= length * (is_clip & (at == batch.start[record]))
    steps = Marks(fragment=record, contig=batch.contig[record], start=at, end=at + length)
    is_back = batch.flagged(sam.REVERSE) ^ batch.flagged(sam.SECOND_MATE)
    firsts, member = np.unique(fragment, return_index=True, return_inverse=True)[1:]
    whole = Marks(
        fragment=np.arange(len(batch)),
        contig=batch.contig,
        start=batch.start,
        end=batch.end,
        value=(is_back != is_back[firsts][member]) & (library.experiment.molecule_length == 0),
    )
    is_long = length >= LEAST_GAP
    offsets = before(length * ((sam.ON_READ >> kind & 1) * (kind != sam.HARD_CLIP)))
    is_stored = np.isin(kind, (*_ALIGNED, sam.SOFT_CLIP)) & (batch.sequence_length[record] > 0)
    stored = steps.replace(value=offsets).take(is_stored)
    letters = [
        _letters(batch, stored, kind[is_stored] == sam.SOFT_CLIP, each, library)
        for each in close_ups
    ]
    found = (
        _cut(whole, steps.take(is_long & np.isin(kind, (sam.DELETION, sam.SKIP)))),
        steps.replace(end=at, value=length).take(is_long & (kind == sam.INSERTION)),
        Marks.concatenate(letters),
    )
    return [each.replace(fragment=fragment[each.fragment]) for each in found]


def _letters(batch: Batch, steps: Marks, is_clip: Flags, region: Region, library: Library) -> Marks:
    start, end = steps.start.clip(min=region.start), steps.end.clip(max=region.end)
    length = (end - start).clip(0) * (steps.contig == region.contig)
    step, position = np.arange(len(steps)).repeat(length), expand_ranges(start, length)
    offset = steps.value + start - steps.start
    letter = batch.sequences(steps.fragment, offset, offset + length).values
    is_shown = is_clip[step]
    if library.reference is not None:
        usual = np.frombuffer(library.reference.fetch(region), np.uint8)
        is_shown |= letter != usual[position - region.start]
    return steps.take(step).replace(start=position, end=position + 1, value=letter).take(is_shown)


def _cut(whole: Marks, gaps: Marks) -> Marks:
    """`whole` in pieces. The `fragment` of a gap is the row of `whole` that holds it."""
    source = np.append(np.arange(len(whole)), gaps.fragment)
    starts, ends = np.append(whole.start, gaps.end), np.append(whole.end, gaps.start)
    return whole.take(np.sort(source)).replace(
        start=starts[np.lexsort((starts, source))], end=ends[np.lexsort((ends, source))]
    )


def _mappings(evidence: Evidence, signatures: Integers) -> tuple[Integers, Integers, Flags]:
    """Each signature with each mapping of its multi-read, and whether that mapping holds it."""
    reads = evidence.signatures.multi_read[signatures]
    first, end = evidence.mapping_offsets[reads], evidence.mapping_offsets[reads + 1]
    owner, mappings = np.arange(len(reads)).repeat(end - first), expand_ranges(first, end - first)
    held = evidence.mappings.signatures.take(mappings)
    is_held = held.values == signatures[owner[held.owners]]
    return owner, mappings, np.bincount(held.owners, is_held, len(mappings)) > 0


def _segments(evidence: Evidence, fragments: Integers, mappings: Integers) -> Marks:
    first, end = (evidence.segments.mapping.searchsorted(mappings + step) for step in (0, 1))
    pieces = evidence.segments.take(expand_ranges(first, end - first))
    places = {"contig": pieces.contig, "start": pieces.start, "end": pieces.end}
    return Marks(fragment=fragments.repeat(end - first), **places, value=pieces.mapping)


def _as_scanned(evidence: Evidence, rows: Integers, signatures: Integers) -> tuple[Marks, Marks]:
    """The pieces of a mapping that holds each signature, and its inserted bases."""
    owner, mappings, holds = _mappings(evidence, signatures)
    owner, firsts = np.unique(owner[holds], return_index=True)
    pieces = _segments(evidence, owner, mappings[holds][firsts])
    junction = evidence.signatures.junction.take(signatures)
    own = junction.take(pieces.fragment)
    is_cut = evidence.signatures.signal[signatures[pieces.fragment]] == Signal.GAP
    is_cut &= (pieces.start < own.x) & (own.x < own.y) & (own.y < pieces.end)
    gaps = Marks(fragment=np.arange(len(own)), contig=own.contig_x, start=own.x, end=own.y)
    pieces = _cut(pieces, gaps.take(is_cut))
    places = {"contig": junction.contig_x, "start": junction.x, "end": junction.x}
    gained = Marks(fragment=rows, **places, value=-junction.size)
    is_gain = junction.is_linear & (junction.size < 0)
    return pieces.replace(fragment=rows[pieces.fragment], value=None), gained.take(is_gain)


def _sketched(
    evidence: Evidence, reads: WeighedReads, rows: Integers, call: Junctions | None, flank: int
) -> Marks:
    signature = reads.signature[rows]
    has_own = signature != NONE
    parts = [evidence.signatures.junction.take(signature[has_own])]
    if call is not None:
        parts.append(call.take(np.zeros((~has_own).sum(), int)))
    junction = Junctions.concatenate(parts)
    rows = np.append(rows[has_own], rows[~has_own])[: len(junction)]
    stops = np.tile(np.isin(reads.side[rows], (Side.FOR, Side.DISCORDANT)), 2)
    at, keeps_left = np.append(junction.x, junction.y), np.ravel(faces_right(junction.orientation))
    return Marks(
        fragment=np.tile(rows, 2),
        contig=np.append(junction.contig_x, junction.contig_y),
        start=at - flank * (keeps_left | ~stops),
        end=at + flank * (~keeps_left | ~stops),
    )
