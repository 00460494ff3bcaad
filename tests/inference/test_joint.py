"""The joint posterior against a twin that visits every haplotype of every person."""

from collections import Counter
from itertools import product
from math import factorial, prod

import numpy as np
import pytest

from mbsv.inference.joint import peeling
from mbsv.inference.joint.de_novo import HUMAN_RATES, learn_rates
from mbsv.inference.joint.model import JointModel
from mbsv.inference.joint.parentage import check_parentage
from mbsv.tables import (
    GENOTYPES,
    NONE,
    STRAY_SHARES,
    Alleles,
    CohortCatalogue,
    Contigs,
    GenotypeLikelihoods,
    Junctions,
    Loci,
    Pedigree,
    Ragged,
    Sex,
    Transmissions,
    packed,
    unpacked,
)
from mbsv.workers import Workers

CONTIGS = Contigs(("chr1", "chrX", "chrY"), (1000,) * 3)
FOUNDER = (NONE, NONE)
M, F = Sex.MALE, Sex.FEMALE
FAMILIES = {
    "one": ([FOUNDER], [F]),
    "trio": ([(1, 2), FOUNDER, FOUNDER], [M, M, F]),
    "quartet": ([FOUNDER, (0, 3), (0, 3), FOUNDER], [M, F, M, F]),
    "half siblings": ([(2, 3), (2, 4), FOUNDER, FOUNDER, FOUNDER], [F, M, M, F, F]),
    "three generations": ([(1, 2), FOUNDER, (3, 4), FOUNDER, FOUNDER], [M, M, F, M, F]),
    "loop": ([(1, 2), (3, 4), (3, 4), FOUNDER, FOUNDER], [F, M, F, M, F]),
}


def pedigree_of(parents, sex):
    names = tuple(map(str, range(len(sex))))
    return Pedigree(names=names, parents=tuple(parents), sex=tuple(sex), affected=(0,) * len(sex))


def is_haploid(contig, sex):
    return contig == 2 or (contig == 1 and sex == M)


def model_of(pedigree, fits, theta, contig=0, diversity=1.0):
    """`fits` are by sample and genotype, at one locus."""
    count, zeros = len(theta), np.zeros(len(theta), int)
    junction = Junctions(
        contig_x=zeros + contig, contig_y=zeros + contig, orientation=zeros, x=zeros, y=zeros + 99
    )
    ends = np.zeros((count, 2))
    catalogue = CohortCatalogue(
        loci=Loci(contig=[contig], start=[0], end=[99], diversity=[diversity]),
        alleles=Alleles(
            locus=zeros, type=zeros, junction=junction, x_range=ends, y_range=ends, prior=theta
        ),
        source=zeros,
        rows=Ragged.from_rows([range(count)]),
        presence=Ragged.from_rows([np.ones(count)], float),
    )
    ploidy = [2 - is_haploid(contig, sex) for sex in pedigree.sex]
    likelihoods = [
        GenotypeLikelihoods(
            allele=[[*range(count), NONE, NONE, NONE][:4]],
            log_likelihood=packed(own[None]),
            ploidy=[copies],
        )
        for own, copies in zip(fits, ploidy, strict=False)
    ]
    return JointModel(
        catalogue=catalogue,
        contigs=CONTIGS,
        pedigree=pedigree,
        likelihoods=likelihoods,
        unsequenced_ploidy=np.array(ploidy[len(fits) :], int).reshape(-1, 1),
    )


def random_fits(rng, sexes, num_alleles, contig=0, scale=6):
    fits = -rng.exponential(scale, (len(sexes), len(GENOTYPES))).astype(np.float32)
    for person, (number, (low, high)) in product(range(len(sexes)), enumerate(GENOTYPES)):
        if high > num_alleles or (low != high and is_haploid(contig, sexes[person])):
            fits[person, number] = -np.inf
    return fits


def solved(model, rate=0.0):
    """Each sample's posterior by genotype, and its messages."""
    rates = np.full((len(model.pedigree.names), 2), rate or 1e-3)
    messages = model.messages(rates, Workers())
    logs = [
        unpacked(told.log_prior)[0] + unpacked(own.log_likelihood)[0]
        for told, own in zip(messages, model.likelihoods, strict=True)
    ]
    return np.exp(logs), messages


