"""How the calls hold up over a sweep of two parameters, and against a truth set."""

from dataclasses import dataclass
from functools import partial

import pandas as pd
import panel as pn

from mbsv.explain.wording import chance
from mbsv.plots.sweeps import sweep_chart
from mbsv.study.grid import PARAMETERS, Grid, default_grid, points, settings_at
from mbsv.study.sweeps import Cell, cells, stability
from mbsv.ui import html
from mbsv.ui.components import Markup
from mbsv.ui.grid import DataGrid, GridColumn
from mbsv.ui.layout import button, card, column, control, heading, row
from mbsv.ui.live import LiveChart
from mbsv.ui.session import Session
from mbsv.ui.subject import Subject
from mbsv.ui.view import View
from mbsv.ui.views.truth import TruthView
from mbsv.ui.worker import BackgroundJob

_COLUMNS = (
    GridColumn("id", "ID", "minmax(126px, 1fr)"),
    GridColumn("pass_share", "Passes", "64px", "{:.0%}".format, "number"),
    GridColumn("min_probability", "Min P", "64px", chance, "number"),
    GridColumn("max_probability", "Max P", "64px", chance, "number"),
)


@dataclass
class _Sweep:
    analysis: Subject
    grid: Grid
    done: tuple[Cell, ...] = ()
    """What the worker has published."""

    def run(self, job: BackgroundJob) -> pd.DataFrame:
        for cell in cells(self.analysis.watched(None, job.cancel), self.grid):
            job.check()
            self.done += (cell,)
        return stability(self.done)


class RobustnessView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._worker = session.worker()
        self._sweep: _Sweep | None = None
        self._sensitive = pd.DataFrame(columns=[each.name for each in _COLUMNS])
        self._axes = [
            control(pn.widgets.Select, options=list(PARAMETERS), value=name, width=100)
            for name in ("p_err", "k")
        ]
        self._stop = button("Stop", self._worker.stop)
        self._status = Markup(align="center", css_classes=["sweep-status"])
        self._call_title = Markup()
        self._maps = [LiveChart(session, name, self._adopt) for name in ("call-sweep", "set-sweep")]
        self._table = DataGrid("Sensitive calls", _COLUMNS, session.select, "None so far.")
        self._truth = TruthView(session)
        controls = row(
            *self._axes,
            button("Sweep", self._start, primary=True),
            self._stop,
            self._status,
            gap="6px",
        )
        maps = row(
            column(self._call_title, self._maps[0].pane, grow=1, gap="0"),
            column(heading("All calls", "How many pass."), self._maps[1].pane, grow=1, gap="0"),
            grow=1,
        )
        sensitive = heading("Sensitive calls", "They pass in some cells.")
        self.pane = column(
            row(
                card(controls, maps, grow=2.3),
                card(sensitive, self._table.pane, grow=1, min_width="342px"),
                grow=1.1,
            ),
            self._truth.pane,
            grow=1,
        )

    def draw(self) -> None:
        session = self.session
        if self.changed("data", session.opened, session.settings["model"]):
            self._sweep = None
        if self._sweep is None and not session.tuner.job:
            self._start()
        if (sweep := self._sweep) is None:
            return
        self._stop.disabled = not self._worker.job
        if self.changed(
            "status", self.analysis, sweep.done, self.listing.stable, self._stop.disabled
        ):
            self._status.html = html.title("", self._progress(sweep))
        if self.changed("maps", sweep, done := sweep.done, session.call):
            self._call_title.html = html.title(session.call or "No call", "Its probability.")
            at = [cell.point for cell in done]
            own = [cell.calls["probability"].get(session.call, 0.0) for cell in done]
            counts = [cell.calls["passes"].sum() for cell in done]
            self._maps[0].show(sweep_chart(sweep.grid, at, own, is_share=True))
            self._maps[1].show(sweep_chart(sweep.grid, at, counts, is_share=False))
        if self.changed("table", self._sensitive, session.call, stable := self.listing.stable):
            self._table.show(self._sensitive.iloc[: 0 if stable is None else None], session.call)
        self._truth.draw()

    def _progress(self, sweep: _Sweep) -> str:
        cells_done = f"{len(sweep.done)} of {len(points(sweep.grid))} cells"
        if (
            not self._worker.job
            and sweep.analysis.settings.as_dict() != self.analysis.settings.as_dict()
        ):
            return "Swept around other parameters. Sweep again for these."
        if (stable := self.listing.stable) is None or self._worker.job:
            return f"Sweeping: {cells_done}" if self._worker.job else f"Stopped at {cells_done}"
        return f"{stable.sum():,} stable, {(~stable).sum():,} sensitive. Click a cell to adopt it."

    def _start(self) -> None:
        analysis, names = self.analysis, [axis.value for axis in self._axes]
        if names[0] == names[1]:
            self._axes[1].value = names[1] = "k" if names[0] != "k" else "p_err"
        self._sweep = _Sweep(analysis, default_grid(analysis, *names))
        self._sensitive = self._sensitive.iloc[:0]
        self._worker.start(self._sweep.run, partial(self._finish, analysis))

    def _finish(self, swept: Subject, table: pd.DataFrame) -> None:
        self.session.mark_stable(swept, table["stable"])
        sensitive = table[~table["stable"]].sort_values("pass_share", ascending=False)
        self._sensitive = sensitive.assign(id=sensitive.index).rename_axis(None)

    def _adopt(self, cell: int) -> None:
        assert self._sweep is not None
        settings = settings_at(self._sweep.analysis, self._sweep.done[cell].point)
        shared = {name: set(by_label.values()) for name, by_label in settings.items()}
        self.session.tune(settings | {n: one.pop() for n, one in shared.items() if len(one) == 1})
