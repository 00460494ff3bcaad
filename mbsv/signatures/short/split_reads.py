"""Junctions that the aligner itself found: split reads, and long gaps inside one alignment."""

import numpy as np

from mbsv.clustering.trapezoids import canonical
from mbsv.io.batch import REVERSE
from mbsv.io.tags import Listed
from mbsv.library.pileup import Pileup
from mbsv.sequence.mismatches import DETAIL, GAP, KIND, OFFSET, POSITION, READ
from mbsv.signatures.short.build import FragmentSignatures, Places, crossings
from mbsv.signatures.short.clips import Differences
from mbsv.tables import Flags, Junctions, Signal

SPLIT_SD = 2.0
"""One read's alignments may be a base or two out, where a consensus is exact."""
_ORIGIN_SLACK = 10
"""A read that leaves a contig this near one end and resumes at the other has crossed an origin."""


def split_reads(pileup: Pileup, listed: Listed, min_size: int) -> FragmentSignatures:
    """The junction between each primary alignment and each supplementary one that it lists."""
    batch, rows = pileup.batch, listed.row
    if not len(rows):
        return FragmentSignatures.empty()
    is_same_strand = listed.reverse == (batch.flag[rows] & REVERSE != 0)
    # Offsets run along the read as the primary stores it.
    other_start = np.where(is_same_strand, listed.left_clip, listed.right_clip)
    other_end = listed.read_length - np.where(is_same_strand, listed.right_clip, listed.left_clip)
    own_start, own_end = batch.left_clip[rows], batch.read_length[rows] - batch.right_clip[rows]
    follows = other_start + other_end > own_start + own_end
    between = np.where(follows, other_start - own_end, own_start - other_end)
    other_faces_right = follows != is_same_strand
    shared = np.maximum(-between, 0)
    other = np.where(other_faces_right, listed.end - shared, listed.start + shared)
    own = np.where(follows, batch.end[rows], batch.start[rows])
    junctions, _ = canonical(
        batch.contig[rows], own, follows, listed.contig, other, other_faces_right
    )
    junctions = junctions.replace(
        num_inserted=np.maximum(between, 0), sd=np.full(len(rows), SPLIT_SD)
    )
    span = np.where(junctions.is_linear, junctions.size, junctions.y - junctions.x)
    is_large = (np.abs(span) >= min_size) | (junctions.contig_x != junctions.contig_y)
    is_kept = is_large & (shared < listed.end - listed.start) & ~pileup.in_adapter[rows]
    is_kept &= pileup.are_anchored(rows)
    second = Places.listed(listed)
    return crossings(batch, rows, junctions, Signal.SPLIT).replace(second=second).take(is_kept)


def long_gaps(pileup: Pileup, differences: Differences, min_size: int) -> FragmentSignatures:
    found = differences.found
    gaps = found[(found[:, KIND] == GAP) & (np.abs(found[:, DETAIL]) >= min_size)]
    rows, inserted = differences.rows[gaps[:, READ]], np.maximum(-gaps[:, DETAIL], 0)
    batch = pileup.batch
    junctions = Junctions(
        contig_x=batch.contig[rows],
        contig_y=batch.contig[rows],
        orientation=np.zeros(len(rows), np.int8),
        x=gaps[:, POSITION],
        y=gaps[:, POSITION] + np.maximum(gaps[:, DETAIL], 0),
        num_inserted=inserted,
        inserted=batch.sequences(rows, gaps[:, OFFSET], gaps[:, OFFSET] + inserted),
        sd=np.full(len(rows), SPLIT_SD),
    )
    return crossings(batch, rows, junctions, Signal.GAP)


def cross_origin(signatures: FragmentSignatures, lengths: tuple[int, ...], reach: int) -> Flags:
    """Those that only join the two ends of a contig, as the reads of a circle do."""
    junction = signatures.junction
    slack = np.where(signatures.signal == Signal.ADVANCE, reach, _ORIGIN_SLACK)
    at_end = junction.x >= np.array(lengths)[junction.contig_x] - slack
    crosses: Flags = junction.is_linear & at_end & (junction.y <= slack)
    return crosses
