"""How discordant pairs cluster."""

from dataclasses import dataclass

import numpy as np

from mbsv.tables.columns import Integers, Ragged, Table, Texts, column, nested, ragged, texts
from mbsv.tables.evidence import Trapezoids


class Nodes(Table):
    """The diagram's leaves, sorted by component: maximal sets of pairs that share a point."""

    component: Integers = column(np.int32)
    pairs: Ragged = ragged()
    region: Trapezoids = nested(Trapezoids)
    """The intersection of those pairs' trapezoids."""
    name: Texts = texts(default="")
    """Set only where the clusters came named, from the original program's files."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagram:
    """Inner nodes matter only to the eye, so they are derived when a component is drawn."""

    nodes: Nodes
    pair_component: Integers
    """Each pair's connected component."""
    component_pairs: Ragged
    component_nodes: Ragged
