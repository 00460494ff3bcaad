"""The reads that were weighed, grouped by what they favour, over depth, genes and repeats."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mbsv.explain.absence import signatures_at
from mbsv.explain.weighed import Side, WeighedReads, apportioned, discordant_reads
from mbsv.explain.wording import bases, chance, counted
from mbsv.joint.stages import CohortStages
from mbsv.pipeline import Stages
from mbsv.plots import tracks
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, evenly, vertical_lines
from mbsv.plots.focus import Focus
from mbsv.plots.overview import contig_layers
from mbsv.plots.placing import Marks, place_reads, rival_mappings
from mbsv.plots.strip import Strip
from mbsv.plots.style import BASE_COLORS, GREY, PINK, RED, SELECTION, series_color
from mbsv.plots.windows import clipped, own_windows, with_other_places
from mbsv.tables import Alleles, Flags, Floats, Genes, Integers, Origin, Region, allele_rows

MAX_READS = 300
"""In a group. Beyond this they are far thinner than a pixel, so an even sample stands for them."""
_LINE_PIXELS, _THICKEST_PIXELS = 13, 11
_LETTERS_IN_VIEW = 800
_WORDS = {
    Side.FOR: "for it",
    Side.OTHER_ALLELE: "other allele",
    Side.REFERENCE: "reference",
    Side.NEITHER: "undecided",
    Side.DISCORDANT: "discordant",
}
_INVERTED = "#6b4fbb"
_CLEAR = {"line_width": 0}
_TEXT = {"text_color": GREY, "text_font_size": "12px", "text_font_style": "bold"}


class Lane(NamedTuple):
    """One sample's part of the plot."""

    title: str
    stages: Stages
    experiments: Flags
    reads: WeighedReads
    allele_depth: Sequence[int] | None = None
    """As the VCF has it."""

    @classmethod
    def of(cls, focus: Focus, title: str = "") -> "Lane":
        depths = focus.record.allele_depth[0, 0].tolist()
        return cls(
            title,
            focus.stages,
            focus.experiments,
            focus.drawn,
            depths if min(depths) >= 0 else None,
        )


class Group(NamedTuple):
    label: str
    rows: Integers


def groups_of(lane: Lane) -> Iterator[Group]:
    """By side and haplotype. Those that AD counts are labelled with their parts of it."""
    reads = lane.reads
    cells, member = np.unique(
        3 * reads.side.astype(int) + reads.haplotype.clip(0, 2), return_inverse=True
    )
    (sides, tags), shown = np.divmod(cells, 3), np.bincount(member)
    is_against = np.isin(sides, (Side.OTHER_ALLELE, Side.REFERENCE))
    for total, is_own in zip(
        lane.allele_depth or (), (is_against, sides == Side.FOR), strict=False
    ):
        shown[is_own] = apportioned(total, np.bincount(member, reads.count)[is_own])
    for number, (side, tag) in enumerate(zip(sides.tolist(), tags.tolist(), strict=True)):
        label = f"{shown[number]:,} {_WORDS[Side(side)]}" + f", HP {tag}" * bool(tag)
        yield Group(label, np.flatnonzero(member == number))


def reads_chart(
    lanes: Sequence[Lane],
    regions: Sequence[Region],
    *,
    allele: Alleles | None = None,
    genes: Genes | None = None,
    height: int = 260,
    scale: int = 1,
) -> Chart:
    """`height` is about the pixels that it will have, and `scale` widens its flanks."""
    stages, line = lanes[0].stages, _LINE_PIXELS / height
    reach = max(each.insert_max for lane in lanes for each in lane.stages.evidence.experiments)
    is_whole = allele is None or allele.origin[0] == Origin.DEPTH
    own = own_windows(regions, stages.contigs, is_whole=is_whole, reach=reach, scale=scale)
    strip = with_other_places(own, rival_mappings(stages.evidence, lanes[0].reads), stages.contigs)
    parts = [_Pile.of(lane, own, strip, allele) for lane in lanes]

    repeats = tracks.repeat_layer(stages, strip, line / 2, line)
    gene_layers = tracks.gene_layers(genes, strip, 2 * line, line)
    has_repeats = stages.reference is not None or len(repeats.columns["left"]) > 0
    ticks = ({line / 2: "repeats"} if has_repeats else {}) | (
        {1.7 * line: "genes"} if genes else {}
    )
    floor, ceiling = line * (3.2 if genes else 1.4), 1 - line
    colors, canvas = _colors(lanes), _Canvas(ticks, line)
    heights = _heights(parts, ceiling - floor, line, height)
    for part, (header, depth, *groups) in zip(parts, heights, strict=True):
        ceiling = canvas.add_lane(part, colors, ceiling, header, groups, depth)
    row = allele_rows(allele)[0] if allele else None
    ends = (
        [(e.contig, e.position) for e in row.ends]
        if row
        else [(r[0], at) for r in regions for at in r[1:]]
    )
    others = ", and other places to the right" * (len(strip.regions) > len(own.regions))
    return Chart(
        {
            **contig_layers(strip, stages.contigs.names, 0.0, 1.0),
            "repeats": repeats,
            **gene_layers,
            **canvas.layers(),
            "breakpoints": vertical_lines(
                np.unique(strip.place(*np.transpose(ends))),
                0,
                1 - line,
                color=RED,
                line_dash="dashed",
            ),
            "letters": tracks.letter_layer(stages.reference, row, strip, floor + 0.5 * line, line),
        },
        x=Axis(f"Position{others}", 0, strip.length, strip),
        y=Axis("", 0, 1, ticks),
        legend=colors | {"inverted": _INVERTED, "inserted": PINK},
        zooms=True,
        is_thinned=any(len(part.reads) < len(part.lane.reads) for part in parts),
    )


