"""Note where records lie on a first reading of a BAM file, and skip by that on a second."""

from collections.abc import Sequence

import numpy as np

from mbsv.io.bam_kernels import Longs
from mbsv.io.batch import Batch
from mbsv.io.bgzf import WITHIN_BLOCK_BITS
from mbsv.io.regions import overlaps
from mbsv.tables import Addresses, Integers, Region, expand_ranges


def addresses_of(batch: Batch, number: int) -> Addresses:
    """Of a batch that holds all of an experiment's records from its first to its last.

    Empty if they were not read straight from a BAM file.
    """
    if not len(batch) or not len(batch.origins):
        return Addresses.empty()
    bounds = batch.byte_ranges()
    first, last = batch.virtual_offsets(bounds)
    opens = np.flatnonzero(np.diff(first >> WITHIN_BLOCK_BITS, prepend=-1))
    addresses = Addresses(
        experiment=np.full(len(opens), number),
        contig=batch.contig[opens],
        start=batch.start[opens],
        end=np.maximum.reduceat(batch.end, opens),
        offsets=np.stack((first[opens], np.maximum.reduceat(last, opens)), axis=1),
    )
    # The end of a full block has no virtual offset, and the last piece may end there.
    return addresses.take(slice(len(opens) - int(bounds[1, -1] >= batch.origins[-1, 0])))


def needed_parts(addresses: Addresses, regions: Sequence[Region], spans: Longs) -> Longs:
    """These spans of the file, less the records that are known to overlap none of `regions`.

    `addresses` are in the file's order. What they do not cover is kept.
    """
    if not len(spans):
        return spans
    first, last = spans[0, 0], spans[-1, 1]
    low = addresses.offsets[:, 1].searchsorted(first, "right")
    known = addresses.take(slice(low, addresses.offsets[:, 0].searchsorted(last)))
    idle = known.offsets[~overlaps(regions, known.contig, known.start, known.end)]
    between = np.concatenate(([first], idle.ravel(), [last])).reshape(-1, 2)
    return _shared(between[between[:, 0] < between[:, 1]], spans)


def _shared(spans: Integers, others: Longs) -> Longs:
    """What lies in both of two lists of spans, each of which is in order and has no overlaps."""
    low = others[:, 1].searchsorted(spans[:, 0], "right")
    counts = others[:, 0].searchsorted(spans[:, 1]) - low
    own, other = spans.repeat(counts, axis=0), others[expand_ranges(low, counts)]
    starts, ends = np.maximum(own[:, 0], other[:, 0]), np.minimum(own[:, 1], other[:, 1])
    return np.column_stack((starts, ends))
