"""Gains and losses in a tandem repeat, where a read's best split is only a suggestion.

Splits suggest junctions, and the fragments' ends suggest sizes. All of the repeat's fragments then
choose among the alleles that these make.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.fit import compare, fit
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.layout import Background
from mbsv.evidence.short.length_kernels import genotype_gains
from mbsv.evidence.short.lengths import flank_level, spans_at, weigh_lengths
from mbsv.evidence.short.reads import Survey, fragments_at
from mbsv.evidence.short.realign import Join, Split
from mbsv.evidence.short.scenes import Allele, is_foreign, set_scene
from mbsv.evidence.short.seed_kernels import self_matches
from mbsv.tables import Floats, Integers, Region

MAX_SUGGESTIONS = 5
MIN_GAIN = 2.0
"""Nats over the reference for an allele to be proposed. Low, since the posterior decides."""
DEPTH_SHAPE = 200.0
"""The Gamma shape of a repeat's depth about the library's: a spread of 7%."""
SEQUENCE_WEIGHT = 0.4
"""New copies carry mutations of their own, which the haplotypes lack, so fits are tempered."""
ALIKE = 0.7
"""Two sizes within this ratio are readings of one allele."""

_SIZES = np.round(20 * 1.15 ** np.arange(38)).astype(np.int64)
_LOG_RUNNER_UP, _LOG_MULTIPLE, _LOG_LARGER, _LOG_UNSEEN = -0.3, -1.5, -3.5, -4.5
"""Against the best split's size, the log prior of each next split's, of a multiple of a gain, of
any greater gain (or any size, with no split), and of a size that leaves the splits unexplained."""
_UNUSUAL_LEVEL, _DELETED_LEVEL = 1.6, 0.2
"""A repeat whose flanks are this far from the usual depth lies in some larger variant."""
_LOG_HOMOZYGOUS, _LOG_TWO_ALLELES = -0.7, -2.0
_PLAUSIBLE = 7.0
"""Nats behind the best genotype beyond which a size is not worth a haplotype."""
_MOST_TOLD = 1.3
"""Nats. Sequence favours whichever guess holds more of the true junctions, whatever its size."""
_MOSTLY_KEPT = 0.6
_SAME_SIZE = 1.12
_SURE_SPREAD = 0.15
_LEAST_SPREAD = 0.21
"""Of an estimated size. Reads lost to other copies of a repeat, or gained from them, are beyond the
model, and put about one estimate in nine out by over a third."""
_TELLING = 3.0


class Choice(NamedTuple):
    join: Join
    spread: float
    """The standard deviation of its size; 0 if a split shows it and nothing speaks against it."""
    is_split: bool
    read_ids: Integers
    """The fragments that speak for it, and if none does the one that comes nearest."""


class _Sizes(NamedTuple):
    """Bases lost, from the reference's 0 on, and the log posterior of each two of them."""

    values: Integers
    gains: Floats
    prior: Floats

    @property
    def posterior(self) -> Floats:
        return self.gains + self.prior

    def told(self, slots: list[int], by_sequence: Floats) -> "_Sizes":
        """With how the reads fit the sizes in `slots`. Any other fits as its nearest of those."""
        scale = np.arcsinh(self.values)
        nearest = np.abs(scale[:, None] - scale[slots]).argmin(axis=1)
        told = by_sequence.clip(-_MOST_TOLD, 0)[np.ix_(nearest, nearest)]
        return self._replace(gains=self.gains + told)

    def spread(self, size: int) -> float:
        """That of a Normal which is as likely as the posterior to give an alike size."""
        weight = np.exp(self.posterior - self.posterior[1:].max()) * np.tri(len(self.values))
        weight[0, 0] = 0
        ratio = self.values / size
        is_alike = (ratio >= ALIKE) & (ratio <= 1 / ALIKE)
        share = float(weight[is_alike[:, None] | is_alike].sum() / weight.sum())
        deviations = NormalDist().inv_cdf((1 + min(max(share, 0.05), 0.999)) / 2)
        return float(-np.log(ALIKE)) * abs(size) / deviations


