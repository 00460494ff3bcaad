"""The grid of a sweep: its axes, their values, and the settings at each point.

An axis is a parameter, such as `lambda_d`, or one experiment's, such as `lambda_d.long`. A value
is a number, or a multiple of the current value such as `"0.5x"`. `model` and `seed` are axes too.
"""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

from mbsv.analysis import Analysis
from mbsv.cohort import Cohort
from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.text import read_text
from mbsv.settings import Settings, suggestion

Value = float | str
Grid = dict[str, list[Value]]
Point = dict[str, Value]

PARAMETERS = ("p_seq", "p_err", "lambda_d", "k")
OTHER_AXES = ("model", "seed")
AXES = (*PARAMETERS, *OTHER_AXES)
MAX_CELLS = 10_000
"""A larger grid is more likely a mistake than a plan."""
_DEFAULT_FACTORS = {
    "p_seq": (0.5, 0.75, 1, 1.5),
    "p_err": (0.1, 0.3, 1, 3),
    "lambda_d": (0.5, 1, 1.5, 2),
}
"""About as far as each estimate might be out."""
_NUM_DEFAULT_KS = 4
_TITLE = re.compile(r"\s*([\w-]+)[^=\[\n]*\n")


def checked_grid(axes: Mapping[str, Any]) -> Grid:
    """A grid from what a user wrote, without repeated values."""
    grid: Grid = {}
    for name, own in _flattened(axes):
        written, dot, experiment = name.partition(".")
        parameter = written.strip().lower()
        axis = parameter + dot + experiment
        if axis in grid:
            raise InputError(f"{axis} is given twice. List its values once.")
        if parameter not in AXES:
            raise InputError(f"{parameter!r} cannot be swept. {suggestion(parameter, AXES)}")
        if parameter in OTHER_AXES and dot:
            raise InputError(f"{parameter} is one for all experiments. Drop {experiment!r}.")
        listed = [own] if isinstance(own, str) or not isinstance(own, Iterable) else own
        grid[axis] = list(dict.fromkeys(_checked_value(parameter, value) for value in listed))
        if not grid[axis]:
            raise InputError(f"{axis} has no values. Give it one or more.")
    if not grid:
        raise InputError(f"There is nothing to sweep. Give values for any of {', '.join(AXES)}.")
    if (num_cells := math.prod(map(len, grid.values()))) > MAX_CELLS:
        raise InputError(
            f"The grid has {num_cells:,} cells. Use fewer values, for {MAX_CELLS:,} at most."
        )
    return grid


def _flattened(axes: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML nests a key at each of its dots, and a label may have some."""
    for name, values in axes.items():
        if isinstance(values, Mapping):
            yield from _flattened(values, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", values


def _checked_value(parameter: str, value: Any) -> Value:
    text = str(value).strip().lower().replace("×", "x")
    if parameter in OTHER_AXES:
        given = int(text) if text.isdecimal() else text
        Settings.checked({parameter: given})
        return given
    try:
        number = float(text.removesuffix("x"))
    except ValueError:
        number = math.nan
    if not (isinstance(value, str | Real) and 0 < number < math.inf):
        raise InputError(
            f"{parameter} has the value {value!r}. Give a number, or a multiple like 2x."
        )
    if text.endswith("x"):
        return f"{number:g}x"
    if parameter == "k" and number.is_integer():
        number = int(number)
    Settings.checked({parameter: number})
    return number


def read_grid(path: PathName) -> Grid:
    """The grid of a TOML file, which has a list of values for each axis."""
    try:
        return checked_grid(tomllib.loads(_without_title(read_text(path))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not TOML: {error}. Write lines like k = [1, 2].") from None
    except InputError as error:
        message = str(error)
        raise InputError(
            message if message.startswith(str(path)) else f"{path}: {message}"
        ) from None


def _without_title(text: str) -> str:
    """With a first line of plain words left blank, so that errors keep their line numbers.

    One that starts like an axis is a mistake, and not a title.
    """
    text = text.replace("\ufeff", "")
    title = _TITLE.match(text)
    if title and not get_close_matches(title[1].lower(), AXES, cutoff=0.75):
        return "\n" * title[0].count("\n") + text[title.end() :]
    return text


def default_grid(analysis: Analysis | Cohort, *parameters: str) -> Grid:
    """Four values around the current one for each; multiples where the experiments differ."""
    axes: dict[str, Iterable[Value]] = {}
    for parameter in parameters:
        current = analysis.stages.hyperparameters.columns[parameter]
        if parameter == "k":
            least = max(1, int(current.min()) - 1)
            axes[parameter] = range(least, least + _NUM_DEFAULT_KS)
        elif current.min() < current.max():
            axes[parameter] = [f"{factor}x" for factor in _DEFAULT_FACTORS[parameter]]
        else:
            scaled = (_bounded(parameter, current[0] * f) for f in _DEFAULT_FACTORS[parameter])
            axes[parameter] = [float(f"{value:.3g}") for value in scaled]
    return checked_grid(axes)


def points(grid: Grid) -> list[Point]:
    """Every combination. k changes fastest, since moving it needs no new posterior."""
    axes = sorted(grid, key=lambda axis: (axis != "model", is_support_axis(axis)))
    combinations = itertools.product(*(grid[axis] for axis in axes))
    unordered = (dict(zip(axes, values, strict=True)) for values in combinations)
    return [{axis: point[axis] for axis in grid} for point in unordered]


def is_support_axis(axis: str) -> bool:
    return axis.partition(".")[0] == "k"


def settings_at(analysis: Analysis | Cohort, point: Point) -> dict[str, Any]:
    """What to replace in `analysis`: each swept parameter's value for every experiment."""
    labels = [experiment.label for experiment in analysis.stages.evidence.experiments]
    settings: dict[str, Any] = {axis: point[axis] for axis in OTHER_AXES if axis in point}
    if "model" in settings:  # Each model has its own estimate of k.
        analysis = analysis.replace(model=settings["model"])
    # An axis for one experiment overrides an axis for all of them.
    for axis in sorted(point.keys() - OTHER_AXES, key=lambda axis: ("." in axis, axis)):
        parameter, _, label = axis.partition(".")
        if label and label not in labels:
            raise InputError(f"{axis} names no experiment. {suggestion(label, labels)}")
        column = analysis.stages.hyperparameters.columns[parameter].tolist()
        current, value = dict(zip(labels, column, strict=True)), point[axis]
        chosen = settings.setdefault(parameter, dict(current))
        for own in [label] if label else labels:
            chosen[own] = (
                _bounded(parameter, current[own] * float(value[:-1]))
                if isinstance(value, str)
                else value
            )
    return settings


def _bounded(parameter: str, value: float) -> float:
    declared = Settings.param[parameter]
    low, high = declared.bounds
    bounded: float = min(max(value, low), high)
    return round(bounded) if declared.whole else bounded
