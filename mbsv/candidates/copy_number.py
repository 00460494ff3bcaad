"""What depth proposes: losses and gains that no junction shows."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mbsv.candidates.describe import variant_types
from mbsv.depth.model import DepthModel, covering_length, depth_ratio
from mbsv.depth.segmentation import WINDOW
from mbsv.genome.chromosomes import EXTRA, ORGANELLE, named_as
from mbsv.io.reference import Reference
from mbsv.io.regions import without
from mbsv.sequence.homology import LONG_REPEAT, repeat_at_ends, shared_length
from mbsv.sequence.identity import SAME_SIZE
from mbsv.signatures.support import have_low_support
from mbsv.tables import (
    NONE,
    Allele,
    Alleles,
    DepthSegments,
    Design,
    Evidence,
    Flags,
    Junctions,
    Origin,
    Region,
    VariantType,
    as_junctions,
    place_keys,
)
from mbsv.workers import Workers

_CONTIG_PRIOR, _HIDDEN_PRIOR, _PLAIN_PRIOR = 1e-3, 1e-4, 1e-6
"""Of a change of a whole contig; of one whose ends no read could show; and of any other."""
_PLASMID_PRIOR, _LONGEST_PLASMID = 0.05, 1_000_000
"""Short contigs, such as plasmids and unplaced scaffolds, are often missing from a sample."""
_CHANGES_PER_TASK = 20
_SHORTEST_MEASURED = 200
_WELL_KNOWN = 0.2
"""The greatest standard error of a depth ratio that is worth stating, as a share above 1."""


class _Change(NamedTuple):
    """Neighbouring segments that go the same way."""

    region: Region
    is_gain: bool
    has_hidden_end: bool
    """Whether an end lies where depth is not known, or at an end of the contig."""
    is_whole: bool


def from_depth(
    segments: DepthSegments,
    proposed: Alleles,
    evidence: Evidence,
    reference: Reference | None,
    workers: Workers,
) -> Alleles:
    """A deletion or duplication for each change that the junctions leave unexplained."""
    is_optional = named_as(evidence.contigs, ORGANELLE, EXTRA)
    changes = [each for each in _changes(segments, evidence) if not is_optional[each.region.contig]]
    if not changes:
        return Alleles.empty()
    blur = WINDOW + round(min(map(covering_length, evidence.experiments)) / 4)
    firm = proposed.take(~have_low_support(evidence, proposed))
    costs = [1 / _CHANGES_PER_TASK] * len(changes)
    placed = workers.map_each(
        partial(_as_allele, blur, reference), changes, costs, "Placing changes"
    )
    alleles, priors = zip(*placed, strict=True)
    junction, around = as_junctions(alleles), np.outer([each.slack for each in alleles], (-1, 1))
    x_range, y_range = junction.x[:, None] + around, junction.y[:, None] + around
    return Alleles(
        locus=proposed.locus.max(initial=NONE) + 1 + np.arange(len(alleles)),
        type=variant_types(junction),
        junction=junction,
        x_range=x_range,
        y_range=y_range,
        x_extent=x_range,
        y_extent=y_range,
        prior=np.array(priors),
        origin=np.full(len(alleles), Origin.DEPTH),
    ).take(
        ~(_have_like(alleles, proposed.junction) | _are_bounded(alleles, 2 * blur, firm.junction))
    )


def _changes(segments: DepthSegments, evidence: Evidence) -> Iterator[_Change]:
    """Less those that may go on past what was scanned."""
    starts, ends = (place_keys(segments.contig, at) for at in (segments.start, segments.end))
    is_apart = np.concatenate(([True], starts[1:] != ends[:-1], [True]))
    num_segments = np.bincount(segments.contig)
    keys = list(zip(segments.contig.tolist(), segments.change.tolist(), strict=True))
    for (contig, change), run in groupby(range(len(keys)), keys.__getitem__):
        first, *_, last = 2 * list(run)
        start, end = segments.start.item(first), segments.end.item(last)
        whole = Region(contig, 0, evidence.contigs.lengths[contig])
        around = Region(contig, max(0, start - WINDOW), min(end + WINDOW, whole.end))
        if change and not (evidence.scanned and list(without([around], evidence.scanned))):
            is_whole = not evidence.scanned and num_segments[contig] == last - first + 1
            region = whole if is_whole else Region(contig, start, end)
            yield _Change(
                region, change > 0, bool(is_apart[[first, last + 1]].any()), bool(is_whole)
            )


def _as_allele(blur: int, reference: Reference | None, change: _Change) -> tuple[Allele, float]:
    """With its prior. Between long repeats its ends are put at their middles."""
    contig, start, end = change.region
    slack, prior = blur, _HIDDEN_PRIOR if change.has_hidden_end else _PLAIN_PRIOR
    if change.is_whole:
        is_plasmid = not change.is_gain and end <= _LONGEST_PLASMID
        slack, prior = 0, _PLASMID_PRIOR if is_plasmid else _CONTIG_PRIOR
    elif reference and (
        found := repeat_at_ends(reference, change.region, 2 * blur + (end - start) // 2)
    ):
        low, high, shift = found
        if all(low - 2 * blur <= at <= high + 2 * blur for at in (start, end - shift)):
            start, slack, prior = (low + high) // 2, (high - low) // 2, _HIDDEN_PRIOR
            end = start + shift
    x, y = (end, start) if change.is_gain else (start, end)
    return Allele.linear(contig, x, y)._replace(sd=blur / 2, slack=slack), prior


def _have_like(alleles: Sequence[Allele], proposed: Junctions) -> Flags:
    """Whether a junction has been proposed that changes much the same interval in the same way."""
    junction = proposed.replace(inserted=None).take(proposed.is_linear)
    lows, highs = np.sort(place_keys(junction.contig_x, (junction.x, junction.y)), 0)
    order, is_gain = np.argsort(lows), junction.y < junction.x
    starts, found = lows[order], np.zeros(len(alleles), bool)
    for number, allele in enumerate(alleles):
        start, end = sorted(place_keys(allele.contig_x, (allele.x, allele.y)).tolist())
        near = order[slice(*starts.searchsorted((2 * start - end, end)))]
        low, high = lows[near], highs[near]
        shared = np.minimum(high, end) - np.maximum(low, start)
        is_like = shared >= SAME_SIZE * np.maximum(high - low, end - start)
        found[number] = (is_like & (is_gain[near] == (allele.y < allele.x))).any()
    return found


def _are_bounded(alleles: Sequence[Allele], slack: int, firm: Junctions) -> Flags:
    """Whether well supported junctions lie at both its ends."""
    is_wide = ~firm.is_linear | (abs(firm.y - firm.x) > WINDOW)
    ends = np.sort(place_keys((firm.contig_x, firm.contig_y), (firm.x, firm.y))[:, is_wide], None)
    own, reach = as_junctions(alleles), slack + np.array([each.slack for each in alleles])
    at = place_keys(own.contig_x, (own.x, own.y))
    return np.asarray(
        (ends.searchsorted(at - reach) < ends.searchsorted(at + reach, "right")).all(0)
    )


def with_long_repeats(alleles: Alleles, reference: Reference | None) -> Alleles:
    """Between long direct repeats, a read of the allele may be aligned through either end."""
    if reference is None:
        return alleles
    junction = alleles.junction
    x_extent, y_extent = alleles.x_extent.copy(), alleles.y_extent.copy()
    is_wide = junction.is_linear & (abs(junction.y - junction.x) > 2 * LONG_REPEAT)
    for row in np.flatnonzero(is_wide & (alleles.repeat[:, 0] == NONE)):
        contig, x, y = int(junction.contig_x[row]), int(junction.x[row]), int(junction.y[row])
        back, ahead = (shared_length(reference, contig, x, y, step) for step in (-1, 1))
        if back + ahead >= LONG_REPEAT:
            for extent, at in ((x_extent[row], x), (y_extent[row], y)):
                extent[:] = min(extent[0], at - back), max(extent[1], at + ahead)
    return alleles.replace(x_extent=x_extent, y_extent=y_extent)


def with_depth_ratios(alleles: Alleles, models: Sequence[DepthModel]) -> Alleles:
    junction, ratios = alleles.junction, np.full(len(alleles), np.nan)
    models = [each for each in models if each.experiment.design == Design.GENOME]
    is_measured = np.isin(alleles.type, (VariantType.DEL, VariantType.DUP))
    is_measured &= (abs(junction.y - junction.x) >= _SHORTEST_MEASURED) & (
        alleles.repeat[:, 0] == NONE
    )
    for row in np.flatnonzero(is_measured).tolist():
        region = Region(
            junction.contig_x.item(row), *sorted((junction.x.item(row), junction.y.item(row)))
        )
        ratio, error = depth_ratio(models, region)
        ratios[row] = ratio if error <= _WELL_KNOWN * max(ratio, 1) else np.nan
    return alleles.replace(depth_ratio=ratios)
