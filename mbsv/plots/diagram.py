"""A call's component of the cluster diagram, standing on the reads that make it."""

from collections import defaultdict
from typing import Any

import numpy as np

from mbsv.calls.genotypes import allele_presence
from mbsv.clustering.diagram import hasse_diagram
from mbsv.explain.weighed import read_keys
from mbsv.explain.wording import chance, counted
from mbsv.inference.support import node_probabilities
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, evenly
from mbsv.plots.focus import Focus, read_marks
from mbsv.plots.style import GREEN, GREY, RED, SELECTION, blend
from mbsv.tables import NONE, Floats, Integers

MAX_NODES = 7
"""Leaves that fit side by side with their probabilities."""
MAX_INNER_NODES = 12
MAX_READS = 120


def diagram_chart(focus: Focus, read: int = NONE) -> Chart:
    """Leaves on top, the sets that they share below, and each read under the least that hold it."""
    stages = focus.stages
    leaves, probability = _leaves(focus)
    sets, edges = hasse_diagram(stages.diagram.nodes, leaves, MAX_INNER_NODES)
    sets = dict(sorted(sets.items(), key=lambda item: -len(item[1])))
    pairs = evenly(np.array(sorted(set().union(*sets.values())), np.int64), MAX_READS)
    below = {key: [child for child, parent in edges if parent == key] for key in sets}
    homes = [
        [key for key in sets if pair in sets[key] and not any(pair in sets[c] for c in below[key])]
        for pair in pairs.tolist()
    ]
    at = _positions(leaves.tolist(), sets, edges)
    order = np.argsort([np.mean([at[key][0] for key in home]) for home in homes], kind="stable")
    pairs, homes, x = pairs[order], [homes[row] for row in order], _evenly_spaced(len(pairs))
    lines = [(*at[child], *at[parent]) for child, parent in edges]
    lines += [(x[row], 0.0, *at[key]) for row, home in enumerate(homes) for key in home]

    owners = read_keys(stages.evidence, stages.evidence.signatures.multi_read[focus.signatures])
    members = {
        key: set(owners[focus.signatures.searchsorted(list(s))].tolist()) for key, s in sets.items()
    }
    reads = owners[focus.signatures.searchsorted(pairs)]
    names, colors = read_marks(stages, stages.evidence.signatures.multi_read[pairs])
    chances = stages.posterior.signature_probability[pairs]
    dots = {"x": x, "y": 0 * x, "color": colors, "fill_alpha": 0.1 + 0.9 * chances, KEY: reads}
    dots[TIP] = [f"{name}\nprobability {chance(p)}" for name, p in zip(names, chances, strict=True)]
    nodes = _nodes(focus, members, at, dict(zip(leaves.tolist(), probability, strict=True)))
    holds = np.array([read in each for each in members.values()], bool)
    lit = {
        name: np.r_[np.asarray(nodes[name])[holds] + extra, values[reads == read]]
        for name, values, extra in (("x", x, 0), ("y", 0 * x, 0), ("size", 15 + 0 * x, 9))
    }
    labels = {"x": _evenly_spaced(len(leaves)), "y": np.full(len(leaves), 1.26)}
    text = {"text_font_size": "11px", "text_align": "center", "text_baseline": "middle"}
    ends = dict(zip(("x0", "y0", "x1", "y1"), np.reshape(lines, (-1, 4)).T.copy(), strict=True))
    return Chart(
        {
            "edges": Layer("segment", ends, {"color": GREY, "alpha": 0.35}),
            "reads": Layer("scatter", dots, {"size": 8}),
            "nodes": Layer("scatter", nodes, {"line_width": 2}),
            "counts": Layer(
                "text",
                {"x": nodes["x"], "y": nodes["y"], "text": [str(len(s)) for s in members.values()]},
                {**text, "text_color": "white", "text_font_style": "bold"},
            ),
            "probabilities": Layer(
                "text",
                labels | {"text": ["" if np.isnan(p) else chance(p) for p in probability]},
                {**text, "text_color": GREY},
            ),
            "lit": Layer(
                "scatter", lit, {"fill_alpha": 0, "line_color": SELECTION, "line_width": 2.5}
            ),
        },
        x=Axis("", -0.02, 1.02),
        y=Axis("", -0.12, 1.38),
        legend={"likely node": GREEN, "other node": GREY, "this call": RED},
        bare=True,
    )


