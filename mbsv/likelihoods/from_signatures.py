"""Likelihoods from signatures alone, where the alignments cannot be read again."""

from collections.abc import Iterable

import numpy as np

from mbsv.tables import (
    NUM_SLOTS,
    Candidates,
    Evidence,
    ExpectedCounts,
    Integers,
    Likelihoods,
    ReadLikelihoods,
)

LEAST_ARTEFACT = 1e-10
"""Where a read row starts, before the sample's own rate of artefacts is added to it."""


def score_signatures(
    evidence: Evidence, candidates: Candidates, experiments: Iterable[int]
) -> Likelihoods:
    """No read speaks for the reference, so support is weighed against `lambda_d` alone."""
    numbers = np.array(list(experiments))
    num_loci = len(candidates.loci)
    reach = np.ones((num_loci * len(numbers), NUM_SLOTS))
    reach[:, 0] = 0
    return Likelihoods(
        reads=signature_likelihoods(evidence, candidates, numbers),
        counts=ExpectedCounts(
            locus=np.tile(np.arange(num_loci), len(numbers)),
            experiment=numbers.repeat(num_loci),
            reach=reach,
        ),
    )


def signature_likelihoods(
    evidence: Evidence, candidates: Candidates, experiments: Integers
) -> ReadLikelihoods:
    """Each of these experiments' signatures as a vote for the allele that it proposed."""
    members = candidates.alleles.signatures
    is_chosen = np.isin(evidence.signature_experiment[members.values], experiments)
    signature, allele = members.values[is_chosen], members.owners[is_chosen]
    locus = candidates.alleles.locus[allele]
    multi_read = evidence.signatures.multi_read[signature]
    # A read that crosses both junctions of an inversion is still one read.
    _, firsts = np.unique(locus.astype(np.int64) << 32 | multi_read, return_index=True)
    return ReadLikelihoods(
        locus=locus,
        experiment=evidence.signature_experiment[signature],
        likelihood=np.eye(NUM_SLOTS)[candidates.slot[allele]],
        artefact=np.full(len(signature), LEAST_ARTEFACT),
        signature=signature,
        read_id=evidence.multi_reads.read_id[multi_read],
    ).take(firsts)
