"""The genome cut into segments of even depth."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from mbsv.depth.likelihood import RESIDUAL_DEPTH, log_depth
from mbsv.depth.model import DepthModel, covering_length, num_fragments
from mbsv.genome.chromosomes import LONE_SEX, are_autosomes, named_as
from mbsv.io.regions import by_contig, overlaps
from mbsv.jit import kernel
from mbsv.tables import DEPTH_BIN, Contigs, DepthSegments, Design, Floats, Integers, Region
from mbsv.workers import Workers

WINDOW = 2000
CHANGE_COST = 9.0
"""Minus the log prior of a change of copy number, between two independent observations."""
_RATIOS = np.concatenate(([1, 0, 0.5, 1.5, 2, 2.5], 3 * 1.3 ** np.arange(23)))
"""Each state's depth over the usual. Many copies are counted only roughly."""
_WINDOWS_AT_ONCE = 5000
_MOSTLY = 0.5
_BASES_PER_TASK, _LEAST_COST = 20_000_000, 200_000
"""A contig takes at least as long as so many bases."""


class _Track(NamedTuple):
    """One library along one interval, by window."""

    depth: Floats
    known: Floats
    """The share of the window that `depth` rests on."""


def segment(
    models: Sequence[DepthModel],
    contigs: Contigs,
    haploid: Sequence[Region] = (),
    excluded: Sequence[Region] = (),
    workers: Workers | None = None,
) -> DepthSegments:
    """By all libraries of whole genomes together.

    A contig that is mostly unread was left out of the file, and has no segments. But one that is
    wholly unread, in a genome that is mostly read, is lost.
    """
    models = whole_genomes(models)
    if not models:
        return DepthSegments.empty()
    scanned = models[0].scanned
    regions = scanned or [Region(n, 0, length) for n, length in enumerate(contigs.lengths)]
    regions = [each for each in regions if each.end - each.start >= WINDOW]
    workers, costs = workers or Workers(), [_cost(each) for each in regions]
    tracks = workers.map_each(
        partial(_tracks, models, by_contig(excluded)), regions, costs, "Binning depth"
    )
    size = np.array([max(each.known.sum() for each in own) for own in tracks])
    read = np.array([max(each.known[each.depth > 0].sum() for each in own) for own in tracks])
    is_read = read > _MOSTLY * size
    is_whole = not scanned and size[is_read].sum() > _MOSTLY * size.sum()
    is_autosome, may_be_absent = are_autosomes(contigs), named_as(contigs, LONE_SEX)
    typical = [own for n, own in enumerate(tracks) if is_read[n] and is_autosome[regions[n].contig]]
    usual = [_usual_depth(model, [own[n] for own in typical]) for n, model in enumerate(models)]
    tasks = []
    for number, (region, own) in enumerate(zip(regions, tracks, strict=True)):
        if size[number] and (is_read[number] or (is_whole and read[number] < size[number] / 20)):
            is_absent = may_be_absent[region.contig] and not is_read[number]
            tasks.append((region, own, bool(is_absent)))
    cut, costs = (
        partial(_cut, models, usual, by_contig(haploid)),
        [_cost(each[0]) for each in tasks],
    )
    rows = workers.map_each(cut, tasks, costs, "Segmenting depth")
    return DepthSegments.from_rows(list(chain.from_iterable(rows)))


def _cost(region: Region) -> float:
    return max(region.end - region.start, _LEAST_COST) / _BASES_PER_TASK


def whole_genomes(models: Sequence[DepthModel]) -> list[DepthModel]:
    """Those whose depth tells copy number."""
    models = [each for each in models if each.experiment.design == Design.GENOME]
    return [each for each in models if each.experiment.depth and len(each.depth)]


def depth_between(model: DepthModel, contig: int, edges: Integers) -> Floats:
    """From each edge to the next: the mean depth where that is known, and the bases of that."""
    found = np.zeros((2, len(edges) - 1), np.float32)
    for first in range(0, len(edges) - 1, _WINDOWS_AT_ONCE):
        own = edges[first : first + _WINDOWS_AT_ONCE + 1]
        start, bins = model.inside(Region(contig, int(own[0]), int(own[-1])))
        known = np.flatnonzero(np.isfinite(bins))
        part = own.searchsorted(start + DEPTH_BIN * known, "right") - 1
        total, count = (np.bincount(part, each, len(own) - 1) for each in (bins[known], None))
        found[:, first : first + len(count)] = total / count.clip(1), count * DEPTH_BIN
    return found


