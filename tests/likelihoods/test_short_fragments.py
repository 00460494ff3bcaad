"""Pairing reads, measuring repeats and choosing sizes, each against a slow, obvious twin."""

import itertools

import numpy as np
import pytest
import scipy.stats

from mbsv.candidates.assembly.split_align import Split
from mbsv.candidates.repeats.choice import choose_sizes
from mbsv.clustering.trapezoids import canonical
from mbsv.io.batch import REVERSE, SECOND_MATE
from mbsv.library.pair_layout import find_mates, overlapping
from mbsv.likelihoods.short.length_kernels import length_likelihoods
from mbsv.likelihoods.short.repeat_lengths import sd_of
from mbsv.sequence.mismatches import mismatch_costs
from mbsv.tables import NONE, Breakend

SEEDS = pytest.mark.parametrize("seed", range(4))


@SEEDS
def test_mates_are_found_by_name_and_a_read_listed_twice_counts_once(seed):
    rng = np.random.default_rng(seed)
    names = rng.integers(0, 60, 150).astype(np.uint64) << np.uint64(40 * (seed % 2))
    flag, is_wanted = SECOND_MATE * rng.integers(2, size=150), rng.random(150) < 0.4
    expected = {name: set(flag[names == name]) for name in set(names[is_wanted])}
    mates = find_mates(names, flag, is_wanted)
    assert len(mates) == len(expected)
    for first, second in mates:
        reads = [first] if second == NONE else [first, second]
        assert len(set(names[reads])) == 1
        assert sorted(flag[reads]) == sorted(expected[names[first]])


@SEEDS
def test_overlapping_records_are_those_that_a_mask_assemblies(seed):
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.integers(0, 1000, 200))
    ends, is_wanted = starts + rng.integers(1, 81, 200), rng.random(200) < 0.8
    for start in range(-100, 1200, 37):
        expected = np.flatnonzero(is_wanted & (starts < start + 20) & (ends > start))
        assert np.array_equal(overlapping(starts, ends, is_wanted, 80, start, start + 20), expected)


def test_a_mismatch_costs_by_its_quality_and_nothing_at_an_n_or_in_adapter():
    bases = np.frombuffer(bytearray(b"AAANAAAAAAAA"), np.uint8)
    qualities = np.array([2, 10, 40, 40, *[255] * 8], np.uint8)
    flag, clips = np.array([0, 0, REVERSE]), np.full(3, 1)
    costs = mismatch_costs(
        *(np.arange(3), bases, np.arange(0, 13, 4), qualities),
        *(np.array([False, True, True]), flag, clips, 2 * clips),
    )
    assert costs.tolist() == [0, 34, 65, 0, 65, 65, 0, 0, 0, 65, 65, 65]


@pytest.mark.parametrize("length", [40, 300, 900])
def test_a_length_s_likelihoods_add_up_to_the_fragments_that_it_expects(length):
    chance = scipy.stats.norm(300, 40).pdf(np.arange(600))
    cumulative = np.cumsum(chance)
    inside = sum(chance[size] * (length - size) for size in range(min(length, 600)))
    touching = sum(chance[size] * (length + size) for size in range(600))

    def likelihood(before, after):
        return length_likelihoods(
            *(np.asarray(before), np.asarray(after), np.array([length]), 1.0),
            *(chance, cumulative, np.cumsum(cumulative), 300.0),
        )

    flank = np.arange(1, 600)
    one_end = likelihood(flank, 0 * flank)[0].sum()
    both_ends = likelihood(*np.array(list(itertools.product(flank, flank))).T.copy())[0].sum()
    of_inside, positions = likelihood([0], [0])
    assert 300 * of_inside[0, 0] == pytest.approx(inside, abs=1.5)
    assert positions[0] == pytest.approx(touching, abs=1.5)
    assert inside + 2 * one_end + both_ends == pytest.approx(touching, rel=0.01)


def readings(values, genotypes):
    weight = np.zeros((len(values), len(values)))
    for (one, other), share in genotypes.items():
        weight[max(one, other), min(one, other)] = share
    found = choose_sizes(np.array(values), weight, 50)
    return [(values[slot], round(confidence, 2)) for slot, confidence in found]


def test_a_size_is_as_sure_as_all_the_sizes_alike_it():
    genotypes = {(0, 1): 0.4, (0, 2): 0.25, (0, 3): 0.35}
    assert readings([0, -100, -400, -440], genotypes) == [(-440, 0.6)]


def test_two_alleles_are_both_stated_and_no_compromise_between_them():
    genotypes = {(1, 3): 0.9, (2, 2): 0.1}
    assert [size for size, _ in readings([0, 130, 185, 262], genotypes)] in ([130, 262], [262, 130])


def test_a_sd_gives_back_its_confidence():
    assert 2 * scipy.stats.norm.cdf(100, scale=sd_of(-300, 0.8)) - 1 == pytest.approx(0.8)


def test_a_split_s_junction_is_the_canonical_one():
    ends = [Breakend(*end) for end in itertools.product((0, 1), (5, 9), (False, True))]
    for before, after in itertools.permutations(ends, 2):
        join = Split(before, after, b"AAC", 0.0, True).join
        junction, swapped = canonical(*before, *after)
        assert list(join[:5]) == [getattr(junction, name)[0] for name in join._fields[:5]]
        assert join.inserted == (b"GTT" if swapped[0] else b"AAC")
