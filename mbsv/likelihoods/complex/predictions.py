"""The sequence that a call or a structure predicts."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from mbsv.genome.tandem_repeats import repeat_around
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.likelihoods.complex.walks import Walk
from mbsv.tables import Alleles, Orientation, Region, VariantType

FLANK = 500
MAX_WHOLE = 5000
"""As in the paper, few reads cross a longer block, so its two ends are checked apart."""


class Part(NamedTuple):
    """An interval of the reference, after any new bases that precede it."""

    region: Region
    is_inverted: bool = False
    inserted: bytes = b""

    def bases(self, reference: Reference) -> bytes:
        bases = reference.fetch(self.region)
        return self.inserted + (reverse_complement(bases) if self.is_inverted else bases)

    def continues(self, before: "Part") -> bool:
        """Whether the reference itself goes on from `before` into this part."""
        left, right = (self, before) if self.is_inverted else (before, self)
        touches = (left.region.contig, left.region.end) == right.region[:2]
        return touches and self.is_inverted == before.is_inverted and not self.inserted


class Probe(NamedTuple):
    """An interval of a predicted allele that one read could cross."""

    bases: bytes
    junctions: list[int]
    """Where it departs from the reference."""
    regions: list[Region]


def parts_of(steps: Walk, contig: int, cuts: Sequence[int]) -> list[Part]:
    edges = [max(0, cuts[0] - FLANK), *cuts, cuts[-1] + FLANK]
    return [Part(Region(contig, edges[s // 2], edges[s // 2 + 1]), bool(s & 1)) for s in steps]


def allele_parts(alleles: Alleles, row: int, reference: Reference) -> list[Part]:
    """A plain call's allele, with flanks that reach out of any tandem repeat around it."""
    junction, kind = alleles.junction, alleles.type[row]
    contig, x, y = int(junction.contig_x[row]), int(junction.x[row]), int(junction.y[row])
    inserted = junction.inserted[row].tobytes().upper() or b"N" * int(junction.num_inserted[row])
    if kind == VariantType.BND:
        orientation = Orientation(junction.orientation[row]).name
        left = _side(contig, x, orientation.startswith("LEFT"))
        right = _side(int(junction.contig_y[row]), y, orientation.endswith("LEFT"))
        return [Part(left, left.start == x), Part(right, right.start != y, inserted)]
    low, high = sorted((x, y))
    start, end = repeat_around(reference, contig, low, max(high, low + 1)) or (low, high)
    before = Part(Region(contig, max(0, min(start, low) - FLANK), low))
    after, block = Part(Region(contig, high, max(end, high) + FLANK)), Region(contig, low, high)
    if kind == VariantType.INV:
        return [before, Part(block, is_inverted=True), after]
    if y < x:
        return [before, Part(block), Part(block, inserted=inserted), after]
    return [before, after._replace(inserted=inserted)]


def probes_of(parts: Sequence[Part], reference: Reference) -> Iterator[Probe]:
    for run in _runs(parts):
        bases, junctions = run[0].bases(reference), list[int]()
        for before, part in pairwise(run):
            if not part.continues(before):
                junctions += {len(bases), len(bases) + len(part.inserted)}
            bases += part.bases(reference)
        if junctions:
            yield Probe(bases, sorted(junctions), [part.region for part in run])


def _runs(parts: Sequence[Part]) -> list[list[Part]]:
    """The parts, with a break in the middle of each block that is too long."""
    runs = [[parts[0]]]
    for part in parts[1:-1]:
        contig, start, end = part.region
        if end - start <= MAX_WHOLE:
            runs[-1].append(part)
            continue
        ends = (
            Region(contig, start, start + MAX_WHOLE // 2),
            Region(contig, end - MAX_WHOLE // 2, end),
        )
        head, tail = ends[::-1] if part.is_inverted else ends
        runs[-1].append(part._replace(region=head))
        runs.append([Part(tail, part.is_inverted)])
    runs[-1].append(parts[-1])
    return runs


def _side(contig: int, position: int, is_left: bool) -> Region:
    if is_left:
        return Region(contig, max(0, position - FLANK), position)
    return Region(contig, position, position + FLANK)
