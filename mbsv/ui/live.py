"""Charts that stay on the page while their columns change."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, CustomAction, CustomJS, GridPlot, Range1d, TapTool

from mbsv.plots.chart import KEY, Chart
from mbsv.plots.figure import columns_of, figure_of
from mbsv.ui.session import Session

_FORMATS = ("svg", "pdf")
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><text y="16" textLength="24" '
    'font-family="sans-serif" font-size="11" font-weight="bold" fill="#7b838f">{}</text></svg>'
)


def fitted_pane(*css_classes: str) -> pn.pane.Bokeh:
    """For a figure that takes the room which its container has left, however little."""
    styles = {"min-height": "0", "min-width": "0"}
    return pn.pane.Bokeh(  # type: ignore[no-untyped-call]
        sizing_mode="stretch_both", margin=0, styles=styles, css_classes=list(css_classes)
    )


def with_downloads(figure: Any, name: str, session: Session) -> Any:
    """With a tool for each vector format. It asks through the figure's tags, which reach here."""

    def send(attr: str, old: Any, new: list[Any]) -> None:
        from mbsv.plots.vector import vector_bytes  # Matplotlib is slow to import.

        if new and new[0] in _FORMATS:
            session.download(f"{name}.{new[0]}", vector_bytes(figure, new[0]))

    panels: list[Any] = (
        [each for each, *_ in figure.children] if isinstance(figure, GridPlot) else [figure]
    )
    for suffix in _FORMATS:
        icon = (
            "data:image/svg+xml;base64," + b64encode(_ICON.format(suffix.upper()).encode()).decode()
        )
        ask = CustomJS(args={"figure": panels[-1]}, code=f"figure.tags = ['{suffix}', Date.now()]")
        panels[-1].add_tools(CustomAction(icon=icon, description=suffix.upper(), callback=ask))
    panels[-1].on_change("tags", send)
    return figure


class LiveChart:
    """A pane that sends the browser only the columns that differ from those it shows."""

    def __init__(
        self, session: Session, name: str, on_click: Callable[[Any], None] | None = None
    ) -> None:
        self._session = session
        self.pane = fitted_pane(name)
        self._name = name
        self._on_click = on_click
        self._chart: Chart | None = None
        self._sources: dict[str, ColumnDataSource] = {}

    def show(self, chart: Chart) -> None:
        if self._chart is None:
            self._create(chart)
        else:
            self._update(self._chart, chart)
            pn.io.push_notebook(self.pane)
        self._chart = chart

    def zoom(self, view: tuple[float, float] | None) -> None:
        """Along x, to this part or else to the whole."""
        if self._chart is not None:
            start, end = view or (self._chart.x.start, self._chart.x.end)
            self.pane.object.x_range.update(start=start, end=end)

    def _create(self, chart: Chart) -> None:
        figure = figure_of(chart, self._name)
        self._sources = {renderer.name: renderer.data_source for renderer in figure.renderers}
        clickable = [r for r in figure.renderers if KEY in r.data_source.data]
        if self._on_click and clickable:
            figure.add_tools(TapTool(renderers=clickable, visible=False))
            for source in (renderer.data_source for renderer in clickable):
                source.selected.on_change("indices", partial(self._clicked, source))
        self.pane.object = with_downloads(figure, self._name, self._session)

    def _update(self, old: Chart, new: Chart) -> None:
        figure = self.pane.object
        for name, columns in columns_of(new).items():
            source = self._sources.get(name)
            if source is not None:
                _send_changes(source, columns)
        if new.x != old.x:
            _move(figure.x_range, new.x.start, new.x.end)
            new.x.apply(figure.xaxis[0])
        if new.y != old.y:
            _move(figure.y_range, new.y.start, new.y.end)
            new.y.apply(figure.yaxis[0])

    def _clicked(self, source: ColumnDataSource, attr: str, old: Any, new: list[int]) -> None:
        keys = source.data[KEY]
        if new and self._on_click and new[-1] < len(keys):
            self._on_click(keys[new[-1]])
            source.selected.indices = []


def _move(bounds: Range1d, start: float, end: float) -> None:
    bounds.update(start=start, end=end, reset_start=start, reset_end=end)


def _send_changes(source: ColumnDataSource, columns: dict[str, Any]) -> None:
    changes = {name: new for name, new in columns.items() if not _equal(source.data[name], new)}
    if len(changes) == len(columns):
        source.data = columns
    elif changes:
        source.data.update(changes)


def _equal(old: Any, new: Any) -> bool:
    if isinstance(new, np.ndarray):
        return np.array_equal(old, new, equal_nan=new.dtype.kind == "f")
    if len(new) and isinstance(new[0], np.ndarray):
        return len(old) == len(new) and all(map(_equal, old, new))
    return bool(old == new)
