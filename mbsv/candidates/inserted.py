"""What an insertion's bases are: copies of a motif, or of another place."""

from collections import Counter

import edlib
import numpy as np

from mbsv.candidates.classify import is_repeat_change
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.sequence.kmers import encode
from mbsv.tables import (
    CONTIG_STRIDE,
    NONE,
    Allele,
    Alleles,
    Leads,
    Origin,
    Region,
    Texts,
    VariantType,
    allele_rows,
    place_keys,
)

_KMER = 8
_LOOKED_AT = 600
"""Bases in which a motif is sought. It must come twice in them."""
_PERIODIC_SHARE = 0.25
"""Of k-mers, those that come again one motif on. The noisiest consensus keeps more."""
_NEAR = 200
"""Reads that run into an insertion leave the reference within this of it."""
_DIVERGENCE = 0.03
"""Edits per base from its source, beyond the reads' own. An element's relatives have more."""
_MOST_TRIED = 2


def with_motifs_and_sources(
    alleles: Alleles, leads: Leads, noise: float, reference: Reference | None
) -> Alleles:
    """`leads` are in order of their places, and `noise` is the reads' error rate."""
    place = place_keys(alleles.junction.contig_x, alleles.junction.x)
    first, last = leads.place.searchsorted((place - _NEAR, place + _NEAR))
    motifs, sources = [b""] * len(alleles), np.full((len(alleles), 4), NONE)
    is_gain = (alleles.type == VariantType.INS) | (alleles.type == VariantType.DUP)
    rows = np.flatnonzero(is_gain & (alleles.origin == Origin.READS))
    for row, bases in zip(rows.tolist(), alleles.junction.inserted.take(rows).split(), strict=True):
        motifs[row] = motif_of(bases[:_LOOKED_AT])
    rows = rows.compress([not motifs[row] for row in rows])
    rest = alleles.take(rows)
    in_repeat = is_repeat_change(rest, reference)
    for row, allele, is_change in zip(rows.tolist(), allele_rows(rest), in_repeat, strict=True):
        if reference and allele.repeat and is_change:
            # It may be a single copy, or too noisy to show its period.
            motifs[row] = motif_of(reference.fetch(allele.repeat)[:_LOOKED_AT])
        if reference and allele.is_sequenced and allele.inserted and not motifs[row]:
            targets = leads.target[first[row] : last[row]].tolist()
            sources[row] = _source(allele, targets, reference, noise) or NONE
    return alleles.replace(motif=Texts.of(motifs), source=sources)


def motif_of(bases: bytes) -> bytes:
    """The commonest unit of a tandem repeat, from its first base in the alphabet; else nothing."""
    kmers = encode(bases, _KMER)
    order = np.argsort(kmers, kind="stable")
    recurs = (kmers[order[1:]] == kmers[order[:-1]]) & (kmers[order[1:]] != NONE)
    starts, periods = order[:-1][recurs], np.diff(order)[recurs]
    period = int(np.bincount(periods, minlength=1).argmax())
    starts = starts[periods == period].tolist()
    if not period or len(starts) < _PERIODIC_SHARE * max(len(kmers) - period, period):
        return b""
    unit = Counter(bases[at : at + period] for at in starts).most_common(1)[0][0]
    return min(unit[at:] + unit[:at] for at in range(period))


def _source(
    allele: Allele, targets: list[int], reference: Reference, noise: float
) -> tuple[int, int, int, int] | None:
    """The copy of its bases near the commonest of these places, if they are all there."""
    length = len(allele.inserted)
    most = round((_DIVERGENCE + noise * bool(allele.sd)) * length)
    for cell, _ in Counter(sorted(each // length for each in targets)).most_common(_MOST_TRIED):
        # By the cell's last base, since its first may lie before the start of its contig.
        contig, last = divmod((cell + 1) * length - 1, CONTIG_STRIDE)
        region = Region(contig, max(0, last + 1 - 2 * length - _NEAR), last + 1 + length + _NEAR)
        there = reference.fetch(region)
        for is_reverse, bases in enumerate((allele.inserted, reverse_complement(allele.inserted))):
            for start, end in edlib.align(bases, there, "HW", "locations", k=most)["locations"][:1]:
                return contig, region.start + start, region.start + end + 1, is_reverse
    return None
