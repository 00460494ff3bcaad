"""How well each read at a locus fits the reference and each allele."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Self

import numpy as np

from mbsv.io.reference import Reference
from mbsv.likelihoods.long.realignment import MISREAD, drop_unrelated, realign, tell_apart
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.likelihoods.long.windows import LocusWindow
from mbsv.signatures.limits import OVERRUN
from mbsv.tables import (
    MAX_ALLELES,
    NONE,
    NUM_SLOTS,
    Flags,
    Floats,
    Integers,
    Table,
    VariantType,
    column,
)

_DEGREES_OF_FREEDOM = 5
"""Measured sizes have heavier tails than a Normal, since errors come in bursts."""
_SMALL_CHANGE = 25
"""Smaller gains and losses are never candidates, so a read that has one is a reference read."""
_MEASURED = 2.0
"""An allele is as good as measured if its doubt leaves a read's spread within this factor."""
_NO_FIT = 0.01
_PARTIAL_FIT = 0.3
"""In a repeat, what a read shows without spanning it could be a part of any allele."""
_FORCED_INVERSION = 2000
"""Or right through an inversion this short, as an interval of noise."""
_PASSING_DRIFT = 0.2
"""A read that gains or loses this share on its way through a breakpoint has not passed it."""


class AlleleSizes(Table):
    """What each window's alleles measure, with a column for each allele."""

    in_use: Flags = column(np.bool_, width=MAX_ALLELES)
    size: Floats = column(np.float64, width=MAX_ALLELES)
    sd: Floats = column(np.float64, width=MAX_ALLELES)
    is_open: Flags = column(np.bool_, width=MAX_ALLELES)
    type: Integers = column(np.int8, width=MAX_ALLELES)
    spread: Floats = column(np.float64, width=MAX_ALLELES, default=0)
    is_replacement: Flags = column(np.bool_, width=MAX_ALLELES, default=False)

    @classmethod
    def of(cls, windows: Sequence[LocusWindow]) -> Self:
        in_use = np.arange(MAX_ALLELES) < np.array([[len(b.alleles)] for b in windows])
        names = "size", "sd", "is_open", "type", "spread", "is_replacement"
        values = np.zeros((*in_use.shape, len(names)))
        values[in_use] = [attrgetter(*names)(a) for window in windows for a in window.alleles]
        return cls(in_use=in_use, **dict(zip(names, values.transpose(2, 0, 1), strict=True)))


