"""The sweep, the diagram and the set cover against twins that list every point and subset."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from mbsv.clustering.diagram import cluster, hasse_diagram, maximal_sets, set_cover
from mbsv.clustering.trapezoids import corners, intersect, is_empty, tighten
from mbsv.tables import NONE, Contigs, Evidence, Junctions, Signatures, Trapezoids
from mbsv.tables.sets import connect


def random_regions(rng, count, span=14, width=9, planes=1):
    """Loose bounds around a point, so that none is empty."""
    x, y = rng.integers(0, span, (2, count))
    orientation = (rng.integers(4) + rng.integers(0, planes, count)) % 4
    diagonal = np.where(orientation >= 2, x + y, y - x)
    reach = rng.integers(0, width, (6, count))
    return Trapezoids(
        contig_x=np.zeros(count),
        contig_y=rng.integers(0, planes, count),
        orientation=orientation,
        x_min=x - reach[0],
        x_max=x + reach[1],
        y_min=y - reach[2],
        y_max=y + reach[3],
        diagonal_min=diagonal - reach[4] // 2,
        diagonal_max=diagonal + reach[5] // 2,
    )


def points_of(regions, row):
    r = {name: int(values[row]) for name, values in regions.columns.items()}
    sign = 1 if r["orientation"] >= 2 else -1
    return {
        (r["contig_x"], r["contig_y"], r["orientation"], x, y)
        for x, y in product(range(r["x_min"], r["x_max"] + 1), range(r["y_min"], r["y_max"] + 1))
        if r["diagonal_min"] <= y + sign * x <= r["diagonal_max"]
    }


def slow_maximal_sets(regions):
    holders = {}
    for row in range(len(regions)):
        for point in points_of(regions, row):
            holders.setdefault(point, set()).add(row)
    sets = {frozenset(rows) for rows in holders.values()}
    return {rows for rows in sets if not any(rows < other for other in sets)}


def as_sets(rows):
    return [frozenset(rows[i].tolist()) for i in range(len(rows))]


def diagram_for(regions):
    zeros = np.zeros(len(regions))
    junctions = Junctions(contig_x=zeros, contig_y=zeros, orientation=zeros, x=zeros, y=zeros)
    pairs = Signatures(multi_read=zeros, signal=zeros, region=regions, junction=junctions)
    return cluster(Evidence(contigs=Contigs((), ()), experiments=(), signatures=pairs))


@pytest.mark.parametrize("seed", range(5))
def test_intersections_are_exact_and_tight(seed):
    rng = np.random.default_rng(seed)
    regions = random_regions(rng, 120, span=8, planes=1 + seed % 2)
    first, second = regions.take(slice(60)), regions.take(slice(60, None))
    both = intersect(first, second)
    for row in range(60):
        points = points_of(first, row) & points_of(second, row)
        assert points_of(both, row) == points
        assert is_empty(both)[row] == (not points)
        if points:
            xs, ys = [p[3] for p in points], [p[4] for p in points]
            assert (both.x_min[row], both.x_max[row]) == (min(xs), max(xs))
            assert (both.y_min[row], both.y_max[row]) == (min(ys), max(ys))
            assert {tuple(c) for c in corners(both)[row]} <= set(zip(xs, ys, strict=True))


@pytest.mark.parametrize("seed", range(60))
def test_sweep_finds_every_maximal_set_once(seed):
    rng = np.random.default_rng(seed)
    regions = random_regions(rng, rng.integers(1, 40), planes=1 + seed % 2)
    found = as_sets(maximal_sets(regions))
    assert len(found) == len(set(found))
    assert set(found) == slow_maximal_sets(regions)


def test_regions_that_meet_two_by_two_need_not_share_a_point():
    zeros = np.zeros(3)
    sides_of_a_triangle = Trapezoids(
        contig_x=zeros,
        contig_y=zeros,
        orientation=[2, 2, 2],
        x_min=[0, 0, 0],
        x_max=[0, 9, 9],
        y_min=[0, 0, 0],
        y_max=[9, 0, 9],
        diagonal_min=[0, 0, 9],
        diagonal_max=[9, 9, 9],
    )
    found = set(as_sets(maximal_sets(sides_of_a_triangle)))
    assert found == {frozenset(two) for two in combinations(range(3), 2)}


@pytest.mark.parametrize("seed", range(20))
def test_pile_ups_keep_only_maximal_sets_and_lose_no_pair(seed):
    regions = random_regions(np.random.default_rng(seed), 60)
    found = as_sets(maximal_sets(regions, max_neighbours=12))
    assert len(found) == len(set(found))
    assert set(found) <= slow_maximal_sets(regions)
    assert frozenset().union(*found) == frozenset(range(60))


def test_a_deep_cluster_survives_a_pile_up_of_noise():
    rng = np.random.default_rng(0)
    noise = random_regions(rng, 3000, span=900, width=300)
    real = random_regions(rng, 1000, span=1, width=300).replace(
        orientation=noise.orientation[:1000]
    )
    found = as_sets(maximal_sets(Trapezoids.concatenate([real, noise])))
    assert len(found) < 4000
    assert max(len(rows & set(range(1000))) for rows in found) >= 950


@pytest.mark.parametrize("seed", range(20))
def test_components_regions_and_cover(seed):
    rng = np.random.default_rng(seed)
    regions = random_regions(rng, 25, span=30)
    diagram = diagram_for(regions)
    points = [points_of(regions, row) for row in range(25)]
    overlaps = nx.Graph((a, b) for a in range(25) for b in range(25) if points[a] & points[b])
    assert set(as_sets(diagram.component_signatures)) == set(
        map(frozenset, nx.connected_components(overlaps))
    )
    leaves = as_sets(diagram.nodes.signatures)
    for node, pairs in enumerate(leaves):
        shared = set.intersection(*(points[pair] for pair in pairs))
        assert points_of(diagram.nodes.region, node) == shared
        assert set(diagram.signature_component[list(pairs)]) == {diagram.nodes.component[node]}

    chosen = rng.random(25) < 0.7
    left, expected = set(np.flatnonzero(chosen)), np.full(25, NONE)
    while left:
        best = max(range(len(leaves)), key=lambda node: len(leaves[node] & left))
        expected[list(leaves[best] & left)] = best
        left -= leaves[best]
    assert set_cover(diagram, chosen).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(15))
def test_graph_is_the_contracted_hasse_diagram(seed):
    regions = random_regions(np.random.default_rng(seed), 6, span=8)
    points = [points_of(regions, row) for row in range(6)]
    subsets = [
        frozenset(rows)
        for size in range(1, 7)
        for rows in combinations(range(6), size)
        if set.intersection(*(points[row] for row in rows))
    ]
    # A set contracts into a larger one that leads to the same leaves.
    leaves = slow_maximal_sets(regions)
    below = {rows: {leaf for leaf in leaves if rows <= leaf} for rows in subsets}
    kept = [a for a in subsets if not any(a < b and below[a] == below[b] for b in subsets)]
    order = nx.DiGraph((a, b) for a in kept for b in kept if a < b)

    diagram, nodes, edges = diagram_for(regions), set(), set()
    for component in range(len(diagram.component_nodes)):
        pairs, own = hasse_diagram(diagram.nodes, diagram.component_nodes[component], 60)
        nodes |= set(pairs.values())
        edges |= {(pairs[a], pairs[b]) for a, b in own}
    assert nodes == set(kept)
    assert edges == set(nx.transitive_reduction(order).edges)


def test_graph_keeps_to_its_limit():
    diagram = diagram_for(random_regions(np.random.default_rng(1), 60))
    leaves = diagram.component_nodes[diagram.component_nodes.lengths.argmax()]
    sets, _ = hasse_diagram(diagram.nodes, leaves, max_inner_nodes=5)
    assert sum(key < 0 for key in sets) == 5


def test_no_pairs_give_an_empty_diagram():
    diagram = diagram_for(tighten(Trapezoids.empty()))
    assert len(diagram.nodes) == len(diagram.component_signatures) == len(set_cover(diagram)) == 0


@pytest.mark.parametrize("seed", range(10))
def test_connect_agrees_with_networkx(seed):
    first, second = np.random.default_rng(seed).integers(0, 200, (2, 170))
    graph = nx.empty_graph(200)
    graph.add_edges_from(zip(first.tolist(), second.tolist(), strict=True))
    label = connect(200, first, second)
    for number, items in enumerate(sorted(nx.connected_components(graph), key=min)):
        assert set(np.flatnonzero(label == number)) == items
