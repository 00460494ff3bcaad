"""A tandem repeat's length, from where the two ends of each fragment lie.

This needs no sequence, and so no guess at how the repeat changed: a fragment with an end in each
flank measures it, one with an end inside bounds it, and those wholly inside grow in number with it.
"""

from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.layout import Background
from mbsv.evidence.short.reads import MAX_FRAGMENTS, Survey
from mbsv.tables import Floats, Integers, Region

FOOTHOLD = 15
"""Bases of flank without which an aligner may put a read's end in the repeat, or the reverse."""
_MISFIT_RATE = 0.02
"""An aligner that meets a changed repeat misplaces ends far more often than elsewhere."""


class Spans(NamedTuple):
    """The fragments that touch a repeat, which is `length` long with its footholds."""

    length: int
    read_id: Integers
    before: Integers
    """Bases of the fragment in the left flank; 0 if its left end is not there."""
    after: Integers
    kept_share: float
    """Of reads from inside the repeat, those that were aligned here and not to some other copy."""
    share: float
    """The part of the fragments here that were kept."""


def spans_at(survey: Survey, repeat: Region) -> Spans:
    batch, reach = survey.batch, survey.reach
    start, end = repeat.start - FOOTHOLD, repeat.end + FOOTHOLD
    rows = survey.near(start - reach, end + reach)
    rows = rows[survey.is_placed[rows]]
    right = survey.faces_right[rows]
    outer = np.where(right, batch.start[rows], batch.end[rows])
    mate = batch.mate_start[rows]
    is_local = (batch.mate_contig[rows] == repeat.contig) & survey.has_mate[rows]
    is_local &= (mate > start - reach - survey.longest) & (mate < end + reach)
    # A fragment is here unless one of its reads faces away from the repeat in a flank.
    is_away = np.where(right, outer >= end, outer <= start)
    ids, fragment = np.unique(batch.read_id[rows], return_inverse=True)
    num_reads = np.bincount(fragment, minlength=len(ids))
    is_out = np.bincount(fragment, is_away | (is_local & (num_reads[fragment] < 2)), len(ids)) > 0
    before = np.bincount(fragment, right * np.maximum(start - outer, 0), len(ids)).astype(np.int64)
    after = np.bincount(fragment, ~right * np.maximum(outer - end, 0), len(ids)).astype(np.int64)
    is_anchored = before + after > 0
    # A lone read inside the repeat has a mate at some other copy, and came from there.
    is_here = ~is_out & (is_anchored | (num_reads == 2))
    inside = (batch.start[rows] >= start) & (batch.end[rows] <= end)
    num_found = np.count_nonzero(inside & (is_here & is_anchored)[fragment])
    num_lost = np.count_nonzero(is_here & (num_reads == 1))
    kept = np.flatnonzero(is_here)[:MAX_FRAGMENTS]
    kept_share = min(1.0, (num_found + 4) / (num_found + num_lost + 3))
    share = len(kept) / is_here.sum() if len(kept) else 1.0
    return Spans(end - start, ids[kept], before[kept], after[kept], kept_share, share)


def weigh_lengths(
    spans: Spans, sizes: Floats | Integers, background: Background
) -> tuple[Floats, Floats, Floats]:
    """For haplotypes that lost so many bases: the likelihood of each fragment under each, the
    chance of each fragment as an artefact, and the number of fragments that each would give."""
    cumulative, top = background.cumulative, len(background.cumulative) - 1
    length = np.maximum(spans.length - np.asarray(sizes), 0).astype(np.int64)[:, None]
    outside = spans.before + spans.after
    whole = np.minimum(outside + length, top)
    room = np.cumsum(cumulative)[np.minimum(length, top)] + np.maximum(length - top, 0)
    inside = room * spans.kept_share
    likelihood = np.where(
        (spans.before > 0) & (spans.after > 0),
        background.density[whole],
        np.where(
            outside > 0,
            cumulative[whole] - cumulative[np.minimum(outside, top)],
            inside / background.fragment_length,
        ),
    )
    # Those wholly inside are on another scale, where a repeat twice a fragment's length gives 1.
    artefact = np.full(len(outside), _MISFIT_RATE)
    positions = length + background.fragment_length - room + inside
    return likelihood, artefact, positions[:, 0] * background.fragment_rate * spans.share


def flank_level(spans: Spans, background: Background) -> float:
    """Fragments that reach the repeat from its thinner flank, over the number that depth expects.

    That does not depend on the repeat's length. The lesser of two counts is low by chance, so a
    standard deviation is added.
    """
    expected = background.fragment_rate * background.fragment_length * spans.share
    fewer = min(np.count_nonzero(spans.before), np.count_nonzero(spans.after))
    return float((fewer + np.sqrt(expected)) / expected)
