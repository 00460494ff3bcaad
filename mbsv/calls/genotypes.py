"""From a locus's posterior over genotypes to what is said of each of its alleles."""

from typing import Any

import numpy as np

from mbsv.sequence.identity import SAME_SIZE, are_alike
from mbsv.tables import (
    GENOTYPES,
    MAX_ALLELES,
    MAX_QUALITY,
    NONE,
    NUM_SLOTS,
    Candidates,
    Flags,
    Floats,
    Genotypes,
    Integers,
    Loci,
    Origin,
    Posterior,
)

PHRED = -10 / np.log(10)
"""Turns a natural logarithm into a Phred score."""
MAX_GENOTYPE_QUALITY = 99
LEAST_PHASE_QUALITY = 10
_PLAUSIBLE = 0.05
"""A less likely allele is almost surely absent, and should not decide whose a read is."""
_LOW, _HIGH = np.array(GENOTYPES).T


def genotypes_of(posterior: Posterior) -> Genotypes:
    if posterior.genotypes is None:
        raise ValueError("the paper's model has no genotypes")
    return posterior.genotypes


def own_slots(candidates: Candidates) -> Flags:
    """For each allele, a row of flags in which only its own slot is set."""
    return np.eye(NUM_SLOTS, dtype=bool)[candidates.slot]


def presence(posterior: Posterior, loci: Integers, slots: Flags) -> Floats:
    """For each of these loci, P(its sample carries one of those slots)."""
    probability = np.exp(genotypes_of(posterior).log_posterior[loci])
    inherited: Floats = (probability * (_copies(slots) > 0)).sum(axis=1)
    if posterior.log_somatic is None:
        return inherited
    return inherited + np.exp(log_origins(posterior, loci, slots)[1])


def log_origins(posterior: Posterior, loci: Integers, slots: Flags) -> tuple[Floats, Floats]:
    """Where subclones are sought: that no cell has these slots, and that they are somatic."""
    assert posterior.log_somatic is not None
    is_inherited = _copies(slots)[:, :, None] > 0
    by_slot = np.logaddexp.reduce(
        np.where(is_inherited, -np.inf, posterior.log_somatic[loci]), axis=1
    )
    absent, somatic = (np.where(side, by_slot, -np.inf) for side in (~slots, slots))
    return np.logaddexp.reduce(absent, axis=1), np.logaddexp.reduce(somatic, axis=1)


def log_copies_of(posterior: Posterior, loci: Integers, slots: Flags) -> Floats:
    """That the sample has 0, 1 and 2 copies of these slots. A somatic allele counts as one."""
    log_copies = log_by_copies(genotypes_of(posterior).log_posterior[loci], slots)
    if posterior.log_somatic is not None:
        log_copies[:, 0], somatic = log_origins(posterior, loci, slots)
        log_copies[:, 1] = np.logaddexp(log_copies[:, 1], somatic)
    return log_copies


def allele_presence(candidates: Candidates, posterior: Posterior) -> Floats:
    return presence(posterior, candidates.alleles.locus, own_slots(candidates))


def pooled_slots(
    candidates: Candidates, posterior: Posterior, same_size: float = SAME_SIZE
) -> Flags:
    """For each allele, the slots that count as it; none, if it counts as another.

    Two readings of one variant would split its probability, so the likelier takes the other's,
    unless the sample has both.
    """
    alleles, slot = candidates.alleles, candidates.slot
    log_posterior = genotypes_of(posterior).log_posterior
    slots, carried = own_slots(candidates), allele_presence(candidates, posterior)
    probability = np.exp(log_posterior)
    size = alleles.junction.size
    for step in range(1, MAX_ALLELES):
        first = np.flatnonzero(alleles.locus[step:] == alleles.locus[:-step])
        second = first + step
        together = probability[alleles.locus[first], _index(slot[first], slot[second])]
        is_alike = are_alike(size[first], size[second], same_size)
        is_alike &= (together < 0.5) & (alleles.site[first] == NONE)
        is_alike &= alleles.origin[second] != Origin.COPY
        for a, b in zip(first[is_alike], second[is_alike], strict=True):
            winner, loser = (a, b) if carried[a] >= carried[b] else (b, a)
            if slots[winner].any():
                slots[winner] |= slots[loser]
                slots[loser] = False
    return slots


