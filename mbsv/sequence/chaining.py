"""Recurrence plots: the k-mers that a read shares with a target, and the diagonals that they form.

Positions on the target are signed, so that they rise along a read on either strand: the interval
[start, end) is [-end, -start) when it is read inverted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.sequence import chaining_kernels
from mbsv.sequence.kmers import encode
from mbsv.tables import NONE, Integers

KMER_SIZE = 12
"""One k-mer in five survives 13% errors, and one in 200 is in 40 kb of target by chance."""


class Diagonal(NamedTuple):
    """An interval of a read that follows the target without a break."""

    read_start: int
    read_end: int
    start: int
    end: int
    matched: int

    @property
    def is_inverted(self) -> bool:
        return self.start < 0

    @property
    def span(self) -> tuple[int, int]:
        """Start and end on the forward strand."""
        return (-self.end, -self.start) if self.is_inverted else (self.start, self.end)

    @property
    def density(self) -> float:
        return self.matched / (self.read_end - self.read_start)


class Target:
    """Intervals of sequence, each given with its start, indexed by their k-mers."""

    def __init__(self, intervals: Sequence[tuple[int, bytes]], kmer_size: int = KMER_SIZE) -> None:
        self.kmer_size = kmer_size
        self._kmers = encode(b"N".join(bases for _, bases in intervals), kmer_size)
        self._positions = np.concatenate(
            [np.arange(start, start + len(bases) + 1) for start, bases in intervals]
        )
        self._heads = np.full(2 << len(self._kmers).bit_length(), NONE, np.int32)
        self._links = np.empty(len(self._kmers), np.int32)
        chaining_kernels.index_kmers(self._kmers, self._heads, self._links)

    def dots(self, read: bytes, step: int = 1) -> tuple[Integers, Integers]:
        """Where every `step`-th k-mer starts in the read, and, signed, in the target."""
        kmers = encode(read, self.kmer_size)
        dots = np.empty((2, (len(kmers) // step + 1) * chaining_kernels.MAX_OCCURRENCES), np.int64)
        index = self._kmers, self._heads, self._links
        count = chaining_kernels.find_dots(
            kmers, step, index, self._positions, self.kmer_size, dots
        )
        return dots[0, :count], dots[1, :count]

    def chain(self, read: bytes, step: int = 1) -> list[Diagonal]:
        """The diagonals that best explain the read, in its order."""
        along, across = self.dots(read, step)
        pieces = np.empty((len(along), len(Diagonal._fields)), np.int64)
        count = chaining_kernels.chain_dots(along, across, self.kmer_size, pieces)
        return [Diagonal(*piece) for piece in pieces[:count][::-1].tolist()]


def bridge(pieces: Sequence[Diagonal], max_shift: float, drift_rate: float = 0.0) -> list[Diagonal]:
    """Join neighbours that lie on one diagonal, give or take the shift and the drift between."""
    joined = list(pieces[:1])
    for piece in pieces[1:]:
        last = joined[-1]
        along, across = piece.read_start - last.read_end, piece.start - last.end
        allowed = max_shift + drift_rate * max(0, min(along, across))
        if piece.is_inverted == last.is_inverted and abs(along - across) <= allowed:
            matched = last.matched + piece.matched
            joined[-1] = Diagonal(last.read_start, piece.read_end, last.start, piece.end, matched)
        else:
            joined.append(piece)
    return joined
