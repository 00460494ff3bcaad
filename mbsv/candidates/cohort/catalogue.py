"""One form of each allele that the samples of a cohort proposed, and their loci."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.ids import named
from mbsv.candidates.loci import footprints, share_loci
from mbsv.candidates.matching import Distance, reaches
from mbsv.io.reference import Reference
from mbsv.sequence.identity import distance_between_samples, precedence
from mbsv.tables import (
    NONE,
    PASS_PROBABILITY,
    Alleles,
    Candidates,
    CohortCatalogue,
    Contigs,
    Flags,
    Floats,
    Integers,
    Loci,
    Origin,
    Ragged,
    allele_rows,
    offsets_of,
)

LEAST_PROPOSED = 1e-3
"""The odds, in its own sample, below which no relative's reads could make an allele a call unless
they proposed it too. For an allele of one sample alone they are divided by the number of others,
as its prior is."""
_CELL = 2000
_ANY_WIDTH = 2**40
_MOST_WIDENED = 2000
"""Reads are weighed from a locus's flanks. Rivals that move those further from an allele than this
would leave few reads that tell anything of it."""


class Proposal(NamedTuple):
    """What one sample brings."""

    alleles: Alleles
    """Those of its candidates that it may have, at its own loci."""
    diversity: Floats
    is_proposed: Flags
    presence: Floats
    """With `is_proposed`, for each of its candidates."""

    @classmethod
    def of(cls, candidates: Candidates, presence: Floats, is_wanted: Flags) -> "Proposal":
        alleles = candidates.alleles.take(is_wanted).replace(signatures=None, node=None, site=None)
        return cls(alleles, candidates.loci.diversity[alleles.locus], is_wanted, presence)


def merge_samples(
    proposals: Sequence[Proposal], contigs: Contigs, reference: Reference | None
) -> CohortCatalogue:
    forms = Alleles.concatenate([each.alleles for each in proposals])
    sample = np.arange(len(proposals)).repeat([len(each.alleles) for each in proposals])
    is_proposed = np.concatenate([each.is_proposed for each in proposals])
    every_presence = np.concatenate([each.presence for each in proposals])
    presence = every_presence[is_proposed]

    leader = leading_forms(
        forms, sample, presence, partial(distance_between_samples, reference=reference)
    )
    is_kept = np.bincount(leader)[leader] > 1
    is_kept |= presence >= LEAST_PROPOSED * (len(proposals) - 1) * (1 - presence)
    forms, sample, presence = forms.take(is_kept), sample[is_kept], presence[is_kept]
    best, allele = np.unique((np.cumsum(is_kept) - 1)[leader[is_kept]], return_inverse=True)

    weight = presence + np.finfo(float).tiny ** 0.5
    log_prior = np.log(forms.prior.clip(np.finfo(float).tiny))
    prior = np.exp(np.bincount(allele, weight * log_prior) / np.bincount(allele, weight))
    alleles = forms.take(best).replace(prior=prior)
    label = _labels(alleles, allele, sample, forms.locus, presence)
    diversity = np.concatenate([each.diversity for each in proposals])[is_kept]
    loci, locus = _loci(alleles, label, diversity, allele)

    order = np.argsort(locus, kind="stable")
    rows = np.full(len(is_proposed), NONE, np.int32)
    rows[np.flatnonzero(is_proposed)[is_kept]] = np.argsort(order)[allele]
    offsets = offsets_of([len(each.presence) for each in proposals])
    alleles = alleles.take(order).replace(locus=locus[order], row=np.arange(len(order)))
    return CohortCatalogue(
        loci=loci,
        alleles=named(alleles, contigs),
        source=sample[best[order]],
        rows=Ragged(rows, offsets),
        presence=Ragged(every_presence, offsets),
    )


def leading_forms(
    forms: Alleles, sample: Integers, presence: Floats, distance: Distance
) -> Integers:
    """For each form, the best known one that it is. What a sample proposed apart stays apart.

    Forms are compared only with those that lead, so the work is linear in the samples.
    """
    rows, samples = allele_rows(forms), sample.tolist()
    is_copy, is_doubtful = (forms.origin == Origin.COPY).tolist(), presence < PASS_PROBABILITY
    place, reach = reaches(forms)
    cells = np.column_stack((place - reach, place + reach + _CELL)) // _CELL
    apart = cache(distance)
    leading, holders = defaultdict[int, list[int]](list), defaultdict[int, set[int]](set)
    leader = np.arange(len(rows))

    def rank(row: int) -> tuple[object, ...]:
        return not rows[row].is_inversion, is_doubtful[row], precedence(rows[row])

    for row in sorted(range(len(rows)), key=rank):
        options = {other for cell in range(*cells[row]) for other in leading.get(cell, ())}
        least, other = min(
            (
                (apart(rows[other], rows[row]), other)
                for other in options
                if samples[row] not in holders[other] and is_copy[other] == is_copy[row]
            ),
            default=(math.inf, row),
        )
        if least < math.inf:
            leader[row] = other
        else:
            for cell in range(*cells[row]):
                leading[cell].append(row)
        holders[leader.item(row)].add(samples[row])
    return leader


def _labels(
    alleles: Alleles, allele: Integers, sample: Integers, own_locus: Integers, presence: Floats
) -> Integers:
    """Alleles are rivals if a sample had them so, or if they change the same bases. But two that a
    sample has at different loci are not, since one haplotype may carry both.

    The other arguments are by form.
    """
    order = np.lexsort((-presence, own_locus, sample))
    is_mate = (np.diff(sample[order]) == 0) & (np.diff(own_locus[order]) == 0)
    first, second = order[:-1][is_mate], order[1:][is_mate]
    surest = np.argsort(-presence[second], kind="stable")
    links = list(zip(allele[first[surest]].tolist(), allele[second[surest]].tolist(), strict=True))
    if is_cohort := sample.any():
        plain = np.flatnonzero(alleles.origin != Origin.COPY)
        links += zip(plain.tolist(), plain[share_loci(alleles.take(plain))].tolist(), strict=True)

    label, members = np.arange(len(alleles)), [[row] for row in range(len(alleles))]
    seen: list[dict[int, int]] = [{} for _ in members]
    for row, who, where in np.column_stack((allele, sample, own_locus))[
        presence >= PASS_PROBABILITY
    ].tolist():
        seen[row][who] = where
    start, end = footprints(alleles)
    narrowest = np.where(alleles.origin == Origin.COPY, _ANY_WIDTH, end - start)
    for link in dict.fromkeys(links):
        kept, moved = sorted(label[list(link)].tolist())
        both = min(start[kept], start[moved]), max(end[kept], end[moved])
        least = min(narrowest[kept], narrowest[moved])
        if kept == moved or (is_cohort and both[1] - both[0] - least > _MOST_WIDENED):
            continue
        if all(seen[kept].get(who, at) == at for who, at in seen[moved].items()):
            (start[kept], end[kept]), narrowest[kept] = both, least
            label[members[moved]] = kept
            members[kept] += members[moved]
            seen[kept] |= seen[moved]
    return label


def _loci(
    alleles: Alleles, label: Integers, diversity: Floats, allele: Integers
) -> tuple[Loci, Integers]:
    """In order; and each allele's. `diversity` and `allele` are by form."""
    labels, locus = np.unique(label, return_inverse=True)
    if not len(labels):
        return Loci.empty(), locus
    members, (start, end) = Ragged.grouping(locus, len(labels)), footprints(alleles)
    loci = Loci(
        contig=alleles.junction.contig_x[labels],
        start=members.reduce(np.minimum, start),
        end=members.reduce(np.maximum, end),
        diversity=Ragged.grouping(locus[allele], len(labels)).reduce(np.maximum, diversity),
    )
    order = np.lexsort((loci.end, loci.start, loci.contig))
    return loci.take(order), np.argsort(order)[locus]
