"""The phasing model against the paper's formulas, written out in full."""

import math
from itertools import product

import numpy as np
import pytest

from mbsv.phasing.model import PHRED, Phase, PhasingProblem, assign, solve
from mbsv.phasing.realign_kernels import forward
from mbsv.phasing.search_kernels import MIXED_PRIOR
from mbsv.phasing.small_variants import AlleleCalls
from mbsv.tables import NONE


def spelt(*fragments, log_odds=6.0):
    """FragmentExtents as rows of 0 (the first allele), 1 and spaces."""
    rows = [
        {"fragment": fragment, "variant": variant, "log_odds": log_odds * (1 - 2 * int(allele))}
        for fragment, text in enumerate(fragments)
        for variant, allele in enumerate(text)
        if allele != " "
    ]
    return AlleleCalls.from_rows(rows).merged(np.inf), max(map(len, fragments))


def noisy(seed, num_variants, num_fragments, reach=4):
    rng = np.random.default_rng(seed)
    truth, rows = rng.choice([-1, 1], num_variants), []
    for fragment in range(num_fragments):
        first, haplotype = rng.integers(1 - reach, num_variants), rng.choice([-1, 1])
        for variant in range(max(first, 0), min(first + reach, num_variants)):
            odds = haplotype * truth[variant] * rng.normal(3, math.sqrt(6))
            rows.append({"fragment": fragment, "variant": variant, "log_odds": odds})
    seen = AlleleCalls.from_rows(rows).merged(np.inf)
    return truth, seen, PhasingProblem(seen.fragment, seen.variant, seen.log_odds / 2, num_variants)


def fragment_likelihoods(seen, sign):
    first = 1 / (1 + np.exp(-seen.log_odds * np.asarray(sign)[seen.variant]))
    own = [first[seen.fragment == fragment] for fragment in np.unique(seen.fragment)]
    pure = np.array([(p.prod() + (1 - p).prod()) / 2 for p in own])
    return np.log((1 - MIXED_PRIOR) * pure + MIXED_PRIOR * np.array([0.5 ** len(p) for p in own]))


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_likeliest_phase(seed):
    _, seen, problem = noisy(seed, 7, 14)
    best = max(fragment_likelihoods(seen, (1, *rest)).sum() for rest in product((1, -1), repeat=6))
    assert fragment_likelihoods(seen, problem.search()).sum() == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_qualities_are_likelihood_ratios(seed):
    truth, seen, problem = noisy(seed, 8, 20)
    own, numbers, limit = fragment_likelihoods(seen, truth), np.arange(8), -math.log(MIXED_PRIOR)

    def losses(flipped):
        return own - fragment_likelihoods(seen, np.where(flipped, -truth, truth))

    short = [PHRED * losses(numbers == at).sum() for at in numbers]
    long = [PHRED * np.clip(losses(numbers >= at), -limit, limit).sum() for at in numbers]
    assert problem.short_switch_quality(truth) == pytest.approx(short)
    assert problem.long_switch_quality(truth) == pytest.approx(long, abs=1e-9)


def test_chunks_are_stitched_and_polishing_mends_both_kinds_of_switch():
    truth, _, problem = noisy(0, 150, 500, reach=8)
    assert abs(problem.search() @ truth) == 150
    spoilt = truth * np.where(np.arange(150) < 70, 1.0, -1.0)
    spoilt[20] *= -1
    assert abs(problem.polished(spoilt) @ truth) == 150


def test_a_mixed_fragment_does_not_turn_the_phase():
    phase = solve(*spelt("000000", "111111", "010101", "000000"))
    assert abs(phase.sign.sum()) == 6


@pytest.mark.parametrize("middle", ["0000000000000000", "0011001100110011"])
def test_a_variant_that_follows_neither_haplotype_is_left_out(middle):
    phase = solve(*spelt(*(f"{n % 2}{n % 2}{m}{n % 2}{n % 2}" for n, m in enumerate(middle))))
    assert phase.non_heterozygous.tolist() == [False, False, True, False, False]
    assert np.abs(phase.sign).tolist() == [1, 1, 0, 1, 1]
    assert phase.block[0] == phase.block[4]


def test_blocks_end_where_fragments_disagree_and_may_interleave():
    torn = solve(*spelt(*["00", "11", "  00", "  11"] * 2, " 00", " 01")).block
    assert torn[0] == torn[1] != torn[2] == torn[3] != NONE
    nested = solve(*spelt("0   0", "1   1", " 0 1", " 1 0", "  0")).block
    assert nested[0] == nested[4] != nested[1] == nested[3] != nested[2] == NONE


def test_fragments_get_the_haplotype_and_block_that_they_show():
    seen, _ = spelt("010", "101", "011", "  011")
    phase = Phase(sign=[1, -1, 1, 1, 1], block=[7, 7, 7, 9, 9])
    seen = seen.take(~((seen.fragment == 2) & (seen.variant == 0)))
    haplotype, block = assign(seen, phase, 5)
    assert (haplotype.tolist(), block.tolist()) == ([1, 2, 0, 2, 0], [7, 7, NONE, 9, NONE])


@pytest.mark.parametrize("seed", range(5))
def test_the_pair_hmm_sums_over_every_alignment(seed):
    rng = np.random.default_rng(seed)
    read, haplotype = (rng.integers(0, 2, size).astype(np.uint8) for size in (4, 6))
    error, gap, extend = rng.uniform(0.01, 0.2, 4), 0.05, 0.25

    def onwards(state, offset, at):
        if offset == len(read):
            return 1.0
        total = 0.0
        if at < len(haplotype):
            fit = 1 - error[offset] if read[offset] == haplotype[at] else error[offset] / 3
            total += (
                (1 - 2 * gap if state == "M" else 1 - extend)
                * fit
                * onwards("M", offset + 1, at + 1)
            )
            if state != "I" and offset:
                total += (gap if state == "M" else extend) * onwards("D", offset, at + 1)
        if state != "D" and at:
            total += (gap if state == "M" else extend) / 4 * onwards("I", offset + 1, at)
        return total

    expected = sum(onwards("M", 0, at) for at in range(len(haplotype) + 1))
    assert forward(read, error, haplotype, gap) == pytest.approx(math.log(expected))
