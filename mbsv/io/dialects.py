"""Turn the rarer ways of writing a record into the usual one, so that no later step meets them."""

import numpy as np

from mbsv.io import bam_kernels as bam
from mbsv.io.bam_records import hash_name
from mbsv.io.batch import (
    EQUAL,
    MATCH,
    MISMATCH,
    PAIRED,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Batch,
)
from mbsv.io.mapq import known_mapq
from mbsv.io.reference import Reference
from mbsv.jit import kernel
from mbsv.tables import Integers, Region, place_keys

_NUM_PROBES = 64
_ALIGNED = 1 << MATCH | 1 << EQUAL | 1 << MISMATCH
_CODES = np.full(256, 15, np.uint8)
_CODES[list(b"ACGT")] = 1, 2, 4, 8


def standardise(batch: Batch) -> None:
    """In place."""
    batch.mapq[:] = known_mapq(batch.mapq)
    # `bwa mem -M` flags the further parts of a split read as secondary. A rival has no SA tag.
    rows = np.flatnonzero(batch.flagged(SECONDARY))
    rows = rows[batch.has_tag("SA", rows) & (batch.left_clip[rows] + batch.right_clip[rows] > 0)]
    batch.flag[rows] = batch.flag[rows] & ~SECONDARY | SUPPLEMENTARY
    if len(rows := np.flatnonzero(batch.read_id == hash_name("*"))):
        batch.read_id[rows] = _own_ids(batch.take(rows))


def _own_ids(batch: Batch) -> Integers:
    """For records with no name. Mates know each other's places, and so get the same one."""
    own, mate = (
        place_keys(batch.contig, batch.start),
        place_keys(batch.mate_contig, batch.mate_start),
    )
    places = np.sort(np.column_stack((own, mate))).view(np.uint8)
    ids = [
        bam.hash_text(pair, 0, len(pair)) if is_paired else bam.hash_text(batch.data, start, end)
        for pair, is_paired, (start, end) in zip(
            places, batch.flagged(PAIRED), batch.byte_ranges().T.tolist(), strict=True
        )
    ]
    return np.array(ids, np.int64).view(np.uint64)


def has_equal_signs(batch: Batch) -> bool:
    """Whether SEQ has `=` for the reference's bases, as after `samtools calmd -e`."""
    rows = np.arange(0, len(batch), 1 + len(batch) // _NUM_PROBES)
    rows = rows[batch.sequence_length[rows] > 1]
    within = np.arange(_NUM_PROBES) * (batch.sequence_length[rows, None] // 2) // _NUM_PROBES
    return bool((batch.data[batch.fields[bam.SEQUENCE_AT, rows, None] + within] == 0).any())


def restore_bases(batch: Batch, reference: Reference) -> None:
    """Write the reference's base for each `=`, in place."""
    rows = np.flatnonzero(~batch.flagged(UNMAPPED) & (batch.sequence_length > 0))
    starts, ends = place_keys(batch.contig[rows], (batch.start[rows], batch.end[rows]))
    gaps = np.flatnonzero(starts[1:] > np.maximum.accumulate(ends)[:-1]) + 1
    for run in map(batch.take, filter(len, np.split(rows, gaps))):
        region = Region(run.contig[0], run.start[0], run.end.max())
        codes = _CODES[np.frombuffer(reference.fetch(region), np.uint8)]
        first_bases = 2 * run.fields[bam.SEQUENCE_AT]
        cigar = run.cigar
        _fill(run.data, first_bases, run.start - region.start, cigar.values, cigar.offsets, codes)


@kernel
def _fill(
    data: bam.Bytes,
    bases: Integers,
    starts: Integers,
    words: Integers,
    offsets: Integers,
    codes: bam.Bytes,
) -> None:
    for row in range(len(starts)):
        base, position = bases[row], starts[row]
        for word in words[offsets[row] : offsets[row + 1]]:
            operation, length = np.int64(word & 15), np.int64(word >> 4)
            for step in range(length * (_ALIGNED >> operation & 1)):
                at, shift = (base + step) >> 1, 4 - 4 * ((base + step) & 1)
                if not data[at] >> shift & 15:
                    data[at] |= codes[position + step] << shift
            base += length * (bam.ON_STORED_BASES >> operation & 1)
            position += length * (bam.ON_REFERENCE >> operation & 1)
