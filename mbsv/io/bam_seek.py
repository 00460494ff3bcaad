"""Seeking closer to a position than an index can.

An index leads to within 16 kb, some 16 blocks of short reads at 30×. htslib starts each block with
a record, so the blocks' first few bytes tell which to skip. Other writers' blocks are not skipped.
"""

import re
import struct
from bisect import bisect_left
from typing import IO

from mbsv.io import bgzf
from mbsv.io.bam_kernels import MAX_RECORD_SIZE
from mbsv.io.bgzf import WITHIN_BLOCK_BITS
from mbsv.tables import Region

_FIXED = struct.Struct("<IiiB3xH2xI12x")
"""Size, contig, start, and the lengths of the name, the CIGAR and the sequence."""
_NAME = re.compile(rb"[!-~]+\0")
_LONGEST_NAME = 255
_FIRST_STRIDE = 8


def skip_to(stream: IO[bytes], first: int, last: int, region: Region) -> int:
    """A virtual offset from `first` to `last`, before which no record starts in `region`."""

    def is_too_far(block: int) -> bool:
        return not _starts_before(
            bgzf.block_head(stream, block, _FIXED.size + _LONGEST_NAME), region
        )

    block, stride = first >> WITHIN_BLOCK_BITS, _FIRST_STRIDE
    while True:
        ahead = [block]
        while len(ahead) <= stride and ahead[-1] < last >> WITHIN_BLOCK_BITS:
            ahead.append(bgzf.block_end(stream, ahead[-1]))
        if ahead[-1] << WITHIN_BLOCK_BITS >= last:
            ahead.pop()
        if len(ahead) <= 1:
            break
        if is_too_far(ahead[-1]):
            block = ahead[bisect_left(ahead, True, 1, len(ahead) - 1, key=is_too_far) - 1]
            break
        block, stride = ahead[-1], 2 * stride
    return max(first, block << WITHIN_BLOCK_BITS)


def _starts_before(head: bytes, region: Region) -> bool:
    """Whether these bytes are plainly the start of a record, on the region's contig before it."""
    if len(head) < _FIXED.size:
        return False
    size, contig, start, name_size, num_operations, length = _FIXED.unpack_from(head)
    least = _FIXED.size - 4 + name_size + 4 * num_operations + (length + 1) // 2 + length
    return bool(
        contig == region.contig
        and 0 <= start < region.start
        and least <= size <= MAX_RECORD_SIZE
        and _NAME.fullmatch(head, _FIXED.size, _FIXED.size + name_size)
    )
