"""Scratch files that bring each barcode's molecules and reads together, in bounded memory."""

import pickle
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mbsv.tables import Integers

_NAME_BITS = 1 << 30
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio, which spreads any keys evenly."""


@dataclass(frozen=True)
class Spool:
    """Pickles, each filed under a kind and one of `num_parts` shares of some key."""

    folder: Path
    num_parts: int

    def shares(self, keys: Integers) -> Iterator[tuple[int, Integers]]:
        """Each part that holds any of these keys, and the rows that it holds."""
        part = (keys.astype(np.uint64) * _SCRAMBLER >> 32) % self.num_parts
        order = np.argsort(part, kind="stable")
        parts, firsts = np.unique(part[order], return_index=True)
        yield from zip(parts.tolist(), np.split(order, firsts[1:]), strict=False)

    def add(self, kind: str, part: int, item: object) -> None:
        with (self.folder / f"{kind}.{part}").open("ab") as file:
            pickle.dump(item, file)

    def items(self, kind: str, part: int) -> Iterator[Any]:
        path = self.folder / f"{kind}.{part}"
        if path.exists():
            with path.open("rb") as file:
                while file.peek(1):
                    yield pickle.load(file)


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
