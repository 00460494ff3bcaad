"""One read's alignment at one place, and its likelihood."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import edlib
import numpy as np

from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.tables import CONTIG_STRIDE, Region
from mbsv.tools.records import Read

Cigar = tuple[tuple[int, str], ...]

VARIANT_RATE = 2e-4
"""Variants per base that too few reads show for `adversarial` to find them: one in five."""
GAP_OPEN_COST, GAP_BASE_COST = -math.log(1e-4), -math.log(0.5)
CLIP_COST, CLIPPED_BASE_COST = -math.log(1e-2), -math.log(0.25)
BASE_BITS = 3
"""Enough of a base's ASCII code to tell A, C, G, T and N apart."""

_DEFAULT_QUALITY = 25
_MISMATCH_COSTS = [-math.log((min(10 ** (-q / 10), 0.75) + VARIANT_RATE) / 3) for q in range(256)]
_SEED_LENGTH = 24
_MAX_HITS = 20
"""Copies sought in one interval. With more, no choice among them could be confident."""
_INDEL_ROOM = 20
_MAX_DIVERGENCE = 0.1
_CIGAR_STEP = re.compile(r"(\d+)([MIDNSH=X])")
_BWA_MISMATCH, _BWA_GAP_OPEN = 4, 6


@lru_cache(maxsize=1024)
def parse_cigar(text: str) -> Cigar:
    """With M for every aligned base, and soft clips for hard ones."""
    steps: list[tuple[int, str]] = []
    for digits, letter in _CIGAR_STEP.findall(text):
        operation = {"=": "M", "X": "M", "H": "S"}.get(letter, letter)
        earlier = steps.pop()[0] if steps and steps[-1][1] == operation else 0
        steps.append((earlier + int(digits), operation))
    return tuple(steps)


def cigar_text(cigar: Cigar) -> str:
    return "".join(f"{length}{operation}" for length, operation in cigar)


def length_of(cigar: Cigar, operations: str) -> int:
    return sum(length for length, operation in cigar if operation in operations)


class Mismatch(NamedTuple):
    site: int
    """Its place on the axis and the read's base, in one number."""
    cost: float


class Alignment(NamedTuple):
    contig: int
    start: int
    end: int
    reverse: bool
    cigar: Cigar
    mismatches: tuple[Mismatch, ...]

    @property
    def span(self) -> tuple[int, int]:
        """On the axis of all contigs."""
        return self.contig * CONTIG_STRIDE + self.start, self.contig * CONTIG_STRIDE + self.end

    @property
    def middle(self) -> int:
        return sum(self.span) // 2

    @property
    def edit_distance(self) -> int:
        return len(self.mismatches) + length_of(self.cigar, "ID")

    @property
    def score(self) -> int:
        """As BWA-MEM scores it."""
        gaps = sum(_BWA_GAP_OPEN + length for length, kind in self.cigar if kind in "ID")
        return length_of(self.cigar, "M") - (1 + _BWA_MISMATCH) * len(self.mismatches) - gaps

    def is_at(self, other: Self) -> bool:
        """Whether the two differ only in their gaps and clips."""
        if (self.contig, self.reverse) != (other.contig, other.reverse):
            return False
        return not {*self._unclipped()}.isdisjoint(other._unclipped())

    def _unclipped(self) -> tuple[int, int]:
        return (
            self.start - length_of(self.cigar[:1], "S"),
            -self.end - length_of(self.cigar[-1:], "S"),
        )

    @property
    def gap_cost(self) -> float:
        """Minus the log likelihood of its gaps and clips."""
        gaps = (GAP_OPEN_COST + GAP_BASE_COST * size for size, kind in self.cigar if kind in "ID")
        clips = (CLIP_COST + CLIPPED_BASE_COST * size for size, kind in self.cigar if kind == "S")
        return sum(gaps) + sum(clips)


