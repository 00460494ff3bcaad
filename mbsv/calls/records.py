"""From a posterior and k to the variants that are reported."""

import math
from typing import Any

import numpy as np

from mbsv.calls.genotypes import (
    PHRED,
    genotype_columns,
    genotypes_of,
    log_copies_of,
    log_origins,
    own_slots,
    plausible_slots,
    pooled_slots,
    presence,
)
from mbsv.candidates.describe import variant_sizes
from mbsv.inference.support import support_tail
from mbsv.jit import kernel
from mbsv.sequence.identity import SAME_SIZE, SIZE_TOLERANCE
from mbsv.tables import (
    LEAST_REPORTED,
    MAX_QUALITY,
    NONE,
    NUM_SLOTS,
    PASS_PROBABILITY,
    TELLING,
    Alleles,
    Calls,
    Candidates,
    Filter,
    Flags,
    Floats,
    Integers,
    Likelihoods,
    Origin,
    Posterior,
    Ragged,
    ReadLikelihoods,
    VariantType,
)

_EXACT_ENOUGH = SIZE_TOLERANCE / 8


def allele_calls(
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
    same_size: float = SAME_SIZE,
) -> Calls:
    """The genotype model's calls of any size, other than the haplotypes of complex loci."""
    slots = pooled_slots(candidates, posterior, same_size)
    alleles = with_doubt(candidates.alleles, likelihoods)
    is_present = presence(posterior, alleles.locus, slots) >= LEAST_REPORTED
    rows = np.flatnonzero(is_present & (alleles.walk.lengths == 0))
    calls = judge(alleles.take(rows), slots[rows], candidates, likelihoods, posterior, k)
    return calls.replace(candidate=rows).in_order()


def site_calls(
    sites: Calls,
    site_allele: Integers,
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
) -> Calls:
    """The genotypes of the user's own variants, as they were named and ordered."""
    alleles = candidates.alleles
    # An allele that a sample weighs at several loci is judged where its signatures are.
    rows = np.flatnonzero(np.isin(alleles.row, site_allele))
    rows = rows[np.argsort(-alleles.signatures.lengths[rows], kind="stable")]
    rows = rows[np.unique(alleles.row[rows], return_index=True)[1]]
    calls = judge(
        alleles.take(rows), own_slots(candidates)[rows], candidates, likelihoods, posterior, k
    )
    calls = unknown_without_data(calls.replace(candidate=rows), likelihoods)
    calls = calls.take(calls.allele.row.searchsorted(site_allele))
    kept = {name: calls.allele.columns[name] for name in ("locus", "signatures", "node", "site")}
    return calls.replace(
        name=sites.name, mate_name=sites.mate_name, allele=sites.allele.replace(**kept)
    )


def with_site_filters(calls: Calls, sites: Calls) -> Calls:
    """A site that the sample surely lacks is not in doubt, and an event's junctions stay so."""
    is_absent = (calls.genotype_quality != NONE).all(axis=1) & ~calls.is_carried
    is_absent &= calls.probability < LEAST_REPORTED
    own = np.where(is_absent, calls.filter & ~Filter.LOW_PROBABILITY | Filter.ABSENT, calls.filter)
    return calls.replace(
        filter=own | sites.filter & Filter.PART_OF_EVENT,
        event=sites.event,
        event_class=sites.event_class,
    )


def unknown_without_data(calls: Calls, likelihoods: Likelihoods) -> Calls:
    """No genotype where nothing that was weighed tells one from another."""
    has_data = calls.allele_depth.any(axis=(1, 2))
    has_data |= np.isin(calls.candidate, likelihoods.adjustments.allele)
    has_data |= np.isin(calls.allele.locus, likelihoods.depths.locus)
    has_data &= calls.genotype_phred.any(axis=(1, 2))
    return calls.replace(
        genotype=np.where(has_data[:, None, None], calls.genotype, NONE),
        genotype_quality=np.where(has_data[:, None], calls.genotype_quality, NONE),
    )