def locus_chart(whole: Stages | CohortStages, region: Region, sample: int = 0) -> Chart:
    """A sample's discordant reads at any place. A tumour's come with its normal's."""
    stages = whole if isinstance(whole, Stages) else whole.member(sample)
    reads = discordant_reads(stages, signatures_at(stages, region))
    lane = Lane("", stages, np.ones(len(stages.evidence.experiments), bool), reads)
    return reads_chart([lane], [region], genes=whole.annotations.genes, height=320)


def with_lit(chart: Chart, key: int) -> Chart:
    """A `reads_chart` with one fragment outlined."""
    bars = chart.layers["reads"].columns
    is_lit = bars[KEY] == key
    edges = {name: bars[name][is_lit] for name in ("left", "right", "bottom", "top")}
    return replace(
        chart, layers={**chart.layers, "lit": replace(chart.layers["lit"], columns=edges)}
    )


def _colors(lanes: Sequence[Lane]) -> dict[str, str]:
    """The first lane's are those that its experiments have in every other plot."""
    every = [[each.label for each in lane.stages.evidence.experiments] for lane in lanes]
    order = list(dict.fromkeys(label for labels in every for label in labels))
    shown = (np.compress(lane.experiments, own) for lane, own in zip(lanes, every, strict=True))
    return {str(label): series_color(order.index(label)) for own in shown for label in own}


@dataclass(frozen=True)
class _Pile:
    """A lane's fragments on the axis, packed into rows within each group."""

    lane: Lane
    strip: Strip
    reads: WeighedReads
    labels: list[str]
    group: Integers
    row: Integers
    tips: list[str]
    marks: dict[str, Marks]

    @classmethod
    def of(cls, lane: Lane, own: Strip, strip: Strip, allele: Alleles | None) -> "_Pile":
        groups = [(label, evenly(rows, MAX_READS)) for label, rows in groups_of(lane)]
        reads = lane.reads.take(np.concatenate([np.empty(0, int), *(rows for _, rows in groups)]))
        group = np.arange(len(groups)).repeat([len(rows) for _, rows in groups])
        close_ups = tracks.close_ups(allele_rows(allele)[0] if allele else None)
        junction = allele.junction if allele else None
        placed = place_reads(lane.stages, reads, own.regions, junction, close_ups)
        marks = {name: value for name, value in vars(placed).items() if isinstance(value, Marks)}
        marks["rivals"] = rival_mappings(lane.stages.evidence, reads)
        every = Marks.concatenate([marks[name] for name in ("aligned", "sketched", "rivals")])
        piece, left, right = clipped(strip, every)
        first, last = np.full(len(reads), np.inf), np.zeros(len(reads))
        np.minimum.at(first, every.fragment[piece], left)
        np.maximum.at(last, every.fragment[piece], right + strip.length / 40)
        row = np.zeros(len(reads), int)
        for number in range(len(groups)):
            row[group == number] = _packed(first[group == number], last[group == number])
        tips = _tips(lane.stages, reads, placed.names, marks)
        return cls(lane, strip, reads, [label for label, _ in groups], group, row, tips, marks)

    @property
    def num_rows(self) -> Integers:
        return np.array([self.row[self.group == n].max() + 1 for n in range(len(self.labels))], int)


