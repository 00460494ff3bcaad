"""Between one sample's own posterior and its cohort's: what it says, and what it is told."""

import numpy as np

from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.priors import germline_prior
from mbsv.inference.genotypes.states import DIPLOID, States
from mbsv.tables import (
    COPIES,
    GENOTYPES,
    MAX_ALLELES,
    NONE,
    Candidates,
    Flags,
    Floats,
    GenotypeLikelihoods,
    Genotypes,
    Integers,
    Ragged,
    packed,
    unpacked,
)

_UNSEEN = -1e4
"""For a genotype that the sampler found too unlikely for a float."""
_MOST_STRAY = 1e4
"""What a 16-bit float holds."""
_LEFT_OUT = 10.0
"""Nats below any other, for a genotype that a large family had no room for."""


def genotype_likelihoods(
    model: GenotypeModel, genotypes: Genotypes, num_loci: int
) -> GenotypeLikelihoods:
    """At the first loci, which are the cohort's. An allele that the cohort lacks is summed out, and
    its haplotypes count as the reference."""
    candidates = model.candidates
    allele, shared = _shared(candidates, num_loci)
    log_prior = germline_prior(candidates, DIPLOID, np.zeros(len(candidates.loci), bool))
    log_prior = DIPLOID.by_genotype(log_prior)[:num_loci]
    own = np.maximum(genotypes.log_posterior[:num_loci], log_prior + _UNSEEN)
    summed = np.full(own.shape, -np.inf)
    np.logaddexp.at(summed, (np.arange(num_loci)[:, None], shared), own)
    np.subtract(summed, log_prior, out=summed, where=np.isfinite(summed))
    # Stray reads are sought only where the sample has no other allele that could have given them.
    without = np.where(COPIES[1:] > 0, -np.inf, own[:, None]).argmax(axis=2)
    log_stray = model.log_strays(genotypes)[:num_loci].clip(-_MOST_STRAY, _MOST_STRAY)
    return GenotypeLikelihoods(
        log_stray=log_stray * (without == 0)[..., None],
        allele=allele,
        log_likelihood=packed(summed - summed.max(axis=1, keepdims=True)),
        ploidy=candidates.loci.ploidy[:num_loci],
    )


def informed_prior(
    told: Ragged, candidates: Candidates, states: States, is_phased: Flags
) -> Floats:
    """With `told`, a `Message`'s prior, this is a `Prior`."""
    log_prior, count = germline_prior(candidates, states, is_phased), len(told)
    ours, theirs = states.by_genotype(log_prior[:count]), unpacked(told)
    is_known = np.isfinite(theirs)
    change = np.subtract(theirs, ours, out=np.full(ours.shape, np.inf), where=is_known)
    change = np.where(is_known, change, change.min(axis=1, keepdims=True) - _LEFT_OUT)
    change[~is_known.any(axis=1)] = 0
    shared = _shared(candidates, count)[1][:, states.genotype]
    log_prior[:count] += np.take_along_axis(change - change[:, :1], shared, axis=1)
    return log_prior


def _shared(candidates: Candidates, num_loci: int) -> tuple[Integers, Integers]:
    """By locus: the cohort's allele in each slot, and what each genotype is to the cohort."""
    allele = np.full((len(candidates.loci), MAX_ALLELES), NONE)
    allele[candidates.alleles.locus, candidates.slot - 1] = candidates.alleles.row
    allele = allele[:num_loci]
    slot = np.pad(np.arange(1, MAX_ALLELES + 1) * (allele != NONE), ((0, 0), (1, 0)))
    low, high = np.moveaxis(np.sort(slot[:, np.array(GENOTYPES)], axis=2), 2, 0)
    return allele, high * (high + 1) // 2 + low
