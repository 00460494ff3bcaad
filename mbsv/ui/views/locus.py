"""One call: its reads, their trapezoids, their clusters, and its support."""

from typing import Any

from mbsv.cohort import Cohort
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, column, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import CAPTIONS, sample_menu
from mbsv.ui.view import View
from mbsv.ui.views.further import FurtherPlots
from mbsv.ui.views.reads import ReadsCard

_EVIDENCE, _READS = "Evidence", "Reads"
_HEIGHTS = {_EVIDENCE: 250, _READS: 480}


class LocusView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        shares = {"plane": 1.25, "diagram": 1.1, "support": 0.9}
        self._charts = {name: LiveChart(session, name, session.select_read) for name in shares}
        self._reads = ReadsCard(session, "reads", grow=1.45)
        self._further = FurtherPlots(session)
        self._shown = _EVIDENCE
        self._tabs = Markup(self._choose)
        lower = (
            card(heading(*CAPTIONS[name]), self._charts[name].pane, grow=share, gap="0")
            for name, share in shares.items()
        )
        self._lower = row(*lower, grow=1)
        self.pane = column(self._tabs, self._reads.pane, self._lower, self._further.pane, grow=1)

    def draw(self) -> None:
        session = self.session
        focus, read = session.focus, session.read
        if focus is None and session.row is not None:
            return  # Its sample is on its way.
        if self.changed("tabs", focus, session.places.get("tab")):
            self._draw_tabs(focus is not None)
        if focus is None:
            return
        if self._shown not in _HEIGHTS:
            self._further.title = self._shown
            self._further.draw()
            return
        is_cohort = isinstance(self.analysis, Cohort)
        samples = [session.sample] if is_cohort else list(range(len(focus.stages.samples)))
        self._reads.show(samples, _HEIGHTS[self._shown])
        if self._shown == _EVIDENCE and self.changed("support", focus):
            self._charts["support"].show(support_chart(focus))
        if self._shown == _EVIDENCE and self.changed("reads", focus, read):
            self._charts["plane"].show(plane_chart(focus, read))
            self._charts["diagram"].show(diagram_chart(focus, read))

    def _choose(self, message: Any) -> None:
        if isinstance(message, str):
            self.session.show(tab=message)
        else:
            self.session.show(of=message["value"])

    def _draw_tabs(self, has_call: bool) -> None:
        """A tab that this call lacks stays in its place, so that nothing moves between calls."""
        tabs = dict.fromkeys(_HEIGHTS, True) | self._further.titles()
        wanted = self.session.places.get("tab", _EVIDENCE)
        self._shown = wanted if tabs.get(wanted) else _EVIDENCE
        buttons = (html.toggle(tab, tab, tab == self._shown, has) for tab, has in tabs.items())
        menu = sample_menu(self.analysis, self.session.places.get("of", ""), "Clearest sample")
        self._tabs.html = f'<div class="tabs">{"".join(buttons)}{menu}</div>'
        self._reads.pane.visible = has_call and self._shown in _HEIGHTS
        self._lower.visible = has_call and self._shown == _EVIDENCE
        self._further.pane.visible = has_call and self._shown not in _HEIGHTS
