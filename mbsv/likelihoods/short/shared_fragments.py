"""Short fragments that fit several junctions, which leave the reference at one breakend.

Where a junction leads into a repeat, a few of its fragments fit each other copy too. That is far
from a heterozygote's share, but it is a subclone's.
"""

from dataclasses import replace

import edlib
import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.io.reference import Reference
from mbsv.library.pileup import reach
from mbsv.sequence.haplotypes import Segment
from mbsv.sequence.identity import CHANCE_EDITS, SMALL_VARIANTS
from mbsv.tables import (
    TELLING,
    Alleles,
    Candidates,
    Evidence,
    Flags,
    Likelihoods,
    allele_rows,
    place_keys,
)

_NEIGHBOURS = 8
"""Other loci at which one fragment is looked for."""


def without_borrowed_votes(
    likelihoods: Likelihoods,
    candidates: Candidates,
    evidence: Evidence,
    reference: Reference | None,
) -> Likelihoods:
    """A fragment counts only for the one of such junctions that the most fragments favour."""
    rows, junction = likelihoods.reads, candidates.alleles.junction
    slack = np.array([reach(each) * each.platform.is_short for each in evidence.experiments])
    is_vote = rows.likelihood.max(axis=1) > TELLING * rows.likelihood[:, 0]
    votes = np.flatnonzero(is_vote & (slack[rows.experiment] > 0) & (rows.read_id != 0))
    votes = votes[np.lexsort((rows.read_id[votes], rows.experiment[votes]))]
    locus, read_id = rows.locus[votes], rows.read_id[votes]
    allele = candidates.allele_offsets[locus] + rows.likelihood[votes].argmax(axis=1) - 1
    support = np.bincount(allele, rows.count[votes], len(junction))
    ranks = np.lexsort((candidates.alleles.signatures.lengths, support)).argsort()
    rank = ranks[allele]
    places = place_keys((junction.contig_x, junction.contig_y), (junction.x, junction.y))[:, allele]
    sides = np.array(faces_right(junction.orientation))[:, allele]
    is_kept = np.ones(len(rows), bool)
    for step in range(1, _NEIGHBOURS + 1):
        one = np.flatnonzero((read_id[step:] == read_id[:-step]) & (locus[step:] != locus[:-step]))
        other = one + step
        is_near = abs(places[:, None, one] - places[:, other]) <= slack[rows.experiment[votes[one]]]
        is_shared = (is_near & (sides[:, None, one] == sides[:, other])).any(axis=(0, 1))
        is_kept[votes[np.where(rank[one] < rank[other], one, other)[is_shared]]] = False
    if reference is not None and len(votes):
        length = round(min(each.read_length for each in evidence.experiments))
        shown = np.unique(allele)
        shown = shown[np.argsort(ranks[shown])]
        echoes = shown[_are_echoes(candidates.alleles.take(shown), reference, length)]
        is_kept[votes[np.isin(allele, echoes)]] = False
    return replace(likelihoods, reads=rows.take(is_kept))


def _are_echoes(alleles: Alleles, reference: Reference, length: int) -> Flags:
    """Whether a later allele leads from the same breakend into the same sequence, for so many
    bases. Reads that the aligner put in this copy of it were never tried against the other."""
    junction = alleles.junction
    places = place_keys((junction.contig_x, junction.contig_y), (junction.x, junction.y))
    is_far = (abs(places[1] - places[0]) > length) & (junction.sd == 0) & ~junction.is_open
    end, row = np.nonzero([is_far, is_far])
    side = np.array(faces_right(junction.orientation))[end, row]
    order = np.lexsort((places[end, row], side))
    end, row, side = end[order], row[order], side[order]
    place, found = places[end, row], np.zeros(len(alleles), bool)

    def beyond(at: int) -> bytes:
        far = allele_rows(alleles.take(row[at : at + 1]))[0].ends[1 - end[at]]
        return Segment.behind(far, length).bases(reference)

    for step in range(1, _NEIGHBOURS + 1):
        is_shared = (abs(place[step:] - place[:-step]) <= SMALL_VARIANTS) & (
            side[step:] == side[:-step]
        )
        is_shared &= alleles.locus[row[step:]] != alleles.locus[row[:-step]]
        for one in np.flatnonzero(is_shared).tolist():
            edits = edlib.align(beyond(one), beyond(one + step))["editDistance"]
            found[min(row[one], row[one + step])] |= edits <= CHANCE_EDITS * length
    return found
