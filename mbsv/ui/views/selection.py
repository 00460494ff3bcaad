"""The selected call, its reason, and the analyst's verdict, above every view of a call."""

from collections.abc import Callable
from typing import Any

import panel as pn

from mbsv.explain import why
from mbsv.tables import ACCEPTED, REJECTED
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, column, control, row
from mbsv.ui.session import Session
from mbsv.ui.summary import headline_html
from mbsv.ui.view import View

_REASON_HEIGHT = 55
"""Three lines. If it varied with the sentence, each step would lay out every plot again."""
_STEPS = {"previous": -1, "next": 1}
_VERDICTS = {"accept": ACCEPTED, "reject": REJECTED}


class Selection(View):
    def __init__(self, session: Session, step: Callable[[int], None]) -> None:
        super().__init__(session)
        self._step = step
        self._call: str | None = None
        """The one on the screen, which a comment is about even if another was just selected."""
        self._judge = Markup(height=18, css_classes=["judge"])
        self._headline = Markup(height=28, styles={"min-width": "0"})
        self._reason = Markup(height=_REASON_HEIGHT, styles={"overflow": "auto"})
        self._actions = Markup(self.act, height=28)
        self._comment = control(
            pn.widgets.TextInput, placeholder="Comment", sizing_mode="stretch_width"
        )
        self._comment.param.watch(self._commented, "value")
        self._is_filling = False
        self.pane = card(
            row(
                column(self._headline, self._reason, flex="1 1 0", gap="0"),
                column(self._actions, self._comment, self._judge, flex="0 0 204px", gap="3px"),
            )
        )
        self.pane.param.update(visible=False, css_classes=["selection"])

    def act(self, action: str) -> None:
        """For a button or a key. The same verdict a second time takes it back."""
        if action in _STEPS:
            self._step(_STEPS[action])
        elif action in _VERDICTS and self.pane.visible and (call := self.session.call):
            verdict, before = _VERDICTS[action], self.session.verdict_of(call).verdict
            self.session.judge(call, verdict="" if before == verdict else verdict)

    def draw(self) -> None:
        session = self.session
        if self.changed("call", session.analysis, session.call, session.focus, self.listing.stable):
            self._call = session.call
            self._headline.html, self._reason.html = self._texts()
        own = session.verdict_of(session.call or "")
        if self.changed("verdict", session.opened, *own[:-1]):
            self._is_filling = True
            self._comment.value, self._is_filling = own.comment, False
            self._actions.html = _actions_html(own.verdict)
            self._judge.html = html.title(
                "", f"{own.by}, {own.at[:16].replace('T', ' ')} UTC" * bool(own.at)
            )

    def _texts(self) -> tuple[str, str]:
        session, call, stable = self.session, self.session.call, self.listing.stable
        if call is None:
            hint = "Why not? tells what the reads show at any locus."
            title = "No call is listed" if len(self.listing.every) else "No calls"
            return html.headline(title), html.paragraph(hint)
        if session.row is None:
            return html.headline(call), html.paragraph("It is not reported under these parameters.")
        chips = []
        if stable is not None and call in stable.index:
            chips.append(html.chip("stable") if stable[call] else html.chip("sensitive", "bad"))
        focus = session.focus
        reason = why(self.analysis, call, sample=focus.name or None) if focus else "…"
        return headline_html(self.analysis, call, *chips), html.paragraph(reason)

    def _commented(self, event: Any) -> None:
        if self._call and not self._is_filling:
            self.session.judge(self._call, comment=event.new)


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
