"""The whole call set: along the genome, by size and by probability."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mbsv.explain.wording import bases, chance, counted
from mbsv.genome.intervals import merge_regions
from mbsv.io.regions import overlaps, without
from mbsv.joint.stages import CohortStages
from mbsv.pipeline import Stages
from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer, vertical_lines
from mbsv.plots.strip import Strip
from mbsv.plots.style import GREY, SELECTION, TYPE_COLORS
from mbsv.tables import DEPTH_BIN, NONE, PASS_PROBABILITY, Floats, Integers, Region

MAX_MARKS = 3_000
"""More calls than this hide each other, so only the likeliest of each patch is drawn."""
MAX_ARCS = 200
MAX_CONTIGS = 100
_LEAST_LOG_SIZE = 1.25
_ARC_HEIGHT, _NAMES_HEIGHT = 1.7, 0.5
"""Above the calls, in powers of ten."""
_COPIES_SHARE, _MOST_COPIES = 0.45, 8
_NEAR = 100_000
"""Reads and calls this near each other are always in one part."""
_ARC_ANGLES = np.linspace(0, np.pi, 25)
_PASSING, _DOUBTFUL = 0.9, 0.3
"""Opacities."""


def genome_strip(stages: Stages | CohortStages) -> Strip:
    """The parts of the genome that have reads or calls. Of very many, the longest."""
    depth, junction = stages.evidence.depth, stages.calls.allele.junction
    start, end = depth.first_bin * DEPTH_BIN, (depth.first_bin + depth.total.lengths) * DEPTH_BIN
    covered = list(map(Region._make, np.column_stack((depth.contig, start, end)).tolist()))
    if isinstance(stages, CohortStages):
        covered = [Region(n, 0, stages.contigs.lengths[n]) for n in set(junction.contig_x.tolist())]
    if stages.regions:
        # Reads far outside them were looked at only for what they say of their calls.
        covered = list(without(stages.regions, without(stages.regions, merge_regions(covered))))
    contig, at = np.r_[junction.contig_x, junction.contig_y], np.r_[junction.x, junction.y]
    is_bare = ~overlaps(covered, contig, at - 1, at + 1)
    covered += map(Region._make, np.column_stack((contig, at, at + 1))[is_bare].tolist())
    # Slices of a genome are set side by side, and each is given room to be seen.
    total = sum(end - start for _, start, end in merge_regions(covered))
    regions = merge_regions(covered, max(total // 4, _NEAR))
    regions = sorted(sorted(regions, key=lambda each: each.start - each.end)[:MAX_CONTIGS])
    least = sum(end - start for _, start, end in regions) // max(25, 5 * len(regions))
    room = [max(0, least - (end - start)) // 2 + 1 for _, start, end in regions]
    lengths = stages.contigs.lengths
    widened = merge_regions(
        Region(contig, max(0, start - more), max(end + 1, min(end + more, lengths[contig])))
        for (contig, start, end), more in zip(regions, room, strict=True)
    )
    return Strip(tuple(widened), gap=sum(end - start for _, start, end in widened) // 200)


def genome_chart(
    calls: pd.DataFrame, strip: Strip, names: tuple[str, ...], segments: pd.DataFrame | None = None
) -> Chart:
    """Each call at its position and size, with an arc between the two sides of a breakend; and
    under them, the copy number of any segments."""
    numbers = {names[region.contig]: region.contig for region in strip.regions}
    x, far = (
        strip.place(calls[contig].map(numbers).to_numpy(), calls[position].to_numpy())
        for contig, position in (("contig", "start"), ("end_contig", "end"))
    )
    y, top = _log_sizes(calls)
    rows = _thinned(x / strip.length, y / top, calls["probability"].to_numpy())
    joined = np.flatnonzero((calls["type"] == "BND").to_numpy() & np.isfinite(x + far))
    joined = joined[np.argsort(-calls["probability"].to_numpy()[joined], kind="stable")][:MAX_ARCS]
    middle, radius = (x + far)[joined, None] / 2, (far - x)[joined, None] / 2
    rise = _ARC_HEIGHT * np.maximum(0.3, np.sqrt(abs(2 * radius) / strip.length))
    arcs = {
        "xs": (middle + radius * np.cos(_ARC_ANGLES)).tolist(),
        "ys": (top + rise * np.sin(_ARC_ANGLES)).tolist(),
    }
    ceiling = top + (_ARC_HEIGHT + 0.1 if len(joined) else _NAMES_HEIGHT)
    has_copies = segments is not None and len(segments) > 0
    floor = _LEAST_LOG_SIZE - _COPIES_SHARE * (ceiling - _LEAST_LOG_SIZE) * has_copies
    copies, ticks = _copy_layers(segments, strip, numbers, floor)
    return Chart(
        {
            **contig_layers(strip, names, floor, ceiling),
            **copies,
            "arcs": Layer("multi_line", arcs | _marks(calls.iloc[joined]), {"line_width": 1.5}),
            "calls": Layer(
                "scatter",
                {"x": x[rows], "y": y[rows]} | _marks(calls.iloc[rows]),
                {"size": 7, "line_width": 0},
            ),
            "selected": _ring(np.empty(0), np.empty(0)),
        },
        x=Axis("Position on each contig", 0, strip.length, strip),
        y=Axis("", floor, ceiling, ticks | _size_ticks(top) | {top: "no size"}),
        legend=TYPE_COLORS,
        zooms=True,
    )


def _copy_layers(
    segments: pd.DataFrame | None, strip: Strip, numbers: dict[str, int], floor: float
) -> tuple[dict[str, Layer], dict[float, str]]:
    """A line for each segment, and a paler one for its minor copies; and their ticks."""
    columns = ["contig", "start", "end", "copy_number", "minor_copy_number"]
    own = pd.DataFrame(columns=columns) if segments is None else segments.reindex(columns=columns)
    contig = own["contig"].map(numbers).fillna(NONE)
    row, left, right = strip.clip(contig.to_numpy(int), *own[["start", "end"]].to_numpy(int).T)
    total, minor = own[columns[3:]].to_numpy(float)[row].T
    most = int(np.clip(2 * np.ceil(total.max(initial=0) / 2), 4, _MOST_COPIES))
    step = (_LEAST_LOG_SIZE - floor) / (most + 1.2)
    tips = [
        f"{copies:g} copies" + f", {rarer:g} of the rarer haplotype" * bool(rarer >= 0)
        for copies, rarer in zip(total, minor, strict=True)
    ]
    layers = {}
    for name, values, alpha in (("minor copies", minor, 0.4), ("copies", total, 1.0)):
        y = floor + step * (0.4 + values.clip(max=most))
        lines = {"x0": left, "x1": right, "y0": y, "y1": y, TIP: tips}
        layers[name] = Layer("segment", lines, {"color": GREY, "alpha": alpha, "line_width": 2.5})
    words = {0: "0", most // 2: f"{most // 2}", most: f"{most}{'+' * any(total > most)} copies"}
    return layers, {floor + step * (0.4 + n): word for n, word in words.items() if len(row)}


def with_ring(chart: Chart, calls: pd.DataFrame, call: str | None, names: tuple[str, ...]) -> Chart:
    """The `genome_chart` of these calls, with one of them ringed."""
    assert isinstance(chart.x.ticks, Strip)
    is_chosen = (calls["id"] == call).to_numpy()
    contig = np.array([names.index(name) for name in calls["contig"][is_chosen]], np.int64)
    x = chart.x.ticks.place(contig, calls["start"].to_numpy()[is_chosen])
    ring = _ring(x, _log_sizes(calls)[0][is_chosen])
    return replace(chart, layers={**chart.layers, "selected": ring})


def contig_layers(
    strip: Strip, names: tuple[str, ...], bottom: float, top: float
) -> dict[str, Layer]:
    """A band behind each region of a strip, and its contig's name where there is room."""
    count = len(strip.regions)
    bands = {"left": strip.offsets, "right": strip.ends}
    bands |= {"bottom": np.full(count, bottom), "top": np.full(count, top)}
    labels = [names[region.contig] for region in strip.regions]
    shares = (strip.ends - strip.offsets) / strip.length
    # About 100 letters fit across a laptop's plot.
    fitted = [
        next((text for text in (name, name.removeprefix("chr")) if len(text) <= 100 * share), "")
        for name, share in zip(labels, shares, strict=True)
    ]
    return {
        "bands": Layer("quad", bands, {"color": GREY, "alpha": 0.07, "line_width": 0}),
        "contigs": Layer(
            "text",
            {"x": strip.offsets + strip.length / 500, "y": np.full(count, top), "text": fitted},
            {"text_color": GREY, "text_font_size": "11px", "text_baseline": "top"}
            | {"text_align": "left"},
        ),
    }


