"""Verdicts, downloads, and the code that reproduces the screen."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mbsv.analysis import Analysis
from mbsv.plots.style import GREEN, RED, escape
from mbsv.study.tsv import write_table
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import button, card, column, heading, row
from mbsv.ui.report import report_html, with_verdicts
from mbsv.ui.reproduce import command_line, python_code
from mbsv.ui.session import ACCEPTED, REJECTED, Session
from mbsv.ui.view import View


class _Format(NamedTuple):
    name: str
    write: Callable[[Analysis, Path], object]
    description: str
    keeps_verdicts: bool = False


_FORMATS = {
    "VCF": _Format("calls.vcf", Analysis.write_vcf, "Every call, doubtful ones included."),
    "BEDPE": _Format("calls.bedpe", Analysis.write_bedpe, "The calls as pairs of intervals."),
    "TSV": _Format(
        "calls.tsv",
        lambda analysis, path: write_table(with_verdicts(analysis), path),
        "For a spreadsheet, with verdicts and comments.",
    ),
    "Report": _Format(
        "report.html",
        lambda analysis, path: path.write_text(report_html(analysis), encoding="utf-8"),
        "One page for a colleague, with the figures of each judged call.",
    ),
    "Analysis": _Format(
        "analysis.mbsv",
        Analysis.save,
        "Opens here again with its verdicts, without the BAMs.",
        keeps_verdicts=True,
    ),
}
_COLUMNS = (
    GridColumn("id", "ID", "110px"),
    GridColumn("verdict", "Verdict", "100px", colors={ACCEPTED: GREEN, REJECTED: RED}),
    GridColumn("comment", "Comment"),
)


class KeepView(View):
    def __init__(self, session: Session, send: Callable[[str, bytes], None]) -> None:
        super().__init__(session)
        self._send = send
        self._writers = {label: session.worker() for label in _FORMATS}
        self._buttons = {label: button(label, partial(self._write, label)) for label in _FORMATS}
        hint = "Nothing is judged yet. Select a call, then press Accept or Reject, or A or R."
        self._verdicts = DataGrid("Verdicts", _COLUMNS, session.show_locus, hint)
        self._heading = Markup()
        self._command = Markup(css_classes=["command"])
        self._python = Markup(css_classes=["python"])
        lines = []
        for label, each in self._buttons.items():
            each.width = 84
            note = Markup(html=html.paragraph(_FORMATS[label].description, "faint"), align="center")
            lines.append(row(each, note))
        figures = "To save one figure as a PNG, point at it and press the arrow in its toolbar."
        downloads = card(
            heading("Download"), *lines, Markup(html=html.paragraph(figures, "faint")), gap="6px"
        )
        code = card(self._command, self._python, grow=1, gap="12px", overflow="auto")
        self.pane = row(
            column(downloads, code, grow=1),
            card(self._heading, self._verdicts.pane, grow=1),
            grow=1,
        )

    def draw(self) -> None:
        session, analysis = self.session, self.analysis
        assert session.opened is not None
        for label, writer in self._writers.items():
            if self.changed(label, writer.job):
                self._buttons[label].disabled = writer.job is not None
        if self.changed("code", analysis, session.call):
            call = session.call if session.focus else None
            self._command.html = _code("Command line", command_line(analysis, session.opened))
            self._python.html = _code("Python", python_code(analysis, session.opened, call))
        if self.changed("verdicts", session.verdicts, session.has_unsaved_verdicts):
            hint = "Download the analysis to keep them." * session.has_unsaved_verdicts
            self._heading.html = html.title("Verdicts", hint)
            rows = [(call, *judgement) for call, judgement in session.verdicts.items()]
            names = [each.name for each in _COLUMNS]
            self._verdicts.show(pd.DataFrame(rows, list(session.verdicts), names))

    def _write(self, label: str) -> None:
        chosen, verdicts = _FORMATS[label], self.session.verdicts
        analysis = self.analysis.with_verdicts(verdicts)
        self._writers[label].start(
            lambda _: _contents(analysis, chosen), partial(self._deliver, chosen, verdicts)
        )

    def _deliver(
        self, chosen: _Format, verdicts: Mapping[str, tuple[str, str]], contents: bytes
    ) -> None:
        self._send(chosen.name, contents)
        if chosen.keeps_verdicts:
            self.session.kept_verdicts = verdicts


def _contents(analysis: Analysis, chosen: _Format) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / chosen.name
        chosen.write(analysis, path)
        return path.read_bytes()


def _code(title: str, code: str) -> str:
    lines = "".join(f"<span>{escape(line)}</span>" for line in code.splitlines(keepends=True))
    return f"<button data-copy>Copy</button>{html.title(title)}<pre>{lines}</pre>"
