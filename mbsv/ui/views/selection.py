"""The selected call, its reason, and the analyst's verdict, above every view of a call."""

from collections.abc import Callable
from typing import Any

import panel as pn

from mbsv.explain import why
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, control, row
from mbsv.ui.session import ACCEPTED, REJECTED, Session
from mbsv.ui.summary import headline_html
from mbsv.ui.view import View

_REASON_HEIGHT = 37
"""Two lines. If it varied with the sentence, each step would lay out every plot again."""
_STEPS = {"previous": -1, "next": 1}
_VERDICTS = {"accept": ACCEPTED, "reject": REJECTED}


class Selection(View):
    def __init__(self, session: Session, step: Callable[[int], None]) -> None:
        super().__init__(session)
        self._step = step
        self._call: str | None = None
        """The one on the screen, which a comment is about even if another was just selected."""
        self._headline = Markup(height=28, styles={"min-width": "0"})
        self._reason = Markup(height=_REASON_HEIGHT, styles={"overflow": "auto"})
        self._actions = Markup(self.act, sizing_mode="fixed", width=232, height=28)
        self._comment = control(pn.widgets.TextInput, placeholder="Comment", width=120)
        self._comment.param.watch(self._commented, "value")
        line = row(self._headline, self._actions, self._comment, gap="4px")
        self.pane = card(line, self._reason, gap="2px")
        self.pane.param.update(visible=False, css_classes=["selection"])

    def act(self, action: str) -> None:
        """For a button or a key. The same verdict a second time takes it back."""
        if action in _STEPS:
            self._step(_STEPS[action])
        elif self.pane.visible and (call := self.session.call):
            verdict, (before, comment) = _VERDICTS[action], self.session.verdict_of(call)
            self.session.judge(call, "" if before == verdict else verdict, comment)

    def draw(self) -> None:
        session = self.session
        if self.changed("call", session.analysis, session.call, session.stable):
            self._call = session.call
            self._headline.html, self._reason.html = self._texts()
        if self.changed("verdict", session.call, session.verdicts):
            verdict, self._comment.value = session.verdict_of(session.call)
            self._actions.html = _actions_html(verdict)

    def _texts(self) -> tuple[str, str]:
        session, call = self.session, self.session.call
        if call is None or session.analysis is None:
            hint = "Why not? tells what the reads show at any locus."
            return html.headline("No calls"), html.paragraph(hint)
        if session.focus is None:
            hint = "These parameters leave it too unlikely to report."
            return html.headline(call), html.paragraph(hint)
        chips = []
        if session.stable is not None and call in session.stable.index:
            is_stable = session.stable[call]
            chips.append(html.chip("stable") if is_stable else html.chip("sensitive", "bad"))
        return headline_html(self.analysis, call, *chips), html.paragraph(why(self.analysis, call))

    def _commented(self, event: Any) -> None:
        if self._call:
            self.session.judge(self._call, self.session.verdict_of(self._call)[0], event.new)


def _actions_html(verdict: str) -> str:
    steps = (
        f'<button data-key="{action}" aria-label="{action.title()}" title="{action.title()} call">'
        f"{arrow}</button>"
        for action, arrow in zip(_STEPS, "↑↓", strict=True)
    )
    verdicts = (
        html.toggle((given if given == verdict else action).title(), action, given == verdict)
        for action, given in _VERDICTS.items()
    )
    return f'<div class="actions">{"".join((*steps, *verdicts))}</div>'