def _tracks(
    models: Sequence[DepthModel], excluded: Mapping[int, list[Region]], region: Region
) -> list[_Track]:
    return [_track(model, region, excluded.get(region.contig, ())) for model in models]


def _track(model: DepthModel, region: Region, excluded: Sequence[Region]) -> _Track:
    starts = np.arange(region.start, region.end, WINDOW)
    depth, bases = depth_between(model, region.contig, np.append(starts, region.end))
    known = bases / WINDOW
    known[overlaps(excluded, np.full(len(starts), region.contig), starts, starts + WINDOW)] = 0
    return _Track(depth, known)


def _usual_depth(model: DepthModel, tracks: Sequence[_Track]) -> float:
    """A region may lie within one variant, so it is set against the sample of the whole file."""
    depth = np.concatenate([np.empty(0), *(each.depth[each.known > _MOSTLY] for each in tracks)])
    depth = depth[depth > model.experiment.depth / 10]
    return float(np.median(depth)) if len(depth) and not model.scanned else model.experiment.depth


def _cut(
    models: Sequence[DepthModel],
    usual: Sequence[float],
    haploid: Mapping[int, list[Region]],
    task: tuple[Region, list[_Track], bool],
) -> list[dict[str, Any]]:
    region, tracks, is_absent = task
    return list(_segments(region, models, tracks, usual, haploid.get(region.contig, ()), is_absent))


def _segments(
    region: Region,
    models: Sequence[DepthModel],
    tracks: Sequence[_Track],
    usual: Sequence[float],
    haploid: Sequence[Region],
    is_absent: bool,
) -> Iterator[dict[str, Any]]:
    edges = np.append(np.arange(region.start, region.end, WINDOW), region.end)
    scores = np.zeros((len(edges) - 1, len(_RATIOS)))
    seen, expected = np.zeros((2, len(scores)))
    for model, (depth, known), level in zip(models, tracks, usual, strict=True):
        fragments = float(num_fragments(model.experiment, WINDOW))
        # A long read lies across several windows, and counts once.
        weight = known * WINDOW / (WINDOW + covering_length(model.experiment))
        if model.reference is None and depth.any():  # What is unread may be a gap in it.
            weight *= depth > 0
        count, mean = depth * fragments, level * fragments
        scores += weight[:, None] * log_depth(
            count[:, None], mean * _RATIOS, mean, model.dispersion
        )
        seen, expected = seen + weight * count, expected + weight * mean
    is_half = overlaps(haploid, np.full(len(scores), region.contig), edges[:-1], edges[1:])
    is_half &= seen[is_half].sum() < 0.75 * expected[is_half].sum()
    normal = np.where(is_half, 0.5, 1) * (not is_absent)
    for first, end in pairwise(np.flatnonzero(np.diff(normal, prepend=-1, append=-1)).tolist()):
        order = np.argsort(normal[first] != _RATIOS, kind="stable")
        ratios = _RATIOS[order][best_path(np.ascontiguousarray(scores[first:end, order]))]
        if seen.sum() < RESIDUAL_DEPTH * expected.sum():  # However short, it is lost.
            ratios[:] = 0
        steps = first + np.flatnonzero(np.diff(ratios, prepend=-1, append=-1))
        for low, high in pairwise(steps.tolist()):
            if len(held := low + np.flatnonzero(expected[low:high])):
                yield {
                    "contig": region.contig,
                    "start": edges[held[0]],
                    "end": edges[held[-1] + 1],
                    "ratio": seen[held].sum() / expected[held].sum(),
                    "change": np.sign(ratios[low - first] - normal[first]),
                }


@kernel
def best_path(scores: Floats) -> Integers:
    """Viterbi's states, at `CHANGE_COST` for a change. The first state is the usual one, and any
    other costs half of that at either end."""
    num_steps, num_states = scores.shape
    total = np.full(num_states, -CHANGE_COST / 2)
    total[0] = 0.0
    came_from = np.empty((num_steps, num_states), np.int8)
    for step in range(num_steps):
        best = _highest(total)
        changed = total[best] - CHANGE_COST
        for state in range(num_states):
            came_from[step, state] = state if total[state] >= changed else best
            total[state] = max(total[state], changed) + scores[step, state]
    total[0] += CHANGE_COST / 2
    states, state = np.empty(num_steps, np.int64), _highest(total)
    for step in range(num_steps - 1, -1, -1):
        states[step], state = state, came_from[step, state]
    return states


@kernel
def _highest(values: Floats) -> int:
    """`argmax`, which would make loading the kernel import SciPy."""
    best = 0
    for place in range(len(values)):
        if values[place] > values[best]:
            best = place
    return best
