"""Why there is no call at a locus."""

from typing import Any

from mbsv.explain.absence import INSIDE, Finding, parse_locus, why_not
from mbsv.io.regions import format_region
from mbsv.plots.chart import Chart
from mbsv.plots.reads import locus_chart
from mbsv.plots.style import escape
from mbsv.tables import PASS_PROBABILITY, Region
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, column, heading
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.subject import Subject
from mbsv.ui.summary import sample_menu
from mbsv.ui.view import View

_MAX_LINKS = 20
_MAX_EXAMPLES = 20
"""Doubtful calls tried as the first locus. One may lie beside a call that passes."""


class WhyNotView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker = session.worker(self._refuse)
        self._form = Markup(self._receive)
        self._steps = Markup(session.show_locus, css_classes=["finding"])
        self._chart = LiveChart(session, "locus-reads")
        title = heading("Discordant reads", "Those that allow a breakpoint here, over the depth.")
        self._reads = card(title, self._chart.pane, grow=1, gap="0")
        hint = "Type a region or a position where you expected a variant."
        self.pane = column(
            card(heading("Why is there no call here?", hint), self._form, self._steps, gap="8px"),
            self._reads,
            grow=1,
        )

    def draw(self) -> None:
        subject, places = self.analysis, self.session.places
        locus, sample = places.get("locus", ""), places.get("of", "")
        sample = sample if sample in subject.stages.samples else ""
        if self.changed("finding", subject, locus, sample):
            self._worker.start(lambda _: _explained(subject, locus, sample or None), self._show)
        if self.changed("form", self.session.opened, locus, sample):
            menu = sample_menu(subject, sample, f"In {subject.stages.samples[0]}")
            self._form.html = html.form("locus", "chr1:10,000-12,000", locus, "Explain", menu)

    def _receive(self, message: dict[str, Any]) -> None:
        self.session.show(**{"locus" if message["name"] == "locus" else "of": message["value"]})

    def _show(self, result: tuple[Finding, Chart]) -> None:
        finding, chart = result
        self._steps.html = _finding_html(finding)
        self._chart.show(chart)
        self._reads.visible = True

    def _refuse(self, message: str) -> None:
        self._steps.html = html.paragraph(message, "bad")
        self._reads.visible = False


def _explained(subject: Subject, locus: str, sample: str | None) -> tuple[Finding, Chart]:
    stages, locus = subject.stages, locus or _example(subject)
    region, number = (
        parse_locus(locus, stages.contigs),
        stages.samples.index(sample) if sample else 0,
    )
    return why_not(subject, locus, sample=sample), locus_chart(stages, region, number)


def _example(subject: Subject) -> str:
    """A first thing to ask about: the nearest miss, or else the start of the genome."""
    calls, contigs = subject.calls, subject.stages.contigs
    missed = calls[calls["probability"] < PASS_PROBABILITY].nlargest(_MAX_EXAMPLES, "probability")
    loci = (f"{call.contig}:{call.start:,}" for call in missed.itertuples())
    uncalled = (locus for locus in loci if not why_not(subject, locus).steps[-1].passed)
    return next(uncalled, format_region(Region(0, 0, min(1_000, contigs.lengths[0])), contigs))


def _finding_html(finding: Finding) -> str:
    first, last = finding.steps[0], finding.steps[-1]
    outcome = "is called" if last.passed else f"stops at the step “{last.name}”"
    if first.name == INSIDE and not last.passed:
        outcome = f"lies inside {finding.calls[-1]}"
    rows = "".join(
        f'<tr><td class="step {"good" if step.passed else "bad"}">{"✓" if step.passed else "✗"} '
        f"{escape(step.name)}</td><td>{escape(step.detail)}</td></tr>"
        for step in finding.steps
    )
    links = ", ".join(html.link(call, call) for call in finding.calls[:_MAX_LINKS])
    calls = f"<p>Calls here, doubtful ones included: {links}</p>" * bool(links)
    return f"<h2>{escape(finding.locus)} {escape(outcome)}</h2><table>{rows}</table>{calls}"
