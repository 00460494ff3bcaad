"""Gains and losses in a tandem repeat, where a read's best split is only a suggestion.

Splits suggest junctions, which the reads' sequence then weighs. The fragments' ends weigh lengths.
The two make one posterior over the repeat's lengths, from which one or two alleles are stated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from mbsv.candidates.assembly.split_align import Split
from mbsv.candidates.repeats.choice import SizeEstimate
from mbsv.candidates.repeats.junction_fits import JunctionFits
from mbsv.candidates.repeats.sizes import MIN_GAIN, SizePosterior, has_copies, sizes_at
from mbsv.library.error_model import ErrorModel
from mbsv.library.pileup import Pileup
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.repeat_lengths import (
    MISALIGNED,
    Weighed,
    exchange_sd,
    sd_of,
    spans_at,
    weigh_lengths,
)
from mbsv.likelihoods.short.targets import is_foreign
from mbsv.sequence.identity import SAME_SIZE
from mbsv.sequence.kmer_index import self_matches
from mbsv.tables import TELLING, Allele, Integers, Region

MAX_SUGGESTIONS = 4
"""Splits whose haplotypes are tried, of twice as many whose sizes are."""
MIN_LOG_ODDS = 0.5
"""Of a change, for an allele to be proposed. Low, since the posterior decides."""
_COPIES = np.array([2, 3, 5, 8])
"""Numbers of new copies whose haplotypes are tried, each standing for those around it."""
_ROUNDING = 1.12
"""A measured size is rounded to whole copies of a unit, if that changes it by less than this."""
_SURE = 0.98
"""With this confidence in a split's size, the ends leave no room for a second copy."""


class RepeatAllele(NamedTuple):
    join: Allele
    """Its spread is 0 if a split shows it and nothing contradicts its size."""
    is_split: bool
    read_ids: Integers
    """The fragments that support it, and if none does the one that comes nearest."""


