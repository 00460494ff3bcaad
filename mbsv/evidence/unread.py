"""Testimony from discordant pairs alone, where the reads cannot be asked again."""

from collections.abc import Iterable

import numpy as np

from mbsv.tables import (
    NUM_SLOTS,
    Candidates,
    Evidence,
    Exposures,
    Integers,
    Observations,
    Testimony,
)

LEAST_ARTEFACT = 1e-10
"""Where an observation starts, before the sample's own rate of artefacts is added to it."""


def testify_from_pairs(
    evidence: Evidence, candidates: Candidates, experiments: Iterable[int]
) -> Testimony:
    """No read speaks for the reference, so support is weighed against `lambda_d` alone."""
    numbers = np.array(list(experiments))
    num_loci = len(candidates.loci)
    reach = np.ones((num_loci * len(numbers), NUM_SLOTS))
    reach[:, 0] = 0
    return Testimony(
        observations=pair_observations(evidence, candidates, numbers),
        exposures=Exposures(
            locus=np.tile(np.arange(num_loci), len(numbers)),
            experiment=numbers.repeat(num_loci),
            reach=reach,
        ),
    )


def pair_observations(
    evidence: Evidence, candidates: Candidates, experiments: Integers
) -> Observations:
    """Each of these experiments' pairs as a vote for the allele that it proposed."""
    members = candidates.alleles.pairs
    is_chosen = np.isin(evidence.pair_experiment[members.values], experiments)
    pair, allele = members.values[is_chosen], members.owners[is_chosen]
    locus = candidates.alleles.locus[allele]
    multi_read = evidence.pairs.multi_read[pair]
    # A read that crosses both junctions of an inversion is still one read.
    _, firsts = np.unique(locus.astype(np.int64) << 32 | multi_read, return_index=True)
    return Observations(
        locus=locus,
        experiment=evidence.pair_experiment[pair],
        likelihood=np.eye(NUM_SLOTS)[candidates.slot[allele]],
        artefact=np.full(len(pair), LEAST_ARTEFACT),
        pair=pair,
        read_id=evidence.multi_reads.read_id[multi_read],
    ).take(firsts)
