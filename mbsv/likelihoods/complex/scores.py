"""How well a structure explains the reads, and how likely it was beforehand.

Fragments arrive along each haplotype at the sample's own rate. Those inside one block make its
depth. Those that cross a cut have a count (the physical coverage) and, given that count, each a
place: a read pair's insert size and orientation, or the path that a long read spells.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mbsv.depth.likelihood import depth_variance, log_depth, log_rate
from mbsv.depth.model import num_independent
from mbsv.likelihoods.complex.walks import (
    Structure,
    Walk,
    block_copies,
    novel_junctions,
    reference_walk,
)
from mbsv.tables import (
    NUM_SLOTS,
    DepthLikelihoods,
    ExpectedCounts,
    Experiment,
    Floats,
    Integers,
    Likelihoods,
    ReadLikelihoods,
)

ARTEFACT_RATE = 0.0025
"""Chimeras and misplaced reads give a crossing this often, relative to a true one."""
ARTEFACT_SHARE = 0.03
"""Of the crossings at a locus, in a real library."""
MAX_COPIES = 12
COPY_ERRORS = 3.0
"""A block's copy number is held within one of its depth, or this many standard errors if more."""

# Rearrangements are rare, but one event often makes several junctions. So a changed haplotype
# costs more than a further junction in it, and a junction that is used again costs least.
LOG_PRIOR_CHANGED = -5.0
LOG_PRIOR_JUNCTION = -3.0
LOG_PRIOR_REUSE = -1.5
LOG_PRIOR_INVERTED = -0.5
"""For each inverted block: of two ways to read the same junctions, the one that moves less."""
LOG_PRIOR_HOMOZYGOUS = math.log(0.5)


class CutCrossers(Protocol):
    """One experiment's fragments that cross a cut, with like ones counted together."""

    @property
    def counts(self) -> Floats: ...

    @property
    def spans(self) -> Floats:
        """A sample of the lengths over which a fragment can show a junction."""
        ...

    @property
    def junctions(self) -> Counter[Walk]:
        """Fragments that suggest each novel junction."""
        ...

    def placements(self, haplotype: Walk) -> Floats:
        """The ways in which a haplotype can give each kind of fragment: about 1 for each."""
        ...


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockEvidence:
    """What one experiment saw at a locus."""

    number: int
    dispersion: float
    ploidy: int
    crossings: CutCrossers
    rate: float
    """Fragments that start at each base of one haplotype."""
    lengths: Integers
    block_counts: Floats
    """Each block's depth, as a count of fragments in each of its independent parts."""
    block_rates: Floats
    """That count for one copy; 0 for a block whose depth cannot be read."""

    @cached_property
    def crossings_per_copy(self) -> Floats:
        """Fragments whose first cut is at a block's far end: the left flank's, then a, b, ..."""
        reach = np.minimum.outer(np.append(np.inf, self.lengths), self.crossings.spans)
        return np.asarray(self.rate * reach.mean(axis=1))

    @cached_property
    def depth_weights(self) -> Floats:
        """By block. Fragments that cross a cut are scored there, and not again in its depth."""
        inside = 1 - self.crossings_per_copy[1:] / (self.rate * self.lengths)
        return np.asarray(
            inside * (self.block_rates > 0) * num_independent(self.lengths.astype(float))
        )

    @cached_property
    def depth_scores(self) -> Floats:
        """By block and copy number."""
        rates = np.maximum(self.block_rates, 1e-9)[:, None]
        expected, usual = rates * np.arange(MAX_COPIES + 1.0), rates * self.ploidy
        scores = log_depth(self.block_counts[:, None], expected, usual, self.dispersion)
        return np.asarray(scores * self.depth_weights[:, None])

    def log_likelihood(self, copies: Integers, placements: Floats) -> Floats:
        """Of several structures, from their copies of each block and ways to give each fragment.

        It is what the genotype model makes of `likelihoods`, in a form that a search can afford.
        """
        counts = self.crossings.counts
        depth = self.depth_scores[np.arange(len(self.lengths)), copies].sum(axis=1)
        arrivals = log_rate(counts.sum(), self._expected(copies), self.dispersion)
        return np.asarray(
            depth + arrivals + np.log(placements / self.ploidy + ARTEFACT_RATE) @ counts
        )

    def likelihoods(self, haplotypes: Sequence[Walk], experiment: Experiment) -> Likelihoods:
        """For a locus numbered 0 that has these haplotypes in its slots, the reference first."""
        slots = [*haplotypes, *[haplotypes[0]] * (NUM_SLOTS - len(haplotypes))]
        copies = self.ploidy * np.array([block_copies(walk) for walk in slots])
        counts, blocks = self.crossings.counts, np.flatnonzero(self.depth_weights > 0)

        def rows(count: int) -> dict[str, Any]:
            return {"locus": np.zeros(count), "experiment": np.full(count, self.number)}

        return Likelihoods(
            reads=ReadLikelihoods(
                **rows(len(counts)),
                likelihood=np.transpose([self.crossings.placements(walk) for walk in slots]),
                artefact=np.full(len(counts), ARTEFACT_RATE),
                sensitivity=1 / np.maximum(counts, 1),
                count=counts,
            ),
            counts=ExpectedCounts(
                **rows(1),
                reach=self._expected(copies) / experiment.expected_support,
                dispersion=np.full(1, self.dispersion),
            ),
            depths=DepthLikelihoods(
                **rows(len(blocks)),
                count=self.block_counts[blocks],
                expected=(self.block_rates * copies).T[blocks],
                dispersion=np.full(len(blocks), self.dispersion),
                weight=self.depth_weights[blocks],
            ),
        )

    def _expected(self, copies: Integers) -> Floats:
        per_copy = self.crossings_per_copy
        return np.asarray(self.ploidy * per_copy[0] + copies @ per_copy[1:])


