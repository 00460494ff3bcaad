"""The copy number of a tumour's cells, from its levels of depth and its junctions together.

It is a background, less each deletion's copies and plus each duplication's. The background is the
likeliest path through the levels, and changes cheaply at a breakend by as many copies as that
junction's reads show. The two parts are fitted in turn.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsv.depth.levels import log_ratios
from mbsv.depth.segmentation import CHANGE_COST
from mbsv.inference.somatic.junctions import SomaticJunctions, breakends
from mbsv.inference.somatic.minor_copies import with_minor_copies
from mbsv.inference.somatic.purity import multiplicities
from mbsv.tables import (
    NONE,
    Composition,
    CopyNumbers,
    DepthLevels,
    Flags,
    Floats,
    Integers,
    Mixture,
    VariantType,
    place_keys,
)

_MOST_COUNTED = 20
"""Greater numbers of copies are stated as they were measured."""
_WHOLE: Floats = np.append(
    np.arange(_MOST_COUNTED + 1.0), _MOST_COUNTED * 1.1 ** np.arange(1, 50)
).round()
_TENTHS = np.arange(1, 60)[np.arange(1, 60) % 10 > 0] / 10
_SUBCLONAL, _UNEXPLAINED = 0.3, 0.005
"""The prior of a known subclone's change, and of any other fraction, over a whole number's."""
_UNSEEN_PARTNER, _MISMEASURED = 0.05, 0.01
"""That depth takes no step at a junction, and that it takes another than the junction's."""
_NEAR_EDGE = 500
_LEAST_SD = 0.1
"""In copies: what the purity and the local depth leave in doubt of any junction."""


class States(NamedTuple):
    copies: Floats
    log_prior: Floats


class Steps(NamedTuple):
    """By level: the copies that breakends add where it starts, and the variance of that."""

    mean: Floats
    variance: Floats
    """NaN where no junction ends."""


def copy_numbers(
    levels: DepthLevels, junctions: SomaticJunctions, composition: Composition
) -> CopyNumbers:
    if not len(levels):
        return CopyNumbers.empty()
    mixture, edges = composition.mixture, _edges(levels, junctions)
    is_interval = junctions.allele.junction.is_linear & (edges != NONE).all(axis=0)
    is_interval &= edges[0] != edges[1]
    steps = _steps(len(levels), junctions, edges, is_interval, float(mixture.unit))
    states, options = _background_states(composition), _junction_states(composition)
    by_reads = junctions.take(is_interval).likelihood_at(mixture.unit * options.copies)
    by_reads[:, 0] = 1.0  # It has reads, but some other junction makes up for it.
    scores = np.log(by_reads + _MISMEASURED * by_reads.mean(axis=1, keepdims=True))
    scores += options.log_prior
    spans = list(map(slice, *np.sort(edges[:, is_interval], axis=0)))
    sign = np.sign(edges[0] - edges[1])[is_interval]
    gain, added = sign * options.copies[scores.argmax(axis=1)], np.zeros(len(levels))
    for span, own in zip(spans, gain, strict=True):
        added[span] += own
    # A fractional background could make up for a wrong first guess, and so keep it.
    for allowed in (_states((_WHOLE, 1.0)), states, states):
        copies = added + _background(levels, mixture, added, allowed, steps)
        for row, span in enumerate(spans):
            changes = sign[row] * options.copies - gain[row]
            fits = _log_fits(levels.take(span), mixture, copies[span, None] + changes)
            change = changes[np.argmax(scores[row] + fits.sum(axis=0))]
            gain[row] += change
            added[span] += change
            copies[span] += change
    return with_minor_copies(levels, _settled(levels, copies, mixture), mixture)


def _background_states(composition: Composition) -> States:
    subclones = composition.clones.cell_fraction[1:]
    changed = np.add.outer(_WHOLE[:7], np.append(subclones, -subclones)).ravel()
    return _states((_WHOLE, 1.0), (changed[changed > 0], _SUBCLONAL), (_TENTHS, _UNEXPLAINED))


def _junction_states(composition: Composition) -> States:
    """The first is none."""
    clones, tenths = composition.clones, _TENTHS[_TENTHS < 1]
    counts = np.append(1 + composition.num_scattered, clones.num_junctions if len(clones) else 0)
    scattered, clonal, *subclonal = (counts + 1) / (counts + 1).sum()
    multiple = np.full(len(_WHOLE) - 1, _UNEXPLAINED)
    shares = multiplicities(composition.mixture)
    multiple[: len(shares)] = shares
    return _states(
        (np.zeros(1), _UNSEEN_PARTNER**2),
        (_WHOLE[1:], clonal * multiple),
        (clones.cell_fraction[1:], np.array(subclonal)),
        (tenths, scattered / len(tenths)),
    )


