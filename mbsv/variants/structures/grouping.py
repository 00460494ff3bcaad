"""Calls gathered into loci, and the choice of the loci whose reads are worth a second look."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mbsv.tables import NONE, Calls, Experiment, Integers, VariantType
from mbsv.variants.structures.cuts import MIN_BLOCK, add_cuts
from mbsv.variants.structures.dots import Piece
from mbsv.variants.structures.haplotypes import MAX_BLOCKS

LINK_DISTANCE = 5000
"""Most complex events keep their breakpoints this close, and few unrelated variants do."""
MAX_FILLED_SPAN = 20_000
"""What lies between the ends of a longer adjacency has nothing to do with it."""
MAX_UNCERTAINTY = 1000
"""A call that is placed more loosely cannot cut a block."""
MIN_PAIRS = 2
SOLID_PAIRS = 3
SOLID_SHARE = 0.15
"""Of the expected support. A junction with this much is real, even if its call is doubtful."""
TANDEM_SLACK = 60


class Adjacency(NamedTuple):
    """A call, as far as structures go."""

    name: str
    type: VariantType
    contig: int
    x: int
    y: int
    size: int
    uncertainty: int
    row: int
    locus: int
    ploidy: int
    passes: bool
    is_solid: bool
    source: tuple[Piece, ...]
    """The neighbouring pieces that its inserted bases copy."""

    @property
    def breakpoints(self) -> list[int]:
        return [self.x, self.y, *(end for piece in self.source for end in piece.span)]

    @property
    def is_tandem_copy(self) -> bool:
        """An insertion that is one more copy of the bases around it."""
        if self.type != VariantType.INS or not 0 < len(self.source) <= 2:
            return False
        low, high = self.extent
        is_forward = not any(piece.is_inverted for piece in self.source)
        return is_forward and abs(high - low - self.size) <= TANDEM_SLACK

    @property
    def extent(self) -> tuple[int, int]:
        return min(self.breakpoints), max(self.breakpoints)

    def reach(self, margin: int) -> list[tuple[int, int]]:
        """The stretches that it concerns, widened by `margin`."""
        low, high = self.extent
        if high - low <= MAX_FILLED_SPAN:
            return [(low - margin, high + margin)]
        return [(end - margin, end + margin) for end in self.breakpoints]


def eligible_calls(calls: Calls) -> Integers:
    """Calls within one contig, other than changes in the length of a tandem repeat."""
    allele, junction = calls.allele, calls.allele.junction
    is_eligible = (junction.contig_x == junction.contig_y) & ~junction.is_open
    is_eligible &= (allele.repeat[:, 0] == NONE) | ~junction.is_linear
    is_eligible &= calls.passes | (allele.pairs.lengths >= MIN_PAIRS)
    return np.flatnonzero(is_eligible & (_uncertainty(calls) <= MAX_UNCERTAINTY))


def adjacencies(
    calls: Calls,
    rows: Integers,
    sources: Mapping[int, Sequence[Piece]],
    experiments: Sequence[Experiment],
) -> list[Adjacency]:
    """Of these calls, all but the insertions of foreign bases, which rearrange no block."""
    allele, junction = calls.allele, calls.allele.junction
    needed = max(SOLID_PAIRS, SOLID_SHARE * sum(e.expected_support for e in experiments))
    is_solid = calls.passes | (allele.pairs.lengths >= needed)
    size = abs(np.where(junction.is_linear, junction.size, junction.y - junction.x))
    columns = np.column_stack(
        [junction.contig_x, junction.x, junction.y, size, _uncertainty(calls)]
    )
    passes = calls.passes
    return [
        Adjacency(
            calls.name.text(row),
            VariantType(allele.type[row]),
            *columns[row].tolist(),
            row=row,
            locus=int(allele.locus[row]),
            ploidy=int(calls.ploidy[row]),
            passes=bool(passes[row]),
            is_solid=bool(is_solid[row]),
            source=tuple(sources.get(row, ())),
        )
        for row in rows.tolist()
        if allele.type[row] != VariantType.INS or row in sources
    ]


def link(members: Sequence[Adjacency], distance: int = LINK_DISTANCE) -> Iterator[list[Adjacency]]:
    """Groups that hold a solid call. One with too many breakpoints is split at its wider gaps."""
    for group in _components(members, distance):
        solid = [member for member in group if member.is_solid]
        if len(add_cuts([], (end for m in solid for end in m.breakpoints))) <= MAX_BLOCKS:
            if solid:
                yield group
        elif distance > MIN_BLOCK:
            yield from link(group, distance // 2)


def merge_stretches(stretches: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(stretches):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def lone_variant(group: Sequence[Adjacency]) -> Adjacency | None:
    """The group's one call, if that looks like a plain deletion, duplication or inversion."""
    lead = max(group, key=lambda member: (member.passes, member.is_solid))
    others = [m for m in group if m is not lead and (m.passes or m.locus != lead.locus)]
    if any(other.is_solid or _shares_breakpoint(other, lead) for other in others):
        return None
    if lead.type == VariantType.INV:
        is_plain = lead.uncertainty <= MIN_BLOCK
    else:
        is_plain = lead.is_tandem_copy if lead.source else lead.type != VariantType.BND
    return lead if is_plain else None


def _shares_breakpoint(one: Adjacency, other: Adjacency) -> bool:
    """Whether two calls meet at one end only, and so are no rival accounts of one junction."""
    slack = MIN_BLOCK + one.uncertainty + other.uncertainty
    meets = [any(abs(end - far) <= slack for far in other.breakpoints) for end in one.breakpoints]
    return any(meets) and not all(meets)


def _components(members: Sequence[Adjacency], distance: int) -> list[list[Adjacency]]:
    parents = list(range(len(members)))

    def root(number: int) -> int:
        while parents[number] != number:
            parents[number] = parents[parents[number]]
            number = parents[number]
        return number

    stretches = sorted(
        (member.contig, *stretch, number)
        for number, member in enumerate(members)
        for stretch in member.reach(distance // 2)
    )
    reached, previous = (NONE, 0), 0
    for contig, start, end, number in stretches:
        if (contig, start) <= reached:
            parents[root(number)] = root(previous)
        reached, previous = max(reached, (contig, end)), number
    groups: dict[int, list[Adjacency]] = {}
    for number, member in enumerate(members):
        groups.setdefault(root(number), []).append(member)
    return list(groups.values())


def _uncertainty(calls: Calls) -> Integers:
    allele = calls.allele
    widths = np.maximum(np.ptp(allele.x_range, axis=1), np.ptp(allele.y_range, axis=1))
    return np.asarray((widths - allele.homology).clip(0))
