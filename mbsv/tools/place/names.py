"""Which read names are ambiguous, remembered from one pass over the file to the next."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

_NAME_BITS = 1 << 30


@dataclass(frozen=True, eq=False)
class NameSet:
    """A set of read names in fixed memory. It may claim a few that were never added."""

    bits: bytearray = field(default_factory=lambda: bytearray(_NAME_BITS // 8))

    @staticmethod
    def code(name: str) -> int:
        return zlib.crc32(name.encode()) % _NAME_BITS

    def add(self, codes: Iterable[int]) -> None:
        for code in codes:
            self.bits[code >> 3] |= 1 << (code & 7)

    def __contains__(self, name: str | None) -> bool:
        code = self.code(name or "")
        return bool(self.bits[code >> 3] >> (code & 7) & 1)
