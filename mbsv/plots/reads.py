"""Discordant reads over a depth track, each with its alternative mappings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mbsv.explain.wording import bases, chance
from mbsv.pipeline import Stages
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, evenly, vertical_lines
from mbsv.plots.focus import experiment_colors, read_marks
from mbsv.plots.overview import contig_layers
from mbsv.plots.strip import Strip
from mbsv.plots.style import GREY, PINK, RED, SELECTION, series_color
from mbsv.tables import (
    DEPTH_BIN,
    NONE,
    Evidence,
    Floats,
    Integers,
    Ragged,
    Region,
    Segments,
    Signal,
    expand_ranges,
    place_keys,
)

MAX_READS = 120
"""Beyond this a read is thinner than a pixel, so an even sample stands for them all."""
MAX_MAPPINGS = 3
MAX_OTHER_WINDOWS = 2
LONGEST_WINDOW = 40_000
"""A longer event is shown as its two ends, unless only depth shows it."""
_DEPTH_POINTS = 400
_DEPTH_TOP, _READS_BOTTOM, _READS_TOP = 0.22, 0.27, 0.93
"""Heights, as shares of the plot."""


def reads_chart(
    stages: Stages, pairs: Integers, regions: Sequence[Region], read: int = NONE
) -> Chart:
    """The reads of these pairs around `regions`, and the other places where they map."""
    evidence = stages.evidence
    mappings = _mappings(stages, pairs)
    reads = evidence.mappings.multi_read[mappings]
    segments = _segments(evidence, mappings)
    strip, num_own = _strip(evidence, regions, segments)

    # Reads stand a little apart, and a read's mappings together.
    rows = np.cumsum(np.where(np.diff(reads, prepend=NONE) != 0, 1.4, 1.0))
    pitch = (_READS_TOP - _READS_BOTTOM) / max(rows.max(initial=0) + 0.5, 14)
    y = _READS_TOP - pitch * (rows - 0.7)
    marks = _marks(stages, mappings, segments)
    segments = _cut_at_deletions(evidence, mappings, segments)
    piece, left, right = _clipped(strip, segments)
    row = segments.mapping[piece]
    bars = {
        "left": left,
        "right": right,
        "bottom": y[row] - pitch * 0.4,
        "top": y[row] + pitch * 0.4,
    }
    bars |= {name: values[row].tolist() for name, values in marks.items()}
    lit = y[reads == read]
    band = {"left": 0 * lit, "right": 0 * lit + strip.length}
    band |= {"bottom": lit - pitch / 2, "top": lit + pitch / 2}
    depth, highest = _depth(evidence, strip)
    contig, start, end = np.array(regions).T
    ends = np.unique(strip.place(np.tile(contig, 2), np.r_[start, end]))
    names = evidence.contigs.names
    others = ", and other places to the right" * (len(strip.regions) > num_own)
    ticks = {0.0: "0×", _DEPTH_TOP: f"{highest:.0f}×"}
    return Chart(
        {
            **contig_layers(strip, names, 0.0, 1.0),
            "breakpoints": vertical_lines(ends, 0, _READS_TOP, color=RED, line_dash="dashed"),
            "depth": Layer("patches", depth, {"fill_alpha": 0.2, "line_alpha": 0.8}),
            "lit": Layer("quad", band, {"color": SELECTION, "alpha": 0.35, "line_width": 2}),
            "links": Layer("segment", _links(row, left, right, y), {"color": GREY, "alpha": 0.7}),
            "reads": Layer("quad", bars, {"line_width": 0}),
            "insertions": Layer(
                "scatter",
                _insertions(evidence, mappings, strip, y, marks["alpha"]),
                {"marker": "inverted_triangle", "color": PINK, "size": 8, "line_width": 0},
            ),
        },
        x=Axis(f"Position{others}", 0, strip.length, strip),
        y=Axis("Depth, and reads above", 0, 1, ticks),
        legend=experiment_colors(stages) | {"inserted bases": PINK},
    )


def _mappings(stages: Stages, pairs: Integers) -> Integers:
    """The likeliest mappings of each read, from the top of the plot down."""
    evidence = stages.evidence
    reads = np.unique(evidence.signatures.multi_read[pairs])
    firsts = np.searchsorted(evidence.segments.mapping, evidence.mapping_offsets[reads])
    starts = np.append(evidence.segments.start, 0)[firsts]
    reads = reads[np.lexsort((starts, evidence.multi_reads.experiment[reads]))]
    reads = evenly(reads, MAX_READS)
    counts = np.diff(evidence.mapping_offsets)[reads]
    mappings = expand_ranges(evidence.mapping_offsets[reads], counts)
    owner = np.arange(len(reads)).repeat(counts)
    held = evidence.mappings.signatures.take(mappings)
    is_here = np.bincount(held.owners, np.isin(held.values, pairs), len(mappings)) > 0
    order = np.lexsort((-stages.posterior.mapping_probability[mappings], owner))
    rank = np.arange(len(order)) - np.searchsorted(owner, owner)
    return mappings[order][(rank < MAX_MAPPINGS) | is_here[order] & (rank < 2 * MAX_MAPPINGS)]


def _segments(evidence: Evidence, mappings: Integers) -> Segments:
    """The pieces of these mappings, whose `mapping` is now a position among them."""
    first, end = (np.searchsorted(evidence.segments.mapping, mappings + n) for n in (0, 1))
    pieces = evidence.segments.take(expand_ranges(first, end - first))
    return pieces.replace(mapping=np.arange(len(mappings)).repeat(end - first))


def _cut_at_deletions(evidence: Evidence, mappings: Integers, segments: Segments) -> Segments:
    """In two pieces, wherever one alignment holds a deletion inside it."""
    held = evidence.mappings.signatures.take(mappings)
    junction = evidence.signatures.junction.take(held.values)
    is_gap = (evidence.signatures.signal[held.values] == Signal.GAP) & (junction.x < junction.y)
    mapping, x, y = (column[is_gap, None] for column in (held.owners, junction.x, junction.y))
    is_inside = (segments.mapping == mapping) & (segments.start < x) & (y < segments.end)
    gap, cut = np.nonzero(is_inside)
    source = np.r_[np.arange(len(segments)), cut]
    starts, ends = np.r_[segments.start, y[gap, 0]], np.r_[segments.end, x[gap, 0]]
    return segments.take(np.sort(source)).replace(
        start=starts[np.lexsort((starts, source))], end=ends[np.lexsort((ends, source))]
    )


def _strip(evidence: Evidence, regions: Sequence[Region], segments: Segments) -> tuple[Strip, int]:
    """Windows on the regions, then on the places that hold most of the other segments."""
    places = [
        place
        for contig, start, end in regions
        for place in (
            [Region(contig, start, end)]
            if end - start <= LONGEST_WINDOW or not len(segments)
            else [Region(contig, start, start), Region(contig, end, end)]
        )
    ]
    flank = max(700, *(end - start for _, start, end in places)) * 4 // 5
    windows = _merged([_window(evidence, place, flank) for place in places])
    num_own = len(windows)
    middle = (segments.start + segments.end) // 2
    for _ in range(MAX_OTHER_WINDOWS):
        is_shown = np.isin(
            segments.mapping, segments.mapping[_clipped(Strip(windows), segments)[0]]
        )
        if is_shown.all():
            break
        cell = place_keys(segments.contig, middle // flank)
        cells, counts = np.unique(cell[~is_shown], return_counts=True)
        row = np.flatnonzero(~is_shown & (cell == cells[counts.argmax()]))[0]
        place = Region(int(segments.contig[row]), int(middle[row]), int(middle[row]))
        windows = _merged([*windows, _window(evidence, place, flank * 2 // 3)])
    return Strip(windows, gap=flank // 12), num_own


def _window(evidence: Evidence, place: Region, flank: int) -> Region:
    length = evidence.contigs.lengths[place.contig]
    end = max(place.end + 1, min(place.end + flank, length))
    return Region(place.contig, max(0, place.start - flank), end)


def _merged(windows: Sequence[Region]) -> tuple[Region, ...]:
    """In the same order, with each joined to the first that it overlaps."""
    kept: list[Region] = []
    for contig, start, end in windows:
        for number, other in enumerate(kept):
            if contig == other.contig and start <= other.end and other.start <= end:
                kept[number] = Region(contig, min(start, other.start), max(end, other.end))
                break
        else:
            kept.append(Region(contig, start, end))
    return tuple(kept)


def _clipped(strip: Strip, segments: Segments) -> tuple[Integers, Floats, Floats]:
    """Each part of a segment that a window shows: the segment, and the part's ends on the axis."""
    contig, start, end = np.array(strip.regions).T[:, :, None]
    left, right = np.maximum(segments.start, start), np.minimum(segments.end, end)
    window, piece = np.nonzero((segments.contig == contig) & (left < right))
    shift = (strip.offsets - start[:, 0])[window].astype(float)
    return piece, left[window, piece] + shift, right[window, piece] + shift


