"""Phase one contig's variants from what fragments show of them (Long Ranger, section 2)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.phasing.search_kernels import CHUNK, MIXED_PRIOR, beam_search, polish
from mbsv.phasing.small_variants import AlleleCalls
from mbsv.tables import NONE, Flags, Floats, Integers, Table, column, offsets_of
from mbsv.tables.sets import connect

PHRED = 10 / math.log(10)
"""Phred units in one natural log unit."""
MIN_SHORT_QUALITY = 10
"""A variant below this stays unphased. One noisy read gives about this much."""
MIN_LONG_QUALITY = 15
"""A block ends below this. It is higher, as a long switch spoils every variant after it."""
MIN_HAPLOTYPE_QUALITY = 10
NON_HETEROZYGOUS_PRIOR = 0.005
"""Of each way for a heterozygous call to be wrong: about 1 in 100 short-read calls is."""

_MAX_ROUNDS = 8


class Phase(Table):
    """One row per variant."""

    sign: Integers = column(np.int8)
    """+1 if its first allele is on haplotype 1, -1 if on haplotype 2, 0 if it is not phased."""
    block: Integers = column(np.int64)
    """A number shared by variants phased with each other; `NONE` if it is not phased."""
    quality: Floats = column(np.float32, default=0.0)
    """Phred of a short switch: that this variant alone is the wrong way round."""
    non_heterozygous: Flags = column(np.bool_, default=False)


def log_cosh(values: Floats) -> Floats:
    result: Floats = np.logaddexp(values, -values) - math.log(2)
    return result


def fragment_scores(lean: Floats, mixed: Floats) -> Floats:
    """`search_kernels.fragment_score` for arrays."""
    pure = math.log1p(-MIXED_PRIOR) + log_cosh(lean)
    scores: Floats = np.logaddexp(pure, math.log(MIXED_PRIOR) + mixed)
    return scores


@dataclass(frozen=True, eq=False)
class PhasingProblem:
    """Merged calls of variants numbered from 0, in the terms of `search_kernels`."""

    fragment: Integers
    variant: Integers
    pull: Floats
    num_variants: int

    @cached_property
    def offsets(self) -> Integers:
        return offsets_of(np.bincount(self.variant, minlength=self.num_variants))

    @cached_property
    def mixed(self) -> Floats:
        return np.bincount(self.fragment, log_cosh(self.pull)).astype(float)

    @cached_property
    def _by_fragment(self) -> Integers:
        return np.argsort(self.fragment, kind="stable")

    def lean(self, sign: Floats) -> Floats:
        return np.bincount(self.fragment, sign[self.variant] * self.pull).astype(float)

    def search(self) -> Floats:
        """Beam search within chunks, each then stitched to all those before it."""
        sign = np.ones(self.num_variants)
        lean, mixed = np.zeros((2, len(self.mixed)))
        for first in range(0, self.num_variants, CHUNK):
            offsets = self.offsets[first : first + CHUNK + 1]
            rows = slice(offsets[0], offsets[-1])
            present, local = np.unique(self.fragment[rows], return_inverse=True)
            chunk = sign[first : first + CHUNK]
            beam_search(offsets - offsets[0], local, self.pull[rows], chunk)
            added = np.bincount(local, sign[self.variant[rows]] * self.pull[rows])
            mixed[present] += np.bincount(local, log_cosh(self.pull[rows]))
            kept, flipped = (
                fragment_scores(lean[present] + way * added, mixed[present]).sum()
                for way in (1, -1)
            )
            way = 1 if kept >= flipped else -1
            chunk *= way
            lean[present] += way * added
        return sign

    def polished(self, sign: Floats) -> Floats:
        """A phase that no short switch improves, nor, within a few rounds, any long one."""
        sign = sign.copy()
        for _ in range(_MAX_ROUNDS):
            polish(self.offsets, self.fragment, self.pull, self.lean(sign), self.mixed, sign)
            switches = _worst_of_each_run(self.long_switch_quality(sign))
            if not switches.any():
                break
            sign[np.cumsum(switches) % 2 == 1] *= -1
        return sign

    def short_switch_quality(self, sign: Floats) -> Floats:
        lean, mixed = self.lean(sign)[self.fragment], self.mixed[self.fragment]
        flipped = lean - 2 * sign[self.variant] * self.pull
        return PHRED * self._per_variant(
            fragment_scores(lean, mixed) - fragment_scores(flipped, mixed)
        )

    def long_switch_quality(self, sign: Floats) -> Floats:
        """For each variant, the Phred of flipping it together with all that follow."""
        order = self._by_fragment
        fragment, variant = self.fragment[order], self.variant[order]
        totals = self.lean(sign)
        so_far = (
            np.cumsum(sign[variant] * self.pull[order]) - (np.cumsum(totals) - totals)[fragment]
        )
        gap = np.flatnonzero(fragment[:-1] == fragment[1:])
        lean, mixed = totals[fragment[gap]], self.mixed[fragment[gap]]
        loss = fragment_scores(lean, mixed) - fragment_scores(lean - 2 * so_far[gap], mixed)
        # Two molecules of one barcode can lie end to end, however many variants each shows.
        loss = np.clip(loss, math.log(MIXED_PRIOR), -math.log(MIXED_PRIOR))
        steps = np.bincount(variant[gap] + 1, loss, self.num_variants + 1)
        steps -= np.bincount(variant[gap + 1] + 1, loss, self.num_variants + 1)
        return PHRED * np.cumsum(steps)[:-1]

    def is_non_heterozygous(self, sign: Floats) -> Flags:
        """Whether a variant is likelier homozygous, or noise that follows neither haplotype."""
        lean, mixed = self.lean(sign)[self.fragment], self.mixed[self.fragment]
        own_mixed = log_cosh(self.pull)
        without = fragment_scores(lean - sign[self.variant] * self.pull, mixed - own_mixed)
        heterozygous = self._per_variant(fragment_scores(lean, mixed) - without)
        other = np.logaddexp(np.abs(self._per_variant(self.pull)), self._per_variant(own_mixed))
        return other + math.log(NON_HETEROZYGOUS_PRIOR) > heterozygous

    def _per_variant(self, values: Floats) -> Floats:
        return np.bincount(self.variant, values, self.num_variants).astype(float)


def _worst_of_each_run(quality: Floats) -> Flags:
    """The lowest point of each run of negative qualities."""
    negative = np.flatnonzero(quality < -1)
    worst = np.zeros(len(quality), bool)
    for run in np.split(negative, np.flatnonzero(np.diff(negative) > 1) + 1):
        if len(run):
            worst[run[np.argmin(quality[run])]] = True
    return worst


def solve(calls: AlleleCalls, num_variants: int) -> Phase:
    """The phase of variants numbered along a contig, from merged calls."""
    sign, quality = np.zeros(num_variants), np.zeros(num_variants)
    block = np.full(num_variants, NONE)
    non_heterozygous = np.zeros(num_variants, bool)
    trusted = np.ones(num_variants, bool)
    for round_number in range(_MAX_ROUNDS):
        variants, problem = _connected(calls.take(trusted[calls.variant]), num_variants)
        if not len(variants):
            break
        guess = sign[variants] if round_number else problem.search()
        sign[variants] = best = problem.polished(guess)
        quality[variants] = problem.short_switch_quality(best)
        non_heterozygous[variants] = problem.is_non_heterozygous(best)
        trusted &= ~non_heterozygous & (quality >= MIN_SHORT_QUALITY)
        if trusted[variants].all() or round_number == _MAX_ROUNDS - 1:
            block[variants] = np.cumsum(problem.long_switch_quality(best) < MIN_LONG_QUALITY)
            break
    block[~trusted] = NONE
    block[np.bincount(block + 1)[block + 1] < 2] = NONE
    return Phase(
        sign=np.where(block == NONE, 0, sign),
        block=block,
        quality=quality,
        non_heterozygous=non_heterozygous,
    )


def _connected(calls: AlleleCalls, num_variants: int) -> tuple[Integers, PhasingProblem]:
    """The variants that fragments join, one connected set after another, and their problem.

    A set that lies among another's variants without touching them so gets blocks of its own.
    """
    num_nodes = num_variants + int(calls.fragment.max(initial=0)) + 1
    component = connect(num_nodes, calls.variant, num_variants + calls.fragment)
    component = component[:num_variants]
    joined = np.flatnonzero(np.bincount(component)[component] > 1)
    variants = joined[np.argsort(component[joined], kind="stable")]
    rank = np.full(num_variants, NONE)
    rank[variants] = np.arange(len(variants))
    rows = np.flatnonzero(rank[calls.variant] != NONE)
    rows = rows[np.argsort(rank[calls.variant[rows]], kind="stable")]
    return variants, PhasingProblem(
        calls.fragment[rows],
        rank[calls.variant[rows]],
        calls.log_odds[rows] / 2,
        len(variants),
    )


def assign(calls: AlleleCalls, phase: Phase, num_fragments: int) -> tuple[Integers, Integers]:
    """Each fragment's haplotype (1 or 2; 0 if unsure), and the block that tells the most of it."""
    seen = calls.take(phase.sign[calls.variant] != 0)
    blocks, block = np.unique(phase.block[seen.variant], return_inverse=True)
    keys, group = np.unique(seen.fragment.astype(np.int64) << 32 | block, return_inverse=True)
    lean = np.bincount(group, phase.sign[seen.variant] * seen.log_odds / 2, len(keys))
    mixed = np.bincount(group, log_cosh(seen.log_odds / 2), len(keys))
    opposed = np.logaddexp(-np.abs(lean), math.log(2 * MIXED_PRIOR) + mixed)
    quality = PHRED * (np.abs(lean) - opposed)
    sure = np.flatnonzero(quality >= MIN_HAPLOTYPE_QUALITY)
    sure = sure[np.argsort(-quality[sure], kind="stable")]
    fragments, first = np.unique(keys[sure] >> 32, return_index=True)
    haplotype, best_block = np.zeros(num_fragments, np.int8), np.full(num_fragments, NONE)
    haplotype[fragments] = np.where(lean[sure[first]] > 0, 1, 2)
    best_block[fragments] = blocks[keys[sure[first]] & 0xFFFFFFFF]
    return haplotype, best_block
