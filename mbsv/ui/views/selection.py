"""The selected call, its reason, and the analyst's verdict, above every view of a call."""

from collections.abc import Callable
from typing import Any

import panel as pn

from mbsv.plots.style import escape
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import button, card, column, control, row
from mbsv.ui.session import ACCEPTED, REJECTED, Session
from mbsv.ui.summary import call_html
from mbsv.ui.view import View


class Selection(View):
    def __init__(self, session: Session, step: Callable[[int], None]) -> None:
        super().__init__(session)
        self._call: str | None = None
        """The one on the screen, which a comment is about even if another was just selected."""
        self._text = Markup(css_classes=["selection"], styles={"min-width": "0"})
        self._comment = control(
            pn.widgets.TextInput, placeholder="Comment", sizing_mode="stretch_width"
        )
        self._comment.param.watch(self._commented, "value")
        buttons = row(
            button("Previous", lambda: step(-1)),
            button("Next", lambda: step(1)),
            button("Accept", lambda: self.toggle(ACCEPTED)),
            button("Reject", lambda: self.toggle(REJECTED)),
            gap="4px",
        )
        controls = column(buttons, self._comment, gap="4px", flex="0 0 auto", width="auto")
        self.pane = card(row(self._text, controls, gap="16px"))
        self.pane.visible = False

    def toggle(self, verdict: str) -> None:
        if call := self.session.call:
            before, comment = self.session.verdict_of(call)
            self.session.judge(call, "" if before == verdict else verdict, comment)

    def draw(self) -> None:
        session = self.session
        if self.changed("call", session.analysis, session.call, session.verdicts, session.stable):
            self._call = session.call
            self._comment.value = session.verdict_of(session.call)[1]
            self._text.html = self._html()

    def _html(self) -> str:
        session, call = self.session, self.session.call
        if call is None or session.analysis is None:
            return html.paragraph("There are no calls. Why not? tells what the reads show.", "lead")
        if session.focus is None:
            hint = "These parameters leave it too unlikely to report."
            return f"<h2>{escape(call)}</h2>{html.paragraph(hint)}"
        chips = []
        if session.stable is not None and call in session.stable.index:
            is_stable = session.stable[call]
            chips.append(html.chip("stable") if is_stable else html.chip("sensitive", "bad"))
        if verdict := session.verdict_of(call)[0]:
            chips.append(html.chip(verdict, "good" if verdict == ACCEPTED else "bad"))
        return call_html(session.analysis, call, *chips)

    def _commented(self, event: Any) -> None:
        if self._call:
            self.session.judge(self._call, self.session.verdict_of(self._call)[0], event.new)
