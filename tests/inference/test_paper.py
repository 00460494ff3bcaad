"""The paper's model against Equation 13 written out, and its sampler against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats
from toys import (
    Branches,
    diagram_with,
    evidence_of,
    parameters,
    random_paper,
    stationary,
    transition_matrix,
)

from mbsv.inference.models import infer
from mbsv.inference.paper import model as paper
from mbsv.inference.paper import moves
from mbsv.inference.paper.model import PaperModel
from mbsv.inference.paper.sampler import Chain, Sampler
from mbsv.inference.sampling.draws import streams
from mbsv.tables import NONE
from mbsv.workers import Workers


@pytest.fixture(autouse=True)
def precise(monkeypatch):
    monkeypatch.setattr("mbsv.inference.paper.sampler.MappingChains.target_error", 0.01)


def slow_cover(model, chosen):
    pairs = model.evidence.mappings.signatures
    left = {pair for mapping in chosen if mapping != NONE for pair in pairs[mapping]}
    leaves = [set(model.diagram.nodes.signatures[node]) for node in range(len(model.diagram.nodes))]
    while left:
        node = max(range(len(leaves)), key=lambda node: len(leaves[node] & left))
        yield node, leaves[node] & left
        left -= leaves[node]


def slow_log_posterior(model, reads, chosen):
    evidence, rates, total = model.evidence, model.hyperparameters, 0.0
    adjacencies = [pairs for _, pairs in slow_cover(model, chosen)]
    for e, (p, p_err, mean) in enumerate(
        zip(rates.p_seq, rates.p_err, rates.lambda_d, strict=True)
    ):
        own = [
            m for r, m in zip(reads, chosen, strict=True) if evidence.multi_reads.experiment[r] == e
        ]
        aligned = [mapping for mapping in own if mapping != NONE]
        errors = evidence.mappings.num_errors[aligned].sum()
        length = evidence.mappings.num_aligned[aligned].sum()
        if length * p > 6:
            total += stats.norm.logpdf(errors, length * p, np.sqrt(length * p * (1 - p)))
        else:
            total += stats.binom.logpmf(errors, length, p)
        supports = [
            sum(evidence.signature_experiment[pair] == e for pair in u) for u in adjacencies
        ]
        total += own.count(NONE) * np.log(p_err) + stats.poisson.logpmf(supports, mean).sum()
    return total


def slow_posterior(model, reads):
    offsets = model.evidence.mapping_offsets
    states = list(product(*([NONE, *range(offsets[r], offsets[r + 1])] for r in reads)))
    weights = np.exp([slow_log_posterior(model, reads, state) for state in states])
    return states, weights / weights.sum()


def slow_subproblems(model):
    evidence = model.evidence
    dropped = set(evidence.mappings.multi_read[evidence.mappings.signatures.lengths == 0])
    groups = []
    for node in range(len(model.diagram.nodes)):
        reads = set(evidence.signatures.multi_read[model.diagram.nodes.signatures[node]]) - dropped
        merged = reads.union(*(group for group in groups if group & reads))
        groups = [group for group in groups if not group & reads] + [merged]
    return sorted(sorted(group) for group in groups if group)


@pytest.mark.parametrize("seed", range(25))
def test_enumeration_equals_the_twin(seed):
    model = random_paper(seed, num_reads=4, num_nodes=3 + seed % 5)
    posterior, subproblems = infer(model), slow_subproblems(model)
    assert len(posterior.subproblems) == len(subproblems)
    mappings, pairs = (
        np.zeros(len(model.evidence.mappings)),
        np.zeros(len(model.evidence.signatures)),
    )
    for number, reads in enumerate(subproblems):
        assert np.flatnonzero(posterior.multi_read_subproblem == number).tolist() == reads
        nodes = np.zeros(len(model.diagram.nodes))
        for state, probability in zip(*slow_posterior(model, reads), strict=True):
            mappings[[mapping for mapping in state if mapping != NONE]] += probability
            for node, taken in slow_cover(model, state):
                nodes[node] += probability
                pairs[list(taken)] += probability
        rows = model.chains(number, seed).adjacencies
        np.testing.assert_allclose(model.exact(number), nodes[rows], atol=1e-9)
    np.testing.assert_allclose(posterior.mapping_probability, mappings, atol=1e-9)
    np.testing.assert_allclose(posterior.signature_probability, pairs, atol=1e-9)


def test_a_moving_chain_keeps_its_likelihood_right():
    """Large enough for components of several words and many nodes."""
    model = random_paper(0, num_reads=150, num_nodes=12, concordant=0, overlap=0.5)
    part = model.cut(np.array([0]))
    assert np.diff(part.problem.word_offsets).max() > 2
    sampler, stream = Sampler(part), streams(0, 0, 1)[0]
    chain = Chain(sampler, sampler.random_start(stream), stream)
    trace = chain.walk(10, 500, part.blank_tally(), with_options=True)
    rows = np.full(part.problem.option_offsets[-1], NONE)
    rows[part.mapping_options] = part.mapping_rows
    for options, log_posterior, count in zip(trace.option, *trace[:2], strict=True):
        assert log_posterior == pytest.approx(slow_log_posterior(model, range(150), rows[options]))
        assert count == len(list(slow_cover(model, rows[options])))


def tiny_problems():
    two_unique = [[([0], 9, 100)], [([1], 3, 30)], [([2], 12, 100), ([3], 10, 100)]]
    yield evidence_of(two_unique, [0, 1, 0]), [[0, 1, 2], [3]]
    rivals = [[([0], 4, 40), ([1, 2], 5, 40)], [([3], 11, 90), ([4], 9, 90), ([5], 9, 80)]]
    yield evidence_of(rivals), [[0, 3], [1, 4], [2, 4], [5]]
    chained = [[([0], 0, 0), ([1], 0, 0)], [([2], 0, 0), ([3], 0, 0)], [([4], 1, 9)], [([5], 1, 9)]]
    yield evidence_of(chained, [0, 0, 1, 0]), [[0], [1, 2], [3, 4], [3, 5]]


@pytest.mark.parametrize(("evidence", "sets"), list(tiny_problems()))
def test_whole_transition_matrix_has_the_posterior_as_its_limit(evidence, sets, monkeypatch):
    model = PaperModel(evidence, diagram_with(sets), parameters())
    part = model.cut(np.array([0]))
    sampler, tally = Sampler(part), part.blank_tally()
    _, expected = slow_posterior(model, range(len(evidence.multi_reads)))
    offsets = part.problem.option_offsets
    states = list(product(*map(range, offsets[:-1], offsets[1:])))
    guide = sampler.sketching(sampler.guide, np.random.default_rng(0).random((2, offsets[-1])) ** 4)
    guide = guide._replace(turns=np.append(sampler.guide.turns, 0))  # Uneven, with few branches.
    branches = Branches(monkeypatch, moves)

    def step(state, move):
        chain = Chain(sampler, np.array(state), None)
        chain.guide = guide
        moves.attempt(*chain.parts, None, move, 0.0, tally)
        return tuple(chain.state.option)

    shares = guide.move_shares
    whole = shares[moves.LAZY] * np.eye(len(states))
    for move in np.flatnonzero(shares)[1:]:
        matrix = transition_matrix(branches, states, lambda state, m=move: step(state, m))
        flow = expected[:, None] * matrix
        np.testing.assert_allclose(flow, flow.T, rtol=1e-7, err_msg=moves.MOVES[move])
        assert np.trace(flow) < 0.999
        whole += shares[move] * matrix
    np.testing.assert_allclose(stationary(whole), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_sampler_agrees_with_enumeration(seed, monkeypatch):
    exact = infer(random_paper(seed, num_reads=7, num_nodes=4))
    monkeypatch.setattr(paper, "MAX_ENUMERATION", 0)
    sampled = infer(random_paper(seed, num_reads=7, num_nodes=4), seed=seed)
    assert exact.subproblems.enumerated.all()
    assert not sampled.subproblems.enumerated.any()
    assert sampled.subproblems.converged.all()
    np.testing.assert_allclose(sampled.mapping_probability, exact.mapping_probability, atol=0.04)


def repeat_copies(num_reads, lambda_d):
    """Every read fits either of two adjacencies, and the Poisson wants all at one of them."""
    reads = [[([2 * i], 10, 100), ([2 * i + 1], 10, 100)] for i in range(num_reads)]
    sets = [range(copy, 2 * num_reads, 2) for copy in range(2)]
    rates = parameters(p_err=(0.001, 0.001), lambda_d=(lambda_d, 0.01))
    return PaperModel(evidence_of(reads), diagram_with(sets), rates)


def test_regrouping_moves_thirty_reads_between_copies():
    posterior = infer(repeat_copies(30, lambda_d=30))
    assert posterior.subproblems.converged.all()
    np.testing.assert_allclose(posterior.mapping_probability, 0.5, atol=0.04)


def test_a_jump_carries_a_cluster_between_rival_nodes():
    evidence = evidence_of([[([pair], 10, 100)] for pair in range(36)])
    rates = parameters(p_err=(0.01, 0.01), lambda_d=(40, 0.01))
    posterior = infer(PaperModel(evidence, diagram_with([range(33), range(3, 36)]), rates))
    assert posterior.subproblems.converged.all()
    np.testing.assert_allclose(posterior.signature_probability[[0, 35]], 0.5, atol=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_a_leap_joins_no_mapping_to_a_subset_of_noisy_reads(seed, monkeypatch):
    """One read alone pays the whole Poisson mean, and all together fall off the Normal's cliff."""
    reads = [[([pair], 3 + pair % 3, 120)] for pair in range(18)]
    rates = parameters(p_seq=(0.004, 0.1), p_err=(0.005, 0.1), lambda_d=(41, 0.01))
    model = PaperModel(evidence_of(reads), diagram_with([range(18)]), rates)
    part = model.cut(np.array([0]))
    exact = part.enumerate()
    assert 0.1 < exact.node[0] < 0.9
    posterior = infer(model, seed=seed)
    assert posterior.subproblems.converged.all()
    expected = exact.option[part.mapping_options]
    np.testing.assert_allclose(posterior.mapping_probability, expected, atol=0.04)
    monkeypatch.setattr("mbsv.inference.paper.sampler.FIRST_SKETCH", np.inf)
    without = infer(model, seed=seed)
    is_right = np.allclose(without.mapping_probability, expected, atol=0.04)
    assert not (is_right and without.subproblems.converged.all())


