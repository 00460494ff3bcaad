"""A tumour's depth between its junctions, before anything is known of its purity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.depth.balance import balance_steps, log_minor_between
from mbsv.depth.likelihood import LEAST_DISPERSION, log_depth
from mbsv.depth.model import MAD_TO_SD, DepthModel, covering_length, num_fragments, num_independent
from mbsv.depth.segmentation import WINDOW, best_path, depth_between, whole_genomes
from mbsv.genome.chromosomes import are_autosomes
from mbsv.io.regions import overlaps
from mbsv.tables import (
    DEPTH_BIN,
    NONE,
    Contigs,
    DepthLevels,
    DepthSegments,
    Flags,
    Floats,
    Integers,
    Region,
    SnpCounts,
    place_keys,
)

_RATIOS = np.concatenate(
    (np.roll(1.04 ** np.arange(-41, 29), -41), np.arange(4) / 20, 3 * 1.2 ** np.arange(1, 26))
)
"""The levels among which steps are sought, the usual one first."""
_SCALES = 4 ** np.arange(5)
"""In windows: the lengths at which the bias that a normal shares is measured."""
_FEWEST_PARTS = 30
_VARIANCE_DOUBT = 4.7
"""Twice the relative error of a variance that comes from one median deviation."""
_SAME_CUT = 300
"""Breakends that are nearer to each other leave nothing between them for depth to measure."""
_FLANK = 30_000


class Germline(NamedTuple):
    """What is known of a tumour's normal cells."""

    ploidy: int
    haploid: Sequence[Region]
    segments: DepthSegments
    """Those in which the normal's depth shows another copy number."""
    variants: Sequence[Region]
    """Its deletions and duplications, whose depth is no change of the tumour's."""

    def copies(self, contigs: Integers, positions: Integers) -> Integers:
        copies = np.where(overlaps(self.haploid, contigs, positions, positions), 1, self.ploidy)
        for contig, start, end, ratio, _ in zip(*self.segments.columns.values(), strict=True):
            is_inside = (contigs == contig) & (start <= positions) & (positions < end)
            copies[is_inside] = round(ratio * self.ploidy)
        return copies


class _Pieces(NamedTuple):
    """Of the genome, in order: windows, or parts of them."""

    contig: Integers
    start: Integers
    end: Integers
    ratio: Floats
    """By sample, tumour first, and piece: depth over the usual."""
    fragments: Floats
    """Likewise, the fragments that the usual depth would give, each counted once."""


