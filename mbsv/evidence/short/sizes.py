"""The posterior over a tandem repeat's two lengths, and the sizes to state for it."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.background import Background
from mbsv.evidence.short.lengths import Spans, flank_level, spans_at, weigh_lengths
from mbsv.evidence.short.realign import Join
from mbsv.evidence.short.survey import Survey
from mbsv.tables import Flags, Floats, Integers, Region

ALIKE = 0.7
"""Two sizes within this ratio are readings of one allele."""
MIN_GAIN = 5.5
"""Nats over the reference with which the fragments' ends alone suggest a change."""

_STEP = 1.15
_GRID = np.round(20 * _STEP ** np.arange(38)).astype(np.int64)
_TAIL = 0.8
"""The share of expansions beyond a size falls as this power of it, as in `variants.priors`."""
_UNSEEN = 0.01
"""The prior of a size on the grid that no split speaks for, against 1 for the splits' own."""
_RUNNER_UP = 0.75
"""The prior of each next split's size, against that of the one before."""
_LOG_HOMOZYGOUS, _LOG_TWO_ALLELES = -0.7, -3.0
"""Against a heterozygote."""
_UNUSUAL_LEVEL, _DELETED_LEVEL = 1.6, 0.35
"""A repeat whose flanks are this far from the usual depth lies in some larger variant."""
_MOSTLY_KEPT = 0.6
"""Where more mates leave, and no split shows a gain, they lead across some other breakpoint."""
_PLAUSIBLE = 7.0
"""Nats behind the best genotype beyond which a size is ruled out."""
_FITS_ALIKE = 0.77
"""Haplotypes whose gains are within this ratio fit the reads' sequence about equally."""
_PLAIN_SHARE = 0.1
_SHARPNESS = 3
"""A size a fifth off is worth half of the right one, so a split's beats a mere compromise."""
_CONTENDERS = 10
"""The likeliest sizes, among which the one to state is chosen."""
_WORTH_STATING = 0.35
"""The posterior with which a second allele is proposed."""


class Reading(NamedTuple):
    """A size to state."""

    slot: int
    """Its place among the `Sizes`."""
    confidence: float
    """P(the allele's true size is alike it), if there is such an allele."""


class Sizes(NamedTuple):
    """Bases lost: the reference's 0, then the splits' sizes, then others."""

    values: Integers
    num_seen: int
    log_posterior: Floats
    """Of each two of them, over that of the reference twice."""

    def _fits_as(self, fitted: Integers, is_open_ended: Flags | bool) -> Flags:
        """By haplotype of these sizes and by size: whether the size may have its junction.

        A junction shows which units were joined, so any greater gain may hold it too, if the
        haplotype `is_open_ended`.
        """
        ratio = self.values / fitted[:, None]
        greatest = np.where((fitted < 0) & is_open_ended, np.inf, 1 / _FITS_ALIKE)[:, None]
        fits: Flags = (ratio >= _FITS_ALIKE) & (ratio <= greatest)
        fits[:, : 1 + self.num_seen] = ratio[:, : 1 + self.num_seen] == 1
        return fits

    def may_hold(self, sizes: Integers, *, alike: bool = False) -> Flags:
        """Whether some plausible allele may have the junction of a haplotype of each size; and with
        `alike`, be about as long too."""
        best = self.log_posterior.max(axis=1)
        fits = self._fits_as(sizes, not alike)
        may_hold: Flags = (fits & (best >= best.max() - _PLAUSIBLE)).any(axis=1)
        return may_hold

    def told(self, fitted: Integers, is_open_ended: Flags, gains: Floats) -> "Sizes":
        """With what sequence says. `gains` are of the reference and haplotypes of these sizes.

        An allele whose size no split shows fits as the best haplotypes that it may hold. Otherwise
        sequence would prefer a short gain to a long one merely for being spelt out in full.
        """
        as_reference = np.ones(len(self.values), bool)
        as_reference[1 : 1 + self.num_seen] = False
        barred = np.where(
            np.vstack([as_reference, self._fits_as(fitted, is_open_ended)]), 0, -np.inf
        )[:, None]
        with_each = (gains[:, :, None] + barred).max(axis=0)
        told = (with_each[:, :, None] + barred).max(axis=0)
        return self._replace(log_posterior=self.log_posterior + told)

    @property
    def log_odds(self) -> float:
        """Of any change."""
        top = self.log_posterior[1:].max()
        return float(top + np.log(np.tril(np.exp(self.log_posterior - top))[1:].sum()))

    def readings(self, min_size: int) -> list[Reading]:
        """The size that is expected to be nearest to an allele's, and likewise for the other."""
        top = self.log_posterior[1:].max()
        kept = np.flatnonzero(self.log_posterior.max(axis=1) >= top - _PLAUSIBLE)
        weight = np.tril(np.exp(np.minimum(self.log_posterior[kept][:, kept] - top, 0)))
        weight[kept == 0] = 0
        readings = _readings(self.values[kept], weight / weight.sum(), min_size)
        return [Reading(int(kept[slot]), confidence) for slot, confidence in readings]