def test_chains_that_stay_apart_are_flagged(monkeypatch):
    guide = Sampler.guide.func
    local_only = np.eye(len(moves.MOVES))[moves.LOCAL]
    monkeypatch.setattr(
        Sampler, "guide", property(lambda s: guide(s)._replace(move_shares=local_only))
    )
    monkeypatch.setattr("mbsv.inference.paper.sampler.MAX_STEPS", 1e5)
    monkeypatch.setattr("mbsv.inference.paper.sampler.FIRST_SKETCH", np.inf)
    subproblems = infer(repeat_copies(30, lambda_d=30)).subproblems
    assert not subproblems.converged[0]
    assert subproblems.r_hat[0] > 1.05


def test_result_depends_on_the_seed_and_not_on_the_workers(monkeypatch):
    monkeypatch.setattr(paper, "MAX_ENUMERATION", 0)
    monkeypatch.setattr("mbsv.inference.sampling.schedule.TASK_COST", 1)
    model = random_paper(3, num_reads=16, num_nodes=40, max_mappings=2, overlap=0)
    alone = infer(model, seed=5)
    assert np.count_nonzero(~alone.subproblems.enumerated) > 1
    together = infer(replace(model), seed=5, workers=Workers(threads=3))
    assert np.array_equal(alone.mapping_probability, together.mapping_probability)
    assert not np.array_equal(alone.mapping_probability, infer(model, seed=6).mapping_probability)


@pytest.mark.parametrize(("reads", "sets"), [([], []), ([[([0], 1, 50), ([], 2, 50)]], [[0]])])
def test_concordant_multi_reads_leave_nothing_to_infer(reads, sets):
    posterior = infer(PaperModel(evidence_of(reads), diagram_with(sets), parameters()))
    assert len(posterior.subproblems) == 0
    assert posterior.multi_read_subproblem.tolist() == [NONE] * len(reads)
    assert not posterior.signature_probability.any()
