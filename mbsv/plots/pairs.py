"""Short reads around one call: pairs, clips and hidden splits, and the shift in insert size."""

from typing import Any

import holoviews as hv
import numpy as np

from mbsv.analysis import Analysis
from mbsv.calls.forest.insert_tests import compare_inserts, inserts_across, usual_inserts
from mbsv.library.library import Library
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup, reach
from mbsv.plots.focus import Focus
from mbsv.plots.frame import breakpoint_lines, framed, side_by_side
from mbsv.plots.style import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY
from mbsv.sequence.downsample import thinned
from mbsv.signatures.short.clips import MIN_CLIP
from mbsv.tables import Flags, Integers, Region, Signal

MAX_ONE_WINDOW = 6_000
"""A larger variant is drawn as a window around each breakpoint."""
MAX_READS = 1_500
"""Of each kind in a window."""
_NUM_BINS = 40
_CURVE_POINTS = 400
_TICKS = [(step * 10**power, f"{step * 10**power:,}") for power in range(2, 9) for step in (1, 3)]
_LAYOUTS = (
    (Layout.CONCORDANT, "Concordant", GREY),
    (Layout.SHORT, "Too short", BLUE),
    (Layout.LONG, "Too long", RED),
    (Layout.EVERTED, "Everted", GREEN),
    (Layout.SAME_STRAND, "Same strand", ORANGE),
    (Layout.OTHER_CONTIG, "Mate elsewhere", PINK),
)


def pairs_plot(analysis: Analysis, call: str) -> Any:
    """Each short read at the height of its insert, coloured by how its mate lies."""
    if (library := _library(analysis)) is None:
        return None
    focus, evidence = Focus.of(analysis.stages, call), analysis.stages.evidence
    own = focus.own_signatures
    hidden = evidence.signatures.multi_read[
        own[evidence.signatures.signal[own] == Signal.HIDDEN_SPLIT]
    ]
    is_split = np.isin(evidence.mappings.multi_read[evidence.segments.mapping], hidden)
    ends = focus.breakpoints
    windows = _windows(ends, reach(library.experiment))
    # Mates on another contig have no insert, so they are drawn above all the others.
    span = ends[-1].start - ends[0].start if ends[0].contig == ends[-1].contig else 0
    ceiling = 1.5 * (span + 2 * reach(library.experiment))
    floor = library.experiment.read_length / 2
    panels = []
    for window in windows:
        pileup = Pileup.of(library.fetch(window), library.experiment)
        is_hidden = np.isin(pileup.batch.read_id, evidence.multi_reads.read_id[hidden])
        is_hidden &= np.isin(pileup.batch.start, evidence.segments.start[is_split])
        layers = _reads(pileup, is_hidden, floor, ceiling)
        layers += breakpoint_lines(hv.VLine, ends, window)
        options = {"xlim": window[1:], "ylim": (floor / 1.2, ceiling * 1.2), "logy": True}
        options |= {"legend_position": "right", "yticks": _TICKS}
        x = f"Position on {evidence.contigs.names[window.contig]}"
        panels.append(framed(hv.Overlay(layers), x=x, y="Insert size (bp)", bases="x", **options))
    return side_by_side(panels)


def insert_size_plot(analysis: Analysis, call: str) -> Any:
    """Inserts across a gain or loss against the library's, with SurVIndel2's tests of them."""
    library = _library(analysis)
    junction = Focus.of(analysis.stages, call).allele.junction
    if library is None or not library.experiment.insert_quantiles or not junction.is_linear[0]:
        return None
    experiment, size, x = library.experiment, int(junction.size[0]), int(junction.x[0])
    inserts = inserts_across(library, Region(int(junction.contig_x[0]), x, x + max(size, 0)))
    if not len(inserts):
        return None
    usual = usual_inserts(experiment)
    tests = compare_inserts(inserts, size, usual, experiment.insert_max)
    counts, edges = np.histogram(inserts, _NUM_BINS, (0, len(usual) + max(size, 0)))
    width = edges[1] - edges[0]

    def curve(shift: int, label: str, color: str) -> Any:
        # The pairs that a bar would hold, wherever it stood.
        at, below = np.linspace(0, edges[-1], _CURVE_POINTS), np.cumsum(usual) * len(inserts)
        sizes = np.arange(len(usual)) + shift
        expected = np.interp(at + width / 2, sizes, below) - np.interp(at - width / 2, sizes, below)
        return hv.Curve((at, expected), label=label).opts(color=color)

    layers = [
        hv.Histogram((edges, counts), label=f"{len(inserts)} pairs across it").opts(
            fill_color=SKY, fill_alpha=0.6, line_color=None
        ),
        curve(0, "Expected without the variant", GREY),
    ]
    if not junction.is_open[0] and -size < experiment.insert_mean:
        layers.append(curve(size, "Expected if homozygous", RED))
    title = (
        f"Insert size: shifted by {tests.shift:+,.0f} bp, {tests.positive_ratio:.0%} too long, "
        f"Kolmogorov-Smirnov p = {tests.ks_p_value:.2g}"
    )
    return framed(hv.Overlay(layers), x=title, y="Pairs", bases="x", legend_position="right")


def _library(analysis: Analysis) -> Library | None:
    """The deepest of short reads."""
    short = [each for each in analysis.stages.libraries if each.experiment.platform.is_short]
    return max(short, key=lambda each: each.experiment.depth, default=None)


def _windows(ends: list[Region], margin: int) -> list[Region]:
    (contig, start, _), (last_contig, end, _) = ends[0], ends[-1]
    if contig == last_contig and end - start <= MAX_ONE_WINDOW:
        return [Region(contig, start - margin, end + margin)]
    return [Region(contig, at - margin, at + margin) for contig, at, _ in ends]


def _reads(pileup: Pileup, is_hidden: Flags, floor: float, ceiling: float) -> list[Any]:
    batch, layout = pileup.batch, np.minimum(pileup.layout, Layout.OTHER_CONTIG)
    insert = np.where(pileup.has_mate, pileup.distance, batch.read_length)
    height = np.where(layout == Layout.OTHER_CONTIG, ceiling, np.clip(insert, floor, ceiling))

    def some(is_wanted: Flags) -> Integers:
        rows = np.flatnonzero(is_wanted & pileup.is_placed)
        return thinned(rows, np.zeros(len(rows), np.int64), batch.read_id[rows], MAX_READS)

    layers = []
    for kind, label, color in _LAYOUTS:
        if len(rows := some(layout == kind)):
            columns = batch.start[rows], height[rows], batch.end[rows], height[rows]
            table = (*columns, batch.names(rows).tolist(), batch.mapq[rows])
            style = {"alpha": 0.8 if kind else 0.25, "line_width": 2 if kind else 1}
            segments = hv.Segments(
                table, ["x", "Insert", "x1", "y1"], ["Read", "MAPQ"], label=label
            )
            layers.append(
                segments.opts(color=color, hover_tooltips=["Read", "MAPQ", "Insert"], **style)
            )
    marks = (
        (batch.right_clip >= MIN_CLIP, batch.end, "Clipped", "circle", SKY),
        (batch.left_clip >= MIN_CLIP, batch.start, "Clipped", "circle", SKY),
        (is_hidden, (batch.start + batch.end) // 2, "Hidden split", "diamond", PINK),
    )
    for is_marked, position, label, marker, color in marks:
        if len(rows := some(is_marked)):
            points = hv.Points((position[rows], height[rows]), ["x", "Insert"], label=label)
            layers.append(
                points.opts(color=color, marker=marker, size=5 if marker == "circle" else 9)
            )
    return layers
