"""The frame around every HoloViews plot. Importing this loads HoloViews' Bokeh backend."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.document import Document
from bokeh.models import GridPlot

from mbsv.plots.style import RED, apply_style, base_ticks
from mbsv.tables import Region


def framed(
    plot: hv.core.Dimensioned, *, x: str, y: str, bases: str = "", **options: Any
) -> hv.core.Dimensioned:
    """An element or overlay with axis titles, in the shared look, as wide as its container.

    `bases` names the axes that count bases: "x", "y" or "xy". Further options go to HoloViews.
    """
    ticks = {f"{axis}formatter": base_ticks() for axis in bases}
    shared = {"responsive": True, "height": 380, "show_grid": True, "shared_axes": False}
    hooks = [lambda drawn, _: apply_style(drawn.state), *options.pop("hooks", ())]
    return plot.opts(backend="bokeh", xlabel=x, ylabel=y, hooks=hooks, **shared | ticks | options)


def breakpoint_lines(line: Any, breakpoints: list[Region], window: Region) -> list[Any]:
    """An `hv.VLine` or an `hv.HLine` at each breakpoint in a window."""
    return [
        line(at).opts(color=RED, line_width=1, line_dash="dashed")
        for contig, at, _ in breakpoints
        if contig == window.contig and window.start <= at <= window.end
    ]


def rendered(plot: hv.core.Dimensioned) -> Any:
    """As a Bokeh figure, or a grid of them."""
    # `hv.render` would set the theme of whichever page was served last, from any thread.
    return hv.renderer("bokeh").instance(mode="server").get_plot(plot, doc=Document()).state


def filling_figure(plot: hv.core.Dimensioned) -> Any:
    """As a Bokeh figure that fills its container, like those of the app's charts."""
    figure = rendered(plot)
    panels = [panel for panel, *_ in figure.children] if isinstance(figure, GridPlot) else [figure]
    for panel in panels:
        panel.update(
            height=None, min_height=None, sizing_mode="stretch_both", toolbar_location="right"
        )
    figure.sizing_mode = "stretch_both"
    return figure


def side_by_side(panels: list[Any]) -> Any:
    """Framed plots in one row, such as the two ends of a long event."""
    if len(panels) == 1:
        return panels[0]
    return hv.Layout([panel.opts(xticks=4) for panel in panels]).opts(
        shared_axes=False, merge_tools=False, toolbar=None, sizing_mode="stretch_width"
    )
