"""Find, check and hash the barcode in a BX tag or at the end of a read's name."""

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Integers

_TELL_SEQ_LENGTH = 18
_HAPLOTAG_LENGTH = 12
_A, _C, _D, _G, _N, _T = b"ACDGNT"
_ZERO, _NINE, _UNDERSCORE, _HASH, _SLASH, _DASH = b"09_#/-"
_OTHER, _VALID, _INVALID = range(3)
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


@kernel
def _as_haplotag(text: Integers, start: int, end: int) -> int:
    """Four segments such as A01; a segment of 00 was not recognised."""
    if end - start != _HAPLOTAG_LENGTH:
        return _OTHER
    verdict = _VALID
    for at in range(start, end, 3):
        tens, units = text[at + 1], text[at + 2]
        if not (_A <= text[at] <= _D and _ZERO <= tens <= _NINE and _ZERO <= units <= _NINE):
            return _OTHER
        if tens == _ZERO and units == _ZERO:
            verdict = _INVALID
    return verdict


@kernel
def _as_stlfr(text: Integers, start: int, end: int) -> int:
    """Three numbers joined by underscores; a 0 was not recognised."""
    verdict, num_segments, num_digits, is_zero = _VALID, 0, 0, True
    for at in range(start, end + 1):
        if at < end and _ZERO <= text[at] <= _NINE:
            num_digits += 1
            is_zero = is_zero and text[at] == _ZERO
        elif num_digits and (at == end or text[at] == _UNDERSCORE):
            verdict = _INVALID if is_zero else verdict
            num_segments, num_digits, is_zero = num_segments + 1, 0, True
        else:
            return _OTHER
    return verdict if num_segments == 3 else _OTHER


@kernel
def _as_tell_seq(text: Integers, start: int, end: int) -> int:
    """Eighteen bases; an N was not recognised."""
    if end - start != _TELL_SEQ_LENGTH:
        return _OTHER
    verdict = _VALID
    for at in range(start, end):
        base = text[at]
        if base == _N:
            verdict = _INVALID
        elif base != _A and base != _C and base != _G and base != _T:
            return _OTHER
    return verdict


@kernel
def _hash_text(text: Integers, start: int, end: int) -> np.uint64:
    """FNV-1a, made odd so that it is never 0."""
    value = _FNV_OFFSET
    for at in range(start, end):
        value = (value ^ np.uint64(text[at])) * _FNV_PRIME
    return value | np.uint64(1)


@kernel
def _hash_tag(text: Integers, start: int, end: int) -> np.uint64:
    stem = start
    while stem < end and text[stem] != _DASH:
        stem += 1
    verdict = max(
        _as_haplotag(text, start, stem),
        _as_stlfr(text, start, stem),
        _as_tell_seq(text, start, stem),
    )
    return np.uint64(0) if verdict == _INVALID else _hash_text(text, start, end)


@kernel
def _hash_name(text: Integers, start: int, end: int) -> np.uint64:
    if end - start > 2 and text[end - 2] == _SLASH:
        end -= 2
    at = end
    while at > start and (_ZERO <= text[at - 1] <= _NINE or text[at - 1] == _UNDERSCORE):
        at -= 1
    if at > start and text[at - 1] == _HASH and _as_stlfr(text, at, end) == _VALID:
        return _hash_text(text, at, end)
    at = end - _TELL_SEQ_LENGTH
    if at >= start and _as_tell_seq(text, at, end) == _VALID:
        return _hash_text(text, at, end)
    return np.uint64(0)


@kernel
def hash_barcodes(
    names: Integers, name_offsets: Integers, tags: Integers, tag_offsets: Integers, out: Integers
) -> None:
    """Fill `out` with each read's barcode, or 0. A tag outranks the name."""
    for row in range(len(out)):
        if tag_offsets[row + 1] > tag_offsets[row]:
            out[row] = _hash_tag(tags, tag_offsets[row], tag_offsets[row + 1])
        else:
            out[row] = _hash_name(names, name_offsets[row], name_offsets[row + 1])


@kernel
def hash_missing(names: Integers, offsets: Integers, out: Integers) -> None:
    """Replace each 0 in `out` with the hash of the read's whole name."""
    for row in range(len(out)):
        if out[row] == 0:
            out[row] = _hash_text(names, offsets[row], offsets[row + 1])
