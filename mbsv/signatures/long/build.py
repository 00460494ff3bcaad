"""Long reads' mappings as the evidence tables."""

import numpy as np
from numpy.typing import ArrayLike

from mbsv.clustering.trapezoids import around
from mbsv.library.library import Library
from mbsv.signatures.long.segments import AlignedSegments, LongReads
from mbsv.tables import (
    NONE,
    Evidence,
    Integers,
    Junctions,
    Mappings,
    MultiReads,
    Orientation,
    Ragged,
    Segments,
    Signal,
    Signatures,
)

POSITION_SLACK = 50
"""An alignment ends within this many bases of the adjacency that ends it (1.8.1)."""
SIZE_SLACK_IN_SD = 3


def in_place(contig: Integers, x: Integers, y: Integers, **columns: ArrayLike) -> Junctions:
    """Junctions that keep to one strand of their contig."""
    orientation = np.full(len(x), Orientation.LEFT_RIGHT)
    junctions = Junctions(contig_x=contig, contig_y=contig, orientation=orientation, x=x, y=y)
    return junctions.replace(**columns)


def crossed_signatures(
    multi_read: Integers,
    signal: Signal,
    junctions: Junctions,
    repeat: Integers | None = None,
    overlap: Integers | int = 0,
) -> Signatures:
    """The signatures of junctions that reads cross.

    `overlap` is the bases that both ends align, anywhere within which the adjacency may lie.
    """
    repeat = np.full((len(junctions), 2), NONE) if repeat is None else repeat
    size_slack = SIZE_SLACK_IN_SD * junctions.sd
    size_slack = np.where(junctions.is_linear, size_slack, np.maximum(size_slack, POSITION_SLACK))
    return Signatures(
        multi_read=multi_read,
        signal=np.full(len(junctions), signal),
        region=around(junctions, POSITION_SLACK + overlap, size_slack, repeat),
        junction=junctions,
        repeat=repeat,
    )


def tabulate(
    library: Library,
    multi_reads: LongReads,
    owner: Integers,
    chains: tuple[AlignedSegments, Integers],
    signatures: Signatures,
    members: Ragged,
) -> Evidence:
    """For each mapping, `owner` gives its multi-read and `members` its signatures.

    `chains` holds the mappings' segments in the order of the read, and the mapping of each.
    """
    segments, mapping = chains

    def summed(values: Integers) -> Integers:
        return np.bincount(mapping, values, len(owner)).astype(np.int64)

    reached = np.where(np.diff(mapping, prepend=NONE) == 0, np.roll(segments.read_end, 1), 0)
    aligned = summed(segments.read_end - np.maximum(segments.read_start, reached))
    # Bases that two segments align count once, taking each segment's edits as evenly spread.
    errors = summed(segments.num_errors) * aligned / summed(segments.num_bases).clip(1)
    placement = {k: v for k, v in segments.columns.items() if k in Segments.__annotations__}
    return library.evidence(
        multi_reads=MultiReads(
            name=multi_reads.name,
            read_id=multi_reads.read_id,
            experiment=np.full(len(multi_reads), library.number),
        ),
        mappings=Mappings(
            multi_read=owner,
            num_errors=np.rint(errors),
            num_aligned=aligned,
            num_unaligned=np.maximum(0, multi_reads.length[owner] - aligned),
            signatures=members,
        ),
        segments=Segments(mapping=mapping, **placement),
        signatures=signatures,
    )
