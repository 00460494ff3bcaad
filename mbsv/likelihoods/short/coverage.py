"""The depth around a locus, against which its own fragments and depth are judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.depth.model import weigh_depth
from mbsv.library.error_model import ErrorModel
from mbsv.tables import DEPTH_BIN, Allele, Depth, Experiment, Floats, Region

FLANK = 4000
"""Bases on each side from which the local depth is taken."""
LEAST_WAVINESS = 0.03
"""Even a PCR-free library's depth drifts this much with base composition."""
LONG_WAVINESS = 0.06
"""The same over kilobases, where intervals that are hard to map add to it."""
_USUAL_RATIO = 2.0
"""Bins further than this from the median lie in other variants, or at the edge of a slice."""
_SIDE = 1000
_WINDOW_BINS = 10
_SAMPLE_BINS = 200_000


@dataclass(frozen=True)
class LocalDepth:
    depth: Depth
    number: int
    mean: float
    fragment_rate: float
    waviness: float
    """The relative spread of depth between neighbouring kilobases, beyond that of sampling."""

    @classmethod
    def learn(cls, depth: Depth, number: int, experiment: Experiment, errors: ErrorModel) -> Self:
        ours = np.flatnonzero(depth.experiment == number)
        ours = ours[:: 1 + int(depth.total.lengths[ours].sum()) // _SAMPLE_BINS]
        bins = depth.total.take(ours).values.astype(np.float64)
        windows = (
            bins[: len(bins) - len(bins) % _WINDOW_BINS].reshape(-1, _WINDOW_BINS).mean(axis=1)
        )
        windows = windows[windows > experiment.depth / 4]
        variance = 0.0
        if len(windows) > 2:
            steps = np.log(windows[2:] / windows[:-2])
            sampling = 1 / (errors.fragment_rate * _WINDOW_BINS * DEPTH_BIN)
            variance = (1.4826 * float(np.median(np.abs(steps)))) ** 2 / 2 - sampling
        waviness = max(variance, LEAST_WAVINESS**2) ** 0.5
        return cls(depth, number, experiment.depth, errors.fragment_rate, waviness)

    def flanks(self, region: Region, margin: int) -> tuple[float, float]:
        """Depth beside `region` over the library's, and how many fragments that figure is worth."""
        start, end = region.start - margin, region.end + margin
        sides = (
            region._replace(start=start - FLANK, end=start),
            region._replace(start=end, end=end + FLANK),
        )
        bins = np.concatenate([self.depth.window(self.number, side) for side in sides])
        bins = np.sort(bins[bins > 0])
        if not len(bins) or not self.mean:
            return 1.0, 0.0
        median = bins[len(bins) // 2]
        usual = bins[(bins > median / _USUAL_RATIO) & (bins < median * _USUAL_RATIO)]
        sampled = self.fragment_rate * DEPTH_BIN * len(usual)
        return float(usual.sum()) / len(usual) / self.mean, 1 / (1 / sampled + self.waviness**2)

    def level_around(self, join: Allele) -> float:
        """Depth over the library's, on the more usual side of the shallower end of a junction."""
        levels = []
        for contig, position in ((join.contig_x, join.x), (join.contig_y, join.y)):
            middle = position - position % DEPTH_BIN
            sides = self.depth.window(self.number, Region(contig, middle - _SIDE, middle + _SIDE))
            means = sides.reshape(2, -1).mean(axis=1) / max(self.mean, 1e-9)
            levels.append(float(means[np.abs(means - 1).argmin()]))
        return min(levels)

    def log_likelihood(self, region: Region, *, is_gain: bool) -> Floats:
        """Of the depth in `region` with none, half and all of the haplotypes changed."""
        level, worth = self.flanks(region, 0)
        if not worth:
            return np.zeros(3)
        ratio = float(self.depth.window(self.number, region).mean()) / (level * self.mean)
        sampled = self.fragment_rate * level * (region.end - region.start)
        return weigh_depth(ratio, sampled, (1 / worth + LONG_WAVINESS**2) ** 0.5, is_gain=is_gain)