def size_chart(calls: pd.DataFrame, call: str | None = None) -> Chart:
    sized = calls[calls["size"].notna()]
    log_sizes, top = _log_sizes(sized)
    edges = np.arange(_LEAST_LOG_SIZE, top + 0.01, 0.125)
    ranges = [bases(10**edge) for edge in edges]
    axis = Axis("Size", _LEAST_LOG_SIZE, top, _size_ticks(top))
    return _histogram(sized, log_sizes, edges, ranges, axis, call)


def probability_chart(calls: pd.DataFrame, call: str | None = None) -> Chart:
    edges = np.linspace(0, 1, 21)
    ticks = {0.0: "0", PASS_PROBABILITY: f"{PASS_PROBABILITY:g} passes", 1.0: "1"}
    axis = Axis("Probability", -0.01, 1.02, ticks)
    values = calls["probability"].to_numpy()
    return _histogram(calls, values, edges, [f"{edge:g}" for edge in edges], axis, call)


def _histogram(
    calls: pd.DataFrame, values: Floats, edges: Floats, ranges: list[str], x: Axis, call: str | None
) -> Chart:
    """Bars stacked by type. A click on one selects its likeliest call."""
    bins = np.searchsorted(edges[1:-1], values, side="right")
    kinds = pd.Index(list(TYPE_COLORS)).get_indexer(calls["type"])
    order = np.argsort(-calls["probability"].to_numpy(), kind="stable")
    cells, firsts, counts = np.unique(
        (bins * len(TYPE_COLORS) + kinds)[order], return_index=True, return_counts=True
    )
    likeliest, column = calls.iloc[order[firsts]], cells // len(TYPE_COLORS)
    top = pd.Series(counts).groupby(column).cumsum().to_numpy()
    bars = {"left": edges[column], "right": edges[column + 1], "bottom": top - counts, "top": top}
    tips = [
        f"{counted(count, kind + ' call')}\n{ranges[each]} to {ranges[each + 1]}"
        for count, kind, each in zip(counts, likeliest["type"], column, strict=True)
    ]
    marks = {"color": _colors(likeliest), TIP: tips, KEY: likeliest["id"].tolist()}
    ceiling = 1.08 * top.max(initial=1)
    at = values[(calls["id"] == call).to_numpy()]
    return Chart(
        {
            "bars": Layer("quad", bars | marks, {"line_width": 0, "alpha": _PASSING}),
            "selected": vertical_lines(at, 0, ceiling, color=SELECTION, line_width=2),
        },
        x=x,
        y=Axis("Calls", 0, ceiling, "counts"),
    )


