"""Fragments that fit several junctions, which leave the reference at one breakend.

Where a junction leads into a repeat, a few of its fragments fit each other copy too. That is far
from a heterozygote's share, but it is a subclone's.
"""

from dataclasses import replace

import edlib
import numpy as np

from mbsv.clustering.trapezoids import faces_right
from mbsv.io.reference import Reference
from mbsv.library.pileup import reach
from mbsv.likelihoods.votes import are_votes, favoured_alleles
from mbsv.sequence.haplotypes import Segment
from mbsv.sequence.identity import CHANCE_EDITS, SMALL_VARIANTS
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    Evidence,
    Flags,
    Floats,
    Integers,
    Junctions,
    Likelihoods,
    ReadLikelihoods,
    VariantType,
    allele_rows,
    place_keys,
)

_NEIGHBOURS = 8
"""Other loci at which one fragment is looked for, and other junctions at one breakend."""
_MISALIGNED_SHARE = 0.2
"""Of a junction's reads, at most so many end just beyond it and are aligned as something else."""
_LINEAR_ODDS = 2.0
"""Of two copies with about as many reads, one that makes a plain loss or gain wins."""
_COMPARED = 150
"""Bases beyond a junction: about the least by which an aligner places a piece of a read."""


def without_borrowed_votes(
    likelihoods: Likelihoods,
    candidates: Candidates,
    evidence: Evidence,
    reference: Reference | None,
) -> Likelihoods:
    """A fragment counts only for the one of such junctions that the most fragments favour."""
    rows, alleles = likelihoods.reads, candidates.alleles
    votes = np.flatnonzero(are_votes(rows) & (rows.read_id != 0))
    votes = votes[np.lexsort((rows.read_id[votes], rows.experiment[votes]))]
    own = rows.take(votes)
    allele = favoured_alleles(own, candidates)
    support = np.bincount(allele, own.count, len(alleles)).astype(float)
    ranking = np.lexsort((alleles.signatures.lengths, support))
    is_borrowed = _are_shared(
        own, alleles.junction.take(allele), ranking.argsort()[allele], evidence
    )
    if reference is not None:
        shown = ranking[support[ranking] > 0]
        is_borrowed |= np.isin(
            allele, shown[_are_misalignments(alleles.take(shown), support[shown], reference)]
        )
    return replace(
        likelihoods, reads=rows.take(np.delete(np.arange(len(rows)), votes[is_borrowed]))
    )


def _ends(junction: Junctions) -> tuple[Integers, Flags]:
    places = place_keys((junction.contig_x, junction.contig_y), (junction.x, junction.y))
    return places, np.array(faces_right(junction.orientation))


def _are_shared(
    votes: ReadLikelihoods, junction: Junctions, rank: Integers, evidence: Evidence
) -> Flags:
    """Whether each short fragment also votes for a higher ranked junction from the same place."""
    slack = [reach(each) if each.platform.is_short else NONE for each in evidence.experiments]
    (places, sides), found = _ends(junction), np.zeros(len(votes), bool)
    for step in range(1, _NEIGHBOURS + 1):
        is_same = votes.read_id[step:] == votes.read_id[:-step]
        one = np.flatnonzero(is_same & (votes.locus[step:] != votes.locus[:-step]))
        other = one + step
        is_near = abs(places[:, None, one] - places[:, other]) <= np.take(
            slack, votes.experiment[one]
        )
        is_shared = (is_near & (sides[:, None, one] == sides[:, other])).any(axis=(0, 1))
        found[np.where(rank[one] < rank[other], one, other)[is_shared]] = True
    return found


def _are_misalignments(alleles: Alleles, support: Floats, reference: Reference) -> Flags:
    """Whether a likelier allele of another locus leaves the same breakend, and either leads into a
    copy of the same sequence or has so many reads that a few of their ends would be misaligned."""
    places, sides = _ends(alleles.junction)
    end, row = np.indices(places.shape).reshape(2, -1)
    order = np.lexsort((places[end, row], sides[end, row]))
    end, row, found = end[order], row[order], np.zeros(len(alleles), bool)
    place, side, locus = places[end, row], sides[end, row], alleles.locus[row]
    is_join = (alleles.type != VariantType.INS) & (alleles.repeat[:, 0] == NONE)

    def beyond(at: int, margin: int) -> bytes:
        (allele,) = allele_rows(alleles.take(row[at : at + 1]))
        return Segment.behind(allele.ends[1 - end[at]], _COMPARED).bases(reference, margin, margin)

    for step in range(1, _NEIGHBOURS + 1):
        is_shared = abs(place[step:] - place[:-step]) <= SMALL_VARIANTS
        is_shared &= (side[step:] == side[:-step]) & (locus[step:] != locus[:-step])
        for one in np.flatnonzero(is_shared).tolist():
            pair = np.sort(row[[one, one + step]])
            edits = edlib.align(beyond(one, 0), beyond(one + step, SMALL_VARIANTS), "HW")
            if is_join[pair].all() and edits["editDistance"] <= CHANCE_EDITS * _COMPARED:
                odds = np.where(alleles.junction.is_linear[pair], _LINEAR_ODDS, 1)
                found[pair[np.argmin(support[pair] * odds)]] = True
            elif support[pair[0]] <= _MISALIGNED_SHARE * support[pair[1]]:
                found[pair[0]] = True
    return found
