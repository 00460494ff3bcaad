"""Linked reads around one call: shared barcodes, barcode coverage, and molecules by haplotype."""

from typing import Any

import holoviews as hv
import numpy as np

from mbsv.analysis import Analysis
from mbsv.depth.barcodes import track
from mbsv.library.barcodes import MAX_GAP, extents
from mbsv.library.linked.reads import BarcodedReads, LinkedRegions
from mbsv.library.linked.tiling import windows
from mbsv.likelihoods.linked.haplotypes import phased_variants, read_phased
from mbsv.plots.chart import evenly
from mbsv.plots.focus import Focus
from mbsv.plots.frame import breakpoint_lines, framed, side_by_side
from mbsv.plots.style import BLUE, GREY, ORANGE
from mbsv.tables import COVERAGE_BIN, Floats, Integers, Platform, Region, place_keys

MAX_ONE_WINDOW = 300_000
"""A larger variant is drawn as a window around each breakpoint."""
MATRIX_BINS = 120
MAX_BARCODES = 240
"""More rows of molecules than this would be thinner than a pixel."""
MAX_COVERAGE_POINTS = 2_000

_HAPLOTYPES = ((1, "Haplotype 1", BLUE), (2, "Haplotype 2", ORANGE), (0, "Unphased", GREY))


def barcode_overlap_plot(analysis: Analysis, call: str) -> hv.Overlay | None:
    """The barcodes that each two places share. A junction shows as a corner off the diagonal."""
    ends = Focus.of(analysis.stages, call).breakpoints
    if not (views := _views(analysis, ends)):
        return None
    (across, reads_across), (up, reads_up) = (_trimmed(*views[n]) for n in (0, -1))
    barcodes = np.intersect1d(reads_across.barcode, reads_up.barcode)
    shared = _presence(up, reads_up, barcodes) @ _presence(across, reads_across, barcodes).T
    # A bin shares all its barcodes with itself, and where molecules span the plot, many with all.
    is_apart = abs(np.subtract.outer(_middles(up), _middles(across))) > 3 * np.diff(_middles(up))[0]
    low, high = np.quantile(shared[is_apart | (up.contig != across.contig)], (0.02, 0.995))
    matrix = hv.Image(
        (_middles(across), _middles(up), shared), vdims="Shared barcodes", rtol=1
    ).opts(
        cmap=[f"{BLUE}{opacity:02x}" for opacity in range(256)],
        clim=(float(low), max(float(high), low + 3)),
        colorbar=True,
        colorbar_opts={
            "background_fill_alpha": 0,
            "major_label_text_color": GREY,
            "title_text_color": GREY,
        },
        tools=["hover"],
    )
    marks = [*breakpoint_lines(hv.VLine, ends, across), *breakpoint_lines(hv.HLine, ends, up)]
    x, y = _position(analysis, across), _position(analysis, up)
    return framed(hv.Overlay([matrix, *marks]), x=x, y=y, bases="xy")


