"""Another caller's VCF beside our calls."""

from typing import Any

import pandas as pd

from mbsv.errors import InputError
from mbsv.explain.wording import chance
from mbsv.plots.chart import Chart
from mbsv.plots.reads import locus_chart
from mbsv.plots.samples import stacked_chart
from mbsv.study.comparison import DISAGREEMENTS, Comparison, Outcome
from mbsv.tables import Region
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import card, column, heading
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.subject import Subject
from mbsv.ui.summary import outcomes_html, size_text, unless_missing
from mbsv.ui.view import View
from mbsv.ui.worker import BackgroundJob

_INVITATION = "Give another caller's VCF of these reads, to see where it differs from ours and why."
_COLUMNS = (
    GridColumn("outcome", "Called by", "128px"),
    GridColumn("their_id", "Their ID", "minmax(110px, 1fr)"),
    GridColumn("id", "Our ID", "minmax(128px, 1fr)"),
    GridColumn("type", "Type", "48px"),
    GridColumn("contig", "Contig", "minmax(60px, 0.5fr)", order="row"),
    GridColumn("start", "Position", "100px", "{:,}".format, "number"),
    GridColumn("size", "Size", "70px", size_text, "number"),
    GridColumn("probability", "Our P", "68px", unless_missing(chance), "number"),
    GridColumn("their_genotype", "Their GT", "72px"),
    GridColumn("genotype", "Our GT", "64px"),
)


class CompareView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker, self._explainer = session.worker(self._refuse), session.worker()
        self._comparison: Comparison | None = None
        self._rows, self._row = pd.DataFrame(), 0
        self._form = Markup(self._choose)
        self._summary = Markup(css_classes=["comparison"])
        self._table = DataGrid("Records", _COLUMNS, self._select, "Neither has a record here.")
        self._reason = Markup(
            session.show_locus, height=56, styles={"overflow": "auto"}, css_classes=["reason"]
        )
        self._chart = LiveChart(session, "their-reads")
        self._cards = card(self._table.pane, grow=1), card(self._reason, self._chart.pane, grow=1.4)
        self.pane = column(
            card(heading("Compare"), self._form, self._summary), *self._cards, grow=1
        )

    def draw(self) -> None:
        session, typed = self.session, self.session.places.get("compare", "")
        if self.changed("file", session.opened, typed):
            self._comparison = None
            self._form.html = html.form("compare", "Their VCF on the server", typed, "Compare")
        if self.changed("comparison", self.analysis, typed):
            self._start()
        if self._worker.job and self.changed("progress", self._worker.job.progress[0]):
            self._summary.html = html.paragraph(
                f"{self._worker.job.progress[0] or 'Comparing'}…", "faint"
            )
        if (comparison := self._comparison) and self.changed("row", self._rows, self._row):
            self._table.show(self._rows, self._row)
            if (row := self._row) in self._rows.index:
                self._explainer.start(lambda _: _explained(comparison, row), self._explain)

    def _choose(self, message: dict[str, Any]) -> None:
        self.session.show(compare=message["value"].strip())

    def _select(self, row: int) -> None:
        self._row = row

    def _start(self) -> None:
        try:
            path = self.session.file("compare")
        except InputError as error:
            self._refuse(str(error))
            return
        if path is None:
            self._refuse(_INVITATION, "faint")
            return
        ours, earlier = self.analysis, self._comparison

        def work(job: BackgroundJob) -> Comparison:
            watched: Subject = ours.watched(job.report, job.cancel)
            comparison = (earlier or Comparison.open(watched, path)).under(watched)
            comparison.table  # noqa: B018
            comparison = comparison.under(ours)
            comparison.table  # noqa: B018
            return comparison

        self._worker.start(work, self._show)

    def _show(self, comparison: Comparison) -> None:
        table, is_new = comparison.table, self._comparison is None
        rank = table["outcome"].map({each.value: n for n, each in enumerate(Outcome)})
        numbers = table["contig"].map(self.analysis.stages.contigs.index)
        self._rows = table.assign(row=numbers, rank=rank).sort_values(["rank", "row", "start"])
        if is_new or self._row not in table.index:
            self._row = next(iter(self._rows.index), 0)
        self._comparison, self._summary.html = comparison, outcomes_html(table)
        self._cards[0].visible, self._cards[1].visible = True, len(table) > 0

    def _refuse(self, message: str, tone: str = "bad") -> None:
        self._worker.stop()
        self._comparison, self._summary.html = None, html.paragraph(message, tone)
        for each in self._cards:
            each.visible = False

    def _explain(self, result: tuple[str, Chart]) -> None:
        self._reason.html, chart = result
        self._chart.show(chart)


def _explained(comparison: Comparison, row: int) -> tuple[str, Chart]:
    own, stages = comparison.table.iloc[row], comparison.ours.stages
    name = html.link(own["id"], own["id"]) if own["id"] else html.bold(own["their_id"])
    chip = html.chip(own["outcome"], "bad" if own["outcome"] in DISAGREEMENTS else "good")
    reason = f"<p>{name} {chip}{html.escape(comparison.reason(row))}</p>"
    if own["id"]:
        return reason, stacked_chart(stages, own["id"], height=200)
    if comparison.sited is not None:
        return reason, stacked_chart(comparison.sited.stages, own["their_id"], height=200)
    end = own["end"] if own["type"] != "BND" else own["start"]
    region = Region(stages.contigs.index[own["contig"]], int(own["start"]), int(end))
    return reason, locus_chart(stages, region, comparison.sample)
