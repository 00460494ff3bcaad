"""The diploid model's definition, written out for every joint genotype."""

from collections import Counter
from itertools import product
from math import exp, prod

import numpy as np

from mbsv.depth.likelihood import log_depth
from mbsv.inference.genotypes.alternatives import TEMPERING
from mbsv.inference.genotypes.states import TAG_ERROR
from mbsv.tables import LOCAL_DISPERSION, NONE, NUM_SLOTS


class Twin:
    def __init__(self, model):
        self.model, self.rows = model, model.likelihoods.reads
        self.loci, self.mappings = model.candidates.loci, model.evidence.mappings
        self.rho = model.hyperparameters.lambda_d / model.estimates.lambda_d
        self.reads = [
            np.flatnonzero(self.mappings.multi_read == read)
            for read in range(len(model.evidence.multi_reads))
        ]
        self.held = [
            [
                row
                for row, pair in enumerate(self.rows.signature)
                if pair in self.mappings.signatures[m]
            ]
            for m in range(len(self.mappings))
        ]
        self.weight = np.concatenate([self.weights(read) for read in range(len(self.reads))])
        self.tags = [self.tag(row) for row in range(len(self.rows))]

    def weights(self, read):
        p = self.model.hyperparameters.p_seq[self.model.evidence.multi_reads.experiment[read]]
        own = self.mappings.take(self.reads[read])
        fit = (p / 3) ** own.num_errors * (1 - p) ** (own.num_aligned - own.num_errors)
        fit = (fit * 0.25**own.num_unaligned) ** TEMPERING
        return fit / fit.sum()

    def tag(self, row):
        rows = self.rows
        sets = Counter(
            sorted(rows.phase_set[(rows.locus == rows.locus[row]) & (rows.haplotype > 0)])
        )
        return (
            rows.haplotype[row] if sets and sets.most_common()[0][0] == rows.phase_set[row] else 0
        )

    def rate(self, experiment, slot):
        return self.rho[experiment] if slot else 1.0

    def states(self, slots):
        return product(slots, slots)

    def shares(self, state, experiment, tag=0):
        """Slots, each with its share of an experiment's fragments that have this tag."""
        share = [0.5, 1 - TAG_ERROR, TAG_ERROR][tag]
        return list(zip(state, (share, 1 - share), strict=True))

    def sources(self, row, genome, telling=False):
        experiment = self.rows.experiment[row]
        fit = self.rows.likelihood[row].astype(float)
        if telling:
            fit[1:] = np.maximum(fit[1:] - fit[0], 0)
        return [
            (slot, part * self.rate(experiment, slot) * fit[slot])
            for slot, part in self.shares(genome[self.rows.locus[row]], experiment, self.tags[row])
        ]

    def factor(self, row, genome):
        scale = self.model.hyperparameters.p_err / self.model.estimates.p_err
        artefact = (
            self.rows.artefact[row] * scale[self.rows.experiment[row]] ** self.rows.sensitivity[row]
        )
        return sum(rate for _, rate in self.sources(row, genome)) + artefact

    def term(self, mapping, genome):
        if len(self.mappings.signatures[mapping]) and not self.held[mapping]:
            experiment = self.model.evidence.multi_reads.experiment[
                self.mappings.multi_read[mapping]
            ]
            return self.weight[mapping] * self.model.hyperparameters.p_err[experiment]
        factors = (self.factor(r, genome) ** float(self.rows.count[r]) for r in self.held[mapping])
        return self.weight[mapping] * prod(factors)

    def prior(self, locus, a, b):
        prior = [
            1.0,
            *self.model.candidates.alleles.prior[self.model.candidates.alleles.locus == locus],
        ]
        if self.loci.ploidy[locus] == 1:
            return prior[a] * (a == b)
        if a == b:
            return prior[a] / 2 if a else 1.0
        return prior[a] * prior[b] * (self.loci.diversity[locus] if a and b else 1) / 2

    def depth(self, locus, experiment, genotype):
        counts = self.model.likelihoods.counts
        own = counts.reach[(counts.locus == locus) & (counts.experiment == experiment)]
        reach = own.astype(float).sum(axis=0) if len(own) else np.ones(NUM_SLOTS)
        expected = self.model.evidence.experiments[experiment].expected_support
        shares = self.shares(genotype, experiment)
        expected *= sum(part * self.rate(experiment, slot) * reach[slot] for slot, part in shares)
        here = (self.rows.locus == locus) & (self.rows.experiment == experiment)
        seen = sum(self.rows.count[r] * self.presence(r, self.weight) for r in np.flatnonzero(here))
        return (1 / LOCAL_DISPERSION + expected) ** -(1 / LOCAL_DISPERSION + seen)

    def presence(self, row, choice):
        if self.rows.signature[row] == NONE:
            return 1.0
        return sum(choice[m] for m, held in enumerate(self.held) if row in held)

    def joint(self, genome):
        adjustments, candidates = self.model.likelihoods.adjustments, self.model.candidates
        value = prod(self.prior(locus, *genotype) for locus, genotype in enumerate(genome))
        for (locus, genotype), experiment in product(enumerate(genome), range(2)):
            value *= self.depth(locus, experiment, genotype)
        for allele, log_likelihood in zip(
            adjustments.allele, adjustments.log_likelihood, strict=True
        ):
            shares = self.shares(genome[candidates.alleles.locus[allele]], 0)
            share = sum(part for slot, part in shares if slot == candidates.slot[allele])
            value *= exp(np.interp(share, (0, 0.5, 1), log_likelihood))
        depths = self.model.likelihoods.depths
        for row, locus in enumerate(depths.locus):
            usual, shares = depths.expected[row, 0], self.shares(genome[locus], 0)
            mean = sum(part * depths.expected[row, slot] for slot, part in shares)
            fit = log_depth(depths.count[row], mean, usual, depths.dispersion[row])
            value *= exp(depths.weight[row] * fit)
        for row in np.flatnonzero(self.rows.signature == NONE):
            value *= self.factor(row, genome) ** float(self.rows.count[row])
        return value * prod(sum(self.term(m, genome) for m in read) for read in self.reads)

    def posterior(self):
        slots = [range(count + 1) for count in np.diff(self.model.candidates.allele_offsets)]
        joint = {g: self.joint(g) for g in product(*map(self.states, slots))}
        total = sum(joint.values())
        return {genome: value / total for genome, value in joint.items() if value}

    def summary(self):
        ordered = np.zeros((len(self.loci), NUM_SLOTS, NUM_SLOTS))
        carried, told = np.zeros((len(self.loci), NUM_SLOTS)), np.zeros((len(self.rows), NUM_SLOTS))
        for genome, probability in self.posterior().items():
            for locus, genotype in enumerate(genome):
                ordered[locus, *genotype] += probability
                carried[locus, list(set(genotype))] += probability
            terms = np.array([self.term(m, genome) for m in range(len(self.mappings))])
            choice = np.concatenate([terms[read] / terms[read].sum() for read in self.reads])
            for row in range(len(self.rows)):
                scale = probability * self.presence(row, choice) / self.factor(row, genome)
                for slot, rate in self.sources(row, genome, telling=True):
                    told[row, slot] += scale * rate
        return ordered, told, told / np.maximum(carried[self.rows.locus], 1e-300)
