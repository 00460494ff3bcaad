"""Purity, ploidy and copy number, from levels of depth and SNPs that are made up."""

import numpy as np
import pytest
from scipy.stats import binom

from mbsv.depth.balance import balance_steps, log_minor_between
from mbsv.inference.somatic.copy_number import copy_numbers
from mbsv.inference.somatic.fractions import GRID, with_intervals
from mbsv.inference.somatic.junctions import SomaticJunctions
from mbsv.inference.somatic.purity import fit_purity
from mbsv.inference.somatic.reference_bias import without_reference_bias
from mbsv.tables import (
    NONE,
    Allele,
    Alleles,
    Composition,
    DepthLevels,
    Mixture,
    SnpCounts,
    VariantType,
)
from mbsv.tables.allele import as_junctions

LENGTH, NO_JUNCTIONS = 1_000_000, SomaticJunctions.empty()
NEAR_DIPLOID = [(2, 1)] * 8 + [(1, 0), (3, 1), (2, 0), (4, 1), (1, 0), (3, 1), (0, 0)]
DOUBLED = [(4, 2)] * 6 + [(3, 1)] * 4 + [(2, 0), (5, 2), (2, 1), (6, 2), (2, 0)]


def snps_of(shares, rng, *, length=LENGTH, is_phased=False):
    position = np.arange(0, len(shares) * length, 5000)
    first = rng.binomial(60, np.asarray(shares)[position // length])
    first = np.where(is_phased | (rng.random(len(first)) < 0.5), first, 60 - first)
    return SnpCounts(
        contig=np.zeros(len(position)),
        position=position,
        counts=np.column_stack((first, 60 - first)),
        phase_set=np.full(len(position), 1 if is_phased else NONE),
    )


def levels_of(states, purity, seed, *, has_snps=True):
    rng, (total, minor) = np.random.default_rng(seed), np.array(states, float).T
    depth = purity * total + 2 * (1 - purity)
    starts, count = LENGTH * np.arange(len(states)), 20_000
    snps = snps_of((purity * minor + 1 - purity) / depth, rng)
    return DepthLevels(
        contig=np.zeros(len(states)),
        start=starts,
        end=starts + LENGTH,
        ratio=rng.poisson(count * depth / depth.mean()) / count,
        count=np.full(len(states), count),
        dispersion=np.full(len(states), 1e-4),
        germline=np.full(len(states), 2),
        log_minor=log_minor_between(snps, starts) if has_snps else None,
    )


@pytest.mark.parametrize("purity", [0.3, 0.55, 0.9])
@pytest.mark.parametrize("states", [NEAR_DIPLOID, DOUBLED], ids=["near diploid", "doubled"])
def test_purity_ploidy_and_both_copy_numbers_are_found(states, purity, seed):
    levels = levels_of(states, purity, seed)
    solutions = fit_purity(levels, NO_JUNCTIONS, 2)
    assert solutions.purity[0] == pytest.approx(purity, abs=0.03)
    assert solutions.ploidy[0] == pytest.approx(np.mean(states, axis=0)[0], abs=0.1)
    mixture = Mixture(solutions.purity[0], solutions.ploidy[0])
    found = copy_numbers(levels, NO_JUNCTIONS, Composition(mixture=mixture, solutions=solutions))
    row = found.start.searchsorted(levels.start, "right") - 1
    assert list(zip(found.copies[row], found.minor[row], strict=True)) == states


def test_two_solutions_that_fit_are_both_given_until_one_is_chosen():
    """Without SNPs, a doubled genome among fewer normal cells has the same depths."""
    levels = levels_of([(2, 1)] * 6 + [(3, 1), (1, 0)], 0.4, 0, has_snps=False)
    solutions = fit_purity(levels, NO_JUNCTIONS, 2)
    assert solutions.purity[0] == pytest.approx(0.4, abs=0.03)
    assert sorted(solutions.ploidy.round()) == [2, 3, 4]
    assert solutions.probability[0] < 0.9
    chosen = fit_purity(levels, NO_JUNCTIONS, 2, ploidy=4)
    assert chosen.purity == pytest.approx([2 / 3], abs=0.04)


def test_an_even_genome_tells_no_purity():
    assert not len(fit_purity(levels_of([(2, 1)] * 10, 0.5, 0), NO_JUNCTIONS, 2))


@pytest.mark.parametrize(
    ("share", "is_phased", "slack"),
    [(0.2, False, 10_000), (0.2, True, 10_000), (0.43, True, 250_000)],
)
def test_snps_show_where_one_haplotype_thins(share, is_phased, slack, seed):
    rng, length = np.random.default_rng(seed), 1_020_000
    snps = snps_of([0.5, share, 0.5], rng, length=length, is_phased=is_phased)
    steps = np.sort(balance_steps(snps, np.empty(0, np.int64)))
    assert steps == pytest.approx([length, 2 * length], abs=slack)


def test_heterozygotes_correct_the_fractions_of_their_kind(seed):
    """Insertions keep only half of their reads, and deletions all of them."""
    rng, is_insertion = np.random.default_rng(seed), np.arange(400) % 2 == 1
    is_inherited = np.arange(400) < 200
    truth = np.where(is_inherited, 0.5, rng.uniform(0.1, 0.6, 400))
    kept = truth * np.where(is_insertion, 0.5 * rng.lognormal(0, 0.3, 400), 1)
    shown = rng.binomial(80, kept / (kept + 1 - truth))[:, None]
    fits = binom.logpmf(shown, 80, GRID)
    places = np.zeros((400, 2))
    alleles = Alleles(
        locus=np.arange(400),
        type=np.where(is_insertion, VariantType.INS, VariantType.DEL),
        junction=as_junctions([Allele.linear(0, 0, 0)] * 400),
        x_range=places,
        y_range=places,
    )

    def held(table):
        _, low, high = with_intervals(table).T
        is_held = (low <= truth) & (truth <= high)
        return [is_held[~is_inherited & own].mean() for own in (is_insertion, ~is_insertion)]

    assert held(fits)[0] < 0.4
    assert held(without_reference_bias(fits, alleles, fits, is_inherited)) == pytest.approx(
        [0.9, 0.9], abs=0.09
    )
