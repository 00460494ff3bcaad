"""The pieces that run in the browser. Their scripts and styles are in `static/`."""

import base64
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent
from panel.viewable import Child

from mbsv.ui.html import static


class Component(JSComponent):
    """Hands each message from the browser to a callback, which Panel does without debouncing."""

    def __init__(self, on_message: Callable[[Any], None] | None = None, **params: Any) -> None:
        params = {"margin": 0, "sizing_mode": "stretch_width", **params}
        super().__init__(**params)  # type: ignore[no-untyped-call]
        self._on_message = on_message

    def _handle_msg(self, data: Any) -> None:
        if self._on_message:
            self._on_message(data)


class Page(Component):
    """Sends `{"ready": True}` once drawn, `{"view": name}` for a tab, `{"key": action}`, and
    `{"address": query}` for Back and Forward."""

    title = param.String()
    views = param.List(item_type=str)
    user = param.String(doc="Who has logged in, if anyone had to.")
    fills_window = param.Boolean()
    sidebar = Child()
    main = Child()

    _esm = static("page.js")
    _stylesheets = [static("theme.css"), static("page.css")]  # noqa: RUF012

    # These are messages, since a change to the page's own model makes Bokeh walk all the others.
    def show_view(self, view: str) -> None:
        self._send_msg({"view": view})

    def show_address(self, query: str, replaces: bool) -> None:
        self._send_msg({"query": query, "replaces": replaces})

    def download(self, name: str, contents: bytes) -> None:
        self._send_msg({"name": name, "base64": base64.b64encode(contents).decode()})


class Markup(Component):
    """Sends the `data-key` of a clicked button, and `{"name", "value"}` for a field that has a
    `data-name`. Every text in `html` must have been escaped."""

    html = param.String()

    _esm = static("markup.js")
    _stylesheets = [static("markup.css")]  # noqa: RUF012


class Dial(Component):
    """Sends `{"value": number, or None to reset, "continues": whether within one drag}`."""

    label = param.String(doc="For screen readers.")
    caption = param.String()
    span = param.List(doc="The ends of the slider. A typed value may lie beyond them.")
    whole = param.Boolean(doc="Whole numbers on a linear scale; otherwise the scale is log.")
    reading = param.Dict(doc="`value`, `estimate` and `is_set`.")

    _esm = static("dial.js")
    _stylesheets = [static("dial.css")]  # noqa: RUF012


class GridWindow(Component):
    """The visible part of a `DataGrid`."""

    label = param.String()
    empty = param.String(doc="What stands in place of no rows.")
    window = param.String(
        doc="The columns and the rows near the view, as JSON, which Panel need not inspect."
    )
    cursor = param.Dict(doc="The `selected` row, and a row to `reveal` whenever `serial` changes.")

    _esm = static("grid.js")
    _stylesheets = [static("grid.css")]  # noqa: RUF012