def _packed(first: Floats, last: Floats) -> Integers:
    """The fewest rows in which no two of these intervals meet."""
    rows, ends = np.zeros(len(first), int), list[tuple[float, int]]()
    for each in np.lexsort((last, first)).tolist():
        rows[each] = heapq.heappop(ends)[1] if ends and ends[0][0] < first[each] else len(ends)
        heapq.heappush(ends, (last[each], rows[each]))
    return rows


def _tips(
    stages: Stages, reads: WeighedReads, names: list[str], marks: dict[str, Marks]
) -> list[str]:
    rivals = np.unique(np.stack((marks["rivals"].fragment, marks["rivals"].value)), axis=1)[0]
    num_rivals, sketched = (
        np.bincount(rivals, minlength=len(reads)),
        set(marks["sketched"].fragment.tolist()),
    )
    labels, tips = [each.label for each in stages.evidence.experiments], []
    columns = reads.experiment, reads.side, reads.count, reads.chance, num_rivals
    for row, (number, side, count, own, others) in enumerate(
        zip(*(c.tolist() for c in columns), strict=True)
    ):
        lines = [names[row] or "Unnamed", f"{labels[number]}, {_WORDS[Side(side)]}"]
        if side in (Side.FOR, Side.DISCORDANT):
            lines.append(f"{chance(own)} that it shows the allele")
        if abs(count - 1) > 0.05:
            lines.append(f"counts as {count:.2g} reads")
        if others:
            lines.append(f"{counted(others, 'rival mapping')}, drawn pale")
        tips.append("\n".join(lines + ["Its place was not kept"] * (row in sketched)))
    return tips


def _heights(piles: Sequence[_Pile], room: float, line: float, pixels: int) -> list[list[float]]:
    """For each lane: those of its title, its depth and its groups. Rows are alike throughout."""
    fixed = [[1.3 * line * bool(pile.lane.title), 2.4 * line] for pile in piles]
    rows = np.concatenate([pile.num_rows for pile in piles])
    left = room - np.sum(fixed)
    pitches = np.linspace(0, _THICKEST_PIXELS / pixels, 200)[:, None]
    options = np.maximum(line, pitches * rows + line / 3)
    own = iter(options[max(0, int((options.sum(axis=1) <= left).sum()) - 1)].tolist())
    found = [
        [*first, *(next(own) for _ in pile.labels)]
        for first, pile in zip(fixed, piles, strict=True)
    ]
    spare = room - sum(map(sum, found))
    for each in found if spare > 0 else ():
        share = spare / len(found)
        each[1] += (deeper := min(share, 3 * line) if len(each) > 2 else share)
        each[2:] = [part + (share - deeper) / len(each[2:]) for part in each[2:]]
    return [[part * min(1, room / (room - spare)) for part in each] for each in found]


