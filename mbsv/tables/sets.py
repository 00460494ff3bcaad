"""Families of sets: who belongs to which, what they connect, and how few of them cover all."""

import heapq

import numpy as np

from mbsv.jit import kernel
from mbsv.tables.columns import NONE, Flags, Floats, Integers, Ragged, offsets_of


def memberships(sets: Ragged, num_items: int) -> Ragged:
    """Row i lists, in order, the sets that hold item i."""
    places = Ragged.grouping(sets.values, num_items)
    return places.with_values(sets.owners[places.values])


def restrict(sets: Ragged, kept: Flags) -> Ragged:
    """The same sets with only the kept items, which keep their numbers."""
    stays = kept[sets.values]
    return Ragged(sets.values[stays], offsets_of(stays)[sets.offsets])


def distinct(owners: Integers, items: Integers, num_sets: int) -> Ragged:
    """Row i lists, in order and once each, the items whose owner is i."""
    keys = np.sort(owners.astype(np.int64) << 32 | items)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    lengths = np.bincount(keys >> 32, minlength=num_sets)
    return Ragged((keys & 0xFFFFFFFF).astype(np.int32), offsets_of(lengths))


def is_among(values: Integers, ordered: Integers) -> Flags:
    """`np.isin`, without its sort."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    found: Flags = ordered.take(ordered.searchsorted(values), mode="clip") == values
    return found


def ranks(groups: Integers, scores: Floats) -> Integers:
    """Each one's place in its group, from the highest score down."""
    order = np.lexsort((-scores, groups))
    places = np.arange(len(order)) - groups[order].searchsorted(groups[order])
    return np.asarray(places[np.argsort(order)])


def connect(num_items: int, first: Integers, second: Integers) -> Integers:
    """Connected components, numbered by first item, where `first[i]` joins `second[i]`."""
    root = np.arange(num_items, dtype=np.int32)
    while len(first):
        # Hanging each root under its least neighbour takes a logarithmic number of rounds.
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second).astype(np.int32))
        while not np.array_equal(above := root[root], root):
            root = above
        first, second = root[first], root[second]
        apart = first != second
        first, second = first[apart], second[apart]
    numbers: Integers = np.cumsum(root == np.arange(num_items), dtype=np.int32)[root] - 1
    return numbers


def connect_sets(sets: Ragged, num_items: int) -> Integers:
    """Each item's connected component, where the items of a set are connected."""
    return connect(num_items, sets.values[sets.offsets[sets.owners]], sets.values)


def greedy_cover(sets: Ragged, group_offsets: Integers, wanted: Flags) -> Integers:
    """The set that takes each wanted item, largest remainder first and then lowest number.

    `group_offsets` cuts the sets into runs that share no item. Other items get `NONE`.
    """
    holders = memberships(sets, len(wanted))
    remaining = np.bincount(sets.owners[wanted[sets.values]], minlength=len(sets))
    taker = np.full(len(wanted), NONE, np.int32)
    _take_greedily(
        (sets.values, sets.offsets),
        (holders.values, holders.offsets),
        group_offsets,
        wanted.copy(),
        remaining,
        taker,
    )
    return taker


@kernel
def _take_greedily(
    sets: tuple[Integers, Integers],
    holders: tuple[Integers, Integers],
    group_offsets: Integers,
    wanted: Flags,
    remaining: Integers,
    taker: Integers,
) -> None:
    (items, item_offsets), (holder_sets, holder_offsets) = sets, holders
    for group in range(len(group_offsets) - 1):
        # Remainders only fall, so a set that comes up with its own is the largest.
        queue = [(-remaining[n], n) for n in range(group_offsets[group], group_offsets[group + 1])]
        heapq.heapify(queue)
        while queue:
            key, best = heapq.heappop(queue)
            if remaining[best] != -key:
                if remaining[best]:
                    heapq.heappush(queue, (-remaining[best], best))
                continue
            for item in items[item_offsets[best] : item_offsets[best + 1]]:
                if wanted[item]:
                    wanted[item], taker[item] = False, best
                    for holder in holder_sets[holder_offsets[item] : holder_offsets[item + 1]]:
                        remaining[holder] -= 1
