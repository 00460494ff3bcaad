"""The cluster diagram of 1.3: which discordant pairs could show the same adjacency."""

import logging

import numpy as np

from mbsv.clustering import sweep
from mbsv.clustering.trapezoids import diagonal_sign, intersect_groups, is_empty, tighten
from mbsv.tables import Diagram, Evidence, Flags, Integers, Nodes, Ragged, Trapezoids
from mbsv.tables.sets import connect_sets, greedy_cover

log = logging.getLogger(__name__)

MAX_NEIGHBOURS = 128
"""A pair that meets more is in a pile-up. Sweeping it costs the square of their number, and gives
maximal sets that differ by a read or two, so only enough of them are kept to hold every pair."""


def cluster(evidence: Evidence, *, warn: bool = True) -> Diagram:
    regions = evidence.signatures.region
    members = maximal_sets(regions, warn=warn)
    shared = intersect_groups(regions.take(members.values), members.offsets)
    order = np.lexsort(
        (shared.y_min, shared.orientation, shared.contig_y, shared.x_min, shared.contig_x)
    )
    nodes = Nodes(component=np.zeros(len(members), int), signatures=members, region=shared)
    return diagram_of(nodes.take(order), len(regions))


def diagram_of(nodes: Nodes, num_pairs: int) -> Diagram:
    """The diagram with these leaves, which hold every pair. Their `component` is worked out.

    Components, and the nodes within each, keep the order in which they come.
    """
    label = connect_sets(nodes.signatures, num_pairs)
    node_label = label[nodes.signatures.values[nodes.signatures.offsets[:-1]]]
    _, first_node = np.unique(node_label, return_index=True)
    number = np.argsort(np.argsort(first_node)).astype(np.int32)
    nodes = nodes.replace(component=number[node_label])
    nodes = nodes.take(np.argsort(nodes.component, kind="stable"))
    return Diagram(
        nodes=nodes,
        signature_component=number[label],
        component_signatures=Ragged.grouping(number[label], len(number)),
        component_nodes=Ragged.grouping(nodes.component, len(number)),
    )


def maximal_sets(
    regions: Trapezoids, max_neighbours: int = MAX_NEIGHBOURS, *, warn: bool = True
) -> Ragged:
    """Sets of regions that share a point and that no other region could join, each sorted.

    Every region is in at least one. Outside pile-ups, none is missing.
    """
    if not len(regions):
        return Ragged.from_rows([])
    regions = tighten(regions)
    if np.any(regions.x_min > regions.x_max):
        raise ValueError("a discordant pair's trapezoid is empty")
    group = _separate(regions)
    groups = Ragged.grouping(group, group.max() + 1)
    is_tangled = is_empty(intersect_groups(regions.take(groups.values), groups.offsets))
    tangled = np.flatnonzero(is_tangled[group])
    if not len(tangled):
        return groups
    swept = _sweep(regions.take(tangled), group[tangled], max_neighbours, warn)
    members = tangled[swept.values]
    members = members[np.lexsort((members, swept.owners))].astype(np.int32)
    return Ragged.concatenate([groups.take(~is_tangled), swept.with_values(members)])


def _separate(regions: Trapezoids) -> Integers:
    """Groups that a gap in x, y or the diagonal keeps apart. Nearly all are one maximal set."""
    contigs = regions.contig_x.astype(np.int64) << 32 | regions.contig_y
    group = np.unique(contigs * 4 + regions.orientation, return_inverse=True)[1]
    for low, high in (
        (regions.x_min, regions.x_max),
        (regions.y_min, regions.y_max),
        (regions.diagonal_min, regions.diagonal_max),
    ):
        shift = _shift_apart(group, low, high)
        order = np.argsort(low + shift)
        reach = np.maximum.accumulate((high + shift)[order])
        group[order] = np.cumsum(np.r_[False, (low + shift)[order][1:] > reach[:-1]])
    return group


def _shift_apart(group: Integers, low: Integers, high: Integers) -> Integers:
    """What to add to each interval so that those of different groups cannot overlap."""
    shift: Integers = group * (high.max() - low.min() + 1)
    return shift


def _sweep(regions: Trapezoids, group: Integers, max_neighbours: int, warn: bool) -> Ragged:
    is_sum = diagonal_sign(regions.orientation) > 0
    u_min = np.where(is_sum, regions.x_min, -regions.x_max)
    u_max = np.where(is_sum, regions.x_max, -regions.x_min)
    shift = _shift_apart(group, u_min, u_max)
    diagonal = (regions.diagonal_min + shift, regions.diagonal_max + shift)
    bounds = np.stack([u_min + shift, u_max + shift, regions.y_min, regions.y_max, *diagonal], 1)
    order = np.lexsort(bounds.T[::-1])
    bounds = bounds[order]
    reach = np.maximum.accumulate(bounds[:, sweep.U_MAX])
    first_near = np.searchsorted(reach, bounds[:, sweep.U_MIN])

    points, swept, placed = sweep.sweep_edges(bounds, first_near, max_neighbours)
    crowded = np.flatnonzero(~(swept & placed))
    if len(crowded) and warn:
        log.warning(
            "%d discordant pairs lie in pile-ups, and were clustered greedily.", len(crowded)
        )
    if len(crowded):
        # The tightest regions place an adjacency best, so they seed first.
        extent = (bounds[crowded, 1::2] - bounds[crowded, ::2]).sum(axis=1)
        seeds = crowded[np.argsort(extent, kind="stable")]
        points = np.concatenate([points, sweep.cover_crowds(bounds, first_near, seeds)])
    points = np.unique(points.reshape(-1, 2), axis=0)
    rows, offsets = sweep.holders(bounds, points, np.searchsorted(reach, points[:, 0]))
    return Ragged(order[rows], offsets)


def set_cover(diagram: Diagram, chosen: Flags | None = None) -> Integers:
    """The node that Algorithm 1 gives each chosen pair, or `NONE`. Ties go to the first node."""
    if chosen is None:
        chosen = np.ones(len(diagram.signature_component), bool)
    return greedy_cover(diagram.nodes.signatures, diagram.component_nodes.offsets, chosen)


def hasse_diagram(
    nodes: Nodes, leaves: Integers, max_inner_nodes: int
) -> tuple[dict[int, frozenset[int]], list[tuple[int, int]]]:
    """The sets of Figure 5, and an edge from each to the least sets that contain it.

    A leaf's key is its row in `nodes`. Inner nodes, the pairs that several leaves share, have
    negative keys.
    """
    sets = {leaf: frozenset(nodes.signatures[leaf].tolist()) for leaf in leaves.tolist()}
    inner = _shared_sets(list(sets.values()), max_inner_nodes)
    sets |= {-1 - number: pairs for number, pairs in enumerate(inner)}
    edges = []
    for key, pairs in sets.items():
        above = [other for other in sets if key < 0 and pairs < sets[other]]
        edges += [
            (key, other)
            for other in above
            if not any(between < 0 and sets[between] < sets[other] for between in above)
        ]
    return sets, edges


def _shared_sets(leaves: list[frozenset[int]], limit: int) -> list[frozenset[int]]:
    """Intersections of leaves, which are what contracting the Hasse diagram leaves standing."""
    found = sorted(leaves, key=len, reverse=True)
    seen = {frozenset[int](), *found}
    for pairs in found:
        fresh = sorted({pairs & leaf for leaf in leaves} - seen, key=lambda s: (-len(s), sorted(s)))
        seen.update(fresh)
        found.extend(fresh)
        if len(found) >= len(leaves) + limit:
            break
    return found[len(leaves) :][:limit]
