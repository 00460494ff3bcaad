"""The molecule likelihoods against reads laid out on the variant's own haplotype."""

from itertools import product

import numpy as np
import pytest
from support.molecules import molecule_model

from mbsv.depth.segmentation import CHANGE_COST, best_path
from mbsv.library.linked.reads import BarcodedReads, LinkedRegions
from mbsv.library.linked.visibility import VISIBILITY_BIN, Visibility
from mbsv.likelihoods.linked.molecules import BarcodeLikelihoods
from mbsv.tables import Allele, Orientation, VariantType

RATE, LENGTH, LOW, HIGH = 2e-4, 40_000, 50_000, 70_000
MODEL = molecule_model(LENGTH, RATE)


def regions_of(barcode, position):
    order, bins = np.argsort(position), np.arange(0, 120_000, VISIBILITY_BIN)
    reads = BarcodedReads(barcode=barcode, position=position).take(order)
    return LinkedRegions(reads, Visibility(bins, np.ones(len(bins))))


def places_on(kind, position):
    """Where a base of the reference lies on the haplotype."""
    size, inside = HIGH - LOW, LOW <= position < HIGH
    if kind == VariantType.DEL:
        return [] if inside else [position - size * (position >= HIGH)]
    if kind == VariantType.INV:
        return [LOW + HIGH - position if inside else position]
    return [position, position + size] if inside else [position + size * (position >= HIGH)]


def test_exponential_lengths_give_the_closed_form():
    spans, decay = np.array([0, 7_000, 90_000]), RATE + 1 / LENGTH
    expected = -decay * spans - np.log(LENGTH * decay**2)
    assert MODEL.log_density(spans, spans) == pytest.approx(expected, abs=0.01)
    assert MODEL.reaches(30_000) == pytest.approx(np.exp(-30_000 / LENGTH), abs=0.001)


@pytest.mark.parametrize("kind", [VariantType.DEL, VariantType.INV, VariantType.DUP])
def test_a_variants_likelihood_sums_over_where_its_reads_could_lie(kind):
    rng = np.random.default_rng(kind)
    centres = np.repeat(rng.uniform(45_000, 75_000, 200), 5)
    position = (centres + rng.uniform(-22_000, 22_000, 1000)).astype(int)
    barcodes = BarcodeLikelihoods(regions_of(np.arange(1000) // 5, position), MODEL)
    allele = Allele.linear(0, *((HIGH, LOW) if kind == VariantType.DUP else (LOW, HIGH)))
    if kind == VariantType.INV:
        allele = allele._replace(orientation=Orientation.LEFT_LEFT, is_inversion=True)
    found = barcodes.variant(allele)
    for group, score in enumerate(found):
        reads = barcodes.position[barcodes.group == group]
        spans = [np.ptp(layout) for layout in product(*(places_on(kind, at) for at in reads))]
        if kind == VariantType.DUP and reads[0] >= LOW and reads[-1] < HIGH:
            spans.pop()  # Wholly in the second copy: the extra molecules are counted by reach.
        expected = np.logaddexp.reduce(MODEL.log_density(spans, spans), initial=-np.inf)
        assert score == pytest.approx(expected, abs=1e-6), reads


def test_a_repeat_hides_reads_and_does_not_end_a_molecule():
    linked = regions_of([1, 1, 1], [10_000, 30_000, 45_000])
    hidden = linked.blinded(12_000, 42_000)
    assert hidden.reads.position.tolist() == [10_000, 45_000]
    assert np.ptp(hidden.visibility.exposure(hidden.reads.position)) == pytest.approx(
        5_000, abs=100
    )
    assert hidden.visibility.position(hidden.visibility.exposure([5_000, 20_000])) == pytest.approx(
        [5_000, 20_000]
    )
    assert (linked.link(8_000).tolist(), hidden.link(8_000).tolist()) == (
        [0, 1, 2],
        [0, 0],
    )


@pytest.mark.parametrize("seed", range(5))
def test_coverage_is_segmented_by_the_best_path(seed):
    scores = np.random.default_rng(seed).normal(0, CHANGE_COST, (6, 3))

    def total(path):
        changes = np.count_nonzero(np.diff(path)) + (bool(path[0]) + bool(path[-1])) / 2
        return scores[np.arange(6), path].sum() - CHANGE_COST * changes

    assert tuple(best_path(scores)) == max(product(range(3), repeat=6), key=total)
