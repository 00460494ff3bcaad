"""A structure as the plain variants that a VCF can hold."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mbsv.likelihoods.complex.walks import Structure, Walk, intervals, is_novel
from mbsv.tables import VariantType


class Edit(NamedTuple):
    """A change to the interval between two cuts, given by their numbers."""

    type: VariantType
    start: int
    end: int
    added: Walk = b""
    """What an insertion or a duplication adds."""


def edits_of(haplotype: Walk, lengths: Sequence[int]) -> list[Edit]:
    """Edits that turn the reference into the haplotype and leave the most bases where they are."""
    edits = []
    kept = _backbone(haplotype, lengths)
    for left, right in pairwise(kept):
        start, end = haplotype[left] // 2, haplotype[right] // 2 - 1
        edits += _replacement(start, end, haplotype[left + 1 : right], lengths)
    return edits


def classify(structure: Structure, lengths: Sequence[int]) -> str:
    """The kinds of change in the paper's terms, such as `DEL+INV`."""
    kinds, is_dispersed = set(), False
    for haplotype in structure:
        blocks = [step // 2 for step in haplotype]
        copies = [blocks.count(block) for block in range(len(lengths) + 2)]
        inserted = [e.added for e in edits_of(haplotype, lengths) if e.type == VariantType.INS]
        present = {
            "DEL": min(copies) == 0,
            "DUP": max(copies) > 1,
            "INV": any(step & 1 for step in haplotype),
            "TRA": any(copies[step // 2] == 1 for added in inserted for step in added),
        }
        kinds |= {kind for kind, is_present in present.items() if is_present}
        is_dispersed |= bool(inserted)
    return "DUP:DISPERSED" if kinds == {"DUP"} and is_dispersed else "+".join(sorted(kinds))


def _backbone(haplotype: Walk, lengths: Sequence[int]) -> list[int]:
    """The positions of the heaviest series of steps that keeps the reference's order."""
    best: dict[int, tuple[int, list[int]]] = {0: (0, [0])}
    for at, step in enumerate(haplotype[1:], 1):
        if step & 1:
            continue
        # Of two copies, the one that continues its neighbour is the original.
        weight, series = max(
            (weight + (before == at - 1 and not is_novel(haplotype[before], step)), series)
            for before, (weight, series) in best.items()
            if haplotype[before] < step
        )
        best[at] = weight + len(haplotype) * [0, *lengths, 0][step // 2], [*series, at]
    return best[len(haplotype) - 1][1]


def _replacement(start: int, end: int, steps: Walk, lengths: Sequence[int]) -> list[Edit]:
    """The edits that put `steps` in the place of the blocks between two cuts."""
    inverted = bytes(step if step & 1 and start < step // 2 <= end else 0 for step in steps)
    runs = [run for run in intervals(inverted) if any(run)]
    if runs:
        run = max(runs, key=lambda run: sum(lengths[step // 2 - 1] for step in run if step))
        run = run.replace(b"\0", b"")
        before, _, after = steps.partition(run)
        low, high = run[-1] // 2 - 1, run[0] // 2
        return [
            *_replacement(start, low, before, lengths),
            Edit(VariantType.INV, low, high),
            *_replacement(high, end, after, lengths),
        ]
    edits = [Edit(VariantType.DEL, start, end)] if start < end else []
    units = set(intervals(steps))
    if steps and len(units) == 1 and not steps[0] & 1:
        low, high = steps[0] // 2 - 1, steps[-1] // 2
        if high == start or low == end:
            return sorted([*edits, Edit(VariantType.DUP, low, high, steps)], key=lambda e: e.start)
    return [*edits, Edit(VariantType.INS, end, end, steps)] if steps else edits
