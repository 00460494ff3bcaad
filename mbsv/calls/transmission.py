"""What a child's parents add to its calls: the side that each came from, and whether it is new."""

import numpy as np

from mbsv.calls.genotypes import LEAST_PHASE_QUALITY, MAX_GENOTYPE_QUALITY, PHRED
from mbsv.tables import NONE, Calls, Transmissions

BY_TRANSMISSION = 0
"""The phase set in which the father's haplotype comes first. Others are named after positions."""


def with_transmissions(calls: Calls, transmissions: Transmissions) -> Calls:
    rows = np.flatnonzero(calls.allele.row != NONE)
    own, slots = transmissions.take(calls.allele.locus[rows]), calls.slots[rows, 1:]
    paternal, maternal, is_new = ((each * slots).sum(axis=1) for each in own.columns.values())
    de_novo = calls.de_novo.copy()
    de_novo[rows, 0] = is_new.clip(max=1)

    wrong = np.minimum(paternal, maternal) / (paternal + maternal).clip(1e-30)
    quality = (PHRED * np.log(wrong.clip(1e-30))).clip(max=MAX_GENOTYPE_QUALITY)
    is_phased = (calls.count(1)[rows, 0] == 1) & (calls.ploidy[rows, 0] == 2)
    is_phased &= (quality >= LEAST_PHASE_QUALITY) & (paternal != maternal)
    rows, is_paternal = rows[is_phased], (paternal > maternal)[is_phased]
    genotype, phase_set, phase_quality = (
        each.copy() for each in (calls.genotype, calls.phase_set, calls.phase_quality)
    )
    genotype[rows, 0] = np.column_stack((is_paternal, ~is_paternal))
    phase_set[rows], phase_quality[rows, 0] = BY_TRANSMISSION, np.round(quality[is_phased])
    return calls.replace(
        genotype=genotype, phase_set=phase_set, phase_quality=phase_quality, de_novo=de_novo
    )
