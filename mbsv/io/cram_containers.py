"""What a CRAM file's containers say of themselves (CRAM specification, sections 7 and 8)."""

from typing import NamedTuple

from mbsv.io.bgzf import DamageError
from mbsv.io.files import InputFile

_HEAD_BYTES = 4096
_RAW = 0
_PRESERVATION_WIDTHS = {b"RN": 1, b"AP": 1, b"RR": 1, b"SM": 5}


class Container(NamedTuple):
    num_records: int
    num_bases: int
    body: int
    """Where its first block starts in the file."""

    @classmethod
    def at(cls, file: InputFile, offset: int, major_version: int) -> "Container":
        head = _Cursor(file, offset + 4)
        *_, num_records = (head.integer() for _ in range(4))
        _, num_bases = head.integer(8), head.integer(8)
        head.integer()
        head.skip_list()
        return cls(num_records, num_bases, offset + 4 + head.at + 4 * (major_version >= 3))

    def needs_fasta(self, file: InputFile, slice_offset: int) -> bool:
        """False if the slice holds its own reference, or all of its reads' bases."""
        header = _Cursor(file, self.body + slice_offset)
        if not header.opens_raw_block():
            return True
        for width in (4, 4, 4, 4, 8, 4):
            header.integer(width)
        header.skip_list()
        return header.integer() < 0 and self._refers(file)

    def _refers(self, file: InputFile) -> bool:
        header = _Cursor(file, self.body)
        if header.opens_raw_block():
            header.integer()
            for _ in range(header.integer()):
                key = header.take(2)
                value = header.take(_PRESERVATION_WIDTHS.get(key) or header.integer())
                if key == b"RR":
                    return value != b"\0"
        return True


class _Cursor:
    def __init__(self, file: InputFile, offset: int) -> None:
        self._bytes, self.at = file.read(offset, _HEAD_BYTES), 0

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._bytes) - self.at:
            raise DamageError("a container's header is cut short")
        self.at += size
        return self._bytes[self.at - size : self.at]

    def integer(self, width: int = 4) -> int:
        """ITF-8, or with a `width` of 8, LTF-8. The leading ones count the bytes that follow."""
        (first,) = self.take(1)
        more = min(8 - (first ^ 0xFF).bit_length(), width)
        rest = int.from_bytes(self.take(more))
        if more == width == 4:
            value = (first & 15) << 28 | rest >> 8 << 4 | rest & 15
            return value - (value >> 31 << 32)
        return (first & 0x7F >> more) << 8 * more | rest

    def skip_list(self) -> None:
        for _ in range(self.integer()):
            self.integer()

    def opens_raw_block(self) -> bool:
        method, _ = self.take(2)
        for _ in range(3):
            self.integer()
        return method == _RAW
