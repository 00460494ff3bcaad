"""In a tumour, the depth under a wide junction may be any other variant's doing."""

from dataclasses import replace

import numpy as np

from mbsv.depth.likelihood import log_depth
from mbsv.inference.somatic.states import FRACTIONS
from mbsv.signatures.limits import FAR_APART
from mbsv.tables import NONE, NUM_SLOTS, Candidates, Evidence, Likelihoods, Origin

_MOST_GAIN = 2.0
"""Nats: about one wide interval in seven holds such a change whether or not it has a junction."""


def with_depths_in_doubt(
    likelihoods: Likelihoods, candidates: Candidates, evidence: Evidence
) -> Likelihoods:
    """So depth may count against such a junction in full, but cannot make a call of weak reads."""
    rows, alleles, loci = likelihoods.depths, candidates.alleles, candidates.loci
    is_tumour = np.array([not each.is_normal for each in evidence.experiments])[rows.experiment]
    is_exempt = (alleles.origin == Origin.DEPTH) | (alleles.site != NONE)
    is_wide = loci.end - loci.start > FAR_APART
    is_wide &= np.bincount(alleles.locus, is_exempt, len(loci)) == 0
    own = np.flatnonzero(is_tumour & is_wide[rows.locus])
    doubted, locus = np.unique(rows.locus[own], return_inverse=True)
    count, usual, dispersion, weight = (
        each[own, None, None]
        for each in (rows.count, rows.expected[:, 0], rows.dispersion, rows.weight)
    )
    expected = usual + (rows.expected[own, :, None] - usual) * FRACTIONS
    gains = log_depth(count, expected, usual, dispersion) - log_depth(
        count, usual, usual, dispersion
    )
    total = np.zeros((len(doubted), NUM_SLOTS, len(FRACTIONS)))
    np.add.at(total, locus, weight * gains)
    weights = rows.weight.copy()
    weights[own] *= _MOST_GAIN / total.max(axis=(1, 2), initial=_MOST_GAIN)[locus]
    return replace(likelihoods, depths=rows.replace(weight=weights))
