"""Gains and losses in a tandem repeat, where a read's best split is only a suggestion.

Splits suggest junctions, and the fragments' ends suggest sizes. All of the repeat's fragments then
choose among the alleles that these make.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.fit import TELLING, compare, fit
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.layout import Background
from mbsv.evidence.short.length_kernels import genotype_gains
from mbsv.evidence.short.reads import Survey, fragments_at
from mbsv.evidence.short.realign import Join, Split
from mbsv.evidence.short.scenes import Allele, Scene, is_foreign, set_scene
from mbsv.evidence.short.seed_kernels import self_matches
from mbsv.evidence.short.sizes import DEPTH_SHAPE, Sizes, likeliest_pair, sizes_at
from mbsv.tables import Integers, Region

MAX_SUGGESTIONS = 5
"""Splits whose haplotypes are tried, of twice as many whose sizes are."""
MIN_SCORE = 0.8
"""Nats over the reference for an allele to be proposed. Low, since the posterior decides."""
SEQUENCE_WEIGHT = 0.4
"""New copies carry mutations of their own, which the haplotypes lack, so fits are tempered."""
_SAME_SIZE = 1.12
"""Sizes within this ratio are too close for the fragments' ends to tell apart."""
_SURE_SPREAD = 0.15
"""Of a split's size. With less, the ends leave no room for a second copy."""
_LEAST_SPREAD = 0.21
"""Of an estimated size. Reads lost to other copies of a repeat, or gained from them, are beyond the
model, so no estimate is trusted more than eight times in nine."""


class Choice(NamedTuple):
    join: Join
    """Its spread is 0 if a split shows it and nothing speaks against its size."""
    is_split: bool
    read_ids: Integers
    """The fragments that speak for it, and if none does the one that comes nearest."""


@dataclass(frozen=True)
class Chooser:
    survey: Survey
    genome: Genome
    background: Background
    min_size: int

    def choose(self, repeat: Region, splits: list[Split]) -> list[Choice]:
        """The one or two alleles of the likeliest genotype, if it is not the reference's."""
        by_size: dict[int, Join] = {}
        for split in sorted(splits, key=lambda split: -split.score):
            by_size.setdefault(split.join.size, split.join)
        seen = list(by_size.values())[: 2 * MAX_SUGGESTIONS]
        sizes = sizes_at(self.survey, repeat, [join.size for join in seen], self.background)
        if sizes is None or not (joins := self._plausible(repeat, sizes, seen)):
            return []
        return self._weigh(repeat, sizes, joins, seen)

    def _plausible(self, repeat: Region, sizes: Sizes, seen: list[Join]) -> dict[int, Join]:
        """Alleles for the sizes that the fragments' ends allow, by their places in `sizes`."""
        slots = np.flatnonzero(sizes.is_plausible[1 : 1 + len(seen)])[:MAX_SUGGESTIONS]
        joins = {slot + 1: seen[slot] for slot in slots.tolist()}
        for slot in likeliest_pair(sizes.log_posterior):
            size = int(sizes.values[slot])
            if abs(size) < self.min_size or any(_same(size, j.size) for j in joins.values()):
                continue
            if join := self._of_size(repeat, size, seen):
                joins[slot] = join
        return joins

    def _weigh(
        self, repeat: Region, sizes: Sizes, joins: dict[int, Join], seen: list[Join]
    ) -> list[Choice]:
        alleles = [Allele.exact(join, repeat) for join in joins.values()]
        margin = self.survey.reach + self.survey.longest
        scene = set_scene(alleles, self.genome, self.background, margin)
        fragments = fragments_at([(self.survey, core) for core in scene.cores], self.genome)
        fits = [fit(fragments, each, self.background) for each in scene.haplotypes]
        likelihood, artefact = compare(fragments, fits, self.background)
        expected = np.array(scene.lengths) * self.background.fragment_rate * fragments.share
        gains = genotype_gains(likelihood.T.copy(), artefact, expected, DEPTH_SHAPE, False)
        slots = [0, *joins]
        scores = SEQUENCE_WEIGHT * gains + sizes.log_posterior[np.ix_(slots, slots)]
        best = likeliest_pair(scores)
        if scores[best] < MIN_SCORE or not len(artefact):
            return []
        sizes = sizes.told(slots, SEQUENCE_WEIGHT * (gains - gains[best]))
        choices = []
        for column in sorted(set(best) - {0}):
            join = joins[slots[column]]
            ratio = (likelihood[:, column] + artefact) / (likelihood[:, 0] + artefact)
            read_ids = fragments.reads.read_id[fragments.first[ratio >= min(TELLING, ratio.max())]]
            spread = _spread(join, join in seen, sizes, scene)
            choices.append(Choice(join._replace(spread=spread), join in seen, read_ids))
        return choices

    def _of_size(self, repeat: Region, size: int, seen: list[Join]) -> Join | None:
        """Copies of what a split shows gained, or else the junction that fewest reads would see."""
        for join in seen:
            copies = round(size / join.size)
            if join.y <= join.x and copies > 1 and _same(size, copies * join.size):
                return self._copied(join, copies)
        bases = self.genome.fetch(repeat)
        lengths, ends = self_matches(np.frombuffer(bytearray(bases), np.uint8))
        for copies in range(1, 2 if size > 0 else -size // self.min_size + 2):
            unit = abs(size) / copies
            low, high = int(unit / _SAME_SIZE), int(unit * _SAME_SIZE) + 1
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


def _spread(join: Join, is_split: bool, sizes: Sizes, scene: Scene) -> float:
    """A split fixes a loss or an insertion of new bases, but not how many copies a gain has."""
    spread = sizes.spread(join.size)
    is_spanned = join.size > 0 or is_foreign(join.inserted, scene.haplotypes[0].bases.tobytes())
    if is_split and (is_spanned or spread < _SURE_SPREAD * -join.size):
        return 0.0
    return max(spread, _LEAST_SPREAD * abs(join.size))


def _same(size: int, other: int) -> bool:
    return 1 / _SAME_SIZE <= size / other <= _SAME_SIZE