def fit_reads(
    spanning: SpanningReads,
    sizes: AlleleSizes,
    proposed: Integers,
    reference: Reference | None,
    error_rate: float,
) -> Floats:
    """A row of likelihoods for each read; all 0 for one that no flank holds and no signature names.

    Each read is judged by the surest test that applies: the size that it measures across the
    locus, the slot that it `proposed`, its alignment through a breakpoint, or its realignment.
    """
    sizes, spans = sizes.take(spanning.visit), spanning.spans
    is_open = (spanning.held != NONE).any(axis=0)
    fits: Floats = np.ones((len(is_open), NUM_SLOTS), np.float32) * is_open[:, None]
    fits[spans] = fit_sizes(sizes.take(spans), *(values[spans] for values in spanning.loss))

    # A replacement may be as long as what it replaces.
    is_unclear = spans & (fits[:, 0] >= _NO_FIT)
    is_unclear &= (sizes.is_replacement & (fits[:, 1:] >= _NO_FIT)).any(axis=1)
    spans = spans & ~is_unclear

    if reference is not None:
        tell_apart(spanning, fits, reference)
    is_named = (proposed != NONE) & ~(spans & (fits.max(axis=1) >= _NO_FIT))
    is_loose = np.array([window.in_repeat for window in spanning.windows])[spanning.visit]
    is_loose &= ~spans
    fits[is_named] = _fit_proposals(proposed[is_named], is_loose[is_named])
    # A read that ends in a repeat shows only a part of its haplotype, whatever that part proposed.
    is_open &= ~spans & (~is_named | is_loose)

    may_be_forced = _may_be_forced(spanning, sizes, reference) | is_named
    may_be_forced |= is_unclear & (reference is not None)
    for side in range(2):
        depth = np.array([window.flanks[side].depth for window in spanning.windows])
        through = depth + (OVERRUN if reference else OVERRUN // 4)
        is_held = is_open & (spanning.held[side] != NONE)
        passes = _passing(spanning, side, is_held & ~may_be_forced, through[spanning.visit])
        fits[passes, 1:] = MISREAD
        is_open[passes] = is_held[passes] = False
        if reference is not None:
            entries, realigned = realign(spanning, side, is_held, through, reference, error_rate)
            is_new = ~is_named[entries] | (np.ptp(realigned, axis=1) > 0)
            fits[entries[is_new]] = realigned[is_new]
    fits[:, 1:] *= sizes.in_use
    if reference is not None:
        drop_unrelated(spanning, fits, reference, error_rate)
    return fits


def fit_sizes(sizes: AlleleSizes, lost: Floats, sd: Floats) -> Floats:
    """For reads that measure these losses across their loci, the likelihood of each slot."""
    offset = lost[:, None] - sizes.size
    offset = np.where(sizes.is_open, np.maximum(offset, 0), offset)
    whole_sd = np.sqrt(sd[:, None] ** 2 + sizes.sd**2 + sizes.spread**2)
    squared = (offset / whole_sd) ** 2
    fits = np.empty((len(lost), NUM_SLOTS))
    fits[:, 1:] = (1 + squared / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)
    # An allele whose size is only estimated could as readily have given many other sizes.
    sharpness = _MEASURED * sd[:, None] / whole_sd
    fits[:, 1:] *= sizes.in_use * np.minimum(sharpness, 1)
    # The reference has Normal tails: reads that stray from it are the artefacts that are counted.
    smallest = np.where(sizes.in_use, abs(sizes.size), np.inf).min(axis=1)
    harmless = np.maximum(np.minimum(_SMALL_CHANGE, smallest / 2), 0.1 * smallest)
    fits[:, 0] = np.exp(-0.5 * (np.maximum(0, abs(lost) - harmless) / sd) ** 2)
    # How often one allele is measured as another is learnt from the sample.
    least = MISREAD * np.maximum(fits[:, :1], _NO_FIT * fits.max(axis=1, keepdims=True))
    fits[:, 1:] = np.maximum(fits[:, 1:], least * sizes.in_use)
    return fits


def _fit_proposals(slots: Integers, is_loose: Flags) -> Floats:
    fits = np.zeros((len(slots), NUM_SLOTS))
    fits[:, 1:] = np.where(is_loose[:, None], _PARTIAL_FIT, MISREAD)
    fits[np.arange(len(slots)), slots] = 1
    return fits


def _may_be_forced(
    spanning: SpanningReads, sizes: AlleleSizes, reference: Reference | None
) -> Flags:
    """Where only realignment, which needs a reference, shows whether a read is inverted."""
    is_small: Flags = spanning.anchor[1] - spanning.anchor[0] <= _FORCED_INVERSION
    is_inversion: Flags = sizes.type[:, 0] == VariantType.INV
    return is_small & is_inversion & (reference is not None)


def _passing(spanning: SpanningReads, side: int, is_tried: Flags, through: Integers) -> Integers:
    """The reads that follow the reference for `through` bases from this side's anchor."""
    entries = np.flatnonzero(is_tried & (spanning.num_ahead(side)[0] >= through))
    through = through[entries]
    at = spanning.anchor[side, entries] + spanning.step[side, entries] * through
    reached = spanning.cigars.offsets(spanning.held[side, entries], at)
    drift = abs(reached - spanning.offsets[side, entries]) - through
    return entries.compress(abs(drift) < _PASSING_DRIFT * through)


def reach(windows: Sequence[LocusWindow], sizes: AlleleSizes, lengths: Floats) -> Floats:
    """Reads that a flank holds or a junction names, over those that cover one base, by slot.

    `lengths` are the quantiles of those reads' lengths.
    """
    # Of the places at which a read may cover a base, a share of width / length fall short.
    inverses = np.append((1 / lengths)[::-1].cumsum()[::-1], 0)

    def spanning(width: Floats) -> Floats:
        first = lengths.searchsorted(width)
        share: Floats = len(lengths) - first - np.maximum(width, 0) * inverses[first]
        return share / max(1, len(lengths))

    width, is_linear, in_repeat = (
        np.array([[getattr(window, name)] for window in windows])
        for name in ("width", "is_linear", "in_repeat")
    )
    found = (2 - spanning(width)).repeat(NUM_SLOTS, axis=1)
    is_copy = (sizes.type == VariantType.DUP) & ~in_repeat
    changed = np.where(is_copy, 3 - 2 * spanning(width), 2 - spanning(width - sizes.size))
    found[:, 1:] = np.where(is_linear & sizes.in_use, changed, found[:, 1:])
    found[sizes.type[:, 0] == VariantType.BND] = 1
    return found
