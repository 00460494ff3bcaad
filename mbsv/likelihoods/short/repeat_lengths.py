"""A tandem repeat's length, from where the two ends of each fragment lie.

This needs no sequence, and so no guess at how the repeat changed: a fragment with an end in each
flank measures it, one with an end inside bounds it, and those wholly inside grow in number with it.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mbsv.depth.likelihood import LEAST_DISPERSION
from mbsv.library.error_model import ErrorModel
from mbsv.library.pileup import Pileup
from mbsv.likelihoods.short.fragments import MAX_FRAGMENTS, fair_sample
from mbsv.likelihoods.short.length_kernels import find_spans, genotype_gains, length_likelihoods
from mbsv.sequence.identity import SIZE_TOLERANCE, are_alike
from mbsv.tables import Floats, Integers, Region

_MIN_FLANK = 15
"""Bases of flank without which an aligner may put a read's end in the repeat, or the reverse."""
SIZE_STEP = 1.15
"""Between the sizes that are weighed: about the error of the best estimates."""
SIZE_GRID = np.round(20 * SIZE_STEP ** np.arange(38)).astype(np.int64)
SIZE_TAIL = 0.8
"""The share of expansions beyond a size falls as this power of it, as in `candidates.priors`."""
MISALIGNED = 0.07
"""The share of repeats that lose reads to a like repeat, or gain them, with no sign of it."""
_MISFIT_RATE = 0.02
"""An aligner that meets a changed repeat misplaces ends far more often than elsewhere."""


class Spans(NamedTuple):
    """The fragments that touch a repeat, which is `length` long with `_MIN_FLANK` on each side."""

    length: int
    read_id: Integers
    before: Integers
    """Bases of the fragment in the left flank; 0 if its left end is not there."""
    after: Integers
    kept_share: float
    """Of reads from inside the repeat, those that were aligned here and not to some other copy."""
    num_exchanged: float
    """Fragments with one read here and one elsewhere. Whole fragments may have gone either way."""
    num_chimeras: float
    """Those expected among the fragments, whatever the repeat's length."""
    share: float
    """The part of the fragments here that were kept."""


class Weighed(NamedTuple):
    """Some fragments under rival haplotypes, of which the first is the reference."""

    likelihood: Floats
    """By fragment and haplotype."""
    artefact: Floats
    """The chance of each fragment as an artefact, on the same scale."""
    expected: Floats
    """The number of fragments that each haplotype's homozygote would give."""

    def gains(self, *, only_simple: bool = False) -> Floats:
        """By two haplotypes, the log-likelihood over that of the reference twice."""
        # Depth varies both here and in the sample of the library that it is compared with.
        return genotype_gains(*self, 2 * LEAST_DISPERSION, only_simple)


def spans_at(pileup: Pileup, repeat: Region, errors: ErrorModel) -> Spans:
    start, end = repeat.start - _MIN_FLANK, repeat.end + _MIN_FLANK
    low, high = start - pileup.reach, end + pileup.reach
    spans, num_found, num_lost, num_lone = find_spans(
        pileup.columns, pileup.near(low, high), start, end, low - pileup.longest, high
    )
    rows, before, after = spans
    read_id, share = pileup.batch.read_id[rows], min(1.0, MAX_FRAGMENTS / max(len(rows), 1))
    if share < 1:
        kept = fair_sample(read_id)
        read_id, before, after = read_id[kept], before[kept], after[kept]
    # Chimeras lose their mates anywhere. Those in a flank count if they face the repeat.
    per_base = errors.lost_rate * errors.fragment_rate
    num_chimeras, inside = 2 * per_base * pileup.reach, 2 * per_base * (end - start)
    lost, lone = max(num_lost - num_chimeras, 0), max(num_lone - inside, 0)
    kept_share = min(1.0, (num_found + 4) / (num_found + lost + 3))
    counts = kept_share, lost + lone, num_chimeras * share, share
    return Spans(end - start, read_id, before, after, *counts)


def weigh_lengths(spans: Spans, sizes: Integers, errors: ErrorModel) -> Weighed:
    """The fragments under haplotypes that lost so many bases."""
    inside_share = spans.kept_share**2 * errors.inside_bias / errors.edge_bias
    likelihood, positions = length_likelihoods(
        *(spans.before, spans.after, spans.length - sizes, inside_share),
        *(errors.density, errors.cumulative, errors.room, errors.fragment_length),
    )
    expected = positions * (errors.fragment_rate * errors.edge_bias * spans.share)
    expected += spans.num_chimeras
    return Weighed(likelihood, np.full(len(likelihood), _MISFIT_RATE), expected)


def exchange_sd(spans: Spans, size: int, errors: ErrorModel) -> float:
    """Bases by which a size may be out, for the fragments exchanged with a like repeat.

    Those count only where fragments fit inside the repeat.
    """
    fits_inside = errors.cumulative[min(max(spans.length - size, 0), len(errors.room) - 1)]
    return float(fits_inside * spans.num_exchanged / (errors.fragment_rate * errors.inside_bias))


def flank_level(spans: Spans, errors: ErrorModel) -> float:
    """Fragments that reach the repeat from its thinner flank, over the number that depth expects.

    That does not depend on the repeat's length. The lesser of two counts is low by chance, so a
    standard deviation is added.
    """
    expected = errors.fragment_rate * errors.edge_bias * errors.fragment_length * spans.share
    fewer = min(np.count_nonzero(spans.before), np.count_nonzero(spans.after))
    return float((fewer + expected**0.5) / expected)


def confidence_beside(spans: Spans, size: int, measured: list[int], errors: ErrorModel) -> float:
    """P(a repeat's other allele is alike `size`), if one of its alleles has a `measured` size."""
    grid = SIZE_GRID * np.sign(size)
    grid = grid[grid < spans.length]
    gains = weigh_lengths(spans, np.concatenate([[0], measured, grid]), errors).gains()
    beside = gains[1 : 1 + len(measured), 1 + len(measured) :]
    weight = np.exp(beside - beside.max()).sum(axis=0) * abs(grid) ** -SIZE_TAIL
    return float(weight[are_alike(grid, size)].sum() / weight.sum())


def sd_of(size: int, confidence: float) -> float:
    """That of a Normal which is alike `size` with this probability."""
    return (
        SIZE_TOLERANCE
        * abs(size)
        / NormalDist().inv_cdf((1 + min(max(confidence, 0.05), 0.999)) / 2)
    )