def brute_force(pedigree, fits, theta, contig, diversity, rate):
    """By person: the posterior of each genotype, and of each allele being the father's or new."""
    size = len(theta) + 1
    rates = [peeling.LOSS_RATE, *(rate * each / 2 for each in theta)]
    haploid = [is_haploid(contig, sex) for sex in pedigree.sex]
    options = [
        [(a, a) for a in range(size)] if h else list(product(range(size), repeat=2))
        for h in haploid
    ]
    genotype, paternal, new = (np.zeros((len(haploid), n)) for n in (len(GENOTYPES), size, size))

    def passing(parent, allele):
        """The chance of the allele as it was in the parent, and by a change."""
        kept = sum(1 - sum(rates) + rates[allele] for each in parent if each == allele) / 2
        return kept, sum(rates[allele] for each in parent if each != allele) / 2

    for people in product(*options):
        founding = Counter()
        weight, unchanged = 1.0, np.ones((len(people), size))
        for person, (own, parents) in enumerate(zip(people, pedigree.parents, strict=True)):
            own_haplotypes = own[: 2 - haploid[person]]
            if parents == FOUNDER:
                founding.update(own_haplotypes)
            else:
                givers = parents if not haploid[person] else [parents[contig == 1]]
                for giver, allele in zip(givers, own_haplotypes, strict=True):
                    kept, changed = passing(people[giver], allele)
                    weight *= kept + changed
                    unchanged[person, allele] *= kept / (kept + changed)
            if person < len(fits) and not (contig == 2 and pedigree.sex[person] == F):
                weight *= np.exp(float(fits[person][GENOTYPES.index(tuple(sorted(own)))]))
        variants = [allele for allele in founding if allele]
        weight *= factorial(founding[0]) * diversity ** max(len(variants) - 1, 0)
        weight *= prod(theta[allele - 1] * factorial(founding[allele] - 1) for allele in variants)
        for person, own in enumerate(people):
            genotype[person, GENOTYPES.index(tuple(sorted(own)))] += weight
            paternal[person, own[0]] += weight
        new += weight * (1 - unchanged)
    return [each / genotype[0].sum() for each in (genotype, paternal[:, 1:], new[:, 1:])]


@pytest.mark.parametrize("contig", range(3), ids=CONTIGS.names)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_pedigree_equals_brute_force(family, contig, seed):
    parents, sex = FAMILIES[family]
    rng = np.random.default_rng([seed, contig, len(sex)])
    pedigree = pedigree_of(parents, sex)
    for num_alleles in {1: (1, 4), 3: (1, 3), 4: (1, 2), 5: (1, 2)}[len(sex)]:
        if num_alleles == 2 and len(sex) == 5 and not contig and family != "loop":
            continue  # Slow, and the loop has all that it would show.
        num_sequenced = rng.integers(max(1, len(sex) - 2), len(sex) + 1)
        fits = random_fits(rng, sex[:num_sequenced], num_alleles, contig)
        theta, diversity = 10 ** rng.uniform(-5, -1, num_alleles), rng.uniform(1, 30)
        found, messages = solved(model_of(pedigree, fits, theta, contig, diversity), rate=0.05)
        genotype, paternal, new = brute_force(pedigree, fits, theta, contig, diversity, 0.05)
        for person, message in enumerate(messages):
            if contig == 2 and sex[person] == F:
                assert not len(message.log_prior.values)
                continue
            np.testing.assert_allclose(found[person], genotype[person], rtol=1e-6)
            if parents[person] != FOUNDER:
                told = message.transmissions
                for ours, theirs in ((told.paternal, paternal), (told.de_novo, new)):
                    np.testing.assert_allclose(ours[0, :num_alleles], theirs[person], 1e-4, 1e-12)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_strangers_with_one_allele_equal_brute_force(count, seed):
    rng = np.random.default_rng([seed, count])
    pedigree = pedigree_of([FOUNDER] * count, [F] * count)
    for _ in range(20):
        fits, theta = random_fits(rng, pedigree.sex, 1), [10 ** rng.uniform(-7, -2)]
        exact = brute_force(pedigree, fits, theta, 0, 1, 0)[0]
        found = solved(model_of(pedigree, fits, theta))[0]
        np.testing.assert_allclose(found, exact, atol=1e-3)


def by_reads(num_reference, *num_variant):
    """Log likelihoods of clean reads, of which each is an artefact with a chance of 1e-5."""
    counts, fits = [num_reference, *num_variant], np.full(len(GENOTYPES), -np.inf)
    for number, pair in enumerate(GENOTYPES):
        if pair[1] < len(counts):
            fits[number] = sum(n * np.log(pair.count(a) / 2 + 1e-5) for a, n in enumerate(counts))
    return fits


