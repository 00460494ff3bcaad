"""The diploid model against its twin."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from toys import (
    Branches,
    candidates_of,
    evidence_of,
    parameters,
    random_diploid,
    stationary,
    transition_matrix,
)
from twin import Twin

from mbsv import tables
from mbsv.inference.genotypes import gibbs
from mbsv.inference.genotypes import model as diploid
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.states import DIPLOID, States
from mbsv.inference.models import infer
from mbsv.tables import GENOTYPES, NUM_SLOTS, ReadLikelihoods


def by_genotype(ordered):
    return np.stack([ordered[:, a, b] + (a != b) * ordered[:, b, a] for a, b in GENOTYPES], axis=1)


@pytest.mark.parametrize("seed", range(24))
def test_posterior_equals_the_twin(seed):
    sizes = [(3, 3, 2), (1, 3, 4), (4, 2, 1)][seed % 3]
    model = random_diploid(seed, *sizes)
    posterior, twin = infer(model), Twin(model)
    ordered, told, origin = twin.summary()
    assert posterior.subproblems.enumerated.all()
    expected = by_genotype(ordered)
    np.testing.assert_allclose(np.exp(posterior.genotypes.log_posterior), expected, rtol=1e-5)
    np.testing.assert_allclose(posterior.origin, origin, atol=1e-5)
    for locus, best in enumerate(expected.argmax(axis=1)):
        low, high = GENOTYPES[best]
        low_first = ordered[locus, low, high] / expected[locus, best] if low != high else 0.5
        assert posterior.genotypes.low_first[locus] == pytest.approx(low_first)
        prior = by_genotype(_prior_table(twin, locus))[0]
        likelihood = expected[locus][prior > 0] / prior[prior > 0]
        found = np.exp(posterior.genotypes.log_likelihood[locus][prior > 0])
        np.testing.assert_allclose(found, likelihood / likelihood.max(), rtol=1e-5)
    for pair, probability in enumerate(posterior.signature_probability):
        shown = told[twin.rows.signature == pair, 1:].sum(axis=1).max(initial=0)
        assert probability == pytest.approx(shown, abs=1e-5)
    assert np.all(np.bincount(twin.mappings.multi_read, posterior.mapping_probability) < 1 + 1e-5)


def _prior_table(twin, locus):
    table = np.zeros((1, NUM_SLOTS, NUM_SLOTS))
    for a, b in product(range(np.diff(twin.model.candidates.allele_offsets)[locus] + 1), repeat=2):
        table[0, a, b] = twin.prior(locus, a, b)
    return table


@pytest.mark.parametrize("seed", range(6))
def test_sampler_agrees_with_enumeration(seed, monkeypatch):
    exact = infer(random_diploid(seed, 3, 8))
    monkeypatch.setattr(diploid, "MAX_ENUMERATION", 0)
    monkeypatch.setattr("mbsv.inference.genotypes.coupled.GibbsChains.target_error", 0.003)
    sampled = infer(random_diploid(seed, 3, 8), seed=seed)
    assert not sampled.subproblems.enumerated.any()
    assert sampled.subproblems.converged.all()
    np.testing.assert_allclose(
        np.exp(sampled.genotypes.log_posterior), np.exp(exact.genotypes.log_posterior), atol=0.04
    )
    np.testing.assert_allclose(sampled.origin, exact.origin, atol=0.04)
    np.testing.assert_allclose(sampled.mapping_probability, exact.mapping_probability, atol=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_whole_transition_matrix_leaves_the_posterior_alone(seed, monkeypatch):
    model = random_diploid(seed, 2, 3, max_alleles=1, tagged=0.15)
    coupled = model._cut(np.arange(len(model.subproblems)))
    network, posterior = coupled.network, Counter()
    for genome, probability in Twin(model).posterior().items():
        state = [DIPLOID.haplotypes.tolist().index(list(genome[locus])) for locus in coupled.loci]
        # An untagged locus keeps both orders of a genotype in one state.
        posterior[tuple(s - np.isinf(network.log_alone[i, s]) for i, s in enumerate(state))] += (
            probability
        )
    states, expected = list(posterior), np.array(list(posterior.values()))
    branches = Branches(monkeypatch, gibbs)

    def matrix(move, *scratch):
        def step(state, locus):
            state = np.array(state)
            move(network, state, locus, None, *scratch)
            return tuple(state)

        loci = np.flatnonzero(np.diff(network.read_offsets) + (move is gibbs.resample))
        return [transition_matrix(branches, states, lambda s, i=i: step(s, i)) for i in loci]

    resamples = matrix(gibbs.resample, np.empty(len(DIPLOID)), coupled.blank_tally())
    trades = matrix(gibbs.trade, np.full(2, -1))
    assert trades
    for move in resamples + trades:
        flow = expected[:, None] * move
        np.testing.assert_allclose(flow, flow.T, atol=1e-7)
    whole = np.linalg.multi_dot(resamples + trades)
    np.testing.assert_allclose(stationary(whole), expected, atol=1e-7)


def one_experiment(evidence, candidates, **rows):
    count = len(rows["locus"])
    rows = ReadLikelihoods(experiment=np.zeros(count), artefact=np.full(count, 1e-4), **rows)
    likelihoods = tables.Likelihoods(reads=rows)
    return GenotypeModel(evidence, candidates, likelihoods, parameters(), parameters())


def test_copies_of_a_repeat_share_their_reads(monkeypatch):
    """Either copy explains all the reads, and single-locus moves could not get between the two."""
    monkeypatch.setattr(diploid, "MAX_ENUMERATION", 0)
    evidence = evidence_of([[([2 * i], 1, 100), ([2 * i + 1], 1, 100)] for i in range(8)])
    model = one_experiment(
        evidence,
        candidates_of([0, 1], [1e-8, 3e-8]),
        locus=np.arange(16) % 2,
        signature=np.arange(16),
        likelihood=np.tile([0, 1, 0, 0, 0], (16, 1)),
    )
    posterior = infer(model)
    absent = np.exp(posterior.genotypes.log_posterior[:, 0])
    np.testing.assert_allclose(1 - absent, [0.25, 0.75], atol=0.04)
    assert posterior.subproblems.converged.all()


def test_an_allele_too_unlikely_for_a_float_keeps_its_support():
    model = one_experiment(
        evidence_of([]),
        candidates_of([0], [1e-4]),
        locus=[0, 0, 0],
        likelihood=[[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [1, 1, 1, 1, 1]],
        count=[5000, 1, 1],
    )
    posterior = infer(model)
    assert -4000 < posterior.genotypes.log_posterior[0, 1] < -3000
    np.testing.assert_allclose(posterior.origin[:, 1], [0, 1, 0], atol=1e-3)


def test_nothing_to_infer():
    model = one_experiment(evidence_of([]), candidates_of([], []), locus=[], likelihood=[])
    assert len(infer(model).genotypes) == 0
    unseen = infer(replace(model, candidates=candidates_of([0], [0.01])))
    np.testing.assert_allclose(
        np.exp(unseen.genotypes.log_posterior[0, :3]) * 1.015, [1, 0.01, 0.005]
    )


def test_another_table_of_states_is_another_model():
    """An allele in a tenth or a half of the cells, under a flat prior."""
    fractions = np.array([0, 0.1, 0.5])
    weights = np.zeros((3, 3, NUM_SLOTS))
    weights[:, :, 0], weights[:, :, 1] = 1 - fractions[:, None], fractions[:, None]
    model = one_experiment(
        evidence_of([]),
        candidates_of([0], [0.01]),
        locus=[0, 0],
        likelihood=np.eye(NUM_SLOTS)[:2],
        count=[27, 3],
    )
    states = States(weights, haplotypes=np.array([(0, 0), (0, 1), (1, 1)]))
    posterior = infer(replace(model, states=states, prior=lambda *_: np.zeros((1, 3))))
    expected = (1 - fractions + 1e-4) ** 27 * (fractions + 1e-4) ** 3
    found = np.exp(posterior.genotypes.log_posterior[0, :3])
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-4)
