"""The diploid posterior. `docs/models.md` derives it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.inference.genotypes import states
from mbsv.inference.genotypes.alternatives import AlternativeMappings
from mbsv.inference.genotypes.coupled import Coupled, GibbsChains
from mbsv.inference.genotypes.fragments import FragmentRates, add_log_factors
from mbsv.inference.genotypes.gibbs import Network, StateTally
from mbsv.inference.genotypes.states import COPIES, NUM_STATES, by_genotype
from mbsv.inference.genotypes.summary import Marginals, summarise
from mbsv.inference.sampling.schedule import sample_all, with_reports
from mbsv.tables import (
    NUM_SLOTS,
    Candidates,
    Evidence,
    Floats,
    Hyperparameters,
    Integers,
    Likelihoods,
    Posterior,
    Ragged,
    Subproblems,
    expand_ranges,
    offsets_of,
)
from mbsv.tables.sets import connect_sets, distinct, memberships
from mbsv.workers import Workers

DEPTH_SHAPE = 10.0
"""Shape of the Gamma on local depth: beyond Poisson noise, depth varies by about a third from
place to place in real libraries, through GC content and mappability."""
MIN_ARTEFACT = 1e-30
MAX_ENUMERATION = 4096
"""Joint states. Beyond this, the least run of four chains is cheaper than visiting them all."""


@dataclass(frozen=True, eq=False)
class DiploidModel:
    """`estimates` are the parameters under which the likelihoods's rates were learnt."""

    evidence: Evidence
    candidates: Candidates
    likelihoods: Likelihoods
    hyperparameters: Hyperparameters
    estimates: Hyperparameters

    def solve(self, seed: int, workers: Workers | None) -> Posterior:
        subproblems = self.subproblems
        marginals = Marginals.uncoupled(self._log_alone, self._rivals, self.evidence)
        is_coupled = np.bincount(self._subproblem, self._locus_reads.lengths, len(subproblems)) > 0
        small = self._cut(np.flatnonzero(is_coupled & subproblems.enumerated))
        marginals.update(small, small.enumerate())
        large = [self._cut(number) for number in np.flatnonzero(~subproblems.enumerated)[:, None]]
        estimates = sample_all(large, seed, workers)
        for coupled, estimate in zip(large, estimates, strict=True):
            marginals.update(coupled, StateTally(*estimate.means))
        return summarise(
            self.evidence,
            self.candidates,
            self.likelihoods.reads,
            fragments=self._fragments,
            marginals=marginals,
            log_prior=self._log_prior,
            phase_set=self._phasing[0],
            locus_subproblem=self._subproblem,
            subproblems=with_reports(subproblems, estimates),
        )

    def genotypes_alone(self) -> Floats:
        """By locus and genotype, the log posterior from the observations that have no rivals."""
        return by_genotype(
            Marginals.uncoupled(self._log_alone, self._rivals, self.evidence).log_state
        )

    def reweighed(self, priors: Floats, artefacts: Floats) -> Self:
        """With other priors for the alleles, and other rates of artefacts for the observations."""
        candidates, likelihoods = self.candidates, self.likelihoods
        rows = likelihoods.reads.replace(artefact=artefacts)
        model = replace(
            self,
            candidates=replace(candidates, alleles=candidates.alleles.replace(prior=priors)),
            likelihoods=replace(likelihoods, reads=rows),
        )
        unchanged = ("_rivals", "_phasing", "_log_counts")
        vars(model).update({name: getattr(self, name) for name in unchanged})
        return model

    def chains(self, subproblem: int, seed: int) -> GibbsChains:
        return self._cut(np.array([subproblem])).chains(seed)

    def exact(self, subproblem: int) -> Floats | None:
        if not self.subproblems.enumerated[subproblem]:
            return None
        coupled = self._cut(np.array([subproblem]))
        return coupled.carried(coupled.enumerate().state)

    @cached_property
    def subproblems(self) -> Subproblems:
        subproblem, count = self._subproblem, len(self._subproblem_loci)
        num_states = np.count_nonzero(self._log_prior > -np.inf, axis=1)
        return Subproblems(
            num_multi_reads=np.rint(np.bincount(subproblem, self._arrivals.sum(axis=0), count)),
            num_adjacencies=np.bincount(subproblem[self.candidates.alleles.locus], minlength=count),
            enumerated=np.bincount(subproblem, np.log(num_states), count)
            < np.log(MAX_ENUMERATION + 0.5),
        )

    @cached_property
    def _rivals(self) -> AlternativeMappings:
        return AlternativeMappings.find(self.evidence, self.likelihoods.reads, self.hyperparameters)

    @cached_property
    def _subproblem(self) -> Integers:
        return connect_sets(self._rivals.read_loci, len(self.candidates.loci))

    @cached_property
    def _subproblem_loci(self) -> Ragged:
        return Ragged.grouping(self._subproblem, self._subproblem.max(initial=-1) + 1)

    @cached_property
    def _locus_reads(self) -> Ragged:
        return memberships(self._rivals.read_loci, len(self.candidates.loci))

    @cached_property
    def _phasing(self) -> tuple[Integers, Integers]:
        return states.main_phase_sets(self.likelihoods.reads, len(self.candidates.loci))

    @cached_property
    def _allele_rate(self) -> Floats:
        return self.hyperparameters.lambda_d / self.estimates.lambda_d

    @cached_property
    def _fragments(self) -> FragmentRates:
        rows = self.likelihoods.reads
        p_err_ratio = self.hyperparameters.p_err / self.estimates.p_err
        artefact = rows.artefact * np.exp(np.log(p_err_ratio)[rows.experiment] * rows.sensitivity)
        return FragmentRates(
            locus=rows.locus,
            likelihood=rows.likelihood,
            allele_rate=self._allele_rate[rows.experiment],
            artefact=np.maximum(artefact, MIN_ARTEFACT),
            multiplicity=rows.count,
            haplotype=self._phasing[1],
        )

    @cached_property
    def _num_states(self) -> Integers:
        return states.count_states(self.candidates)

    @cached_property
    def _log_prior(self) -> Floats:
        is_phased = np.zeros(len(self.candidates.loci), bool)
        is_phased[self._fragments.locus[self._fragments.haplotype > 0]] = True
        return states.log_prior(self.candidates, is_phased)

    @cached_property
    def _arrivals(self) -> Floats:
        """Fragments by experiment and locus. One with rival mappings is shared out among them."""
        rows, rivals = self.likelihoods.reads, self._rivals
        count = rows.count.astype(np.float64)
        count[rivals.rows] *= rivals.row_weight
        shape = (len(self.evidence.experiments), len(self.candidates.loci))
        cell = rows.experiment.astype(np.int64) * shape[1] + rows.locus
        return np.bincount(cell, count, shape[0] * shape[1]).astype(float).reshape(shape)

    @cached_property
    def _log_alone(self) -> Floats:
        """By locus and state, all of the log posterior but the observations that have rivals."""
        table = self._log_prior + self._log_counts
        rows = np.delete(np.arange(len(self._fragments.locus)), self._rivals.rows)
        add_log_factors(self._fragments, rows, self._fragments.locus[rows], self._num_states, table)
        return table

    @cached_property
    def _log_counts(self) -> Floats:
        table = self._log_dosage()
        for experiment in range(len(self.evidence.experiments)):
            table += self._log_depth(experiment)
        return table

    def _log_depth(self, experiment: int) -> Floats:
        """Poisson arrivals, with the local depth integrated out."""
        counts = self.likelihoods.counts
        counts = counts.take(counts.experiment == experiment)
        reach = np.ones((len(self.candidates.loci), NUM_SLOTS))
        reach[counts.locus] = 0.0
        np.add.at(reach, counts.locus, counts.reach.astype(np.float64))
        reach[:, 1:] *= self._allele_rate[experiment]
        per_copy = reach * (self.evidence.experiments[experiment].expected_support / 2)
        expected = per_copy[:, states.FIRST] + per_copy[:, states.SECOND]
        exponent = DEPTH_SHAPE + self._arrivals[experiment, :, None]
        log_depth: Floats = -exponent * np.log(1 + expected / DEPTH_SHAPE)
        return log_depth

    def _log_dosage(self) -> Floats:
        dosages, candidates = self.likelihoods.dosages, self.candidates
        table = np.zeros((len(candidates.loci), NUM_STATES))
        by_allele = np.zeros((len(candidates.alleles), 3))
        for copies in range(3):
            by_allele[:, copies] = np.bincount(
                dosages.allele, dosages.log_likelihood[:, copies], len(by_allele)
            )
        is_weighed = by_allele.any(axis=1)
        for slot in range(1, NUM_SLOTS):
            alleles = np.flatnonzero(is_weighed & (candidates.slot == slot))
            table[candidates.alleles.locus[alleles]] += by_allele[alleles][:, COPIES[:, slot]]
        return table

    def _cut(self, subproblems: Integers) -> Coupled:
        """These subproblems by themselves, in time that depends on their size alone."""
        rivals, members = self._rivals, self._subproblem_loci.take(subproblems)
        loci, order = members.values, np.argsort(members.values)
        locus_reads = self._locus_reads.take(loci)
        reads, first_seen, read = np.unique(
            locus_reads.values, return_index=True, return_inverse=True
        )
        offsets = self.evidence.mapping_offsets
        num_mappings = offsets[reads + 1] - offsets[reads]
        mappings = expand_ranges(offsets[reads], num_mappings)
        mapping_rows = rivals.mapping_rows.take(mappings)
        rows, row = np.unique(mapping_rows.values, return_inverse=True)
        observed = rivals.rows[rows]
        log_factor = np.zeros((len(rows), NUM_STATES))
        target = np.arange(len(rows), dtype=np.int32)
        add_log_factors(self._fragments, observed, target, self._num_states, log_factor)
        locus, state = np.nonzero(self._log_prior[loci] > -np.inf)
        possible = distinct(locus, state, len(loci))
        network = Network(
            log_alone=self._log_alone[loci],
            states=possible.values,
            state_offsets=possible.offsets,
            reads=read,
            read_offsets=locus_reads.offsets,
            home=locus_reads.owners[first_seen],
            mapping_offsets=offsets_of(num_mappings),
            weight=rivals.term_weight[mappings],
            rows=row,
            row_offsets=mapping_rows.offsets,
            row_locus=order[np.searchsorted(loci[order], self._fragments.locus[observed])],
            row_factor=np.exp(log_factor),
        )
        first_allele = self.candidates.allele_offsets[loci]
        num_alleles = self.candidates.allele_offsets[loci + 1] - first_allele
        alleles = expand_ranges(first_allele, num_alleles)
        terms = num_mappings[read] @ possible.lengths[locus_reads.owners]
        return Coupled(
            subproblems=subproblems,
            locus_offsets=members.offsets,
            network=network,
            loci=loci,
            rows=rows,
            mappings=mappings,
            alleles=alleles,
            allele_places=(
                np.repeat(np.arange(len(loci)), num_alleles),
                self.candidates.slot[alleles],
            ),
            sweep_cost=float(terms + len(possible.values)),
        )
