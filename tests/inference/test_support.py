"""The support DP and Equation 14 against sums over every subset of pairs."""

from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pytest
from toys import diagram_with, evidence_of, parameters, random_paper

from mbsv.inference.models import infer
from mbsv.inference.paper.model import PaperModel
from mbsv.inference.support import (
    node_probabilities,
    support_distribution,
    support_tail,
)
from mbsv.tables import Ragged


def slow_distribution(trials):
    distribution = np.zeros(len(trials) + 1)
    for chosen in product((0, 1), repeat=len(trials)):
        distribution[sum(chosen)] += prod(
            p if b else 1 - p for p, b in zip(trials, chosen, strict=True)
        )
    return distribution


@pytest.mark.parametrize("seed", range(10))
def test_distribution_and_tails(seed):
    rng = np.random.default_rng(seed)
    rows = [rng.uniform(-0.2, 1.2, size).clip(0, 1) for size in range(8)]
    for row in rows:
        expected = slow_distribution(row) * 0.9 * 0.5
        np.testing.assert_allclose(support_distribution(row, [0.1, 0.5]), expected, atol=1e-15)
    trials, k = Ragged.from_rows(rows, float), rng.integers(0, 7, len(rows))
    tails = np.array([slow_distribution(row)[own:].sum() for row, own in zip(rows, k, strict=True)])
    np.testing.assert_allclose(support_tail(trials, k), tails, atol=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_equation_14(seed):
    model = random_paper(seed, num_reads=4, num_nodes=5, concordant=0)
    evidence, diagram, posterior = model.evidence, model.diagram, infer(model)
    found = node_probabilities(evidence, diagram, posterior, model.hyperparameters)
    for node, probability in enumerate(found):
        inside = diagram.nodes.signatures[node]
        rivals = np.setdiff1d(diagram.component_signatures[diagram.nodes.component[node]], inside)
        tails = [
            slow_distribution(
                posterior.signature_probability[inside[evidence.signature_experiment[inside] == e]]
            )[k:].sum()
            for e, k in enumerate(model.hyperparameters.k)
        ]
        unopposed = np.prod(1 - posterior.signature_probability[rivals])
        assert probability == pytest.approx(np.mean(tails) * unopposed)


def test_a_dropped_multi_read_makes_no_rivals():
    evidence = evidence_of([[([0], 5, 50)], [([1], 5, 50), ([], 5, 50)], [([2], 5, 50)]])
    diagram, rates = diagram_with([[0, 1], [1, 2]]), parameters()
    posterior = infer(PaperModel(evidence, diagram, rates))
    posterior = replace(posterior, signature_probability=np.array([1, 0, 0.8]))
    np.testing.assert_allclose(node_probabilities(evidence, diagram, posterior, rates), [0.5, 0.4])
