"""From a posterior and k to the variants that are reported."""

import math
from typing import Any

import numpy as np

from mbsv.calls.genotypes import (
    PHRED,
    genotype_columns,
    genotypes_of,
    log_by_copies,
    own_slots,
    plausible_slots,
    pooled_slots,
)
from mbsv.candidates.describe import describe, variant_sizes
from mbsv.candidates.propose import commonest
from mbsv.inference.support import node_probabilities, support_tail
from mbsv.jit import kernel
from mbsv.sequence.identity import SIZE_TOLERANCE
from mbsv.tables import (
    MAX_QUALITY,
    NONE,
    NUM_SLOTS,
    Alleles,
    Calls,
    Candidates,
    Diagram,
    Evidence,
    Filter,
    Flags,
    Floats,
    Hyperparameters,
    Integers,
    Likelihoods,
    Posterior,
    Ragged,
    Texts,
    VariantType,
    expand_ranges,
)

PASS_PROBABILITY = 0.5
LEAST_REPORTED = 0.01
"""Less likely candidates are noise, and would bury the doubtful ones that deserve a look."""
TELLING_RATIO = 3.0
"""A fragment counts towards an allele's depth if it fits that allele this much better."""
_EXACT_ENOUGH = SIZE_TOLERANCE / 8
_TYPE_NAMES = [kind.name for kind in VariantType]


def allele_calls(
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
    min_size: int,
) -> Calls:
    """The diploid model's calls."""
    calls, present = _judge(
        candidates, likelihoods, posterior, k, pooled_slots(candidates, posterior)
    )
    return _reported(calls, present >= LEAST_REPORTED, min_size)


def site_calls(
    sites: Calls,
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
) -> Calls:
    """The diploid model's genotypes for the user's own variants, as they were named and ordered."""
    calls, _ = _judge(candidates, likelihoods, posterior, k, own_slots(candidates))
    asked = np.flatnonzero(calls.allele.site != NONE)
    calls = calls.take(asked[np.argsort(calls.allele.site[asked])])
    has_data = calls.allele_depth.any(axis=1) | np.isin(
        calls.allele.locus, likelihoods.depths.locus
    )
    has_data &= calls.genotype_phred.any(axis=1)
    return calls.replace(
        name=sites.name,
        mate_name=sites.mate_name,
        allele=sites.allele.replace(
            locus=calls.allele.locus, signatures=calls.allele.signatures, node=calls.allele.node
        ),
        genotype=np.where(has_data[:, None], calls.genotype, NONE),
        genotype_quality=np.where(has_data, calls.genotype_quality, NONE),
    )


def _judge(
    candidates: Candidates,
    likelihoods: Likelihoods,
    posterior: Posterior,
    k: Integers,
    slots: Flags,
) -> tuple[Calls, Floats]:
    """A call for every candidate allele, and P(the sample carries it) whatever its support."""
    alleles, genotypes, rows = candidates.alleles, genotypes_of(posterior), likelihoods.reads
    assert posterior.origin is not None
    log_copies = log_by_copies(genotypes.log_posterior[alleles.locus], slots)
    present = np.exp(log_copies[:, 1:]).sum(axis=1).clip(max=1)

    # Every observation, once for each allele of its locus.
    num_alleles = np.diff(candidates.allele_offsets)[rows.locus]
    allele = expand_ranges(candidates.allele_offsets[rows.locus], num_alleles)
    row = np.arange(len(rows)).repeat(num_alleles)
    count, cell = rows.count[row], allele * len(k) + rows.experiment[row]
    origin = _highest(posterior.origin, row, slots, allele)
    support = np.bincount(cell, origin * count, len(alleles) * len(k))
    enough = _enough_support(origin, count, cell, k, len(alleles))

    plausible = plausible_slots(candidates, posterior)
    fit, rival_fit = (
        _highest(rows.likelihood, row, plausible & side, allele) for side in (slots, ~slots)
    )
    telling = (rival_fit > TELLING_RATIO * fit, fit > TELLING_RATIO * rival_fit)
    depths = np.round([np.bincount(allele, count * each, len(alleles)) for each in telling]).T

    enough = enough * size_is_right(with_doubt(alleles, likelihoods))
    with np.errstate(divide="ignore"):
        log_wrong = np.logaddexp(log_copies[:, 0], np.log(present * (1 - enough)))
    calls = Calls(
        name=_names(alleles.type, np.arange(len(alleles))),
        allele=alleles,
        candidate=np.arange(len(alleles)),
        support=_by_experiment(support, len(k)),
        allele_depth=depths,
        depth=depths.sum(axis=1),
        **_verdict(present * enough, log_wrong, genotypes.subproblem[alleles.locus], posterior),
        **genotype_columns(candidates, genotypes, slots, log_copies),
    )
    return calls, present


