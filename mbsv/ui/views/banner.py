"""Progress of long work, and messages."""

from mbsv.plots.style import escape
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.session import Session
from mbsv.ui.view import View
from mbsv.ui.worker import BackgroundJob

PATIENCE_SECONDS = 1.5
"""Tuning that takes less gets no banner, which would only make the page jump."""


class Banner(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.pane = Markup(self._clicked, visible=False, css_classes=["notices"])

    def draw(self) -> None:
        session, parts = self.session, []
        if job := session.loader.job:
            parts.append(_progress(job, "Opening", "cancel"))
        elif (job := session.tuner.job) and job.seconds > PATIENCE_SECONDS:
            parts.append(_progress(job, "Updating", "revert"))
        if session.message:
            parts.append(
                f'<div class="banner bad" role="alert"><span>{escape(session.message)}</span>'
                f"{html.link('Dismiss', 'dismiss')}</div>"
            )
        if self.changed("notices", notices := "".join(parts)):
            self.pane.param.update(html=notices, visible=bool(notices))

    def _clicked(self, key: str) -> None:
        if key == "cancel":
            self.session.loader.stop()
        elif key == "revert":
            self.session.stop_tuning()
        self.session.message = ""


def _progress(job: BackgroundJob, activity: str, key: str) -> str:
    label, done, total = job.progress
    share = f'value="{done}" max="{total}"' if total else ""
    return (
        f'<div class="banner" role="status">{escape(label or activity)}…'
        f"<progress {share}></progress>{html.link('Cancel', key)}</div>"
    )
