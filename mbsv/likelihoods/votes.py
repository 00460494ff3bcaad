"""The fragments that favour an allele over the reference, and the allele that each favours."""

import numpy as np

from mbsv.tables import TELLING, Candidates, Flags, Integers, ReadLikelihoods


def are_votes(rows: ReadLikelihoods) -> Flags:
    return np.asarray(rows.likelihood.max(axis=1) > TELLING * rows.likelihood[:, 0])


def favoured_alleles(votes: ReadLikelihoods, candidates: Candidates) -> Integers:
    """The row of the candidates that each fits best. Each must favour one over the reference."""
    return np.asarray(candidates.allele_offsets[votes.locus] + votes.likelihood.argmax(axis=1) - 1)
