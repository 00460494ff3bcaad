"""Each kernel of the short-read evidence against a slow, obvious twin."""

import itertools

import numpy as np
import pysam
import pytest
import scipy.stats
from support.bams import random_dna, read, write_bam

from mbsv.calls.forest.insert_tests import compare_inserts
from mbsv.candidates.assembly.consensus import Consensus, Pool, extended, extended_left, joined
from mbsv.candidates.assembly.consensus_kernels import vote
from mbsv.candidates.assembly.split_align import Realigner
from mbsv.io.alignments import Alignments
from mbsv.io.dna import reverse_complement
from mbsv.likelihoods.short.fit_kernels import fit_fragments
from mbsv.likelihoods.short.haplotypes import Tract, build
from mbsv.likelihoods.short.length_kernels import genotype_gains
from mbsv.sequence.haplotypes import Segment
from mbsv.sequence.kmer_index import K, self_matches
from mbsv.sequence.mismatches import GAP, LEFT_CLIP, RIGHT_CLIP, SUBSTITUTION, find_differences
from mbsv.tables import Region, Texts

COST = 65
SEEDS = pytest.mark.parametrize("seed", range(6))


class OneContig:
    divergence = 0.0

    def __init__(self, bases):
        self.bases = bases

    def fetch(self, region):
        return self.bases[region.start : region.end]


def dna(length, seed):
    return random_dna(length, seed).encode()


def mutated(bases, count, rng):
    letters = bytearray(bases)
    for at in rng.choice(len(letters), count, replace=False):
        letters[at] = rng.choice([base for base in b"ACGT" if base != letters[at]])
    return bytes(letters)


def with_repeat(seed, differences=1):
    rng, unit = np.random.default_rng(seed), dna(40, seed + 100)
    copies = b"".join(mutated(unit, differences, rng) for _ in range(10))
    return dna(300, seed) + copies + dna(300, seed + 50)


def array(bases):
    return np.frombuffer(bytearray(bases), np.uint8)


def sure(bases, anchor=0):
    return Consensus(array(bases), np.full(len(bases), COST, np.uint8), anchor)


def mismatches(one, other):
    return int(np.count_nonzero(array(one) != array(other)))


@SEEDS
def test_a_fragment_s_likelihood_is_the_sum_over_all_its_placements(seed):
    rng, genome, length = np.random.default_rng(seed), with_repeat(seed), 60
    density = scipy.stats.norm(200, 30).pdf(np.arange(400))
    starts = rng.integers(100, 650, 12)
    places = np.stack([starts, starts + rng.integers(110, 170, 12)], axis=1).ravel()
    reads = [mutated(genome[at : at + length], rng.integers(2), rng) for at in places]
    bases, haplotype = Texts.of(reads), build(OneContig(genome), [Tract([Segment(0, 0, 1000)])])
    likelihood, least, _ = fit_fragments(
        *(bases.values, np.full(len(bases.values), COST, np.uint8), bases.offsets),
        *(np.arange(24) % 2 == 0, np.arange(0, 24, 2), np.arange(1, 24, 2)),
        *(haplotype[:3], haplotype.dark, density, np.cumsum(density), False, False),
    )
    positions = np.arange(len(genome) - length)
    costs = np.array([[mismatches(r, genome[p : p + length]) for p in positions] for r in reads])
    weights, insert = np.exp(-COST / 10 * costs), positions - positions[:, None] + length
    chance = np.where((insert > 0) & (insert < 400), density[insert.clip(0, 399)], 0)
    expected = [weights[i] @ chance @ weights[i + 1] for i in range(0, 24, 2)]
    assert likelihood == pytest.approx(expected, rel=0.02)
    assert least.ravel() == pytest.approx(COST / 10 * costs.min(axis=1))


