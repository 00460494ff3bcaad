"""Segments of barcode coverage, which propose deletions and duplications (Long Ranger, 3.5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsv.depth.likelihood import LEAST_DISPERSION, log_depth
from mbsv.depth.model import MAD_TO_SD
from mbsv.depth.segmentation import best_path
from mbsv.tables import (
    COVERAGE_BIN,
    NUM_SLOTS,
    Allele,
    BarcodeCoverage,
    DepthLikelihoods,
    Experiment,
    Floats,
    Region,
)

MIN_EVENT = 100_000
"""Coverage drifts over a molecule's length, so it cannot tell of much less than two."""
RATIOS = np.array([1, 0.5, 1.5, 2, 0])
"""The coverage of each state, over the usual. The first state is no event."""

_STEP = 10
"""Bins that are segmented as one."""
_OWN_BASELINE = 20_000_000
"""A contig this long is measured against itself, so that a male's X is no deletion."""
_WHOLE_CONTIG = 0.9
"""An event over this share of a contig is its copy number, and no structural variant."""
_MAX_EMPTY_SHARE = 0.25
"""A contig with more of its length unread was sliced or captured, and lacks nothing there."""
_MIN_VISIBILITY = 0.5
"""A bin where fewer reads map confidently tells nothing of its own copy number."""
_WEIGHTED_OVER_MEAN = 1.5
"""For lengths of molecules, which are about Gamma with shape 2."""


class CopyChange(NamedTuple):
    region: Region
    is_gain: bool


def track(coverage: BarcodeCoverage, contig: int, length: int) -> tuple[Floats, Floats]:
    """Molecules across each bin of a contig, summed over the table's libraries, and visibility."""
    molecules, visibility = np.zeros((2, -(-length // COVERAGE_BIN)))
    for row in np.flatnonzero(coverage.contig == contig):
        bins = slice(
            coverage.first_bin[row], coverage.first_bin[row] + len(coverage.molecules[row])
        )
        molecules[bins] += coverage.molecules[row]
        visibility[bins] = coverage.visibility[row]
    return molecules, visibility


@dataclass(frozen=True, eq=False)
class CoverageModel:
    """One library's coverage, judged against its own level and spread."""

    coverage: BarcodeCoverage
    experiment: Experiment
    lengths: tuple[int, ...]
    knows_gaps: bool
    """Whether a reference told which unread intervals are gaps in itself."""

    @cached_property
    def _usual(self) -> tuple[float, float]:
        """The level, and the dispersion about it."""
        molecules = self.coverage.molecules.values
        molecules = molecules[(molecules > 0) & (self.coverage.visibility.values > _MIN_VISIBILITY)]
        if not len(molecules):
            return 1.0, 1.0
        level = float(np.median(molecules))
        # Differences at a few molecule lengths are blind to the events themselves.
        lag = min(round(2 * self.experiment.molecule_length / COVERAGE_BIN), len(molecules) - 1)
        steps = np.abs(molecules[lag:] - molecules[: len(molecules) - lag])
        sd = MAD_TO_SD * float(np.median(steps)) / 2**0.5
        return level, max((sd / level) ** 2 - 1 / level, LEAST_DISPERSION)

    @cached_property
    def _correlation_length(self) -> float:
        """The bases that make one independent observation.

        That is the length-weighted mean span of the linked molecules, which shrinks with the
        depth of reads. Each end of one moves the coverage by 1, so the steps tell their mean span.
        """
        molecules = self.coverage.molecules.values
        squares = np.minimum(np.diff(molecules) ** 2, molecules[1:] + 1)
        mean_span = 2 * COVERAGE_BIN * molecules.sum(dtype=float) / max(squares.sum(dtype=float), 1)
        return max(_WEIGHTED_OVER_MEAN * float(mean_span), COVERAGE_BIN)

    def _bins(self, contig: int) -> tuple[Floats, float, Floats]:
        """The molecules across each bin, the usual number, and the bin's weight."""
        molecules, visibility = track(self.coverage, contig, self.lengths[contig])
        level = self._usual[0]
        telling = visibility > _MIN_VISIBILITY
        if (
            not self.knows_gaps
            or np.sum(molecules[telling] == 0) > _MAX_EMPTY_SHARE * telling.sum()
        ):
            telling &= molecules > 0
        if telling.sum() * COVERAGE_BIN >= _OWN_BASELINE:
            level = max(float(np.median(molecules[telling])), 1)
        return molecules, level, telling * COVERAGE_BIN / self._correlation_length

    def log_likelihoods(self, contig: int) -> Floats:
        """By bin and state, against no event."""
        molecules, level, weight = self._bins(contig)
        scores = log_depth(molecules[:, None], level * RATIOS, level, self._usual[1])
        return np.asarray((scores - scores[:, :1]) * weight[:, None])

    def changes(self) -> Iterator[CopyChange]:
        for contig in np.unique(self.coverage.contig).tolist():
            if self.lengths[contig] <= MIN_EVENT:
                continue
            scores = self.log_likelihoods(contig)
            telling = np.count_nonzero(scores, axis=1) > 0
            states = best_path(np.add.reduceat(scores, np.arange(0, len(scores), _STEP)))
            direction = np.sign(RATIOS[states] - 1)
            edges = np.flatnonzero(np.diff(direction, prepend=np.nan, append=np.nan))
            for first, end in pairwise(edges.tolist()):
                if not direction[first]:
                    continue
                state = np.bincount(states[first:end]).argmax()
                low, high = _refined(scores[:, state], first * _STEP, end * _STEP)
                seen = telling[low:high].sum()
                if seen * COVERAGE_BIN >= MIN_EVENT and seen < _WHOLE_CONTIG * telling.sum():
                    stop = min(high * COVERAGE_BIN, self.lengths[contig])
                    yield CopyChange(Region(contig, low * COVERAGE_BIN, stop), direction[first] > 0)

    def across(self, allele: Allele, locus: int, slot: int) -> DepthLikelihoods:
        """The coverage inside a deletion or duplication."""
        molecules, level, weight = self._bins(allele.contig_x)
        bins = np.arange(*sorted((allele.x // COVERAGE_BIN, allele.y // COVERAGE_BIN)))
        expected = np.full((len(bins), NUM_SLOTS), level)
        expected[:, slot] *= 2 * (allele.y < allele.x)
        return DepthLikelihoods(
            locus=np.full(len(bins), locus),
            experiment=self.coverage.experiment[:1].repeat(len(bins)),
            count=molecules[bins],
            expected=expected,
            dispersion=np.full(len(bins), self._usual[1]),
            weight=weight[bins],
        )


def _refined(scores: Floats, low: int, high: int) -> tuple[int, int]:
    """The best edges within a step of these. An edge at the contig's end stays there."""
    before = np.concatenate(([0], np.cumsum(scores)))
    if low > 0:
        low += int(before[low - _STEP : low + _STEP].argmin()) - _STEP
    if high < len(scores):
        high += int(before[high - _STEP : high + _STEP].argmax()) - _STEP
    return low, min(high, len(scores))
