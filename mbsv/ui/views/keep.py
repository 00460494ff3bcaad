"""Verdicts, downloads, and the code that reproduces the screen."""

from functools import partial

import pandas as pd

from mbsv.plots.style import GREEN, RED, escape
from mbsv.study.comparison import Comparison
from mbsv.tables import ACCEPTED, REJECTED
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.exports import FORMATS, contents
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import button, card, column, heading, row
from mbsv.ui.reproduce import command_line, python_code
from mbsv.ui.session import Session
from mbsv.ui.view import View

_COLUMNS = (
    GridColumn("id", "ID", "128px"),
    GridColumn("verdict", "Verdict", "88px", colors={ACCEPTED: GREEN, REJECTED: RED}),
    GridColumn("comment", "Comment"),
    GridColumn("by", "By", "72px"),
    GridColumn("at", "When (UTC)", "140px", lambda text: text[:16].replace("T", " ")),
)
_FIGURES = "To save one figure as SVG, PDF or PNG, point at it and use its toolbar."


class KeepView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._writers = {label: session.worker() for label in FORMATS}
        self._buttons = {label: button(label, partial(self._write, label)) for label in FORMATS}
        hint = "Nothing is judged yet. Select a call, then press Accept or Reject, or A or R."
        self._verdicts = DataGrid("Verdicts", _COLUMNS, session.show_locus, hint)
        self._where, self._scope = Markup(css_classes=["kept-at"]), Markup(css_classes=["scope"])
        self._command = Markup(css_classes=["command"])
        self._python = Markup(css_classes=["python"])
        lines = []
        for label, each in self._buttons.items():
            each.width = 84
            note = Markup(html=html.paragraph(FORMATS[label].description, "faint"), align="center")
            lines.append(row(each, note))
        figures = Markup(html=html.paragraph(_FIGURES, "faint"))
        downloads = card(heading("Download"), self._scope, *lines, figures, gap="6px")
        code = card(self._command, self._python, grow=1, gap="12px", overflow="auto")
        verdicts = card(heading("Verdicts"), self._where, self._verdicts.pane, grow=1.3)
        self.pane = row(column(downloads, code, grow=1), verdicts, grow=1)

    def draw(self) -> None:
        session, listing = self.session, self.listing
        assert session.curation is not None
        for label, writer in self._writers.items():
            if self.changed(label, writer.job):
                self._buttons[label].disabled = writer.job is not None
        if self.changed("code", listing.subject, session.call):
            call = None if session.row is None else session.call
            self._command.html = _code("Command line", command_line(listing.subject))
            self._python.html = _code("Python", python_code(listing.subject, call))
        if self.changed("verdicts", listing, session.curation.problem):
            where = f"Each is saved as it is made, in {session.curation.path}"
            problem = session.curation.problem
            self._where.html = html.paragraph(problem or where, "bad" if problem else "faint")
            self._scope.html = html.paragraph(listing.scope)
            rows = [each[: len(_COLUMNS)] for each in listing.verdicts.values()]
            names = [each.name for each in _COLUMNS]
            self._verdicts.show(pd.DataFrame(rows, list(listing.verdicts), names))

    def _write(self, label: str) -> None:
        chosen, listing = FORMATS[label], self.listing

        def work(_: object) -> bytes:
            path = self.session.file("compare") if label == "Report" else None
            return contents(
                chosen, listing, Comparison.open(listing.subject, path) if path else None
            )

        self._writers[label].start(work, partial(self.session.download, chosen.name))


def _code(title: str, code: str) -> str:
    lines = "".join(f"<span>{escape(line)}</span>" for line in code.splitlines(keepends=True))
    return f"<button data-copy>Copy</button>{html.title(title)}<pre>{lines}</pre>"