def _marks(stages: Stages, mappings: Integers, segments: Segments) -> dict[str, Any]:
    evidence, probability = stages.evidence, stages.posterior.mapping_probability[mappings]
    reads = evidence.mappings.multi_read[mappings]
    names, colors = read_marks(stages, reads)
    places = [
        f"{evidence.contigs.names[contig]}:{start + 1:,}-{end:,} {'←' if reverse else '→'}"
        for contig, start, end, reverse in zip(
            segments.contig, segments.start, segments.end, segments.reverse, strict=True
        )
    ]
    own = Ragged.grouping(segments.mapping, len(mappings))
    num_mappings = np.diff(evidence.mapping_offsets)
    tips = [
        f"{name}\nmapping {mapping - evidence.mapping_offsets[read] + 1} of {num_mappings[read]}, "
        f"probability {chance(probability[row])}\n" + "\n".join(places[s] for s in own[row][:6])
        for row, (name, mapping, read) in enumerate(zip(names, mappings, reads, strict=True))
    ]
    alpha = 0.22 + 0.73 * probability
    return {"color": np.array(colors), "alpha": alpha, TIP: np.array(tips, object), KEY: reads}


def _links(row: Integers, left: Floats, right: Floats, y: Floats) -> dict[str, Floats]:
    """A line across the gaps between each mapping's pieces."""
    order = np.lexsort((left, row))
    row, left, right = row[order], left[order], right[order]
    gap = np.flatnonzero((row[1:] == row[:-1]) & (right[:-1] < left[1:]))
    return {"x0": right[gap], "x1": left[gap + 1], "y0": y[row[gap]], "y1": y[row[gap]]}


