"""Choosing rows by the hashes of their reads' names."""

import numpy as np

from mbsv.tables import Integers


def thinned(rows: Integers, groups: Integers, read_ids: Integers, most: int) -> Integers:
    """At most so many rows of each group, in order, chosen by the hashes of their names."""
    order = np.lexsort((read_ids, groups))
    rank = np.arange(len(rows)) - np.searchsorted(groups[order], groups[order])
    return rows[np.sort(order[rank < most])]
