"""Precision, recall and calibration against a truth VCF."""

from pathlib import Path
from typing import Any

from mbsv.analysis import demo_folder
from mbsv.errors import InputError
from mbsv.study.evaluation import Evaluation
from mbsv.study.scoring import evaluate
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.layout import card, column, heading, row
from mbsv.ui.live import fitted_pane, with_downloads
from mbsv.ui.session import Session
from mbsv.ui.subject import Subject, files_of
from mbsv.ui.view import View

_INVITATION = "Give a VCF of the sample's true variants for precision, recall and calibration."


class TruthView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker = session.worker(self._show_text)
        self._form = Markup(lambda message: session.show(truth=message["value"].strip()))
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
        summary = column(heading("Against the truth"), self._form, self._figures, grow=1)
        self.pane = card(row(summary, self._curves, grow=1, gap="16px"), grow=1)

    def draw(self) -> None:
        analysis, typed = self.analysis, self.session.places.get("truth", "")
        if self.changed("form", typed):
            self._form.html = html.form("truth", "Truth VCF on the server", typed, "Score")
        if not self.changed("scores", analysis, typed):
            return
        self._worker.stop()
        try:
            truth = self.session.file("truth") or _of_a_demo(analysis)
        except InputError as error:
            self._show_text(str(error))
            return
        if truth is None:
            self._show_text(_INVITATION)
        else:
            self._worker.start(lambda _: _scored(analysis, truth), self._show)

    def _show(self, result: tuple[str, list[Any]]) -> None:
        self._figures.html, plots = result
        for pane, plot in zip(self._plots, plots, strict=True):
            pane.object = with_downloads(plot, pane.css_classes[0], self.session)
        self._make_room(True)

    def _show_text(self, text: str) -> None:
        self._figures.html = html.paragraph(text, "faint")
        self._make_room(False)

    def _make_room(self, has_curves: bool) -> None:
        self._curves.visible = has_curves
        self.pane.styles = self.pane.styles | {"flex": "1 1 0" if has_curves else "0 0 112px"}


def _of_a_demo(subject: Subject) -> Path | None:
    folder = Path(files_of(subject)[0]).resolve().parent
    return folder / "truth.vcf" if folder.is_relative_to(demo_folder().resolve()) else None


def _scored(analysis: Subject, truth: Path) -> tuple[str, list[Any]]:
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