def judge(
    alleles: Alleles,
    slots: Flags,
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
) -> Calls:
    """A call for each allele, which a sample has if it carries one of its `slots`."""
    genotypes, rows = genotypes_of(posterior), likelihoods.reads
    assert posterior.origin is not None
    log_copies = log_copies_of(posterior, alleles.locus, slots)
    present = np.exp(log_copies[:, 1:]).sum(axis=1).clip(max=1)
    allele, row = _rows_at(alleles, candidates, rows)
    count, cell = rows.count[row], allele * len(k) + rows.experiment[row]
    origin = _highest(posterior.origin, row, slots, allele)
    support = np.bincount(cell, origin * count, len(alleles) * len(k))
    enough = _enough_support(origin, count, cell, k, len(alleles))
    depths = allele_depths(alleles, slots, candidates, rows, posterior)

    enough = enough * size_is_right(alleles)
    with np.errstate(divide="ignore"):
        log_wrong = np.logaddexp(log_copies[:, 0], np.log(present * (1 - enough)))
    verdict = verdict_columns(
        present * enough, log_wrong, genotypes.subproblem[alleles.locus], posterior
    )
    verdict["filter"] += alleles.in_satellite * Filter.SATELLITE
    verdict["filter"] += (alleles.origin == Origin.COPY) * Filter.COPY_ELSEWHERE
    if posterior.log_somatic is not None:
        verdict["somatic"] = np.exp(log_origins(posterior, alleles.locus, slots)[1]) * enough
    genotype = genotype_columns(candidates.loci, alleles.locus, genotypes, slots, log_copies)
    return Calls(
        name=alleles.name,
        allele=alleles,
        slots=slots,
        support=by_experiment(support, len(k)),
        allele_depth=depths,
        depth=depths.sum(axis=1),
        copy_number=_copy_number(alleles, genotype["genotype"], genotype["ploidy"]),
        **verdict,
        **genotype,
    )


def allele_depths(
    alleles: Alleles,
    slots: Flags,
    candidates: Candidates,
    rows: ReadLikelihoods,
    posterior: Posterior,
) -> Integers:
    """AD: of these rows, the fragments that speak for another allele, and for each of these."""
    allele, row, *telling = telling_rows(alleles, slots, candidates, rows, posterior)
    depths = [np.bincount(allele, rows.count[row] * each, len(alleles)) for each in telling]
    return np.asarray(np.round(depths).T, np.int64)


def telling_rows(
    alleles: Alleles,
    slots: Flags,
    candidates: Candidates,
    rows: ReadLikelihoods,
    posterior: Posterior,
) -> tuple[Integers, Integers, Flags, Flags]:
    """Each allele with each row of its locus, and whether that speaks against it, and for it."""
    allele, row = _rows_at(alleles, candidates, rows)
    plausible = plausible_slots(posterior, alleles.locus, slots)
    rivals = ~slots & ~_copy_and_original(alleles, candidates)
    fit, rival_fit = (
        _highest(rows.likelihood, row, plausible & side, allele) for side in (slots, rivals)
    )
    return allele, row, rival_fit > TELLING * fit, fit > TELLING * rival_fit


def _rows_at(
    alleles: Alleles, candidates: Candidates, rows: ReadLikelihoods
) -> tuple[Integers, Integers]:
    """Each allele with each row of its locus."""
    weighed = np.flatnonzero(np.isin(rows.locus, alleles.locus))
    by_allele = Ragged.grouping(rows.locus[weighed], len(candidates.loci)).take(alleles.locus)
    return by_allele.owners.astype(np.int64), weighed[by_allele.values]


def _copy_and_original(alleles: Alleles, candidates: Candidates) -> Flags:
    """By allele and slot. A junction and its copy elsewhere have the same reads, by design."""
    found = np.zeros((len(candidates.loci), NUM_SLOTS), bool)
    found[candidates.alleles.locus, candidates.slot] = candidates.alleles.origin == Origin.COPY
    found = found[alleles.locus]
    found[alleles.origin == Origin.COPY, 1] = True
    return found


def _copy_number(alleles: Alleles, genotype: Flags, ploidy: Integers) -> Integers:
    """An aligner may write a long read's extra copy as an insertion, which adds no depth."""
    gained = np.minimum(genotype.sum(axis=1), ploidy) * (alleles.type == VariantType.DUP)
    copies = np.maximum(np.round(alleles.depth_ratio * ploidy), (ploidy + gained) * (gained > 0))
    return np.where(np.isnan(copies), NONE, copies).astype(np.int64)