def _leaves(focus: Focus) -> tuple[Integers, Floats]:
    """The call's leaf and its likeliest neighbours, with the probability of each.

    Under the diploid model that is of the likeliest allele drawn from it, and NaN if none was.
    """
    stages = focus.stages
    if not len(focus.nodes):
        return np.empty(0, np.int64), np.empty(0)
    diagram, posterior = stages.diagram, stages.posterior
    is_reported = 1 if focus.record.name.text(0) in stages.calls.name.tolist() else np.nan
    if stages.settings.model == "paper":
        is_reported = np.nan
        by_node = node_probabilities(stages.evidence, diagram, posterior, stages.hyperparameters)
    else:
        by_node = np.full(len(diagram.nodes) + 1, np.nan)
        np.fmax.at(
            by_node,
            stages.candidates.alleles.node,
            allele_presence(stages.candidates, posterior),
        )
        by_node[stages.calls.allele.node] = 0
        np.fmax.at(by_node, stages.calls.allele.node, stages.calls.probability)
    by_node[focus.nodes] = np.fmax(by_node[focus.nodes], focus.record.probability[0] * is_reported)
    leaves = diagram.component_nodes.take(diagram.nodes.component[focus.nodes]).values
    sizes = diagram.nodes.signatures.lengths[leaves]
    ranks = np.lexsort((-sizes, -np.nan_to_num(by_node[leaves]), ~np.isin(leaves, focus.nodes)))
    leaves = np.sort(leaves[ranks[:MAX_NODES]])
    return leaves, by_node[leaves]


def _positions(
    leaves: list[int], sets: dict[int, frozenset[int]], edges: list[tuple[int, int]]
) -> dict[int, tuple[float, float]]:
    """Each set one level under the lowest that contains it. `sets` has the larger ones first."""
    parents = {key: [parent for child, parent in edges if child == key] for key in sets}
    depth: dict[int, int] = {}
    levels = defaultdict(list)
    for key in sets:
        depth[key] = 1 + max((depth[parent] for parent in parents[key]), default=-1)
        levels[depth[key]].append(key)
    at = {leaf: (x, 1.0) for leaf, x in zip(leaves, _evenly_spaced(len(leaves)), strict=True)}
    for level in range(1, len(levels)):
        keys = sorted(levels[level], key=lambda key: np.mean([at[p][0] for p in parents[key]]))
        y = 1 - level / len(levels)
        at |= {key: (x, y) for key, x in zip(keys, _evenly_spaced(len(keys)), strict=True)}
    return at


def _nodes(
    focus: Focus,
    sets: dict[int, set[int]],
    at: dict[int, tuple[float, float]],
    probability: dict[int, float],
) -> dict[str, Any]:
    fill = [blend(GREY, GREEN, np.nan_to_num(probability.get(key, 0))) for key in sets]
    kinds = {True: "can show one adjacency", False: "shared by the nodes above"}
    return {
        "x": np.array([at[key][0] for key in sets]),
        "y": np.array([at[key][1] for key in sets]),
        "size": np.array([28.0 if key in probability else 17.0 for key in sets]),
        "fill_color": fill,
        "line_color": [RED if key in focus.nodes else c for key, c in zip(sets, fill, strict=True)],
        TIP: [f"{counted(len(sets[key]), 'read')}, {kinds[key in probability]}" for key in sets],
    }


def _evenly_spaced(count: int) -> Floats:
    return (np.arange(count) + 0.5) / max(count, 1)
