"""One vote for each thing that a read shows, though several loci may lie over it."""

import numpy as np

from mbsv.signatures.limits import END_SLACK
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    Evidence,
    Flags,
    Integers,
    ReadLikelihoods,
    VariantType,
    place_keys,
)

_NEIGHBOURS = 4
"""Loci on each side, of those at which one read shows an allele, that it is checked against."""


def are_second_votes(rows: ReadLikelihoods, candidates: Candidates, evidence: Evidence) -> Flags:
    """Among the rows of any libraries. Only long reads reach several loci."""
    found, is_vote = np.zeros(len(rows), bool), rows.likelihood.argmax(axis=1) > 0
    for number, experiment in enumerate(evidence.experiments):
        if experiment.platform.is_long:
            is_own = is_vote & (rows.experiment == number)
            found[is_own] = _is_second_vote(rows.take(is_own), candidates)
    return found


def _is_second_vote(rows: ReadLikelihoods, candidates: Candidates) -> Flags:
    """Of rows that favour an allele, those that do so through a junction that is shown elsewhere.

    Those are the reads that realignment won for a neighbour of their own allele, and the indels
    that an aligner makes up when it runs on into an inversion.
    """
    alleles = candidates.alleles
    voting = np.lexsort((rows.locus, rows.read_id))
    allele = candidates.allele_offsets[rows.locus[voting]]
    support = np.bincount(alleles.locus, alleles.signatures.lengths)[rows.locus[voting]]
    has_signature = rows.signature[voting] != NONE
    is_inversion = alleles.type[allele] == VariantType.INV
    # Another sample's inversion, of which this one shows no junction, explains no read here.
    is_inversion &= (support > 0) | (alleles.site[allele] != NONE)
    ends = _ends(alleles)
    favoured = alleles.row[allele + rows.likelihood[voting].argmax(axis=1) - 1]
    is_second = np.zeros(len(rows), bool)
    for step in range(1, _NEIGHBOURS + 1):
        first = np.flatnonzero(rows.read_id[voting[step:]] == rows.read_id[voting[:-step]])
        # One allele is weighed at several loci only to keep its reads from the sites there.
        first = first[favoured[first] != favoured[first + step]]
        first = first[_share_an_end(ends[..., allele[first]], ends[..., allele[first + step]])]
        for loser, winner in ((first, first + step), (first + step, first)):
            is_borrowed = ~has_signature[loser] & (
                has_signature[winner] | (support[winner] > support[loser])
            )
            weak, strong = allele[loser], allele[winner]
            is_borrowed &= ~(is_inversion[loser] & _lies_in(alleles, strong, ends[..., weak]))
            is_forced = is_inversion[winner] & _lies_in(alleles, weak, ends[..., strong])
            is_second[voting[loser[is_borrowed | is_forced]]] = True
    return is_second


def _ends(alleles: Alleles) -> Integers:
    """Where x and y may lie, with their repeat: by end, by lowest and highest, and by allele."""
    ranges = np.array((alleles.x_range, alleles.y_range))
    repeat = np.where(alleles.repeat == NONE, ranges, alleles.repeat)
    # An inversion's ends reach as far as aligners ran on into it.
    repeat = np.where(
        alleles.type[:, None] == VariantType.INV, (alleles.x_extent, alleles.y_extent), repeat
    )
    repeat = np.where(repeat == NONE, ranges, repeat)
    low, high = np.minimum(ranges, repeat)[..., 0], np.maximum(ranges, repeat)[..., 1]
    contigs = alleles.junction.contig_x, alleles.junction.contig_y
    return np.stack(
        (place_keys(contigs, low - END_SLACK), place_keys(contigs, high + END_SLACK)), axis=1
    )


def _share_an_end(first: Integers, second: Integers) -> Flags:
    meets = [(a[0] <= b[1]) & (b[0] <= a[1]) for a in first for b in second]
    shared: Flags = np.any(meets, axis=0)
    return shared


def _lies_in(alleles: Alleles, rows: Integers, ends: Integers) -> Flags:
    """Whether each of these alleles is an indel within one of those ends."""
    junction = alleles.junction
    low, high = place_keys(junction.contig_x[rows], (junction.x[rows], junction.y[rows]))
    is_within: Flags = (low <= high) & junction.is_linear[rows]
    is_within &= ((ends[:, 0] <= low) & (high <= ends[:, 1])).any(axis=0)
    return is_within