def _states(*kinds: tuple[Floats, Floats | float]) -> States:
    priors = [np.broadcast_to(prior, len(copies)) for copies, prior in kinds]
    return States(np.concatenate([each for each, _ in kinds]), np.log(np.concatenate(priors)))


def _edges(levels: DepthLevels, junctions: SomaticJunctions) -> Integers:
    """By end and junction, the level that starts there, or `NONE`."""
    starts, places = (
        place_keys(levels.contig, levels.start),
        breakends(junctions.allele.junction)[0],
    )
    level = starts.searchsorted(places - _NEAR_EDGE).clip(max=len(starts) - 1)
    return np.where(abs(starts[level] - places) <= _NEAR_EDGE, level, NONE)


def _steps(
    num_levels: int, junctions: SomaticJunctions, edges: Integers, is_interval: Flags, unit: float
) -> Steps:
    """An inversion's two junctions add nothing, and nor do those that are counted apart."""
    depth, variance = junctions.depths()
    is_stepped = ~is_interval & (junctions.allele.type != VariantType.INV)
    sides = breakends(junctions.allele.junction)[1] * is_stepped
    variance = is_stepped * variance / unit**2 + _LEAST_SD**2
    mean, doubt, count = (
        np.bincount(
            edges[edges != NONE], np.broadcast_to(each, edges.shape)[edges != NONE], num_levels
        )
        for each in (sides * depth / unit, variance, 1.0)
    )
    # A junction's reads speak at both its ends, and count once.
    return Steps(mean.astype(float), np.where(count > 0, 2 * doubt, np.nan))


def _log_fits(levels: DepthLevels, mixture: Mixture, copies: Floats) -> Floats:
    """By level and each of its options for the copy number."""
    fits = log_ratios(levels, mixture.ratio(copies.clip(0), levels.germline[:, None]))
    return np.asarray(fits - 2 * CHANGE_COST * (copies < -1e-6))


def _background(
    levels: DepthLevels, mixture: Mixture, added: Floats, states: States, steps: Steps
) -> Floats:
    is_new = np.diff(levels.germline, prepend=NONE) != 0
    is_new[1:] |= levels.contig[1:] != levels.contig[:-1]
    copies = np.empty(len(levels))
    for first, end in pairwise([*np.flatnonzero(is_new), len(levels)]):
        run = slice(first, end)
        scores = _log_fits(levels.take(run), mixture, added[run, None] + states.copies)
        path = likeliest_path(scores, states, Steps(steps.mean[run], steps.variance[run]))
        copies[run] = states.copies[path]
    return copies


def log_transitions(states: States, step: float, variance: float) -> Floats:
    """By state before a level and state in it."""
    stays = np.eye(len(states.copies), dtype=bool)
    if np.isnan(variance):
        return np.where(stays, 0.0, states.log_prior - CHANGE_COST)
    agreement = np.exp(-0.5 * (states.copies - states.copies[:, None] - step) ** 2 / variance)
    moves = np.log(agreement * (step != 0) + _MISMEASURED) + states.log_prior
    return np.where(stays, np.log(agreement + _UNSEEN_PARTNER), moves)


def likeliest_path(scores: Floats, states: States, steps: Steps) -> Integers:
    """Viterbi's, where `scores` are by level and state."""
    total, came_from = states.log_prior + scores[0], np.zeros(scores.shape, np.int16)
    plain = log_transitions(states, 0, np.nan)
    for level, (step, variance) in list(enumerate(zip(*steps, strict=True)))[1:]:
        moves = plain if np.isnan(variance) else log_transitions(states, step, variance)
        options = total[:, None] + moves
        came_from[level], total = options.argmax(axis=0), options.max(axis=0) + scores[level]
    path = np.full(len(scores), total.argmax())
    for level in range(len(scores) - 1, 0, -1):
        path[level - 1] = came_from[level, path[level]]
    return path


def _settled(levels: DepthLevels, copies: Floats, mixture: Mixture) -> Floats:
    """As they are reported: none below 0, and the greatest as they were measured."""
    copies = copies.round(2).clip(0)
    run = np.cumsum(np.diff(copies, prepend=NONE) != 0)
    measured, weight = mixture.copies(levels.ratio, levels.germline), levels.count + 1e-9
    measured = (np.bincount(run, measured * weight)[run] / np.bincount(run, weight)[run]).round()
    return np.where((copies > _MOST_COUNTED) & (measured > _MOST_COUNTED), measured, copies)
