"""Somatic junctions that belong together, and what kind of event they make."""

from collections.abc import Iterator
from enum import StrEnum
from itertools import pairwise

import numpy as np

from mbsv.inference.somatic.junctions import breakends
from mbsv.signatures.limits import FAR_APART, MAX_INSERTION
from mbsv.tables import NONE, Calls, CopyNumbers, Flags, Integers, Texts, VariantType, place_keys
from mbsv.tables.sets import connect

_TEMPLATE_OVERLAP = 50
"""A shorter stretch between two breakends is what repair copied or trimmed at one break."""
_RECIPROCAL_GAP = 10_000
_CLUSTER_CHANCE, _CLUSTER_REACH = 0.02, 100_000
"""Breakends are clustered if chance would put another so near this seldom, and within so far."""
_FEWEST_CLUSTERED = 3
_AT_EDGE = 1000
_Pairs = Iterator[tuple[int, int]]


class EventClass(StrEnum):
    """An event that is of several is named for the first."""

    AMPLICON = "amplicon"
    CLUSTER = "cluster"
    TEMPLATED_INSERTION = "templated_insertion"
    RECIPROCAL_TRANSLOCATION = "reciprocal_translocation"
    FOLD_BACK = "fold_back"


def with_rearrangements(
    calls: Calls, copies: CopyNumbers, ploidy: float, genome_size: int
) -> Calls:
    """With an event for each group of passing somatic calls. It is named after the first."""
    is_free = calls.passes & calls.is_somatic & (calls.event.lengths == 0)
    rows = np.flatnonzero(is_free & (calls.allele.type != VariantType.INS))
    if not len(rows):
        return calls
    graph = _Graph(calls.take(rows), copies)
    links = {
        EventClass.AMPLICON: graph.amplicons(ploidy),
        EventClass.CLUSTER: graph.clusters(genome_size),
        EventClass.TEMPLATED_INSERTION: graph.templated_insertions(),
        EventClass.RECIPROCAL_TRANSLOCATION: graph.reciprocal_translocations(),
        EventClass.FOLD_BACK: graph.fold_backs(),
    }
    found = [(rank, *pair) for rank, pairs in enumerate(links.values()) for pair in pairs]
    rank, first, second = np.array(found, np.int64).reshape(-1, 3).T
    group, kind = connect(len(rows), first, second), np.full(len(rows), len(links))
    np.minimum.at(kind, group[first], rank)
    leader = rows[np.unique(group, return_index=True)[1]]
    events, classes = calls.event.tolist(), calls.event_class.tolist()
    for row, own in zip(rows.tolist(), group.tolist(), strict=True):
        if kind[own] < len(links):
            events[row] = f"EVT_{calls.name.text(leader[own]).partition('_')[2]}"
            classes[row] = list(links)[kind[own]]
    return calls.replace(event=Texts.of(events), event_class=Texts.of(classes))


class _Graph:
    """Each method gives pairs of junctions that belong together. One may be an event by itself."""

    def __init__(self, calls: Calls, copies: CopyNumbers) -> None:
        self.calls, self.copies = calls, copies
        self.places, self.sides = breakends(calls.allele.junction)
        self.starts, self.ends = place_keys(copies.contig, (copies.start, copies.end))
        self.span = abs(self.places[1] - self.places[0])
        order = np.argsort(self.places, axis=None, kind="stable")
        self.end, self.owner = np.divmod(order, len(calls))
        self.place, self.side = self.places.ravel()[order], self.sides.ravel()[order]

    def amplicons(self, ploidy: float) -> _Pairs:
        """Junctions that join a run of segments with over twice the genome's copies."""
        is_high = np.append(self.copies.copies > 2 * ploidy + 0.5, False)
        is_first = np.append(True, self.starts[1:] != self.ends[:-1])[: len(self.starts)]
        run = np.cumsum(np.append(is_first, True) | ~is_high)
        segment = self._segment(self.place + self.side * _AT_EDGE)
        # A small change inside an amplicon is no part of its making.
        is_held = is_high[segment] & (self._segment(self.place - self.side * _AT_EDGE) != segment)
        for number in np.unique(run[segment[is_held]]):
            members = self.owner[is_held & (run[segment] == number)].tolist()
            yield from pairwise([members[0], *members])

    def clusters(self, genome_size: int) -> _Pairs:
        reach = min(_CLUSTER_REACH, _CLUSTER_CHANCE * genome_size / len(self.place))
        is_near = np.diff(self.place) <= reach
        first, second = self.owner[:-1][is_near], self.owner[1:][is_near]
        group = connect(len(self.calls), first, second)
        is_large = np.bincount(group)[group[first]] >= _FEWEST_CLUSTERED
        return zip(first[is_large].tolist(), second[is_large].tolist(), strict=True)

    def templated_insertions(self) -> _Pairs:
        """A short stretch that two junctions join at its two ends to places far from it."""
        for left, right, length in self._facing(MAX_INSERTION):
            if length > _TEMPLATE_OVERLAP and self.side[left] > 0:
                yield self.owner[left], self.owner[right]

    def reciprocal_translocations(self) -> _Pairs:
        """Two junctions that swap the arms at two breaks."""
        for left, right, length in self._facing(_RECIPROCAL_GAP):
            far = [(1 - self.end[each], self.owner[each]) for each in (left, right)]
            gap = (self.places[far[0]] - self.places[far[1]]) * self.sides[far[0]]
            is_break = self.side[left] < 0 or length <= _TEMPLATE_OVERLAP
            is_mutual = self.sides[far[0]] != self.sides[far[1]]
            if is_break and is_mutual and -_TEMPLATE_OVERLAP <= gap <= _RECIPROCAL_GAP:
                yield self.owner[left], self.owner[right]

    def fold_backs(self) -> _Pairs:
        """Each, with the next if the two enclose a gain, as breakage-fusion-bridge cycles leave."""
        is_fold = (self.calls.allele.type == VariantType.BND) & (self.span <= FAR_APART)
        rows = np.flatnonzero(is_fold & (self.sides[0] == self.sides[1]))
        rows = rows[np.argsort(self.places[0, rows], kind="stable")].tolist()
        yield from zip(rows, rows, strict=True)
        for left, right in pairwise(rows):
            edges = np.array([self.places[0, left] - _AT_EDGE, self.places[1, right] + _AT_EDGE])
            before, after = self._segment(edges)
            is_facing = self.sides[0, left] > 0 > self.sides[0, right] and before != NONE
            if is_facing and len(inside := self.copies.copies[before + 1 : max(after, 0)]):
                is_joined = (self.starts[before + 1 : after + 1] == self.ends[before:after]).all()
                if is_joined and inside.min() > self.copies.copies[[before, after]].max():
                    yield left, right

    def _facing(self, reach: int) -> Iterator[tuple[int, int, int]]:
        """Neighbouring breakends of two far-reaching junctions, that keep opposite sides."""
        is_far: Flags = (self.span > MAX_INSERTION) & (self.calls.allele.type != VariantType.INV)
        for left, right in pairwise(np.flatnonzero(is_far[self.owner]).tolist()):
            length = self.place[right] - self.place[left]
            is_opposite = self.side[left] != self.side[right]
            if length <= reach and is_opposite and self.owner[left] != self.owner[right]:
                yield left, right, length

    def _segment(self, places: Integers) -> Integers:
        """The segment that holds each place, or `NONE`."""
        row = self.starts.searchsorted(places, "right") - 1
        return np.where(places < np.append(self.ends, NONE)[row], row, NONE)
