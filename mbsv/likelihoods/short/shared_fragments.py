"""Short fragments that fit several junctions, which leave the reference at one breakend.

Where a junction leads into a repeat, a few of its fragments fit each other copy too. That is far
from a heterozygote's share, but it is a subclone's.
"""

from dataclasses import replace

import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.library.pileup import reach
from mbsv.tables import TELLING, Candidates, Evidence, Likelihoods, place_keys

_NEIGHBOURS = 8
"""Other loci at which one fragment is looked for."""


def without_borrowed_votes(
    likelihoods: Likelihoods, candidates: Candidates, evidence: Evidence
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
    rank = np.lexsort((candidates.alleles.signatures.lengths, support)).argsort()[allele]
    places = place_keys((junction.contig_x, junction.contig_y), (junction.x, junction.y))[:, allele]
    sides = np.array(faces_right(junction.orientation))[:, allele]
    is_kept = np.ones(len(rows), bool)
    for step in range(1, _NEIGHBOURS + 1):
        one = np.flatnonzero((read_id[step:] == read_id[:-step]) & (locus[step:] != locus[:-step]))
        other = one + step
        is_near = abs(places[:, None, one] - places[:, other]) <= slack[rows.experiment[votes[one]]]
        is_shared = (is_near & (sides[:, None, one] == sides[:, other])).any(axis=(0, 1))
        is_kept[votes[np.where(rank[one] < rank[other], one, other)[is_shared]]] = False
    return replace(likelihoods, reads=rows.take(is_kept))
