"""One row for each way in which a fragment shows an adjacency, before it becomes `Evidence`."""

import numpy as np

from mbsv.clustering.trapezoids import around
from mbsv.io.batch import REVERSE, Batch
from mbsv.io.tags import Listed
from mbsv.library.library import Library
from mbsv.tables import (
    NONE,
    Evidence,
    Flags,
    Integers,
    Junctions,
    Mappings,
    MultiReads,
    Ragged,
    Segments,
    Signal,
    Signatures,
    Table,
    Texts,
    Trapezoids,
    column,
    nested,
    offsets_of,
    texts,
)
from mbsv.tables.sets import is_among

POSITION_SLACK = 20
"""Aligners slide a junction along its microhomology, and clip a few bases early or late."""
SIZE_SLACK = 5
_CARRIERS = 3
"""More than the two reads of one fragment, which count once."""


class Places(Table):
    """Alignments of reads. A row whose contig is `NONE` stands for no alignment."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64, default=0)
    end: Integers = column(np.int64, default=0)
    reverse: Flags = column(np.bool_, default=False)
    mapq: Integers = column(np.uint8, default=0)
    edits: Integers = column(np.int32, default=0)

    @classmethod
    def of(cls, batch: Batch, rows: Integers) -> "Places":
        return cls(
            contig=batch.contig[rows],
            start=batch.start[rows],
            end=batch.end[rows],
            reverse=batch.flag[rows] & REVERSE != 0,
            mapq=batch.mapq[rows],
            edits=np.maximum(batch.edit_distance[rows], 0),
        )

    @classmethod
    def listed(cls, listed: Listed) -> "Places":
        return cls(
            contig=listed.contig,
            start=listed.start,
            end=listed.end,
            reverse=listed.reverse,
            mapq=listed.mapq,
            edits=listed.edit_distance,
        )

    @classmethod
    def nowhere(cls, num_rows: int) -> "Places":
        return cls(contig=np.full(num_rows, NONE))


class FragmentSignatures(Table):
    read_id: Integers = column(np.uint64)
    name: Texts = texts()
    signal: Integers = column(np.int8)
    """Rows of one fragment that are `Signal.ADVANCE` are alternatives. Other rows stand alone."""
    junction: Junctions = nested(Junctions)
    region: Trapezoids = nested(Trapezoids)
    repeat: Integers = column(np.int64, width=2, default=NONE)
    first: Places = nested(Places)
    second: Places = nested(Places)
    is_concordant: Flags = column(np.bool_, default=False)
    """An alternative mapping that needs no adjacency."""


def crossings(
    batch: Batch, rows: Integers, junctions: Junctions, signal: Signal | Integers
) -> FragmentSignatures:
    """Records that each cross a junction."""
    if not len(rows):
        return FragmentSignatures.empty()
    return FragmentSignatures(
        read_id=batch.read_id[rows],
        name=batch.names(rows),
        signal=np.broadcast_to(signal, len(rows)),
        junction=junctions,
        region=around(junctions, POSITION_SLACK, np.maximum(SIZE_SLACK, junctions.sd)),
        first=Places.of(batch, rows),
        second=Places.nowhere(len(rows)),
    )


def showing(signatures: FragmentSignatures, junctions: Junctions) -> FragmentSignatures:
    """The same reads, as crossing these junctions."""
    region = around(junctions, POSITION_SLACK, SIZE_SLACK)
    return signatures.replace(junction=junctions, region=region)


def repeated(junctions: Junctions, counts: Integers) -> Junctions:
    """Each junction so many times. Only the first few copies carry its inserted bases."""
    rows = np.repeat(np.arange(len(junctions)), counts)
    is_carrier = np.arange(len(rows)) - offsets_of(counts)[rows] < _CARRIERS
    bases = junctions.inserted.take(rows[is_carrier]).values
    inserted = Texts(bases, offsets_of(junctions.inserted.lengths[rows] * is_carrier))
    return junctions.replace(inserted=None).take(rows).replace(inserted=inserted)


def once_each(signatures: FragmentSignatures, rows: Integers) -> Integers:
    """Of these rows, each fragment's first crossing of each junction, and its discordant pair only
    if it has none."""
    read_id, region = signatures.read_id, signatures.region
    is_advance = signatures.signal[rows] == Signal.ADVANCE
    order = rows[~is_advance]
    keys = region.x_min, region.orientation, region.contig_x, read_id
    order = order[np.lexsort([key[order] for key in keys])]
    before, after = order[:-1], order[1:]
    is_same = (
        (read_id[before] == read_id[after])
        & (region.orientation[before] == region.orientation[after])
        & (region.x_min[after] <= region.x_max[before])
        & (np.abs(region.diagonal_min[before] - region.diagonal_min[after]) <= SIZE_SLACK)
    )
    is_kept = np.zeros(len(signatures), bool)
    is_kept[rows] = ~(is_advance & is_among(read_id[rows], read_id[order]))
    is_kept[np.maximum(before, after)[is_same]] = False
    return np.flatnonzero(is_kept)


def as_evidence(library: Library, signatures: FragmentSignatures) -> Evidence:
    """Less the fragments that are left with no discordant mapping."""
    read_id, is_advance = signatures.read_id, signatures.signal == Signal.ADVANCE
    rows = np.flatnonzero(is_among(read_id, np.sort(read_id[~signatures.is_concordant])))
    rows = rows[np.lexsort((read_id[rows], is_advance[rows]))]
    opens = np.ones(len(rows), bool)
    opens[1:] = (read_id[rows[1:]] != read_id[rows[:-1]]) | ~is_advance[rows[:-1]]
    multi_read, is_discordant = np.cumsum(opens) - 1, ~signatures.is_concordant[rows]
    discordant = rows[is_discordant]
    segments = _segments(signatures.first.take(rows), signatures.second.take(rows))
    return library.evidence(
        multi_reads=MultiReads(
            name=signatures.name.take(rows[opens]),
            read_id=read_id[rows[opens]],
            experiment=np.full(np.count_nonzero(opens), library.number),
        ),
        mappings=Mappings(
            multi_read=multi_read,
            num_errors=signatures.first.edits[rows] + signatures.second.edits[rows],
            num_aligned=np.bincount(segments.mapping, segments.read_end, len(rows)).astype(int),
            signatures=Ragged(np.arange(len(discordant)), offsets_of(is_discordant)),
        ),
        segments=segments,
        signatures=Signatures(
            multi_read=multi_read[is_discordant],
            signal=signatures.signal[discordant],
            region=signatures.region.take(discordant),
            junction=signatures.junction.take(discordant),
            repeat=signatures.repeat[discordant],
        ),
    )


def _segments(first: Places, second: Places) -> Segments:
    """A mapping for each row, with its first alignment and any second."""
    mapping, side = np.nonzero(np.column_stack([first.contig, second.contig]) != NONE)
    places = Places.concatenate([first, second]).take(mapping + side * len(first))
    return Segments(
        mapping=mapping,
        contig=places.contig,
        start=places.start,
        end=places.end,
        reverse=places.reverse,
        read_end=places.end - places.start,
        mapq=places.mapq,
    )
