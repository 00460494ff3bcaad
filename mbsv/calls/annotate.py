"""Calls rewritten so that the records of a complex event tell the truth about it."""

import numpy as np

from mbsv.tables import NONE, Calls, Filter, Integers, Structures, Texts


def annotate(calls: Calls, structures: Structures) -> Calls:
    """Mark each event's calls, filter those that mislead, and add the variants that they hid.

    An added record has the probability and the support of its event's best call.
    """
    loci, members = structures.loci, structures.members
    members = members.take(loci.event.lengths[members.locus] > 0)
    if not len(members):
        return calls
    member_of = {name: number for number, name in enumerate(members.call.tolist())}
    member = np.array([member_of.get(name, NONE) for name in calls.name.tolist()], np.int64)
    locus = np.where(member == NONE, NONE, members.locus[member])
    misleads = (member != NONE) & members.misleading[member]
    added, added_locus = _added(calls, structures, locus)
    calls = calls.replace(filter=calls.filter | misleads * Filter.PART_OF_EVENT)
    calls, locus = Calls.concatenate([calls, added]), np.concatenate([locus, added_locus])
    events = np.unique(members.locus)
    rows = np.where(locus == NONE, len(events), np.searchsorted(events, locus))
    calls = calls.replace(
        event=Texts.of([*map(loci.event.text, events), ""]).take(rows),
        event_class=Texts.of([*map(loci.event_class.text, events), ""]).take(rows),
        structure=Texts.of([*(_described(structures, event) for event in events), ""]).take(rows),
    )
    return calls.in_order()


def _described(structures: Structures, locus: int) -> str:
    """The edges of the blocks and then the haplotypes, as in `100:900:2000:ab^a/ab`."""
    likeliest = structures.alternatives.structure.text(structures.ranking[locus][0])
    return ":".join([*map(str, structures.loci.cuts[locus]), likeliest])


def _added(calls: Calls, structures: Structures, locus: Integers) -> tuple[Calls, Integers]:
    rows = np.flatnonzero(locus != NONE)
    rows = rows[np.lexsort((calls.quality[rows], calls.passes[rows]))]
    best = np.full(len(structures.loci), NONE)
    np.maximum.at(best, locus[rows], np.arange(len(rows)))
    edits = structures.edits.take(best[structures.edits.locus] != NONE)
    parents, junction = calls.take(rows[best[edits.locus]]), edits.junction
    genotype = np.where((parents.ploidy == 1)[:, None], [1, NONE], edits.genotype)
    is_same = genotype.sum(axis=1) == parents.genotype.sum(axis=1)
    unknown = np.full(len(edits), NONE)
    allele = parents.allele.replace(
        type=edits.type,
        junction=junction,
        x_range=junction.x.repeat(2),
        y_range=junction.y.repeat(2),
        homology=np.zeros(len(edits)),
    )
    added = parents.replace(
        name=edits.name,
        mate_name=[""] * len(edits),
        allele=allele,
        genotype=genotype,
        phase_set=unknown,
        phase_quality=unknown,
        genotype_quality=np.where(is_same, parents.genotype_quality, NONE),
        genotype_phred=np.where(is_same[:, None], parents.genotype_phred, NONE),
    )
    return added, edits.locus