def measure_levels(
    models: Sequence[DepthModel],
    contigs: Contigs,
    breakends: Integers,
    germline: Germline,
    excluded: Sequence[Region],
    snps: SnpCounts,
) -> DepthLevels:
    """Cut at `breakends`, which are place keys, and wherever depth or the SNPs' balance steps."""
    models = whole_genomes(models)
    tumour = [each for each in models if not each.experiment.is_normal]
    if not tumour:
        return DepthLevels.empty()
    changed = germline.segments
    bounds = [*zip(changed.contig, changed.start, changed.end, strict=True), *germline.haploid]
    table = np.array(bounds, np.int64).reshape(-1, 3)
    cuts = _apart(np.append(breakends, place_keys(table[:, :1], table[:, 1:])))
    cuts = _apart(np.append(cuts, balance_steps(snps, cuts)))
    pieces = _measure(models, contigs, cuts, [*germline.variants, *excluded])
    if not pieces.fragments[0].any():
        return DepthLevels.empty()
    starts, ends = place_keys(pieces.contig, (pieces.start, pieces.end))
    # A long read lies across the ends too, and tells of the depth just inside them.
    overhang = min(covering_length(each.experiment) for each in tumour)
    is_first = np.append(True, starts[1:] != ends[:-1])
    dispersion = _dispersion(pieces, is_first | np.isin(starts, cuts), overhang)
    for run in np.split(np.arange(len(starts)), np.flatnonzero(is_first)[1:]):
        is_first[run[1:]] = _steps(pieces.ratio[0, run], pieces.fragments[0, run], dispersion)
    firsts = np.flatnonzero(is_first | np.isin(starts, cuts))
    lasts = np.append(firsts[1:], len(starts)) - 1

    count = np.add.reduceat(pieces.fragments, firsts, axis=1)
    ratio = np.add.reduceat(pieces.fragments * pieces.ratio, firsts, axis=1) / count.clip(1e-9)
    contig, start, end = pieces.contig[firsts], pieces.start[firsts], pieces.end[lasts]
    copies = germline.copies(contig, (start + end) // 2)
    own = germline.copies(pieces.contig, pieces.start) == germline.ploidy
    trust = count[1] * _shared_variance(pieces.ratio[1, own], pieces.fragments[1, own], end - start)
    trust = trust / (1 + trust) * (copies > 0)
    ratio = ratio[0] / (1 + trust * (ratio[1] * germline.ploidy / copies.clip(1) - 1)).clip(0.1)
    weight = count[0] * are_autosomes(contigs)[contig]
    mean = np.average(ratio, weights=weight if weight.any() else count[0])
    mean = 1.0 if tumour[0].scanned else mean  # A region may lie within one gain.
    return DepthLevels(
        contig=contig,
        start=start,
        end=end,
        ratio=ratio / mean,
        count=mean * count[0] * (1 + overhang / (end - start + overhang)),
        dispersion=dispersion / num_independent(end - start) + trust / count[1].clip(1),
        germline=copies,
        log_minor=log_minor_between(snps, starts[firsts]),
    )


def log_ratios(levels: DepthLevels, ratios: Floats) -> Floats:
    """By level and each of its options for the true ratio. One chance to be odd would let a whole
    arm's depth be dismissed, so each of its independent parts has its own."""
    parts = num_independent(1.0 * (levels.end - levels.start))[:, None]
    count, dispersion = levels.count[:, None].clip(1e-9) / parts, levels.dispersion[:, None] * parts
    fits = log_depth(count * levels.ratio[:, None], count * ratios, count, dispersion)
    return np.asarray(parts * fits * (levels.count[:, None] > 1))


def level_beside(levels: DepthLevels, places: Integers, steps: Integers) -> tuple[Floats, Floats]:
    """The ratio to the right (1) or left (-1) of each place, and its standard deviation."""
    if not len(levels):
        return np.ones(len(places)), np.full(len(places), np.inf)
    edges = place_keys(levels.contig[:, None], np.column_stack((levels.start, levels.end))).ravel()

    def within(values: Floats) -> Floats:
        totals = np.append(0, values.cumsum()).repeat(2)[1:-1]
        near, far = (np.interp(at, edges, totals) for at in (places, places + steps * _FLANK))
        return np.asarray(abs(far - near))

    count, is_known = within(levels.count), within(levels.count) > 1
    ratio = np.where(is_known, within(levels.count * levels.ratio) / count.clip(1), 1)
    variance = ratio.clip(0.1) / count.clip(1) + ratio**2 * np.median(levels.dispersion)
    return ratio, np.where(is_known, np.sqrt(variance), np.inf)


def _apart(places: Integers) -> Integers:
    """In order, at the edges of bins, and with one of any that lie together."""
    places = np.sort(places)
    places = places[np.diff(places, prepend=-_SAME_CUT - 1) > _SAME_CUT]
    contig, position = np.divmod(places, place_keys(1, 0))
    return place_keys(contig, np.round(position / DEPTH_BIN).astype(int) * DEPTH_BIN)


def _measure(
    models: Sequence[DepthModel], contigs: Contigs, cuts: Integers, masked: Sequence[Region]
) -> _Pieces:
    regions = models[0].scanned or [Region(n, 0, size) for n, size in enumerate(contigs.lengths)]
    parts = []
    for contig, start, end in (each for each in regions if each.end - each.start >= WINDOW):
        start += -start % DEPTH_BIN
        first, last = cuts.searchsorted(place_keys(contig, (start, end)))
        edges = np.union1d(np.arange(start, end, WINDOW), cuts[first:last] - place_keys(contig, 0))
        edges = np.append(edges, end)
        depth, bases = np.swapaxes([depth_between(each, contig, edges) for each in models], 0, 1)
        # A contig that is mostly unread was left out of the files.
        if 2 * bases[depth > 0].sum() > bases.sum():
            parts.append((np.full(len(edges) - 1, contig), edges[:-1], edges[1:], depth, bases))
    if not parts:
        return _Pieces(*np.empty((3, 0), np.int64), *np.empty((2, 2, 0)))
    contig_of, starts, ends, depths, known = (
        np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
    )
    known[:, overlaps(masked, contig_of, starts, ends)] = 0
    seen, count = np.zeros((2, 2, len(starts)))
    for model, depth, bases in zip(models, depths, known, strict=True):
        experiment = model.experiment
        if model.reference is None:  # What is unread may be a gap in it.
            bases *= depth > 0
        # Long reads thin out towards the ends of a contig.
        room = np.minimum(starts, np.array(contigs.lengths)[contig_of] - ends)
        bases *= room + WINDOW >= covering_length(experiment)
        typical = depth[(bases > 0) & (depth > experiment.depth / 10)]
        usual = np.median(typical) if len(typical) and not model.scanned else experiment.depth
        per_base = np.diff(num_fragments(experiment, np.arange(2.0)))[0]
        seen[int(experiment.is_normal)] += depth * bases * per_base
        count[int(experiment.is_normal)] += usual * bases * per_base
    return _Pieces(contig_of, starts, ends, seen / count.clip(1e-9), count)


def _dispersion(pieces: _Pieces, is_first: Flags, overhang: float) -> float:
    """From neighbouring parts that no junction divides. A library's own figure would count the
    tumour's true steps, and in a small genome it may be chance."""
    width = max(WINDOW, 2 * overhang)
    level, part = np.cumsum(is_first), pieces.start // width
    firsts = np.flatnonzero(is_first | (np.diff(part, prepend=NONE) != 0))
    count = np.add.reduceat(pieces.fragments[0], firsts)
    ratio = np.add.reduceat(pieces.fragments[0] * pieces.ratio[0], firsts) / count.clip(1e-9)
    is_full = (count > count.max() / 2) & (ratio > 0.25)
    pairs = np.flatnonzero(is_full[1:] & is_full[:-1] & (np.diff(level[firsts]) == 0))
    if len(pairs) < _FEWEST_PARTS:
        return LEAST_DISPERSION
    measured = (MAD_TO_SD * np.median(abs(np.log(ratio[pairs + 1] / ratio[pairs])))) ** 2 / 2
    beyond_doubt = measured * (1 - _VARIANCE_DOUBT / np.sqrt(len(pairs)))
    return float(max(LEAST_DISPERSION, beyond_doubt - np.median(1 / (count * ratio)[pairs])))


def _steps(ratio: Floats, count: Floats, dispersion: float) -> Flags:
    """Whether the level changes before each piece but the first."""
    full = max(count.max(), 1e-9)
    scores = log_depth(full * ratio[:, None], full * _RATIOS, full, dispersion)
    return np.asarray(np.diff(best_path(scores * (count / full)[:, None])) != 0)


def _shared_variance(ratio: Floats, count: Floats, lengths: Integers) -> Floats:
    """How far a normal's depth varies over each of these lengths, beyond sampling."""
    variances = []
    for scale in _SCALES[len(count) // _SCALES >= _FEWEST_PARTS]:
        firsts = np.arange(0, len(count), scale)
        total, seen = (np.add.reduceat(each, firsts) for each in (count, count * ratio))
        if (is_full := total > total.max() / 2).any():
            spread = MAD_TO_SD * np.median(abs(seen[is_full] / total[is_full] - 1))
            beyond_doubt = spread**2 * (1 - _VARIANCE_DOUBT / np.sqrt(is_full.sum()))
            variances.append(max(0.0, beyond_doubt - 1 / np.median(total[is_full])))
    if not variances:
        return np.zeros(len(lengths))
    return np.asarray(
        np.interp(np.log(lengths / WINDOW), np.log(_SCALES[: len(variances)]), variances)
    )
