"""A table that sorts and scrolls on the server, so that its length costs the browser nothing."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from mbsv.ui.components import GridWindow

WINDOW_ROWS = 100
"""Rows sent at a time: more than the tallest screen shows."""


@dataclass(frozen=True)
class GridColumn:
    name: str
    title: str
    width: str = "1fr"
    """A track size of a CSS grid."""
    write: Callable[[Any], str] = str
    kind: Literal["text", "number", "share"] = "text"
    """A share, from 0 to 1, is also drawn as a bar."""
    colors: Mapping[str, str] = field(default_factory=dict)
    """A dot to put before some values."""
    order: str | None = None
    """Another column to sort it by."""


class DataGrid:
    """Shows a frame whose index holds the keys that a click selects."""

    def __init__(
        self,
        label: str,
        columns: Sequence[GridColumn],
        on_select: Callable[[Any], None],
        empty: str,
    ) -> None:
        self._columns = columns
        self._on_select = on_select
        self._unsorted = self._frame = pd.DataFrame(columns=[column.name for column in columns])
        self._order = ("", False)
        self._selected: Any = None
        self._middle = 0
        self._reveal = {"serial": 0, "reveal": 0}
        self._sent: tuple[pd.DataFrame, int] | None = None
        self.pane = GridWindow(
            self._receive,
            label=label,
            empty=empty,
            sizing_mode="stretch_both",
        )
        self._send()

    def arrange(self, columns: Sequence[GridColumn], empty: str) -> None:
        """For the next frame that is shown."""
        self._columns, self.pane.empty = columns, empty

    def show(self, frame: pd.DataFrame, selected: Any = None) -> None:
        """Scrolls to the selected row when that is another than before."""
        if frame is not self._unsorted:
            self._unsorted = frame
            self._sort()
        if selected != self._selected:
            self._selected = selected
            if (row := self._selected_row()) is not None:
                self._scroll_to(row)
        self._send()

    def neighbour(self, step: int) -> Any:
        """The key that many rows from the selected one, stopping at the ends; None if empty."""
        if self._frame.empty:
            return None
        row = self._selected_row()
        return self._frame.index[0 if row is None else np.clip(row + step, 0, len(self._frame) - 1)]

    def _receive(self, message: dict[str, Any]) -> None:
        if "select" in message:
            self._on_select(message["select"])
            return
        if "sort" in message:
            self._order = (message["sort"], self._order == (message["sort"], False))
            self._sort()
            self._scroll_to(0)
        else:
            self._middle = int(message["scroll"])
        self._send()

    def _sort(self) -> None:
        by, descending = self._order
        self._frame = self._unsorted
        if by in self._frame:
            by = next((each.order or by for each in self._columns if each.name == by), by)
            self._frame = self._frame.sort_values(by, ascending=not descending, kind="stable")

    def _scroll_to(self, row: int) -> None:
        # A step to a row that the browser already has sends no rows.
        if abs(row - self._middle) > WINDOW_ROWS // 4:
            self._middle = row
        self._reveal = {"serial": self._reveal["serial"] + 1, "reveal": row}

    def _selected_row(self) -> int | None:
        rows = np.flatnonzero(self._frame.index == self._selected)
        return int(rows[0]) if len(rows) else None

    def _send(self) -> None:
        first = max(0, min(self._middle - WINDOW_ROWS // 2, len(self._frame) - WINDOW_ROWS))
        changes: dict[str, Any] = {"cursor": {"selected": self._selected_row(), **self._reveal}}
        if self._sent is None or self._sent[0] is not self._frame or self._sent[1] != first:
            self._sent = (self._frame, first)
            changes["window"] = json.dumps(self._window(first))
        self.pane.param.update(changes)

    def _window(self, first: int) -> dict[str, Any]:
        rows = self._frame.iloc[first : first + WINDOW_ROWS]
        texts = [map(column.write, rows[column.name].tolist()) for column in self._columns]
        return {
            "columns": [
                {"name": c.name, "title": c.title, "width": c.width, "kind": c.kind}
                | {"colors": dict(c.colors)}
                for c in self._columns
            ],
            "first": first,
            "total": len(self._frame),
            "keys": rows.index.tolist(),
            "cells": [list(cells) for cells in zip(*texts, strict=True)],
            "order": self._order,
        }
