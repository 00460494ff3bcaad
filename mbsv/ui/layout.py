"""Panel's layouts and widgets in the app's look."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import panel as pn

from mbsv.ui import html
from mbsv.ui.components import Markup

_CONTROLS = html.static("controls.css")
_CARD = {"background": "var(--card)", "border": "1px solid var(--line)", "border-radius": "6px"}
_NO_SCROLL_BUTTON = ".scroll-button { display: none; }"
"""Panel hides one in every column, where it would still take up a gap."""
_Widget = TypeVar("_Widget", bound=pn.widgets.Widget)


def row(*parts: Any, grow: float = 0, **styles: str) -> pn.Row:
    """Side by side. `grow` is its share of the room that is left; 0 takes only what it needs."""
    return pn.Row(*parts, **_box(grow, styles))


def column(*parts: Any, grow: float = 0, **styles: str) -> pn.Column:
    return pn.Column(*parts, stylesheets=[_NO_SCROLL_BUTTON], **_box(grow, styles))


def card(*parts: Any, grow: float = 0, **styles: str) -> pn.Column:
    return column(*parts, grow=grow, **{**_CARD, "padding": "8px 10px", "gap": "4px", **styles})


def _box(grow: float, styles: Mapping[str, str]) -> dict[str, Any]:
    flex = {"flex": f"{grow} 1 0" if grow else "0 0 auto", "min-width": "0", "min-height": "0"}
    return {
        "margin": 0,
        "sizing_mode": "stretch_both" if grow else "stretch_width",
        "styles": {"gap": "8px", **flex} | {k.replace("_", "-"): v for k, v in styles.items()},
    }


def control(kind: type[_Widget], **params: Any) -> _Widget:
    return kind(**{"margin": 0, "align": "end", "stylesheets": [_CONTROLS], **params})


def button(label: str, action: Callable[[], None], *, primary: bool = False) -> pn.widgets.Button:
    color = "primary" if primary else "default"
    return control(pn.widgets.Button, label=label, color=color, on_click=lambda _: action())


def heading(title: str, hint: str = "") -> Markup:
    return Markup(html=html.title(title, hint), styles={"min-width": "0"})
