"""The calls of the paper's model."""

from collections.abc import Callable

import numpy as np

from mbsv.calls.records import by_experiment, large_enough, verdict_columns
from mbsv.candidates.describe import describe
from mbsv.candidates.propose import commonest
from mbsv.inference.support import node_probabilities
from mbsv.tables import (
    LEAST_REPORTED,
    NONE,
    Alleles,
    Calls,
    Candidates,
    Diagram,
    Evidence,
    Hyperparameters,
    Posterior,
    renumbering,
)


def adjacency_calls(
    evidence: Evidence,
    diagram: Diagram,
    candidates: Candidates,
    posterior: Posterior,
    hyperparameters: Hyperparameters,
    min_size: int,
    name: Callable[[Alleles], Alleles],
) -> Calls:
    """The paper's calls: the likeliest node of each component (1.6.2).

    `name` gives IDs to the alleles that are no candidates.
    """
    by_node = node_probabilities(evidence, diagram, posterior, hyperparameters)
    node = np.lexsort((-by_node, diagram.nodes.component))[diagram.component_nodes.offsets[:-1]]
    members = diagram.nodes.signatures.take(node)
    weight = posterior.signature_probability[members.values]
    is_kept = np.bincount(members.owners, weight, len(node)) >= LEAST_REPORTED
    node = node[is_kept][np.argsort(-by_node[node[is_kept]], kind="stable")]
    members = diagram.nodes.signatures.take(node)

    # A candidate allele knows the node's sequence, and holds both junctions of an inversion.
    known = candidates.alleles
    signature_allele = np.full(len(evidence.signatures), NONE)
    signature_allele[known.signatures.values] = known.signatures.owners
    number = commonest(signature_allele, members)
    is_new = number == NONE
    new = name(describe(evidence.signatures, members.take(is_new)).replace(node=node[is_new]))
    source = np.where(is_new, len(known) + renumbering(is_new), number)
    alleles = Alleles.concatenate([known, new]).take(source)

    num_experiments = len(evidence.experiments)
    cell = (
        members.owners.astype(np.int64) * num_experiments
        + evidence.signature_experiment[members.values]
    )
    weight = posterior.signature_probability[members.values]
    subproblems = posterior.multi_read_subproblem[evidence.signatures.multi_read]
    probability = by_node[node].clip(0, 1)
    with np.errstate(divide="ignore"):
        log_wrong = np.log1p(-probability)
    calls = Calls(
        name=alleles.name,
        allele=alleles.replace(signatures=members, node=node),
        support=by_experiment(
            np.bincount(cell, weight, len(node) * num_experiments), num_experiments
        ),
        **verdict_columns(probability, log_wrong, commonest(subproblems, members), posterior),
    )
    likeliest = np.sort(np.unique(source, return_index=True)[1])
    return large_enough(calls.take(likeliest), min_size).in_order()
