"""The sidebar: the parameters, and what their last change did."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import panel as pn

from mbsv.analysis import Analysis
from mbsv.settings import MODELS, Settings
from mbsv.tumour import TumourStages
from mbsv.ui import html
from mbsv.ui.components import Dial, Markup
from mbsv.ui.layout import column, control
from mbsv.ui.session import Session, Turnover
from mbsv.ui.subject import Subject
from mbsv.ui.summary import platform_of
from mbsv.ui.view import View

_NAMES = ("k", "p_err", "p_seq", "lambda_d")
_OF_AN_EXPERIMENT = ("p_seq", "lambda_d")
_OF_A_TUMOUR = ("purity", "tumour_ploidy")
_MOST_DIALS = 4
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
        self._outcome = Markup(height=64, css_classes=["outcome"])
        # Below the dials, where its growing moves none of them.
        self._turnover = Markup(session.select, css_classes=["turnover"])
        self._model = control(
            pn.widgets.RadioButtonGroup, options=list(MODELS), sizing_mode="stretch_width"
        )
        self._model.param.watch(self._choose_model, "value")
        self._fitted: dict[str, float] = {}
        """The purity and the ploidy, as they were last estimated."""
        self._dials: dict[tuple[str, int], Dial] = {}
        self._groups = column(gap="8px")
        self.pane = column(
            self._outcome, self._groups, self._turnover, padding="10px 12px", gap="6px"
        )

    def draw(self) -> None:
        session, analysis = self.session, self.analysis
        is_updating = session.tuner.job is not None and session.tuner.job.seconds > _QUICK_SECONDS
        if self.changed("outcome", analysis, session.change, is_updating):
            self._outcome.html = _outcome_html(analysis, session.change, is_updating)
            self._turnover.html = _turnover_html(session.change)
        if not self.changed("dials", analysis, session.settings):
            return
        names = (*_OF_A_TUMOUR * isinstance(analysis.stages, TumourStages), *_NAMES)
        slots = [(name, number) for name in names for number in self._numbers(name)]
        if self.changed("slots", session.opened, repr(slots)):
            self._dials = {slot: self._dial(*slot) for slot in slots}
            has_paper = isinstance(analysis, Analysis) and not analysis.stages.inputs.is_somatic
            model = [_titled("model", self._model)] * has_paper
            self._groups.objects = [*map(self._group, names), *model]
        self._model.value = session.settings["model"]
        for slot, dial in self._dials.items():
            dial.reading = self._reading(*slot)

    def _numbers(self, name: str) -> list[int]:
        """One dial for all experiments where they share a value, and one for each otherwise."""
        if name in _OF_A_TUMOUR or len(self.analysis.stages.evidence.experiments) > _MOST_DIALS:
            return [_ALL]
        estimates = self.analysis.stages.estimates.columns[name]
        given = self.session.settings[name]
        differ = len(set(estimates)) > 1 or isinstance(given, Mapping)
        return list(range(len(estimates))) if differ or name in _OF_AN_EXPERIMENT else [_ALL]

    def _group(self, name: str) -> pn.Column:
        return _titled(name, *(dial for (own, _), dial in self._dials.items() if own == name))

    def _dial(self, name: str, number: int) -> Dial:
        stages, declared = self.analysis.stages, Settings.param[name]
        label, caption = name, "the tumour" if name in _OF_A_TUMOUR else "all experiments"
        if number != _ALL:
            experiment = stages.evidence.experiments[number]
            label = f"{name} of {experiment.label}"
            caption = f"{experiment.label} · {platform_of(experiment)}"
        low, high = declared.bounds
        if name == "k":
            high = max(10, round(stages.estimates.lambda_d.max()))
        elif name == "lambda_d":
            estimate = self._estimate(name, number)
            low, high = max(low, estimate / _LAMBDA_REACH), min(high, estimate * _LAMBDA_REACH)
        return Dial(
            partial(self._turn, name, number),
            label=label,
            caption=caption,
            span=[low, high],
            whole=name == "k",
            reading=self._reading(name, number),
        )

    def _estimate(self, name: str, number: int) -> float:
        if name in _OF_A_TUMOUR:
            stages = self.analysis.stages
            assert isinstance(stages, TumourStages)
            if self.analysis.settings.as_dict()[name] is None or name not in self._fitted:
                mixture = stages.composition.mixture
                self._fitted[name] = float(mixture.purity if name == "purity" else mixture.ploidy)
            return self._fitted[name]
        estimates = self.analysis.stages.estimates.columns[name]
        estimate: float = estimates[
            estimates.argsort()[len(estimates) // 2] if number == _ALL else number
        ].item()
        return estimate

    def _reading(self, name: str, number: int) -> dict[str, Any]:
        estimate = self._estimate(name, number)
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
    text = f"<h3>{name}</h3><small>{html.escape(Settings.param[name].doc)}</small>"
    return column(Markup(html=text, css_classes=["about"]), *controls, gap="2px")


def _outcome_html(analysis: Subject, change: Turnover | None, is_updating: bool) -> str:
    passes = analysis.stages.calls.passes
    counts = {"calls pass": f"{passes.sum():,}", "filtered": f"{(~passes).sum():,}"}
    if is_updating:
        detail = html.paragraph("Updating…", "faint")
    elif change is None:
        detail = html.paragraph("Move a parameter to change them.", "faint")
    elif change.gained or change.lost:
        detail = html.paragraph(
            f"Gained {len(change.gained):,} and lost {len(change.lost):,}: see below."
        )
    else:
        detail = html.paragraph("No call was gained or lost.", "faint")
    return html.figures(counts) + detail


def _turnover_html(change: Turnover | None) -> str:
    parts = (
        [_named("Gained", change.gained, "good"), _named("Lost", change.lost, "bad")]
        if change
        else []
    )
    return f'<section class="turnover">{"".join(parts)}</section>'


def _named(verb: str, calls: list[str], tone: str) -> str:
    links = "".join(html.link(call, call) for call in calls[:_MAX_NAMED])
    more = "…" * (len(calls) > _MAX_NAMED)
    return f'<p><b class="{tone}">{verb} {len(calls):,}</b></p><div>{links}{more}</div>' * bool(
        calls
    )