def plausible_slots(posterior: Posterior, loci: Integers, own: Flags) -> Flags:
    """For each allele: the reference's slot, its own, and the others that the sample may have.

    A loosely placed allele fits almost any read, and would leave none to count for the true ones.
    """
    slots = np.eye(NUM_SLOTS, dtype=bool)
    carried = np.exp(genotypes_of(posterior).log_posterior[loci]) @ (_copies(slots) > 0).T
    if posterior.log_somatic is not None:
        carried += np.exp(posterior.log_somatic[loci]).sum(axis=1)
    # Of the slots that count as the allele, the likeliest is always plausible.
    is_chief = slots[np.where(own, carried, -1).argmax(axis=1)]
    plausible: Flags = (carried >= _PLAUSIBLE) | slots[0] | is_chief
    return plausible


def log_by_copies(log_values: Floats, slots: Flags) -> Floats:
    """Values over genotypes, summed over those that have 0, 1 and 2 copies of these slots."""
    copies = _copies(slots)
    parts = [np.where(copies == number, log_values, -np.inf) for number in range(3)]
    return np.stack([np.logaddexp.reduce(part, axis=1) for part in parts], axis=1)


def genotype_columns(
    loci: Loci, locus: Integers, genotypes: Genotypes, slots: Flags, log_copies: Floats
) -> dict[str, Any]:
    """GT, PS, PQ, GQ and PL, as columns of `Calls`."""
    is_carried = log_copies[:, 0] <= np.log(0.5)
    copies = np.where(is_carried, 1 + (log_copies[:, 2] > log_copies[:, 1]), 0)
    others = np.where(np.arange(3) == copies[:, None], -np.inf, log_copies)
    quality = PHRED * np.logaddexp.reduce(others, axis=1)

    log_likelihood = np.where(
        np.isfinite(genotypes.log_posterior), genotypes.log_likelihood, -np.inf
    )[locus]
    by_copies = [
        np.where(_copies(slots) == n, log_likelihood, -np.inf).max(axis=1) for n in range(3)
    ]
    relative = np.stack(by_copies, axis=1) - log_likelihood.max(axis=1, keepdims=True)

    likeliest = np.argmax(genotypes.log_posterior, axis=1)[locus]
    is_low, is_high = (slots[np.arange(len(locus)), side[likeliest]] for side in (_LOW, _HIGH))
    on_first = np.where(is_low, genotypes.low_first[locus], 1 - genotypes.low_first[locus])
    is_phased = (copies == 1) & (is_low != is_high) & (genotypes.phase_set[locus] != NONE)
    phase_quality = PHRED * np.log(np.minimum(on_first, 1 - on_first).clip(1e-9))
    is_phased &= phase_quality >= LEAST_PHASE_QUALITY
    genotype = np.stack((copies == 2, copies > 0), axis=1)
    genotype[is_phased & (on_first > 0.5)] = (1, 0)
    return {
        "genotype": genotype,
        "ploidy": loci.ploidy[locus],
        "phase_set": np.where(is_phased, genotypes.phase_set[locus], NONE),
        "phase_quality": np.where(is_phased, np.round(phase_quality), NONE),
        "genotype_quality": np.round(quality.clip(0, MAX_GENOTYPE_QUALITY)),
        "genotype_phred": np.round((PHRED * relative).clip(0, MAX_QUALITY)),
    }


def _copies(slots: Flags) -> Integers:
    """How many haplotypes of each genotype carry one of these slots."""
    return slots[:, _LOW].astype(np.int8) + slots[:, _HIGH]


def _index(low: Integers, high: Integers) -> Integers:
    return high * (high + 1) // 2 + low
