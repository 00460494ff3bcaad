"""Parsimony against a search of every set of nodes, and support counting by hand."""

from itertools import combinations

import numpy as np
import pytest
from toys import diagram_with, evidence_of, random_paper

from mbsv.inference.parsimony import parsimony, support_counting
from mbsv.tables import NONE


@pytest.mark.parametrize("seed", range(30))
def test_parsimony_takes_the_fewest_nodes_that_explain_the_most(seed):
    model, min_support = random_paper(seed, num_reads=8, num_nodes=8), 1 + seed % 4
    mappings, read = model.evidence.mappings, model.evidence.signatures.multi_read
    dropped = set(mappings.multi_read[mappings.signatures.lengths == 0])
    leaves = [set(model.diagram.nodes.signatures[node]) for node in range(len(model.diagram.nodes))]
    offered = [leaf for leaf in leaves if len(set(read[list(leaf)]) - dropped) >= min_support]

    def explained(chosen):
        held = set().union(*chosen)
        rows = [row for row in range(len(mappings)) if set(mappings.signatures[row]) <= held]
        return set(mappings.multi_read[rows]) - dropped

    fewest = next(
        size
        for size in range(len(offered) + 1)
        if any(explained(some) == explained(offered) for some in combinations(offered, size))
    )
    node = parsimony(model.evidence, model.diagram, min_support)
    used = np.flatnonzero(node != NONE)
    assert len(set(node[used])) == fewest
    assert set(read[used]) == explained(offered)
    assert all(pair in leaves[node[pair]] and leaves[node[pair]] in offered for pair in used)
    whole = [set(mappings.signatures[row]) for row in range(len(mappings))]
    assert all(set(used[read[used] == own]) in whole for own in read[used])


def test_counting_takes_every_mapping_and_each_read_once():
    evidence = evidence_of(
        [
            [([0], 1, 50), ([1], 1, 50), ([2], 1, 50)],
            [([3], 1, 50)],
            [([4], 1, 50), ([], 1, 50)],
        ]
    )
    node = support_counting(evidence, diagram_with([[0, 1, 3, 4], [2]]))
    assert node.tolist() == [0, NONE, 1, 0, NONE]


def test_no_evidence():
    assert len(parsimony(evidence_of([]), diagram_with([]))) == 0
    assert len(support_counting(evidence_of([]), diagram_with([]))) == 0
