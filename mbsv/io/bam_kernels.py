"""Kernels over raw BAM records (SAM specification, section 4.2).

`walk_records` and `parse_records` trust no length that they read. The others take only places
that those two have checked.
"""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel, kernel
from mbsv.tables import NONE

Bytes = NDArray[np.uint8]
Longs = NDArray[np.int64]

(
    CONTIG, START, END, FLAG, MAPQ, MATE_CONTIG, MATE_START, TEMPLATE_LENGTH, READ_ID, READ_GROUP,
    READ_LENGTH, LEFT_CLIP, RIGHT_CLIP, EDIT_DISTANCE, SCORE, HAPLOTYPE, PHASE_SET,
    RECORD_AT, CIGAR_AT, NUM_OPERATIONS, SEQUENCE_AT, SEQUENCE_LENGTH, NUM_FIELDS,
) = range(23)  # fmt: skip

SOUND, BAD_LENGTH, BAD_POSITION, BAD_CIGAR, BAD_TAG, PAST_STOP = range(6)

NAME_LENGTH_OFFSET = 12
NAME_OFFSET = 36
"""A record's name follows its length and its fixed fields."""
MAX_RECORD_SIZE = 1 << 29
"""A hundred times the longest read yet sequenced."""

_UNMAPPED, _SOFT_CLIP, _HARD_CLIP, _LAST_OPERATION = 4, 4, 5, 8
ON_STORED_BASES, ON_REFERENCE = 0b110010011, 0b110001101
_NM, _AS, _HP, _PS, _RG, _CG = np.frombuffer(b"NMASHPPSRGCG", "<u2").tolist()
_TEXT, _HEX, _ARRAY = b"ZHB"
_WIDTH = np.zeros(256, np.int64)
_WIDTH[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
_IS_INTEGER = np.isin(np.arange(256), list(b"cCsSiI"))
_IS_SIGNED = np.isin(np.arange(256), list(b"csi"))
_A, _C, _G, _T, _N = b"ACGTN"
_FNV_PRIME = 0x100000001B3


@inlined_kernel
def _byte(data: Bytes, at: int) -> int:
    # An unsigned index spares numba's test for a negative one.
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@inlined_kernel
def _uint16(data: Bytes, at: int) -> int:
    return _byte(data, at) | _byte(data, at + 1) << 8


@inlined_kernel
def _uint32(data: Bytes, at: int) -> int:
    return _uint16(data, at) | _uint16(data, at + 2) << 16


@inlined_kernel
def _int32(data: Bytes, at: int) -> int:
    return _uint32(data, at) << 32 >> 32


@inlined_kernel
def hash_text(data: Bytes, start: int, end: int) -> int:
    """FNV-1a, stirred at the end so that any of its bits can stand for a random draw."""
    value = end - start
    for at in range(start, end):
        value = (value ^ _byte(data, at)) * _FNV_PRIME
    for _ in range(2):
        value = (value ^ (value >> 32 & 0xFFFFFFFF)) * 0x2545F4914F6CDD1D
    return value ^ (value >> 32 & 0xFFFFFFFF)


@inlined_kernel
def _tag_end(data: Bytes, at: int, end: int) -> int:
    """Where the tag at `at` ends: past `end` if it is malformed."""
    if at + 4 > end:
        return end + 1
    kind = _byte(data, at + 2)
    if _WIDTH[kind]:
        return at + 3 + _WIDTH[kind]  # type: ignore[no-any-return]
    if kind == _TEXT or kind == _HEX:  # noqa: SIM109
        at += 3
        while at < end and _byte(data, at):
            at += 1
        return at + 1
    if kind == _ARRAY and at + 8 <= end and _WIDTH[_byte(data, at + 3)]:
        return at + 8 + _WIDTH[_byte(data, at + 3)] * _uint32(data, at + 4)  # type: ignore[no-any-return]
    return end + 1


@inlined_kernel
def _tag_integer(data: Bytes, at: int) -> int:
    kind = _byte(data, at + 2)
    if not _IS_INTEGER[kind]:
        return NONE
    value = 0
    for place in range(_WIDTH[kind]):
        value |= _byte(data, at + 3 + place) << 8 * place
    spare_bits = 64 - 8 * _WIDTH[kind] if _IS_SIGNED[kind] else 0
    return value << spare_bits >> spare_bits


@inlined_kernel
def walk_records(
    data: Bytes, at: int, size: int, stop_contig: int, stop_position: int
) -> tuple[int, int, int]:
    """Step over the whole records of `data[at:size]` that start before the stop.

    Returns where the last of them ends, their number, and a status.
    """
    count = 0
    while at + NAME_OFFSET <= size:
        length = _uint32(data, at) + 4
        if length <= NAME_OFFSET or length > MAX_RECORD_SIZE:
            return at, count, BAD_LENGTH
        # Unsigned, so that the unplaced reads of contig -1 come last.
        contig, start = _uint32(data, at + 4), _int32(data, at + 8)
        if contig > stop_contig or (contig == stop_contig and start >= stop_position):
            return at, count, PAST_STOP
        if at + length > size:
            break
        at += length
        count += 1
    return at, count, SOUND


@inlined_kernel
def _parse_tags(data: Bytes, at: int, end: int, groups: Longs, fields: Longs, row: int) -> int:
    for field in range(EDIT_DISTANCE, PHASE_SET + 1):
        fields[field, row] = NONE
    fields[READ_GROUP, row] = NONE
    fields[HAPLOTYPE, row] = 0
    while at < end:
        following = _tag_end(data, at, end)
        if following > end:
            return BAD_TAG
        key, kind = _uint16(data, at), _byte(data, at + 2)
        if key == _NM:
            fields[EDIT_DISTANCE, row] = _tag_integer(data, at)
        elif key == _AS:
            fields[SCORE, row] = _tag_integer(data, at)
        elif key == _HP:
            fields[HAPLOTYPE, row] = max(_tag_integer(data, at), 0)
        elif key == _PS:
            fields[PHASE_SET, row] = _tag_integer(data, at)
        elif key == _RG and kind == _TEXT:
            name = hash_text(data, at + 3, following - 1)
            for group in range(len(groups)):
                if groups[group] == name:
                    fields[READ_GROUP, row] = group
                    break
        elif key == _CG and kind == _ARRAY and _WIDTH[_byte(data, at + 3)] == 4:
            # A CIGAR too long for its field leaves a clip of the whole read in its place.
            whole_clip = fields[SEQUENCE_LENGTH, row] << 4 | _SOFT_CLIP
            if fields[NUM_OPERATIONS, row] and _uint32(data, fields[CIGAR_AT, row]) == whole_clip:
                fields[CIGAR_AT, row] = at + 8
                fields[NUM_OPERATIONS, row] = _uint32(data, at + 4)
        at = following
    return SOUND


@inlined_kernel
def _parse_cigar(data: Bytes, fields: Longs, row: int) -> int:
    first, count = fields[CIGAR_AT, row], fields[NUM_OPERATIONS, row]
    stored = covered = hard = highest = 0
    for number in range(count):
        word = _uint32(data, first + 4 * number)
        operation, length = word & 15, word >> 4
        stored += length * (ON_STORED_BASES >> operation & 1)
        covered += length * (ON_REFERENCE >> operation & 1)
        hard += length * (operation == _HARD_CLIP)
        highest = max(highest, operation)
    unclipped = count
    for side in range(2):
        clip = 0
        for number in range(unclipped):
            word = _uint32(data, first + 4 * (count - 1 - number if side else number))
            if word & 15 != _SOFT_CLIP and word & 15 != _HARD_CLIP:
                break
            clip += word >> 4
            unclipped -= 1
        fields[LEFT_CLIP + side, row] = clip
    aligned = count > 0 and not fields[FLAG, row] & _UNMAPPED
    sequence_length = fields[SEQUENCE_LENGTH, row]
    fields[END, row] = fields[START, row] + (max(covered, 1) if aligned else 1)
    fields[READ_LENGTH, row] = stored + hard if aligned else sequence_length
    if highest > _LAST_OPERATION or (aligned and sequence_length and stored != sequence_length):
        return BAD_CIGAR
    return SOUND


@inlined_kernel
def parse_records(data: Bytes, num_contigs: int, groups: Longs, fields: Longs) -> int:
    """Fill a column of `fields` from each record that `walk_records` stepped over.

    `groups` holds the hash of each read group's ID. Returns a status.
    """
    at = 0
    for row in range(fields.shape[1]):
        end = at + 4 + _uint32(data, at)
        cigar_at = at + NAME_OFFSET + _byte(data, at + NAME_LENGTH_OFFSET)
        sequence_at = cigar_at + 4 * _uint16(data, at + 16)
        sequence_length = _uint32(data, at + 20)
        tags_at = sequence_at + (sequence_length + 1) // 2 + sequence_length
        if tags_at > end or cigar_at == at + NAME_OFFSET:
            return BAD_LENGTH
        contig, start = _int32(data, at + 4), _int32(data, at + 8)
        mate_contig = _int32(data, at + 24)
        if min(contig, start, mate_contig) < NONE or max(contig, mate_contig) >= num_contigs:
            return BAD_POSITION
        fields[CONTIG, row] = contig
        fields[START, row] = start
        fields[MAPQ, row] = _byte(data, at + 13)
        fields[FLAG, row] = _uint16(data, at + 18)
        fields[MATE_CONTIG, row] = mate_contig
        fields[MATE_START, row] = _int32(data, at + 28)
        fields[TEMPLATE_LENGTH, row] = _int32(data, at + 32)
        fields[READ_ID, row] = hash_text(data, at + NAME_OFFSET, cigar_at - 1)
        fields[RECORD_AT, row] = at
        fields[CIGAR_AT, row] = cigar_at
        fields[NUM_OPERATIONS, row] = _uint16(data, at + 16)
        fields[SEQUENCE_AT, row] = sequence_at
        fields[SEQUENCE_LENGTH, row] = sequence_length
        status = _parse_tags(data, tags_at, end, groups, fields, row)
        status = status or _parse_cigar(data, fields, row)
        if status:
            return status
        at = end
    return SOUND


@inlined_kernel
def keep_rows(fields: Longs, rows: Longs, out: Longs) -> None:
    """Copy these records' fields to `out`, which may overlie the front of `fields`."""
    for field in range(NUM_FIELDS):
        for place in range(len(rows)):
            out[field, place] = fields[field, np.uint64(rows[place])]


@inlined_kernel
def find_tags(data: Bytes, record_at: Longs, tags_at: Longs, key: int, found: Longs) -> None:
    """Fill `found` with where each record's tag has its value, its text's length, its integer."""
    for row in range(len(record_at)):
        at, end = tags_at[row], record_at[row] + 4 + _uint32(data, record_at[row])
        found[0, row], found[1, row], found[2, row] = NONE, 0, NONE
        while at < end:
            following = _tag_end(data, at, end)
            if _uint16(data, at) == key:
                found[0, row] = at + 3
                found[1, row] = following - at - 4 if _byte(data, at + 2) == _TEXT else 0
                found[2, row] = _tag_integer(data, at)
                break
            at = following


@inlined_kernel
def span(words: NDArray[np.uint32], operations: int) -> int:
    """The bases in those operations of a CIGAR that have a bit in `operations`."""
    total = np.uint32(0)  # As narrow as the words, so that a vector holds more of them.
    for index in range(len(words)):
        is_counted = np.uint32(operations) >> np.uint32(words[index] & 15) & np.uint32(1)
        total = np.uint32(total + np.uint32(words[index] >> 4) * np.uint32(is_counted))
    return np.int64(total)  # type: ignore[return-value]


@inlined_kernel
def find_holes(data: Bytes, fields: Longs, rows: Longs, min_length: int, holes: Longs) -> int:
    """Fill `holes`, while there is room, as `Batch.holes` gives them. Returns their number."""
    count = 0
    for row in rows:
        position, first = fields[START, row], fields[CIGAR_AT, row]
        for number in range(fields[NUM_OPERATIONS, row]):
            word = _uint32(data, first + 4 * number)
            operation, length = word & 15, word >> 4
            if length * ((ON_REFERENCE & ~ON_STORED_BASES) >> operation & 1) >= min_length:
                if count < len(holes):
                    holes[count, 0], holes[count, 1] = row, position
                    holes[count, 2] = position + length
                count += 1
            position += length * (ON_REFERENCE >> operation & 1)
    return count


@inlined_kernel
def gather(data: Bytes, starts: Longs, offsets: Longs, out: Bytes) -> None:
    """Fill `out[offsets[i]:offsets[i + 1]]` with the bytes at `starts[i]`."""
    for row in range(len(starts)):
        source, target = data[starts[row] :], out[offsets[row] : offsets[row + 1]]
        for place in range(len(target)):
            target[place] = source[place]


@inlined_kernel
def _base_of(code: int) -> int:
    """By comparisons, which unlike a table can be made for many bases at once."""
    base = _A if code == 1 else _N
    base = _C if code == 2 else base
    base = _G if code == 4 else base
    return _T if code == 8 else base


@inlined_kernel
def decode_bases(data: Bytes, starts: Longs, offsets: Longs, out: Bytes) -> None:
    """As `gather`, but for bases of four bits each, with `starts` counted in half bytes."""
    for row in range(len(starts)):
        first, target = starts[row], out[offsets[row] : offsets[row + 1]]
        odd = first & 1 & (len(target) > 0)
        if odd:
            target[0] = _base_of(_byte(data, first >> 1) & 15)
        source, pairs = data[first + 1 >> 1 :], target[odd:]
        for place in range(len(pairs) // 2):
            pairs[2 * place] = _base_of(source[place] >> 4)
            pairs[2 * place + 1] = _base_of(source[place] & 15)
        if len(pairs) & 1:
            pairs[-1] = _base_of(source[len(pairs) // 2] >> 4)


@kernel
def whole_reads(data: Bytes, fields: Longs, rows: Longs) -> tuple[Bytes, Bytes, Longs]:
    """These records' bases, their qualities, and the offsets that cut both."""
    offsets = np.zeros(len(rows) + 1, np.int64)
    half_bytes, scores_at = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    for place, row in enumerate(rows):
        at, length = fields[SEQUENCE_AT, row], fields[SEQUENCE_LENGTH, row]
        offsets[place + 1] = offsets[place] + length
        half_bytes[place], scores_at[place] = 2 * at, at + (length + 1) // 2
    bases, scores = np.empty(offsets[-1], np.uint8), np.empty(offsets[-1], np.uint8)
    decode_bases(data, half_bytes, offsets, bases)
    gather(data, scores_at, offsets, scores)
    return bases, scores, offsets
