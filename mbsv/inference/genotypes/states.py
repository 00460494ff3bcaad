"""The states that a locus can take in one sample. Each is a row of weights on its slots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.tables import (
    GENOTYPES,
    MAX_ALLELES,
    NONE,
    NUM_SLOTS,
    STRAY_SHARES,
    Flags,
    Floats,
    Integers,
    ReadLikelihoods,
)

TAG_ERROR = 0.03
"""Share of HP tags that name the wrong haplotype: a few per cent beside SVs, where SNVs mislead."""
NUM_TAGS = 3
"""None, and one for each haplotype."""


@dataclass(frozen=True, eq=False)
class States:
    """The reference comes first, and then states in order of their highest slots."""

    weights: Floats
    """By state, HP tag and slot: the share of the fragments with that tag that the slot gives.
    The tags of a tumour's normal follow the tumour's own."""
    haplotypes: Integers
    """By state, the two slots that were inherited."""

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def fractions(self) -> Floats:
        """By state and slot, the share of all fragments."""
        return np.ascontiguousarray(self.weights[:, 0])

    @cached_property
    def somatic(self) -> Integers:
        """By state, the slot that some cells have gained; 0 for none."""
        return np.zeros(len(self), np.int64)

    @cached_property
    def carries(self) -> Flags:
        """By state and slot, whether any cell has it."""
        slots = np.arange(NUM_SLOTS)
        is_gained = (self.somatic[:, None] == slots) & (slots > 0)
        return np.asarray((self.haplotypes[:, :, None] == slots).any(axis=1) | is_gained)

    @cached_property
    def genotype(self) -> Integers:
        """Each state's place in `GENOTYPES`."""
        return np.array([GENOTYPES.index((min(a, b), max(a, b))) for a, b in self.haplotypes])

    def count(self, num_alleles: Integers) -> Integers:
        """How many states, from the first on, a locus with so many alleles has."""
        highest = ((self.fractions > 0) * np.arange(NUM_SLOTS)).max(axis=1)
        return np.asarray(highest.searchsorted(num_alleles, "right"))

    def by_genotype(self, log_states: Floats) -> Floats:
        """Log probabilities by locus and state, summed over the states of each genotype."""
        return _summed(log_states, self.genotype, len(GENOTYPES))

    def by_somatic(self, log_states: Floats) -> Floats | None:
        """The same by genotype and somatic slot, if any state has one."""
        if not self.somatic.any():
            return None
        cell, shape = self.genotype * NUM_SLOTS + self.somatic, (len(GENOTYPES), NUM_SLOTS)
        return _summed(log_states, cell, shape[0] * shape[1]).reshape(-1, *shape)


def _summed(log_states: Floats, groups: Integers, num_groups: int) -> Floats:
    summed = np.full((len(log_states), num_groups), -np.inf)
    for group, values in zip(groups, log_states.T, strict=True):
        rows = np.flatnonzero(values > -np.inf)
        summed[rows, group] = np.logaddexp(summed[rows, group], values[rows])
    return summed


def _diploid() -> States:
    """Ordered pairs of slots. A haploid has those with one slot twice."""
    pairs = np.array([pair for a, b in GENOTYPES for pair in sorted({(a, b), (b, a)})])
    on_first = np.array([0.5, 1 - TAG_ERROR, TAG_ERROR])[:, None]
    first, second = np.eye(NUM_SLOTS)[pairs.T][:, :, None]
    return States(on_first * first + (1 - on_first) * second, pairs)


def _stray() -> States:
    """The reference; and then each allele in each of `STRAY_SHARES`."""
    slots = np.append(0, np.arange(1, NUM_SLOTS).repeat(len(STRAY_SHARES)))
    share, one_slot = np.append(0, STRAY_SHARES * MAX_ALLELES)[:, None], np.eye(NUM_SLOTS)
    weights = share * one_slot[slots] + (1 - share) * one_slot[0]
    return States(weights[:, None].repeat(NUM_TAGS, axis=1), np.column_stack((0 * slots, slots)))


DIPLOID, STRAY = _diploid(), _stray()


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
