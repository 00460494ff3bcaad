"""What each read at a locus counts for."""

import numpy as np

from mbsv.io.mapq import read_weight
from mbsv.library.library import Library
from mbsv.library.subreads import molecule_shares
from mbsv.likelihoods.long.paralogues import paralogue_chance
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.signatures.long.tiles import MIN_CLIP
from mbsv.tables import Design, Experiment, Floats, Integers

_ISLAND, _ISLAND_MISPLACED = 2000, 0.7
"""A small part of a read that aligns between long clips is often a repeat that the reference
lacks a copy of, however sure its mapping quality."""
_STRAY_PRIOR = 0.01
"""That a place where a read or two align has none of its own."""


def trust(spanning: SpanningReads, library: Library) -> Floats:
    batch, rows, experiment = spanning.batch, spanning.record, library.experiment
    is_island = np.minimum(batch.left_clip, batch.right_clip) >= MIN_CLIP
    is_island &= batch.end - batch.start < _ISLAND
    alone = _stray_chance(np.bincount(spanning.visit), experiment)[spanning.visit]
    weight = read_weight(batch.mapq[rows], np.maximum(_ISLAND_MISPLACED * is_island[rows], alone))
    # A paralogue's reads are wrong together, so doubtful ones must not add up to a call.
    weight *= (1 - 2 * paralogue_chance(spanning, library.reference, experiment)).clip(0)
    return weight * molecule_shares(batch, rows, spanning.visit, experiment)


def _stray_chance(num_reads: Integers, experiment: Experiment) -> Floats:
    """That so few reads are strays, where even one copy of the place should have given more."""
    if experiment.design != Design.GENOME:
        return np.zeros(len(num_reads))
    # Both are Poisson, and strays come about one at a time.
    mean = max(experiment.depth / 2, 1)
    log_odds = np.log(_STRAY_PRIOR) + mean - 1 - num_reads * np.log(mean)
    return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))