def _log_sizes(calls: pd.DataFrame) -> tuple[Floats, float]:
    """Each call's height, and the height above them all at which those with no size stand."""
    log_sizes = np.log10(calls["size"].to_numpy(float, na_value=np.nan).clip(min=20))
    top = float(np.ceil(np.nanmax(log_sizes, initial=3.0) - 0.4) + 0.75)
    return np.nan_to_num(log_sizes, nan=top), top


def _size_ticks(top: float) -> dict[float, str]:
    return {float(power): bases(10**power) for power in range(2, int(top) + 1)}


def _thinned(x: Floats, y: Floats, probability: Floats) -> Integers:
    """The rows to draw. `x` and `y` run from 0 to 1.

    They stay in the genome's order, so that a change of parameters leaves most columns alone.
    """
    rows = np.flatnonzero(np.isfinite(x))
    if len(rows) <= MAX_MARKS:
        return rows
    rows = rows[np.argsort(-probability[rows], kind="stable")]
    patch = (x[rows] * MAX_MARKS / 20).astype(int) * 100 + (y[rows] * 40).astype(int)
    return np.sort(rows[np.unique(patch, return_index=True)[1]])


def _marks(calls: pd.DataFrame) -> dict[str, object]:
    columns = (
        calls[name].tolist()
        for name in ("id", "contig", "position" if "position" in calls else "start", "probability")
    )
    return {
        "color": _colors(calls),
        "alpha": np.where(calls["filter"] == "PASS", _PASSING, _DOUBTFUL),
        TIP: [
            f"{name} at {contig}:{start:,}\nprobability {chance(probability)}"
            for name, contig, start, probability in zip(*columns, strict=True)
        ],
        KEY: calls["id"].tolist(),
    }


def _colors(calls: pd.DataFrame) -> list[str]:
    return [TYPE_COLORS[kind] for kind in calls["type"].tolist()]


def _ring(x: Floats, y: Floats) -> Layer:
    style = {"size": 17, "fill_alpha": 0, "line_color": SELECTION, "line_width": 2.5}
    return Layer("scatter", {"x": x, "y": y}, style)
