"""How a short-read library's depth depends on GC content."""

from collections.abc import Iterator, Sequence

import numpy as np

from mbsv.depth.model import fragment_length
from mbsv.genome.composition import gc_by_bin
from mbsv.genome.tandem_repeats import tandem_repeats
from mbsv.io.alignments import Alignments
from mbsv.io.batch import REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED, Batch
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.io.reference import Reference
from mbsv.io.regions import overlaps
from mbsv.tables import DEPTH_BIN, Experiment, Floats, Integers, Region

_NUM_CLASSES = 20
_LEAST_BIAS = 0.04
"""The spread of depth that GC content must explain to be worth correcting."""
_PRIOR_FRAGMENTS = 30
"""A class with fewer is drawn to its neighbour on the side of the usual content."""
_SEARCHED, _AROUND, _PER_CLASS = 100_000, 2000, 10
"""Extremes are sought this far from each sampled run, and each is set against so many bases."""
_LONGEST_REPEAT = 150
"""A longer tandem repeat varies in length, and its depth with it."""
_LEAST_RATIO = 0.05


def learn_gc_bias(
    alignments: Alignments, sample: Batch, experiment: Experiment, reference: Reference
) -> tuple[float, ...]:
    """Each interval has a level of its own, so that copy number does not pass for bias.

    Repeats lie at the extremes, which a sample hardly meets, so more reads are fetched there.
    """
    runs = [region for region in sample.regions if region.end - region.start > _AROUND]
    usual = [_count(sample, region, experiment, reference) for region in runs]
    if not sum(each.shape[1] for each in usual):
        return ()
    gc = np.hstack(usual)[0]
    if np.std(np.interp(gc, *_fit(usual))) < _LEAST_BIAS:
        return ()
    more = [
        _count(alignments.fetch(region, experiment.read_groups), region, experiment, reference)
        for region in _extremes(runs, gc, experiment, reference)
    ]
    curve = _fit(usual + more)
    ratios = np.interp(np.linspace(0, 1, _NUM_CLASSES + 1), *curve) / np.interp(gc, *curve).mean()
    return tuple(ratios.clip(_LEAST_RATIO).round(3).tolist())


def _usable_gc(region: Region, experiment: Experiment, reference: Reference) -> Floats:
    """By bin; NaN in gaps and near long repeats."""
    width = round(fragment_length(experiment))
    gc, repeats = gc_by_bin(reference, region, width), tandem_repeats(reference, region)
    long = [Region(0, *each) for each in repeats[np.diff(repeats)[:, 0] > _LONGEST_REPEAT].tolist()]
    at = DEPTH_BIN * (region.start // DEPTH_BIN + np.arange(len(gc)))
    return np.where(overlaps(long, np.zeros(len(at)), at - width // 2, at + width // 2), np.nan, gc)


def _count(batch: Batch, region: Region, experiment: Experiment, reference: Reference) -> Floats:
    """For the bins where it can be trusted: a row of GC content, and one of fragments' middles."""
    half = round(fragment_length(experiment) / 2)
    inner = Region(region.contig, region.start + 2 * half, region.end - 2 * half)
    if inner.end <= inner.start:
        return np.empty((2, 0))
    gc = _usable_gc(inner, experiment, reference)
    batch = batch.take(
        (batch.contig == region.contig) & ~batch.flagged(UNMAPPED | SECONDARY | SUPPLEMENTARY)
    )
    faces_right = batch.flagged(REVERSE) == experiment.outward
    number = np.where(faces_right, batch.start + half, batch.end - half) // DEPTH_BIN
    number -= inner.start // DEPTH_BIN
    is_inside = (number >= 0) & (number < len(gc))
    count, doubtful = (
        np.bincount(number[is_inside & flags], minlength=len(gc))
        for flags in (True, batch.mapq < CONFIDENT_MAPQ)
    )
    return np.array((gc, count / (1 + experiment.has_mates)))[
        :, np.isfinite(gc) & (4 * doubtful <= count)
    ]


def _extremes(
    runs: Sequence[Region], usual: Floats, experiment: Experiment, reference: Reference
) -> Iterator[Region]:
    wanted = np.where(
        np.bincount(_classes(usual), minlength=_NUM_CLASSES) < len(usual) / 20, _PER_CLASS, 0
    )
    for contig, start, end in runs:
        region = Region(contig, max(0, start - _SEARCHED), end + _SEARCHED)
        gc = _usable_gc(region, experiment, reference)
        known = np.flatnonzero(np.isfinite(gc))
        classes, firsts = np.unique(_classes(gc[known]), return_index=True)
        for number in known[firsts[wanted[classes] > 0]].tolist():
            at = region.start + number * DEPTH_BIN
            yield Region(contig, max(0, at - _AROUND), at + _AROUND)
        wanted[classes] -= 1


def _classes(gc: Floats) -> Integers:
    return (gc * _NUM_CLASSES).astype(np.int64).clip(max=_NUM_CLASSES - 1)


def _fit(intervals: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The mean GC content of each class that was seen, and its depth over the commonest class's."""
    gc, count = np.hstack(intervals)
    interval = np.arange(len(intervals)).repeat([each.shape[1] for each in intervals])
    group = np.unique(_classes(gc), return_inverse=True)[1]
    seen, commonest = np.bincount(group, count), int(np.bincount(group).argmax())
    ratio = np.ones(len(seen))
    for _ in range(10):
        level = np.bincount(interval, count) / np.bincount(interval, ratio[group]).clip(1e-9)
        expected = np.bincount(group, level[interval])
        for own in sorted(range(len(seen)), key=lambda number: abs(number - commonest)):
            inner = ratio[own + np.sign(commonest - own)]
            ratio[own] = (seen[own] + _PRIOR_FRAGMENTS * inner) / (expected[own] + _PRIOR_FRAGMENTS)
    return np.bincount(group, gc) / np.bincount(group), ratio / ratio[commonest]
