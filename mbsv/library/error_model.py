"""What a library's fragments look like away from any variant."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from mbsv.depth.model import bias_at
from mbsv.genome.composition import gc_content
from mbsv.io.alignments import Alignments
from mbsv.io.batch import Batch
from mbsv.io.vcf_records import Bases
from mbsv.library.library import Library
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup
from mbsv.tables import Experiment, Floats, Integers, Region

_NUM_OCTAVES = 34
_SMOOTHING = 0.2
"""Bandwidth of the insert-size density, in standard deviations: enough to hide its quantiles."""


@dataclass(frozen=True)
class ErrorModel:
    density: Floats
    """Of each insert size, scaled to be 1 for a typical fragment. Empty for single reads."""
    cumulative: Floats
    chimera_density: Floats
    """By layout and octave of distance: the chance of such a pair, on the scale of `density`."""
    lost_rate: float
    """The share of reads whose mate is unmapped or far away."""
    fold_rate: float
    """The share of fragments that fold back on themselves, as amplification makes them do."""
    clip_rate: float
    """The chance that a read is clipped at a given base."""
    fragment_length: float
    fragment_rate: float
    """Fragments per base of the genome, chimeras aside."""
    level: float = 1.0
    """At one place, the depth around it over the library's. `fragment_rate` allows for it."""
    edge_bias: float = 1.0
    inside_bias: float = 1.0
    """At one place, what GC content does to the fragments across its edges and to those inside it,
    beyond what it does to all of them."""

    @classmethod
    def of(cls, library: Library) -> "ErrorModel":
        return _learnt(library.alignments, library.experiment)

    @classmethod
    def learn(cls, sample: Batch, experiment: Experiment) -> Self:
        """From any few intervals of the library. Variants are too rare in them to matter."""
        mates = np.zeros((len(Layout), _NUM_OCTAVES))
        pileup = Pileup.of(sample, experiment)
        counted = pileup.is_placed
        clips = np.append(sample.left_clip[counted], sample.right_clip[counted])
        clip_rate = (np.count_nonzero(clips) + 1) / (sample.read_length[counted].sum() + 10_000)
        aligned = (sample.end - sample.start)[counted]
        reads_per_base = experiment.depth / max(aligned.mean() if len(aligned) else 1.0, 1.0)
        if not experiment.insert_quantiles:
            length = experiment.read_length
            return cls(np.empty(0), np.ones(1), mates, 0.0, 0.0, clip_rate, length, reads_per_base)
        chance = insert_distribution(experiment)
        typical = float(chance @ chance)
        layout, distance = pileup.layout[counted], pileup.distance[counted]
        np.add.at(mates, (layout, _octave(distance)), 1 / max(len(layout), 1))
        mates[[Layout.CONCORDANT, Layout.OTHER_CONTIG, Layout.MATE_UNMAPPED]] = 0
        is_lost = (layout >= Layout.OTHER_CONTIG) | (distance > 2 * experiment.insert_max)
        chimera_share = np.count_nonzero(is_lost | (layout > Layout.LONG)) / (len(layout) + 100)
        return cls(
            density=chance / typical,
            cumulative=np.cumsum(chance),
            chimera_density=mates / 2.0 ** np.arange(_NUM_OCTAVES) / typical,
            lost_rate=float(is_lost.sum() + 1) / (len(layout) + 100),
            fold_rate=np.count_nonzero((layout == Layout.SAME_STRAND) & ~is_lost)
            / (len(layout) + 100),
            clip_rate=clip_rate,
            fragment_length=experiment.insert_mean,
            fragment_rate=reads_per_base / 2 * (1 - chimera_share),
        )

    def at(self, core: Region, level: float, genome: Bases, experiment: Experiment) -> Self:
        """The same at one place, which has this level of depth."""
        whole = edge = inside = 1.0
        if experiment.gc_bias:
            half = round(self.fragment_length / 2)
            bases = genome.fetch(Region(core.contig, core.start - half, core.end + half))
            parts = bases, bases[: 2 * half], bases[-2 * half :], bases[half:-half]
            whole, left, right, inside = bias_at(
                experiment, np.array(list(map(gc_content, parts)))
            ).tolist()
            edge = (left + right) / 2
        local = replace(
            self,
            fragment_rate=self.fragment_rate * level * whole,
            level=level,
            edge_bias=edge / whole,
            inside_bias=inside / whole,
        )
        vars(local)["room"] = self.room
        return local

    @cached_property
    def room(self) -> Floats:
        """By an interval's length, the number of positions from which a fragment lies inside it."""
        return np.cumsum(self.cumulative)

    def chimera_chance(self, pileup: Pileup, rows: Integers) -> Floats:
        """That the library made these records' pairs wrongly, on the scale of `density`."""
        chance: Floats = self.chimera_density[pileup.layout[rows], _octave(pileup.distance[rows])]
        return chance

    def spanning(self, width: int) -> float:
        """The number of positions from which a fragment covers an interval this wide."""
        if not len(self.density):
            return max(self.fragment_length - width, 0)
        return float((1 - self.cumulative[width:]).sum())


def _octave(distance: Integers) -> Integers:
    octaves: Integers = np.frexp(distance | 1)[1] - 1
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


def insert_density(experiment: Experiment, *, is_normal: bool = False) -> Floats:
    """By insert size, as a share of the peak. Empty without read pairs."""
    if not experiment.has_mates:
        return np.empty(0)
    mean, sd = experiment.insert_mean, max(experiment.insert_sd, 1.0)
    sizes = np.arange(int(max(experiment.insert_max, mean + 4 * sd)) + 1.0)
    density = np.exp(-(((sizes - mean) / sd) ** 2) / 2)
    if experiment.insert_quantiles and not is_normal:
        density = insert_distribution(experiment)[: len(sizes)]
    return np.asarray(density / density.max())


@lru_cache(maxsize=8)
def _learnt(alignments: Alignments, experiment: Experiment) -> ErrorModel:
    """Both passes need it, and its sample takes a while to read."""
    sample, groups = alignments.sample(), experiment.read_groups
    sample = sample.take(alignments.are_of(sample, groups)) if groups else sample
    return ErrorModel.learn(sample, experiment)