@kernel
def _highest(values: Floats, rows: Integers, slots: Flags, alleles: Integers) -> Floats:
    """For each of these rows of `values`, the highest in the slots of its allele."""
    highest = np.zeros(len(rows), values.dtype)
    for at in range(len(rows)):
        for slot in range(NUM_SLOTS):
            highest[at] = max(highest[at], values[rows[at], slot] * slots[alleles[at], slot])
    return highest


def with_doubt(alleles: Alleles, likelihoods: Likelihoods) -> Alleles:
    """The candidates, with the doubt of their sizes that scoring left."""
    sd = alleles.junction.sd.copy()
    np.maximum.at(sd, likelihoods.adjustments.allele, likelihoods.adjustments.sd)
    return alleles.replace(junction=alleles.junction.replace(sd=sd))


def size_is_right(alleles: Alleles) -> Floats:
    """P(the true size is alike the stated one). A record states a size, and is wrong without it."""
    junction = alleles.junction
    is_rough = junction.is_linear & ~junction.is_open & (alleles.site == NONE)
    is_rough &= junction.sd > _EXACT_ENOUGH * abs(junction.size)
    in_sds = SIZE_TOLERANCE * abs(junction.size[is_rough]) / junction.sd[is_rough]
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


def adjacency_calls(
    evidence: Evidence,
    diagram: Diagram,
    candidates: Candidates,
    posterior: Posterior,
    hyperparameters: Hyperparameters,
    min_size: int,
) -> Calls:
    """The paper's calls: the likeliest node of each component (1.6.2)."""
    by_node = node_probabilities(evidence, diagram, posterior, hyperparameters)
    node = np.lexsort((-by_node, diagram.nodes.component))[diagram.component_nodes.offsets[:-1]]
    members = diagram.nodes.signatures.take(node)
    weight = posterior.signature_probability[members.values]
    is_kept = np.bincount(members.owners, weight, len(node)) >= LEAST_REPORTED
    node = node[is_kept][np.argsort(-by_node[node[is_kept]], kind="stable")]
    members = diagram.nodes.signatures.take(node)

    # A candidate allele knows the node's sequence, and holds both junctions of an inversion.
    known = candidates.alleles
    signature_allele = np.full(len(evidence.signatures), NONE)
    signature_allele[known.signatures.values] = known.signatures.owners
    number = commonest(signature_allele, members)
    source = np.where(number == NONE, len(known) + np.arange(len(node)), number)
    alleles = Alleles.concatenate([known, describe(evidence.signatures, members)]).take(source)
    number = np.where(number == NONE, len(known) + node, number)

    num_experiments = len(evidence.experiments)
    cell = (
        members.owners.astype(np.int64) * num_experiments
        + evidence.signature_experiment[members.values]
    )
    weight = posterior.signature_probability[members.values]
    subproblems = posterior.multi_read_subproblem[evidence.signatures.multi_read]
    probability = by_node[node].clip(0, 1)
    with np.errstate(divide="ignore"):
        log_wrong = np.log1p(-probability)
    calls = Calls(
        name=_names(alleles.type, number),
        allele=alleles.replace(signatures=members, node=node),
        support=_by_experiment(
            np.bincount(cell, weight, len(node) * num_experiments), num_experiments
        ),
        **_verdict(probability, log_wrong, commonest(subproblems, members), posterior),
    )
    is_likeliest = np.zeros(len(node), bool)
    is_likeliest[np.unique(number, return_index=True)[1]] = True
    return _reported(calls, is_likeliest, min_size)


def _verdict(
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


def _by_experiment(values: Floats | Integers, num_experiments: int) -> Ragged:
    return Ragged(values, np.arange(0, len(values) + 1, max(1, num_experiments)))


def _names(types: Integers, numbers: Integers) -> Texts:
    rows = zip(types.tolist(), numbers.tolist(), strict=True)
    return Texts.of(f"{_TYPE_NAMES[kind]}_{number + 1}" for kind, number in rows)


def _reported(calls: Calls, is_kept: Flags, min_size: int) -> Calls:
    junction = calls.allele.junction
    has_no_size = (calls.allele.type == VariantType.BND) | junction.is_open
    return calls.take(is_kept & (has_no_size | (variant_sizes(junction) >= min_size))).in_order()