@SEEDS
def test_weeding_by_seeds_changes_no_likelihood(seed):
    """Against every placement that is within 13 nats of the best, at uneven qualities."""
    rng, length = np.random.default_rng(seed), 120
    genome = with_repeat(seed, differences=1)
    reads = [genome[at : at + length] for at in rng.integers(300, 700 - length, 20)]
    costs = rng.choice([11, 40, COST], (20, length), p=[0.02, 0.1, 0.88]).astype(np.uint8)
    bases, haplotype = Texts.of(reads), build(OneContig(genome), [Tract([Segment(0, 0, 1000)])])
    likelihood, _, _ = fit_fragments(
        *(bases.values, costs.ravel(), bases.offsets, np.ones(20, bool)),
        *(np.arange(20), np.full(20, -1), haplotype[:3], haplotype.dark),
        *(np.empty(0), np.ones(1), False, False),
    )
    windows = np.lib.stride_tricks.sliding_window_view(array(genome), length)
    plain = np.array(
        [(windows != array(r)) @ c.astype(int) for r, c in zip(reads, costs, strict=True)]
    )
    assert likelihood == pytest.approx((np.exp(-plain / 10) * (plain < 130)).sum(axis=1), rel=1e-9)


@SEEDS
def test_a_hidden_split_is_as_good_as_the_best_of_all_splits(seed):
    genome = with_repeat(seed, differences=2)
    x, y = (420, 540) if seed % 2 else (580, 460)
    letters = genome[x - 70 : x] + genome[y : y + 70]
    (split,) = Realigner(OneContig(genome), Segment(0, 0, 1000)).splits(sure(letters), 50)
    differs = np.array([array(letters) != array(genome[p : p + 140]) for p in range(860)])
    before = np.cumsum(differs, axis=1)
    assert (before.min(axis=0) + (before[:, -1:] - before).min(axis=0)).min() == 0
    join = split.join
    assert letters in genome[: join.x] + join.inserted + genome[join.y :]
    assert (join.size, split.is_clean) == (y - x, True)
    assert 0 < split.score <= COST / 10 * before[:, -1].min()


@SEEDS
def test_a_small_indel_or_a_snp_is_no_split(seed):
    genome = dna(1000, seed)
    target = Realigner(OneContig(genome), Segment(0, 0, 1000))
    assert not target.splits(sure(genome[400:480] + genome[510:590]), 50)
    assert not target.splits(sure(mutated(genome[400:560], 2, np.random.default_rng(seed))), 50)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_distant_junction_is_placed_to_the_base(reverse):
    genome = bytearray(dna(3000, 1))
    # No base on either side may match across the junction, or it could slide.
    genome[499:501], genome[2299:2301] = b"AA", b"CC"
    genome = bytes(genome)
    tail = reverse_complement(genome[2240:2300]) if reverse else genome[2300:2360]
    target = Realigner(OneContig(genome), Segment(0, 300, 700), Segment(0, 2000, 2600, reverse))
    (split,) = target.splits(sure(genome[400:500] + tail), 50)
    assert (split.before, split.after) == ((0, 500, True), (0, 2300, reverse))


@SEEDS
def test_the_vote_is_the_majority_of_the_reads_that_agree(seed):
    rng, truth = np.random.default_rng(seed), dna(300, seed)
    starts = np.array([60, 60, 60, 140, 140, 140, *rng.integers(60, 140, 6)])
    reads = [mutated(truth[at : at + 100], 1, rng) for at in starts] + [dna(100, 99)]
    bases = Texts.of(reads)
    costs, anchors = np.full(len(bases.values), COST, np.uint8), 150 - np.append(starts, 100)
    letters, _, anchor, agrees = vote(bases.values, costs, bases.offsets, np.arange(13), anchors)
    assert (letters.tobytes(), anchor) == (truth[60:240], 90)
    assert agrees.tolist() == [True] * 12 + [False]


def test_extension_follows_the_reads_and_stops_at_a_fork():
    shared = dna(500, 0)
    branches = [shared + first + dna(200, seed) for seed, first in enumerate((b"A", b"C"), 1)]
    reads = Texts.of(each[at : at + 100] for each in branches for at in range(0, 600, 10))
    pool = Pool.of(reads, np.full(len(reads.values), COST, np.uint8))
    longer = extended(sure(shared[200:300], 40), pool, 50, 1000)
    longer = extended_left(longer, pool.backwards(), 50, 1000)
    assert (longer.letters.tobytes(), longer.anchor) == (shared, 240)


