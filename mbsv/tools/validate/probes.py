"""The sequence that a call or a structure predicts."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from mbsv.genome.tandem_repeats import repeat_around
from mbsv.io.reference import Reference
from mbsv.sequence.haplotypes import Part, Segment, haplotype, length_of, sequence_of
from mbsv.tables import Allele, Region, VariantType

FLANK = 500
MAX_WHOLE = 5000
"""As in the paper, few reads cross a longer block, so its two ends are checked apart."""


class Probe(NamedTuple):
    """An interval of a predicted allele that one read could cross."""

    bases: bytes
    junctions: list[int]
    """Where it departs from the reference."""
    regions: list[Region]


def allele_parts(allele: Allele, reference: Reference) -> list[Part]:
    """A plain call's allele, with flanks that reach out of any tandem repeat around it."""
    allele = allele._replace(inserted=allele.inserted.upper())
    if allele.type == VariantType.BND:
        return haplotype(allele, FLANK, FLANK)
    contig, (low, high) = allele.contig_x, sorted((allele.x, allele.y))
    start, end = repeat_around(reference, contig, low, max(high, low + 1)) or (low, high)
    first, last = max(0, min(start, low) - FLANK), max(end, high) + FLANK
    if allele.y >= allele.x:
        return haplotype(allele, low - first, last - high)
    # Each copy is a part of its own, so that a long one can be broken.
    copies = haplotype(allele, high - low, high - low)
    return [Segment(contig, first, low), *copies, Segment(contig, high, last)]


def probes_of(parts: Sequence[Part], reference: Reference) -> Iterator[Probe]:
    for run in _runs([part for part in parts if length_of(part)]):
        ends = accumulate(map(length_of, run))
        joins = zip(ends, pairwise(run), strict=False)
        if junctions := [end for end, (before, after) in joins if not _continues(before, after)]:
            regions = [Region(*part[:3]) for part in run if isinstance(part, Segment)]
            yield Probe(sequence_of(run, reference), junctions, regions)


def _continues(before: Part, after: Part) -> bool:
    """Whether the reference itself goes on from one part into the next."""
    if not (isinstance(before, Segment) and isinstance(after, Segment)):
        return False
    left, right = (after, before) if after.reverse else (before, after)
    return (left.contig, left.end, left.reverse) == (right.contig, right.start, right.reverse)


def _runs(parts: Sequence[Part]) -> list[list[Part]]:
    """The parts, with a break in the middle of each block that is too long."""
    runs: list[list[Part]] = [[]]
    for number, part in enumerate(parts):
        is_flank = number in (0, len(parts) - 1)
        if is_flank or not isinstance(part, Segment) or length_of(part) <= MAX_WHOLE:
            runs[-1].append(part)
            continue
        half = MAX_WHOLE // 2
        ends = part._replace(end=part.start + half), part._replace(start=part.end - half)
        head, tail = ends[::-1] if part.reverse else ends
        runs[-1].append(head)
        runs.append([tail])
    return runs
