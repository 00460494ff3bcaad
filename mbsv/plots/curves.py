"""Accuracy and calibration curves. A `method` column gives each method a line of its own."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from mbsv.plots.frame import framed
from mbsv.plots.style import BLUE, GREY, series_color
from mbsv.settings import chosen_words
from mbsv.study.intervals import wilson_interval

_UNIT = (-0.03, 1.03)


def precision_recall_plot(curve: pd.DataFrame) -> hv.core.Dimensioned:
    """Precision against recall, as the threshold falls."""
    lines = _lines(curve, "recall", "precision")
    return framed(
        lines, x="Recall", y="Precision", xlim=_UNIT, ylim=_UNIT, legend_position="bottom_left"
    )


def roc_plot(curve: pd.DataFrame, max_false: int | None = None) -> hv.core.Dimensioned:
    """True against false positives, as the paper draws them, up to `max_false` of the latter."""
    lines = _lines(curve, "false_positives", "true_positives")
    most = max_false or np.max(curve["false_positives"].to_numpy(), initial=1)
    limits: dict[str, Any] = {"xlim": (_UNIT[0] * most, _UNIT[1] * most), "ylim": (0, None)}
    limits |= {"padding": 0.05, "legend_position": "bottom_right"}
    return framed(lines, x="False positives", y="True positives", **limits)


def calibration_plot(calibration: pd.DataFrame) -> hv.core.Dimensioned:
    """The share of calls that are true against their stated probability, with 95% intervals."""
    share, count = calibration["share_true"], calibration["num_calls"]
    low, high = wilson_interval(share * count, count)
    stated = calibration["probability"]
    ideal = hv.Curve([(0, 0), (1, 1)]).opts(color=GREY, line_dash="dashed", line_width=1)
    bars = hv.Segments((stated, low, stated, high)).opts(color=BLUE, alpha=0.5)
    dots = hv.Scatter(calibration, "probability", ["share_true", "num_calls"])
    plot = ideal * bars * dots.opts(color=BLUE, size=8, tools=["hover"])
    return framed(plot, x="Stated probability", y="Share that is true", xlim=_UNIT, ylim=_UNIT)


def plan_plot(plan: pd.DataFrame, figure: str = "recall") -> hv.core.Dimensioned:
    """From `study.plan_sequencing`: "recall" or "precision" against depth, with its intervals."""
    (figure,), layers = chosen_words([figure], ("recall", "precision"), "figure"), []
    for number, (reads, own) in enumerate(plan.groupby("reads", sort=False)):
        color, label, rows = series_color(number), str(reads), own.sort_values("depth")
        ends = rows["depth"], rows[f"{figure}_low"], rows["depth"], rows[f"{figure}_high"]
        dots = hv.Scatter(rows, "depth", [figure, "f1"], label=label)
        layers += [
            hv.Segments(ends).opts(color=color, alpha=0.5),
            hv.Curve(rows, "depth", figure, label=label).opts(color=color, line_width=2),
            dots.opts(color=color, size=6, tools=["hover"]),
        ]
    limits: dict[str, Any] = {"xlim": (0, _UNIT[1] * plan["depth"].max()), "ylim": _UNIT}
    limits |= {"legend_position": "bottom_right"}
    has_hybrid = plan["reads"].str.contains(" + ", regex=False).any()
    x = "Depth (×)" + ", of the last library in a hybrid" * bool(has_hybrid)
    return framed(hv.Overlay(layers), x=x, y=figure.capitalize(), **limits)


def _lines(curve: pd.DataFrame, x: str, y: str) -> hv.Overlay:
    methods = (
        curve.groupby("method", sort=False) if "method" in curve and len(curve) else [("", curve)]
    )
    layers = []
    for number, (method, rows) in enumerate(methods):
        color, label = series_color(number), str(method)
        layers.append(hv.Curve(rows, x, y, label=label).opts(color=color, line_width=2))
        dots = hv.Scatter(rows, x, [y, "threshold"], label=label)
        layers.append(dots.opts(color=color, size=4, tools=["hover"]))
    return hv.Overlay(layers)