def test_consensuses_join_on_an_overlap_of_fifteen():
    whole = dna(200, 0)
    assert joined(sure(whole[:115]), sure(whole[100:])).letters.tobytes() == whole
    assert joined(sure(whole[:114]), sure(whole[100:])) is None


@SEEDS
def test_differences_equal_those_of_pysam_s_aligned_pairs(tmp_path, seed):
    rng, genome = np.random.default_rng(seed), dna(600, seed)
    reads = [
        read(f"r{n}", 20 * n, "7S20M3I15M4D30M9S", sequence=mutated(bases, 5, rng).decode())
        for n in range(10)
        for at in [20 * n]
        for bases in [
            b"A" * 7
            + genome[at : at + 20]
            + b"CCC"
            + genome[at + 20 : at + 35]
            + genome[at + 39 : at + 78]
        ]
    ]
    path, expected = write_bam(tmp_path / "r.bam", reads, {"chr1": genome.decode()}), set()
    with pysam.AlignmentFile(path) as records:
        for n, record in enumerate(records):
            at, bases = record.reference_start, record.query_sequence.encode()
            expected |= {(n, LEFT_CLIP, at, 7, 7), (n, RIGHT_CLIP, at + 69, 9, 75)}
            expected |= {(n, GAP, at + 20, -3, 27), (n, GAP, at + 35, 4, 45)}
            aligned = record.get_aligned_pairs(matches_only=True)
            expected |= {
                (n, SUBSTITUTION, p, bases[i], i) for i, p in aligned if bases[i] != genome[p]
            }
    batch, found = Alignments.open(path).fetch(Region(0, 0, 600)), np.empty((500, 5), np.int64)
    bases = batch.sequences()
    count = find_differences(
        *(batch.cigar.values, batch.cigar.offsets, batch.start, bases.values),
        *(np.full(len(bases.values), COST, np.uint8), bases.offsets),
        *(np.frombuffer(genome, np.uint8), 0, found),
    )
    assert set(map(tuple, found[:count].tolist())) == expected


@SEEDS
def test_self_matches_are_the_longest_runs(seed):
    bases = array(with_repeat(seed)[250:550])
    lengths, _ = self_matches(bases)
    for shift in range(1, len(bases)):
        runs = itertools.groupby(bases[shift:] == bases[:-shift])
        longest = max((len(list(run)) for is_match, run in runs if is_match), default=0)
        assert lengths[shift] == longest * (longest >= K)


@SEEDS
def test_genotype_gains_are_sums_of_logarithms(seed):
    rng = np.random.default_rng(seed)
    likelihood, artefact = rng.random((900, 4)) ** 8, rng.uniform(1e-4, 0.1, 900)
    expected = rng.uniform(500, 1200, 4)
    mixed = (likelihood.T[:, None] + likelihood.T) / 2 + artefact
    log = np.log(mixed).sum(axis=2) - 950 * np.log(50 + (expected[:, None] + expected) / 2)
    assert genotype_gains(likelihood, artefact, expected, 1 / 50, False) == pytest.approx(
        log - log[0, 0]
    )


@pytest.mark.parametrize("shift", [0, 20, 60, 500])
def test_insert_tests_agree_with_scipy(shift):
    normal = scipy.stats.norm(400, 50)
    inserts = normal.rvs(40, random_state=1).round().astype(int) + shift
    tests = compare_inserts(inserts, 60, normal.pdf(np.arange(800)), 550)
    low, high = scipy.stats.norm.interval(0.99, inserts.mean() - 400, scipy.stats.sem(inserts))
    assert tests.size_excess == pytest.approx(max(0, low - 60, 60 - high), abs=0.01)
    assert tests.positive_ratio == np.mean(inserts > 550)
    p_value = scipy.stats.kstest(inserts + 0.5, normal.cdf).pvalue
    assert tests.ks_p_value == pytest.approx(p_value, rel=0.1, abs=1e-4)
