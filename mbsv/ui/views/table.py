"""The table of calls, whose filter and order the plots and the keys follow."""

import pandas as pd
import panel as pn

from mbsv.explain.wording import chance
from mbsv.plots.style import TYPE_COLORS
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import card, control, row
from mbsv.ui.search import search
from mbsv.ui.session import ACCEPTED, REJECTED, Session
from mbsv.ui.summary import filter_text, size_text
from mbsv.ui.view import View

_COLUMNS = (
    GridColumn("id", "ID", "minmax(124px, 1.2fr)"),
    GridColumn("type", "Type", "62px", colors=TYPE_COLORS),
    GridColumn("contig", "Contig", "minmax(62px, 0.8fr)"),
    GridColumn("start", "Position", "minmax(88px, 0.8fr)", "{:,}".format, "number"),
    GridColumn("size", "Size", "68px", size_text, "number"),
    GridColumn("probability", "Probability", "112px", chance, "share"),
    GridColumn("genotype", "GT", "38px"),
    GridColumn("support", "Reads", "62px", "{:.1f}".format, "number"),
    GridColumn("status", "Status", "minmax(96px, 1.4fr)"),
)
_ANY_TYPE = "All types"
_STATUSES = {
    "All calls": "",
    "Passing": "PASS",
    "Filtered": "^(?!.*PASS)",
    "Accepted": ACCEPTED,
    "Rejected": REJECTED,
    "Sensitive": "sensitive",
}
"""Patterns that the status column must match."""


class CallTable(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.shown = pd.DataFrame()
        """The calls that the search and the filters leave, in the genome's order."""
        self._rows = pd.DataFrame()
        self.grid = DataGrid("Calls", _COLUMNS, session.select, "No call matches.")
        self._search = control(
            pn.widgets.TextInput, placeholder="Search: locus, ID or read name", width=220
        )
        self._type = control(pn.widgets.Select, options=[_ANY_TYPE, *TYPE_COLORS], width=100)
        self._status = control(pn.widgets.Select, options=_STATUSES, width=100)
        self._count = Markup(align="center", styles={"min-width": "0"}, css_classes=["count"])
        self.pane = card(
            row(self._search, self._type, self._status, self._count, gap="6px"),
            self.grid.pane,
            grow=2.2,
        )

    def draw(self) -> None:
        session, analysis = self.session, self.analysis
        if self.changed("data", session.opened):
            self._search.param.update(value="", value_input="")
        query = self._search.value_input or ""
        filters = (query, self._type.value, self._status.value)
        if self.changed("rows", analysis, session.verdicts, session.stable, *filters):
            calls = analysis.calls.assign(status=self._statuses(analysis.calls))
            is_kept = search(analysis, query)
            if self._type.value != _ANY_TYPE:
                is_kept &= (calls["type"] == self._type.value).to_numpy()
            is_kept &= calls["status"].str.contains(self._status.value).to_numpy(bool)
            self.shown = calls[is_kept]
            self._rows = self.shown.set_index("id", drop=False).rename_axis(None)
            count = f"{len(self.shown):,} of {len(calls):,}"
            self._count.html = html.title("", f"{count} · ↑ ↓ to step")
        if self.changed("grid", self._rows, session.call):
            self.grid.show(self._rows, session.call)

    def _statuses(self, calls: pd.DataFrame) -> pd.Series:
        status = calls["filter"].map(filter_text).astype(str)
        if (stable := self.session.stable) is not None:
            status += (
                calls["id"].map(stable).map({True: ", stable", False: ", sensitive"}).fillna("")
            )
        if verdicts := {call: f"{v}, " for call, (v, _) in self.session.verdicts.items() if v}:
            status = calls["id"].map(verdicts).fillna("").astype(str) + status
        return status
