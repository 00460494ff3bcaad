"""The posterior over the states of all loci. `docs/models.md` derives it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.depth.likelihood import log_depth, log_rate
from mbsv.inference.genotypes.alternatives import AlternativeMappings
from mbsv.inference.genotypes.coupled import Coupled, GibbsChains
from mbsv.inference.genotypes.fragments import FragmentRates, add_log_factors
from mbsv.inference.genotypes.gibbs import Network, StateTally
from mbsv.inference.genotypes.priors import Prior, flat_prior, germline_prior
from mbsv.inference.genotypes.states import DIPLOID, NUM_TAGS, STRAY, States, main_phase_sets
from mbsv.inference.genotypes.summary import Marginals, summarise
from mbsv.inference.sampling.schedule import sample_all, with_reports
from mbsv.tables import (
    GENOTYPES,
    LOCAL_DISPERSION,
    MAX_ALLELES,
    NUM_SLOTS,
    STRAY_SHARES,
    Alleles,
    Candidates,
    Evidence,
    Flags,
    Floats,
    Genotypes,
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

MIN_ARTEFACT = 1e-30
MAX_ENUMERATION = 4096
"""Joint states. Beyond this, the least run of four chains is cheaper than visiting them all."""


@dataclass(frozen=True, eq=False)
class GenotypeModel:
    """`estimates` are the parameters under which the likelihoods' rates were learnt."""

    evidence: Evidence
    candidates: Candidates
    likelihoods: Likelihoods
    hyperparameters: Hyperparameters
    estimates: Hyperparameters
    states: States = DIPLOID
    prior: Prior = germline_prior

    def solve(self, seed: int, workers: Workers | None) -> Posterior:
        subproblems = self.subproblems
        marginals = Marginals.uncoupled(self.log_alone, self._rivals, self.evidence)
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
            states=self.states,
            fragments=self._fragments,
            marginals=marginals,
            log_prior=self.log_prior,
            phase_set=self._phasing[0],
            locus_subproblem=self._subproblem,
            subproblems=with_reports(subproblems, estimates),
        )

    def presence_alone(self) -> Floats:
        """P(the sample carries each allele), from the reads that have one mapping."""
        return self.chance_alone(self.states.carries)

    def chance_alone(self, holds: Flags) -> Floats:
        """The same for anything else that holds of some states and slots."""
        weights = np.exp(self.log_alone - self.log_alone.max(axis=1, keepdims=True))
        held: Floats = weights @ holds / weights.sum(axis=1, keepdims=True)
        return held[self.candidates.alleles.locus, self.candidates.slot]

    def log_strays(self, genotypes: Genotypes) -> Floats:
        """By locus, slot from 1 on and each of `STRAY_SHARES`, the log likelihood over the
        reference's. Reads with rival mappings share out what they added for a heterozygote."""
        alone = replace(self, states=STRAY, prior=flat_prior).log_alone
        alone = (alone[:, 1:] - alone[:, :1]).reshape(len(alone), MAX_ALLELES, len(STRAY_SHARES))
        fits = self.states.by_genotype(self.log_alone), self.states.by_genotype(self.log_prior)
        with np.errstate(invalid="ignore"):
            added = genotypes.log_likelihood - (fits[0] - fits[1])
            added = added[:, [GENOTYPES.index((0, n)) for n in range(1, NUM_SLOTS)]] - added[:, :1]
        added = np.where(np.isfinite(added), added, 0).clip(0)[..., None]
        loci = self._fragments.locus[self._rivals.rows]
        count = np.bincount(loci, self._rivals.row_weight, len(alone)).clip(1)[:, None, None]
        share = 2 * np.array(STRAY_SHARES)
        return np.asarray(
            alone + count * np.logaddexp(np.log1p(-share), np.log(share) + added / count)
        )

    def reweighed(self, alleles: Alleles, artefacts: Floats) -> Self:
        """With these alleles' priors, and other rates of artefacts for the observations."""
        candidates, likelihoods = self.candidates, self.likelihoods
        rows = likelihoods.reads.replace(artefact=artefacts)
        model = replace(
            self,
            candidates=replace(candidates, alleles=alleles),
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
        num_states = np.count_nonzero(self.log_prior > -np.inf, axis=1)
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
        return main_phase_sets(self.likelihoods.reads, len(self.candidates.loci))

    @cached_property
    def _allele_rate(self) -> Floats:
        return self.hyperparameters.lambda_d / self.estimates.lambda_d

    @cached_property
    def _first_tag(self) -> Integers:
        """By experiment, where its sample's weights start in the states."""
        is_normal = np.array([each.is_normal for each in self.evidence.experiments], np.int8)
        return is_normal * np.int8(self.states.weights.shape[1] - NUM_TAGS)

    def _fractions(self, experiment: int) -> Floats:
        """By slot and state, the share of that experiment's fragments."""
        return self.states.weights[:, self._first_tag[experiment]].T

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
            haplotype=self._phasing[1] + self._first_tag[rows.experiment],
            weights=self.states.weights,
        )

    @cached_property
    def _num_states(self) -> Integers:
        return self.states.count(np.diff(self.candidates.allele_offsets))

    @cached_property
    def log_prior(self) -> Floats:
        is_phased = np.zeros(len(self.candidates.loci), bool)
        is_phased[self._fragments.locus[self._phasing[1] > 0]] = True
        return self.prior(self.candidates, self.states, is_phased)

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
    def log_alone(self) -> Floats:
        """By locus and state, all of the log posterior but the observations that have rivals."""
        table = self.log_prior + self._log_counts
        rows = np.delete(np.arange(len(self._fragments.locus)), self._rivals.rows)
        add_log_factors(self._fragments, rows, self._fragments.locus[rows], self._num_states, table)
        return table

    @cached_property
    def _log_counts(self) -> Floats:
        table = np.zeros((len(self.candidates.loci), len(self.states)))
        for experiment in range(len(self.evidence.experiments)):
            self._add_adjustments(experiment, table)
            table += self._log_arrivals(experiment)
            self._add_depths(experiment, table)
        return table

    def _add_depths(self, number: int, table: Floats) -> None:
        depths = self.likelihoods.depths.take(self.likelihoods.depths.experiment == number)
        count, usual, dispersion, weight = (
            column[:, None]
            for column in (depths.count, depths.expected[:, 0], depths.dispersion, depths.weight)
        )
        fits = log_depth(count, depths.expected @ self._fractions(number), usual, dispersion)
        np.add.at(table, depths.locus, weight * fits)

    def _log_arrivals(self, number: int) -> Floats:
        """Of the number of fragments that an experiment has at each locus."""
        experiment, loci = self.evidence.experiments[number], self.candidates.loci
        counts = self.likelihoods.counts.take(self.likelihoods.counts.experiment == number)
        reach = np.ones((len(loci), NUM_SLOTS))
        reach[counts.locus] = 0.0
        np.add.at(reach, counts.locus, counts.reach.astype(np.float64))
        reach[:, 1:] *= self._allele_rate[number]
        dispersion = np.full((len(loci), 1), LOCAL_DISPERSION)
        dispersion[counts.locus, 0] = counts.dispersion
        expected = reach @ self._fractions(number) * experiment.expected_support
        return log_rate(self._arrivals[number, :, None], expected, dispersion)

    def _add_adjustments(self, number: int, table: Floats) -> None:
        """Each is known for none, half and all of the haplotypes, and is linear between those."""
        rows, candidates = self.likelihoods.adjustments, self.candidates
        rows = rows.take(rows.experiment == number)
        nearness = np.maximum(0, 1 - abs(2 * self._fractions(number)[:, :, None] - np.arange(3)))
        locus, slot = candidates.alleles.locus[rows.allele], candidates.slot[rows.allele]
        terms = np.einsum("isk,ik->is", nearness[slot], rows.log_likelihood)
        credit = terms.clip(0) * rows.is_shared[:, None]
        np.add.at(table, locus, terms - credit)
        if rows.is_shared.any():
            best = np.zeros(table.shape)
            np.maximum.at(best, locus, credit)
            table += best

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
        log_factor = np.zeros((len(rows), len(self.states)))
        target = np.arange(len(rows), dtype=np.int32)
        add_log_factors(self._fragments, observed, target, self._num_states, log_factor)
        locus, state = np.nonzero(self.log_prior[loci] > -np.inf)
        possible = distinct(locus, state, len(loci))
        network = Network(
            log_alone=self.log_alone[loci],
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
            states=self.states,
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
