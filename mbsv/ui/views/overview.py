"""The whole call set."""

from mbsv.plots.chart import Chart
from mbsv.plots.overview import genome_chart, genome_strip, probability_chart, size_chart, with_ring
from mbsv.ui.layout import card, column, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import CAPTIONS
from mbsv.ui.view import View
from mbsv.ui.views.table import CallTable


class OverviewView(View):
    def __init__(self, session: Session, table: CallTable) -> None:
        super().__init__(session)
        self._table = table
        self._marks: Chart | None = None
        names = ("genome", "sizes", "probabilities")
        self._charts = {name: LiveChart(name, session.select) for name in names}
        genome, *histograms = (chart.pane for chart in self._charts.values())
        self.pane = column(
            card(heading(*CAPTIONS["genome"]), genome, grow=1, gap="0"),
            row(table.pane, card(*histograms, grow=1), grow=1.25),
            grow=1,
        )

    def draw(self) -> None:
        session, stages = self.session, self.analysis.stages
        self._table.draw()
        calls, names = self._table.shown, stages.evidence.contigs.names
        if self.changed("marks", calls):
            self._marks = genome_chart(calls, genome_strip(stages), names)
        if self._marks and self.changed("charts", calls, session.call):
            self._charts["genome"].show(with_ring(self._marks, calls, session.call, names))
            self._charts["sizes"].show(size_chart(calls, session.call))
            self._charts["probabilities"].show(probability_chart(calls, session.call))
