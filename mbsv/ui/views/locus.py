"""One call: its reads, their trapezoids, their clusters, and its support."""

from mbsv.explain.wording import chance, counted
from mbsv.plots.diagram import diagram_chart
from mbsv.plots.focus import Focus
from mbsv.plots.plane import plane_chart, support_chart
from mbsv.plots.reads import MAX_READS, reads_chart
from mbsv.tables import NONE
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, column, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import CAPTIONS
from mbsv.ui.view import View
from mbsv.ui.views.further import FurtherPlots

_EVIDENCE = "Evidence"


class LocusView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        names = ("reads", "plane", "diagram", "support")
        self._charts = {name: LiveChart(name, session.select_read) for name in names}
        self._reads_title = Markup(css_classes=["reads-title"])
        self._further = FurtherPlots(session)
        self._wanted = self._shown = _EVIDENCE
        self._tabs = Markup(self._choose)
        lower = (
            card(heading(*CAPTIONS[name]), self._charts[name].pane, grow=share, gap="0")
            for name, share in (("plane", 1.25), ("diagram", 1.1), ("support", 0.9))
        )
        self._evidence = column(
            card(self._reads_title, self._charts["reads"].pane, grow=1.15, gap="0"),
            row(*lower, grow=1),
            grow=1,
        )
        self.pane = column(self._tabs, self._evidence, self._further.pane, grow=1)

    def draw(self) -> None:
        focus, read = self.session.focus, self.session.read
        if self.changed("tabs", focus, self._wanted):
            self._draw_tabs(focus is not None)
        if focus is None:
            return
        if self._shown != _EVIDENCE:
            self._further.title = self._shown
            self._further.draw()
            return
        if self.changed("support", focus):
            self._charts["support"].show(support_chart(focus))
        if self.changed("reads", focus, read):
            self._reads_title.html = _reads_title(focus, read)
            self._charts["reads"].show(
                reads_chart(focus.stages, focus.signatures, focus.regions, read)
            )
            self._charts["plane"].show(plane_chart(focus, read))
            self._charts["diagram"].show(diagram_chart(focus, read))

    def _choose(self, title: str) -> None:
        self._wanted = title

    def _draw_tabs(self, has_call: bool) -> None:
        """A tab that this call lacks stays in its place, so that nothing moves between calls."""
        tabs = {_EVIDENCE: True} | self._further.titles()
        self._shown = self._wanted if tabs.get(self._wanted) else _EVIDENCE
        buttons = (html.toggle(tab, tab, tab == self._shown, has) for tab, has in tabs.items())
        self._tabs.html = f'<div class="tabs">{"".join(buttons)}</div>'
        self._tabs.visible = len(tabs) > 1
        self._evidence.visible = has_call and self._shown == _EVIDENCE
        self._further.pane.visible = has_call and self._shown != _EVIDENCE


def _reads_title(focus: Focus, read: int) -> str:
    evidence = focus.stages.evidence
    if read == NONE:
        count = len(set(evidence.signatures.multi_read[focus.signatures].tolist()))
        sample = f" An even sample of at most {MAX_READS} is drawn." * (count > MAX_READS)
        hint = f"{CAPTIONS['reads'][1]} Click one to light it everywhere.{sample}"
        return html.title(counted(count, "discordant read"), hint)
    first, end = evidence.mapping_offsets[read : read + 2]
    chances = sorted(focus.stages.posterior.mapping_probability[first:end], reverse=True)
    listed = ", ".join(map(chance, chances[:5])) + ", …" * (len(chances) > 5)
    hint = f"{counted(len(chances), 'mapping')}, of probability {listed}"
    return html.title(evidence.multi_reads.name.text(read), hint)
