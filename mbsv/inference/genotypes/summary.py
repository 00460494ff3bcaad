"""From the probabilities of states to those of genotypes, fragments, signatures and mappings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.inference.genotypes.alternatives import AlternativeMappings
from mbsv.inference.genotypes.coupled import Coupled
from mbsv.inference.genotypes.fragments import FragmentRates, condition_on_slots, find_origins
from mbsv.inference.genotypes.gibbs import TINY, StateTally
from mbsv.inference.genotypes.states import States
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Candidates,
    Evidence,
    Floats,
    Genotypes,
    Integers,
    Posterior,
    ReadLikelihoods,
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
    """P(each mapping is its multi-read's), whether or not its signatures are artefacts."""

    @classmethod
    def uncoupled(cls, log_alone: Floats, rivals: AlternativeMappings, evidence: Evidence) -> Self:
        """The closed form, which is exact for all that touches no multi-read with rivals."""
        log_state = log_alone - log_alone.max(axis=1, keepdims=True)
        is_possible = log_state > -np.inf
        weights = np.exp(log_state, where=is_possible, out=np.zeros_like(log_state))
        read = evidence.mappings.multi_read
        return cls(
            log_state - np.log(weights.sum(axis=1, keepdims=True)),
            rivals.rows,
            np.zeros((len(rivals.rows), log_alone.shape[1])),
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
    reads: ReadLikelihoods,
    *,
    states: States,
    fragments: FragmentRates,
    marginals: Marginals,
    log_prior: Floats,
    phase_set: Integers,
    locus_subproblem: Integers,
    subproblems: Subproblems,
) -> Posterior:
    place = np.full(len(reads), NONE)
    place[marginals.rival_rows] = np.arange(len(marginals.rival_rows))
    origin = np.zeros((len(reads), NUM_SLOTS), np.float32)
    carried = np.zeros((len(candidates.loci), NUM_SLOTS))
    given_slot = np.zeros((len(candidates.loci), len(states), NUM_SLOTS), np.float32)
    num_states = states.count(np.diff(candidates.allele_offsets))
    condition_on_slots(marginals.log_state, num_states, states.carries, carried, given_slot)
    find_origins(fragments, num_states, given_slot, place, marginals.presence, origin)
    np.minimum(origin, 1.0, out=origin)

    signature_probability, mapping_probability = _weigh_signatures(
        evidence, candidates, reads, origin, carried, marginals.choice
    )
    read_subproblem = np.full(len(evidence.multi_reads), NONE, np.int32)
    proposers, read = candidates.alleles.signatures, evidence.signatures.multi_read
    read_subproblem[read[proposers.values]] = locus_subproblem[
        candidates.alleles.locus[proposers.owners]
    ]
    rows = np.flatnonzero(reads.signature != NONE)
    read_subproblem[read[reads.signature[rows]]] = locus_subproblem[reads.locus[rows]]
    return Posterior(
        mapping_probability=mapping_probability,
        signature_probability=signature_probability,
        multi_read_subproblem=read_subproblem,
        subproblems=subproblems,
        genotypes=_genotypes(states, marginals.log_state, log_prior, phase_set, locus_subproblem),
        origin=origin,
        log_somatic=states.by_somatic(marginals.log_state),
    )


def _genotypes(
    states: States, log_state: Floats, log_prior: Floats, phase_set: Integers, subproblem: Integers
) -> Genotypes:
    log_posterior = states.by_genotype(log_state)
    log_likelihood = np.subtract(
        log_posterior,
        states.by_genotype(log_prior),
        where=log_posterior > -np.inf,
        out=log_posterior.copy(),
    )
    is_best = states.genotype == log_posterior.argmax(axis=1)[:, None]
    is_flipped = np.greater(*states.haplotypes.T)
    has_two_orders = (is_best & is_flipped & (log_prior > -np.inf)).any(axis=1)
    within = np.where(is_best & ~is_flipped, log_state, -np.inf)
    low_first = np.exp(within - log_posterior.max(axis=1, keepdims=True)).sum(axis=1)
    return Genotypes(
        log_posterior=log_posterior,
        log_likelihood=log_likelihood - log_likelihood.max(axis=1, keepdims=True),
        subproblem=subproblem,
        phase_set=phase_set,
        low_first=np.where(has_two_orders, low_first, 0.5),
    )


def _weigh_signatures(
    evidence: Evidence,
    candidates: Candidates,
    reads: ReadLikelihoods,
    origin: Floats,
    carried: Floats,
    choice: Floats,
) -> tuple[Floats, Floats]:
    """P(each signature shows an allele of the sample), and P(each mapping is right).

    A signature that no observation weighs is as likely as the allele that it proposed. A mapping is
    as likely as its weakest signature.
    """
    members, alleles = evidence.mappings.signatures, candidates.alleles
    chosen = np.bincount(members.values, choice[members.owners], len(evidence.signatures))
    probability = np.zeros(len(evidence.signatures))
    proposed = carried[alleles.locus, candidates.slot][alleles.signatures.owners]
    probability[alleles.signatures.values] = proposed * chosen[alleles.signatures.values]
    rows = np.flatnonzero(reads.signature != NONE)
    from_allele = np.einsum("ij,ij->i", origin[rows, 1:], carried[reads.locus[rows], 1:])
    probability[reads.signature[rows]] = 0.0
    np.maximum.at(probability, reads.signature[rows], np.minimum(from_allele, 1.0))

    weakest = np.ones(len(choice))
    np.minimum.at(weakest, members.owners, (probability / np.maximum(chosen, TINY))[members.values])
    return probability, choice * weakest
