"""The two baselines of 1.8.3, on the same evidence. Each gives every pair a node, or `NONE`."""

import logging

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from mbsv.clustering.diagram import set_cover
from mbsv.inference.paper.model import discordant_reads
from mbsv.tables import NONE, Diagram, Evidence, Flags, Integers, Ragged
from mbsv.tables.sets import distinct, greedy_cover, memberships, restrict

logger = logging.getLogger(__name__)

MAX_BRANCHES = 10_000
"""Of the solver's search. A limit in seconds would make the answer depend on the machine."""


def support_counting(evidence: Evidence, diagram: Diagram) -> Integers:
    """GASV's view: the pairs of every mapping count, each for the largest cluster that holds it.

    A multi-read counts once for a cluster, however many of its mappings lead there.
    """
    read = evidence.signatures.multi_read
    node = set_cover(diagram, discordant_reads(evidence)[read])
    first = np.unique(node.astype(np.int64) << 32 | read, return_index=True)[1]
    counted = np.full(len(node), NONE, np.int32)
    counted[first] = node[first]
    return counted


def parsimony(evidence: Evidence, diagram: Diagram, min_support: int = 1) -> Integers:
    """The fewest adjacencies under which each multi-read that can be explained has a mapping.

    Only nodes that `min_support` multi-reads could support are on offer. A multi-read that the
    chosen ones explain in several ways takes the mapping with the lowest error rate.
    """
    mappings, read = evidence.mappings, evidence.signatures.multi_read
    members = restrict(diagram.nodes.signatures, discordant_reads(evidence)[read])
    support = distinct(members.owners, read[members.values], len(members)).lengths
    offered = np.flatnonzero(support >= min_support)
    holders = memberships(members.take(offered), len(read))
    usable = np.flatnonzero(_explained(mappings.signatures, holders.lengths > 0))
    is_chosen = _fewest(mappings.multi_read[usable], mappings.signatures.take(usable), holders)

    chosen = offered[np.flatnonzero(is_chosen)]
    cover = members.take(chosen)
    rows = np.flatnonzero(
        _explained(mappings.signatures, memberships(cover, len(read)).lengths > 0)
    )
    error_rate = mappings.num_errors[rows] / np.maximum(mappings.num_aligned[rows], 1)
    rows = rows[np.argsort(error_rate, kind="stable")]
    rows = rows[np.unique(mappings.multi_read[rows], return_index=True)[1]]
    is_used = np.zeros(len(read), bool)
    is_used[mappings.signatures.take(rows).values] = True
    groups = np.searchsorted(chosen, diagram.component_nodes.offsets)
    node: Integers = np.append(chosen, NONE)[greedy_cover(cover, groups, is_used)]
    return node


def _explained(mapping_pairs: Ragged, is_held: Flags) -> Flags:
    lengths = mapping_pairs.lengths
    is_explained: Flags = (lengths > 0) & (restrict(mapping_pairs, is_held).lengths == lengths)
    return is_explained


def _fewest(read: Integers, pairs: Ragged, holders: Ragged) -> Flags:
    """The integer program, with a variable for each node and then for each mapping.

    Each multi-read takes one mapping, and each pair of a mapping that is taken needs a node.
    """
    num_nodes = holders.values.max(initial=NONE) + 1
    if not len(read):
        return np.zeros(num_nodes, bool)
    num_variables = num_nodes + len(read)
    mapping = num_nodes + np.arange(len(read))

    def ones(rows: Integers, columns: Integers, num_rows: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (num_rows, num_variables))

    reads, row = np.unique(read, return_inverse=True)
    held = ones(holders.owners, holders.values, len(holders))
    needed = ones(pairs.values, mapping[pairs.owners], len(holders))
    result = milp(
        np.arange(num_variables) < num_nodes,
        integrality=np.ones(num_variables),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(ones(row, mapping, len(reads)), lb=1, ub=1),
            LinearConstraint(held - needed, lb=0),
        ],
        options={"node_limit": MAX_BRANCHES, "mip_rel_gap": 0},
    )
    if result.x is None:
        raise RuntimeError(f"the parsimony program was not solved: {result.message}")
    if not result.success:
        logger.warning("Parsimony stopped within %.1f%% of the fewest.", 100 * result.mip_gap)
    is_chosen: Flags = result.x[:num_nodes] > 0.5
    return is_chosen
