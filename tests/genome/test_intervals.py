"""Runs of intervals, against the bases that they cover."""

import itertools

import numpy as np
import pytest

from mbsv.genome.intervals import highest_over, merge_intervals
from mbsv.tables import NONE


def random_intervals(rng):
    starts = rng.integers(0, 200, rng.integers(0, 12))
    return starts, starts + rng.integers(1, 30, len(starts))


@pytest.mark.parametrize("seed", range(20))
def test_merged_intervals_are_the_runs_of_covered_bases(seed):
    starts, ends = random_intervals(np.random.default_rng(seed))
    runs = itertools.groupby(range(250), lambda at: ((starts <= at) & (at < ends)).any())
    covered = [list(run) for is_covered, run in runs if is_covered]
    merged = merge_intervals(np.stack((starts, ends), axis=1))
    assert merged.tolist() == [[run[0], run[-1] + 1] for run in covered]


@pytest.mark.parametrize("seed", range(20))
def test_the_highest_value_over_each_point(seed):
    rng = np.random.default_rng(seed)
    starts, ends = random_intervals(rng)
    values, points = rng.integers(0, 9, len(starts)), rng.integers(0, 230, 40)
    expected = [values[(starts <= at) & (at < ends)].max(initial=NONE) for at in points]
    assert highest_over(starts, ends, values, points).tolist() == expected
