"""A read's other alignments, as its SA and XA tags list them."""

from typing import Literal

import numpy as np

from mbsv.io import tag_kernels as entry
from mbsv.io.batch import ALL, Batch
from mbsv.io.mapq import known_mapq
from mbsv.tables import NONE, Flags, Integers, Rows, Table, column


class Listed(Table):
    """Alignments known from a tag, in the order of the records that list them.

    Aligners abbreviate these CIGARs, so they give spans and clips but never gaps.
    """

    row: Integers = column(np.int64)
    """The batch's record that lists it."""
    contig: Integers = column(np.int64)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    reverse: Flags = column(np.bool_)
    left_clip: Integers = column(np.int64)
    """In the reference's orientation, as in `Batch`."""
    right_clip: Integers = column(np.int64)
    read_length: Integers = column(np.int64)
    mapq: Integers = column(np.int64)
    """0 for XA, which gives none."""
    edit_distance: Integers = column(np.int64)


def listed_alignments(
    batch: Batch, tag: Literal["SA", "XA"], rows: Rows = ALL
) -> tuple[Listed, dict[str, int]]:
    """The alignments that these records' tags list, and a tally of entries that were skipped."""
    rows = np.arange(len(batch))[rows]
    texts = batch.tag(tag, rows)
    most = np.count_nonzero(texts.values == ord(";")) + np.count_nonzero(texts.lengths)
    parsed = np.zeros((most, entry.NUM_FIELDS), np.int64)
    offsets = np.asarray(texts.offsets, np.int64)
    count = entry.parse_entries(texts.values, offsets, tag == "XA", parsed)
    fields = parsed[:count].T

    text, contigs = texts.values.tobytes(), batch.contigs
    limits = fields[[entry.NAME_START, entry.NAME_END]].T.tolist()
    names = (text[start:end].decode(errors="replace") for start, end in limits)
    contig = np.array([contigs.index.get(name, NONE) for name in names], np.int64)
    listed = Listed(
        row=rows[fields[entry.ROW]],
        contig=contig,
        start=fields[entry.START],
        end=fields[entry.START] + fields[entry.SPAN],
        reverse=fields[entry.REVERSE],
        left_clip=fields[entry.LEFT_CLIP],
        right_clip=fields[entry.RIGHT_CLIP],
        read_length=fields[entry.LEFT_CLIP] + fields[entry.ALIGNED] + fields[entry.RIGHT_CLIP],
        mapq=known_mapq(fields[entry.MAPQ]),
        edit_distance=fields[entry.EDIT_DISTANCE],
    )
    contig_length = np.array([contigs.lengths[number] for number in contig.tolist()])
    is_sound = (fields[entry.SPAN] > 0) & (contig != NONE) & (listed.start < contig_length)
    skipped = count - int(is_sound.sum())
    return listed.take(is_sound), {f"malformed {tag} entries": skipped} if skipped else {}
