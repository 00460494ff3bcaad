"""How signatures cluster."""

from dataclasses import dataclass

import numpy as np

from mbsv.tables.columns import Integers, Ragged, Table, Texts, column, nested, ragged, texts
from mbsv.tables.evidence import Trapezoids


class Nodes(Table):
    """The diagram's leaves, sorted by component: maximal sets of signatures that share a point."""

    component: Integers = column(np.int32)
    signatures: Ragged = ragged()
    region: Trapezoids = nested(Trapezoids)
    """The intersection of those signatures' trapezoids."""
    name: Texts = texts(default="")
    """Set only where the clusters came named, from the original program's files."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagram:
    """Inner nodes matter only to the eye, so they are derived when a component is drawn."""

    nodes: Nodes
    signature_component: Integers
    """Each signature's connected component."""
    component_signatures: Ragged
    component_nodes: Ragged
