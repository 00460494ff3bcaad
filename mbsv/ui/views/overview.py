"""The whole call set."""

from mbsv.analysis import Analysis
from mbsv.plots.chart import Chart
from mbsv.plots.overview import genome_chart, genome_strip, probability_chart, size_chart, with_ring
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, column, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import CAPTIONS
from mbsv.ui.view import View
from mbsv.ui.views.table import CallTable


class OverviewView(View):
    def __init__(self, session: Session, table: CallTable) -> None:
        super().__init__(session)
        self._table, self._title = table, Markup(styles={"min-width": "0"})
        self._marks: Chart | None = None
        self._single: Analysis | None = None
        names = ("genome", "sizes", "probabilities")
        self._charts = {name: LiveChart(session, name, session.select) for name in names}
        genome, *histograms = (chart.pane for chart in self._charts.values())
        self.pane = column(
            row(card(self._title, genome, grow=2.7, gap="0"), card(*histograms, grow=1), grow=1.15),
            table.pane,
            grow=1,
        )

    def draw(self) -> None:
        session, stages = self.session, self.analysis.stages
        self._table.draw()
        calls, names = self.listing.shown, stages.contigs.names
        # A cohort's copy number is that of one sample, whose tables may be on their way.
        self._single = session.single or (
            None if self.changed("data", session.opened) else self._single
        )
        if self.changed("marks", calls, single := self._single):
            segments = single.segments if single else None
            self._marks = genome_chart(calls, genome_strip(stages), names, segments)
            title, hint = CAPTIONS["genome"]
            if single and segments is not None and len(segments):
                hint += f" Below is the copy number of {single.stages.samples[0] or 'the sample'}."
            self._title.html = html.title(title, hint)
        if self._marks and self.changed("charts", self._marks, session.call):
            self._charts["genome"].show(with_ring(self._marks, calls, session.call, names))
            self._charts["sizes"].show(size_chart(calls, session.call))
            self._charts["probabilities"].show(probability_chart(calls, session.call))
