"""The sequence that an allele gives a chromosome, as parts of the reference and new bases."""

import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mbsv.io.dna import reverse_complement
from mbsv.io.vcf_records import Bases
from mbsv.tables import Allele, Breakend, Region


class Segment(NamedTuple):
    """Reference sequence, in the direction that the haplotype passes through it."""

    contig: int
    start: int
    end: int
    reverse: bool = False

    @classmethod
    def onward(cls, place: Breakend, length: int) -> "Segment":
        """From a place on, the way that it faces."""
        start = place.position - length * (not place.faces_right)
        return cls(place.contig, start, start + length, not place.faces_right)

    @classmethod
    def behind(cls, place: Breakend, length: int) -> "Segment":
        """From a place back."""
        return cls.onward(place._replace(faces_right=not place.faces_right), length)

    def flipped(self) -> "Segment":
        return self._replace(reverse=not self.reverse)

    def bases(self, genome: Bases, before: int = 0, after: int = 0) -> bytes:
        """Its sequence, with so many more bases before it and after it."""
        left, right = (after, before) if self.reverse else (before, after)
        bases = genome.fetch(Region(self.contig, self.start - left, self.end + right))
        return reverse_complement(bases) if self.reverse else bases


class Unknown(NamedTuple):
    """Bases that nothing has read exactly."""

    length: int


Part = Segment | Unknown | bytes


def haplotype(
    allele: Allele, before: int, after: int, middle: Sequence[Part] | None = None
) -> list[Part]:
    """From so many bases on x's side to so many on y's. `middle` replaces what is inserted."""
    x, y = allele.ends
    if allele.is_inversion:
        x, y = x._replace(faces_right=True), y._replace(faces_right=False)
        middle = [Segment(x.contig, x.position, y.position, reverse=True)]
    elif middle is None:
        middle = [allele.inserted or Unknown(allele.num_inserted)]
    return [Segment.behind(x, before).flipped(), *middle, Segment.behind(y, after)]


def flipped(parts: Sequence[Part]) -> list[Part]:
    """The same DNA, along its other strand."""

    def flip(part: Part) -> Part:
        if isinstance(part, bytes):
            return reverse_complement(part)
        return part.flipped() if isinstance(part, Segment) else part

    return [flip(part) for part in reversed(parts)]


def length_of(part: Part) -> int:
    if isinstance(part, bytes):
        return len(part)
    return part.length if isinstance(part, Unknown) else part.end - part.start


def sequence_of(parts: Iterable[Part], genome: Bases, most: int = sys.maxsize) -> bytes:
    """The first so many bases, with N for those that are not known."""
    bases = b""
    for part in parts:
        length = min(length_of(part), most - len(bases))
        if isinstance(part, Segment):
            bases += part.bases(genome, after=length - length_of(part)) if length > 0 else b""
        else:
            bases += part[:length] if isinstance(part, bytes) else b"N" * length
    return bases
