"""How likely each state is before any read is seen. Samples meet here, or nowhere."""

from collections.abc import Callable

import numpy as np

from mbsv.inference.genotypes.states import States
from mbsv.tables import NUM_SLOTS, Candidates, Flags, Floats

Prior = Callable[[Candidates, States, Flags], Floats]
"""By locus and state, the log prior relative to the reference; minus infinity for states that
cannot be. The flags are the loci that have reads with HP tags."""
MIN_PRIOR = 1e-30
"""Keeps an allele's likelihood defined however small its prior."""


def flat_prior(candidates: Candidates, states: States, _: Flags) -> Floats:
    num_states = states.count(np.diff(candidates.allele_offsets))
    return np.where(np.arange(len(states)) < num_states[:, None], 0.0, -np.inf)


def germline_prior(candidates: Candidates, states: States, is_phased: Flags) -> Floats:
    """For a haploid or diploid sample by itself.

    Where no read is tagged, a genotype's two orders are alike, and the first stands for both.
    """
    loci, (first, second) = candidates.loci, states.haplotypes.T
    by_slot = np.full((len(loci), NUM_SLOTS), -np.inf)
    by_slot[:, 0] = 0.0
    by_slot[candidates.alleles.locus, candidates.slot] = np.log(
        np.maximum(candidates.alleles.prior, MIN_PRIOR)
    )
    is_homozygous, num_changed = first == second, np.count_nonzero(states.haplotypes, axis=1)
    prior: Floats = by_slot[:, first] + np.where(is_homozygous, 0.0, by_slot[:, second])
    has_two_alleles = ~is_homozygous & (num_changed == 2)
    prior[:, has_two_alleles] += np.log(np.maximum(loci.diversity, MIN_PRIOR))[:, None]
    half = np.log(0.5)
    unphased = np.select([first > second, is_homozygous & (first > 0)], [-np.inf, half], 0.0)
    phased = np.where(num_changed == 0, 0.0, half)
    haploid = np.where(is_homozygous, 0.0, -np.inf)
    prior += np.stack([unphased, phased, haploid])[np.where(loci.ploidy == 1, 2, is_phased)]
    by_zygosity = np.where([first >= 0, num_changed < 2, is_homozygous], 0.0, -np.inf)
    prior += by_zygosity[loci.zygosity * (loci.ploidy > 1)]
    return prior
