"""A plot as plain columns, which HoloViews draws once and the app redraws in place.

Sending a small overlay through HoloViews costs about 60 ms, and a view has four. So each of the
app's plots is first a `Chart`, whose layers stay the same from one call to the next.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from bokeh.models import (
    BasicTicker,
    BasicTickFormatter,
    CustomJS,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
)

from mbsv.plots.strip import Strip
from mbsv.plots.style import INK, base_ticks
from mbsv.tables import Floats, Integers

Glyph = Literal["scatter", "segment", "quad", "patches", "multi_line", "text"]

TIP = "tip"
"""The column of a layer that holds each mark's tooltip."""
KEY = "key"
"""The column of a layer that holds what a click on each mark selects."""
_INSIDE_TEX_MARK = re.compile(r"(?<=\$)(?=\$)|(?<=\\)(?=[\[(])")


@dataclass(frozen=True)
class Layer:
    """Marks of one kind. Columns and style go by Bokeh's names, such as `x0` and `alpha`."""

    glyph: Glyph
    columns: Mapping[str, Any]
    style: Mapping[str, Any] = field(default_factory=dict)
    widest: float | None = None
    """If given, it shows only while at most so much of the x axis is in view."""

    def reveal_on_zoom(self, renderer: Any, x_range: Any) -> None:
        if self.widest is not None:
            renderer.visible = bool(x_range.end - x_range.start <= self.widest)
            code = f"renderer.visible = cb_obj.end - cb_obj.start <= {self.widest}"
            reveal = CustomJS(args={"renderer": renderer}, code=code)
            x_range.js_on_change("start", reveal)
            x_range.js_on_change("end", reveal)

    @property
    def channels(self) -> list[str]:
        """The columns that decide how the marks look."""
        return [name for name in self.columns if name not in (TIP, KEY)]


@dataclass(frozen=True)
class Axis:
    label: str
    start: float
    end: float
    ticks: Literal["numbers", "counts", "bases"] | Strip | Mapping[float, str] = "numbers"

    def apply(self, axis: Any) -> None:
        """Give a Bokeh axis this title and these ticks."""
        axis.axis_label = _without_tex(self.label)
        if isinstance(self.ticks, Strip):
            self.ticks.apply(axis)
        elif isinstance(self.ticks, Mapping):
            # Models are changed and not replaced, since a new one makes Bokeh walk the whole page.
            if not isinstance(axis.ticker, FixedTicker):
                axis.ticker = FixedTicker()
            axis.ticker.ticks = sorted(self.ticks)
            axis.major_label_overrides = {at: _without_tex(n) for at, n in self.ticks.items()}
        elif isinstance(axis.ticker, BasicTicker):
            axis.ticker.desired_num_ticks = 3 if self.ticks == "bases" else 4
            axis.ticker.min_interval = int(self.ticks != "numbers")
            if self.ticks == "bases" and not isinstance(axis.formatter, CustomJSTickFormatter):
                axis.formatter = base_ticks()
            elif isinstance(axis.formatter, BasicTickFormatter):
                axis.formatter.use_scientific = False


@dataclass(frozen=True)
class Chart:
    layers: Mapping[str, Layer]
    """From the back to the front."""
    x: Axis
    y: Axis
    legend: Mapping[str, str] = field(default_factory=dict)
    """Colours by what they stand for."""
    bare: bool = False
    """Whether position means nothing, as in a graph, so that there are no axes."""
    zooms: bool = False
    """Whether the mouse wheel zooms along x."""
    is_thinned: bool = False


def _without_tex(text: str) -> str:
    """Bokeh typesets what lies between `$$` and its like. A space of no width breaks the marks."""
    return _INSIDE_TEX_MARK.sub("\u200b", text)


def vertical_lines(x: Floats, bottom: Floats | float, top: Floats | float, **style: Any) -> Layer:
    level = np.zeros(len(x))
    return Layer("segment", {"x0": x, "x1": x, "y0": level + bottom, "y1": level + top}, style)


def hover_tool(**options: Any) -> HoverTool:
    """Shows `TIP`, which Bokeh fills in as text, for the first mark under the pointer."""
    template = f'<div style="white-space: pre-line; color: {INK}">@{TIP}</div>'
    return HoverTool(
        tooltips=template, limit=1, point_policy="follow_mouse", visible=False, **options
    )


def evenly(rows: Integers, most: int) -> Integers:
    """All of the rows, or every so many if there are more than a plot can show."""
    return rows[:: max(1, -(-len(rows) // most))]


def padded(low: float, high: float, least: float = 1) -> tuple[float, float]:
    """A range with some room at both ends."""
    margin = max(least, 0.08 * (high - low))
    return float(low - margin), float(high + margin)
