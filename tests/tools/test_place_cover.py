"""Where a barcode's molecules lie, against a sum over every way that they could."""

from itertools import product

import numpy as np
import pytest
from support.molecules import molecule_model

from mbsv.library.linked.molecules import Molecules
from mbsv.tools.place.cover import CoverModel, PairPlaces
from mbsv.tools.place.cover_kernels import Cells, Entries, Priors, sample_cover

NUM_PAIRS = 4
ANCHORED, LONE, UNANCHORED = (
    (0, 1, 2, 0.5, -np.inf, True),
    (4, 5, 5, 0, 0, True),
    (0, 5, 0, -2, 0, False),
)
MODEL = CoverModel(
    molecule_model(50_000, 1e-3),
    genome_length=10**9,
    unlinked_share=0.01,
)


def random_barcode(seed):
    rng = np.random.default_rng(seed)
    offsets = np.cumsum([0, *rng.integers(0, 4, 6)])
    pair = rng.integers(NUM_PAIRS, size=offsets[-1])
    cells = Cells(
        np.cumsum(rng.random(6)), *-rng.random((2, 6)), np.array([4] * 4 + [6] * 2), offsets
    )
    return cells, Entries(pair, rng.random(len(pair)), pair > 0), rng.uniform(0.05, 0.3, NUM_PAIRS)


def enumerated(cells, entries, molecules, unlinked):
    def states(earliest, latest, least, log_prior, log_absent, is_anchored):
        yield log_absent, np.zeros(len(entries.pair))
        for first in range(earliest, latest + 1):
            for last in range(max(first, least), cells.run_end[max(first, least)]):
                covers = np.zeros(len(entries.pair))
                covers[cells.offsets[first] : cells.offsets[last + 1]] = 1
                ends = cells.log_first[first] + cells.log_last[last]
                length = cells.depth[last] - cells.depth[first]
                yield log_prior + ends - length, covers * (is_anchored | entries.is_exhaustive)

    total = covered = inverse = 0
    for state in product(*(states(*molecule) for molecule in molecules)):
        log_prior, covers = map(sum, zip(*state, strict=True))
        term = unlinked + np.bincount(entries.pair, covers * entries.fit, NUM_PAIRS)
        weight = np.exp(log_prior) * term.prod()
        total, inverse = total + weight, inverse + weight / term
        covered += weight * covers / term[entries.pair]
    return covered / total, inverse / total


def sampled(cells, entries, molecules, unlinked, num_sweeps):
    types = (int, int, int, float, float, bool)
    priors = Priors(*map(np.array, zip(*molecules, strict=True), types))
    return sample_cover(cells, entries, priors, unlinked, num_sweeps)


@pytest.mark.parametrize("molecule", [ANCHORED, LONE, UNANCHORED])
@pytest.mark.parametrize("seed", range(4))
def test_one_sweep_is_exact_for_one_molecule(molecule, seed):
    cells, entries, unlinked = random_barcode(seed)
    found = sampled(cells, entries, [molecule], unlinked, 1)
    expected = enumerated(cells, entries, [molecule], unlinked)
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected))


@pytest.mark.parametrize("seed", range(4))
def test_molecules_that_compete_are_sampled_rightly(seed):
    cells, entries, unlinked = random_barcode(seed)
    molecules = [ANCHORED, LONE, UNANCHORED]
    covered, inverse = sampled(cells, entries, molecules, unlinked, 5_000)
    expected = enumerated(cells, entries, molecules, unlinked)
    assert covered == pytest.approx(expected[0], rel=0.05)
    assert np.all(inverse >= 0.97 * expected[1])  # Unlinked's chance errs only on the safe side.


def chances_of_first_copy(anchors, starts, period, fits=(0.5, 0.5)):
    """For pairs at `starts`, each with a twin a `period` further on."""
    fit = np.broadcast_to(fits, (len(starts), 2))
    places = PairPlaces(
        pair=np.arange(2 * len(starts)) // 2,
        position=np.add.outer(starts, [0, period]).ravel(),
        fit=fit.ravel(),
        is_exhaustive=np.ones(fit.size, bool),
    )
    cover, unlinked = MODEL.expected(anchors, places)
    weights = (cover.reshape(-1, 2) + unlinked) * fit
    return weights[:, 0] / weights.sum(axis=1)


def test_a_molecule_does_not_reach_the_next_copy_without_reads_on_the_way():
    anchors = Molecules(barcode=[1], start=[70_000], end=[99_000], num_reads=[30])
    starts = np.arange(100_000, 110_000, 1_000)
    assert chances_of_first_copy(anchors, starts, 40_000).min() > 0.999
    # Reads all along the period fit a molecule over both copies as well.
    assert chances_of_first_copy(anchors, starts, 10_000).min() < 0.9


def test_a_molecule_with_no_anchor_is_placed_only_by_the_bases_of_some_of_its_reads():
    starts, fits = np.arange(100_000, 120_000, 1_000), np.full((20, 2), 0.5)
    assert chances_of_first_copy(Molecules.empty(), starts, 10**6) == pytest.approx(0.5, abs=0.01)
    fits[[3, 15]] = 1, 1e-4
    assert chances_of_first_copy(Molecules.empty(), starts, 10**6, fits).min() > 0.999
