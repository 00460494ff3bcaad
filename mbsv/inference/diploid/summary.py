"""From the probabilities of states to those of genotypes, fragments, pairs and mappings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.inference.diploid.coupled import Coupled
from mbsv.inference.diploid.fragments import FragmentRates, condition_on_slots, find_origins
from mbsv.inference.diploid.gibbs import TINY, StateTally
from mbsv.inference.diploid.rivals import Rivals
from mbsv.inference.diploid.states import (
    HIGH_FIRST,
    LOW_FIRST,
    NUM_STATES,
    by_genotype,
    count_states,
)
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Candidates,
    Evidence,
    Floats,
    Genotypes,
    Integers,
    Observations,
    Posterior,
    Subproblems,
)


@dataclass(frozen=True, eq=False)
class Marginals:
    """Filled in as subproblems are solved."""

    log_state: Floats
    """By locus and state."""
    rival_rows: Integers
    presence: Floats
    """By observation with rivals, and state: P(its read takes a mapping that holds it)."""
    choice: Floats
    """P(each mapping is its multi-read's), whether or not its pairs are artefacts."""

    @classmethod
    def uncoupled(cls, log_alone: Floats, rivals: Rivals, evidence: Evidence) -> Self:
        """The closed form, which is exact for all that touches no multi-read with rivals."""
        log_state = log_alone - log_alone.max(axis=1, keepdims=True)
        is_possible = log_state > -np.inf
        weights = np.exp(log_state, where=is_possible, out=np.zeros_like(log_state))
        read = evidence.mappings.multi_read
        return cls(
            log_state - np.log(weights.sum(axis=1, keepdims=True)),
            rivals.rows,
            np.zeros((len(rivals.rows), NUM_STATES)),
            rivals.term_weight / np.bincount(read, rivals.term_weight)[read],
        )

    def update(self, coupled: Coupled, tally: StateTally) -> None:
        with np.errstate(divide="ignore"):
            self.log_state[coupled.loci] = np.log(tally.state)
        in_state = np.maximum(tally.state[coupled.network.row_locus], TINY)
        self.presence[coupled.rows] = tally.presence / in_state
        self.choice[coupled.mappings] = tally.choice


def summarise(
    evidence: Evidence,
    candidates: Candidates,
    observations: Observations,
    *,
    fragments: FragmentRates,
    marginals: Marginals,
    log_prior: Floats,
    phase_set: Integers,
    locus_subproblem: Integers,
    subproblems: Subproblems,
) -> Posterior:
    place = np.full(len(observations), NONE)
    place[marginals.rival_rows] = np.arange(len(marginals.rival_rows))
    origin = np.zeros((len(observations), NUM_SLOTS), np.float32)
    carried = np.zeros((len(candidates.loci), NUM_SLOTS))
    given_slot = np.zeros((len(candidates.loci), NUM_STATES, 2))
    num_states = count_states(candidates)
    condition_on_slots(marginals.log_state, num_states, carried, given_slot)
    find_origins(fragments, num_states, given_slot, place, marginals.presence, origin)
    np.minimum(origin, 1.0, out=origin)

    pair_probability, mapping_probability = _weigh_pairs(
        evidence, candidates, observations, origin, carried, marginals.choice
    )
    read_subproblem = np.full(len(evidence.multi_reads), NONE, np.int32)
    proposers, read = candidates.alleles.pairs, evidence.pairs.multi_read
    read_subproblem[read[proposers.values]] = locus_subproblem[
        candidates.alleles.locus[proposers.owners]
    ]
    rows = np.flatnonzero(observations.pair != NONE)
    read_subproblem[read[observations.pair[rows]]] = locus_subproblem[observations.locus[rows]]
    return Posterior(
        mapping_probability=mapping_probability,
        pair_probability=pair_probability,
        multi_read_subproblem=read_subproblem,
        subproblems=subproblems,
        genotypes=_genotypes(marginals.log_state, log_prior, phase_set, locus_subproblem),
        origin=origin,
    )


def _genotypes(
    log_state: Floats, log_prior: Floats, phase_set: Integers, subproblem: Integers
) -> Genotypes:
    log_posterior = by_genotype(log_state)
    log_likelihood = np.subtract(
        log_posterior,
        by_genotype(log_prior),
        where=log_posterior > -np.inf,
        out=log_posterior.copy(),
    )
    loci, best = np.arange(len(log_state)), log_posterior.argmax(axis=1)
    has_two_orders = (LOW_FIRST != HIGH_FIRST)[best] & (log_prior[loci, HIGH_FIRST[best]] > -np.inf)
    low_first = np.exp(log_state[loci, LOW_FIRST[best]] - log_posterior[loci, best])
    return Genotypes(
        log_posterior=log_posterior,
        log_likelihood=log_likelihood - log_likelihood.max(axis=1, keepdims=True),
        subproblem=subproblem,
        phase_set=phase_set,
        low_first=np.where(has_two_orders, low_first, 0.5),
    )


def _weigh_pairs(
    evidence: Evidence,
    candidates: Candidates,
    observations: Observations,
    origin: Floats,
    carried: Floats,
    choice: Floats,
) -> tuple[Floats, Floats]:
    """P(each pair shows an allele of the sample), and P(each mapping is right).

    A pair that no observation weighs is as likely as the allele that it proposed. A mapping is
    as likely as its weakest pair.
    """
    members, alleles = evidence.mappings.pairs, candidates.alleles
    chosen = np.bincount(members.values, choice[members.owners], len(evidence.pairs))
    probability = np.zeros(len(evidence.pairs))
    proposed = carried[alleles.locus, candidates.slot][alleles.pairs.owners]
    probability[alleles.pairs.values] = proposed * chosen[alleles.pairs.values]
    rows = np.flatnonzero(observations.pair != NONE)
    from_allele = np.einsum("ij,ij->i", origin[rows, 1:], carried[observations.locus[rows], 1:])
    probability[observations.pair[rows]] = 0.0
    np.maximum.at(probability, observations.pair[rows], np.minimum(from_allele, 1.0))

    weakest = np.ones(len(choice))
    np.minimum.at(weakest, members.owners, (probability / np.maximum(chosen, TINY))[members.values])
    return probability, choice * weakest
