"""Alleles grouped into loci, and the few at each that a sample weighs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsv.candidates.priors import diversity, human_priors
from mbsv.io.regions import overlaps
from mbsv.jit import kernel
from mbsv.signatures.limits import FAR_APART
from mbsv.tables import (
    MAX_ALLELES,
    NONE,
    Alleles,
    Candidates,
    Flags,
    Integers,
    Loci,
    Origin,
    Region,
    VariantType,
    place_keys,
)

UNRESOLVED = 60
"""Alleles whose ends are this close cannot be measured apart by noisy reads."""
CROWDED_OUT = "lesser alleles of loci that have more than are weighed"
SITE_PRIOR = 0.2
"""About this share of a cohort's variants are heterozygous in any one of its members."""


def shortlist(alleles: Alleles) -> Candidates:
    """The best supported alleles of each locus, and every site. Loci may have any labels."""
    if not len(alleles):
        return Candidates(loci=Loci.empty(), alleles=alleles)
    junction, support = alleles.junction, alleles.signatures.lengths
    order = np.lexsort((junction.size, junction.x, alleles.site == NONE, -support, alleles.locus))
    alleles = _few_at_each(alleles.replace(row=np.arange(len(alleles))).take(order))
    _, firsts, locus = np.unique(alleles.locus, return_index=True, return_inverse=True)
    (start, end), is_site = footprints(alleles), alleles.site != NONE
    # Sites are common as it is, and two at one locus are no likelier for being together.
    most = np.array([np.inf, 1 / SITE_PRIOR, 1])[
        np.bincount(locus[is_site], minlength=len(firsts)).clip(0, 2)
    ]
    loci = Loci(
        contig=alleles.junction.contig_x[firsts],
        start=np.minimum.reduceat(start, firsts),
        end=np.maximum.reduceat(end, firsts),
        diversity=np.minimum(np.maximum.reduceat(diversity(alleles), firsts), most),
    )
    order = np.lexsort((loci.end, loci.start, loci.contig))
    prior = np.select(
        [is_site, alleles.origin == Origin.DEPTH],
        [SITE_PRIOR, alleles.prior],
        human_priors(alleles),
    )
    alleles = alleles.replace(locus=np.argsort(order)[locus], prior=prior)
    return Candidates(
        loci=loci.take(order), alleles=alleles.take(np.argsort(alleles.locus, kind="stable"))
    )


def _few_at_each(ranked: Alleles) -> Alleles:
    """No site may be lost, so those past a locus's limit go on in further loci. Each of those has
    the best alleles again, or their reads would be taken for a site's."""
    first = ranked.locus.searchsorted(ranked.locus)
    is_kept = np.arange(len(ranked)) - first < MAX_ALLELES
    rest, half = np.flatnonzero(~is_kept & (ranked.site != NONE)), MAX_ALLELES // 2
    is_new = (np.arange(len(rest)) - first[rest].searchsorted(first[rest])) % half == 0
    locus = ranked.locus.max() + np.cumsum(is_new)
    best = ranked.take((first[rest[is_new], None] + np.arange(half)).ravel())
    further = Alleles.concatenate(
        [
            ranked.take(rest).replace(locus=locus),
            best.replace(locus=locus[is_new].repeat(half), signatures=None),
        ]
    )
    further = further.take(np.argsort(further.locus, kind="stable"))
    return Alleles.concatenate([ranked.take(is_kept), further])


def with_ploidy(candidates: Candidates, ploidy: int, haploid: Sequence[Region]) -> Candidates:
    loci = candidates.loci
    return replace(candidates, loci=loci.replace(ploidy=ploidy_at(loci, ploidy, haploid)))


def ploidy_at(loci: Loci, ploidy: int, haploid: Sequence[Region]) -> Integers:
    """A locus is haploid if its middle is."""
    middle = (loci.start + loci.end) // 2
    return np.where(overlaps(haploid, loci.contig, middle, middle), 1, ploidy)


def footprints(alleles: Alleles) -> tuple[Integers, Integers]:
    """The interval that each allele changes, with its repeat; only x, for a breakend."""
    junction = alleles.junction
    other = np.where(alleles.type == VariantType.BND, junction.x, junction.y)
    start, end = np.minimum(junction.x, other), np.maximum(junction.x, other)
    repeat_start, repeat_end = alleles.repeat.T
    start = np.where(repeat_start == NONE, start, np.minimum(start, repeat_start))
    return start, np.maximum(end, repeat_end)


def share_loci(clusters: Alleles, is_somatic: bool = False) -> Integers:
    """A locus for each cluster, shared by gains and losses that change the same interval.

    In a tumour one large change may follow another, so those are rivals only if their ends meet.
    """
    locus = np.arange(len(clusters))
    starts, ends = footprints(clusters)
    contigs = clusters.junction.contig_x
    linear = np.flatnonzero(clusters.junction.is_linear)
    linear = linear[np.lexsort((starts[linear], contigs[linear]))]
    in_repeat = clusters.repeat[:, 0] != NONE
    starts, ends = place_keys(contigs, (starts, ends)).take(linear, axis=1)
    in_repeat = in_repeat[linear]
    # An earlier interval shares a locus only if it is a repeat that reaches this far, or starts
    # no further back than this one is long.
    first_near = np.minimum(
        np.maximum.accumulate(np.where(in_repeat, ends + UNRESOLVED, NONE)).searchsorted(starts),
        starts.searchsorted(starts - np.maximum(ends - starts, UNRESOLVED)),
    )
    locus[linear] = linear[_first_sharers(starts, ends, in_repeat, first_near, is_somatic)]
    return locus


@kernel
def _first_sharers(
    starts: Integers, ends: Integers, in_repeat: Flags, first_near: Integers, is_somatic: bool
) -> Integers:
    """Each interval follows the last before it that changes the same bases, to the first of all."""
    # `before` links the intervals that have not ended yet, so that the others are passed once.
    leaders, before = np.arange(len(starts)), np.arange(len(starts)) - 1
    for row in range(len(starts)):
        start, end, is_repeat = starts[row], ends[row], in_repeat[row]
        later = row
        while before[later] >= first_near[row]:
            other = before[later]
            other_start, other_end = starts[other], ends[other]
            if other_end + UNRESOLVED < start:
                before[later] = before[other]
                continue
            later = other
            same_ends = max(start - other_start, abs(end - other_end)) <= UNRESOLVED
            is_inside = in_repeat[other] and (is_repeat or end <= other_end + UNRESOLVED)
            holds_other = is_repeat and start - other_start <= UNRESOLVED and other_end <= end
            mostly_shared = 2 * (min(end, other_end) - start) >= max(end, other_end) - other_start
            is_far = max(start - other_start, abs(end - other_end)) > FAR_APART
            if is_somatic and is_far and not in_repeat[other]:
                continue
            if same_ends or is_inside or holds_other or mostly_shared:
                leaders[row] = leaders[other]
                break
    return leaders
