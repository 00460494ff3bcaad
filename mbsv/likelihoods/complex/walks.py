"""Haplotypes as walks through the blocks of a locus.

Block 0 is the left flank, blocks 1 to n are a, b, c and so on, and block n + 1 is the right flank.
A step is `2 * block`, plus 1 if the block is inverted. A walk is the `bytes` of its steps, so that
it hashes and a read's path can be searched for in it. A haplotype walks from flank to flank.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from string import ascii_lowercase

from mbsv.sequence.haplotypes import Part, Segment

Walk = bytes
Structure = tuple[Walk, ...]
"""One haplotype for each copy of the genome."""

MAX_BLOCKS = 16
"""Bounds the search, and leaves letters to spare."""

_OTHER_STRAND = bytes(step ^ 1 for step in range(256))


def reference_walk(num_blocks: int) -> Walk:
    return bytes(range(0, 2 * num_blocks + 4, 2))


def flip(walk: Walk) -> Walk:
    """The same DNA, read along its other strand."""
    return walk[::-1].translate(_OTHER_STRAND)


def canonical(walk: Walk) -> Walk:
    return min(walk, flip(walk))


def is_novel(before: int, after: int) -> bool:
    """Whether the reference lacks the junction between two steps."""
    return after - before != (-2 if before & 1 else 2)


@cache
def junction_of(before: int, after: int) -> Walk:
    return canonical(bytes([before, after]))


def novel_junctions(walk: Walk) -> list[Walk]:
    return [junction_of(a, b) for a, b in pairwise(walk) if is_novel(a, b)]


def block_copies(haplotype: Walk) -> list[int]:
    steps = range(2, haplotype[-1], 2)
    return [haplotype.count(step) + haplotype.count(step + 1) for step in steps]


def exit_cut(step: int) -> int:
    """The cut at which a step leaves its block. Cut i lies between blocks i and i + 1."""
    return step // 2 - (step & 1)


def entry_cut(step: int) -> int:
    return exit_cut(step ^ 1)


def intervals(walk: Walk) -> Iterator[Walk]:
    """The pieces of a walk between its novel junctions."""
    start = 0
    for end, steps in enumerate(pairwise(walk), 1):
        if is_novel(*steps):
            yield walk[start:end]
            start = end
    yield walk[start:]


def junctions_in(haplotypes: Sequence[Walk]) -> set[Walk]:
    return {junction for walk in haplotypes for junction in novel_junctions(walk)}


def used_cuts(haplotypes: Sequence[Walk]) -> list[int]:
    """The cuts at which any of these haplotypes breaks the reference."""
    return sorted({cut for a, b in junctions_in(haplotypes) for cut in (exit_cut(a), entry_cut(b))})


def undisturbed_blocks(structure: Sequence[Walk]) -> list[int]:
    """Blocks that each haplotype passes once and forwards, with nothing carried across them."""

    def divides(block: int, walk: Walk) -> bool:
        before, found, after = walk.partition(bytes([2 * block]))
        return bool(found) and max(before) < 2 * block and min(after) > 2 * block + 1

    blocks = range(1, structure[0][-1] // 2)
    return [block for block in blocks if all(divides(block, walk) for walk in structure)]


def keep_cuts(walk: Walk, kept: Sequence[int]) -> Walk:
    """The haplotype in the blocks between the `kept` cuts, among which are all of its own."""
    first_blocks = {cut + 1: block for block, cut in enumerate([-1, *kept])}
    return bytes(2 * first_blocks[s // 2] + (s & 1) for s in walk if s // 2 in first_blocks)


def spell(structure: Structure) -> str:
    """SVelter's notation, as in `ab^a/ab`."""
    return "/".join(
        "".join(ascii_lowercase[step // 2 - 1] + "^" * (step & 1) for step in walk[1:-1])
        for walk in structure
    )


def parse(text: str, num_blocks: int) -> Structure:
    """The structure that `spell` writes so."""
    letters = ascii_lowercase[:num_blocks]
    if not letters or not re.fullmatch(rf"(?:[{letters}]\^?|/)*", text):
        raise ValueError(f"{text!r} is not a structure of {num_blocks} blocks")
    walks = []
    for word in text.split("/"):
        steps = [2 * letters.index(s[0]) + len(s) + 1 for s in re.findall(r".\^?", word)]
        walks.append(bytes([0, *steps, 2 * num_blocks + 2]))
    return tuple(walks)


def segments_of(walk: Walk, contig: int, cuts: Sequence[int], flank: int = 0) -> list[Part]:
    edges = [max(0, cuts[0] - flank), *cuts, cuts[-1] + flank]
    return [Segment(contig, edges[s // 2], edges[s // 2 + 1], bool(s & 1)) for s in walk]


def deletions(walk: Walk) -> list[Walk]:
    """The haplotype less each run of its blocks."""
    return [walk[:start] + walk[end:] for start, end in _runs(walk)]


def inversions(walk: Walk) -> list[Walk]:
    return [walk[:start] + flip(walk[start:end]) + walk[end:] for start, end in _runs(walk)]


def insertions(walk: Walk, block: int) -> list[Walk]:
    """The haplotype with `block` put at each place, either way round, as a copy or as a move."""
    without = [walk[:at] + walk[at + 1 :] for at, step in enumerate(walk) if step // 2 == block]
    return [
        host[:at] + bytes([step]) + host[at:]
        for host in (walk, *without)
        for at in range(1, len(host))
        for step in (2 * block, 2 * block + 1)
    ]


def duplications(walk: Walk) -> list[Walk]:
    """The haplotype with a copy of each run of its blocks inserted next to that run."""
    return [walk[:end] + walk[start:] for start, end in _runs(walk)]


def _runs(walk: Walk) -> Iterator[tuple[int, int]]:
    return ((start, end) for end in range(2, len(walk)) for start in range(1, end))
