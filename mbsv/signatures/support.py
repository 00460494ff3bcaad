"""Alleles with too few signatures to have even the least fraction that is sought."""

import numpy as np

from mbsv.io.regions import overlaps
from mbsv.tables import GERMLINE_FRACTION, Alleles, Evidence, Flags, Signal

LOW_SUPPORT_SHARE = 0.1
"""Of a homozygote's support. Outside repeats, chance leaves a heterozygote so little about once in
100,000 at 30×."""


def have_low_support(evidence: Evidence, alleles: Alleles) -> Flags:
    """Each counts against its own experiment's support, at the allele's shallower end."""
    members, junction = alleles.signatures, alleles.junction
    number, owner = evidence.signature_experiment[members.values], members.owners
    local = np.minimum(
        evidence.depth.at(number, junction.contig_x[owner], junction.x[owner]),
        evidence.depth.at(number, junction.contig_y[owner], junction.y[owner]),
    )
    usual, support = np.array([(e.depth, e.expected_support) for e in evidence.experiments]).T
    share = np.minimum(local / np.maximum(usual, 1e-9)[number], 1)
    if scanned := evidence.scanned:
        ends = (junction.contig_x, junction.x), (junction.contig_y, junction.y)
        is_known = np.all([overlaps(scanned, contig, at, at) for contig, at in ends], axis=0)
        share[~is_known[owner]] = 1
    expected = support[number] * share
    # Molecules and depth are not counted as reads are, so any one of them will do.
    is_counted = evidence.signatures.signal[members.values] < Signal.MOLECULE
    share = 1 / np.maximum(expected * is_counted, 1)
    return np.bincount(owner, share, len(alleles)) < low_support_share(evidence)


def low_support_share(evidence: Evidence) -> float:
    least = min(each.least_fraction for each in evidence.experiments)
    return LOW_SUPPORT_SHARE * least / GERMLINE_FRACTION