def barcode_coverage_plot(analysis: Analysis, call: str) -> Any:
    """The molecules across each base. It needs no alignments, so a saved analysis has it too."""
    evidence, focus = analysis.stages.evidence, Focus.of(analysis.stages, call)
    if not len(evidence.barcode_coverage):
        return None
    panels = []
    for contig, start, end in focus.regions:
        length, flank = evidence.contigs.lengths[contig], max(2 * MAX_GAP, (end - start) // 2)
        region = Region(contig, max(start - flank, 0), min(end + flank, length))
        molecules, _ = track(evidence.barcode_coverage, contig, length)
        first, last = region.start // COVERAGE_BIN, -(-region.end // COVERAGE_BIN)
        edges = np.arange(first, last, 1 + (last - first) // MAX_COVERAGE_POINTS)
        means = np.add.reduceat(molecules[:last], edges) / np.diff(edges, append=last)
        area = hv.Area((edges * COVERAGE_BIN, means), "Position", "Molecules").opts(
            color=BLUE, line_color=BLUE, fill_alpha=0.25
        )
        overlay = hv.Overlay([area, *breakpoint_lines(hv.VLine, focus.breakpoints, region)])
        x = _position(analysis, region)
        panels.append(framed(overlay, x=x, y="Molecules", bases="x"))
    return side_by_side(panels)


def molecules_plot(analysis: Analysis, call: str) -> Any:
    """A row for each barcode that comes near a breakpoint, with its reads as dots."""
    ends = Focus.of(analysis.stages, call).breakpoints
    if not (views := _views(analysis, ends)):
        return None
    barcodes, haplotypes = _rows(BarcodedReads.concatenate([reads for _, reads in views]), ends)
    order = np.argsort(barcodes)
    panels = []
    for region, reads in views:
        reads = reads.take(np.isin(reads.barcode, barcodes))
        row = order[np.searchsorted(barcodes, reads.barcode, sorter=order)]
        position = reads.position - place_keys(region.contig, 0)
        layers = breakpoint_lines(hv.VLine, ends, region)
        for haplotype, label, color in _HAPLOTYPES:
            own = haplotypes[row] == haplotype
            if own.any():
                rows, member = np.unique(row[own], return_inverse=True)
                first, last = extents(member, position[own], position[own])
                layers += [
                    hv.Segments((first, rows, last, rows), label=label).opts(
                        color=color, alpha=0.2
                    ),
                    hv.Points((position[own], row[own]), label=label).opts(color=color, size=1.5),
                ]
        options = {"xlim": region[1:], "ylim": (-1, len(barcodes)), "invert_yaxis": True}
        options |= {"legend_position": "right", "show_legend": region == views[-1][0]}
        x = _position(analysis, region)
        panels.append(framed(hv.Overlay(layers), x=x, y="Barcode", bases="x", **options))
    return side_by_side(panels)


def _views(analysis: Analysis, ends: list[Region]) -> list[tuple[Region, BarcodedReads]]:
    """One window or two, with their reads from the first linked library; none if there is none."""
    libraries = analysis.stages.libraries
    library = next(
        (each for each in libraries if each.experiment.platform == Platform.LINKED), None
    )
    if library is None:
        return []
    if ends[0].contig == ends[-1].contig and ends[-1].end - ends[0].start <= MAX_ONE_WINDOW:
        ends = [ends[0]._replace(end=ends[-1].end)]
    regions = windows(library, ends, MAX_GAP)
    if phased := analysis.stages.inputs.phased:
        variants = phased_variants(phased, library, regions)
        return [
            (region, read_phased(library, region, variants[region]).reads) for region in regions
        ]
    return [(region, LinkedRegions.read(library, [region]).reads) for region in regions]


def _rows(reads: BarcodedReads, ends: list[Region]) -> tuple[Integers, Integers]:
    """Barcodes near a breakpoint, by haplotype and then by start; and those haplotypes."""
    barcodes, first, member = np.unique(reads.barcode, return_index=True, return_inverse=True)
    distance = np.min([np.abs(reads.position - place_keys(*end[:2])) for end in ends], axis=0)
    is_near = np.bincount(member, distance < MAX_GAP / 10, len(barcodes)) > 0
    sets, counts = np.unique(reads.phase_set[reads.haplotype > 0], return_counts=True)
    in_main_set = np.isin(reads.phase_set, sets[np.argsort(counts)[-1:]])
    votes = [
        np.bincount(member, in_main_set & (reads.haplotype == each), len(barcodes))
        for each in (1, 2)
    ]
    haplotype = np.select([votes[0] > votes[1], votes[1] > votes[0]], [1, 2], 0)
    order = np.lexsort((first, (haplotype + 2) % 3))
    rows = evenly(order[is_near[order]], MAX_BARCODES)
    return barcodes[rows], haplotype[rows]


def _trimmed(region: Region, reads: BarcodedReads) -> tuple[Region, BarcodedReads]:
    """To where its reads are, as in a slice of a genome."""
    at = reads.position - place_keys(region.contig, 0)
    if not len(at) or np.ptp(at) < MATRIX_BINS:
        return region, reads
    return Region(
        region.contig, max(region.start, int(at.min())), min(region.end, int(at.max()) + 1)
    ), reads


def _presence(region: Region, reads: BarcodedReads, barcodes: Integers) -> Any:
    """By bin and barcode: 1 if the barcode has a read there or in a bin beside it."""
    reads = reads.take(np.isin(reads.barcode, barcodes))
    offset = reads.position - place_keys(region.contig, region.start)
    bins = offset * MATRIX_BINS // (region.end - region.start)
    present = np.zeros((MATRIX_BINS, len(barcodes)), np.float32)
    for step in (-1, 0, 1):
        present[
            np.clip(bins + step, 0, MATRIX_BINS - 1), np.searchsorted(barcodes, reads.barcode)
        ] = 1
    return present


def _middles(region: Region) -> Floats:
    return region.start + (np.arange(MATRIX_BINS) + 0.5) * (region.end - region.start) / MATRIX_BINS


def _position(analysis: Analysis, region: Region) -> str:
    return f"Position on {analysis.stages.evidence.contigs.names[region.contig]}"
