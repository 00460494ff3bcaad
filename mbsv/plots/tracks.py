"""What lies under the reads: depth, genes, tandem repeats, and the bases at a junction."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mbsv.explain.wording import bases
from mbsv.genome.tandem_repeats import tandem_repeats
from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.io.regions import overlaps
from mbsv.pipeline import Stages
from mbsv.plots.chart import TIP, Layer
from mbsv.plots.placing import Marks
from mbsv.plots.strip import Strip
from mbsv.plots.style import BASE_COLORS, GREY
from mbsv.plots.windows import clipped
from mbsv.sequence.haplotypes import flipped, haplotype, sequence_of
from mbsv.tables import DEPTH_BIN, NONE, Allele, Evidence, Floats, Genes, Region

CLOSE_UP = 60
"""Bases on each side of a breakpoint whose letters are drawn."""
LEGIBLE = 170
"""Bases in view, at most, for their letters to be read."""
_DEPTH_POINTS = 400
_MOST_SEARCHED = 300_000
"""A wider window has too many repeats to tell apart."""


def depth_outlines(evidence: Evidence, number: int, strip: Strip) -> list[tuple[Floats, Floats]]:
    """One experiment's, in each window."""
    outlines = []
    for offset, region in zip(strip.offsets, strip.regions, strict=True):
        depth = evidence.depth.window(number, region)
        firsts = np.arange(0, len(depth), max(1, len(depth) // _DEPTH_POINTS))
        means = np.add.reduceat(depth, firsts) / np.diff(firsts, append=len(depth))
        edges = np.r_[firsts, len(depth)] * DEPTH_BIN - region.start % DEPTH_BIN
        x = offset + edges.clip(0, region.end - region.start).repeat(2)
        outlines.append((x.astype(float), np.r_[0, means.repeat(2), 0]))
    return outlines


def repeat_layer(stages: Stages, strip: Strip, y: float, line: float) -> Layer:
    """Without the reference, only those in which an allele was proposed are known."""
    alleles = stages.candidates.alleles
    found = [
        np.column_stack((alleles.junction.contig_x, alleles.repeat))[alleles.repeat[:, 0] != NONE]
    ]
    if stages.reference is not None:
        found = [_repeats(stages.reference, region) for region in strip.regions]
    contig, start, end = np.unique(np.concatenate(found), axis=0).T
    marks = Marks(fragment=contig, contig=contig, start=start, end=end)
    row, left, right = clipped(strip, marks)
    tips = [f"Tandem repeat of {bases(length)}" for length in (end - start)[row]]
    style = {"color": GREY, "alpha": 0.7, "line_width": 0}
    return Layer("quad", _bars(left, right, y, 0.25 * line) | {TIP: tips}, style)


@lru_cache(maxsize=16)
def _repeats(reference: Reference, region: Region) -> Any:
    is_searched = region.end - region.start <= _MOST_SEARCHED
    found = tandem_repeats(reference if is_searched else None, region)
    return np.column_stack((np.full(len(found), region.contig), found))


def gene_layers(genes: Genes | None, strip: Strip, y: float, line: float) -> dict[str, Layer]:
    """A line for each gene, with a box for each exon that is thicker where it codes."""
    genes = genes or Genes.empty()
    genes = genes.take(overlaps(strip.regions, genes.contig, genes.start, genes.end))
    names = [
        f"{name} {'·→←'[way]}" for name, way in zip(genes.name.tolist(), genes.strand, strict=True)
    ]
    parts = [
        Marks(fragment=np.arange(len(genes)), contig=genes.contig, start=genes.start, end=genes.end)
    ]
    for part, edges in enumerate((genes.exons, genes.coding), 1):
        gene, (start, end) = edges.owners[::2], edges.values.reshape(-1, 2).T
        own = np.full(len(gene), part)
        parts.append(
            Marks(fragment=gene, contig=genes.contig[gene], start=start, end=end, value=own)
        )
    marks = Marks.concatenate(parts)
    row, left, right = clipped(strip, marks)
    gene, kind = marks.fragment[row], marks.value[row]
    tips = [f"{names[n]}{('', ', exon', ', coding')[k]}" for n, k in zip(gene, kind, strict=True)]
    bars = _bars(left, right, y - 0.4 * line, line * np.array((0.04, 0.2, 0.35))[kind])
    labels = {
        "x": left[kind == 0] + strip.length / 300,
        "y": np.full((kind == 0).sum(), y + 0.45 * line),
    }
    text = {"text_color": GREY, "text_font_size": "11px", "text_font_style": "italic"}
    return {
        "genes": Layer("quad", bars | {TIP: tips}, {"color": GREY, "line_width": 0}),
        "gene names": Layer(
            "text",
            labels | {"text": [names[each] for each in gene[kind == 0]]},
            text | {"text_baseline": "middle", "text_align": "left"},
        ),
    }


def close_ups(allele: Allele | None) -> list[Region]:
    ends = dict.fromkeys((end.contig, end.position) for end in (allele.ends if allele else ()))
    return [Region(contig, max(0, at - CLOSE_UP), at + CLOSE_UP) for contig, at in ends]


def letter_layer(
    reference: Reference | None, allele: Allele | None, strip: Strip, y: float, line: float
) -> Layer:
    """The reference's bases, and above them what the allele has beyond each breakpoint."""
    rows: list[tuple[int, int, bytes, float]] = []
    if reference is not None and allele is not None:
        rows = [(each.contig, each.start, reference.fetch(each), y) for each in close_ups(allele)]
        rows += [(*each, y + line) for each in _beyond(allele, reference)]
    letters = {
        (contig, start + offset, height): chr(letter)
        for contig, start, own, height in rows
        for offset, letter in enumerate(own)
    }
    contigs, positions, heights = np.reshape(list(letters), (-1, 3)).T
    return Layer(
        "text",
        {
            "x": strip.place(contigs, positions) + 0.5,
            "y": heights.astype(float),
            "text": list(letters.values()),
            "text_color": [BASE_COLORS.get(letter, GREY) for letter in letters.values()],
        },
        {"text_font_size": "11px", "text_font_style": "bold"}
        | {"text_align": "center", "text_baseline": "middle"},
        widest=LEGIBLE,
    )


def _beyond(allele: Allele, reference: Reference) -> Sequence[tuple[int, int, bytes]]:
    x, y = allele.ends
    if allele.is_inversion:
        x, y = x._replace(faces_right=True), y._replace(faces_right=False)
    is_facing = x.contig == y.contig and x.faces_right and not y.faces_right and x < y
    most = min(CLOSE_UP, (y.position - x.position) // 2) if is_facing and x[1] < y[1] else CLOSE_UP
    found = []
    for end, parts in ((x, haplotype(allele, 0, most)), (y, flipped(haplotype(allele, most, 0)))):
        own = sequence_of(parts, reference, most)
        onward = (end.position, own), (end.position - len(own), reverse_complement(own))
        found.append((end.contig, *onward[not end.faces_right]))
    return found


def _bars(left: Floats, right: Floats, y: float, half: Floats | float) -> dict[str, Any]:
    middle = np.full(len(left), y)
    return {"left": left, "right": right, "bottom": middle - half, "top": middle + half}