def _insertions(
    evidence: Evidence, mappings: Integers, strip: Strip, y: Floats, alpha: Floats
) -> dict[str, Any]:
    held = evidence.mappings.signatures.take(mappings)
    junction = evidence.signatures.junction.take(held.values)
    x = strip.place(junction.contig_x, junction.x)
    shown = np.isfinite(x) & junction.is_linear & (junction.size < 0)
    tips = [f"{bases(-size)} more than the reference" for size in junction.size[shown]]
    rows = held.owners[shown]
    return {"x": x[shown], "y": y[rows], "alpha": alpha[rows], TIP: tips}


def _depth(evidence: Evidence, strip: Strip) -> tuple[dict[str, Any], float]:
    """An outline of each experiment's depth in each window, and the depth at the track's top."""
    outlines = []
    for number in range(len(evidence.experiments)):
        for offset, region in zip(strip.offsets, strip.regions, strict=True):
            depth = evidence.depth.window(number, region)
            firsts = np.arange(0, len(depth), max(1, len(depth) // _DEPTH_POINTS))
            means = np.add.reduceat(depth, firsts) / np.diff(firsts, append=len(depth))
            edges = np.r_[firsts, len(depth)] * DEPTH_BIN - region.start % DEPTH_BIN
            x = offset + edges.clip(0, region.end - region.start).repeat(2)
            outlines.append((x, np.r_[0, means.repeat(2), 0], series_color(number)))
    highest = float(np.ceil(max([1, *(heights.max() for _, heights, _ in outlines)])))
    return {
        "xs": [x.tolist() for x, _, _ in outlines],
        "ys": [(heights * _DEPTH_TOP / highest).round(4).tolist() for _, heights, _ in outlines],
        "color": [color for _, _, color in outlines],
    }, highest