@dataclass(frozen=True)
class Query:
    """A primary record's bases, ready to be aligned on either strand."""

    read: Read
    reference: Reference

    @cached_property
    def _strands(self) -> dict[bool, tuple[bytes, bytes]]:
        """Bases and qualities in the reference's direction, by whether the read is reversed."""
        bases = (self.read.query_sequence or "").upper()
        qualities = bytes(self.read.query_qualities or [_DEFAULT_QUALITY] * len(bases))
        return {
            self.read.is_reverse: (bases.encode(), qualities),
            not self.read.is_reverse: (reverse_complement(bases.encode()), qualities[::-1]),
        }

    def at(self, contig: int, start: int, reverse: bool, cigar: Cigar) -> Alignment | None:
        """The alignment that an aligner reported; None if it does not fit the read or contig."""
        bases, qualities = self._strands[reverse]
        end = start + length_of(cigar, "MDN")
        fits = 0 <= start < end <= self.reference.contigs.lengths[contig]
        if not fits or length_of(cigar, "MIS") != len(bases):
            return None
        target = self.reference.fetch(Region(contig, start, end))
        mismatches = []
        offset = position = 0
        for length, operation in cigar:
            ours, theirs = bases[offset : offset + length], target[position : position + length]
            if operation == "M" and ours != theirs:
                differs = np.frombuffer(ours, np.uint8) != np.frombuffer(theirs, np.uint8)
                for step in np.flatnonzero(differs).tolist():
                    place = contig * CONTIG_STRIDE + start + position + step
                    cost = _MISMATCH_COSTS[qualities[offset + step]]
                    mismatches.append(Mismatch(place << BASE_BITS | ours[step] & 7, cost))
            offset += length * (operation in "MIS")
            position += length * (operation in "MDN")
        return Alignment(contig, start, end, reverse, cigar, tuple(mismatches))

    def within(self, region: Region, target: bytes, reverse: bool) -> Iterator[Alignment]:
        """Alignments to `target`, the bases of `region`, wherever it holds a seed of the read."""
        bases = self._strands[reverse][0]
        for diagonal in _seeded_diagonals(bases, target):
            low = max(diagonal - _INDEL_ROOM, 0)
            window = target[low : max(diagonal + len(bases) + _INDEL_ROOM, 0)]
            if diagonal >= 0 and target.startswith(bases, diagonal):
                start, cigar = diagonal, parse_cigar(f"{len(bases)}M")
            else:
                found = edlib.align(bases, window, "HW", "path", int(_MAX_DIVERGENCE * len(bases)))
                if found["editDistance"] < 0:
                    continue
                start, cigar = low + found["locations"][0][0], parse_cigar(found["cigar"])
            options = [
                self.at(region.contig, region.start + start, reverse, _ends_clipped(cigar)),
                # Edit distance takes a gap for as likely as a mismatch, so try with none too.
                self.at(region.contig, region.start + diagonal, reverse, ((len(bases), "M"),))
                if len(cigar) > 1
                else None,
            ]
            if fitting := [option for option in options if option]:
                yield min(
                    fitting,
                    key=lambda option: (
                        option.gap_cost + sum(each.cost for each in option.mismatches)
                    ),
                )

    def mismatch_text(self, alignment: Alignment) -> str:
        """The MD tag."""
        target = self.reference.fetch(Region(*alignment[:3])).decode()
        origin = alignment.contig * CONTIG_STRIDE + alignment.start
        wrong = {(mismatch.site >> BASE_BITS) - origin for mismatch in alignment.mismatches}
        parts, run, position = [], 0, 0
        for length, operation in alignment.cigar:
            if operation == "D":
                parts.append(f"{run}^{target[position : position + length]}")
                run = 0
            for at in range(position, position + length * (operation == "M")):
                parts += [f"{run}{target[at]}"] * (at in wrong)
                run = 0 if at in wrong else run + 1
            position += length * (operation in "MDN")
        return f"{''.join(parts)}{run}"


def _seeded_diagonals(bases: bytes, target: bytes) -> list[int]:
    """Where the read would start in `target`, by each exact match of a piece of it."""
    diagonals: set[int] = set()
    for offset in range(0, len(bases) - _SEED_LENGTH + 1, _SEED_LENGTH):
        seed = bases[offset : offset + _SEED_LENGTH]
        found = target.find(seed)
        while found >= 0 and len(diagonals) < _MAX_HITS:
            diagonals.add(found - offset)
            found = target.find(seed, found + 1)
    return sorted(diagonals)


def _ends_clipped(cigar: Cigar) -> Cigar:
    last = len(cigar) - 1
    return tuple(
        (length, "S" if operation == "I" and number in (0, last) else operation)
        for number, (length, operation) in enumerate(cigar)
    )
