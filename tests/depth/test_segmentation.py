from itertools import pairwise, product

import numpy as np
import pytest

from mbsv.depth.segmentation import CHANGE_COST, best_path


def worth(scores, states):
    """A path starts and ends in state 0, and a change at either end costs half."""
    changes = sum(a != b for a, b in pairwise(states)) + ((states[0] != 0) + (states[-1] != 0)) / 2
    return (
        sum(row[state] for row, state in zip(scores, states, strict=True)) - CHANGE_COST * changes
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_path_is_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores = rng.normal(0, rng.choice([0.3, 1, 3]) * CHANGE_COST, (rng.integers(1, 7), 3))
    best = max(worth(scores, states) for states in product(range(3), repeat=len(scores)))
    assert worth(scores, best_path(scores).tolist()) == pytest.approx(best)
