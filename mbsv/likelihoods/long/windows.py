"""A locus as its reads meet it: between two anchors, from each of which its haplotypes go on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.signatures.long.indels import MARGIN
from mbsv.tables import NONE, Candidates, Region, VariantType

FAR_APART = 30_000
"""Hardly a read reaches both ends of a longer locus, so each end is looked at alone."""
_LINEAR = (VariantType.DEL, VariantType.INS, VariantType.DUP)


class Place(NamedTuple):
    """A place on the reference, and the direction, 1 or -1, in which the junction lies from it."""

    contig: int
    position: int
    step: int

    def walk(self, reference: Reference, length: int) -> bytes:
        """The bases met on going that way."""
        start = self.position if self.step > 0 else self.position - length
        bases = reference.fetch(Region(self.contig, start, start + length))
        return bases if self.step > 0 else reverse_complement(bases)


class PlacedAllele(NamedTuple):
    number: int
    type: int
    x: Place
    y: Place
    inserted: bytes
    """N where the bases are not known."""
    num_inserted: int
    sd: float
    is_open: bool
    is_fixed: bool
    """Its sequence is given, or exact already."""

    @property
    def size(self) -> int:
        return self.y.position - self.x.position - self.num_inserted


class Flank(NamedTuple):
    anchor: Place
    """A place outside everything that the locus changes, facing it."""
    depth: int
    """Bases from the anchor within which every allele has left the reference."""


class LocusWindow(NamedTuple):
    locus: int
    alleles: tuple[PlacedAllele, ...]
    flanks: tuple[Flank, Flank]
    """Side 0 leads to the alleles' ends at x, and side 1 to those at y."""
    in_repeat: bool

    @property
    def is_linear(self) -> bool:
        return self.alleles[0].type in _LINEAR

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
        flank = self.flanks[side]
        plain = flank.anchor.walk(reference, length)
        haplotypes = [plain]
        for allele in self.alleles:
            near, far = (allele.y, allele.x) if side else (allele.x, allele.y)
            inserted = reverse_complement(allele.inserted) if side else allele.inserted
            if allele.type == VariantType.INV:
                near, far = (end._replace(step=flank.anchor.step) for end in (near, far))
            kept = max(0, (near.position - flank.anchor.position) * near.step)
            beyond = far._replace(step=-far.step)
            if (
                allele.type == VariantType.INV
                and (span := abs(far.position - near.position)) < length
            ):
                rest = beyond.walk(reference, span) + far.walk(reference, length)
            else:
                rest = beyond.walk(reference, length)
            haplotypes.append((plain[:kept] + inserted[:length] + rest)[:length])
        return haplotypes


def windows_of(candidates: Candidates) -> Iterator[LocusWindow]:
    table, loci = candidates.alleles, candidates.loci
    alleles = _alleles(candidates)
    x_range, y_range = table.x_range.tolist(), table.y_range.tolist()
    offsets = candidates.allele_offsets.tolist()
    in_repeat = np.bincount(table.locus, table.repeat[:, 0] != NONE, len(loci)) > 0
    for locus, (start, end) in enumerate(zip(loci.start.tolist(), loci.end.tolist(), strict=True)):
        rows = range(offsets[locus], offsets[locus + 1])
        first = alleles[rows[0]]
        if first.type == VariantType.BND:
            flanks = (
                _outside(first.x, x_range[rows[0]]),
                _outside(first.y, y_range[rows[0]]),
            )
        else:
            xs, ys = ([at for row in rows for at in ranges[row]] for ranges in (x_range, y_range))
            start, end = min(start, *xs, *ys), max(end, *xs, *ys)
            if in_repeat[locus]:
                least_lost = max(0, min(alleles[row].size for row in rows))
                xs, ys = [end - least_lost], [start + least_lost]
            flanks = (
                _outside(Place(first.x.contig, start, 1), (start, max(xs))),
                _outside(Place(first.x.contig, end, -1), (min(ys), end)),
            )
        chosen = tuple(alleles[rows.start : rows.stop])
        yield LocusWindow(locus, chosen, flanks, bool(in_repeat[locus]))


def _outside(end: Place, bounds: tuple[int, int]) -> Flank:
    low, high = bounds
    anchor = low - MARGIN if end.step > 0 else high + MARGIN
    return Flank(end._replace(position=anchor), high - low + MARGIN)


def _alleles(candidates: Candidates) -> list[PlacedAllele]:
    table, junction = candidates.alleles, candidates.alleles.junction
    step_x, step_y = (
        np.where(right, 1, -1).tolist() for right in faces_right(junction.orientation)
    )
    xs = map(Place, junction.contig_x.tolist(), junction.x.tolist(), step_x)
    ys = map(Place, junction.contig_y.tolist(), junction.y.tolist(), step_y)
    known = zip(junction.inserted.split(), junction.num_inserted.tolist(), strict=True)
    inserted = [bases or b"N" * length for bases, length in known]
    is_fixed = (table.site != NONE) | (junction.sd == 0) & ~junction.is_open
    is_fixed |= (junction.inserted.lengths > 0) & ~junction.is_open
    rest = (c.tolist() for c in (junction.num_inserted, junction.sd, junction.is_open, is_fixed))
    return list(map(PlacedAllele, range(len(table)), table.type.tolist(), xs, ys, inserted, *rest))


def with_alleles(candidates: Candidates, polished: Sequence[PlacedAllele]) -> Candidates:
    """The candidates, with these alleles in the places of those that they were made from."""
    table, old = candidates.alleles, candidates.alleles.junction
    rows = np.array([allele.number for allele in polished], int)
    new = old.take(rows).replace(
        x=[allele.x.position for allele in polished],
        y=[allele.y.position for allele in polished],
        num_inserted=[allele.num_inserted for allele in polished],
        inserted=[allele.inserted for allele in polished],
        sd=[allele.sd for allele in polished],
        is_open=[allele.is_open for allele in polished],
    )
    source = np.arange(len(table))
    source[rows] = len(table) + np.arange(len(rows))
    junction = old.concatenate([old, new]).take(source)
    types = table.type.copy()
    types[rows] = [allele.type for allele in polished]
    x_range, y_range = table.x_range.copy(), table.y_range.copy()
    is_inversion = types[rows, None] == VariantType.INV
    for ranges, at in ((x_range, new.x), (y_range, new.y)):
        near = at[:, None] + np.ceil(2 * new.sd)[:, None].astype(int) * np.array([-1, 1])
        # An inversion's ends could lie anywhere in the repeats that it was widened through.
        both = np.stack(
            (np.minimum(near, ranges[rows])[:, 0], np.maximum(near, ranges[rows])[:, 1]), 1
        )
        ranges[rows] = np.where(is_inversion, both, near)
    alleles = table.replace(type=types, junction=junction, x_range=x_range, y_range=y_range)
    return replace(candidates, alleles=alleles)
