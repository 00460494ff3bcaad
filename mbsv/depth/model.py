"""One experiment's depth: what is usual at a place, how far it varies, and what it shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from mbsv.depth.likelihood import LEAST_DISPERSION, depth_variance
from mbsv.genome.composition import gc_by_bin
from mbsv.io.reference import Reference
from mbsv.io.regions import by_contig, overlaps
from mbsv.tables import (
    DEPTH_BIN,
    NUM_SLOTS,
    Allele,
    Depth,
    Design,
    Evidence,
    Experiment,
    Floats,
    Region,
)

MAX_AMBIGUOUS_SHARE = 0.25
"""A bin with more of its depth from reads that may belong elsewhere has low mappability."""
MAX_MEASURED = 100_000
"""Bases of one part of an interval that tell its copy number."""
MAD_TO_SD = 1.4826
_FLANK_IN_READS = 30
"""On each side of a place, the flank that gives its usual depth. So chrX is its own control."""
_FLANK_SHARE = 0.1
"""Of a long interval. A false junction ends in a pile-up, which must not fill its flank."""
_USUAL_RATIO = 2.0
"""Bins further than this from the median lie in other variants, or at the edge of a slice."""
_PATCHY = 4
"""Under this depth many bins are empty by chance, and the others would overstate it."""
_INDEPENDENT, _MOST_INDEPENDENT = 25_000, 4
"""Few variants are longer than this, so one cannot hide the depth of several such lengths."""
_MOST_PARTS = 12
"""Parts in which a deletion or duplication is measured, all along it."""
_LEVEL_STEP = 10_000
_WINDOW, _WINDOW_IN_READS = 1000, 4
_SAMPLE_BINS = 200_000
_PRIOR_STEPS = 5.4
"""So many steps give the log of a dispersion to within 1, about as far as libraries differ."""


@dataclass(frozen=True, eq=False)
class DepthModel:
    depth: Depth
    number: int
    experiment: Experiment
    dispersion: float
    """The squared relative spread of depth between near places, beyond that of sampling."""
    reference: Reference | None = None
    scanned: tuple[Region, ...] = ()
    lengths: tuple[int, ...] = ()
    skipped: Mapping[int, list[Region]] = field(default_factory=dict)

    @classmethod
    def learn(cls, evidence: Evidence, number: int, reference: Reference | None = None) -> Self:
        """From the steps between windows that have neither a gap nor low mappability."""
        depth, experiment = evidence.depth, evidence.experiments[number]
        model = cls(
            depth,
            number,
            experiment,
            LEAST_DISPERSION,
            reference,
            evidence.scanned,
            evidence.contigs.lengths,
            by_contig(evidence.skipped),
        )
        tiles = np.flatnonzero(depth.experiment == number)
        sample = depth.take(tiles[:: 1 + int(depth.total.lengths[tiles].sum()) // _SAMPLE_BINS])
        starts, ends = (DEPTH_BIN * (sample.first_bin + n) for n in (0, sample.total.lengths))
        regions = map(Region, *(each.tolist() for each in (sample.contig, starts, ends)))
        bias = np.concatenate([np.empty(0), *map(model.bias, regions)])
        width = max(_WINDOW, int(_WINDOW_IN_READS * experiment.read_length)) // DEPTH_BIN
        total, ambiguous = (
            (bins / bias)[: len(bins) // width * width].reshape(-1, width).mean(axis=1)
            for bins in (sample.total.values, sample.ambiguous.values)
        )
        total = total[(total > experiment.depth / 4) & (ambiguous <= MAX_AMBIGUOUS_SHARE * total)]
        dispersion = LEAST_DISPERSION
        if len(total) > 2:
            steps = MAD_TO_SD * float(np.median(abs(np.log(total[2:] / total[:-2]))))
            sampled = float(np.median(total)) * num_fragments(experiment, width * DEPTH_BIN)
            measured = max(dispersion, steps**2 / 2 - 1 / float(sampled))
            # In a small genome the few steps may all be a variant's, and would explain it away.
            trust = (len(total) - 2) / (len(total) - 2 + _PRIOR_STEPS)
            dispersion *= (measured / dispersion) ** trust
        return replace(model, dispersion=dispersion)

    def bias(self, region: Region) -> Floats:
        """What GC content does to the depth of each bin that `region` touches."""
        experiment = self.experiment
        if not experiment.gc_bias or self.reference is None:
            return np.ones(max(0, -(-region.end // DEPTH_BIN) - region.start // DEPTH_BIN))
        return bias_at(experiment, gc_by_bin(self.reference, region, fragment_length(experiment)))

    def corrected(self, region: Region) -> Floats:
        """The depth that those bins would have without that bias."""
        return self.depth.window(self.number, region) / self.bias(region)

    def levels(self, region: Region) -> Callable[[int], float]:
        """For many positions in `region`, the depth around each over the library's."""
        bins, width = self.corrected(region), _LEVEL_STEP // DEPTH_BIN
        found = [
            self._or_usual(*self._level_of(bins[max(0, first - width) : first + 2 * width]))[0]
            for first in range(0, max(len(bins), 1), width)
        ]
        usual = max(self.experiment.depth, 1e-9)
        return lambda at: (
            found[min(max(at - region.start, 0) // _LEVEL_STEP, len(found) - 1)] / usual
        )

    def baseline(self, region: Region, margin: int = 0) -> tuple[float, float]:
        """The depth beside `region`, and the number of fragments that this figure is worth."""
        contig, start, end = region.contig, region.start - margin, region.end + margin
        widest = min(_FLANK_SHARE * (end - start), MAX_MEASURED)
        flank = int(max(_FLANK_IN_READS * self.experiment.read_length, widest))
        room = start + self.lengths[contig] - end if self.lengths else flank
        if room < covering_length(self.experiment):
            return self.experiment.depth, 0.0  # Reads thin out towards the ends of a contig.
        sides = Region(contig, start - flank, start), Region(contig, end, end + flank)
        bins = np.concatenate([self.corrected(side) for side in sides])
        if 2 * np.count_nonzero(bins) < len(bins) and self.experiment.depth >= _PATCHY:
            # Reads thin out towards the edge of a slice, and tell nothing of its usual depth.
            length = self.lengths[contig] if self.lengths else end + flank
            known = (self.inside(Region(contig, max(0, a), min(b, length)))[1] for _, a, b in sides)
            if np.count_nonzero(bins) < sum(np.isfinite(each).sum() for each in known) / 2:
                return self.experiment.depth, 0.0
        return self._level_of(bins)

    def _level_of(self, bins: Floats) -> tuple[float, float]:
        bins = np.sort(bins[bins > 0])
        if not len(bins) or not self.experiment.depth:
            return self.experiment.depth, 0.0
        median = bins[len(bins) // 2]
        usual = bins[(bins > median / _USUAL_RATIO) & (bins < median * _USUAL_RATIO)]
        level = float(usual.sum()) / len(usual)
        level = level if self.experiment.depth >= _PATCHY else self.experiment.depth
        sampled = level * float(num_fragments(self.experiment, DEPTH_BIN * len(usual)))
        return level, 1 / (1 / sampled + self.dispersion)

    def _or_usual(self, level: float, worth: float) -> tuple[float, float]:
        """The whole library's depth is known better than that of flanks which agree with it."""
        if (level - self.experiment.depth) ** 2 * worth <= level**2:
            return self.experiment.depth, 1 / self.dispersion
        return level, worth

    def level_around(self, allele: Allele) -> float:
        """Depth over the library's, on the more usual side of the shallower end of a junction."""
        levels = []
        for contig, position, _ in allele.ends:
            at = position - position % DEPTH_BIN
            sides = self.depth.window(self.number, Region(contig, at - _WINDOW, at + _WINDOW))
            means = sides.reshape(2, -1).mean(axis=1) / max(self.experiment.depth, 1e-9)
            levels.append(float(means[np.abs(means - 1).argmin()]))
        return min(levels)

    def inside(self, region: Region) -> tuple[int, Floats]:
        """Where the bins that lie wholly in `region` begin, and their depth. That is NaN in gaps of
        the reference, where mappability is low, and where nothing was scanned."""
        start = region.start + -region.start % DEPTH_BIN
        region = Region(region.contig, start, max(start, region.end - region.end % DEPTH_BIN))
        bins = self.depth.window(self.number, region)
        ambiguous = self.depth.window(self.number, region, ambiguous=True)
        is_unknown = ambiguous > MAX_AMBIGUOUS_SHARE * bins
        at = np.arange(start, region.end, DEPTH_BIN)
        if self.scanned:
            is_unknown |= ~overlaps(self.scanned, region.contig, at, at)
        if skipped := self.skipped.get(region.contig):
            is_unknown |= overlaps(skipped, region.contig, at, at)
        if self.reference is not None and self.reference.has(region.contig) and not bins.all():
            bases = np.frombuffer(self.reference.fetch(region), np.uint8)
            is_unknown |= (bases.reshape(-1, DEPTH_BIN) == ord("N")).any(axis=1)
        return start, np.where(is_unknown, np.nan, bins / self.bias(region))

    def measure(self, region: Region) -> tuple[float, int]:
        """An interval's mean depth, and the bases that this rests on."""
        contig, start, end = region
        parts = [region]
        if end - start > 2 * MAX_MEASURED:
            parts = [Region(contig, at, at + MAX_MEASURED) for at in (start, end - MAX_MEASURED)]
        bins = np.concatenate([self.inside(part)[1] for part in parts])
        known = bins[np.isfinite(bins)]
        return (float(known.mean()), len(known) * DEPTH_BIN) if len(known) else (0.0, 0)

    def across(self, allele: Allele, locus: int, slot: int) -> list[dict[str, Any]]:
        """What the inside of a deletion or duplication shows, as rows of `DepthLikelihoods`."""
        if self.experiment.design in (Design.TARGETS, Design.AMPLICONS):
            return []
        if not self.experiment.depth:  # A library with no reads expects none of any allele.
            return []
        start, end = sorted((allele.x, allele.y))
        slack = min(allele.slack, (end - start) // 4)
        level, worth = self.baseline(Region(allele.contig_x, start, end), allele.slack)
        if not worth and start:  # Only a whole contig has a reason to lack flanks.
            return []
        level, worth = self._or_usual(level, worth)
        longest = max(_INDEPENDENT, _WINDOW_IN_READS * self.experiment.read_length)
        count = min(max(1, round((end - start) / longest)), _MOST_PARTS)
        edges = np.linspace(start + slack, end - slack, count + 1).astype(int).tolist()
        parts = [
            self.measure(Region(allele.contig_x, low, min(high, low + MAX_MEASURED)))
            for low, high in pairwise(edges)
        ]
        parts = [(depth, length) for depth, length in parts if length]
        if not parts:
            return []
        # A duplication may be of several copies.
        usual = float(np.median([depth for depth, _ in parts]))
        ratios = np.ones(NUM_SLOTS)
        ratios[slot] = max(2, usual / level) if allele.y < allele.x else 0
        row = {"locus": locus, "experiment": self.number, "dispersion": self.dispersion + 1 / worth}
        return [
            row | {"count": depth * fragments, "expected": ratios * level * fragments}
            for depth, length in parts
            for fragments in [float(num_fragments(self.experiment, length))]
        ]


def depth_ratio(models: Sequence[DepthModel], region: Region) -> tuple[float, float]:
    """The depth inside `region` over that beside it, and the standard error of that, by the
    experiment that tells it best. NaN if none does."""
    best = np.nan, np.inf
    for model in (each for each in models if each.experiment.depth):
        (depth, measured), level = model.measure(region), max(model.baseline(region)[0], 1.0)
        usual = level * float(num_fragments(model.experiment, measured))
        variance = depth_variance(max(depth / level, 0.5) * usual, 0, model.dispersion)
        if measured and (error := float(np.sqrt(variance)) / usual) < best[1]:
            best = depth / level, error
    return best


def bias_at(experiment: Experiment, gc_content: Floats | float) -> Floats:
    """The depth of fragments of this GC content, over the usual; 1 where it is not known."""
    curve = experiment.gc_bias or (1, 1)
    bias = np.interp(gc_content, np.linspace(0, 1, len(curve)), curve)
    return np.where(np.isnan(bias), 1.0, bias)


def fragment_length(experiment: Experiment) -> float:
    return experiment.insert_mean if experiment.has_mates else experiment.read_length


def num_independent(length: Floats | float) -> Floats:
    """The equal parts that an interval's depth counts as, each with its own chance to be odd."""
    return np.asarray(np.clip(length / _INDEPENDENT, 1, _MOST_INDEPENDENT))


def num_fragments(experiment: Experiment, length: Floats | float) -> Floats:
    """Independent fragments behind each unit of an interval's mean depth."""
    read_length = max(experiment.read_length, 1.0)
    if experiment.has_mates:
        return np.asarray((length + experiment.insert_mean / 2) / (2 * read_length))
    return np.asarray(length / covering_length(experiment) + 1)


def covering_length(experiment: Experiment) -> float:
    """A base is likelier to be covered by a long read than by a short one."""
    return float(np.mean(experiment.length_quantiles or (max(experiment.read_length, 1.0),)))
