"""Kernels over the paths through a read's segments. A path has a bit for each that it holds."""

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Flags, Floats, Integers

MIN_OVERHANG = 100
"""The paper's h: of two alignments that overlap in the read, each must stick out this far."""
MIN_COVERAGE = 0.8
"""The share of its read that a chain must reach over."""
MAX_CHAINS = 16
"""Candidate mappings kept for a read. Those past it explain far fewer of its bases."""
MAX_SEGMENTS = 64
"""Alignments of one read that are chained, longest first."""
_ERROR_COST = 2
"""Chains are ranked by bases aligned, less this many for each edit."""
_LONGEST_TANDEM = 50_000
"""A read that steps further back than this has moved to another place."""
_SITE_DELETION = 100
"""Insertions come with a target site duplication, or with a deletion up to about this size."""

_START, _END, _ERRORS = range(3)
_WHOLE = MAX_SEGMENTS
"""The list of finished paths, which follows the lists of those that end at each segment."""


@kernel
def find_paths(segments: Integers, offsets: Integers, found: Integers) -> int:
    """Fill `found` with the read and path of each read's best chains, and return their number.

    `segments` has rows of read start, read end and edits, by read and then by start. Algorithm 7
    lists every path, and their number is exponential. Keeping only the best few that end at each
    segment gives the same best few overall.
    """
    paths = np.empty((_WHOLE + 1, MAX_CHAINS), np.int64)
    scores = np.empty((_WHOLE + 1, MAX_CHAINS), np.float64)
    sizes = np.empty(_WHOLE + 1, np.int64)
    before = np.empty(MAX_SEGMENTS, np.int64)
    count = 0
    for read in range(len(offsets) - 1):
        own = segments[offsets[read] : offsets[read + 1]]
        followed = reach = sizes[_WHOLE] = 0
        for last in range(len(own)):
            indirect = before[last] = sizes[last] = 0
            for other in range(last):
                if _can_follow(own[other], own[last]):
                    before[last] |= 1 << other
                    indirect |= before[other]
            if not before[last]:
                _offer(own, 1 << last, last, paths, scores, sizes)
            for other in range(last):
                for rank in range(sizes[other] * ((before[last] & ~indirect) >> other & 1)):
                    _offer(own, paths[other, rank] | 1 << last, last, paths, scores, sizes)
            followed |= before[last]
            # Bases that align nowhere are no reason to prefer one chain, or to reject them all.
            reach = max(reach, own[last, _END] - own[0, _START])
        for last in range(len(own)):
            for path in paths[last, : sizes[last] * (~followed >> last & 1)]:
                first = 0
                while not path >> first & 1:
                    first += 1
                if own[last, _END] - own[first, _START] >= MIN_COVERAGE * reach:
                    _offer(own, path, _WHOLE, paths, scores, sizes)
        for path in paths[_WHOLE, : sizes[_WHOLE]]:
            found[count, 0], found[count, 1] = read, path
            count += 1
    return count


@kernel
def _can_follow(first: Integers, second: Integers) -> bool:
    overhang = min(second[_START] - first[_START], second[_END] - first[_END])
    return bool(first[_END] <= second[_START] or overhang >= MIN_OVERHANG)


@kernel
def _offer(
    segments: Integers, path: int, to: int, paths: Integers, scores: Floats, sizes: Integers
) -> None:
    """Put a path in its place in a list of the best, behind its equals."""
    aligned = total = errors = end = 0
    for number in range(len(segments)):
        if path >> number & 1:
            aligned += segments[number, _END] - max(segments[number, _START], end)
            end = segments[number, _END]
            total += end - segments[number, _START]
            errors += segments[number, _ERRORS]
    score = aligned - _ERROR_COST * np.rint(errors * aligned / max(1, total))
    rank = sizes[to]
    sizes[to] = min(rank + 1, MAX_CHAINS)
    while rank and scores[to, rank - 1] < score:
        if rank < MAX_CHAINS:
            paths[to, rank], scores[to, rank] = paths[to, rank - 1], scores[to, rank - 1]
        rank -= 1
    if rank < MAX_CHAINS:
        paths[to, rank], scores[to, rank] = path, score


@kernel
def find_steps(entries: Integers, exits: Integers, offsets: Integers, goals: Integers) -> None:
    """Write, for each segment from which its chain takes a step, the segment that it steps to.

    Entries and exits are places that rise along a segment, and lie far apart between strands.
    """
    for chain in range(len(offsets) - 1):
        first, end = offsets[chain], offsets[chain + 1]
        while first < end - 1:
            goals[first] = first + 1
            for other in range(first + 1, end):
                step_back = _SITE_DELETION if other == first + 1 else _LONGEST_TANDEM
                skipped = entries[other] - exits[first]
                if exits[other] > exits[first] and -step_back <= skipped <= _SITE_DELETION:
                    goals[first] = other
                    break
            first = goals[first]


@kernel
def disown(
    claims: Integers, siblings: Integers, offsets: Integers, middles: Floats, is_kept: Flags
) -> None:
    """In turn, each claim's segment drops its siblings centred in an interval of the read.

    `claims` has rows of segment, start and end. A segment that has been dropped drops no other.
    """
    for claim in range(len(claims)):
        if is_kept[claims[claim, 0]]:
            for segment in siblings[offsets[claim] : offsets[claim + 1]]:
                if claims[claim, 1] < middles[segment] < claims[claim, 2]:
                    is_kept[segment] = False
