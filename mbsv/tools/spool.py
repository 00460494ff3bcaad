"""Scratch files that bring together what belongs together, in bounded memory."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io.htslib import SamtoolsError
from mbsv.tables import Integers

_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio, which spreads any keys evenly."""


@dataclass(frozen=True)
class Spool:
    """Pickles, each filed under a kind and one of `num_parts` shares of some key."""

    folder: Path
    num_parts: int

    @classmethod
    @contextmanager
    def temporary(cls, num_parts: int) -> Iterator[Self]:
        with tempfile.TemporaryDirectory(prefix="mbsv-") as folder:
            yield cls(Path(folder), num_parts)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Blame the folder for a failure, which would otherwise pass for one of the input."""
        try:
            yield
        except (OSError, SamtoolsError):
            raise InputError(
                f"{self.folder.parent} has no room for scratch files. Free some, or set TMPDIR."
            ) from None

    def shares(self, keys: Integers) -> Iterator[tuple[int, Integers]]:
        """Each part that holds any of these keys, and the rows that it holds."""
        part = (keys.astype(np.uint64) * _SCRAMBLER >> 32) % self.num_parts
        order = np.argsort(part, kind="stable")
        parts, firsts = np.unique(part[order], return_index=True)
        yield from zip(parts.tolist(), np.split(order, firsts[1:]), strict=False)

    def add(self, kind: str, part: int, item: object) -> None:
        with self.writing(), (self.folder / f"{kind}.{part}").open("ab") as file:
            pickle.dump(item, file)

    def items(self, kind: str, part: int) -> Iterator[Any]:
        path = self.folder / f"{kind}.{part}"
        if path.exists():
            with path.open("rb") as file:
                while file.peek(1):
                    yield pickle.load(file)
