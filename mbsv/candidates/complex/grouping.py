"""Calls gathered into loci, and the choice of the loci whose reads are worth a second look."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from mbsv.candidates.complex.adjacencies import Adjacency
from mbsv.genome.intervals import overlapping_runs
from mbsv.likelihoods.complex.cuts import MIN_BLOCK, add_cuts
from mbsv.likelihoods.complex.walks import MAX_BLOCKS
from mbsv.tables import place_keys
from mbsv.tables.sets import connect_sets

LINK_DISTANCE = 5000
"""Most complex events keep their breakpoints this close, and few unrelated variants do."""


def link(
    members: Sequence[Adjacency], distance: int = LINK_DISTANCE, tallies: Counter[str] | None = None
) -> Iterator[list[Adjacency]]:
    """Groups that hold a solid call. One with too many breakpoints is split at its wider gaps."""
    for group in _components(members, distance):
        ends = [end for member in group if member.is_solid for end in member.breakpoints]
        if len(ends) <= MAX_BLOCKS or len(add_cuts([], ends)) <= MAX_BLOCKS:
            if ends:
                yield group
            continue
        if tallies is not None:
            tallies["loci with too many blocks for one structure"] += 1
        if distance > MIN_BLOCK:
            yield from link(group, distance // 2)


def set_apart(
    members: Sequence[Adjacency], least: float
) -> tuple[list[Adjacency], list[Adjacency]]:
    """The calls to link, and those that are below `least` bases and touch no other's breakpoint.

    Read pairs say little of so small a change, so its call knows more than a search could.
    """
    linked, apart = list[Adjacency](), list[Adjacency]()
    for group in _components(members, 2 * MIN_BLOCK):
        is_small = all(member.size < least for member in group)
        (apart if is_small else linked).extend(group)
    return linked, apart


def lone_variant(group: Sequence[Adjacency]) -> Adjacency | None:
    """The group's one call, if that looks like a plain deletion, duplication or inversion."""
    lead = max(group, key=lambda member: (member.is_likely, member.is_solid))
    others = [m for m in group if m is not lead and (m.is_likely or m.locus != lead.locus)]
    if any(other.is_solid or _shares_breakpoint(other, lead) for other in others):
        return None
    return lead if lead.is_plain else None


def _shares_breakpoint(one: Adjacency, other: Adjacency) -> bool:
    """Whether two calls meet at one end only, and so are no rival accounts of one junction."""
    slack = MIN_BLOCK + one.allele.slack + other.allele.slack
    meets = [any(abs(end - far) <= slack for far in other.breakpoints) for end in one.breakpoints]
    return any(meets) and not all(meets)


def _components(members: Sequence[Adjacency], distance: int) -> list[list[Adjacency]]:
    reached = [
        (number, member.allele.contig_x, *interval)
        for number, member in enumerate(members)
        for interval in member.reach(distance // 2)
    ]
    owner, contig, start, end = np.array(reached, np.int64).reshape(-1, 4).T
    runs = overlapping_runs(*place_keys(contig, (start, end)))
    labels = connect_sets(runs.with_values(owner[runs.values]), len(members))
    groups: dict[int, list[Adjacency]] = {}
    for label, member in zip(labels.tolist(), members, strict=True):
        groups.setdefault(label, []).append(member)
    return list(groups.values())
