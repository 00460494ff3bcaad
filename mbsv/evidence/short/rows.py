"""Choosing rows by the hashes of their reads' names."""

import numpy as np

from mbsv.tables import Flags, Integers


def is_among(values: Integers, ordered: Integers) -> Flags:
    """`np.isin`, without its sort."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    found: Flags = ordered.take(ordered.searchsorted(values), mode="clip") == values
    return found


def thinned(rows: Integers, groups: Integers, read_ids: Integers, most: int) -> Integers:
    """At most so many rows of each group, in order, chosen by the hashes of their names."""
    order = np.lexsort((read_ids, groups))
    rank = np.arange(len(rows)) - np.searchsorted(groups[order], groups[order])
    return rows[np.sort(order[rank < most])]
