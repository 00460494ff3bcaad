"""The posterior over a tandem repeat's two lengths, before any haplotype is built."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.layout import Background
from mbsv.evidence.short.length_kernels import genotype_gains
from mbsv.evidence.short.lengths import flank_level, spans_at, weigh_lengths
from mbsv.evidence.short.reads import Survey
from mbsv.tables import Flags, Floats, Integers, Region

DEPTH_SHAPE = 200.0
"""The Gamma shape of a repeat's depth about the library's: a spread of 7%."""
ALIKE = 0.7
"""Two sizes within this ratio are readings of one allele."""
MIN_GAIN = 5.5
"""Nats over the reference with which the fragments' ends alone suggest a change."""

_GRID = np.round(20 * 1.15 ** np.arange(38)).astype(np.int64)
_LOG_RUNNER_UP, _LOG_MULTIPLE, _LOG_LARGER, _LOG_UNSEEN = -0.3, -1.5, -3.5, -4.5
"""Against the best split's size, the log prior of each next split's, of a multiple of a gain, of
any greater gain (or any size, with no split), and of a size that leaves the splits unexplained."""
_LOG_HOMOZYGOUS, _LOG_TWO_ALLELES = -0.7, -2.0
"""Against a heterozygote."""
_UNUSUAL_LEVEL, _DELETED_LEVEL = 1.6, 0.2
"""A repeat whose flanks are this far from the usual depth lies in some larger variant."""
_MOSTLY_KEPT = 0.6
"""Where more mates leave, and no split shows a gain, they lead across some other breakpoint."""
_PLAUSIBLE = 7.0
"""Nats behind the best genotype beyond which a size is ruled out."""
_MOST_TOLD = 1.3
"""Nats. Sequence favours whichever guess holds more of the true junctions, whatever its size."""


class Sizes(NamedTuple):
    """Bases lost: the reference's 0, then the splits' sizes, then others."""

    values: Integers
    log_posterior: Floats
    """Of each two of them, over that of the reference twice."""

    @property
    def is_plausible(self) -> Flags:
        best = self.log_posterior.max(axis=1)
        is_plausible: Flags = best >= best.max() - _PLAUSIBLE
        return is_plausible

    def told(self, slots: list[int], by_sequence: Floats) -> "Sizes":
        """With how the reads fit the sizes in `slots`. Any other fits as its nearest of those."""
        scale = np.arcsinh(self.values)
        nearest = np.abs(scale[:, None] - scale[slots]).argmin(axis=1)
        told = by_sequence.clip(-_MOST_TOLD, 0)[np.ix_(nearest, nearest)]
        return self._replace(log_posterior=self.log_posterior + told)

    def spread(self, size: int) -> float:
        """That of a Normal which is as likely as the posterior to give an alike size."""
        weight = np.tril(np.exp(np.minimum(self.log_posterior - self.log_posterior[1:].max(), 0)))
        weight[0, 0] = 0
        ratio = self.values / size
        is_alike = (ratio >= ALIKE) & (ratio <= 1 / ALIKE)
        share = float(weight[is_alike[:, None] | is_alike].sum() / weight.sum())
        deviations = NormalDist().inv_cdf((1 + min(max(share, 0.05), 0.999)) / 2)
        return float(-np.log(ALIKE)) * abs(size) / deviations


def likeliest_pair(scores: Floats) -> tuple[int, int]:
    return divmod(int(scores.argmax()), len(scores))


def sizes_at(
    survey: Survey, repeat: Region, seen: list[int], background: Background
) -> Sizes | None:
    """Given the sizes that splits show, best first. None if nothing suggests a change."""
    values, prior = _priors(seen, repeat.end - repeat.start)
    count = 1 + len(seen)
    unmeasured = Sizes(values[:count], prior[:count, :count]) if seen else None
    if not len(background.density):
        return unmeasured
    spans = spans_at(survey, repeat)
    level = flank_level(spans, background)
    if level < _DELETED_LEVEL or not (seen or spans.kept_share > _MOSTLY_KEPT):
        return None
    if not 1 / _UNUSUAL_LEVEL < level < _UNUSUAL_LEVEL:
        return unmeasured
    weighed = weigh_lengths(spans, values, background)
    if not seen and genotype_gains(*weighed, DEPTH_SHAPE, True).max() < MIN_GAIN:
        return None
    return Sizes(values, genotype_gains(*weighed, DEPTH_SHAPE, False) + prior)


def _priors(seen: list[int], length: int) -> tuple[Integers, Floats]:
    gains = [size for size in seen[:2] if size < 0]
    multiples = sorted({size * copies for size in gains for copies in (2, 3, 4)} - set(seen))
    unseen = np.append(_GRID[: _GRID.searchsorted(length)], -_GRID)
    may_hold_split = unseen < max(gains, default=-np.inf if seen else np.inf)
    own = np.concatenate(
        [
            [0, *(_LOG_RUNNER_UP * rank for rank in range(len(seen)))],
            [_LOG_MULTIPLE] * len(multiples),
            np.where(may_hold_split, _LOG_LARGER, _LOG_UNSEEN),
        ]
    )
    prior = own[:, None] + own + _LOG_TWO_ALLELES
    prior[0] = prior[:, 0] = own
    np.fill_diagonal(prior[1:, 1:], own[1:] + _LOG_HOMOZYGOUS)
    return np.append([0, *seen, *multiples], unseen), prior


def least_gain(survey: Survey, place: Region, background: Background) -> int:
    """The shortest that an insertion here may be, by the fragments' ends and with room to spare."""
    if not len(background.density):
        return 0
    values = np.append(0, -_GRID[::2])
    weighed = weigh_lengths(spans_at(survey, place), values, background)
    best = genotype_gains(*weighed, DEPTH_SHAPE, True).max(axis=1)[1:]
    return int(ALIKE**2 * -values[1:][best >= best.max() - _PLAUSIBLE].max())
