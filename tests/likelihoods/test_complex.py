"""Null models, breakpoints and recurrence plots."""

import numpy as np
import pytest

from mbsv.candidates.complex.breakpoints import LibraryView, find_cuts
from mbsv.depth.likelihood import LEAST_DISPERSION
from mbsv.depth.model import DepthModel
from mbsv.io.dna import reverse_complement
from mbsv.library.error_model import insert_density
from mbsv.likelihoods.complex.mates import MateRecords, Mates
from mbsv.sequence.chaining import Target
from mbsv.sequence.chaining_kernels import MAX_OCCURRENCES
from mbsv.tables import Depth, Experiment, Platform, Region


def paired(inserts):
    return Experiment(
        label="",
        platform=Platform.PAIRED,
        error_rate=0.001,
        expected_support=40,
        depth=25,
        read_length=100,
        insert_mean=inserts.mean(),
        insert_sd=inserts.std(),
        insert_max=int(inserts.max()),
        insert_quantiles=tuple(np.quantile(inserts, np.linspace(0, 1, 101))),
    )


def depth_of(total, ambiguous=0):
    return Depth(
        experiment=[0], contig=[0], first_bin=[0], total=[total], ambiguous=[ambiguous + 0 * total]
    )


def random_bases(rng, length):
    return rng.choice(np.frombuffer(b"ACGT", np.uint8), length).tobytes()


LIBRARY = paired(np.random.default_rng(0).normal(400, 40, 2000))


def test_only_the_robust_insert_model_is_bimodal():
    rng = np.random.default_rng(0)
    experiment = paired(np.concatenate([rng.normal(250, 20, 1340), rng.normal(500, 20, 2660)]))
    robust, fast = (insert_density(experiment, is_normal=each) for each in (False, True))
    assert robust[[250, 375, 500]] == pytest.approx([0.5, 0, 1], abs=0.15)
    assert fast.argmax() == pytest.approx(416, abs=3)


def cuts_from(total, clipped_at=(), ambiguous=0):
    window, depth = Region(0, 50_000, 62_000), depth_of(total, ambiguous)
    model, ends = DepthModel(depth, 0, LIBRARY, LEAST_DISPERSION), np.array(clipped_at, int)
    yes = np.ones(len(ends), bool)
    reads = MateRecords(
        start=ends - 60,
        end=ends,
        left_clip=0 * ends,
        right_clip=40 * yes,
        faces_right=yes,
        mapq=60 * yes,
        is_supplementary=~yes,
        is_second=~yes,
        read_id=np.arange(len(ends)),
    )
    mates = Mates(reads, MateRecords.empty(), MateRecords.empty(), LIBRARY, insert_density(LIBRARY))
    view = LibraryView(mates, model, model.baseline(window)[0] / 2)
    return find_cuts([], [view], [window], np.empty((0, 2), int), None)


def test_clips_alone_and_depth_alone_each_make_a_cut():
    rng = np.random.default_rng(0)
    total = rng.poisson(30, 1200).astype(float)
    assert cuts_from(total, clipped_at=[53_000, 54_000]) == []
    total[530:565] = rng.poisson(15, 35)
    clipped, stepped = cuts_from(total, clipped_at=[53_000] * 5)
    assert (clipped, stepped) == (53_000, pytest.approx(56_500, abs=200))
    ambiguous = np.zeros(1200)
    ambiguous[530:565] = 12
    assert cuts_from(total, ambiguous=ambiguous) == []


@pytest.mark.parametrize("seed", range(10))
def test_dots_are_the_kmers_that_both_hold(seed):
    rng, size = np.random.default_rng(seed), 5
    target = random_bases(rng, 300) + b"NN" + b"CA" * 20 + random_bases(rng, 100)
    read = random_bases(rng, 60) + b"N" + target[280:330] + reverse_complement(target[50:90])
    expected = set()
    for at in range(len(read) - size + 1):
        kmer, starts = read[at : at + size], range(len(target) - size + 1)
        hits = [1000 + s for s in starts if target[s : s + size] == kmer]
        hits += [
            -1000 - s - size for s in starts if target[s : s + size] == reverse_complement(kmer)
        ]
        if b"N" not in kmer and len(hits) <= MAX_OCCURRENCES:
            expected |= {(at, hit) for hit in hits}
    assert set(zip(*Target([(1000, target)], size).dots(read), strict=True)) == expected


@pytest.mark.parametrize("seed", range(10))
def test_a_noisy_read_chains_into_the_blocks_that_it_was_made_of(seed):
    rng = np.random.default_rng(seed)
    target = random_bases(rng, 6000)
    blocks = [(500, 1500), (-3200, -3000), (1000, 1900), (4000, 5000)]
    read = b"".join(target[a:b] if a > 0 else reverse_complement(target[-b:-a]) for a, b in blocks)
    noisy = np.frombuffer(read, np.uint8)[rng.random(len(read)) > 0.06].tobytes()
    pieces = Target([(0, target)]).chain(noisy)
    assert np.array([(p.start, p.end) for p in pieces]) == pytest.approx(np.array(blocks), abs=50)
