"""What each read at a locus counts for."""

from itertools import pairwise

import numpy as np

from mbsv.io.mapq import read_weight
from mbsv.library.library import Library
from mbsv.library.subreads import molecule_shares
from mbsv.likelihoods.long.paralogues import paralogue_chance
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.signatures.long.tiles import MIN_CLIP
from mbsv.tables import Design, Experiment, Floats, Integers, Ragged

_ISLAND, _ISLAND_MISPLACED = 2000, 0.7
"""A small part of a read that aligns between long clips is often a repeat that the reference
lacks a copy of, however sure its mapping quality."""
_STRAY_PRIOR = 0.01
"""That a place where a read or two align has none of its own."""
_QUALITY_FLANK = 1000
"""Bases on each side that give a read's usual quality."""
_GOOD_QUALITY = 12
"""Bases of this Phred score are real, however much better the rest of their read is."""
_BURST_QUALITY, _BURST_STEEPNESS = 0.7, 12
"""Extra bases with this share of their read's quality are as often noise as an insertion."""


def trust(spanning: SpanningReads, library: Library) -> Floats:
    batch, rows, experiment = spanning.batch, spanning.record, library.experiment
    is_island = np.minimum(batch.left_clip, batch.right_clip) >= MIN_CLIP
    is_island &= batch.end - batch.start < _ISLAND
    alone = stray_chance(np.bincount(spanning.visit), experiment)[spanning.visit]
    weight = read_weight(batch.mapq[rows], np.maximum(_ISLAND_MISPLACED * is_island[rows], alone))
    # A paralogue's reads are wrong together, so doubtful ones must not add up to a call.
    weight *= (1 - 2 * paralogue_chance(spanning, library.reference, experiment)).clip(0)
    weight *= 1 - _burst_chance(spanning)
    return weight * molecule_shares(batch, rows, spanning.visit, experiment)


def _burst_chance(spanning: SpanningReads) -> Floats:
    """That a read's extra bases are a burst of noise, which the sequencer marks as poor.

    Tandem repeats are left out, since their true bases are often poor too.
    """
    batch, rows, chance = spanning.batch, spanning.held[0], np.zeros(len(spanning.visit))
    in_repeat = np.array([window.in_repeat for window in spanning.windows])[spanning.visit]
    gain, (first, last) = -spanning.loss[0], spanning.offsets
    is_stored = batch.sequence_length[rows] == batch.read_length[rows]
    is_judged = spanning.spans & is_stored & ~in_repeat & (gain > (last - first) / 4)
    rows, gain, first, last = (each[is_judged] for each in (rows, gain, first, last))
    edges = pairwise((first - _QUALITY_FLANK, first, last, last + _QUALITY_FLANK))
    before, inside, after = (_summed(batch.qualities(rows, *each)) for each in edges)
    usual = (before[0] + after[0]) / (before[1] + after[1]).clip(1)
    extra = (usual - (usual * inside[1] - inside[0]) / gain).clip(0)
    odds = (extra / usual.clip(1, _GOOD_QUALITY) / _BURST_QUALITY) ** _BURST_STEEPNESS
    chance[is_judged] = (usual > 1) / (1 + odds)  # Some files give every base the score 0.
    return chance


def _summed(scores: Ragged) -> tuple[Integers, Integers]:
    """Each row's sum and length."""
    sums = np.append(0, scores.values.clip(max=2 * _GOOD_QUALITY).cumsum(dtype=np.int64))
    return np.diff(sums[scores.offsets]), scores.lengths


def stray_chance(num_reads: Integers, experiment: Experiment) -> Floats:
    """That so few reads are strays, where even one copy of the place should have given more."""
    if experiment.design != Design.GENOME:
        return np.zeros(len(num_reads))
    # Both are Poisson, and strays come about one at a time.
    mean = max(experiment.depth / 2, 1)
    log_odds = np.log(_STRAY_PRIOR) + mean - 1 - num_reads * np.log(mean)
    return np.asarray(np.exp(-np.logaddexp(0, -log_odds)))