def carriers(fits, theta=(1e-7,)):
    pedigree = pedigree_of([FOUNDER] * len(fits), [F] * len(fits))
    return 1 - solved(model_of(pedigree, np.array(fits), theta))[0][:, 0]


def test_one_read_is_enough_for_an_allele_that_others_have():
    assert carriers([by_reads(2, 1)])[0] < 0.01
    assert carriers([by_reads(2, 1), by_reads(5, 5), by_reads(9, 0)])[0] > 0.99
    assert (carriers([by_reads(2, 1)] * 3) > 0.99).all()


def test_faint_hints_do_not_talk_each_other_into_a_variant():
    assert carriers([by_reads(10, 1)] * 3).max() < 0.01


def test_stray_reads_in_many_samples_make_no_common_allele():
    counts = [(8, 1)] * 12 + [(9, 0)] * 48
    pedigree = pedigree_of([FOUNDER] * 60, [F] * 60)
    model = model_of(pedigree, np.array([by_reads(*each) for each in counts]), [1e-7])
    assert (solved(model)[0][:12, 1] > 0.5).all()

    shares = np.array(STRAY_SHARES)
    for sample, (plain, stray) in enumerate(counts):
        fits = plain * np.log1p(-shares) + stray * np.log(shares / 1e-5)
        model.likelihoods[sample] = model.likelihoods[sample].replace(log_stray=np.tile(fits, 4))
    assert solved(model)[0][:, 1].max() < 0.01


def test_two_readings_that_fit_alike_do_not_share_their_carriers():
    fits = np.full(len(GENOTYPES), -np.inf)
    fits[:6] = -60, 0, -40, -0.1, -40, -40
    pedigree = pedigree_of([FOUNDER] * 6, [F] * 6)
    found = solved(model_of(pedigree, np.tile(fits, (6, 1)), [1e-5, 1e-5]))[0]
    assert (found[:, 1] > 0.99).all()


def test_a_large_family_is_solved_within_bounds(monkeypatch, seed):
    """Six founders and their nine descendants, of whom only the last branch has the allele."""
    parents = [
        *[FOUNDER] * 6,
        (0, 1),
        (0, 1),
        (2, 3),
        (2, 3),
        (6, 8),
        (9, 7),
        (4, 5),
        (10, 12),
        (10, 12),
    ]
    pedigree = pedigree_of(parents, [M, F] * 3 + [M, F, F, M, M, F, F, F, M])
    rng, has = np.random.default_rng(seed), np.isin(np.arange(15), (5, 12, 14))
    fits = np.array([by_reads(rng.poisson(6) + 2, 6 * each, 0) for each in has])
    exact = solved(model_of(pedigree, fits, [1e-7, 1e-7]))[0]
    monkeypatch.setattr(peeling, "MAX_STATES", 60)
    bounded = solved(model_of(pedigree, fits, [1e-7, 1e-7]))[0]
    assert ((exact[:, 1] > 0.5) == has).all()
    np.testing.assert_allclose(bounded, exact, atol=0.01)


@pytest.mark.parametrize(("num_new", "low", "high"), [(0, 1e-5, 1e-4), (30, 0.02, 0.04)])
def test_the_rate_of_new_variants_is_learnt(num_new, low, high):
    is_new = np.zeros((1000, 4))
    is_new[:num_new, 0] = 1
    paternal = np.eye(4)[np.zeros(1000, int)]
    found = Transmissions(paternal=paternal, maternal=0 * paternal, de_novo=is_new)
    plain, in_repeats = learn_rates(found, np.zeros((1000, 4), int))
    assert low < plain < high
    assert in_repeats == pytest.approx(HUMAN_RATES[1], rel=0.5)


@pytest.mark.parametrize("depth", [6, 30])
def test_only_a_stranger_fails_as_a_parent(depth, seed):
    rng = np.random.default_rng(seed)
    frequency = 0.02 ** rng.random(1500)
    father, mother, stranger = rng.random((3, 2, 1500)) < frequency

    def sequenced(haplotypes):
        reads = (
            rng.poisson(depth / 2 * each) for each in ((~haplotypes).sum(0), haplotypes.sum(0))
        )
        allele = np.column_stack((np.arange(1500), np.full((1500, 3), NONE)))
        fits = packed(np.array(list(map(by_reads, *reads))))
        return GenotypeLikelihoods(allele=allele, log_likelihood=fits, ploidy=np.full(1500, 2))

    child, used = sequenced(np.array([father[0], mother[1]])), np.ones(1500, bool)
    assert not check_parentage(sequenced(father), child, used).is_contradicted
    assert check_parentage(sequenced(stranger), child, used).is_contradicted
