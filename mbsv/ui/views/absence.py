"""Why there is no call at a locus."""

import panel as pn

from mbsv.analysis import Analysis
from mbsv.explain.absence import Finding, parse_locus, signatures_at, why_not
from mbsv.io.regions import format_region
from mbsv.plots.chart import Chart
from mbsv.plots.reads import reads_chart
from mbsv.plots.style import escape
from mbsv.tables import PASS_PROBABILITY, Region
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import button, card, column, control, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.summary import CAPTIONS
from mbsv.ui.view import View

_MAX_LINKS = 20
_MAX_EXAMPLES = 20
"""Doubtful calls tried as the first locus. One may lie beside a call that passes."""


class WhyNotView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker = session.worker(self._refuse)
        self._locus = control(pn.widgets.TextInput, placeholder="chr1:10,000-12,000", width=300)
        self._steps = Markup(session.show_locus, css_classes=["finding"])
        self._chart = LiveChart("locus-reads")
        self._reads = card(heading(*CAPTIONS["reads"]), self._chart.pane, grow=1, gap="0")
        hint = "Type a region or a position where you expected a variant."
        self.pane = column(
            card(
                heading("Why is there no call here?", hint),
                row(self._locus, button("Explain", self._ask, primary=True)),
                self._steps,
                gap="8px",
            ),
            self._reads,
            grow=1,
        )

    def draw(self) -> None:
        if self.changed("data", self.session.opened):
            self._locus.value = _example(self.analysis)
        if self.changed("finding", self.analysis, self._locus.value):
            self._ask()

    def _ask(self) -> None:
        analysis, locus = self.analysis, self._locus.value or ""
        self._worker.start(lambda _: _explained(analysis, locus), self._show)

    def _show(self, result: tuple[Finding, Chart]) -> None:
        finding, chart = result
        self._steps.html = _finding_html(finding)
        self._chart.show(chart)
        self._reads.visible = True

    def _refuse(self, message: str) -> None:
        self._steps.html = html.paragraph(message, "bad")
        self._reads.visible = False


def _explained(analysis: Analysis, locus: str) -> tuple[Finding, Chart]:
    stages = analysis.stages
    region = parse_locus(locus, stages.evidence.contigs)
    return why_not(analysis, locus), reads_chart(stages, signatures_at(stages, region), [region])


def _example(analysis: Analysis) -> str:
    """A first thing to ask about: the nearest miss, or else the start of the genome."""
    calls, contigs = analysis.calls, analysis.stages.evidence.contigs
    missed = calls[calls["probability"] < PASS_PROBABILITY].nlargest(_MAX_EXAMPLES, "probability")
    loci = (f"{call.contig}:{call.start:,}" for call in missed.itertuples())
    uncalled = (locus for locus in loci if not why_not(analysis, locus).steps[-1].passed)
    return next(uncalled, format_region(Region(0, 0, min(1_000, contigs.lengths[0])), contigs))


def _finding_html(finding: Finding) -> str:
    last = finding.steps[-1]
    outcome = "is called" if last.passed else f"stops at the step “{last.name}”"
    rows = "".join(
        f'<tr><td class="step {"good" if step.passed else "bad"}">{"✓" if step.passed else "✗"} '
        f"{escape(step.name)}</td><td>{escape(step.detail)}</td></tr>"
        for step in finding.steps
    )
    links = ", ".join(html.link(call, call) for call in finding.calls[:_MAX_LINKS])
    calls = f"<p>Calls here, doubtful ones included: {links}</p>" * bool(links)
    return f"<h2>{escape(finding.locus)} {escape(outcome)}</h2><table>{rows}</table>{calls}"
