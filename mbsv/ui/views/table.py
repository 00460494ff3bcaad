"""The table of calls, whose filters and order the plots, the keys and the exports follow."""

from typing import Any

import numpy as np
import pandas as pd

from mbsv.explain.wording import chance, percent
from mbsv.plots.style import TYPE_COLORS
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import card
from mbsv.ui.listing import FILTERS, Filters, Listing
from mbsv.ui.session import Session
from mbsv.ui.summary import filter_text, size_text, unless_missing
from mbsv.ui.view import View

_NO_MATCH = "No call matches."
_COLUMNS = (
    GridColumn("id", "ID", "minmax(128px, 1fr)"),
    GridColumn("type", "Type", "60px", colors=TYPE_COLORS),
    GridColumn("contig", "Contig", "minmax(60px, 0.5fr)", order="contig_number"),
    GridColumn("position", "Position", "100px", "{:,}".format, "number"),
    GridColumn("size", "Size", "70px", size_text, "number"),
    GridColumn("probability", "Probability", "108px", chance, "share"),
    GridColumn("genotype", "GT", "38px"),
    GridColumn("carriers", "Carriers", "78px", "{:,}".format, "number"),
    GridColumn("de_novo", "DN", "62px", unless_missing(chance), "number"),
    GridColumn("fraction", "AF", "52px", unless_missing(percent), "number"),
    GridColumn("reads", "Support", "78px", "{:,}".format, "number"),
    GridColumn("genes", "Genes", "minmax(70px, 1fr)"),
    GridColumn("status", "Status", "minmax(170px, 2fr)"),
)
_PLAIN_WAYS = ("", "homozygous", "heterozygous", "inherited", "germline", "in no child")


class CallTable(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._rows = pd.DataFrame()
        self._typed: Filters = {}
        """What the browser's controls hold."""
        self._serial = 0
        self.grid = DataGrid("Calls", _COLUMNS, session.select, _NO_MATCH)
        self._controls = Markup(self._filter, css_classes=["filters"])
        self._count = Markup(css_classes=["count"])
        self.pane = card(self._controls, self.grid.pane, self._count, grow=1.3)

    def draw(self) -> None:
        listing = self.listing
        is_new = self.changed("choices", self.session.opened, repr(listing.choices))
        if is_new or listing.filters != self._typed:
            self._typed, self._serial = listing.filters, self._serial + 1
            self._controls.html = _controls_html(listing, self._serial)
        if self.changed("rows", listing):
            shown = listing.shown.assign(status=_statuses(listing))
            if listing.subject.stages.annotations.genes is None:
                shown = shown.drop(columns="genes")
            self._rows = shown.set_index("id", drop=False).rename_axis(None)
            self.grid.arrange(
                [c for c in _COLUMNS if c.name in shown], listing.mistake or _NO_MATCH
            )
            count = f"{len(shown):,} of {len(listing.every):,} calls"
            self._count.html = html.title("", f"{count} · ↑ ↓ to step, A to accept, R to reject")
        if self.changed("grid", self._rows, self.session.call):
            self.grid.show(self._rows, self.session.call)

    def _filter(self, message: Any) -> None:
        if message == "clear":
            self.session.set_filters({})
        elif message["name"] in FILTERS:
            self.session.set_filters({**self.listing.filters, message["name"]: message["value"]})
            self._typed = self.listing.filters


def _controls_html(listing: Listing, serial: int) -> str:
    controls = (
        html.menu(name, title, options, listing.filters.get(name, ""))
        if options
        else html.box(name, title, listing.filters.get(name, ""))
        for name, (title, options) in listing.choices.items()
    )
    clear = html.link("Clear", "clear")
    return f'<div class="fields" data-serial="{serial}">{"".join(controls)}{clear}</div>'


def _statuses(listing: Listing) -> pd.Series:
    calls = listing.shown
    status = (
        calls["filter"]
        .map({each: filter_text(each) for each in calls["filter"].unique()})
        .astype(str)
    )
    if len(notable := calls["inheritance"][~calls["inheritance"].isin(_PLAIN_WAYS)]):
        status += (", " + notable).reindex(calls.index, fill_value="")
    if listing.stable is not None:
        status += (
            calls["id"]
            .map(listing.stable)
            .map({True: ", stable", False: ", sensitive"})
            .astype(object)
            .fillna("")
        )
    if listing.verdicts:
        verdict = listing.of_verdicts(calls, "verdict")
        status = verdict + np.where(verdict == "", "", ", ") + status
    return status
