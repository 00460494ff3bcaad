"""A heat map over a sweep of two parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbsv.plots.chart import KEY, TIP, Axis, Chart, Layer
from mbsv.plots.style import BLUE, GREY, INK, blend
from mbsv.study.grid import Grid, Point, Value
from mbsv.tables import Floats

_PALE = "#e3f0f8"


def sweep_chart(
    grid: Grid, points: Sequence[Point], values: Sequence[float], *, is_share: bool
) -> Chart:
    """A cell for each point that is done. A click on one selects its position in `points`.

    Shares are coloured from 0 to 1, and counts over their range, or else over the top tenth.
    """
    (across, columns), (up, rows) = grid.items()
    x = np.array([columns.index(point[across]) for point in points], float)
    y = np.array([rows.index(point[up]) for point in points], float)
    high = 1 if is_share else max([1, *values])
    low = 0 if is_share else min([0.9 * high, *values])
    shades = (np.nan_to_num(np.array(values, float)) - low) / (high - low)
    texts = [f"{value:.2f}" if is_share else f"{value:,.0f}" for value in values]
    tips = [", ".join(f"{name} = {_written(at)}" for name, at in p.items()) for p in points]
    every_x, every_y = np.indices((len(columns), len(rows)), float).reshape(2, -1)
    filled = {"color": [blend(_PALE, BLUE, shade) for shade in shades], TIP: tips}
    inks = ["white" if shade > 0.6 else INK for shade in shades]
    return Chart(
        {
            "waiting": Layer(
                "quad", _squares(every_x, every_y), {"color": GREY, "alpha": 0.1, "line_width": 0}
            ),
            "cells": Layer(
                "quad", _squares(x, y) | filled | {KEY: np.arange(len(x))}, {"line_width": 0}
            ),
            "values": Layer(
                "text",
                {"x": x, "y": y, "text": texts, "text_color": inks},
                {"text_align": "center", "text_baseline": "middle", "text_font_size": "13px"},
            ),
        },
        x=Axis(across, -0.5, len(columns) - 0.5, _ticks(columns)),
        y=Axis(up, -0.5, len(rows) - 0.5, _ticks(rows)),
    )


def _squares(x: Floats, y: Floats) -> dict[str, Any]:
    return {"left": x - 0.49, "right": x + 0.49, "bottom": y - 0.47, "top": y + 0.47}


def _ticks(values: Sequence[Value]) -> Mapping[float, str]:
    return {float(place): _written(value) for place, value in enumerate(values)}


def _written(value: Value) -> str:
    return value.replace("x", "×") if isinstance(value, str) else f"{value:g}"
