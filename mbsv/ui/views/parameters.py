"""The sidebar: the parameters, and what their last change did."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import panel as pn

from mbsv.analysis import Analysis
from mbsv.plots.style import escape
from mbsv.settings import MODELS, Settings
from mbsv.ui import html
from mbsv.ui.components import Dial, Markup
from mbsv.ui.layout import column, control
from mbsv.ui.session import Session, Turnover
from mbsv.ui.summary import platform_of
from mbsv.ui.view import View

_NAMES = ("k", "p_err", "p_seq", "lambda_d")
_OF_AN_EXPERIMENT = ("p_seq", "lambda_d")
_ALL = -1
"""In place of an experiment's number, for a dial that sets them all."""
_LAMBDA_REACH = 10
"""The slider runs this many times below and above the estimate."""
_MAX_NAMED = 200
_QUICK_SECONDS = 0.15
"""To announce a quicker update would only make the text flicker."""


class Parameters(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._outcome = Markup(
            session.select, height=96, styles={"overflow": "auto"}, css_classes=["outcome"]
        )
        self._model = control(
            pn.widgets.RadioButtonGroup, options=list(MODELS), sizing_mode="stretch_width"
        )
        self._model.param.watch(self._choose_model, "value")
        self._dials: dict[tuple[str, int], Dial] = {}
        self._groups = column(gap="10px")
        self.pane = column(self._outcome, self._groups, padding="10px 12px", gap="6px")

    def draw(self) -> None:
        session, analysis = self.session, self.analysis
        is_updating = session.tuner.job is not None and session.tuner.job.seconds > _QUICK_SECONDS
        if self.changed("outcome", analysis, session.change, is_updating):
            self._outcome.html = _outcome_html(analysis, session.change, is_updating)
        if not self.changed("dials", analysis, session.settings):
            return
        slots = [(name, number) for name in _NAMES for number in self._numbers(name)]
        if self.changed("slots", session.opened, repr(slots)):
            self._dials = {slot: self._dial(*slot) for slot in slots}
            self._groups.objects = [*map(self._group, _NAMES), _titled("model", self._model)]
        self._model.value = session.settings["model"]
        for slot, dial in self._dials.items():
            dial.reading = self._reading(*slot)

    def _numbers(self, name: str) -> list[int]:
        """One dial for all experiments where they share a value, and one for each otherwise."""
        estimates = self.analysis.stages.estimates.columns[name]
        given = self.session.settings[name]
        differ = len(set(estimates)) > 1 or isinstance(given, Mapping)
        return list(range(len(estimates))) if differ or name in _OF_AN_EXPERIMENT else [_ALL]

    def _group(self, name: str) -> pn.Column:
        return _titled(name, *(dial for (own, _), dial in self._dials.items() if own == name))

    def _dial(self, name: str, number: int) -> Dial:
        stages, declared = self.analysis.stages, Settings.param[name]
        label, caption = name, "all experiments"
        if number != _ALL:
            experiment = stages.evidence.experiments[number]
            label = f"{name} of {experiment.label}"
            caption = f"{experiment.label} · {platform_of(experiment)}"
        low, high = declared.bounds
        if name == "k":
            high = max(10, round(stages.estimates.lambda_d.max()))
        elif name == "lambda_d":
            estimate = float(stages.estimates.lambda_d[number])
            low, high = max(low, estimate / _LAMBDA_REACH), min(high, estimate * _LAMBDA_REACH)
        return Dial(
            partial(self._turn, name, number),
            label=label,
            caption=caption,
            span=[low, high],
            whole=declared.whole,
            reading=self._reading(name, number),
        )

    def _reading(self, name: str, number: int) -> dict[str, Any]:
        estimate = self.analysis.stages.estimates.columns[name][number].item()
        given = self.session.settings[name]
        if isinstance(given, Mapping):
            given = given.get(self.analysis.stages.evidence.experiments[number].label)
        value = estimate if given is None else given
        return {"value": value, "estimate": estimate, "is_set": given is not None}

    def _turn(self, name: str, number: int, message: dict[str, Any]) -> None:
        value, given = message["value"], self.session.settings[name]
        labels = [each.label for each in self.analysis.stages.evidence.experiments]
        if number != _ALL and len(labels) > 1:
            by_label = given if isinstance(given, Mapping) else dict.fromkeys(labels, given)
            by_label = {**by_label, labels[number]: value}
            value = {label: each for label, each in by_label.items() if each is not None} or None
        self.session.tune({name: value}, continues=message["continues"])

    def _choose_model(self, event: Any) -> None:
        if event.new != self.session.settings["model"]:
            self.session.tune({"model": event.new})


def _titled(name: str, *controls: Any) -> pn.Column:
    text = f"<h3>{name}</h3><small>{escape(Settings.param[name].doc)}</small>"
    return column(Markup(html=text), *controls, gap="3px")


def _outcome_html(analysis: Analysis, change: Turnover | None, is_updating: bool) -> str:
    passes = analysis.stages.calls.passes
    counts = {"calls pass": f"{passes.sum():,}", "filtered": f"{(~passes).sum():,}"}
    if is_updating:
        detail = html.paragraph("Updating…", "faint")
    elif change is None:
        detail = html.paragraph("Move a parameter to see which calls are gained and lost.", "faint")
    elif change.gained or change.lost:
        detail = _named("Gained", change.gained, "good") + _named("Lost", change.lost, "bad")
    else:
        detail = html.paragraph("No call was gained or lost.", "faint")
    return html.figures(counts) + detail


def _named(verb: str, calls: list[str], tone: str) -> str:
    links = ", ".join(html.link(call, call) for call in calls[:_MAX_NAMED])
    more = ", …" * (len(calls) > _MAX_NAMED)
    return f'<p><b class="{tone}">{verb} {len(calls):,}</b> {links}{more}</p>' * bool(calls)
