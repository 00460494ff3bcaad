"""Small pieces of HTML for the page and the report. Each escapes the text that it is given."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from mbsv.plots.style import escape as escape

STATIC = Path(__file__).parent / "static"


def static(name: str) -> str:
    """A script or a style sheet of the app's."""
    return (STATIC / name).read_text(encoding="utf-8")


def title(text: str, hint: str = "") -> str:
    hint = escape(hint)
    return f'<div class="line" title="{hint}"><h3>{escape(text)}</h3><small>{hint}</small></div>'


def headline(text: str, *chips: str, detail: str = "") -> str:
    detail = escape(detail)
    return (
        f'<div class="line headline"><h2>{escape(text)}</h2>{"".join(chips)}'
        f'<span title="{detail}">{detail}</span></div>'
    )


def toggle(text: str, key: str, is_pressed: bool, is_enabled: bool = True) -> str:
    """A `link` that is on or off."""
    state = f'aria-pressed="{str(is_pressed).lower()}"' + " disabled" * (not is_enabled)
    return f'<button data-key="{escape(key)}" {state}>{escape(text)}</button>'


def link(text: str, key: str) -> str:
    """A button that makes its `Markup` send `key`."""
    return f'<button data-key="{escape(key)}">{escape(text)}</button>'


def chip(text: str, tone: str = "faint") -> str:
    return f'<span class="chip {tone}">{escape(text)}</span>'


def figures(values: Mapping[str, object]) -> str:
    """Large numbers over their names."""
    cells = (
        f"<div><b>{escape(value)}</b><small>{escape(name)}</small></div>"
        for name, value in values.items()
    )
    return f'<div class="figures">{"".join(cells)}</div>'


def table(titles: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line('th', titles)}{''.join(line('td', cells) for cells in rows)}</table>"


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def bold(text: str) -> str:
    return f"<b>{escape(text)}</b>"


def box(name: str, label: str, value: str) -> str:
    """A text box that makes its `Markup` send each keystroke."""
    return _input(name, label, value, f'aria-label="{escape(label)}"')


def menu(name: str, label: str, options: Iterable[str], value: str) -> str:
    """Its first option is its label, which stands for none."""
    texts = {
        each: each.replace("_", " ") if name == "effect" else each for each in (*options, value)
    }
    return _select(name, label, {"": label} | {k: v for k, v in texts.items() if k}, value)


def field(name: str, label: str, value: str, lines: int = 1) -> str:
    """A box under its label."""
    start, text = f'data-name="{name}" spellcheck="false"', escape(value)
    control = (
        f'<textarea {start} rows="{lines}">{text}</textarea>'
        if lines > 1
        else f'<input {start} value="{text}">'
    )
    return f"<label>{escape(label)}{control}</label>"


def choice(name: str, label: str, options: Mapping[str, str], value: str) -> str:
    return f"<label>{escape(label)}{_select(name, label, options, value)}</label>"


def form(name: str, hint: str, value: str, action: str, more: str = "") -> str:
    """A box whose text is sent on Enter, or by its button."""
    send = f'<button class="primary" data-send>{escape(action)}</button>'
    return f'<div class="tabs">{_input(name, hint, value, "data-whole")}{send}{more}</div>'


def _input(name: str, hint: str, value: str, more: str) -> str:
    return f'<input data-name="{name}" placeholder="{escape(hint)}" value="{escape(value)}" {more}>'


def _select(name: str, label: str, options: Mapping[str, str], value: str) -> str:
    lines = (
        f'<option value="{escape(key)}"{" selected" * (key == value)}>{escape(text)}</option>'
        for key, text in options.items()
    )
    return f'<select data-name="{name}" aria-label="{escape(label)}">{"".join(lines)}</select>'