@dataclass(frozen=True)
class RepeatSearch:
    pileup: Pileup
    genome: LocalReference
    errors: ErrorModel
    min_size: int
    level_at: Callable[[int], float] = lambda _: 1.0
    """The depth around a position, over the library's."""

    def errors_at(self, core: Region) -> ErrorModel:
        return self.errors.at(core, self.level_at(core.start), self.genome, self.pileup.experiment)

    def choose(self, repeat: Region, splits: list[Split]) -> list[RepeatAllele]:
        """The one or two alleles to state, if the repeat is likely to have changed."""
        return replace(self, errors=self.errors_at(repeat))._choose(repeat, splits)

    def _choose(self, repeat: Region, splits: list[Split]) -> list[RepeatAllele]:
        by_size: dict[int, Allele] = {}
        for split in sorted(splits, key=lambda split: -split.score):
            by_size.setdefault(split.join.size, split.join)
        seen = list(by_size.values())[: 2 * MAX_SUGGESTIONS]
        sizes = sizes_at(self.pileup, repeat, seen, self.errors)
        if sizes is None:
            return []
        may_hold = sizes.may_hold(sizes.values[1 : 1 + len(seen)])
        suggested = list(compress(seen, may_hold))[:MAX_SUGGESTIONS]
        fits = JunctionFits(self.pileup, self.genome, self.errors, repeat, suggested)
        outgrown = [n for unit in self._units(fits) for n in self._try_copies(fits, unit, sizes)]
        is_open_ended = np.ones(len(fits.joins), bool)
        is_open_ended[outgrown] = False
        fitted = np.array([join.size for join in fits.joins], np.int64)
        sizes = sizes.with_sequence(fitted, is_open_ended, fits.gains)
        if sizes.log_odds < MIN_LOG_ODDS:
            return []
        stated = (self._stated(fits, sizes, each) for each in sizes.estimates(self.min_size))
        return [choice for choice in stated if choice]

    def _units(self, fits: JunctionFits) -> list[Allele]:
        """The duplications of which there may be several copies: the one that fits best, and the
        best that is much shorter, since a consensus may have written out two copies as one."""
        gains = fits.best_gains
        units = [i for i, join in enumerate(fits.joins) if join.y < join.x and gains[i] > MIN_GAIN]
        if not units:
            return []
        best = fits.joins[max(units, key=lambda i: gains[i])]
        plain = [i for i in units if fits.joins[i].size > SAME_SIZE * best.size]
        return [best, *([fits.joins[max(plain, key=lambda i: gains[i])]] if plain else [])]

    def _try_copies(self, fits: JunctionFits, unit: Allele, sizes: SizePosterior) -> list[int]:
        """Add ever more copies that the fragments' ends allow, until the reads fit no better.

        Gives the haplotypes that need not stand for more copies, because those were tried.
        """
        tried = [fits.joins.index(unit)]
        for copies in _COPIES[sizes.may_hold(_COPIES * unit.size, alike=True)].tolist():
            if not fits.add(self._copied(unit, copies)):
                break
            tried.append(len(fits.joins) - 1)
            before, after = fits.best_gains[tried[-2:]]
            if after < before:
                break
        # Further copies would lack the mutations that a consensus has written out.
        return [] if has_copies(unit) else tried[:-1]

    def _stated(
        self, fits: JunctionFits, sizes: SizePosterior, estimate: SizeEstimate
    ) -> RepeatAllele | None:
        size, repeat = int(sizes.values[estimate.slot]), fits.repeat
        if is_split := estimate.slot <= sizes.num_seen:
            number = [join.size for join in fits.joins].index(size)
            join = fits.joins[number]
            read_ids = fits.fragments.read_id[_supporting(fits.weighed, 1 + number)]
            # A split fixes a loss or an insertion of new bases, but not how many copies a gain has.
            is_new = join.x - join.y < len(join.inserted) // 2 and is_foreign(
                join.inserted, self.genome.fetch(repeat)
            )
            if size > 0 or is_new or estimate.confidence >= _SURE:
                return RepeatAllele(join, True, read_ids)
        else:
            ranked = [fits.joins[i] for i in np.argsort(-fits.best_gains, kind="stable")]
            if (made := self._of_size(repeat, size, ranked)) is None:
                return None
            join, read_ids = made, self._measuring(repeat, made.size)
        sd = sd_of(join.size, estimate.confidence * (1 - MISALIGNED))
        if not is_split:
            spans = spans_at(self.pileup, repeat, self.errors)
            sd = math.hypot(sd, exchange_sd(spans, join.size, self.errors))
        return RepeatAllele(join._replace(sd=sd), is_split, read_ids)

    def _measuring(self, repeat: Region, size: int) -> Integers:
        """IDs of the fragments whose ends support this size."""
        spans = spans_at(self.pileup, repeat, self.errors)
        weighed = weigh_lengths(spans, np.array([0, size]), self.errors)
        return spans.read_id[_supporting(weighed, 1)]

    def _of_size(self, repeat: Region, size: int, seen: list[Allele]) -> Allele | None:
        """Copies of what a split shows gained, or else the junction that fewest reads would see."""
        for join in seen:
            copies = round(size / join.size)
            if join.y <= join.x and copies >= 1 and _same(size, copies * join.size):
                return self._copied(join, copies)
        bases = self.genome.fetch(repeat)
        lengths, ends = self_matches(np.frombuffer(bytearray(bases), np.uint8))
        for copies in range(1, 2 if size > 0 else -size // self.min_size + 2):
            unit = abs(size) / copies
            low, high = int(unit / _ROUNDING), int(unit * _ROUNDING) + 1
            if lengths[low:high].any():
                shift = low + int(lengths[low:high].argmax())
                later = repeat.start + int(ends[shift] - lengths[shift] // 2)
                x, y = (later - shift, later) if size > 0 else (later, later - shift)
                return self._copied(Allele.linear(repeat.contig, x, y), copies)
        gains = [join for join in seen if join.y <= join.x and size < SAME_SIZE * join.size < 0]
        return self._copied(gains[0], round(size / gains[0].size)) if gains else None

    def _copied(self, join: Allele, copies: int) -> Allele:
        """A tandem duplication with this many new copies."""
        if copies == 1:
            return join
        unit = self.genome.fetch(Region(join.contig_x, join.y, join.x)) + join.inserted
        return join._replace(inserted=join.inserted + unit * (copies - 1))


def _supporting(weighed: Weighed, column: int) -> Integers:
    likelihood, artefact, _ = weighed
    ratio = (likelihood[:, column] + artefact) / (likelihood[:, 0] + artefact)
    return np.flatnonzero(ratio >= min(TELLING, ratio.max(initial=0)))


def _same(size: int, other: int) -> bool:
    return 1 / _ROUNDING <= size / other <= _ROUNDING
