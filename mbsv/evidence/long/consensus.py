"""An allele's sequence and breakpoints, from the consensus of the reads that span it."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np
import pyabpoa

from mbsv.evidence.long.crossings import Crossings
from mbsv.evidence.long.ends import from_flanks
from mbsv.evidence.long.fits import fit_sizes
from mbsv.evidence.long.haplotypes import Allele
from mbsv.evidence.long.inversions import widen
from mbsv.evidence.long.splice import best_cut
from mbsv.io.reference import Reference
from mbsv.tables import Integers, Region, VariantType

LONGEST_CONSENSUS = 15_000
"""Partial-order alignment needs too much memory past this, and one read stands in for it."""
_LONGEST_SHORTER = 8000
"""Bases in the shorter of haplotype and reference, past which the reads' own breakpoints stay."""
_ERROR_RATES, _ENOUGH_READS = (0.02, 0.08), (3, 5, 7)
"""Reads in a consensus, for error rates below, between and above these."""
_LOOSE = 600
"""A deletion with this much repeat around it has no one place, so a rough consensus serves."""
_GOOD_FIT = 0.05
_BAND = 40
"""Bases by which noise may carry a flank's alignment off its diagonal."""
_SAME_COPY = 0.1
"""Edits per base, beyond the reads' own, within which an insertion copies its neighbourhood."""


def polish(
    crossings: Crossings, reference: Reference | None, error_rate: float
) -> tuple[Allele, ...]:
    """The site's alleles, each remade from the reads that fit it best, where it has any."""
    site = crossings.site
    first = site.alleles[0]
    if first.type == VariantType.INV and reference is not None and not first.is_fixed:
        return (widen(crossings, first, reference), *site.alleles[1:])
    if not site.is_linear:
        return site.alleles
    lost, spread = crossings.loss
    fits = fit_sizes(site, lost, spread)
    best = np.where(crossings.spans & (fits.max(axis=1) >= _GOOD_FIT), fits.argmax(axis=1), 0)
    polished = []
    for slot, allele in enumerate(site.alleles, 1):
        reads = np.flatnonzero(best == slot)
        if len(reads) and not allele.is_fixed:
            allele = _remade(crossings, allele, reads, reference, error_rate)
        elif allele.is_open and not allele.is_fixed:
            allele = from_flanks(crossings, allele, error_rate)
        polished.append(allele)
    return tuple(polished)


def _remade(
    crossings: Crossings,
    allele: Allele,
    reads: Integers,
    reference: Reference | None,
    error_rate: float,
) -> Allele:
    site = crossings.site
    lost, spread = (values[reads] for values in crossings.loss)
    size = round(float(np.average(lost, weights=spread**-2)))
    doubt = float((spread**-2).sum() ** -0.5)
    # The reads nearest the mean length make the best start.
    typical = reads[np.argsort(abs(lost - size), kind="stable")]
    is_anywhere = size > 0 and site.width - size > _LOOSE
    typical = typical[: 3 if is_anywhere else _ENOUGH_READS[bisect(_ERROR_RATES, error_rate)]]
    lengths = (crossings.offsets[1] - crossings.offsets[0])[typical].tolist()
    is_copy = allele.type == VariantType.DUP and not site.in_repeat
    if size * allele.size <= 0 or is_copy or min(site.width, lengths[0]) > _LONGEST_SHORTER:
        return allele
    copies = [
        crossings.bases_ahead(0, r, n) for r, n in zip(typical.tolist(), lengths, strict=True)
    ]
    copies = [bases for bases, n in zip(copies, lengths, strict=True) if len(bases) == n and n]
    if not copies:
        return allele
    haplotype = consensus(copies)
    if len(copies) > 2 and abs(site.width - len(haplotype) - size) <= 2 * doubt + 1:
        size = site.width - len(haplotype)

    contig, left, _ = site.flanks[0].anchor
    if reference is None:
        kept = used = min(allele.x.position, allele.y.position) - left
    else:
        kept, used = _breakpoint(
            reference.fetch(Region(contig, left, left + site.width)), haplotype, size
        )
    used = max(0, min(used, len(haplotype) + min(size, 0)))
    x, inserted = left + kept, haplotype[used : used - min(size, 0)]
    allele = allele._replace(
        type=VariantType.DEL if size > 0 else VariantType.INS,
        x=allele.x._replace(position=x),
        y=allele.y._replace(position=x + max(size, 0)),
        inserted=inserted,
        num_inserted=len(inserted),
        spread=doubt,
        is_open=False,
    )
    if inserted and reference is not None and (not site.in_repeat or len(inserted) > site.width):
        return _as_duplication(allele, reference, error_rate if len(copies) < 3 else error_rate / 2)
    return allele


def consensus(copies: Sequence[bytes]) -> bytes:
    """The heaviest path through the reads' partial-order alignment."""
    if len(copies) < 3 or len(copies[0]) > LONGEST_CONSENSUS:
        return copies[0]
    # Sequencing errors are short indels, which a linear gap cost aligns better, and twice as fast.
    aligner = pyabpoa.msa_aligner(gap_open1=0, gap_ext1=3, gap_open2=0, gap_ext2=0)
    sequence: str = aligner.msa([bases.decode() for bases in copies], True, False).cons_seq[0]
    return sequence.encode()


def _breakpoint(plain: bytes, haplotype: bytes, size: int) -> tuple[int, int]:
    """Bases of the reference, and of the haplotype, before the one gap that best explains them."""
    # A noisy consensus runs long or short, and so drifts off the diagonal.
    band = _BAND + abs(len(plain) - size - len(haplotype))
    is_loose = min(len(plain), len(haplotype)) > _LOOSE
    if size < 0:
        return best_cut(plain, haplotype, haplotype, band, central=is_loose)[:2]
    cut, kept, _ = best_cut(haplotype, plain, plain, band, central=is_loose)
    return min(kept, max(0, len(plain) - size)), cut


def _as_duplication(allele: Allele, reference: Reference, error_rate: float) -> Allele:
    """A tandem duplication, if the inserted bases copy the stretch in which they were put."""
    contig, at, _ = allele.x
    length = len(allele.inserted)
    before, after = (
        reference.fetch(Region(contig, start, start + length)) for start in (at - length, at)
    )
    # Inside the copied stretch, an insertion starts as what follows and ends as what precedes.
    _, ahead, edits = best_cut(
        allele.inserted, after, before, _BAND + round(error_rate * length / 2)
    )
    if edits > (error_rate + _SAME_COPY) * length:
        return allele
    end = at + ahead
    x, y = allele.x._replace(position=end), allele.y._replace(position=max(0, end - length))
    return allele._replace(type=VariantType.DUP, x=x, y=y, inserted=b"", num_inserted=0)
