"""Charts as HoloViews overlays, for notebooks."""

from typing import Any

import holoviews as hv
import numpy as np

from mbsv.plots.chart import TIP, Chart, Layer, hover_tool
from mbsv.plots.frame import framed

_ELEMENTS = {
    "scatter": (hv.Points, ["x", "y"]),
    "segment": (hv.Segments, ["x0", "y0", "x1", "y1"]),
    "quad": (hv.Rectangles, ["left", "bottom", "right", "top"]),
    "text": (hv.Labels, ["x", "y"]),
    "patches": (hv.Polygons, ["xs", "ys"]),
    "multi_line": (hv.Contours, ["xs", "ys"]),
}


def overlay_of(chart: Chart, height: int = 320) -> hv.Overlay:
    """One element for each layer that has marks."""
    layers = [layer for layer in chart.layers.values() if len(layer.columns[layer.channels[0]])]
    swatches = [
        hv.Points([(np.nan, np.nan)], label=label).opts(color=color, marker="square", size=9)
        for label, color in chart.legend.items()
    ]
    elements = [*map(_element, layers), *swatches] or [hv.Points([])]

    def tick(plot: Any, _: hv.Overlay) -> None:
        chart.x.apply(plot.handles["xaxis"])
        chart.y.apply(plot.handles["yaxis"])
        for layer, renderer in zip(layers, plot.state.renderers, strict=False):
            layer.reveal_on_zoom(renderer, plot.state.x_range)

    no_axes: dict[str, Any] = {"xaxis": None, "yaxis": None, "show_grid": False}
    return framed(
        hv.Overlay(elements),
        x=chart.x.label,
        y=chart.y.label,
        xlim=(chart.x.start, chart.x.end),
        ylim=(chart.y.start, chart.y.end),
        height=height,
        legend_position="top",
        hooks=[tick],
        **(no_axes if chart.bare else {}),
    )


def _element(layer: Layer) -> hv.Element:
    element, geometry = _ELEMENTS[layer.glyph]
    looks = [name for name in layer.channels if name not in geometry]
    values = looks + [TIP] * (TIP in layer.columns)
    data: Any = {name: layer.columns[name] for name in geometry + values}
    if geometry == ["xs", "ys"]:
        data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    options = {**layer.style, **{name: name for name in looks if name != "text"}}
    if layer.glyph == "patches":  # HoloViews would outline them in black.
        options["line_color"] = options["color"]
    tools = [hover_tool()] if TIP in layer.columns else []
    return element(data, geometry, values).opts(tools=tools, show_legend=False, **options)
