"""One vote for each thing that a read shows, though several loci may lie over it."""

import numpy as np

from mbsv.tables import NONE, Candidates, Flags, Integers, Observations, VariantType, place_keys

_NEAR = 100
_NEIGHBOURS = 4
"""Loci on each side, of those at which one read shows an allele, that it is checked against."""


def is_second_vote(rows: Observations, candidates: Candidates) -> Flags:
    """Rows in which a read favours an allele only through a junction that it shows elsewhere.

    Those are the reads that realignment won for a neighbour of their own allele, and the indels
    that an aligner makes up when it runs on into an inversion.
    """
    alleles = candidates.alleles
    voting = np.flatnonzero(rows.likelihood[:, 1:].max(axis=1, initial=0) > rows.likelihood[:, 0])
    voting = voting[np.lexsort((rows.locus[voting], rows.read_id[voting]))]
    allele = candidates.allele_offsets[rows.locus[voting]]
    support = np.bincount(alleles.locus, alleles.pairs.lengths)[rows.locus[voting]]
    has_pair = rows.pair[voting] != NONE
    is_inversion = alleles.type[allele] == VariantType.INV
    is_second = np.zeros(len(rows), bool)
    for step in range(1, _NEIGHBOURS + 1):
        first = np.flatnonzero(rows.read_id[voting[step:]] == rows.read_id[voting[:-step]])
        first = first[_share_an_end(candidates, allele[first], allele[first + step])]
        for loser, winner in ((first, first + step), (first + step, first)):
            is_borrowed = ~has_pair[loser] & (has_pair[winner] | (support[winner] > support[loser]))
            is_borrowed &= ~(
                is_inversion[loser] & _is_within_an_end(candidates, allele[winner], allele[loser])
            )
            is_forced = is_inversion[winner] & _is_within_an_end(
                candidates, allele[loser], allele[winner]
            )
            is_second[voting[loser[is_borrowed | is_forced]]] = True
    return is_second


def _ends(candidates: Candidates, rows: Integers) -> list[Integers]:
    """The ranges of x and y, each with its repeat, on one axis for the whole genome."""
    alleles = candidates.alleles
    contigs = (alleles.junction.contig_x[rows], alleles.junction.contig_y[rows])
    ends = []
    for contig, bounds in zip(contigs, (alleles.x_range[rows], alleles.y_range[rows]), strict=True):
        repeat = np.where(alleles.repeat[rows] == NONE, bounds, alleles.repeat[rows])
        low, high = np.minimum(bounds, repeat)[:, 0], np.maximum(bounds, repeat)[:, 1]
        ends.append(place_keys(contig, (low - _NEAR, high + _NEAR)))
    return ends


def _share_an_end(candidates: Candidates, first: Integers, second: Integers) -> Flags:
    pairs = [(a, b) for a in _ends(candidates, first) for b in _ends(candidates, second)]
    shared: Flags = np.any([(a[0] <= b[1]) & (b[0] <= a[1]) for a, b in pairs], axis=0)
    return shared


def _is_within_an_end(candidates: Candidates, indels: Integers, inversions: Integers) -> Flags:
    junction = candidates.alleles.junction.take(indels)
    low, high = place_keys(junction.contig_x, (junction.x, junction.y))
    inside = [(end[0] <= low) & (high <= end[1]) for end in _ends(candidates, inversions)]
    is_within: Flags = (low <= high) & (inside[0] | inside[1])
    return is_within & junction.is_linear
