"""The chance of a short part of a read given a haplotype, over all of their alignments."""

import math

import numpy as np

from mbsv.jit import kernel
from mbsv.tables import Floats, Integers

_GAP_EXTEND = 0.25
_RANDOM_BASE = 0.25


@kernel
def forward(read: Integers, error: Floats, haplotype: Integers, gap_open: float) -> float:
    """Log P(read | it lies anywhere inside `haplotype`), by a three-state pair HMM."""
    width = len(haplotype) + 1
    match, inserted, deleted = np.ones(width), np.zeros(width), np.zeros(width)
    log_scale = 0.0
    total = 1.0
    for row in range(len(read)):
        right, wrong = (1 - error[row]) / total, error[row] / 3 / total
        extra = _RANDOM_BASE / total
        diagonal = match[0] * (1 - 2 * gap_open)
        match[0] = total = 0.0
        for at in range(1, width):
            above = match[at] * (1 - 2 * gap_open)
            above += (inserted[at] + deleted[at]) * (1 - _GAP_EXTEND)
            inserted[at] = extra * (match[at] * gap_open + inserted[at] * _GAP_EXTEND)
            match[at] = diagonal * (right if read[row] == haplotype[at - 1] else wrong)
            deleted[at] = match[at - 1] * gap_open + deleted[at - 1] * _GAP_EXTEND
            diagonal = above
            total += match[at] + inserted[at]
        log_scale += math.log(total)
    return log_scale


@kernel
def allele_log_odds(
    bases: Integers,
    errors: Floats,
    read_offsets: Integers,
    haplotypes: Integers,
    haplotype_offsets: Integers,
    site: Integers,
    gap_open: float,
    out: Floats,
) -> None:
    """For each part of a read, the log odds of haplotype `2 * site` over the one after it."""
    for row in range(len(out)):
        low, high = read_offsets[row], read_offsets[row + 1]
        out[row] = 0.0
        for allele in range(2):
            which = 2 * site[row] + allele
            haplotype = haplotypes[haplotype_offsets[which] : haplotype_offsets[which + 1]]
            chance = forward(bases[low:high], errors[low:high], haplotype, gap_open)
            out[row] += -chance if allele else chance
