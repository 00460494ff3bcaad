"""What is dropped before the posterior, which would reject it. Each rule counts what it drops."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from mbsv.candidates.loci import UNRESOLVED
from mbsv.genome.gaps import touches_gap
from mbsv.io.reference import Reference
from mbsv.signatures.limits import FAR_APART, are_farther
from mbsv.signatures.support import have_low_support
from mbsv.tables import Alleles, Evidence, Flags, Platform, Ragged, Signal

LONE = "junctions of one read, where a variant would have more"
_DEEP = 16
"""At this depth a heterozygous allele has one read or none 0.3% of the time."""


def prefilter(
    evidence: Evidence, alleles: Alleles, reference: Reference | None, dropped: Counter[str]
) -> Alleles:
    rules: dict[str, Callable[[Alleles], Flags]] = {
        LONE: lambda left: ~could_be_real(evidence, left.signatures, by_depth=True),
        "weak junctions between distant places": lambda left: _are_weak_and_far(evidence, left),
        "junctions at gaps in the reference": lambda left: touches_gap(left.junction, reference),
    }
    for reason, rule in rules.items():
        is_dropped = rule(alleles)
        dropped[reason] += int(is_dropped.sum())
        alleles = alleles.take(~is_dropped)
    return alleles


def could_be_real(evidence: Evidence, groups: Ragged, *, by_depth: bool) -> Flags:
    """Groups with two signatures or more, or one where a variant may well have no second read."""
    is_kept: Flags = groups.lengths > 1
    lone = np.flatnonzero(~is_kept)
    signature = groups.values[groups.offsets[lone]]
    experiment = evidence.signature_experiment[signature]
    is_long = np.array([not each.platform.is_short for each in evidence.experiments])[experiment]
    if by_depth:
        junction = evidence.signatures.junction
        beside = (junction.x[signature] + step * UNRESOLVED * 2 for step in (-1, 1))
        depths = [evidence.depth.at(experiment, junction.contig_x[signature], at) for at in beside]
        is_long &= np.maximum(*depths) < _DEEP
    is_kept[lone] = is_long | (evidence.signatures.signal[signature] == Signal.DEPTH)
    return is_kept


def _are_weak_and_far(evidence: Evidence, alleles: Alleles) -> Flags:
    """Weak junctions between distant places, of which a mobile element's copies make many.

    They change no depth, and no read is realigned across them, so only barcodes could add support.
    """
    junction = alleles.junction
    is_weak: Flags = are_farther(junction, FAR_APART) & ~junction.is_linear
    is_weak &= all(each.platform != Platform.LINKED for each in evidence.experiments)
    is_weak[is_weak] = have_low_support(evidence, alleles.take(is_weak))
    return is_weak
