"""Accuracy by what each haplotype gains or loses at a locus, however many records say it.

An aligner writes one change of a tandem repeat as several gaps, and some callers write their sum.
"""

from itertools import product
from pathlib import Path

import numpy as np

from mbsv.genome.intervals import overlapping_runs
from mbsv.io.regions import overlaps, read_bed
from mbsv.io.vcf_sites import read_sites, vcf_contigs
from mbsv.sequence.identity import are_alike
from mbsv.study.evaluation import MIN_SIZE
from mbsv.tables import Calls, Flags, Integers, VariantType, place_keys

REACH = 500
"""On each side of a record. With `are_alike`, these are Truvari's distance and size ratio."""
MOST_PHASED = 12
"""Heterozygous calls of a locus whose every phasing is tried: the largest."""


def net_length_f1(calls: Path, truth: Path, regions: Path) -> float:
    """Over the haplotypes that change by `MIN_SIZE` or more. The truth is phased."""
    contigs = vcf_contigs(truth, calls)
    true, called = (read_sites(path, contigs, min_size=MIN_SIZE) for path in (truth, calls))
    records = Calls.concatenate([true, called])
    junction, is_true = records.allele.junction, np.arange(len(records)) < len(true)
    start, end = np.sort((junction.x, junction.y), axis=0)
    is_used = records.passes & records.is_carried & (records.allele.type <= VariantType.DUP)
    is_used &= overlaps(read_bed(regions, contigs), junction.contig_x, start, end)
    rows = np.flatnonzero(is_used)
    loci = overlapping_runs(*place_keys(junction.contig_x, (start - REACH, end + REACH))[:, rows])
    lost, genotype = junction.size, records.genotype[:, 0] == 1
    num_right = num_changed = 0
    for locus in range(len(loci)):
        own = rows[loci[locus]]
        known, stated = own[is_true[own]], own[~is_true[own]]
        nets = lost[known] @ genotype[known]
        options = phasings(lost[stated], genotype[stated].all(axis=1))
        right = (are_alike(options, nets) & (abs(nets) >= MIN_SIZE)).sum(axis=1)
        changed = (abs(options) >= MIN_SIZE).sum(axis=1) + (abs(nets) >= MIN_SIZE).sum()
        best = np.lexsort((changed, -right))[0]
        num_right, num_changed = num_right + right[best], num_changed + changed[best]
    return 2 * num_right / max(num_changed, 1)


def phasings(lost: Integers, is_homozygous: Flags) -> Integers:
    """A row for each way to put the calls on two haplotypes, with what each then loses."""
    single = lost[~is_homozygous]
    single = single[np.argsort(-abs(single))[:MOST_PHASED]]
    first = np.array(list(product((0, 1), repeat=len(single))), int) @ single
    return lost[is_homozygous].sum() + np.column_stack((first, single.sum() - first))
