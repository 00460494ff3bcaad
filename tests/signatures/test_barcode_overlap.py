"""Junctions from two piles of molecule ends, which face each other across 1 Mb."""

import numpy as np
import pytest
from support.molecules import molecule_model

from mbsv.signatures.linked.ends import GRID, MoleculeEnds, PiledEnds, Piles
from mbsv.signatures.linked.overlap import shared_junctions

MEAN_GAP, EDGES, WAYS = 1_000, np.array([[100_000], [1_100_000]]), np.array([[1], [-1]])
MODEL = molecule_model(50_000, 1 / MEAN_GAP)


def junctions(offsets, num_shared=None):
    """`offsets` gives, by pile and molecule, where it ends on the scale of `GRID`."""
    count = offsets.shape[1]
    barcode = np.tile(np.arange(count), (2, 1))
    barcode[1, num_shared or count :] += count
    position = EDGES + WAYS * offsets * MEAN_GAP
    piles = Piles(
        faces_right=[True, False], grid=EDGES + WAYS * GRID * MEAN_GAP, num_crossing=[0, 0]
    )
    ends = MoleculeEnds(
        pile=np.repeat([0, 1], count),
        barcode=barcode.ravel(),
        offset=offsets.ravel(),
        position=position.ravel(),
        far_position=(position - WAYS * 20_000).ravel(),
    )
    return shared_junctions(PiledEnds(piles, ends), MODEL, diversity=10_000)[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_junction_is_placed_by_its_own_molecules_and_sheds_the_others(seed):
    rng = np.random.default_rng(seed)
    offsets = np.hstack([-rng.exponential(size=(2, 40)), rng.uniform(1, 3, (2, 4))])
    (junction,) = junctions(offsets)
    for side, (edge,) in zip(junction, EDGES, strict=True):
        assert side.position == pytest.approx(edge, abs=150)
        assert side.high - side.low < MEAN_GAP / 2
        assert 30 <= len(side.molecules) == np.sum(side.molecules.barcode < 40)


@pytest.mark.parametrize("seed", range(3))
def test_an_unknown_event_keeps_all_its_barcodes_and_claims_no_breakpoint(seed):
    (junction,) = junctions(np.random.default_rng(seed).uniform(GRID[0], GRID[-1], (2, 40)))
    for side in junction:
        assert len(side.molecules) == 40
        assert side.high - side.low == pytest.approx(np.ptp(GRID) * MEAN_GAP, rel=0.01)


def test_as_few_shared_barcodes_as_chance_gives_are_no_junction():
    offsets = -np.random.default_rng(0).exponential(size=(2, 40))
    assert [len(junctions(offsets, num_shared)) for num_shared in (3, 6)] == [0, 1]
