"""Whether the reads agree that two samples are parent and child."""

from typing import NamedTuple

import numpy as np

from mbsv.tables import (
    COPIES,
    NONE,
    Flags,
    Floats,
    GenotypeLikelihoods,
    slots_of,
    unpacked,
)

_SURE = np.log(20)
_MISREAD = 0.02
"""Where one of a true pair seems homozygous, how often the other may seem to lack the allele."""
_UNRELATED = np.array([0.05, 0.1, 0.2, 0.4])
"""The same share for others: about a sixth for strangers, and a quarter of that for siblings."""
_CONVINCING = 8.0
"""Nats. Chance gives a true pair so many less than once in 3,000."""


class Parentage(NamedTuple):
    num_homozygous: int
    """Alleles that one of the two has twice."""
    num_lacking: int
    """Those of them that the other surely lacks."""
    is_contradicted: bool


def check_parentage(
    parent: GenotypeLikelihoods, child: GenotypeLikelihoods, is_used: Flags
) -> Parentage:
    """A parent and a child share a haplotype, so they are never homozygous for different alleles.

    Only the alleles that `is_used` count. This rests on neither frequencies nor new variants.
    """
    log_odds = np.concatenate([_lacking(parent, child, is_used), _lacking(child, parent, is_used)])

    def log_likelihood(share: float) -> float:
        return float(np.logaddexp(np.log(share) + log_odds, np.log1p(-share)).sum())

    gain = max(map(log_likelihood, _UNRELATED)) - log_likelihood(_MISREAD)
    return Parentage(len(log_odds), int((log_odds > _SURE).sum()), gain > _CONVINCING)


def _lacking(first: GenotypeLikelihoods, second: GenotypeLikelihoods, is_used: Flags) -> Floats:
    """For each allele that the first has twice, the log odds that the second has it not at all."""
    slots = slots_of(second.allele, first.allele)
    is_open = (first.allele != NONE) & np.append(is_used, False)[first.allele] & (slots > 0)
    locus, at = np.nonzero(is_open & ((first.ploidy == 2) & (second.ploidy == 2))[:, None])

    def odds(sample: GenotypeLikelihoods, is_for: Flags) -> Floats:
        fits = unpacked(sample.log_likelihood.take(locus))
        best, rival = (np.where(side, fits, -np.inf).max(axis=1) for side in (is_for, ~is_for))
        return np.asarray(best - rival)

    is_homozygous = odds(first, COPIES[at + 1] == 2) > _SURE
    return np.asarray(odds(second, COPIES[slots[locus, at]] == 0)[is_homozygous])
