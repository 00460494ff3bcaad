"""Precision, recall and calibration against a truth VCF."""

from pathlib import Path
from typing import Any

import panel as pn

from mbsv.analysis import Analysis
from mbsv.errors import InputError
from mbsv.study.evaluation import Evaluation
from mbsv.study.scoring import evaluate
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import button, card, column, control, heading, row
from mbsv.ui.live import fitted_pane
from mbsv.ui.session import Session
from mbsv.ui.view import View

_INVITATION = "Give a VCF of the sample's true variants for precision, recall and calibration."


class TruthView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker = session.worker(self._show_text)
        self._path = control(
            pn.widgets.TextInput, placeholder="Truth VCF on the server", sizing_mode="stretch_width"
        )
        self._figures = Markup(css_classes=["accuracy"])
        self._plots = [fitted_pane("precision-recall"), fitted_pane("calibration")]
        titles = (("Precision and recall", "As the threshold falls."), ("Calibration", ""))
        self._curves = row(
            *(
                column(heading(*title), plot, grow=1, gap="0")
                for title, plot in zip(titles, self._plots, strict=True)
            ),
            grow=2.3,
        )
        choice = row(self._path, button("Score", self._choose), gap="6px")
        summary = column(heading("Against the truth"), choice, self._figures, grow=1)
        self.pane = card(row(summary, self._curves, grow=1, gap="16px"), grow=1)

    def draw(self) -> None:
        analysis, truth = self.session.analysis, self.session.truth
        if analysis is None or not self.changed("scores", analysis, truth):
            return
        if truth is None:
            self._worker.stop()
            self._show_text(_INVITATION)
        else:
            self._worker.start(lambda _: _scored(analysis, truth), self._show)

    def _choose(self) -> None:
        try:
            self.session.truth = self.session.root.file(self._path.value or "")
        except InputError as error:
            self.session.fail(str(error))

    def _show(self, result: tuple[str, list[Any]]) -> None:
        self._figures.html, plots = result
        for pane, plot in zip(self._plots, plots, strict=True):
            pane.object = plot
        self._make_room(True)

    def _show_text(self, text: str) -> None:
        self._figures.html = html.paragraph(text, "faint")
        self._make_room(False)

    def _make_room(self, has_curves: bool) -> None:
        self._curves.visible = has_curves
        self.pane.styles = self.pane.styles | {"flex": "1 1 0" if has_curves else "0 0 112px"}


def _scored(analysis: Analysis, truth: Path) -> tuple[str, list[Any]]:
    # HoloViews is imported here, in the background, so that the first paint does not wait for it.
    from mbsv.plots.curves import calibration_plot, precision_recall_plot
    from mbsv.plots.frame import filling_figure

    scores = evaluate(analysis, truth)
    plots = (precision_recall_plot(scores.curve), calibration_plot(scores.calibration))
    return _scores_html(scores, truth), [filling_figure(plot) for plot in plots]


def _scores_html(scores: Evaluation, truth: Path) -> str:
    shares = {"precision": scores.precision, "recall": scores.recall, "F1": scores.f1}
    counts = (
        f"Against {truth.name}: {scores.true_positives:,} found, "
        f"{scores.false_negatives:,} missed and {scores.false_positives:,} false."
    )
    figures = html.figures({name: f"{share:.3f}" for name, share in shares.items()})
    return figures + html.paragraph(counts, "faint")
