"""A locus as its reads meet it: from each flank, the reference and each allele lie ahead."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbsv.evidence.long.indels import MARGIN
from mbsv.geometry.trapezoids import faces_right
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.tables import NONE, Candidates, Evidence, Region, VariantType

FAR_APART = 30_000
"""Hardly a read reaches both ends of a longer locus, so each end is looked at alone."""


class End(NamedTuple):
    """A place on the reference, and the direction, 1 or -1, in which the junction lies from it."""

    contig: int
    position: int
    step: int

    def walk(self, reference: Reference, length: int) -> bytes:
        """The bases met on going that way."""
        start = self.position if self.step > 0 else self.position - length
        bases = reference.fetch(Region(self.contig, start, start + length))
        return bases if self.step > 0 else reverse_complement(bases)


class Allele(NamedTuple):
    number: int
    type: int
    x: End
    y: End
    inserted: bytes
    """N where the bases are not known."""
    num_inserted: int
    spread: float
    is_open: bool
    is_fixed: bool
    """Its sequence is given, or exact already."""

    @property
    def size(self) -> int:
        return self.y.position - self.x.position - self.num_inserted


class Flank(NamedTuple):
    anchor: End
    """A place outside everything that the locus changes, facing it."""
    is_y: bool
    """Whether it leads to the alleles' ends at y."""
    depth: int
    """Bases from the anchor within which every allele has left the reference."""


@dataclass(frozen=True)
class Site:
    locus: int
    alleles: tuple[Allele, ...]
    flanks: tuple[Flank, Flank]
    in_repeat: bool
    proposers: dict[int, tuple[int, int]]
    """By read ID: the slot that this experiment's read proposed, and with which pair."""

    @cached_property
    def is_linear(self) -> bool:
        return self.alleles[0].type in (VariantType.DEL, VariantType.INS, VariantType.DUP)

    @cached_property
    def width(self) -> int:
        return self.flanks[1].anchor.position - self.flanks[0].anchor.position

    @property
    def is_local(self) -> bool:
        return self.alleles[0].type != VariantType.BND and self.width <= FAR_APART

    def regions(self) -> list[Region]:
        """Where its reads align: one stretch, or one for each end."""
        (contig, left, _), (other_contig, right, _) = (flank.anchor for flank in self.flanks)
        if self.is_local:
            return [Region(contig, max(0, left), right)]
        return [
            Region(c, max(0, at - 2 * MARGIN), at + 2 * MARGIN)
            for c, at in ((contig, left), (other_contig, right))
        ]

    def ahead(self, reference: Reference, flank: Flank, length: int) -> list[bytes]:
        """For each slot, the first bases of its haplotype from this flank's anchor on."""
        plain = flank.anchor.walk(reference, length)
        haplotypes = [plain]
        for allele in self.alleles:
            near, far = (allele.y, allele.x) if flank.is_y else (allele.x, allele.y)
            inserted = reverse_complement(allele.inserted) if flank.is_y else allele.inserted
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


def sites_of(evidence: Evidence, candidates: Candidates, experiment: int) -> Iterator[Site]:
    table, loci = candidates.alleles, candidates.loci
    alleles = _alleles(candidates)
    x_range, y_range = table.x_range.tolist(), table.y_range.tolist()
    offsets = candidates.allele_offsets.tolist()
    proposers = _proposers(evidence, candidates, experiment)
    in_repeat = np.bincount(table.locus, table.repeat[:, 0] != NONE, len(loci)) > 0
    for locus, (start, end) in enumerate(zip(loci.start.tolist(), loci.end.tolist(), strict=True)):
        rows = range(offsets[locus], offsets[locus + 1])
        first = alleles[rows[0]]
        if first.type == VariantType.BND:
            flanks = (
                _outside(first.x, x_range[rows[0]], False),
                _outside(first.y, y_range[rows[0]], True),
            )
        else:
            xs, ys = ([at for row in rows for at in ranges[row]] for ranges in (x_range, y_range))
            start, end = min(start, *xs, *ys), max(end, *xs, *ys)
            if in_repeat[locus]:
                least_lost = max(0, min(alleles[row].size for row in rows))
                xs, ys = [end - least_lost], [start + least_lost]
            flanks = (
                _outside(End(first.x.contig, start, 1), (start, max(xs)), False),
                _outside(End(first.x.contig, end, -1), (min(ys), end), True),
            )
        chosen = tuple(alleles[rows.start : rows.stop])
        yield Site(locus, chosen, flanks, bool(in_repeat[locus]), proposers[locus])


def _outside(end: End, bounds: tuple[int, int], is_y: bool) -> Flank:
    low, high = bounds
    anchor = low - MARGIN if end.step > 0 else high + MARGIN
    return Flank(end._replace(position=anchor), is_y, high - low + MARGIN)


def _alleles(candidates: Candidates) -> list[Allele]:
    table, junction = candidates.alleles, candidates.alleles.junction
    step_x, step_y = (
        np.where(right, 1, -1).tolist() for right in faces_right(junction.orientation)
    )
    xs = map(End, junction.contig_x.tolist(), junction.x.tolist(), step_x)
    ys = map(End, junction.contig_y.tolist(), junction.y.tolist(), step_y)
    inserted = [
        junction.inserted[row].tobytes() or b"N" * length
        for row, length in enumerate(junction.num_inserted.tolist())
    ]
    is_fixed = (table.site != NONE) | (junction.spread == 0) & ~junction.is_open
    is_fixed |= (junction.inserted.lengths > 0) & ~junction.is_open
    rest = (
        c.tolist() for c in (junction.num_inserted, junction.spread, junction.is_open, is_fixed)
    )
    return list(map(Allele, range(len(table)), table.type.tolist(), xs, ys, inserted, *rest))


def _proposers(
    evidence: Evidence, candidates: Candidates, experiment: int
) -> list[dict[int, tuple[int, int]]]:
    members = candidates.alleles.pairs
    own = np.flatnonzero(evidence.pair_experiment[members.values] == experiment)
    # Of a read's pairs at one locus, the first is from its best mapping, and is written last.
    own = own[np.argsort(-members.values[own])]
    pair, allele = members.values[own], members.owners[own]
    read_id = evidence.multi_reads.read_id[evidence.pairs.multi_read[pair]]
    columns = (candidates.alleles.locus[allele], read_id, candidates.slot[allele], pair)
    proposers: list[dict[int, tuple[int, int]]] = [{} for _ in range(len(candidates.loci))]
    for locus, read, slot, number in zip(*(column.tolist() for column in columns), strict=True):
        proposers[locus][read] = (slot, number)
    return proposers
