"""A rearranged locus: its blocks on each haplotype, and a long read against both alleles."""

from itertools import pairwise
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from mbsv.explain.wording import chance
from mbsv.likelihoods.complex import walks
from mbsv.likelihoods.complex.walks import Walk
from mbsv.plots.frame import framed, side_by_side
from mbsv.plots.style import BLUE, GREY, INK, RED, series_color
from mbsv.sequence.chaining import Target
from mbsv.tables import DEPTH_BIN, Evidence, Floats, Region, Structures
from mbsv.tools.validate.probes import FLANK, probes_of
from mbsv.tools.validate.recurrence import KMER_SIZE, compare_reads, windows_of
from mbsv.tools.validate.structural import MAX_SHIFT

if TYPE_CHECKING:
    from mbsv.analysis import Analysis

MAX_RUNNERS_UP = 3
DEPTH_HEIGHT = 3.0
"""In rows of arrows."""
POINTS_PER_BLOCK = 30
NARROWEST = 0.35
"""Of the widest block, so that each keeps room for its letter and its coordinate."""
MAX_DOTS = 6000


def structure_plot(analysis: "Analysis", call: str) -> hv.Overlay | None:
    """Depth over the reference's blocks, the likeliest haplotypes, and the runners-up."""
    structures, evidence = analysis.stages.structures, analysis.stages.evidence
    locus = structures.locus_of.get(call)
    if locus is None:
        return None
    contig, cuts = int(structures.loci.contig[locus]), structures.loci.cuts[locus].tolist()
    scaled = np.sqrt(np.diff(cuts))
    widths = np.pad(np.maximum(scaled / scaled.max(), NARROWEST), 1, constant_values=NARROWEST)
    rows = _rows(structures, locus)
    arrows = [a for _, y, walk, alpha in rows for a in _arrows(walk, y, alpha, widths, cuts)]
    letters = [(np.mean(arrow["x"][:2]), arrow["y"][2], arrow["block"]) for arrow in arrows]
    depth, top = _depth_curves(evidence, contig, cuts, widths)
    layers = [
        *depth,
        hv.Polygons(arrows, vdims=["color", "alpha", "block", "stretch"]).opts(
            color="color", fill_alpha="alpha", line_alpha=0, hover_tooltips=["block", "stretch"]
        ),
        hv.Labels([letter for letter in letters if letter[2] != "flank"], vdims="block").opts(
            text_color=INK, text_font_size="12px"
        ),
    ]
    depth_ticks = [(1.0, "depth 0"), (1 + DEPTH_HEIGHT, f"depth {top:.0f}")]
    return framed(
        hv.Overlay(layers),
        x=f"Edges of the blocks on {evidence.contigs.names[contig]} (not to scale)",
        y="",
        xticks=[(float(x), f"{cut:,}") for x, cut in zip(np.cumsum(widths), cuts, strict=False)],
        yticks=[(y, label) for label, y, *_ in rows if label] + depth_ticks,
        ylim=(rows[-1][1] - 0.7, 1.3 + DEPTH_HEIGHT),
        legend_position="right",
    )


def recurrence_plot(analysis: "Analysis", call: str) -> Any:
    """Dot plots of the long read that crosses the most junctions, against each allele."""
    stages = analysis.stages
    locus, reference = stages.structures.locus_of.get(call), stages.reference
    fetches = [each.fetch for each in stages.libraries if not each.experiment.platform.is_short]
    if locus is None or reference is None or not fetches:
        return None
    loci = stages.structures.loci
    contig, cuts = int(loci.contig[locus]), loci.cuts[locus].tolist()
    likeliest = stages.structures.alternatives.structure.text(stages.structures.ranking[locus][0])
    seen = [
        (read, probe)
        for walk in dict.fromkeys(walks.parse(likeliest, len(cuts) - 1))
        for probe in probes_of(walks.segments_of(walk, contig, cuts, FLANK), reference)
        for read in compare_reads(probe, fetches, reference, MAX_SHIFT)
    ]
    if not seen:
        return None
    best, probe = max(seen, key=lambda s: (len(s[0].supported), len(s[0].read)))
    read = best.forward
    windows = [(window.start, reference.fetch(window)) for window in windows_of(probe)]
    plain = _dots(read, windows, f"Reference, {reference.contigs.names[contig]}")
    return side_by_side([plain, _dots(read, [(0, probe.bases)], "Predicted allele")])


