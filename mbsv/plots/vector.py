"""Any of our Bokeh figures as SVG or PDF. Matplotlib draws them, as it needs no browser."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.property.vectorization import Field, Value
from bokeh.models.annotations.geometry import Span
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mbsv.plots.strip import strip_ticks
from mbsv.plots.style import GREY, INK, base_label

FORMATS = ("svg", "pdf")
_INCHES = (9.0, 4.5)
_POINTS_PER_PIXEL = 0.75
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "inverted_triangle": "v"}
_BASELINES = {"middle": "center", "alphabetic": "baseline"}
_PLAIN: dict[str, Any] = {"parse_math": False}
"""Or a name between dollar signs would be read as mathematics."""


def vector_bytes(figure: Any, suffix: str) -> bytes:
    """What a figure, or a grid of them, now has in view."""
    cells: Any = figure.children if isinstance(figure, models.GridPlot) else [(figure, 0, 0)]
    num_rows, num_columns = (1 + max(cell[n] for cell in cells) for n in (1, 2))
    page = Figure((_INCHES[0], _INCHES[1] * num_rows**0.5), layout="constrained")
    grid = page.add_gridspec(num_rows, num_columns)
    for panel, row, column, *_ in cells:
        _draw(panel, page.add_subplot(grid[row, column]))
    contents = io.BytesIO()
    page.savefig(
        contents, format=suffix, metadata={"Date" if suffix == "svg" else "CreationDate": None}
    )
    return contents.getvalue()


class _Marks:
    """A renderer's values, be they columns or the same for all marks."""

    def __init__(self, renderer: Any) -> None:
        self.glyph, self._data = renderer.glyph, renderer.data_source.data
        self.count = max(map(len, self._data.values()), default=0)

    def __getitem__(self, name: str) -> Any:
        spec = self.glyph.properties_with_values()[name]
        if isinstance(spec, Field):
            values = self._data[spec.field]
            if isinstance(spec.transform, models.CategoricalColorMapper):
                palette = dict(zip(spec.transform.factors, spec.transform.palette, strict=False))
                return [palette[each] for each in values]
            return values
        return [spec.value if isinstance(spec, Value) else spec] * self.count

    def numbers(self, *names: str) -> Any:
        return np.array([self[name] for name in names], float)

    def colors(self, part: str) -> Any:
        given = [each or "none" for each in self[f"{part}_color"]]
        found = to_rgba_array(given)
        found[:, 3] *= self.numbers(f"{part}_alpha")[0].clip(0, 1)
        return found

    @property
    def lines(self) -> dict[str, Any]:
        style = "dashed" if len(self["line_dash"][0]) else "solid"
        widths = _POINTS_PER_PIXEL * self.numbers("line_width")[0]
        return {"edgecolors": self.colors("line"), "linewidths": widths, "linestyles": style}


def _draw(panel: Any, axes: Axes) -> None:
    axes.set(yscale="log" if isinstance(panel.y_scale, models.LogScale) else "linear")
    for renderer in panel.renderers:
        if isinstance(renderer, Span):
            _span(renderer, axes)
        elif renderer.visible and (marks := _Marks(renderer)).count:
            _GLYPHS[type(marks.glyph).__name__](marks, axes)
    for span in (each for each in panel.center if isinstance(each, Span)):
        _span(span, axes)
    axes.set(
        xlim=(panel.x_range.start, panel.x_range.end), ylim=(panel.y_range.start, panel.y_range.end)
    )
    for ours, theirs, bounds in (
        (panel.xaxis, axes.xaxis, panel.x_range),
        (panel.yaxis, axes.yaxis, panel.y_range),
    ):
        _label(ours[0], theirs, bounds.start, bounds.end)
    axes.spines[["top", "right"]].set_visible(False)
    if not panel.xaxis[0].visible:
        axes.set_axis_off()
    axes.set_title(getattr(panel.title, "text", ""), loc="right", fontsize=10, **_PLAIN)
    if swatches := dict(_swatches(panel)):
        handles = [Patch(color=color) for color in swatches.values()]
        place: dict[str, Any] = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "frameon": False,
            "fontsize": 8,
        }
        for text in axes.legend(handles, list(swatches), ncols=6, **place).get_texts():
            text.set(**_PLAIN)


def _label(ours: Any, theirs: Any, start: float, end: float) -> None:
    theirs.set_label_text(ours.axis_label or "", color=INK, **_PLAIN)
    theirs.set_tick_params(labelsize=8)
    intervals = getattr(ours.formatter, "args", {}).get("intervals")
    if isinstance(ours.ticker, models.FixedTicker):
        ticks = [each for each in ours.ticker.ticks if min(start, end) <= each <= max(start, end)]
        labels = [ours.major_label_overrides.get(each, f"{each:g}") for each in ticks]
        theirs.set_ticks(ticks, [getattr(each, "text", each) for each in labels], **_PLAIN)
        theirs.set_ticks([], minor=True)
    elif intervals:
        labelled = strip_ticks(intervals, start, end)
        theirs.set_ticks(list(labelled), list(labelled.values()))
    elif intervals is not None:
        theirs.set_major_locator(MaxNLocator(5, integer=True))
        theirs.set_major_formatter(
            FuncFormatter(lambda at, _: base_label(at, abs(end - start) / 5))
        )


