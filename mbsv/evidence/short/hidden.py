"""Gains and losses in a tandem repeat, where a read's best split is only a suggestion.

Hidden split reads, clips, discordant pairs and depth each suggest junctions. All of the repeat's
fragments then choose among them.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mbsv.evidence.short.fit import Fit, compare, diploid_gain, fit
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.haplotypes import Chain, Stretch, build
from mbsv.evidence.short.layout import Background, Layout
from mbsv.evidence.short.reads import Fragments, Survey, fragments_at
from mbsv.evidence.short.realign import Join, Split
from mbsv.evidence.short.seed_kernels import self_matches
from mbsv.tables import Floats, Integers, Region

PADDING = 10
MAX_SUGGESTIONS = 8
MIN_GAIN = 3.0
"""Nats over the reference for an allele to be proposed. Low, since the posterior decides."""
SECOND_ALLELE_GAIN = 4.0
MIN_DEVIATION = 2.5
"""Standard errors by which depth or insert size must be off to suggest a size."""
DEPTH_SHAPE = 200.0
"""The Gamma shape of a repeat's depth about the library's: a spread of 7%."""
_SAME_SIZE = 1.2
_TELLING = 3.0


class Choice(NamedTuple):
    join: Join
    read_ids: Integers
    """The fragments that speak for it, and if none does the one that comes nearest."""


def suggested_sizes(
    survey: Survey, rows: Integers, repeat: Region, background: Background
) -> list[float]:
    """Bases lost, or gained if negative, as the number and the inserts of these records suggest."""
    batch, experiment = survey.batch, survey.experiment
    rows = rows[survey.is_placed[rows]]
    sizes = []
    middle = (batch.start[rows] + batch.end[rows]) // 2
    margin = int(experiment.read_length) // 2
    rate = experiment.depth / experiment.read_length
    expected = rate * (repeat.end - repeat.start + 2 * margin)
    excess = (
        np.count_nonzero((middle >= repeat.start - margin) & (middle < repeat.end + margin))
        - expected
    )
    if abs(excess) > MIN_DEVIATION * np.sqrt(1.5 * expected):
        sizes += [-excess / rate, -2 * excess / rate]
    rows = rows[survey.faces_right[rows] & (survey.layout[rows] <= Layout.EVERTED)]
    insert = np.where(survey.layout[rows] == Layout.EVERTED, -1, 1) * survey.distance[rows]
    is_odd = survey.layout[rows] != Layout.CONCORDANT
    is_here = (batch.start[rows] < repeat.end) & (
        batch.mate_start[rows] + 2 * margin > repeat.start
    )
    is_here &= np.abs(insert) < repeat.end - repeat.start + survey.reach
    if not len(background.density) or not is_here.any():
        return sizes
    shifts = insert[is_here] - experiment.insert_mean
    for side in (shifts > 0, shifts < 0):
        if np.count_nonzero(odd := is_odd[is_here] & side) > 1:
            sizes.append(float(np.median(shifts[odd])))
    shift = shifts.mean() - experiment.insert_sd**2 / (
        experiment.insert_mean + repeat.end - repeat.start
    )
    if abs(shift) > MIN_DEVIATION * experiment.insert_sd / np.sqrt(len(shifts)):
        sizes += [shift, 2 * shift, 4 * shift]
    return sizes


def seamless_joins(
    genome: Genome, repeat: Region, sizes: list[float], min_size: int
) -> Iterator[Join]:
    """For each size, the junction of about that size that the fewest reads could see."""
    bases = genome.fetch(repeat)
    lengths, ends = self_matches(np.frombuffer(bytearray(bases), np.uint8))
    for size in sizes:
        copies = 1 if size > 0 else int(-size / (0.8 * len(bases))) + 1
        low, high = int(abs(size) / copies / _SAME_SIZE), int(abs(size) / copies * _SAME_SIZE)
        low = max(low, -(-min_size // copies))
        if lengths[low:high].any():
            shift = low + int(lengths[low:high].argmax())
            later = repeat.start + int(ends[shift] - lengths[shift] // 2)
            x, y = (later - shift, later) if size > 0 else (later, later - shift)
            yield with_copies(genome, Join.linear(repeat.contig, x, y), copies)


def with_copies(genome: Genome, join: Join, copies: int) -> Join:
    """A tandem duplication with this many new copies."""
    if copies == 1:
        return join
    unit = genome.fetch(Region(join.contig_x, join.y, join.x)) + join.inserted
    return join._replace(inserted=join.inserted + unit * (copies - 1))


def best_suggestions(splits: list[Split]) -> list[Join]:
    """The splits that score best, one of each size."""
    joins: dict[int, Join] = {}
    for split in sorted(splits, key=lambda split: -split.score):
        joins.setdefault(split.join.size, split.join)
    return list(joins.values())[:MAX_SUGGESTIONS]


def choose(
    survey: Survey, genome: Genome, repeat: Region, joins: list[Join], background: Background
) -> list[Choice]:
    """The one or two of these junctions that make the likeliest genotype, if it is not 0/0."""
    ends = [end for join in joins for end in (join.x, join.y)]
    core = Region(
        repeat.contig, min(repeat.start, *ends) - PADDING, max(repeat.end, *ends) + PADDING
    )
    fragments = fragments_at([(survey, core)])
    if not len(fragments.first):
        return []
    low, high = core.start - survey.reach - survey.longest, core.end + survey.reach + survey.longest

    def fitted(*parts: Stretch | bytes) -> Fit:
        return fit(fragments, build(genome, [Chain(parts)]), background)

    fits = [fitted(Stretch(core.contig, low, high))]
    fits += [
        fitted(Stretch(core.contig, low, join.x), join.inserted, Stretch(core.contig, join.y, high))
        for join in joins
    ]
    likelihood, artefact = compare(fragments, fits, background)
    lengths = (
        core.end - core.start + background.fragment_length - np.array([0, *(j.size for j in joins)])
    )
    expected = background.fragment_rate * fragments.share * np.maximum(lengths, 1)
    slots = _likeliest(likelihood, artefact, expected)
    return [
        Choice(joins[slot - 1], _supporters(fragments, likelihood, artefact, slot))
        for slot in slots
    ]


def _likeliest(likelihood: Floats, artefact: Floats, expected: Floats) -> list[int]:
    def gain(one: int, other: int) -> float:
        ratio = (DEPTH_SHAPE + (expected[one] + expected[other]) / 2) / (DEPTH_SHAPE + expected[0])
        arrivals = -(DEPTH_SHAPE + len(artefact)) * float(np.log(ratio))
        return diploid_gain(likelihood, artefact, one, other) + arrivals

    alone = {slot: max(gain(0, slot), gain(slot, slot)) for slot in range(1, len(expected))}
    ranked = sorted(alone, key=lambda slot: -alone[slot])
    both = {pair: gain(*pair) for pair in combinations(ranked[:5], 2)}
    pair = max(both, key=lambda pair: both[pair], default=None)
    if pair and both[pair] > max(alone[ranked[0]], MIN_GAIN) + SECOND_ALLELE_GAIN:
        return list(pair)
    return ranked[:1] if alone[ranked[0]] > MIN_GAIN else []


def _supporters(fragments: Fragments, likelihood: Floats, artefact: Floats, slot: int) -> Integers:
    ratio = (likelihood[:, slot] + artefact) / (likelihood[:, 0] + artefact)
    return fragments.reads.read_id[fragments.first[ratio >= min(_TELLING, ratio.max())]]
