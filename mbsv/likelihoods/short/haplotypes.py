"""The sequence that an allele would give a chromosome, as far as short reads can see it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.fit_kernels import CLIP_COST
from mbsv.sequence.haplotypes import Part, Segment, Unknown, length_of
from mbsv.sequence.kmer_index import Bytes
from mbsv.tables import Integers

SPACER = 320
"""Unknown bases between pieces, so that a read can hang off either end of one."""
_WIDEST = 100
"""In a wider interval, clips say nothing of one breakpoint, since they need not agree on it."""
_APART = 1 << 24
"""Further than any mate reaches."""


class Tract(NamedTuple):
    """Parts that follow one another on a chromosome."""

    parts: Sequence[Part]
    slack: int = 0
    """How far each join may be from where it is stated."""
    is_cut: tuple[bool, bool] = (False, False)
    """Whether its start, and its end, is a breakpoint too, with that slack."""


class Haplotype(NamedTuple):
    bases: Bytes
    coordinate: Integers
    """Each base's position along the chromosome, which is what insert sizes measure."""
    clip_cost: Bytes
    """Lower where a read is expected to leave the known sequence."""
    dark: tuple[int, int]
    """Coordinates of sequence whose reads are not aligned here."""
    is_inverted: bool


def build(
    genome: LocalReference,
    tracts: Sequence[Tract],
    clip_rate: float = 1.0,
    *,
    is_novel: bool = False,
) -> Haplotype:
    """Lay the tracts out. With `is_novel`, what is not reference is dark.

    Where a join is uncertain, both sides run on past it and reads may be clipped there cheaply, so
    that every read fits whichever position is true.
    """
    pieces: list[tuple[bytes, int, int, int]] = []
    dark: list[int] = []
    for number, tract in enumerate(tracts):
        position = number * _APART
        parts = [part for part in tract.parts if length_of(part) > 0]
        for i, part in enumerate(parts):
            before, after = _slack(tract, parts, i, -1), _slack(tract, parts, i, 1)
            if isinstance(part, Segment):
                bases = part.bases(genome, before, after)
                pieces.append((bases, position - before, 2 * before, 2 * after))
            elif isinstance(part, bytes):
                pieces.append((part, position, before, after))
            if is_novel and not isinstance(part, Segment):
                dark += [position, position + length_of(part)]
            position += length_of(part)
    is_inverted = any(isinstance(p, Segment) and p.reverse for t in tracts for p in t.parts)
    return Haplotype(
        *_joined(pieces, clip_rate), (dark[0], dark[-1]) if dark else (0, 0), is_inverted
    )


def _slack(tract: Tract, parts: Sequence[Part], i: int, step: int) -> int:
    """How uncertain the join between part i and its neighbour on that side is."""
    if not 0 <= i + step < len(parts):
        return tract.slack * tract.is_cut[step > 0]
    return max(tract.slack, 2 * isinstance(parts[i + step], Unknown))


def _joined(
    pieces: list[tuple[bytes, int, int, int]], clip_rate: float
) -> tuple[Bytes, Integers, Bytes]:
    """Pieces, each with its first coordinate and the widths of its two soft ends, in one array."""
    text, starts, reached = bytearray(), [], None
    for bases, coordinate, _, _ in pieces:
        if coordinate != reached:
            text += b"N" * SPACER
        starts.append(len(text))
        text += bases
        reached = coordinate + len(bases)
    text += b"N" * SPACER
    coordinates = np.arange(len(text))
    clip_cost = np.full(len(text), CLIP_COST, np.uint8)
    for start, (bases, coordinate, head, tail) in zip(starts, pieces, strict=True):
        end = start + len(bases)
        coordinates[start:end] += coordinate - start
        for low, high in ((start, start + head), (end - tail, end)):
            if high > low:
                # A clip here is as telling as the library's own clips in such an interval are rare.
                discount = -10 * math.log(clip_rate * (high - low)) if high - low <= _WIDEST else 0
                clip_cost[max(low, 0) : high] = CLIP_COST - min(max(round(discount), 1), CLIP_COST)
    return np.frombuffer(text, np.uint8), coordinates, clip_cost
