"""Charts as Bokeh figures, for the app and the report."""

from typing import Any

import numpy as np
from bokeh import models, plotting
from bokeh.core.property.vectorization import field
from bokeh.models import Range1d, SaveTool
from bokeh.models.annotations.legends import Legend, LegendItem
from bokeh.models.renderers.glyph_renderer import GlyphRenderer

from mbsv.plots.chart import TIP, Chart, Layer, hover_tool
from mbsv.plots.style import apply_style

_LEGEND = "legend"
_USUAL_COLOR = "#1f77b4"
_GLYPHS: dict[str, Any] = {
    "scatter": models.Scatter,
    "segment": models.Segment,
    "quad": models.Quad,
    "patches": models.Patches,
    "multi_line": models.MultiLine,
    "text": models.Text,
}


def figure_of(chart: Chart, name: str) -> Any:
    """A figure that fills its container, with one renderer for each of `columns_of(chart)`."""
    figure = plotting.figure(
        name=name,
        x_range=Range1d(start=chart.x.start, end=chart.x.end),
        y_range=Range1d(start=chart.y.start, end=chart.y.end),
        tools="xpan,xwheel_zoom,box_zoom,reset" if chart.zooms else "pan,box_zoom,reset",
        active_scroll="xwheel_zoom" if chart.zooms else None,
        toolbar_location="right",
        sizing_mode="stretch_both",
    )
    columns = columns_of(chart)
    drawn = [_draw(figure, key, layer, columns[key]) for key, layer in chart.layers.items()]
    with_tips = [renderer for renderer in drawn if TIP in renderer.data_source.data]
    figure.add_tools(SaveTool(filename=name), hover_tool(renderers=with_tips))
    if chart.legend:
        _add_legend(figure, columns[_LEGEND])
    chart.x.apply(figure.xaxis[0])
    chart.y.apply(figure.yaxis[0])
    figure.axis.visible = figure.ygrid.visible = not chart.bare
    figure.xgrid.visible = False
    apply_style(figure)
    return figure


def columns_of(chart: Chart) -> dict[str, dict[str, Any]]:
    """The data of each layer, and of the legend, which is drawn from marks that lie nowhere."""
    nowhere = np.full(len(chart.legend), np.nan)
    legend = {"at": nowhere, "label": list(chart.legend), "color": list(chart.legend.values())}
    return {name: dict(layer.columns) for name, layer in chart.layers.items()} | {_LEGEND: legend}


def _draw(figure: Any, name: str, layer: Layer, columns: dict[str, Any]) -> Any:
    """Not by the figure's own methods, which make five glyphs where one is needed."""
    kind = _GLYPHS[layer.glyph]
    given = (
        {"color": _USUAL_COLOR} | {each: field(each) for each in layer.channels} | dict(layer.style)
    )
    # A plain `color` or `alpha` is that of every part that has none of its own.
    shared = {trait: given.pop(trait) for trait in ("color", "alpha") if trait in given}
    parts = ("text",) if layer.glyph == "text" else ("line", "fill")
    spread = {f"{part}_{trait}": value for part in parts for trait, value in shared.items()}
    properties = {key: value for key, value in spread.items() if key in kind.properties()} | given
    renderer: Any = GlyphRenderer(
        name=name,
        data_source=models.ColumnDataSource(data=columns),
        glyph=kind(**properties),
        selection_glyph=None,
        nonselection_glyph=None,
        muted_glyph=None,
    )
    figure.renderers.append(renderer)
    layer.reveal_on_zoom(renderer, figure.x_range)
    return renderer


def _add_legend(figure: Any, columns: dict[str, Any]) -> None:
    style = {"x": "at", "y": "at", "color": field("color"), "marker": "square", "size": 9}
    swatches = _draw(figure, _LEGEND, Layer("scatter", {}, style), columns)
    legend = Legend(
        items=[LegendItem(label={"field": "label"}, renderers=[swatches])],
        orientation="horizontal",
        location="top_left",
        margin=0,
        padding=0,  # type: ignore[arg-type]
        spacing=6,
        label_standoff=0,
        glyph_height=14,
        label_height=14,
    )
    figure.add_layout(legend, "above")
