"""BGZF, the blocked gzip of BAM files (SAM specification, section 4.1)."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO

import deflate

GZIP_MAGIC = b"\x1f\x8b"
END_OF_FILE = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
MAX_BLOCK_SIZE = 1 << 16
WITHIN_BLOCK_BITS = 16
"""A virtual offset is a block's place in the file, then this many bits of place in the block."""

_LARGEST_READ = 1 << 18
"""Reads from the file double up to this, so that a look at one block stays cheap."""
_TABLES = 320
"""Bytes enough for the Huffman tables that open a compressed stream."""
_HEADER = struct.Struct("<4s8x4sH")
_MAGIC = GZIP_MAGIC + b"\x08\x04"
_SIZE_FIELD = b"BC\x02\x00"


class DamageError(Exception):
    """Bytes that break their format. The reader that knows the file's name reports it."""


def is_bgzf(head: bytes) -> bool:
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[:2] == (_MAGIC, _SIZE_FIELD)


def blocks(stream: IO[bytes], offset: int = 0, end: int = 2**63) -> Iterator[tuple[int, bytearray]]:
    """The place and content of each block that starts from `offset` to before `end`, with its
    checksum verified."""
    unread, size = memoryview(b""), MAX_BLOCK_SIZE
    while offset < end:
        if len(unread) < _HEADER.size or len(unread) < _block_size(unread, offset):
            stream.seek(offset)
            size = min(size, end - offset + MAX_BLOCK_SIZE)
            unread, size = memoryview(stream.read(size)), min(2 * size, _LARGEST_READ)
            if not unread:
                return
        block = unread[: _block_size(unread, offset)]
        try:
            content = deflate.gzip_decompress(block, MAX_BLOCK_SIZE)
        except (deflate.DeflateError, ValueError):
            raise DamageError(f"the block at byte {offset:,} does not decompress") from None
        yield offset, content
        offset, unread = offset + len(block), unread[len(block) :]


def block_end(stream: IO[bytes], offset: int) -> int:
    stream.seek(offset)
    return offset + _block_size(memoryview(stream.read(_HEADER.size)), offset)


def block_head(stream: IO[bytes], offset: int, size: int) -> bytes:
    """A block's first bytes at most, unverified, for a fraction of the cost of them all."""
    stream.seek(offset + _HEADER.size)
    try:
        return zlib.decompressobj(-zlib.MAX_WBITS).decompress(stream.read(size + _TABLES), size)
    except zlib.error:
        return b""


def _block_size(head: memoryview, offset: int) -> int:
    if len(head) >= _HEADER.size:
        magic, field, size = _HEADER.unpack_from(head)
        if magic == _MAGIC and field == _SIZE_FIELD and size + 1 >= len(END_OF_FILE):
            return int(size + 1)
    raise DamageError(f"no compressed block starts at byte {offset:,}")


def between(stream: IO[bytes], begin: int, end: int = 2**63) -> Iterator[tuple[int, memoryview]]:
    """The content from one virtual offset to another, a block at a time, each with its own."""
    first, skip = divmod(begin, 1 << WITHIN_BLOCK_BITS)
    last, keep = divmod(end, 1 << WITHIN_BLOCK_BITS)
    for offset, content in blocks(stream, first, last + (keep > 0)):
        piece = memoryview(content)[skip : keep if offset == last else None]
        yield offset << WITHIN_BLOCK_BITS | skip, piece
        skip = 0
