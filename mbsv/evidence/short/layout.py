"""How a read lies against its mate, and how often a library lays its pairs wrongly."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from mbsv.evidence.library import Library
from mbsv.io.batch import (
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Batch,
)
from mbsv.tables import Experiment, Flags, Floats, Integers

NOT_PRIMARY = SECONDARY | SUPPLEMENTARY
_NUM_OCTAVES = 32
_SMOOTHING = 0.2
"""Bandwidth of the insert-size density, in standard deviations: enough to hide its quantiles."""
_ADAPTER_SLACK = 5
"""Bases of adapter that may match the reference by chance."""


class Layout(IntEnum):
    CONCORDANT = 0
    """Also a read that never had a mate."""
    SHORT = 1
    LONG = 2
    EVERTED = 3
    SAME_STRAND = 4
    OTHER_CONTIG = 5
    MATE_UNMAPPED = 6


def faces(flag: Integers, experiment: Experiment, strand: int = REVERSE) -> Flags:
    """Whether the rest of the fragment lies to the right of each read, or of its mate."""
    facing: Flags = (flag & strand != 0) == experiment.outward
    return facing


def layouts(batch: Batch, experiment: Experiment) -> tuple[Integers, Integers]:
    """Each record's `Layout`, and the distance between its pair's outer ends."""
    right, mate_right = (faces(batch.flag, experiment, s) for s in (REVERSE, MATE_REVERSE))
    mate_end = batch.mate_start + batch.read_length
    signed = np.where(right, mate_end - batch.start, batch.end - batch.mate_start)
    # TLEN knows where the mate ends, and is the same for both, but means other things off-axis.
    stated = np.abs(batch.template_length)
    is_usual = (right != mate_right) & (signed > 0) & (stated > 0) & (not experiment.outward)
    distance = np.where(is_usual, stated, np.abs(signed))
    layout = np.zeros(len(batch), np.int8)
    layout[distance < experiment.insert_min] = Layout.SHORT
    layout[distance > experiment.insert_max] = Layout.LONG
    layout[signed <= 0] = Layout.EVERTED
    layout[right == mate_right] = Layout.SAME_STRAND
    layout[batch.mate_contig != batch.contig] = Layout.OTHER_CONTIG
    layout[batch.flag & MATE_UNMAPPED != 0] = Layout.MATE_UNMAPPED
    if not experiment.insert_quantiles:
        layout[:] = Layout.CONCORDANT
    layout[batch.flag & PAIRED == 0] = Layout.CONCORDANT
    return layout, distance


def ends_in_adapter(batch: Batch) -> Flags:
    """Reads that ran through a short fragment: their last bases are adapter, not a junction."""
    strands = batch.flag & (REVERSE | MATE_REVERSE | MATE_UNMAPPED)
    opposed = (strands == REVERSE) | (strands == MATE_REVERSE)
    together = np.abs(batch.mate_start - batch.start) <= _ADAPTER_SLACK
    both: Flags = opposed & together & (batch.mate_contig == batch.contig)
    return both


@dataclass(frozen=True)
class Background:
    """What a library's fragments look like away from any variant."""

    density: Floats
    """Of each insert size, scaled to be 1 for a typical fragment. Empty for single reads."""
    cumulative: Floats
    stray_density: Floats
    """By layout and octave of distance: the chance of such a pair, on the scale of `density`."""
    lost_rate: float
    """The share of reads whose mate is unmapped or far away."""
    fold_rate: float
    """The share of fragments that fold back on themselves, as amplification makes them do."""
    clip_rate: float
    """The chance that a read is clipped at a given base."""
    fragment_length: float
    fragment_rate: float
    """Fragments per base of the genome, strays aside."""

    @classmethod
    def of(cls, library: Library) -> Self:
        sample, groups = library.alignments.sample(), library.experiment.read_groups
        if groups:
            is_ours = [group.id in groups for group in library.alignments.read_groups]
            sample = sample.take(np.array([*is_ours, "" in groups])[sample.read_group])
        return cls.learn(sample, library.experiment)

    @classmethod
    def learn(cls, sample: Batch, experiment: Experiment) -> Self:
        """From any few stretches of the library. Variants are too rare in them to matter."""
        reads_per_base = experiment.depth / max(experiment.read_length, 1.0)
        strays = np.zeros((len(Layout), _NUM_OCTAVES))
        counted = ~sample.flagged(NOT_PRIMARY | UNMAPPED)
        clips = np.append(sample.left_clip[counted], sample.right_clip[counted])
        clip_rate = (np.count_nonzero(clips) + 1) / (sample.read_length[counted].sum() + 10_000)
        if not experiment.insert_quantiles:
            length = experiment.read_length
            return cls(np.empty(0), np.ones(1), strays, 0.0, 0.0, clip_rate, length, reads_per_base)
        chance = insert_distribution(experiment)
        typical = float(chance @ chance)
        layout, distance = layouts(sample, experiment)
        layout, distance = layout[counted], distance[counted]
        np.add.at(strays, (layout, octave(distance)), 1 / max(len(layout), 1))
        strays[[Layout.CONCORDANT, Layout.OTHER_CONTIG, Layout.MATE_UNMAPPED]] = 0
        is_lost = (layout >= Layout.OTHER_CONTIG) | (distance > 2 * experiment.insert_max)
        stray_share = np.count_nonzero(is_lost | (layout > Layout.LONG)) / (len(layout) + 100)
        return cls(
            density=chance / typical,
            cumulative=np.cumsum(chance),
            stray_density=strays / 2.0 ** np.arange(_NUM_OCTAVES) / typical,
            lost_rate=float(is_lost.sum() + 1) / (len(layout) + 100),
            fold_rate=np.count_nonzero((layout == Layout.SAME_STRAND) & ~is_lost)
            / (len(layout) + 100),
            clip_rate=clip_rate,
            fragment_length=experiment.insert_mean,
            fragment_rate=reads_per_base / 2 * (1 - stray_share),
        )

    def spanning(self, width: int) -> float:
        """The number of positions from which a fragment covers a stretch this wide."""
        if not len(self.density):
            return max(self.fragment_length - width, 0)
        return float((1 - self.cumulative[width:]).sum())


def octave(distance: Integers) -> Integers:
    octaves: Integers = np.log2(np.maximum(distance, 1)).astype(np.int64).clip(max=_NUM_OCTAVES - 1)
    return octaves


def insert_distribution(experiment: Experiment) -> Floats:
    """The chance of each insert size from 0 up, smoothed from the library's quantiles."""
    quantiles = np.array(experiment.insert_quantiles)
    # The outermost quantiles stand for whole tails, so they are spread further.
    widths = np.maximum(_SMOOTHING * experiment.insert_sd, 2 * np.gradient(quantiles))
    sizes = np.arange(int(quantiles[-1] + 4 * widths[-1]) + 1)
    bumps = np.exp(-0.5 * ((sizes[:, None] - quantiles) / widths) ** 2) / widths
    chance: Floats = bumps.sum(axis=1) / bumps.sum()
    return chance
