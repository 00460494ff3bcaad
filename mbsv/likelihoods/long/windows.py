"""A locus as its reads meet it: between two anchors, from each of which its haplotypes go on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mbsv.io.reference import Reference
from mbsv.sequence.haplotypes import Segment, flipped, haplotype, sequence_of
from mbsv.signatures.limits import FAR_APART
from mbsv.signatures.long.indels import MARGIN
from mbsv.tables import (
    NONE,
    Allele,
    Breakend,
    Candidates,
    Region,
    VariantType,
    allele_rows,
)


class Flank(NamedTuple):
    anchor: Breakend
    """A place outside everything that the locus changes, facing it."""
    depth: int
    """Bases from the anchor within which every allele has left the reference."""


class LocusWindow(NamedTuple):
    locus: int
    alleles: tuple[Allele, ...]
    flanks: tuple[Flank, Flank]
    """Side 0 leads to the alleles' ends at x, and side 1 to those at y."""
    in_repeat: bool

    @property
    def is_linear(self) -> bool:
        return self.alleles[0].is_linear

    @property
    def width(self) -> int:
        return self.flanks[1].anchor.position - self.flanks[0].anchor.position

    @property
    def is_local(self) -> bool:
        return self.alleles[0].type != VariantType.BND and self.width <= FAR_APART

    def regions(self) -> list[Region]:
        """Where its reads align: one interval, or one for each end."""
        (contig, left, _), (other_contig, right, _) = (flank.anchor for flank in self.flanks)
        if self.is_local:
            return [Region(contig, max(0, left), right)]
        return [
            Region(c, max(0, at - 2 * MARGIN), at + 2 * MARGIN)
            for c, at in ((contig, left), (other_contig, right))
        ]

    def ahead(self, reference: Reference, side: int, length: int) -> list[bytes]:
        """For each slot, the first bases of its haplotype from this side's anchor on."""
        anchor = self.flanks[side].anchor
        sequences = [Segment.onward(anchor, length).bases(reference)]
        for allele in self.alleles:
            kept = max(0, ((allele.x, allele.y)[side] - anchor.position) * anchor.step)
            parts = haplotype(allele, *((length, kept) if side else (kept, length)))
            sequences.append(sequence_of(flipped(parts) if side else parts, reference, length))
        return sequences


def windows_of(candidates: Candidates) -> Iterator[LocusWindow]:
    table, loci = candidates.alleles, candidates.loci
    alleles = allele_rows(table)
    x_range, y_range = (
        np.stack((np.minimum(extent[:, 0], at), np.maximum(extent[:, 1], at)), axis=1).tolist()
        for extent, at in ((table.x_extent, table.junction.x), (table.y_extent, table.junction.y))
    )
    offsets = candidates.allele_offsets.tolist()
    in_repeat = np.bincount(table.locus, table.repeat[:, 0] != NONE, len(loci)) > 0
    for locus, (start, end) in enumerate(zip(loci.start.tolist(), loci.end.tolist(), strict=True)):
        rows = range(offsets[locus], offsets[locus + 1])
        first = alleles[rows[0]]
        if first.type == VariantType.BND:
            flanks = (
                _outside(first.ends[0], x_range[rows[0]]),
                _outside(first.ends[1], y_range[rows[0]]),
            )
        else:
            xs, ys = ([at for row in rows for at in ranges[row]] for ranges in (x_range, y_range))
            start, end = min(start, *xs, *ys), max(end, *xs, *ys)
            if in_repeat[locus]:
                least_lost = max(0, min(alleles[row].size for row in rows))
                xs, ys = [end - least_lost], [start + least_lost]
            flanks = (
                _outside(Breakend(first.contig_x, start, True), (start, max(xs))),
                _outside(Breakend(first.contig_x, end, False), (min(ys), end)),
            )
        chosen = tuple(alleles[rows.start : rows.stop])
        yield LocusWindow(locus, chosen, flanks, bool(in_repeat[locus]))


def _outside(end: Breakend, bounds: tuple[int, int]) -> Flank:
    low, high = bounds
    anchor = low - MARGIN if end.step > 0 else high + MARGIN
    return Flank(end._replace(position=anchor), high - low + MARGIN)
