"""A locus's states, which are ordered pairs of slots, and their prior."""

import numpy as np

from mbsv.tables import (
    GENOTYPES,
    NONE,
    NUM_SLOTS,
    Candidates,
    Flags,
    Floats,
    Integers,
    ReadLikelihoods,
)

STATES = np.array(
    [state for low, high in GENOTYPES for state in sorted({(low, high), (high, low)})], np.int64
)
"""The slots on haplotypes 1 and 2. A locus with n alleles has the first (n + 1) ** 2."""
NUM_STATES = len(STATES)
FIRST, SECOND = STATES[:, 0].copy(), STATES[:, 1].copy()
LOW_FIRST = np.array([STATES.tolist().index([low, high]) for low, high in GENOTYPES])
"""Each genotype's state with its lower slot on haplotype 1."""
HIGH_FIRST = np.array([STATES.tolist().index([high, low]) for low, high in GENOTYPES])
COPIES = (STATES[:, :, None] == np.arange(NUM_SLOTS)).sum(axis=1)
"""By state and slot, the number of haplotypes that carry it."""

MIN_PRIOR = 1e-30
"""Keeps an allele's likelihood defined however small its prior."""


def count_states(candidates: Candidates) -> Integers:
    counts: Integers = (np.diff(candidates.allele_offsets) + 1) ** 2
    return counts


def log_prior(candidates: Candidates, is_phased: Flags) -> Floats:
    """By locus and state, relative to the reference; minus infinity for states that cannot be.

    Where no read is tagged, a genotype's two orders are alike, and the first stands for both.
    """
    loci = candidates.loci
    by_slot = np.full((len(loci), NUM_SLOTS), -np.inf)
    by_slot[:, 0] = 0.0
    by_slot[candidates.alleles.locus, candidates.slot] = np.log(
        np.maximum(candidates.alleles.prior, MIN_PRIOR)
    )
    is_homozygous = np.equal(FIRST, SECOND)
    prior: Floats = by_slot[:, FIRST] + np.where(is_homozygous, 0.0, by_slot[:, SECOND])
    has_two_alleles = ~is_homozygous & (COPIES[:, 0] == 0)
    prior[:, has_two_alleles] += np.log(np.maximum(loci.diversity, MIN_PRIOR))[:, None]

    half = np.log(0.5)
    unphased = np.select([FIRST > SECOND, is_homozygous & (FIRST > 0)], [-np.inf, half], 0.0)
    phased = np.where(COPIES[:, 0] == 2, 0.0, half)
    haploid = np.where(is_homozygous, 0.0, -np.inf)
    prior += np.stack([unphased, phased, haploid])[np.where(loci.ploidy == 1, 2, is_phased)]
    return prior


def by_genotype(log_states: Floats) -> Floats:
    """Log probabilities of states, summed over the two orders of each genotype."""
    summed: Floats = log_states[:, LOW_FIRST]
    flipped = log_states[:, HIGH_FIRST]
    has_both = (flipped > -np.inf) & (LOW_FIRST != HIGH_FIRST)
    summed[has_both] = np.logaddexp(summed[has_both], flipped[has_both])
    return summed


def main_phase_sets(reads: ReadLikelihoods, num_loci: int) -> tuple[Integers, Integers]:
    """Each locus's commonest phase set, and each row's haplotype: 0 unless tagged in that set."""
    tagged = np.flatnonzero((reads.haplotype == 1) | (reads.haplotype == 2))
    names, name = np.unique(reads.phase_set[tagged], return_inverse=True)
    keys = reads.locus[tagged].astype(np.int64) * len(names) + name
    keys, sizes = np.unique(keys, return_counts=True)
    locus, name = np.divmod(keys, max(len(names), 1))
    order = np.lexsort((-sizes, locus))
    leaders = order[np.diff(locus[order], prepend=NONE) > 0]
    phase_set = np.full(num_loci, NONE, np.int64)
    phase_set[locus[leaders]] = names[name[leaders]]
    tagged = tagged[reads.phase_set[tagged] == phase_set[reads.locus[tagged]]]
    haplotype = np.zeros(len(reads), np.int8)
    haplotype[tagged] = reads.haplotype[tagged]
    return phase_set, haplotype
