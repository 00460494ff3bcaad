"""The allele that turns a stretch of the reference into a haplotype's sequence."""

import edlib

from mbsv.genome.tandem_repeats import repeat_around
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.sequence.consensus import fewest_edits
from mbsv.sequence.identity import CHANCE_EDITS, OTHER_COPIES, are_alike
from mbsv.sequence.split_align import best_split
from mbsv.signatures.limits import OVERRUN
from mbsv.signatures.long.cigar_kernels import LONGEST_SLIP
from mbsv.tables import Allele, Orientation, Region

LOOSE = 600
"""A gap with this much repeat around it has no one place."""
_BAND = 40
"""Bases by which noise may carry a flank's alignment off its diagonal."""
_GLANCE = 150
"""Bases at its ends that show most insertions to be no copy, at a fraction of the cost."""
_SAME_COPY = 0.1
"""Edits per base, beyond the reads' own, within which an insertion copies its neighbourhood."""


def difference(
    reference: Reference, region: Region, haplotype: bytes, size: int, noise: float, in_repeat: bool
) -> Allele:
    """One gap of about `size` lost bases where that explains the haplotype, or else a replacement.

    `noise` is the share of the haplotype's bases that may be wrong.
    """
    contig, left, right = region
    plain, is_gain = reference.fetch(region), size < 0
    # A noisy consensus runs long or short, and so drifts off the diagonal.
    band = _BAND + abs(len(plain) - size - len(haplotype))
    shorter, longer = (plain, haplotype) if is_gain else (haplotype, plain)

    def split(tolerance: float) -> tuple[Allele, int, int]:
        """The allele, where it starts in the haplotype, and the edits that it leaves."""
        found = best_split(
            shorter, longer, longer, band, central=len(shorter) > LOOSE, tolerance=tolerance
        )
        ends = found[:2], (found.head_used, max(found.head_used, len(longer) - found.tail_used))
        (x, y), (start, end) = ends if is_gain else ends[::-1]
        return Allele.linear(contig, left + x, left + y, haplotype[start:end]), start, found.edits

    def has_size(allele: Allele) -> bool:
        """Small variants beside an allele are no part of it, but larger changes must be."""
        return allele.size * size > 0 and abs(allele.size - size) <= LONGEST_SLIP

    if in_repeat:
        for tolerance in (2 * noise + OTHER_COPIES, noise / 2):
            allele, start, edits = split(tolerance)
            if not _replaces(allele):
                break
            if has_size(allele) and (
                repeat := repeat_around(reference, contig, allele.x, allele.y)
            ):
                return allele._replace(repeat=Region(contig, *repeat))
    if not in_repeat or _replaces(allele):
        allele, start, edits = split((CHANCE_EDITS + noise) * 2 / 3)
        if _replaces(allele) and not repeat_around(reference, contig, allele.x, allele.y):
            return allele
    if has_size(allele) and edits <= abs(allele.size - size) + OTHER_COPIES * len(shorter):
        size = allele.size
    return gap_at(contig, max(left, min(allele.x, right - size)), haplotype, start, size)


def _replaces(allele: Allele) -> bool:
    return allele.x < allele.y and bool(allele.inserted)


def gap_at(contig: int, x: int, haplotype: bytes, offset: int, size: int) -> Allele:
    """A deletion at x, or an insertion of the haplotype's bases from `offset` on."""
    offset = max(0, min(offset, len(haplotype) + min(size, 0)))
    inserted = haplotype[offset : offset - min(size, 0)]
    return Allele.linear(contig, x, x + max(size, 0), inserted)


def as_duplication(allele: Allele, reference: Reference, error_rate: float) -> Allele:
    """A tandem duplication, if the inserted bases copy the interval in which they were put."""
    contig, at = allele.contig_x, allele.x
    length = len(allele.inserted)
    before, after = (
        reference.fetch(Region(contig, start, start + length)) for start in (at - length, at)
    )
    # Inside the copied interval, an insertion starts as what follows and ends as what precedes.
    ends = (allele.inserted, after), (allele.inserted[::-1], before[::-1])
    if length >= 2 * _GLANCE and all(
        fewest_edits(ours[:_GLANCE], theirs[: 2 * _GLANCE], 1) > CHANCE_EDITS * _GLANCE
        for ours, theirs in ends
    ):
        return allele
    found = best_split(allele.inserted, after, before, _BAND + round(error_rate * length / 2))
    if found.edits > (error_rate + _SAME_COPY) * length:
        return allele
    end = at + found.head_used
    return allele._replace(x=end, y=max(0, end - length), inserted=b"")


def as_inversion(allele: Allele, reference: Reference, error_rate: float) -> Allele:
    """An inversion, if the bases that replace an interval are its other strand."""
    around = Region(allele.contig_x, allele.x - OVERRUN, allele.y + OVERRUN)
    most = round((error_rate + _SAME_COPY) * len(allele.inserted))
    found = edlib.align(reverse_complement(allele.inserted), reference.fetch(around), "HW", k=most)
    if found["editDistance"] < 0 or not are_alike(len(allele.inserted), allele.y - allele.x):
        return allele
    return allele._replace(orientation=Orientation.LEFT_LEFT, inserted=b"", is_inversion=True)
