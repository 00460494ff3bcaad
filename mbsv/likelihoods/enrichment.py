"""Libraries of targets and amplicons, whose yield differs by locus and by allele."""

from dataclasses import replace

import numpy as np

from mbsv.tables import NUM_SLOTS, TELLING, Candidates, Design, Experiment, Likelihoods

_MOST_BIAS = 15
"""By which PCR may favour the shorter of two products. Rarer reads are taken for misreadings."""


def at_own_yield(
    likelihoods: Likelihoods, candidates: Candidates, experiment: Experiment
) -> Likelihoods:
    """One library's likelihoods, with each locus expected to give the fragments that it gave."""
    if experiment.design not in (Design.TARGETS, Design.AMPLICONS):
        return likelihoods
    reads, counts, num_loci = likelihoods.reads, likelihoods.counts, len(candidates.loci)
    bias = np.ones((num_loci, NUM_SLOTS))
    if experiment.design == Design.AMPLICONS:
        ranked = np.sort(reads.likelihood, axis=1)
        votes, is_vote = np.ones_like(bias), ranked[:, -1] > TELLING * ranked[:, -2]
        np.add.at(votes, (reads.locus, reads.likelihood.argmax(axis=1)), reads.count * is_vote)
        alleles, place = candidates.alleles, (candidates.alleles.locus, candidates.slot)
        lost = np.sign(alleles.junction.size) * alleles.junction.is_linear
        excess = (votes[place] / votes[alleles.locus, 0]) ** lost
        bias[place] = excess.clip(1, _MOST_BIAS) ** lost
    reach = counts.reach * bias[counts.locus]
    seen = np.bincount(reads.locus, reads.count, num_loci)[counts.locus]
    level = seen / (experiment.expected_support * reach[:, :2].mean(axis=1)).clip(1e-9)
    return replace(
        likelihoods,
        reads=reads.replace(likelihood=reads.likelihood * bias[reads.locus]),
        counts=counts.replace(reach=reach * np.where(seen > 0, level, 1)[:, None]),
    )