class _Canvas:
    """Gathers the marks of one lane after another, from the top down."""

    def __init__(self, ticks: dict[float, str], line: float) -> None:
        self._ticks, self._line = ticks, line
        self._columns: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def add_lane(
        self,
        pile: _Pile,
        colors: dict[str, str],
        top: float,
        header: float,
        groups: list[float],
        depth: float,
    ) -> float:
        """Returns its bottom."""
        lane, strip, reads = pile.lane, pile.strip, pile.reads
        self._add("titles", x=[strip.length / 300], y=[top], text=[lane.title])
        tops = top - header - np.append(0, np.cumsum(groups))
        heights = np.array(groups)
        self._ticks |= dict(zip((tops[:-1] - heights / 2).tolist(), pile.labels, strict=True))
        rules = np.append(tops[1:], top)
        self._add("rules", x0=0 * rules, x1=0 * rules + strip.length, y0=rules, y1=rules)
        pitch = np.minimum(heights / (pile.num_rows + 0.6), self._line)[pile.group]
        middle = (tops[:-1] - heights / 2)[pile.group]
        y = middle - pitch * (pile.row - (pile.num_rows[pile.group] - 1) / 2)
        palette = np.array(
            [colors.get(each.label, GREY) for each in lane.stages.evidence.experiments]
        )
        self._add_reads(pile, y, 0.42 * pitch, palette[reads.experiment])
        self._add_depth(lane, strip, palette, tops[-1], depth)
        return float(tops[-1] - depth)

    def _add_reads(self, pile: _Pile, y: Floats, half: Floats, color: Any) -> None:
        reads, tips = pile.reads, np.array(pile.tips, object)

        def bars(marks: Marks) -> tuple[Integers, Integers, dict[str, Floats]]:
            piece, left, right = clipped(pile.strip, marks)
            own = marks.fragment[piece]
            edges = {"bottom": y[own] - half[own], "top": y[own] + half[own]}
            return piece, own, {"left": left, "right": right} | edges

        is_for = np.isin(reads.side, (Side.FOR, Side.DISCORDANT))
        alpha = np.where(
            is_for, 0.3 + 0.65 * reads.chance, 0.6 - 0.3 * (reads.side == Side.NEITHER)
        )
        for name, paleness in (("aligned", 1), ("sketched", 0.6), ("rivals", 0.25)):
            piece, own, edges = bars(pile.marks[name])
            is_inverted = (pile.marks[name].value[piece] == 1) & (name == "aligned")
            shade = np.where(is_inverted, _INVERTED, color[own]).tolist()
            marks = {"color": shade, "alpha": paleness * alpha[own], TIP: tips[own]}
            self._add("reads", **edges, **marks, **{KEY: reads.key[own]})
        _, own, edges = bars(Marks.concatenate([pile.marks["aligned"], pile.marks["sketched"]]))
        self._add("links", **_links(own, edges["left"], edges["right"], y))
        piece, own, edges = bars(pile.marks["insertions"])
        lengths = [f"{bases(each)} inserted" for each in pile.marks["insertions"].value[piece]]
        self._add("insertions", x=edges["left"], y=y[own], **{TIP: lengths})
        letters = pile.marks["letters"]
        for base in BASE_COLORS:
            self._add(base, **bars(letters.take(letters.value == ord(base)))[2])

    def _add_depth(self, lane: Lane, strip: Strip, palette: Any, top: float, height: float) -> None:
        outlines = [
            (x, depth, palette[number])
            for number in np.flatnonzero(lane.experiments).tolist()
            for x, depth in tracks.depth_outlines(lane.stages.evidence, number, strip)
        ]
        highest = float(np.ceil(max(depth.max() for _, depth, _ in outlines)))
        if highest:
            self._ticks[top - height / 2] = f"depth, to {highest:,.0f}×"
        for x, depth, color in outlines:
            y = top - height + 0.9 * height * depth / max(highest, 1)
            self._add("depth", xs=[x.tolist()], ys=[y.round(4).tolist()], color=[color])

    def _add(self, layer: str, **columns: Any) -> None:
        for name, values in columns.items():
            self._columns[layer][name].append(values)

    def _layer(self, glyph: Any, name: str, style: dict[str, Any], **more: Any) -> Layer:
        columns = {
            column: [each for part in parts for each in part]
            if column in ("xs", "ys", "color", "text", TIP)
            else np.concatenate(parts)
            for column, parts in self._columns[name].items()
        }
        return Layer(glyph, columns, style, **more)

    def layers(self) -> dict[str, Layer]:
        nothing = dict.fromkeys(("left", "right", "bottom", "top"), np.empty(0))
        triangle = {"marker": "inverted_triangle", "color": PINK, "size": 7}
        return {
            "depth": self._layer("patches", "depth", {"fill_alpha": 0.15, "line_alpha": 0.7}),
            "rules": self._layer("segment", "rules", {"color": GREY, "alpha": 0.3}),
            "links": self._layer(
                "segment", "links", {"color": GREY, "alpha": 0.45, "line_width": 0.7}
            ),
            "reads": self._layer("quad", "reads", _CLEAR),
            **{
                base: self._layer("quad", base, _CLEAR | {"color": color}, widest=_LETTERS_IN_VIEW)
                for base, color in BASE_COLORS.items()
            },
            "insertions": self._layer("scatter", "insertions", _CLEAR | triangle),
            "lit": Layer("quad", nothing, {"color": SELECTION, "line_width": 3}),
            "titles": self._layer(
                "text", "titles", _TEXT | {"text_baseline": "top", "text_align": "left"}
            ),
        }


def _links(row: Integers, left: Floats, right: Floats, y: Floats) -> dict[str, Floats]:
    """A line across the gaps between each fragment's pieces."""
    order = np.lexsort((left, row))
    row, left, right = row[order], left[order], right[order]
    gap = np.flatnonzero((row[1:] == row[:-1]) & (right[:-1] < left[1:]))
    return {"x0": right[gap], "x1": left[gap + 1], "y0": y[row[gap]], "y1": y[row[gap]]}