def _readings(values: Integers, weight: Floats, min_size: int) -> list[Reading]:
    """`weight` is the posterior of each two of these sizes, in its lower triangle."""
    marginal = (weight + weight.T).sum(axis=1) * (abs(values) >= min_size)
    slots = np.argsort(-marginal, kind="stable")[:_CONTENDERS]
    slots = slots[marginal[slots] > 0]
    if not len(slots):
        return []
    likeness = _likeness(values, slots)
    nearest = np.maximum(likeness[:, :, None], likeness[:, None])
    first = int((nearest * weight).sum(axis=(1, 2)).argmax())
    readings = [Reading(int(slots[first]), float(weight[nearest[first] > 0].sum()))]
    is_first = likeness[first] > 0
    others = (weight + weight.T)[is_first].sum(axis=0) * ~is_first
    slots = np.flatnonzero(~is_first & (abs(values) >= min_size) & (others > 0))
    if len(slots):
        likeness = _likeness(values, slots)
        second = int((likeness @ others).argmax())
        alike = others[likeness[second] > 0].sum()
        if alike >= _WORTH_STATING * readings[0].confidence:
            same_sign = others[values * values[slots[second]] > 0].sum()
            readings.append(Reading(int(slots[second]), float(alike / same_sign)))
    return readings


def _likeness(values: Integers, slots: Integers) -> Floats:
    """Of the sizes in `slots` to every size: 1 if equal, falling fast, and 0 if not alike."""
    ratio = values / values[slots, None]
    return _are_alike(ratio) * np.minimum(ratio, 1 / np.maximum(ratio, ALIKE)) ** _SHARPNESS


def has_copies(join: Join) -> bool:
    """Whether a duplication's own bases are enough to be a further copy, or part of one."""
    return join.y < join.x and len(join.inserted) > _PLAIN_SHARE * -join.size


def spread_of(size: int, confidence: float) -> float:
    """That of a Normal which is within a third of `size` with this probability."""
    return abs(size) / 3 / NormalDist().inv_cdf((1 + min(max(confidence, 0.05), 0.999)) / 2)


def sizes_at(
    survey: Survey, repeat: Region, seen: list[Join], background: Background
) -> Sizes | None:
    """Given the junctions that splits show, best first. None if nothing suggests a change."""
    spans = spans_at(survey, repeat) if len(background.density) else None
    if spans is not None:
        level = flank_level(spans, background)
        if level < _DELETED_LEVEL or not (seen or spans.kept_share > _MOSTLY_KEPT):
            return None
        if not 1 / _UNUSUAL_LEVEL < level < _UNUSUAL_LEVEL:
            spans = None
    losses = _GRID[: _GRID.searchsorted(repeat.end - repeat.start)]
    if spans is None:
        count = 1 + len(seen)
        values, prior = _priors(seen, losses)
        return Sizes(values[:count], len(seen), prior[:count, :count]) if seen else None
    if not seen:
        coarse = weigh_lengths(spans, np.concatenate([[0], losses, -_GRID]), background)
        if coarse.gains(only_simple=True).max() < MIN_GAIN:
            return None
    values, prior = _priors(seen, losses)
    return Sizes(values, len(seen), weigh_lengths(spans, values, background).gains() + prior)


def _priors(seen: list[Join], losses: Integers) -> tuple[Integers, Floats]:
    """The sizes to weigh, and the log prior of each two. The splits share one prior between them,
    however many they are, and gains greater than theirs follow the tail of all expansions."""
    sizes = np.array([join.size for join in seen], np.int64)
    shares = _RUNNER_UP ** np.arange(len(seen))
    shares /= shares.sum()
    copies = _GRID / -sizes[sizes < 0, None]
    tails = np.where(copies > _STEP, copies**-_TAIL * np.log(_STEP), 0)
    of_gains = _UNSEEN + shares[sizes < 0] @ tails if seen else np.full(len(_GRID), 3 * _UNSEEN)
    # Where one copy has been followed by another, a third is likelier than a second was.
    shares[[has_copies(join) for join in seen]] /= 2
    own = np.log(np.concatenate([[1], shares, np.full(len(losses), _UNSEEN), of_gains]))
    prior = own[:, None] + own + _LOG_TWO_ALLELES
    prior[0] = prior[:, 0] = own
    np.fill_diagonal(prior[1:, 1:], own[1:] + _LOG_HOMOZYGOUS)
    return np.concatenate([[0], sizes, losses, -_GRID]), prior


def confidence_beside(
    spans: Spans, size: int, measured: list[int], background: Background
) -> float:
    """P(a repeat's other allele is alike `size`), if one of its alleles has a `measured` size."""
    grid = _GRID * np.sign(size)
    grid = grid[grid < spans.length]
    gains = weigh_lengths(spans, np.concatenate([[0], measured, grid]), background).gains()
    beside = gains[1 : 1 + len(measured), 1 + len(measured) :]
    weight = np.exp(beside - beside.max()).sum(axis=0) * abs(grid) ** -_TAIL
    return float(weight[_are_alike(grid / size)].sum() / weight.sum())


def _are_alike(ratio: Floats) -> Flags:
    return (ratio >= ALIKE) & (ratio <= 1 / ALIKE)


def least_gain(survey: Survey, place: Region, background: Background) -> int:
    """The shortest that an insertion here may be, by the fragments' ends and with room to spare."""
    if not len(background.density):
        return 0
    values = np.append(0, -_GRID[::2])
    weighed = weigh_lengths(spans_at(survey, place), values, background)
    best = weighed.gains(only_simple=True).max(axis=1)[1:]
    return int(ALIKE**2 * -values[1:][best >= best.max() - _PLAUSIBLE].max())
