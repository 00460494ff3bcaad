"""Parse the alignments that SA and XA tags list."""

import numpy as np

from mbsv.io.bam_kernels import Bytes, Longs
from mbsv.jit import inlined_kernel
from mbsv.tables import NONE

(
    ROW, NAME_START, NAME_END, START, SPAN, REVERSE, LEFT_CLIP, RIGHT_CLIP, ALIGNED, MAPQ,
    EDIT_DISTANCE, NUM_FIELDS,
) = range(12)  # fmt: skip

_COMMA, _SEMICOLON, _PLUS, _MINUS, _ZERO, _NINE = b",;+-09"
_IS_CLIP = np.isin(np.arange(256), list(b"SH"))
_CONSUMES_READ = np.isin(np.arange(256), list(b"MI=X"))
_CONSUMES_REFERENCE = np.isin(np.arange(256), list(b"MDN=X"))
_TOO_LARGE = 1 << 31


@inlined_kernel
def _number(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number at `at`, or `NONE`, and where it ends."""
    first, value = at, 0
    while at < end and _ZERO <= text[at] <= _NINE:
        value = min(10 * value + text[at] - _ZERO, _TOO_LARGE)
        at += 1
    return (value if at > first and value < _TOO_LARGE else NONE), at


@inlined_kernel
def _parse_entry(text: Bytes, at: int, end: int, is_xa: bool, out: Longs) -> bool:
    """SA is `contig,position,strand,CIGAR,mapq,NM`, and XA is `contig,±position,CIGAR,NM`."""
    out[NAME_START] = at
    while at < end and text[at] != _COMMA:
        at += 1
    out[NAME_END] = at
    position, after = _number(text, at + 1 + is_xa, end)
    strand_at = at + 1 if is_xa else after + 1
    at = after + (1 if is_xa else 3)
    if position < 1 or at >= end or text[after] != _COMMA or text[at - 1] != _COMMA:
        return False
    if text[strand_at] != _PLUS and text[strand_at] != _MINUS:
        return False
    out[START], out[REVERSE] = position - 1, text[strand_at] == _MINUS
    while at < end and text[at] != _COMMA:
        length, at = _number(text, at, end)
        if length == NONE or at == end:
            return False
        operation = text[at]
        if _IS_CLIP[operation]:
            out[RIGHT_CLIP if out[SPAN] or out[ALIGNED] else LEFT_CLIP] += length
        elif not (_CONSUMES_READ[operation] or _CONSUMES_REFERENCE[operation]):
            return False
        out[SPAN] += length * _CONSUMES_REFERENCE[operation]
        out[ALIGNED] += length * _CONSUMES_READ[operation]
        at += 1
    if not is_xa:
        out[MAPQ], at = _number(text, at + 1, end)
    out[EDIT_DISTANCE], at = _number(text, at + 1, end)
    return bool(out[SPAN] > 0 and out[ALIGNED] > 0 and out[MAPQ] != NONE)


@inlined_kernel
def parse_entries(text: Bytes, offsets: Longs, is_xa: bool, out: Longs) -> int:
    """Fill a row of `out`, which starts as zeros, from each entry; a malformed one gets no span."""
    count = 0
    for row in range(len(offsets) - 1):
        at = offsets[row]
        while at < offsets[row + 1]:
            end = at
            while end < offsets[row + 1] and text[end] != _SEMICOLON:
                end += 1
            if end > at:
                out[count, ROW] = row
                if not _parse_entry(text, at, end, is_xa, out[count]):
                    out[count, SPAN] = 0
                count += 1
            at = end + 1
    return count
