"""The one palette, the one escaping function, and how bases are written."""

import html

from bokeh.models import Axis, CustomJSTickFormatter, NoOverlap, Plot
from bokeh.models.annotations.labels import Title

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PINK = "#cc79a7"
SKY = "#56b4e9"
RED = "#d55e00"
YELLOW = "#f0e442"
GREY = "#7b838f"
"""For guides and for what is in the background. It reads on a light page and on a dark one."""
INK = "#1c2430"
"""For text on a mark or a tooltip, which is pale in either theme."""
SELECTION = "#a855f7"
"""For what is selected, which is also ringed or outlined, so that colour is never the only sign."""

PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW)
TYPE_COLORS = {"DEL": RED, "INS": BLUE, "DUP": GREEN, "INV": ORANGE, "BND": PINK}
BASE_COLORS = {"A": GREEN, "C": SKY, "G": "#9a7b00", "T": RED}

_BASE_TICKS = """
const [offset, start] = intervals.findLast(([offset]) => offset <= tick) ?? [0, 0]
const at = tick - offset + start
const reach = intervals.length ? at : Math.max(...ticks.map(Math.abs))
const step = Math.min(...ticks.slice(1).map((next, i) => Math.abs(next - ticks[i])))
const [unit, name] =
  reach >= 1e6 && step >= 1e3 ? [1e6, " Mb"] : reach >= 1e3 && step >= 100 ? [1e3, " kb"]
  : [1, reach < 1e3 ? " bp" : ""]
return (at / unit).toLocaleString("en-US", {maximumFractionDigits: 3}) + name
"""


def series_color(number: int) -> str:
    """The colour of an experiment, a chain, a haplotype or any other numbered series."""
    return PALETTE[number % len(PALETTE)]


def blend(low: str, high: str, share: float) -> str:
    """The colour that share of the way from one to the other."""
    channels = zip(bytes.fromhex(low[1:]), bytes.fromhex(high[1:]), strict=True)
    return "#" + bytes(round(a + min(1, max(0, share)) * (b - a)) for a, b in channels).hex()


def escape(text: object) -> str:
    """Text that shows as itself inside HTML, in an element or in a quoted attribute.

    Bokeh's tooltips, labels and legends never run markup, so their text must not pass here.
    """
    # Panel and Bokeh hand text between pairs of dollar signs to MathJax.
    return html.escape(str(text)).replace("$", "&#36;")


def base_ticks() -> CustomJSTickFormatter:
    """Tick labels in bp, kb or Mb, whichever suits the interval in view.

    On a `Strip`, its argument `intervals` gives each region's offset on the axis and its start.
    """
    return CustomJSTickFormatter(code=_BASE_TICKS, args={"intervals": []})


def base_label(at: float, step: float) -> str:
    """What `base_ticks` writes, for ticks so far apart."""
    for unit, name, finest in ((1e6, "Mb", 1e3), (1e3, "kb", 100)):
        if abs(at) >= unit and step >= finest:
            return f"{at / unit:,.10g} {name}"
    return f"{at:,.0f} bp" if abs(at) < 1e3 else f"{at:,.0f}"


def apply_style(figure: Plot) -> None:
    """Give a figure the look that all share, on whatever page lies behind it."""
    figure.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_alpha=0)
    # A browser has few WebGL contexts, and one without a graphics card has slow ones.
    figure.output_backend = "canvas"
    figure.toolbar.update(logo=None, autohide=True)
    if isinstance(figure.title, Title):
        figure.title.update(text_color=GREY, text_font_size="13px")
    for grid in figure.grid:
        grid.update(grid_line_color=GREY, grid_line_alpha=0.15)
    for legend in figure.legend:
        legend.update(
            background_fill_alpha=0,
            border_line_alpha=0,
            label_text_color=GREY,
            label_text_font_size="11px",
        )
    for axis in figure.select(type=Axis):
        axis.update(
            axis_label_text_color=GREY,
            axis_label_text_font_size="12px",
            axis_label_text_font_style="normal",
            axis_label_standoff=3,
            axis_line_color=GREY,
            major_label_text_color=GREY,
            major_tick_line_color=GREY,
            major_label_policy=NoOverlap(min_distance=6 * (axis in figure.xaxis)),
            major_tick_in=0,
            major_tick_out=4,
            minor_tick_line_color=None,
        )
