"""Trapezoids against the inequalities that define them."""

from itertools import product

import numpy as np
import pytest
from test_diagram import points_of

from mbsv.clustering.trapezoids import across, around, canonical, centres, intersect, is_empty
from mbsv.tables import Junctions, Orientation


def linear(x, y, inserted=0, is_open=False):
    return Junctions(
        contig_x=[0],
        contig_y=[0],
        orientation=[0],
        x=[x],
        y=[y],
        num_inserted=[inserted],
        is_open=[is_open],
    )


def meet(first, second):
    return not is_empty(intersect(first, second))[0]


@pytest.mark.parametrize("contigs", [(0, 0), (0, 1), (1, 0)])
@pytest.mark.parametrize("ends", [(100, 200), (200, 100)])
@pytest.mark.parametrize("facing", list(product((True, False), repeat=2)))
def test_across_holds_the_adjacencies_that_make_the_advance_concordant(contigs, ends, facing):
    a, b = zip(contigs, ends, facing, strict=True)
    region, guess = across(*a, *b, 3, 7, overhang=1)
    steps = np.array([(i, j) for i, j in product(range(-1, 10), repeat=2) if 3 <= i + j <= 7])
    at = (np.array(ends) + steps * np.where(facing, 1, -1)).T
    joined, _ = canonical(contigs[0], at[0], facing[0], contigs[1], at[1], facing[1])
    expected = set(zip(*list(joined.columns.values())[:5], strict=True))
    assert points_of(region, 0) == expected == points_of(across(*b, *a, 3, 7, overhang=1)[0], 0)
    assert meet(region, around(guess, 0, 0))
    assert meet(region, around(centres(region), 0, 0))


def test_canonical_forms():
    junctions, swapped = canonical(
        [0, 0, 0, 1],
        [900, 100, 900, 5],
        [False, False, True, True],
        0,
        500,
        [True, True, True, False],
    )
    assert junctions.x.tolist() == [500, 500, 500, 500]
    assert junctions.y.tolist() == [900, 100, 900, 5]
    assert swapped.all()
    assert junctions.orientation.tolist() == [0, 0, Orientation.LEFT_LEFT, Orientation.RIGHT_LEFT]


def test_an_insertion_meets_the_duplication_and_the_mates_that_it_may_be():
    duplication = around(linear(1300, 1000), 0, 0)
    for position in (1000, 1150, 1300):
        assert meet(around(linear(position, position, 300), 0, 0), duplication)
    assert not meet(around(linear(1301, 1301, 300), 0, 0), duplication)
    assert not meet(around(linear(1000, 1000, 280), 50, 10), duplication)
    mates, guess = across(0, 980, True, 0, 1020, False, 200, 400)
    assert (guess.x[0], guess.y[0], guess.num_inserted[0]) == (1000, 1000, 260)
    assert meet(mates, around(linear(1000, 1000, 300), 0, 0))


def test_an_open_insertion_meets_longer_ones_at_its_place():
    unended = around(linear(1000, 1000, 500, is_open=True), 10, 10)
    assert meet(unended, around(linear(1000, 1000, 6000), 10, 10))
    assert not meet(unended, around(linear(1000, 1000, 300), 10, 10))
    assert not meet(unended, around(linear(1200, 1200, 500, is_open=True), 10, 10))


@pytest.mark.parametrize(("lost", "gained"), [(60, 0), (0, 60)])
def test_a_repeat_loosens_the_position_and_not_the_size(lost, gained):
    here = around(linear(1500, 1500 + lost, gained), 0, 5, repeat=np.array([[1000, 2000]]))
    for position, expected in ((900, False), (1000, True), (2000 - lost, True), (2100, False)):
        assert meet(here, around(linear(position, position + lost, gained), 0, 0)) == expected
    assert not meet(here, around(linear(1500, 1500 + 2 * lost, 2 * gained), 0, 5))