@dataclass(frozen=True)
class Chooser:
    survey: Survey
    genome: Genome
    background: Background
    min_size: int

    def choose(self, repeat: Region, splits: list[Split]) -> list[Choice]:
        """The one or two alleles of the likeliest genotype, if it is not the reference's."""
        seen: dict[int, Join] = {}
        for split in sorted(splits, key=lambda split: -split.score):
            seen.setdefault(split.join.size, split.join)
        sizes = self._sizes(repeat, list(seen)[: 2 * MAX_SUGGESTIONS])
        joins = [] if sizes is None else self._plausible(repeat, sizes, seen)
        if sizes is None or not joins:
            return []
        alleles = [Allele.exact(join, repeat) for _, join in joins]
        margin = self.survey.reach + self.survey.longest
        scene = set_scene(alleles, self.genome, self.background, margin)
        fragments = fragments_at([(self.survey, core) for core in scene.cores])
        fits = [fit(fragments, each, self.background) for each in scene.haplotypes]
        likelihood, artefact = compare(fragments, fits, self.background)
        expected = np.array(scene.lengths) * self.background.fragment_rate * fragments.share
        by_sequence = genotype_gains(likelihood.T.copy(), artefact, expected, DEPTH_SHAPE, False)
        slots = [0, *(slot for slot, _ in joins)]
        scores = SEQUENCE_WEIGHT * by_sequence + sizes.posterior[np.ix_(slots, slots)]
        best = np.unravel_index(scores.argmax(), scores.shape)
        if scores[best] < SEQUENCE_WEIGHT * MIN_GAIN or not len(artefact):
            return []
        sizes = sizes.told(slots, SEQUENCE_WEIGHT * (by_sequence - by_sequence[best]))
        choices = []
        for column in sorted({int(each) for each in best} - {0}):
            join = joins[column - 1][1]
            ratio = (likelihood[:, column] + artefact) / (likelihood[:, 0] + artefact)
            read_ids = fragments.reads.read_id[fragments.first[ratio >= min(_TELLING, ratio.max())]]
            spread, is_split = sizes.spread(join.size), seen.get(join.size) == join
            # A split fixes a loss or an insertion of new bases, but not how many copies a gain has.
            is_spanned = join.size > 0 or is_foreign(
                join.inserted, scene.haplotypes[0].bases.tobytes()
            )
            is_sure = is_spanned or spread < _SURE_SPREAD * -join.size
            choices.append(
                Choice(
                    join,
                    0.0 if is_split and is_sure else max(spread, _LEAST_SPREAD * abs(join.size)),
                    is_split,
                    read_ids,
                )
            )
        return choices

    def least_gain(self, place: Region) -> int:
        """The shortest that the longer haplotype's gain here may be, by the fragments' ends."""
        if not len(self.background.density):
            return 0
        sizes = np.append(0, -_SIZES[::2])
        weighed = weigh_lengths(spans_at(self.survey, place), sizes, self.background)
        best = genotype_gains(*weighed, DEPTH_SHAPE, True).max(axis=1)[1:]
        return int(ALIKE**2 * -sizes[1:][best >= best.max() - _PLAUSIBLE].max())

    def _sizes(self, repeat: Region, seen: list[int]) -> _Sizes | None:
        """None if nothing suggests a change."""
        spans = spans_at(self.survey, repeat) if len(self.background.density) else None
        level = flank_level(spans, self.background) if spans else 1.0
        is_measurable = spans is not None and 1 / _UNUSUAL_LEVEL < level < _UNUSUAL_LEVEL
        # Mates that leave, with no split to show a gain, lead across some other breakpoint.
        is_suggestive = spans is not None and is_measurable and spans.kept_share > _MOSTLY_KEPT
        if level < _DELETED_LEVEL or not (seen or is_suggestive):
            return None
        multiples = {size * k for size in seen[:2] if size < 0 for k in range(2, 5)} - set(seen)
        unseen = np.append(_SIZES[: _SIZES.searchsorted(repeat.end - repeat.start)], -_SIZES)
        least_gain = max((size for size in seen[:2] if size < 0), default=-np.inf)
        values = np.array([0, *seen, *sorted(multiples), *unseen])
        own = np.concatenate(
            [
                np.append(0, _LOG_RUNNER_UP * np.arange(len(seen))),
                np.full(len(multiples), _LOG_MULTIPLE),
                np.where((unseen < least_gain) | (not seen), _LOG_LARGER, _LOG_UNSEEN),
            ]
        )
        if not is_measurable:
            values, own = values[: 1 + len(seen)], own[: 1 + len(seen)]
        prior = own[:, None] + own + _LOG_TWO_ALLELES
        prior[0] = prior[:, 0] = own
        np.fill_diagonal(prior[1:, 1:], own[1:] + _LOG_HOMOZYGOUS)
        if spans is None or not is_measurable:
            return _Sizes(values, np.zeros_like(prior), prior)
        weighed = weigh_lengths(spans, values, self.background)
        if not seen and genotype_gains(*weighed, DEPTH_SHAPE, True).max() < MIN_GAIN - _LOG_LARGER:
            return None
        return _Sizes(values, genotype_gains(*weighed, DEPTH_SHAPE, False), prior)

    def _plausible(
        self, repeat: Region, sizes: _Sizes, seen: dict[int, Join]
    ) -> list[tuple[int, Join]]:
        """Alleles for the sizes that the fragments' ends allow, each with its place in `sizes`."""
        posterior = sizes.posterior
        best = posterior.max(axis=1)
        joins = [
            (slot, join)
            for slot, join in enumerate(list(seen.values())[: 2 * MAX_SUGGESTIONS], start=1)
            if best[slot] >= best.max() - _PLAUSIBLE
        ][:MAX_SUGGESTIONS]
        for slot in {int(each) for each in np.unravel_index(posterior.argmax(), posterior.shape)}:
            size = int(sizes.values[slot])
            if abs(size) < self.min_size or any(_same(size, join.size) for _, join in joins):
                continue
            if join := self._of_size(repeat, size, list(seen.values())):
                joins.append((slot, join))
        return joins

    def _of_size(self, repeat: Region, size: int, seen: list[Join]) -> Join | None:
        """Copies of what a split shows gained, or else the junction that fewest reads would see."""
        for join in seen:
            copies = round(size / join.size)
            if join.y <= join.x and copies > 1 and _same(size, copies * join.size):
                return self._copied(join, copies)
        bases = self.genome.fetch(repeat)
        lengths, ends = self_matches(np.frombuffer(bytearray(bases), np.uint8))
        for copies in range(1, 2 if size > 0 else -size // self.min_size + 2):
            low, high = (
                int(abs(size) / copies / _SAME_SIZE),
                int(abs(size) / copies * _SAME_SIZE) + 1,
            )
            if lengths[low:high].any():
                shift = low + int(lengths[low:high].argmax())
                later = repeat.start + int(ends[shift] - lengths[shift] // 2)
                x, y = (later - shift, later) if size > 0 else (later, later - shift)
                return self._copied(Join.linear(repeat.contig, x, y), copies)
        return None

    def _copied(self, join: Join, copies: int) -> Join:
        """A tandem duplication with this many new copies."""
        if copies == 1:
            return join
        unit = self.genome.fetch(Region(join.contig_x, join.y, join.x)) + join.inserted
        return join._replace(inserted=join.inserted + unit * (copies - 1))


def _same(size: int, other: int) -> bool:
    return 1 / _SAME_SIZE <= size / other <= _SAME_SIZE