@kernel
def _highest(values: Floats, rows: Integers, slots: Flags, alleles: Integers) -> Floats:
    """For each of these rows of `values`, the highest in the slots of its allele."""
    highest = np.zeros(len(rows), values.dtype)
    for at in range(len(rows)):
        for slot in range(NUM_SLOTS):
            highest[at] = max(highest[at], values[rows[at], slot] * slots[alleles[at], slot])
    return highest


def with_doubt(alleles: Alleles, likelihoods: Likelihoods) -> Alleles:
    """The candidates, with the doubt of their sizes that scoring left, and of their places.

    A junction may lie anywhere in its homology. In a repeat, an estimate may lie in any copy.
    """
    junction, sd = alleles.junction, alleles.junction.sd.copy()
    np.maximum.at(sd, likelihoods.adjustments.allele, likelihoods.adjustments.sd)
    is_loose = (junction.is_linear & (junction.sd > 0) & (alleles.repeat[:, 0] != NONE))[:, None]
    first = np.minimum(junction.x, junction.y)
    room = alleles.repeat - np.column_stack((first, first + abs(junction.y - junction.x)))
    moves = np.column_stack((alleles.slide * (-1, 1), alleles.homology, room * is_loose))
    ranges, y_step = {}, np.where(junction.is_linear, 1, -1)[:, None]
    for name, at, step in (("x_range", junction.x, 1), ("y_range", junction.y, y_step)):
        ends = np.hstack((alleles.columns[name], at[:, None] + step * moves))
        ranges[name] = np.column_stack((ends.min(axis=1), ends.max(axis=1)))
    return alleles.replace(junction=junction.replace(sd=sd), **ranges)


def size_is_right(alleles: Alleles) -> Floats:
    """P(the true size is alike the stated one). A record states a size, and is wrong without it."""
    junction = alleles.junction
    is_rough = junction.is_linear & ~junction.is_open & (alleles.site == NONE)
    size = abs(junction.size) + junction.num_replaced * alleles.is_replacement
    is_rough &= junction.sd > _EXACT_ENOUGH * size
    in_sds = SIZE_TOLERANCE * size[is_rough] / junction.sd[is_rough]
    chance = np.ones(len(alleles))
    chance[is_rough] = [math.erf(z / math.sqrt(2)) for z in in_sds.tolist()]
    return chance


def support_trials(origin: Floats, count: Floats) -> tuple[Floats, Integers]:
    """The independent trials whose sum is an allele's support, and the observation behind each.

    A read row stands for `count` fragments, each from the allele with the chance `origin`.
    """
    repeats = np.where(origin > 0, np.ceil(count), 0).astype(np.int64)
    row = np.arange(len(origin)).repeat(repeats)
    return origin[row] * count[row] / repeats[row], row


def _enough_support(
    origin: Floats, count: Floats, cell: Integers, k: Integers, num_alleles: int
) -> Floats:
    """P(some experiment's support reaches its k). At 1, k asks only that the allele be there."""
    if (k == 1).all():
        return np.ones(num_alleles)
    trials, row = support_trials(origin, count)
    cells = Ragged.grouping(cell[row], num_alleles * len(k))
    short_of_k = np.ones(num_alleles)
    for experiment, least in enumerate(k):
        own = cells.take(slice(experiment, None, len(k)))
        short_of_k *= 1 - support_tail(own.with_values(trials[own.values]), int(least))
    return (1 - short_of_k).clip(0, 1)


def verdict_columns(
    probability: Floats, log_wrong: Floats, subproblem: Integers, posterior: Posterior
) -> dict[str, Any]:
    is_unsettled = np.isin(subproblem, np.flatnonzero(~posterior.subproblems.converged))
    return {
        "probability": probability,
        "quality": abs(PHRED * log_wrong).clip(max=MAX_QUALITY),
        "filter": (probability < PASS_PROBABILITY) * Filter.LOW_PROBABILITY
        + is_unsettled * Filter.NOT_CONVERGED,
        "subproblem": subproblem,
    }


def by_experiment(values: Floats | Integers, num_experiments: int) -> Ragged:
    return Ragged(values, np.arange(0, len(values) + 1, max(1, num_experiments)))


def large_enough(calls: Calls, min_size: int) -> Calls:
    junction = calls.allele.junction
    has_no_size = (calls.allele.type == VariantType.BND) | junction.is_open
    return calls.take(has_no_size | (variant_sizes(junction) >= min_size))
