"""What depth proposes: losses and gains that no junction shows, and junctions that change none."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from mbsv.candidates.describe import variant_types
from mbsv.depth.model import DepthModel, covering_length, depth_ratio
from mbsv.depth.segmentation import WINDOW
from mbsv.genome.chromosomes import EXTRA, ORGANELLE, named_as
from mbsv.io.reference import Reference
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
    Origin,
    Region,
    VariantType,
    as_junctions,
    place_keys,
)

_CONTIG_PRIOR, _HIDDEN_PRIOR, _PLAIN_PRIOR = 1e-3, 1e-4, 1e-6
"""Of a change of a whole contig; of one whose ends no read could show; and of any other."""
_SHORTEST_MEASURED = 200
_WELL_KNOWN = 0.2
"""The greatest standard error of a depth ratio that is worth stating, as a share above 1."""


def from_depth(
    segments: DepthSegments, proposed: Alleles, evidence: Evidence, reference: Reference | None
) -> Alleles:
    """A deletion or duplication for each change that the junctions leave unexplained."""
    contigs, found = evidence.contigs, list[tuple[Allele, int, float]]()
    blur = WINDOW + round(min(map(covering_length, evidence.experiments)) / 4)
    is_optional = named_as(contigs, ORGANELLE, EXTRA)
    firm = proposed.take(~have_low_support(evidence, proposed))
    for region, change in _changes(segments):
        contig, start, end = region
        is_cut = any(
            start == s > 0 or end == e < contigs.lengths[c]
            for c, s, e in evidence.scanned
            if c == contig
        )
        if is_optional[contig] or is_cut:
            continue
        num_ends = (start == 0) + (end == contigs.lengths[contig])
        slack, prior = blur * (num_ends < 2), (_PLAIN_PRIOR, _HIDDEN_PRIOR, _CONTIG_PRIOR)[num_ends]
        reach = max(2 * blur, (end - start) // 2)
        if reference and not num_ends and (repeat := repeat_at_ends(reference, region, reach)):
            low, high, shift = repeat
            if (
                low - 2 * blur <= start <= high + 2 * blur
                and low - 2 * blur <= end - shift <= high + 2 * blur
            ):
                start, slack, prior = (low + high) // 2, (high - low) // 2, _HIDDEN_PRIOR
                end = start + shift
        x, y = (start, end) if change < 0 else (end, start)
        allele = Allele.linear(contig, x, y)._replace(sd=blur / 2)
        if not _is_explained(allele, slack + 2 * blur, proposed, firm):
            found.append((allele, slack, prior))
    if not found:
        return Alleles.empty()
    rows, slacks, priors = zip(*found, strict=True)
    junction, around = as_junctions(rows), np.outer(slacks, (-1, 1))
    x_range, y_range = junction.x[:, None] + around, junction.y[:, None] + around
    return Alleles(
        locus=proposed.locus.max(initial=NONE) + 1 + np.arange(len(found)),
        type=variant_types(junction),
        junction=junction,
        x_range=x_range,
        y_range=y_range,
        x_extent=x_range,
        y_extent=y_range,
        prior=np.array(priors),
        origin=np.full(len(found), Origin.DEPTH),
    )


def _changes(segments: DepthSegments) -> Iterator[tuple[Region, int]]:
    """Neighbouring segments that go the same way are one change."""
    for (contig, change), run in groupby(
        range(len(segments)), lambda row: (int(segments.contig[row]), int(segments.change[row]))
    ):
        rows = list(run)
        if change:
            yield Region(contig, int(segments.start[rows[0]]), int(segments.end[rows[-1]])), change


def _is_explained(allele: Allele, slack: int, proposed: Alleles, firm: Alleles) -> bool:
    """Whether a like allele has been proposed, or well supported junctions lie at both its ends."""
    junction = proposed.junction
    (low, high), (start, end) = np.sort((junction.x, junction.y), 0), sorted((allele.x, allele.y))
    shared = np.minimum(high, end) - np.maximum(low, start)
    is_like = junction.is_linear & (junction.contig_x == allele.contig_x)
    is_like &= (junction.y < junction.x) == (allele.y < allele.x)
    if (is_like & (shared >= SAME_SIZE * np.maximum(high - low, end - start))).any():
        return True
    junction = firm.junction.take(
        ~firm.junction.is_linear | (abs(firm.junction.y - firm.junction.x) > WINDOW)
    )
    ends = place_keys((junction.contig_x, junction.contig_y), (junction.x, junction.y))
    return all((abs(ends - at) <= slack).any() for at in place_keys(allele.contig_x, (start, end)))


def with_long_repeats(alleles: Alleles, reference: Reference | None) -> Alleles:
    """Between long direct repeats, a read of the allele may be aligned through either end."""
    junction, x_extent, y_extent = (
        alleles.junction,
        alleles.x_extent.copy(),
        alleles.y_extent.copy(),
    )
    is_wide = junction.is_linear & (abs(junction.y - junction.x) > 2 * LONG_REPEAT)
    for row in np.flatnonzero(is_wide & (alleles.repeat[:, 0] == NONE)) if reference else ():
        assert reference is not None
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
