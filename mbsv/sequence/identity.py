"""The one rule for whether two alleles are the same."""

import math
from typing import Any

import edlib
import numpy as np

from mbsv.genome.tandem_repeats import MAX_REPEAT
from mbsv.io.vcf_records import Bases
from mbsv.sequence.haplotypes import haplotype, sequence_of
from mbsv.tables import Allele, Flags, VariantType

SAME_SIZE = 0.7
"""Sizes within this ratio could be measurements of one allele."""
SIZE_TOLERANCE = 1 / 3
"""About the same range, as a share on each side of a size."""
CHANCE_EDITS = 0.33
"""Unrelated sequence aligns with over 0.4 edits to a base. The noisiest reads have half of that."""
OTHER_COPIES = 0.03
"""Edits per base by which the copies of a tandem repeat's unit usually differ, at the least."""
SAME_PLACE = 300
"""Bases by which callers differ in placing a junction, where no sequence can settle it."""
SMALL_VARIANTS = 20
"""Edits that small variants beside an allele account for: fewer than any structural one has."""
_SAME_IN_SD = 3


def are_alike(first: Any, second: Any, ratio: float = SAME_SIZE) -> Flags:
    """Whether two signed sizes, or arrays of them, could be of one allele."""
    first, second = 1.0 * first, 1.0 * second  # The squares of 32-bit columns would overflow.
    alike: Flags = first * second >= ratio * np.maximum(first**2, second**2)
    return alike


def distance(
    first: Allele, second: Allele, reference: Bases | None, *, is_rough: bool = False
) -> float:
    """How far apart two forms of one allele are, in bases. Infinite for different alleles.

    `is_rough` says that one came from another caller, which may place and size it less exactly
    than it states.
    """
    slack = first.slack + second.slack
    if not (first.is_linear and second.is_linear):
        pairs = [(a, b) for a in first.junctions for b in second.junctions if a[:3] == b[:3]]
        apart = min((max(abs(a.x - b.x), abs(a.y - b.y)) for a, b in pairs), default=math.inf)
        return apart if apart <= SAME_PLACE + slack else math.inf
    are_gains = VariantType.DEL not in (first.type, second.type)
    is_sized = not (first.is_open or second.is_open)
    is_alike = are_alike(first.size, second.size) if is_sized else are_gains
    if first.is_replacement and second.is_replacement:  # Their net changes may be next to nothing.
        is_alike = are_alike(first.y - first.x, second.y - second.x)
    if first.contig_x != second.contig_x or not is_alike:
        return math.inf
    shift, change = abs(first.x - second.x), abs(first.size - second.size)
    repeat = first.repeat or second.repeat
    room = max(0, -first.size, -second.size) + (repeat.end - repeat.start if repeat else 0)
    if reference is None or not (first.is_sequenced and second.is_sequenced):
        copied = max(0, first.x - first.y, second.x - second.y)
        reach = SAME_PLACE + slack + copied + (repeat.end - repeat.start if repeat else 0)
        return shift + change if shift <= reach else math.inf
    if shift > room + MAX_REPEAT:
        return math.inf
    ours, theirs = _haplotypes(first, second, reference)
    allowed = SMALL_VARIANTS + slack
    if is_rough:
        allowed += SMALL_VARIANTS + change
    if is_rough or first.sd or second.sd:
        # Noisy reads get inserted bases wrong, and cannot tell which copies of a repeat changed.
        doubtful = max(first.num_inserted, second.num_inserted, len(ours) * bool(repeat))
        allowed += round(CHANCE_EDITS * doubtful) + change * bool(repeat)
    return _edits(ours, theirs, allowed)


def could_be_displaced(first: Allele, second: Allele, reference: Bases | None) -> bool:
    """Whether an aligner could write one gain or loss as either: it only moves a gap along
    sequence that is alike at both places. True where that is not known, or costly to find."""
    is_known = first.is_sequenced and second.is_sequenced and not (first.repeat or second.repeat)
    if reference is None or not is_known or max(first.size, second.size) > MAX_REPEAT:
        return True
    ours, theirs = _haplotypes(first, second, reference)
    # Unrelated ones differ all along, or else by both of their gaps.
    doubtful = min(max(len(ours), len(theirs)), abs(first.size) + abs(second.size))
    allowed = SMALL_VARIANTS + abs(first.size - second.size) + round(CHANCE_EDITS * doubtful)
    return _edits(ours, theirs, allowed) < math.inf


def _haplotypes(first: Allele, second: Allele, reference: Bases) -> list[bytes]:
    """Over the interval that holds both."""
    start, end = min(first.x, second.x), max(first.y, second.y)
    return [
        sequence_of(haplotype(each, each.x - start, end - each.y), reference)
        for each in (first, second)
    ]


def _edits(ours: bytes, theirs: bytes, allowed: int) -> float:
    edits = max(len(ours), len(theirs))
    if ours and theirs:
        edits = edlib.align(ours, theirs, k=allowed)["editDistance"]
    return edits if 0 <= edits <= allowed else math.inf


def distance_between_samples(first: Allele, second: Allele, reference: Bases | None) -> float:
    """The same for two samples' alleles.

    A locus may have many alleles, so two are one only if their sizes agree as well as they are
    known. Outside repeats a place seldom mutates twice, and their bases need only be roughly alike.
    """
    if first.is_linear and second.is_linear and not (first.is_open or second.is_open):
        doubt = math.hypot(first.sd, second.sd, first.spread, second.spread)
        if abs(first.size - second.size) > _SAME_IN_SD * doubt + SMALL_VARIANTS / 4:
            return math.inf
    return distance(first, second, reference, is_rough=not (first.repeat or second.repeat))


def precedence(form: Allele) -> tuple[Any, ...]:
    """Sorts the forms of one allele, the best known first.

    Of an inversion's well measured forms the widest is right, as aligners run on into it.
    """
    is_measured = form.is_inversion and 0 < form.sd <= SMALL_VARIANTS
    doubt = (SMALL_VARIANTS, form.x - form.y) if is_measured else (form.sd, 0)
    return not (form.is_sequenced or form.is_inversion), doubt, form[:-1]
