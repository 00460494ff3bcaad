"""The forest's verdict, as a factor on each candidate's prior."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsv.calls.forest.features import describe_candidates
from mbsv.calls.forest.trees import Forest
from mbsv.calls.records import size_is_right
from mbsv.library.library import Library
from mbsv.tables import Adjustments, Candidates, Evidence, Hyperparameters, Likelihoods
from mbsv.workers import Workers

logger = logging.getLogger(__name__)

MOST_CERTAIN = 0.999
"""A few hundred trees cannot tell probabilities apart beyond this."""


def with_learnt_prior(
    forest: Forest,
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    likelihoods: Likelihoods,
    estimates: Hyperparameters,
    workers: Workers,
) -> Likelihoods:
    """The forest has seen the reads' own log odds, so the prior takes only what it adds to them.

    At the estimated parameters, a lone allele's posterior is then the forest's probability.
    """
    short = [library.number for library in libraries if library.experiment.platform.is_short]
    if not short:
        logger.warning("The filter model is for short reads, and there are none. It is not used.")
        return likelihoods
    described = describe_candidates(
        libraries, evidence, candidates, likelihoods, estimates, workers
    )
    # The forest learnt whether a record is right, size and all, and calls allow for the size again.
    sized = size_is_right(candidates.alleles.take(described.alleles))
    present = np.clip(forest.probability(described.values) / sized, 1 - MOST_CERTAIN, MOST_CERTAIN)
    factor = np.log(present / (1 - present)) - described.log_odds
    # Where both are sure, the reads say how sure.
    factor[(present == MOST_CERTAIN) & (factor < 0)] = 0
    learnt = Adjustments(
        allele=described.alleles,
        experiment=np.full(len(factor), short[0]),
        log_likelihood=np.outer(factor, [0, 1, 1]),
    )
    return replace(
        likelihoods, adjustments=Adjustments.concatenate([likelihoods.adjustments, learnt])
    )