def _swatches(panel: Any) -> Iterator[tuple[str, Any]]:
    for item in (item for legend in panel.legend for item in legend.items):
        renderer, label = item.renderers[0], item.label
        marks = _Marks(renderer)
        if marks.count:
            colors = marks.colors("fill" if hasattr(marks.glyph, "fill_color") else "line")[:, :3]
            names = (
                renderer.data_source.data[label.field]
                if isinstance(label, Field)
                else [label.value]
            )
            yield from zip(names, colors, strict=False)


def _span(span: Any, axes: Axes) -> None:
    line = axes.axvline if span.dimension == "height" else axes.axhline
    line(span.location, color=span.line_color or GREY, linewidth=0.8, linestyle="dashed")


def _polygons(marks: _Marks, axes: Axes, outlines: Any) -> None:
    axes.add_collection(PolyCollection(outlines, facecolors=marks.colors("fill"), **marks.lines))


def _quads(marks: _Marks, axes: Axes) -> None:
    x, y = (
        marks.numbers("left", "right", "right", "left"),
        marks.numbers("bottom", "bottom", "top", "top"),
    )
    _polygons(marks, axes, np.stack((x.T, y.T), axis=2))


def _rectangles(marks: _Marks, axes: Axes) -> None:
    middle, size = marks.numbers("x", "y").T, marks.numbers("width", "height").T
    _polygons(
        marks,
        axes,
        middle[:, None] + size[:, None] * [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)],
    )


def _paths(marks: _Marks) -> list[Any]:
    return [
        np.column_stack((np.ravel(x), np.ravel(y)))
        for x, y in zip(marks["xs"], marks["ys"], strict=True)
    ]


def _curve(marks: _Marks) -> Any:
    points = np.column_stack([marks._data[getattr(marks.glyph, name)] for name in "xy"]).astype(
        float
    )
    if getattr(marks.glyph, "mode", None) is None:
        return points
    x = np.r_[points[0, 0], ((points[1:, 0] + points[:-1, 0]) / 2).repeat(2), points[-1, 0]]
    return np.column_stack((x, points[:, 1].repeat(2)))


def _lines(marks: _Marks, axes: Axes, paths: Any) -> None:
    axes.add_collection(LineCollection(paths, **marks.lines))


def _points(marks: _Marks, axes: Axes) -> None:
    x, y, size = marks.numbers("x", "y", "size")
    marker = _MARKERS.get(marks["marker"][0], "o")
    area = (_POINTS_PER_PIXEL * size) ** 2
    lines = marks.lines | {"linewidths": marks.lines["linewidths"].max()}
    axes.scatter(x, y, area, marker=marker, facecolors=marks.colors("fill"), **lines)


def _texts(marks: _Marks, axes: Axes) -> None:
    baseline = marks["text_baseline"][0]
    style = {
        "ha": marks["text_align"][0],
        "va": _BASELINES.get(baseline, baseline),
        "fontsize": _POINTS_PER_PIXEL * float(marks["text_font_size"][0].strip("ptx")),
    }
    for x, y, text, color in zip(
        marks["x"], marks["y"], marks["text"], marks.colors("text"), strict=True
    ):
        if np.isfinite(x + y):
            axes.text(x, y, text, color=color, clip_on=True, in_layout=False, **style, **_PLAIN)


def _image(marks: _Marks, axes: Axes) -> None:
    (x, y, width, height), mapper = (
        marks.numbers("x", "y", "dw", "dh")[:, 0],
        marks.glyph.color_mapper,
    )
    scale = {"cmap": ListedColormap(list(mapper.palette)), "vmin": mapper.low, "vmax": mapper.high}
    extent = x, x + width, y, y + height
    drawn = axes.imshow(marks["image"][0], extent=extent, origin="lower", aspect="auto", **scale)
    axes.figure.colorbar(drawn)


_GLYPHS: dict[str, Callable[[_Marks, Axes], None]] = {
    "Quad": _quads,
    "Rect": _rectangles,
    "Scatter": _points,
    "Text": _texts,
    "Image": _image,
    "Patches": lambda marks, axes: _polygons(marks, axes, _paths(marks)),
    "MultiPolygons": lambda marks, axes: _polygons(marks, axes, _paths(marks)),
    "Patch": lambda marks, axes: _polygons(marks, axes, [_curve(marks)]),
    "MultiLine": lambda marks, axes: _lines(marks, axes, _paths(marks)),
    "Line": lambda marks, axes: _lines(marks, axes, [_curve(marks)]),
    "Step": lambda marks, axes: _lines(marks, axes, [_curve(marks)]),
    "Segment": lambda marks, axes: _lines(
        marks, axes, marks.numbers("x0", "y0", "x1", "y1").T.reshape(-1, 2, 2)
    ),
}
