"""From the probabilities of discordant pairs to those of adjacencies (1.6.1, Equation 14)."""

import numpy as np
from numpy.typing import ArrayLike

from mbsv.jit import kernel
from mbsv.tables import (
    NONE,
    Diagram,
    Evidence,
    Floats,
    Hyperparameters,
    Integers,
    Posterior,
    Ragged,
)
from mbsv.tables.sets import connect_sets, restrict


def support_distribution(inside: ArrayLike, rivals: ArrayLike = ()) -> Floats:
    """P(exactly i of a node's pairs are chosen and none of its rivals), for i = 0..len(inside)."""
    trials = np.ascontiguousarray(inside, np.float64)
    distribution = np.empty(len(trials) + 1)
    _count_successes(trials, distribution)
    return distribution * float(np.prod(1 - np.asarray(rivals, np.float64)))


def support_tail(trials: Ragged, k: ArrayLike) -> Floats:
    """For each row of independent trials, P(at least k succeed). `k` may differ by row."""
    thresholds = np.clip(np.asarray(k, np.int64), 0, trials.lengths + 1)
    values, tails = np.clip(trials.values, 0, 1).astype(np.float64), np.empty(len(trials))
    _fill_tails(values, trials.offsets, thresholds, np.empty(thresholds.max(initial=0) + 1), tails)
    return np.minimum(tails, 1.0)


def node_probabilities(
    evidence: Evidence, diagram: Diagram, posterior: Posterior, hyperparameters: Hyperparameters
) -> Floats:
    """Equation 14: the mean over experiments of P(support of k or more, and no rival chosen)."""
    members = diagram.nodes.signatures
    trials = posterior.signature_probability[members.values]
    experiment = evidence.signature_experiment[members.values]
    tails = [
        support_tail(members.with_values(np.where(experiment == number, trials, 0.0)), k)
        for number, k in enumerate(hyperparameters.k)
    ]
    mean_tail: Floats = np.mean(tails, axis=0)
    return mean_tail * unopposed(evidence, diagram, posterior)


def unopposed(evidence: Evidence, diagram: Diagram, posterior: Posterior) -> Floats:
    """For each node, P(no pair of its component is chosen but its own).

    The pairs of multi-reads that the model left out connect nothing.
    """
    is_live = posterior.multi_read_subproblem[evidence.signatures.multi_read] != NONE
    members = restrict(diagram.nodes.signatures, is_live)
    component = connect_sets(members, len(is_live))
    log_unchosen = np.log(np.maximum(1 - posterior.signature_probability, np.finfo(float).tiny))
    in_component = np.bincount(component, log_unchosen)
    around = np.zeros(len(members))
    around[members.owners] = in_component[component[members.values]]
    inside = np.bincount(members.owners, log_unchosen[members.values], len(members))
    probability: Floats = np.exp(np.minimum(around - inside, 0.0))
    return probability


@kernel
def _count_successes(trials: Floats, distribution: Floats) -> None:
    """Algorithm 5, a column at a time. The last entry gathers every count that reaches it."""
    last = len(distribution) - 1
    distribution[:] = 0.0
    distribution[0] = 1.0
    reached = 0
    for trial in trials:
        if trial > 0.0:
            reached = min(reached + 1, last)
            for count in range(reached, 0, -1):
                moved = distribution[count - 1] * trial
                distribution[count] += moved
                distribution[count - 1] *= 1.0 - trial


@kernel
def _fill_tails(
    trials: Floats, offsets: Integers, thresholds: Integers, scratch: Floats, tails: Floats
) -> None:
    for row in range(len(thresholds)):
        k = thresholds[row]
        _count_successes(trials[offsets[row] : offsets[row + 1]], scratch[: k + 1])
        tails[row] = scratch[k]