def _rows(structures: Structures, locus: int) -> list[tuple[str, float, Walk, float]]:
    """The label, height, blocks and opacity of each row of arrows."""
    num_blocks = len(structures.loci.cuts[locus]) - 1
    ranked = structures.alternatives.take(structures.ranking[locus][: 1 + MAX_RUNNERS_UP])
    rows = [("reference", 0.0, walks.reference_walk(num_blocks), 0.9)]
    for rank, text in enumerate(ranked.structure.tolist()):
        role = "reads tie" if ranked.tied[rank] else "runner-up" if rank else "likeliest"
        top = rows[-1][1] - 1.5
        for number, walk in enumerate(walks.parse(text, num_blocks)):
            label = "" if number else f"{role}, P {chance(ranked.posterior[rank])}"
            rows.append((label, top - number, walk, 0.55 if rank else 0.9))
    return rows


def _arrows(
    walk: Walk, y: float, alpha: float, widths: Floats, cuts: list[int]
) -> list[dict[str, Any]]:
    arrows, left = [], 0.0
    for step in walk:
        block, right = step // 2, left + widths[step // 2]
        is_flank = block in (0, len(cuts))
        tail, tip = (right, left) if step & 1 else (left, right)
        neck, half = tip + np.sign(tail - tip) * NARROWEST / 5, 0.15 if is_flank else 0.42
        arrows.append(
            {
                "x": [tail, neck, tip, neck, tail],
                "y": [y + half, y + half, y, y - half, y - half],
                "color": GREY if is_flank else series_color(block),
                "alpha": alpha / (1 + is_flank),
                "block": "flank" if is_flank else ascii_lowercase[block - 1] + "^" * (step & 1),
                "stretch": "" if is_flank else f"{cuts[block - 1] + 1:,}-{cuts[block]:,}",
            }
        )
        left = right
    return arrows


def _depth_curves(
    evidence: Evidence, contig: int, cuts: list[int], widths: Floats
) -> tuple[list[hv.Curve], float]:
    """Each experiment's depth, stretched over the blocks as they are drawn; and the most of it."""
    edges = [max(0, cuts[0] - 2 * FLANK), *cuts, cuts[-1] + 2 * FLANK]
    shares = (np.arange(POINTS_PER_BLOCK) + 0.5) / POINTS_PER_BLOCK
    x = (np.cumsum(widths)[:, None] - np.outer(widths, 1 - shares)).ravel()
    positions = np.concatenate([low + shares * (high - low) for low, high in pairwise(edges)])
    bins = positions.astype(int) // DEPTH_BIN - edges[0] // DEPTH_BIN
    region = Region(contig, edges[0], edges[-1])
    depths = [evidence.depth.window(n, region)[bins] for n in range(len(evidence.experiments))]
    top = max(1.0, float(np.max(depths)))
    return [
        hv.Curve((x, 1 + DEPTH_HEIGHT * depth / top), label=experiment.label).opts(
            color=series_color(number), interpolation="steps-mid", line_width=1.5
        )
        for number, (experiment, depth) in enumerate(zip(evidence.experiments, depths, strict=True))
    ], top


def _dots(read: bytes, stretches: list[tuple[int, bytes]], name: str) -> hv.Overlay:
    along, across = Target(stretches, KMER_SIZE).dots(read, 1 + len(read) // MAX_DOTS)
    strands = (("same strand", across >= 0, BLUE), ("inverted", across < 0, RED))
    layers = [
        hv.Scatter((abs(across[rows]), along[rows]), label=label).opts(color=color, size=2)
        for label, rows, color in strands
    ]
    return framed(hv.Overlay(layers), x=name, y="Read", bases="xy", legend_position="top")
