"""Progress of long work, and messages."""

from mbsv.plots.style import escape
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.notices import warnings_of
from mbsv.ui.session import Session
from mbsv.ui.view import View
from mbsv.ui.worker import BackgroundJob

PATIENCE_SECONDS = 1.5
"""Tuning that takes less gets no banner, which would only make the page jump."""


class Banner(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.pane = Markup(self._clicked, visible=False, css_classes=["notices"])
        self._warnings: list[str] = []
        self._shown: list[str] = []
        self._dismissed: set[str] = set()

    def draw(self) -> None:
        session, parts = self.session, []
        if job := session.loader.job:
            parts.append(_progress(job, "Opening", "cancel"))
        elif (job := session.tuner.job) and job.seconds > PATIENCE_SECONDS:
            parts.append(_progress(job, "Updating", "revert"))
        if self.changed("data", session.opened):
            self._dismissed = set()
        if self.changed("warnings", session.analysis):
            self._warnings = warnings_of(session.analysis) if session.analysis else []
        problem = session.curation.problem if session.curation else ""
        self._shown = [
            each for each in (problem, *self._warnings) if each and each not in self._dismissed
        ]
        if self._shown:
            parts.append(_warnings_html(self._shown))
        if session.message:
            parts.append(
                f'<div class="banner bad" role="alert"><span>{escape(session.message)}</span>'
                f"{html.link('Dismiss', 'dismiss')}</div>"
            )
        if self.changed("notices", notices := "".join(parts)):
            self.pane.param.update(html=notices, visible=bool(notices))

    def _clicked(self, key: str) -> None:
        if key == "noted":
            self._dismissed.update(self._shown)
            return
        if key == "cancel":
            self.session.loader.stop()
        elif key == "revert":
            self.session.stop_tuning()
        self.session.message = ""


def _warnings_html(warnings: list[str]) -> str:
    first, *others = map(escape, warnings)
    text = f"<span>{first}</span>"
    if others:
        items = "".join(f"<li>{each}</li>" for each in others)
        summary = f"<summary>{first} <b>And {len(others):,} more.</b></summary>"
        text = f"<details>{summary}<ul>{items}</ul></details>"
    return f'<div class="banner notice" role="note">{text}{html.link("Hide", "noted")}</div>'


def _progress(job: BackgroundJob, activity: str, key: str) -> str:
    label, done, total = job.progress
    share = f'value="{done}" max="{total}"' if total else ""
    first = " The first run compiles its kernels, which takes about a minute." * job.is_compiling
    return (
        f'<div class="banner" role="status">{escape(label or activity)}…{first}'
        f"<progress {share}></progress>{html.link('Cancel', key)}</div>"
    )
