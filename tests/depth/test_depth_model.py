"""The one model of depth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.bams import random_dna, write_fasta

from mbsv.depth.likelihood import LEAST_DISPERSION, log_depth, log_rate
from mbsv.depth.model import DepthModel, depth_ratio
from mbsv.io.reference import Reference
from mbsv.tables import Allele, Contigs, Depth, Evidence, Experiment, Platform, Region

LIBRARY = Experiment(
    label="pairs", platform=Platform.PAIRED, error_rate=0.001, expected_support=40,
    depth=30, read_length=100, insert_mean=400,
)  # fmt: skip


def model_of(total, ambiguous=0, **more):
    depth = Depth(
        experiment=[0], contig=[0], first_bin=[0], total=[total], ambiguous=[ambiguous + 0 * total]
    )
    contigs = Contigs(("chr1",), (100 * len(total),))
    return DepthModel.learn(
        Evidence(contigs=contigs, experiments=(LIBRARY,), depth=depth), 0, **more
    )


def log_likelihoods(model, allele):
    """With none, half and all of the haplotypes changed."""
    shares = np.array([0, 0.5, 1])
    return sum(
        log_depth(row["count"], usual + shares * (changed - usual), usual, row["dispersion"])
        for row in model.across(allele, 0, 1)
        for usual, changed in [row["expected"][:2]]
    )


@pytest.mark.parametrize("count", [0, 7, 300])
def test_arrivals_are_negative_binomial(count):
    expected, shape = np.array([3.0, 20.0, 400.0]), 10
    found = log_rate(count, expected, 1 / shape) + count * np.log(expected)
    wanted = stats.nbinom.logpmf(count, shape, shape / (shape + expected))
    assert np.diff(found) == pytest.approx(np.diff(wanted))


def test_dispersion_is_learnt_without_gaps_and_low_mappability():
    total = 30 * np.random.default_rng(0).gamma(25, 1 / 25, 1800).repeat(10)
    total[6000:12_000], total[12_000:] = 0, 90
    assert model_of(total, 80 * (total == 90)).dispersion == pytest.approx(1 / 25, rel=0.35)
    assert model_of(np.full(1000, 30.0)).dispersion == LEAST_DISPERSION


def test_one_variant_in_a_few_windows_is_not_taken_for_the_library_s_spread():
    windows = np.array([30.0, 30, 60, 60, 30, 30])
    few, many = (model_of(np.tile(windows, times).repeat(10)).dispersion for times in (1, 300))
    assert few < 0.2**2 < 0.6**2 < many


@pytest.mark.parametrize("level", [30, 15], ids=["usual", "on a male's X"])
@pytest.mark.parametrize(
    ("ratio", "is_gain", "copies"),
    [(1, False, 0), (0.5, False, 1), (0.02, False, 2), (1, True, 0), (1.5, True, 1), (5, True, 2)],
)
def test_depth_names_the_nearest_number_of_copies(level, ratio, is_gain, copies):
    total = np.full(1000, float(level))
    total[400:450] *= ratio
    allele = Allele.linear(0, *(45_000, 40_000)[:: 1 if is_gain else -1])
    assert log_likelihoods(model_of(total), allele).argmax() == copies


def test_a_longer_run_of_flat_depth_says_more_against_a_deletion():
    model = model_of(np.full(20_000, 30.0))
    short, long = (log_likelihoods(model, Allele.linear(0, 50_000, y)) for y in (70_000, 1_500_000))
    assert long[1] - long[0] < 3 * (short[1] - short[0]) < -20


def test_gaps_and_what_was_not_scanned_are_no_deletions(tmp_path):
    total, deletion = np.full(300, 30.0), Allele.linear(0, 10_000, 20_000)
    total[100:200] = 0
    assert log_likelihoods(model_of(total), deletion).argmax() == 2
    scanned = Region(0, 0, 10_000), Region(0, 20_000, 30_000)
    assert replace(model_of(total), scanned=scanned).across(deletion, 0, 1) == []
    gapped = {"chr1": random_dna(10_000, 1) + "N" * 10_000 + random_dna(10_000, 2)}
    reference = Reference.open(write_fasta(tmp_path / "ref.fa", gapped))
    assert model_of(total, reference=reference).across(deletion, 0, 1) == []


def test_a_pile_up_at_one_end_does_not_make_megabases_look_lost():
    total = np.full(30_000, 30.0)
    total[4900:5000] = total[25_000:25_100] = 65
    assert model_of(total).baseline(Region(0, 500_000, 2_500_000))[0] == pytest.approx(30, rel=0.05)


def test_a_library_with_no_reads_says_nothing_of_depth():
    full = model_of(np.full(600, 30.0))
    unread = replace(LIBRARY, platform=Platform.UNKNOWN, depth=0.0, read_length=0.0)
    empty = replace(full, depth=Depth.empty(), experiment=unread)
    for ends in ((0, 60_000), (60_000, 0)):
        assert empty.across(Allele.linear(0, *ends), 0, 1) == []
    region = Region(0, 20_000, 21_000)
    assert depth_ratio([full, empty], region) == depth_ratio([full], region)
    assert np.isnan(depth_ratio([empty], region)[0])