class Scorer:
    """Scores structures of one locus against every experiment."""

    def __init__(self, experiments: Sequence[BlockEvidence]) -> None:
        self.experiments, self.ploidy = experiments, experiments[0].ploidy
        self.num_blocks = len(experiments[0].lengths)
        self.reference = reference_walk(self.num_blocks)
        self.copy_number, error = self._read_copy_number()
        slack = np.maximum(1.0, COPY_ERRORS * error)
        nearest = np.rint(np.nan_to_num(self.copy_number, nan=self.ploidy))
        self.min_copies = np.clip(np.ceil(nearest - slack), 0, MAX_COPIES - 1).astype(int)
        self.max_copies = np.clip(np.floor(nearest + slack), 1, MAX_COPIES).astype(int)
        self.fragments_per_copy = sum(float(w.crossings_per_copy[0]) for w in experiments)
        self.num_fragments = sum(float(w.crossings.counts.sum()) for w in experiments)
        self.junctions = sum((w.crossings.junctions for w in experiments), Counter[Walk]())
        self._features: dict[Walk, Floats] = {}
        self._edges = np.cumsum(
            [1, self.num_blocks, *(len(w.crossings.counts) for w in experiments)]
        )

    def features(self, haplotype: Walk) -> Floats:
        """What adds up over haplotypes: log prior, copies of each block, and placements."""
        if haplotype not in self._features:
            placements = [
                experiment.crossings.placements(haplotype) for experiment in self.experiments
            ]
            parts = [np.array([log_prior(haplotype), *block_copies(haplotype)]), *placements]
            self._features[haplotype] = np.concatenate(parts, dtype=np.float64)
        return self._features[haplotype]

    def copies(self, haplotype: Walk) -> Integers:
        return self.features(haplotype)[1 : self._edges[1]].astype(int)

    def score(self, structures: Sequence[Structure]) -> tuple[Floats, Floats]:
        """Log likelihoods and log priors. The first are minus infinity where depth forbids."""
        totals = np.zeros((len(structures), self._edges[-1]))
        for haplotypes in zip(*structures, strict=True):
            totals += np.array([self.features(haplotype) for haplotype in haplotypes])
        copies = totals[:, 1 : self._edges[1]].astype(int)
        allowed = ((copies >= self.min_copies) & (copies <= self.max_copies)).all(axis=1)
        likelihood = np.where(allowed, 0.0, -np.inf)
        for experiment, start, end in zip(
            self.experiments, self._edges[1:], self._edges[2:], strict=False
        ):
            placements = totals[allowed, start:end]
            likelihood[allowed] += experiment.log_likelihood(copies[allowed], placements)
        twins = np.array([len(s) == 2 and s[0] == s[1] != self.reference for s in structures], bool)
        return likelihood, np.where(twins, totals[:, 0] / 2 + LOG_PRIOR_HOMOZYGOUS, totals[:, 0])

    def unexplained(self, structure: Structure) -> float:
        """Crossing fragments that a structure has no place for, beyond the usual artefacts."""
        placements = sum(self.features(haplotype)[self._edges[1] :] for haplotype in structure)
        counts = np.concatenate([experiment.crossings.counts for experiment in self.experiments])
        return (
            float(counts[placements < self.ploidy * ARTEFACT_RATE].sum())
            - ARTEFACT_SHARE * self.num_fragments
        )

    def _read_copy_number(self) -> tuple[Floats, Floats]:
        """Each block's copy number by depth alone, and its standard error."""
        counts = sum(experiment.block_counts for experiment in self.experiments)
        rates = sum(experiment.block_rates for experiment in self.experiments)
        variance = sum(
            depth_variance(
                np.maximum(experiment.block_counts, experiment.block_rates),
                0,
                experiment.dispersion,
            )
            for experiment in self.experiments
        )
        known = np.where(np.greater(rates, 0), rates, np.nan)
        return counts / known, np.nan_to_num(
            np.sqrt(variance) / known, nan=self.ploidy / COPY_ERRORS
        )


def log_prior(haplotype: Walk) -> float:
    junctions = novel_junctions(haplotype)
    if not junctions:
        return 0.0
    distinct = len(set(junctions))
    reused = len(junctions) - distinct
    inverted = LOG_PRIOR_INVERTED * sum(step & 1 for step in haplotype)
    return LOG_PRIOR_CHANGED + LOG_PRIOR_JUNCTION * distinct + LOG_PRIOR_REUSE * reused + inverted
