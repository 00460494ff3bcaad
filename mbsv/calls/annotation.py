"""Each call's genes, what it does to them, and how common it is known to be."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mbsv.candidates.matching import nearby
from mbsv.sequence.identity import SAME_SIZE, distance
from mbsv.tables import (
    Allele,
    Alleles,
    Annotations,
    Breakend,
    Calls,
    Effect,
    Floats,
    Genes,
    Integers,
    KnownVariants,
    Texts,
    VariantType,
    allele_rows,
    place_keys,
)


def annotated(calls: Calls, annotations: Annotations) -> Calls:
    if annotations.known is not None:
        calls = calls.replace(known_frequency=known_frequencies(calls.allele, annotations.known))
    if (genes := annotations.genes) is None:
        return calls
    index, names = _GeneIndex(genes), genes.name.tolist()
    found = [dict(index.effects(allele, kind)) for allele, kind in _with_types(calls.allele)]
    return calls.replace(
        genes=Texts.of("\t".join(names[gene] for gene in each) for each in found),
        effects=Texts.of("\t".join(each.values()) for each in found),
    )


def bearing_on(annotations: Annotations, alleles: Alleles) -> Annotations:
    """Without the known variants that none of these could be."""
    if (known := annotations.known) is None:
        return annotations
    return replace(annotations, known=known.take(np.unique(nearby(alleles, known.allele).values)))


def _with_types(alleles: Alleles) -> Iterator[tuple[Allele, VariantType]]:
    return zip(allele_rows(alleles), map(VariantType, alleles.type.tolist()), strict=True)


def known_frequencies(alleles: Alleles, known: KnownVariants) -> Floats:
    """Of the commonest known variant that each could be."""
    near, found = nearby(alleles, known.allele), np.zeros(len(alleles))
    others = np.unique(near.values)
    options = dict(zip(others.tolist(), allele_rows(known.allele.take(others)), strict=True))
    for row, allele in enumerate(allele_rows(alleles)):
        same = [
            other
            for other in near[row].tolist()
            if rough_distance(allele, options[other]) < math.inf
        ]
        found[row] = known.frequency[same].max(initial=0)
    return found


def rough_distance(ours: Allele, theirs: Allele) -> float:
    """By place and size, as other callers seldom have the sequence or the exact ends."""
    (a, b), (c, d) = (sorted((each.x, each.y)) for each in (ours, theirs))
    is_alike = ours.type == theirs.type and ours.type not in (VariantType.INS, VariantType.BND)
    is_alike &= min(b, d) - max(a, c) >= SAME_SIZE * max(b - a, d - c)
    return min(distance(ours, theirs, None), abs(a - c) + abs(b - d) if is_alike else math.inf)


class _GeneIndex:
    def __init__(self, genes: Genes) -> None:
        self.genes = genes
        self.starts, self.ends = place_keys(genes.contig, (genes.start, genes.end))
        self.reached = np.maximum.accumulate(self.ends)

    def over(self, contig: int, start: int, end: int) -> list[int]:
        """The genes that share a base with an interval, or lie on both sides of an empty one."""
        low, high = place_keys(contig, (start, end))
        rows = np.arange(self.reached.searchsorted(low, "right"), self.starts.searchsorted(high))
        found: list[int] = rows[self.ends[rows] > low].tolist()
        return found

    def effects(self, allele: Allele, kind: VariantType) -> Iterator[tuple[int, Effect]]:
        genes, (start, end) = self.genes, sorted((allele.x, allele.y))
        at_x, at_y = (self.over(each.contig, each.position, each.position) for each in allele.ends)
        only_x, only_y = ([g for g in a if g not in b] for a, b in ((at_x, at_y), (at_y, at_x)))
        fused = {
            gene
            for pair in ((a, b) for a in only_x for b in only_y)
            if math.prod(map(self._leads, pair, allele.ends)) < 0
            for gene in pair
        }
        if kind == VariantType.INS:
            start = end = allele.x
        is_balanced = kind in (VariantType.INV, VariantType.BND)
        # A gene that an inversion holds whole is still whole.
        for gene in (
            sorted({*at_x, *at_y}) if is_balanced else self.over(allele.contig_x, start, end)
        ):
            if gene in fused and kind != VariantType.INS:
                yield gene, Effect.FUSION
            elif kind == VariantType.BND or (is_balanced and gene in (*only_x, *only_y)):
                yield gene, Effect.BROKEN
            elif start <= genes.start[gene] and genes.end[gene] <= end:
                yield gene, Effect.WHOLE_GENE
            elif _touches(genes.coding[gene], start, end):
                yield gene, Effect.CODING_EXON
            elif _touches(genes.exons[gene], start, end):
                yield gene, Effect.UTR if len(genes.coding[gene]) else Effect.EXON
            else:
                yield gene, Effect.INTRON

    def _leads(self, gene: int, end: Breakend) -> int:
        """1 if the junction keeps the gene's first part, -1 if its last, and 0 if unknown."""
        return int(self.genes.strand[gene]) * end.step


def _touches(edges: Integers, start: int, end: int) -> bool:
    return bool(((edges[::2] < end) & (edges[1::2] > start)).any())
